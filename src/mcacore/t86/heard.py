"""Bursts as the demodulator hands them on: a table with one row for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.t86.coding import VOICE
from mcacore.t86.slots import SLOT_SYMBOLS, ChannelType

NO_TYPE = -1  # for control and sync bursts, which have no channel type
_BEST_WRONG_FIT = 1.45  # the noise that a wrong voice codeword leaves, at the least
MOST_BYTES = VOICE.info_bits // 8


class Heard(NamedTuple):
    """Bursts in order of time. A short payload is padded at its end."""

    slots: NDArray[np.int64]  # numbered by their track
    positions: NDArray[np.float64]  # of the first sync symbol, in symbols from the stream's start
    frequencies: NDArray[np.float64]
    noise: NDArray[np.float64]  # its variance on the grid of levels ±1 and ±3
    power: NDArray[np.float64]  # of the gain from that grid to the input
    syncs: NDArray[np.intp]
    types: NDArray[np.intp]  # a `ChannelType`, or NO_TYPE
    seeds: NDArray[np.intp]
    good: NDArray[np.bool_]
    payloads: NDArray[np.uint8]
    soft: NDArray[np.int8]  # four for each of the 150 symbols

    @property
    def size(self) -> int:
        """The number of bursts."""
        return len(self.slots)

    @property
    def certain(self) -> NDArray[np.bool_]:
        """Those that prove their track right. In noise, a voice burst's short CRC does not."""
        return self.good & ((self.types < ChannelType.TCH_B) | (self.noise < _BEST_WRONG_FIT))

    def only(self, rows: slice | NDArray[np.bool_]) -> "Heard":
        """Some of the bursts."""
        return Heard._make(column[rows] for column in self)

    def split(self, position: float) -> tuple["Heard", "Heard"]:
        """Those before a position, and the others."""
        count = int(np.searchsorted(self.positions, position))
        return self.only(slice(count)), self.only(slice(count, None))


NOTHING = Heard(
    slots=np.zeros(0, np.int64),
    positions=np.zeros(0),
    frequencies=np.zeros(0),
    noise=np.zeros(0),
    power=np.zeros(0),
    syncs=np.zeros(0, np.intp),
    types=np.zeros(0, np.intp),
    seeds=np.zeros(0, np.intp),
    good=np.zeros(0, bool),
    payloads=np.zeros((0, MOST_BYTES), np.uint8),
    soft=np.zeros((0, 4 * SLOT_SYMBOLS), np.int8),
)


def join(parts: Sequence[Heard]) -> Heard:
    """One table after another."""
    filled = [part for part in parts if part.size] or [NOTHING]
    if len(filled) == 1:
        return filled[0]
    return Heard._make(map(np.concatenate, zip(*filled, strict=True)))
