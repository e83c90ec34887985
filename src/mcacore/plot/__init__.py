"""Pictures, as matplotlib figures. matplotlib comes with the `plot` extra."""

from mcacore.plot.curves import error_curves
from mcacore.plot.mca import mca_report

__all__ = ["error_curves", "mca_report"]
