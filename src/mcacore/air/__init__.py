"""Reception: finding the carriers in a recording or a stream, and decoding them."""

from mcacore.air.decoding import decode
from mcacore.air.scanning import scan

__all__ = ["decode", "scan"]
