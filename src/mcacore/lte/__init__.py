"""A pre-check of LTE terminals against Appendix 7 of Japan's terminal test methods.

It is no certification. `check(read_capture(path), Declarations(...))` gives a `Report`.
"""

from mcacore.lte import events
from mcacore.lte.capture.reader import read_capture
from mcacore.lte.capture.tshark import DamagedCaptureError
from mcacore.lte.checker import check
from mcacore.lte.declarations import Declarations
from mcacore.lte.results import Evidence, Procedure, Report, Result

__all__ = [
    "DamagedCaptureError",
    "Declarations",
    "Evidence",
    "Procedure",
    "Report",
    "Result",
    "check",
    "events",
    "read_capture",
]
