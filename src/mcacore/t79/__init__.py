"""ARIB STD-T79, the digital mobile radio of Japan's prefectures and municipalities."""

from mcacore.t79.calls import CallLog
from mcacore.t79.coding import CODINGS
from mcacore.t79.lapdm import Address, Frame
from mcacore.t79.messages import build_layer3, parse_layer3
from mcacore.t79.procedures.link import Deliver, Established, Link, Released, Send
from mcacore.t79.receiver import Receiver
from mcacore.t79.segmentation import DamagedFrame, Reassembler, segment
from mcacore.t79.transmitter import transmit

__all__ = [
    "CODINGS",
    "Address",
    "CallLog",
    "DamagedFrame",
    "Deliver",
    "Established",
    "Frame",
    "Link",
    "Reassembler",
    "Receiver",
    "Released",
    "Send",
    "build_layer3",
    "parse_layer3",
    "segment",
    "transmit",
]
