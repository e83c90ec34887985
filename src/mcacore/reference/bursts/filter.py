"""Reading a stretch of the input, and looking for sync words in it."""

from math import floor
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complex: TypeAlias = NDArray[np.complex128]
Taps: TypeAlias = NDArray[np.float32]
Table: TypeAlias = NDArray[np.void]
# Samples, the number of the first, samples to a symbol, and two filters with their half lengths.
Source: TypeAlias = tuple[NDArray[np.float32], int, float, Taps, int, Taps, int]

TINY = float(np.finfo(np.float32).tiny)
SLOT_SYMBOLS, SPAN, WORD = 150, 160, 10
PHASES, FRACTION_BITS, WIDEST = 64, 16, 16
CROWDED_RATIO = 8
OVERSAMPLING, ROUGH_MATCH, CANDIDATE_MATCH = 4, 0.55, 0.8


class Stretch(NamedTuple):
    outputs: Complex
    scale: float
    is_crowded: bool


def padded(count: int) -> int:
    return count + -count % WIDEST


def read_stretch(
    source: Source, position: float, frequency: float, pace: float, count: int, narrow: bool = False
) -> Stretch:
    pairs, origin, spacing = source[:3]
    taps, half = source[5:] if narrow else source[3:5]
    first, late = divmod(floor(position * spacing * PHASES + 0.5), PHASES)
    step = int(pace * spacing * PHASES * 2**FRACTION_BITS + 0.5)
    ticks = (2 * late + 1) * 2 ** (FRACTION_BITS - 1) + step * np.arange(count, dtype=np.int64)
    oldest, phases = np.divmod(ticks >> FRACTION_BITS, PHASES)

    numbers = first - half + 1 - origin + np.arange(oldest[-1] + 2 * half)
    is_held = (numbers >= 0) & (numbers < len(pairs) // 2)
    samples = np.zeros(padded(len(numbers)) + WIDEST, complex)
    samples[np.flatnonzero(is_held)] = pairs.view(np.complex64)[numbers[is_held]]
    scale = max(abs(samples.view(float)).max(), TINY)
    tuned = samples / scale * np.exp(-1j * frequency / spacing * np.arange(len(samples)))
    outputs = np.sum(
        tuned[oldest[:, None] + np.arange(2 * half)] * taps[phases, : 2 * half], axis=1
    )

    is_crowded = np.mean(abs(tuned) ** 2) > CROWDED_RATIO * np.mean(abs(outputs) ** 2)
    if is_crowded and not narrow:
        outputs, scale, _ = read_stretch(source, position, frequency, pace, count, narrow=True)
    return Stretch(outputs, scale, bool(is_crowded))


def read(
    source: Source,
    positions: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    out: NDArray[np.float32],
) -> None:
    for row, position, frequency in zip(
        out.view(np.complex64), positions, frequencies, strict=True
    ):
        row[:] = read_stretch(source, position, frequency, 1, padded(len(row))).outputs[: len(row)]


def search(
    source: Source, tables: Table, position: float, frequency: float, slots: int, out: Table
) -> int:
    signs, offsets, turns = (tables[name][0] for name in ("signs", "offsets", "turns"))
    places = np.arange(OVERSAMPLING * SLOT_SYMBOLS + 2)[:, None] + OVERSAMPLING * np.arange(WORD)
    found = []
    for first in position + SLOT_SYMBOLS * np.arange(slots) - 1 / OVERSAMPLING:
        stretch = read_stretch(source, first, frequency, 1 / OVERSAMPLING, OVERSAMPLING * SPAN)
        words = stretch.outputs[places]
        earlier, later = words[:, :-1], words[:, 1:]
        sums = (later * earlier.conj()) @ (signs[:, 1:] * signs[:, :-1]).T
        power = np.sum(abs(earlier) ** 2 + abs(later) ** 2, axis=1) / 2
        scores = np.max(abs(sums) ** 2, axis=1) / (power**2 + TINY)
        is_peak = (scores[1:-1] > np.maximum(scores[:-2], ROUGH_MATCH)) & (
            scores[1:-1] >= scores[2:]
        )
        for peak in np.flatnonzero(is_peak) + 1:
            powers = abs((signs * words[peak]) @ (turns[0] + 1j * turns[1])) ** 2
            match = powers.max() / (WORD * np.sum(abs(words[peak]) ** 2))
            sync, column = divmod(powers.argmax(), len(offsets))
            if match > CANDIDATE_MATCH:
                at = first + peak / OVERSAMPLING
                found.append((at, frequency + float(offsets[column]), match, sync))
    count = min(len(found), len(out))
    out[:count] = np.array(found[:count], out.dtype)
    return count
