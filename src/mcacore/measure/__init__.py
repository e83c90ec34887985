"""Transmitter measurements, receiver tests and error-rate sweeps."""

from mcacore.measure.flex import measure_flex
from mcacore.measure.mca import measure_mca
from mcacore.measure.mca.receiver_tests import ReceiverTest, receiver_tests
from mcacore.measure.report import Report
from mcacore.measure.results import Measurement
from mcacore.measure.sweep import Fading, Point, error_rates
from mcacore.measure.t79 import measure_t79
from mcacore.measure.t86 import measure_t86

__all__ = [
    "Fading",
    "Measurement",
    "Point",
    "ReceiverTest",
    "Report",
    "error_rates",
    "measure_flex",
    "measure_mca",
    "measure_t79",
    "measure_t86",
    "receiver_tests",
]
