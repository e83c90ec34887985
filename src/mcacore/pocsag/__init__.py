"""POCSAG paging (ITU-R M.584) at 512, 1200 and 2400 bit/s, in both directions."""

from mcacore.pocsag.receiver import Receiver
from mcacore.pocsag.transmitter import transmissions, transmit

__all__ = ["Receiver", "transmissions", "transmit"]
