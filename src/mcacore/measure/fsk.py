"""A modulation analyser for FLEX's two or four tones.

It needs no frame. The symbols of every mode fill whole cells of 1/3200 s, so the frequency is read
over the middle half of each cell, in pieces that each have a timing of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.measure import slots
from mcacore.measure.capture import Capture
from mcacore.measure.results import Doubles
from mcacore.measure.spectrum import Complex

CELL_RATE = 3200
_CELL = 16  # samples
SAMPLE_RATE = _CELL * CELL_RATE
_GATE = _CELL // 2  # samples over which a frequency is read
_PIECE = 128 * _CELL
_NARROW, _WIDE = 20_000, 28_000  # Hz: the levels want less noise, the peaks less reshaping

_LEAST_RHYTHM = 0.3  # the share of a piece's steps that keeps to the clock; a clean one has 0.6
_LEAST_SWING = 1000  # Hz within a piece that is keyed
_MOST_ERROR = 0.17  # of the outer deviation, in a piece that is read
_LEAST_INNER = 0.01  # of the cells on each inner tone, for four levels
_LEAST_SETTLED = 16  # cells
_EDGE = SAMPLE_RATE // 500  # samples that a transmitter's start and end may disturb


class Keying(NamedTuple):
    """Deviations are in Hz."""

    frequencies: Doubles  # the carrier's, in each piece that was read
    times: Doubles  # of a cell's edge, in each piece that showed its clock
    outer: float
    inner: float | None
    error: float  # rms about the ideal levels, over the outer deviation
    levels: Doubles  # each cell's frequency from the carrier
    unread: float


def analyse(capture: Capture) -> Keying | None:
    """None if nothing is keyed at FLEX's rates."""
    middle = capture.middle()
    samples = capture.tuned(SAMPLE_RATE, middle, _NARROW)
    count = (len(samples) - 2 * _CELL) // _PIECE
    if count < 1:
        return None
    hertz = _rates_of_change(samples).imag
    steps = ((hertz[_GATE:] - hertz[:-_GATE]) ** 2)[: count * _PIECE].reshape(count, -1)
    rhythm = steps @ np.exp(2j * np.pi * np.arange(_PIECE) / _CELL)
    # A step is read over two gates, and is largest where they meet at a cell's edge.
    edges = _PIECE * np.arange(count) + (np.angle(rhythm) / (2 * np.pi) * _CELL + _GATE) % _CELL
    places = edges[:, None] + _GATE / 2 + np.arange(0, _PIECE, _CELL)
    cells = np.interp(places, np.arange(len(hertz)), hertz)

    is_clocked = abs(rhythm) > _LEAST_RHYTHM * steps.sum(axis=1)
    is_clocked &= np.ptp(cells, axis=1) > _LEAST_SWING
    if not is_clocked.any():
        return None
    centre, outer = _outer_levels(cells[is_clocked])
    numbers = _level_numbers(cells, centre, outer)
    errors = np.sqrt(np.mean(((cells - centre) / outer - (numbers - 1.5) / 1.5) ** 2, axis=1))
    is_idle = (numbers == numbers[:, :1]).all(axis=1) & (numbers[:, 0] % 3 == 0)
    is_read = (is_clocked | is_idle) & (errors < _MOST_ERROR)
    if not (is_read & is_clocked).any():
        return None

    is_on = is_read | _on_air(samples[: count * _PIECE].reshape(count, -1))
    # A transmitter starts and stops within a piece, which is then no fault of its own.
    is_on &= is_read | (np.convolve(is_on, np.ones(3), "full")[1:-1] == 3)
    cells, numbers = cells[is_read], numbers[is_read]
    means, settled = _tones(cells.ravel(), numbers.ravel(), outer)
    centre = (settled[0] + settled[3]) / 2
    has_inner = min(np.mean(numbers == 1), np.mean(numbers == 2)) > _LEAST_INNER
    return Keying(
        frequencies=middle + centre + (cells - means[numbers]).mean(axis=1),
        times=edges[is_read & is_clocked] / SAMPLE_RATE,
        outer=(settled[3] - settled[0]) / 2,
        inner=(settled[2] - settled[1]) / 2 if has_inner else None,
        error=float(np.sqrt(np.mean(errors[is_read] ** 2))),
        levels=cells.ravel() - centre,
        unread=1 - is_read.sum() / is_on.sum(),
    )


def peak_deviation(capture: Capture, carrier: float) -> tuple[float, float]:
    """The furthest reading from the `carrier` in all the time on the air, and the noise's share.

    Noise moves a constant envelope's level just as it moves its phase, so the level shows it alone.
    """
    samples = capture.tuned(SAMPLE_RATE, carrier, _WIDE)
    changes = _rates_of_change(samples)
    blocks = len(changes) // _EDGE
    changes = changes[: blocks * _EDGE].reshape(blocks, -1)
    is_on = _on_air(samples[: changes.size].reshape(blocks, -1))
    inside = changes[sliding_window_view(np.pad(is_on, 1), 3).all(axis=1)]
    return float(abs(inside.imag).max(initial=0)), float(abs(inside.real).max(initial=0))


def _on_air(blocks: Complex) -> slots.Mask:
    """Of each row. Half of the noise shows as a ripple on the strong ones' constant envelope."""
    levels = abs(blocks).astype(float)
    power = (levels**2).mean(axis=1)
    is_strong = power >= power.mean() * 0.9
    usual, ripple = np.median(power[is_strong]), np.median(levels[is_strong].var(axis=1))
    return slots.on_air(power, usual, 2 * ripple)


def _rates_of_change(samples: Complex) -> NDArray[np.complex128]:
    """Over the gate from each sample on, in Hz: of the level's logarithm, and of the phase."""
    level = np.log(abs(samples).astype(float) + 1e-30)
    logarithm = level + 1j * np.unwrap(np.angle(samples).astype(float))
    changes: NDArray[np.complex128] = logarithm[_GATE:] - logarithm[:-_GATE]
    return changes * SAMPLE_RATE / (2 * np.pi * _GATE)


def _level_numbers(cells: Doubles, centre: float, outer: float) -> NDArray[np.intp]:
    """From 0, the lowest tone, to 3."""
    return np.digitize(cells, centre + outer * np.array([-2, 0, 2]) / 3)


def _tones(cells: Doubles, numbers: NDArray[np.intp], outer: float) -> tuple[Doubles, Doubles]:
    """Each level's mean, and its mean between cells of the same level, which no filter pulls at."""
    is_settled = (numbers == np.roll(numbers, 1)) & (numbers == np.roll(numbers, -1))
    means = np.bincount(numbers, cells, 4) / np.maximum(np.bincount(numbers, minlength=4), 1)
    is_settled &= abs(cells - means[numbers]) < outer / 4  # not a bare carrier before the data
    counts, sums = np.bincount(numbers, is_settled, 4), np.bincount(numbers, cells * is_settled, 4)
    return means, np.where(counts < _LEAST_SETTLED, means, sums / np.maximum(counts, 1))


def _outer_levels(cells: Doubles) -> tuple[float, float]:
    """Their middle, and their distance from it, in most of the pieces: the rows of `cells`."""
    tones = np.median(np.percentile(cells, [1, 99], axis=1), axis=1)
    for _ in range(3):
        reach = np.ptp(tones) / 6
        near = [cells[abs(cells - tone) <= reach] for tone in tones]
        tones = np.array([np.median(each) for each in near]) if all(map(len, near)) else tones
    return float(tones.mean()), max(float(np.ptp(tones)) / 2, 1.0)
