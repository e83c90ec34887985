"""ARIB STD-T79, the digital mobile radio of Japan's prefectures and municipalities."""

from mcacore.t79 import messages, procedures
from mcacore.t79.calls import CallLog
from mcacore.t79.coding import CODINGS
from mcacore.t79.receiver import Receiver
from mcacore.t79.transmitter import transmit

__all__ = ["CODINGS", "CallLog", "Receiver", "messages", "procedures", "transmit"]
