"""ARIB STD-T86: the downlink of Japan's municipal disaster broadcast radio."""

from mcacore.t86 import messages
from mcacore.t86.coding import CODINGS
from mcacore.t86.receiver import Receiver
from mcacore.t86.speech import SPEECH_RATE, SpeechDecoder
from mcacore.t86.transmitter import transmit

__all__ = ["CODINGS", "SPEECH_RATE", "Receiver", "SpeechDecoder", "messages", "transmit"]
