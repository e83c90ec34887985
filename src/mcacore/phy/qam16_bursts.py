"""Finding and receiving the coded 16QAM bursts of STD-T86.

`_ext/simd/phy/bursts/bursts.h` explains the method, and declares the structures mirrored here.
A position is that of a sync word's first symbol, in symbols from the stream's start. A frequency is
in radians a symbol. A noise is a variance on the grid of levels ±1 and ±3.
"""

from functools import lru_cache
from math import ceil
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._dispatch import kernel
from mcacore._ext import bursts
from mcacore.dsp.design import rrc_pulse

Table: TypeAlias = NDArray[np.void]  # a structured array

SLOT_SYMBOLS = 150
FIRST_CELL, CELLS = 3, 144  # the symbols of a slot that the kernel looks at
AIR_BITS, MOST_STEPS, PAYLOAD_BYTES, OFFSETS = 512, 256, 40, 48
SPACINGS = (3, 6)  # the least and most samples to a symbol
AHEAD = 105  # symbols beyond a burst's position on which its reception depends
CONTROL_KIND = -1  # of a burst that has no channel type
SLIP = 0.14  # symbols; a step of the timing so large is lost samples

_WORDS, _WORD, _TAPS, _PHASES, _WIDEST = 4, 10, 13, 64, 16
_ROLLOFF, _MATCHED_REACH = 0.5, 4  # a reach is in symbols to each side
_NARROW_ROLLOFF, _NARROW_REACH = 0.2, 12
_MOST_CANDIDATES = 64
_MOST_BURSTS = 768  # in one table

FORMAT = np.dtype(
    [
        ("constraint_length", "i4"),
        ("generators", "i4", 2),
        ("steps", "i4"),
        ("cell_count", "i4"),
        ("payload_bits", "i4"),
        ("paths", "i4"),
        ("remainder", "i4"),
        ("checks", "u2", MOST_STEPS),
        ("places", "u2", 2 * MOST_STEPS),
        ("sources", "u2", 8 * PAYLOAD_BYTES),
        ("labels", "u1", 256),
        ("cells", "u1", AIR_BITS // 4),
        ("data", "f4", CELLS),
        ("uncoded", "f4", CELLS),
    ]
)
LAYOUT = np.dtype(
    [
        ("formats", FORMAT, 3),
        ("signs", "f4", (_WORDS, _WORD)),
        ("offsets", "f4", OFFSETS),
        ("turns", "f4", (2, _WORD, OFFSETS)),
    ]
)
LINE = np.dtype(
    [
        ("value", "f8"),
        ("slope", "f8"),
        ("value_variance", "f8"),
        ("covariance", "f8"),
        ("slope_variance", "f8"),
        ("value_walk", "f8"),
        ("slope_walk", "f8"),
        ("least_walk", "f8"),
        ("most_walk", "f8"),
    ]
)
TRACK = np.dtype(
    [
        ("position", LINE),
        ("frequency", LINE),
        ("noise_power", "f8"),
        ("until", "f8"),
        ("taps", "f4", (2, _TAPS)),
        ("seed", "i4"),
        ("mirrored", "i4"),
        ("crowded", "i4"),
        ("scrambling", "u1", AIR_BITS),
    ],
    align=True,
)
HEARD = np.dtype(
    [
        ("position", "f8"),
        ("frequency", "f8"),
        ("noise", "f8"),
        ("sync", "i2"),
        ("kind", "i2"),
        ("seed", "i2"),
        ("good", "?"),
        ("certain", "?"),
        ("payload", "u1", PAYLOAD_BYTES),
        ("soft", "i1", AIR_BITS),
    ]
)
CANDIDATE = np.dtype([("position", "f8"), ("frequency", "f8"), ("match", "f4"), ("sync", "i4")])

_read = kernel(bursts.read)
_search = kernel(bursts.search)
_demap = kernel(bursts.demap)
_follow = kernel(bursts.follow)


class Signal:
    """Samples from number `origin` of a stream on, `spacing` to a symbol. All others count as 0."""

    def __init__(
        self, samples: NDArray[np.complex64], origin: int, spacing: float, layout: Table
    ) -> None:
        if not SPACINGS[0] <= spacing <= SPACINGS[1]:
            raise ValueError(f"spacing must be from {SPACINGS[0]} to {SPACINGS[1]}, got {spacing}")
        self._source = samples.view(np.float32), origin, spacing, *_filters(spacing)
        self._layout = layout

    def read(
        self, positions: ArrayLike, frequencies: ArrayLike, count: int
    ) -> NDArray[np.complex64]:
        """`count` symbols from each position on, [..., count], each row on a scale of its own."""
        _arrays.whole_number(count, "count", 1, SLOT_SYMBOLS)
        shape = np.broadcast(positions, frequencies).shape
        out = np.empty((*shape, count), np.complex64)
        aims = (np.full(shape, each, float).ravel() for each in (positions, frequencies))
        _read(self._source, next(aims), next(aims), out.reshape(-1, count).view(np.float32))
        return out

    def search(self, position: float, frequency: float, slots: int) -> Table:
        """A `CANDIDATE` for each likely sync word in so many slots, near this frequency."""
        out = np.empty(_MOST_CANDIDATES, CANDIDATE)
        return out[: _search(self._source, self._layout, position, frequency, slots, out)]

    def demap(self, position: float, frequencies: NDArray[np.float64]) -> Table:
        """One burst as `HEARD` at each frequency, without decoding it."""
        out = np.empty(len(frequencies), HEARD)
        _demap(self._source, self._layout, position, _arrays.plain(frequencies, np.float64), out)
        return out

    def follow(self, track: Table, limit: float, direction: int = 1) -> list[Table]:
        """Move a `TRACK` on, or with `direction` -1 back, as far as the position `limit`.

        Returns tables of what was `HEARD`, in the order of reading. None of them is empty.
        """
        tables = []
        while (slots := direction * (limit - track["position"]["value"].item()) / SLOT_SYMBOLS) > 0:
            out = np.empty(int(min(slots + 1, _MOST_BURSTS)), HEARD)
            if count := _follow(self._source, self._layout, track, direction, limit, out):
                tables.append(out[:count])
            if count < len(out):
                break
        return tables


@lru_cache(maxsize=8)
def _filters(spacing: float) -> tuple[NDArray[np.float32], int, NDArray[np.float32], int]:
    """The matched and the narrow filter, each with its half length."""
    times, half = _tap_times(_MATCHED_REACH, spacing)
    matched = np.where(abs(times) <= _MATCHED_REACH, rrc_pulse(times, _ROLLOFF), 0)
    times, narrow_half = _tap_times(_NARROW_REACH, spacing)
    narrow = np.interp(abs(times), *_narrow_pulse(), right=0)
    return _padded(matched / spacing), half, _padded(narrow / spacing), narrow_half


def _tap_times(reach: int, spacing: float) -> tuple[NDArray[np.float64], int]:
    half = ceil(reach * spacing)
    return (np.arange(1 - half, 1 + half) - np.arange(_PHASES)[:, None] / _PHASES) / spacing, half


def _padded(taps: NDArray[np.float64]) -> NDArray[np.float32]:
    return np.pad(taps, ((0, 0), (0, -taps.shape[1] % _WIDEST))).astype(np.float32)


def _narrow_pulse() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times and values of the filter that makes the sent pulse a steeper raised cosine."""
    fine, period = 128, 64  # values to a symbol, and symbols to the transform
    cycles = np.arange((1 + _NARROW_ROLLOFF) / 2 * period) / period

    def root_raised_cosine(rolloff: float) -> NDArray[np.float64]:
        return np.cos(np.pi / 2 * np.clip((cycles - 0.5) / rolloff + 0.5, 0, 1))

    response = root_raised_cosine(_NARROW_ROLLOFF) ** 2 / root_raised_cosine(_ROLLOFF)
    times = np.arange(fine * _NARROW_REACH + 1) / fine
    taper = np.sin(np.pi / 2 * np.minimum(3 * (1 - times / _NARROW_REACH), 1)) ** 2
    return times, fine * np.fft.irfft(response, fine * period)[: len(times)] * taper
