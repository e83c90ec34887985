"""What STD-T79 says: the frames of layer 2, and the messages of layer 3 that they carry."""

from mcacore.t79.messages.lapdm import Address, Frame
from mcacore.t79.messages.layer3 import build, parse

__all__ = ["Address", "Frame", "build", "parse"]
