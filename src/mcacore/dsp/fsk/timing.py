"""Fit one symbol clock, a start and a period, to a whole burst."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp.fsk.burst import Layout
from mcacore.dsp.fsk.kernels import Floats

PHASES = 4
"""Filter outputs to a symbol, in a search and in the fit of the clock."""

_SEGMENTS = 34  # at most; the clock barely drifts within one
_DRIFT_STEP = 1 / 16  # of a symbol, over the whole burst


class Clock(NamedTuple):
    """Symbol k lasts from start + k * period."""

    start: float
    period: float


def fit_clock(energy: Floats, floor: float, nominal: Clock, layout: Layout) -> Clock:
    """The clock under which a matched filter's `energy`, at `PHASES` to a symbol, is greatest.

    The energy has a line at the symbol rate, whose phase is the timing (Oerder and Meyr). It is
    measured in segments, and the straight line that fits them best is taken. Segments with more
    than `floor` of mean energy are scaled down to it, so that bursts of noise do not dominate.
    The start is only known modulo a symbol: the one nearest to the nominal start is returned.
    """
    weights, drifts, turns = _tables(layout)
    segments = energy[: turns.shape[1] * len(weights)].reshape(-1, len(weights))
    sums = segments @ weights
    lines = (sums[:, 0] + 1j * sums[:, 1]) / np.maximum(sums[:, 2], floor)
    fits = turns @ lines.astype(np.complex64)
    best = np.abs(fits).argmax()
    delay = float(np.angle(fits[best])) / (2 * np.pi)
    return Clock(nominal.start + delay * nominal.period, nominal.period * (1 + float(drifts[best])))


@cache
def _tables(layout: Layout) -> tuple[Floats, NDArray[np.float64], NDArray[np.complex64]]:
    length = -(-layout.symbols // _SEGMENTS)
    angles = 2 * np.pi / PHASES * np.arange(PHASES * length)
    weights = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))]) / len(angles)
    steps = round(layout.clock_error * layout.symbols / _DRIFT_STEP)
    drifts = np.array(sorted(range(-steps, steps + 1), key=abs)) * _DRIFT_STEP / layout.symbols
    middles = (np.arange(layout.symbols // length) + 0.5) * length
    turns = np.exp(-2j * np.pi * np.outer(drifts, middles))
    return weights.astype(np.float32), drifts, turns.astype(np.complex64)
