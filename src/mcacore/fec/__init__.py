"""Error-control coding on batches of frames.

Bits are uint8 0 and 1 on the last axis; the axes before it are the batch. Soft bits are int8 or
float: positive means 0, and zero is an erasure.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mcacore.fec.bch import bch_31_21
from mcacore.fec.convolutional import ConvolutionalCode
from mcacore.fec.crc import CRC
from mcacore.fec.interleave import Interleaver, deinterleave_words, interleave_words
from mcacore.fec.scrambler import pn9, scramble, scramble_soft
from mcacore.fec.stream_decoder import StreamDecoder

if TYPE_CHECKING:
    from mcacore.fec import stages
    from mcacore.fec.coding import ChannelCoding, Decoded
else:

    def __getattr__(name: str) -> object:
        """The declarations take longer to import than all the kernels, and paging needs none."""
        if name == "stages":
            return import_module("mcacore.fec.stages")
        if name in ("ChannelCoding", "Decoded"):
            return getattr(import_module("mcacore.fec.coding"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "CRC",
    "ChannelCoding",
    "ConvolutionalCode",
    "Decoded",
    "Interleaver",
    "StreamDecoder",
    "bch_31_21",
    "deinterleave_words",
    "interleave_words",
    "pn9",
    "scramble",
    "scramble_soft",
    "stages",
]
