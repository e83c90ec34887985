"""Pictures, as matplotlib figures. matplotlib comes with the `plot` extra."""

from mcacore.plot.curves import error_curves
from mcacore.plot.transmitter import transmitter_report

mca_report = transmitter_report

__all__ = ["error_curves", "mca_report", "transmitter_report"]
