"""Turn runs of FSK symbols into discriminator audio or I/Q, at any sample rate."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.paging.kernels import Floats

_AMPLITUDE = 0.5  # of the I/Q, and of the audio at `_FULL_DEVIATION`
_FULL_DEVIATION = 4800
_CORNER = 3200  # Hz at which the Gaussian pulse filter is 3 dB down
_SIGMA = math.sqrt(math.log(2)) / (2 * math.pi * _CORNER)
_GRID_RATES = (44_000, 192_000)  # the phase is filtered on a grid, and read off at the samples
_BLOCK = 1 << 16


class Run(NamedTuple):
    """Symbols at one rate, as deviations from the carrier in Hz."""

    deviations: Floats
    symbol_rate: float

    @property
    def duration(self) -> float:
        return len(self.deviations) / self.symbol_rate


def dotting(symbols: int, symbol_rate: float, deviation: float) -> Run:
    """Alternating symbols, the first at `deviation`."""
    return Run(np.resize(np.array([deviation, -deviation], np.float32), symbols), symbol_rate)


def modulate(runs: Iterable[Run], sample_rate: float, *, audio: bool) -> Iterator[NDArray[Any]]:
    """Blocks of float32 audio or complex64 I/Q, with the runs back to back from time 0."""
    lowest, highest = _GRID_RATES
    grid_rate = min(sample_rate * math.ceil(lowest / sample_rate), highest)
    done = 0
    for first, cycles in _shaped_phase(runs, grid_rate):
        grid = (first + np.arange(len(cycles))) / grid_rate
        while (count := min(math.floor(grid[-1] * sample_rate + 1e-6) - done, _BLOCK)) > 0:
            edges = np.interp((done + np.arange(count + 1)) / sample_rate, grid, cycles)
            done += count
            if audio:
                scale = _AMPLITUDE * sample_rate / _FULL_DEVIATION
                yield (np.diff(edges) * scale).astype(np.float32)
            else:
                yield (_AMPLITUDE * np.exp(2j * np.pi * edges[:-1])).astype(np.complex64)


def _shaped_phase(
    runs: Iterable[Run], grid_rate: float
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """The filtered phase in cycles: overlapping pieces of the grid, each with its first index."""
    reach = math.ceil(4 * _SIGMA * grid_rate)
    overlap = 2 * reach + math.ceil(grid_rate / 1000)  # longer than a sample at any rate
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (_SIGMA * grid_rate)) ** 2)
    taps /= taps.sum()
    time, phase, made = 0.0, 0.0, 0
    held = np.zeros(overlap)
    for run in runs:
        corners = time + np.arange(len(run.deviations) + 1) / run.symbol_rate
        phases = phase + np.cumsum(np.append(0.0, run.deviations)) / run.symbol_rate
        time, phase = float(corners[-1]), float(phases[-1])
        points = np.arange(made, math.floor(time * grid_rate + 1e-3) + 1)
        piece = np.concatenate([held, np.interp(points / grid_rate, corners, phases)])
        yield made - overlap + reach, np.convolve(piece, taps, "valid")
        held, made = piece[-overlap:], made + len(points)
    if made:
        piece = np.concatenate([held, np.full(reach, phase)])
        yield made - overlap + reach, np.convolve(piece, taps, "valid")
