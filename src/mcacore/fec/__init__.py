"""Error-control coding on batches of frames.

Bits are uint8 0 and 1 on the last axis; the axes before it are the batch. Soft bits are int8 or
float: positive means 0, and zero is an erasure.
"""

from mcacore.fec import stages
from mcacore.fec.bch import bch_31_21
from mcacore.fec.coding import ChannelCoding, Decoded
from mcacore.fec.convolutional import ConvolutionalCode
from mcacore.fec.crc import CRC
from mcacore.fec.interleave import Interleaver, deinterleave_words, interleave_words
from mcacore.fec.scrambler import pn9, scramble, scramble_soft

__all__ = [
    "CRC",
    "ChannelCoding",
    "ConvolutionalCode",
    "Decoded",
    "Interleaver",
    "bch_31_21",
    "deinterleave_words",
    "interleave_words",
    "pn9",
    "scramble",
    "scramble_soft",
    "stages",
]
