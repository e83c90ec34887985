"""Error-control coding on batches of frames.

Bits are uint8 0 and 1 on the last axis; the axes before it are the batch. Soft bits are int8 or
float: positive means 0, and zero is an erasure.
"""

from typing import TYPE_CHECKING

from mcacore._lazy import on_first_use
from mcacore.fec.bch import bch_31_21

if TYPE_CHECKING:
    from mcacore.fec import stages
    from mcacore.fec.coding import ChannelCoding, Decoded
    from mcacore.fec.convolutional import ConvolutionalCode
    from mcacore.fec.crc import CRC
    from mcacore.fec.interleave import Interleaver, deinterleave_words, interleave_words
    from mcacore.fec.scrambler import pn9, scramble, scramble_soft
    from mcacore.fec.stream_decoder import StreamDecoder
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            "coding": ["ChannelCoding", "Decoded"],
            "convolutional": ["ConvolutionalCode"],
            "crc": ["CRC"],
            "interleave": ["Interleaver", "deinterleave_words", "interleave_words"],
            "puncture": [],
            "scrambler": ["pn9", "scramble", "scramble_soft"],
            "stages": [],
            "stream_decoder": ["StreamDecoder"],
        },
    )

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
