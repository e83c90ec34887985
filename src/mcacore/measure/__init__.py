"""Transmitter measurements and error-rate sweeps."""

from mcacore.measure.mca import Report, measure_mca
from mcacore.measure.results import Measurement
from mcacore.measure.sweep import Fading, Point, error_rates

__all__ = ["Fading", "Measurement", "Point", "Report", "error_rates", "measure_mca"]
