"""Finding and receiving the coded 16QAM bursts of STD-T86, as `bursts.h` explains."""

from mcacore.reference.bursts.filter import read, search
from mcacore.reference.bursts.reception import demap, follow

__all__ = ["demap", "follow", "read", "search"]
