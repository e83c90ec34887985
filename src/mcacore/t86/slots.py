"""Where a burst's 150 symbols carry what."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.fec import ChannelCoding
from mcacore.t86 import coding

SYMBOL_RATE = 11_250
SLOT_SYMBOLS = 150
FRAME_SLOTS = 6
FRAME_SYMBOLS = FRAME_SLOTS * SLOT_SYMBOLS
VOICE_SLOTS = 4  # in each frame: one speech frame every 20 ms
SLOT_SECONDS = SLOT_SYMBOLS / SYMBOL_RATE

SYNC_CELLS = slice(69, 79)
TYPE_CELL = 79
CONTROL_CELLS = np.r_[80:138, 139:145]
TRAFFIC_CELLS = np.r_[4:10, 11:69, CONTROL_CELLS]
_GUARD_CELLS = slice(146, None)  # our choice: the standard's ramp and guard times are unknown


class Sync(IntEnum):
    """The downlink's sync words."""

    CONTROL = 0
    CONTROL_SLOT0 = 1
    SYNC_BURST = 2
    TRAFFIC = 3


class ChannelType(IntEnum):
    """What a traffic burst carries. The value is the two sign bits of its symbol 79."""

    IDLE = 0
    FACCH = 1
    TCH_B = 2
    TCH_I = 3


def _points(digits: str) -> NDArray[np.complex64]:
    return dsp.qam16_map(np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8)))


_SYNC_WORDS = _points("000a0a00a0 00a0aaaaa0 0000aa0a0a 00a000aaaa").reshape(len(Sync), -1)
SYNC_SIGNS = np.sign(_SYNC_WORDS.real)
_TYPE_POINTS = _points("028a")


@dataclass(frozen=True, eq=False)
class Format:
    """A coding, and the cells that its bits fill."""

    coding: ChannelCoding
    cells: NDArray[np.intp]


CONTROL = Format(coding.CONTROL, CONTROL_CELLS)
FACCH = Format(coding.FACCH, TRAFFIC_CELLS)
VOICE = Format(coding.VOICE, TRAFFIC_CELLS)


def format_of(kind: int) -> Format:
    """That of a traffic burst of this `ChannelType`, or for a negative one of the other bursts."""
    return CONTROL if kind < 0 else VOICE if kind >= ChannelType.TCH_B else FACCH


def build(
    sync: Sync, channel_type: ChannelType | None, bits: Bits, filler: np.random.Generator
) -> NDArray[np.complex64]:
    """One burst. Cells of unknown content, pilots among them, get random points."""
    burst = dsp.qam16_map(filler.integers(2, size=4 * SLOT_SYMBOLS, dtype=np.uint8))
    burst[SYNC_CELLS] = _SYNC_WORDS[sync]
    burst[TRAFFIC_CELLS if sync is Sync.TRAFFIC else CONTROL_CELLS] = dsp.qam16_map(bits)
    if channel_type is not None:
        burst[TYPE_CELL] = _TYPE_POINTS[channel_type]
    burst[_GUARD_CELLS] = 0
    return burst
