"""Reception: finding the carriers in a recording or a stream, and decoding them."""

from typing import TYPE_CHECKING

from mcacore._lazy import on_first_use

if TYPE_CHECKING:
    from mcacore.air.decoding import decode
    from mcacore.air.scanning import scan
else:
    __getattr__, __dir__ = on_first_use(__name__, {"decoding": ["decode"], "scanning": ["scan"]})

__all__ = ["decode", "scan"]
