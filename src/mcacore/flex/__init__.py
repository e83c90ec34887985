"""FLEX and FLEX-TD paging (RCR STD-43), in both directions."""

from mcacore.flex.capcodes import Capcode
from mcacore.flex.receiver import Receiver
from mcacore.flex.transmitter import transmit

__all__ = ["Capcode", "Receiver", "transmit"]
