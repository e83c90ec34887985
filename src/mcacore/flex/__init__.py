"""FLEX and FLEX-TD paging (RCR STD-43), in both directions."""

from typing import TYPE_CHECKING

from mcacore.flex.capcodes import Capcode
from mcacore.flex.receiver import Receiver

if TYPE_CHECKING:
    from mcacore.flex.transmitter import transmit

__all__ = ["Capcode", "Receiver", "transmit"]


def __getattr__(name: str) -> object:
    """Load the transmitter on first use, so that a decoder starts sooner."""
    if name != "transmit":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mcacore.flex.transmitter import transmit

    return transmit
