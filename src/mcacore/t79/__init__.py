"""ARIB STD-T79, the digital mobile radio of Japan's prefectures and municipalities."""

from mcacore.t79 import messages, procedures
from mcacore.t79.calls import CallLog
from mcacore.t79.coding import CODINGS
from mcacore.t79.receiver import Receiver
from mcacore.t79.transmitter import transmit
from mcacore.t79.voice import AMBE_PLUS

__all__ = ["AMBE_PLUS", "CODINGS", "CallLog", "Receiver", "messages", "procedures", "transmit"]
