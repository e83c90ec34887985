"""FLEX and FLEX-TD paging (RCR STD-43), in both directions."""

from typing import TYPE_CHECKING

from mcacore._lazy import on_first_use
from mcacore.flex.capcodes import Capcode
from mcacore.flex.receiver import Receiver

if TYPE_CHECKING:
    from mcacore.flex.transmitter import transmit
else:
    __getattr__, __dir__ = on_first_use(__name__, {"transmitter": ["transmit"]})

__all__ = ["Capcode", "Receiver", "transmit"]
