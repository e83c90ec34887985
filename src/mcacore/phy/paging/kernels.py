"""The compiled steps of the FSK receiver, on one-dimensional contiguous arrays."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import ceil_div
from mcacore._dispatch import kernel
from mcacore._ext import bch, fsk
from mcacore.fec.bch import SoftDecision

Floats: TypeAlias = NDArray[np.float32]

NAT = 8
"""Soft bits count in this many steps to a unit of natural log-likelihood."""

PHASES = 4
"""Filter outputs to a symbol, in a search and in the fit of the clock."""

_NOISE_REACH = 64  # symbols on either side, as in the kernel
_SEGMENTS = 34  # unless the clock could drift too far within one
_SEGMENT_DRIFT = 0.3  # symbols
_DRIFT_STEP = 1 / 16  # of a symbol, over the whole burst

_interval_means = kernel(fsk.interval_means)
_correlate = kernel(fsk.correlate)
_best_match = kernel(fsk.best_match)
_decode_soft = kernel(bch.decode_soft)
_fit_levels = kernel(fsk.fit_levels)
_fit_clock = kernel(fsk.fit_clock)
_restore_baseline = kernel(fsk.restore_baseline)
_soft_bits = kernel(fsk.soft_bits)
_steady_soft_bits = kernel(fsk.steady_soft_bits)


def interval_means(samples: Floats, start: float, step: float, count: int, span: int = 1) -> Floats:
    """Integrate and dump at fractional positions: `span` steps from each start + k * step.

    Sample n lasts from n to n + 1. Outside the array the signal is 0.
    """
    _check_grid(start, step, span)
    means = np.empty(count, np.float32)
    _interval_means(samples, start, step, span, means)
    return means


def unit_patterns(levels: ArrayLike) -> Floats:
    """Rows of levels, each scaled to mean 0 and length 1."""
    rows = np.asarray(levels, np.float32)
    centred = rows - rows.mean(axis=1, keepdims=True)
    patterns: Floats = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    return patterns


def correlate(values: Floats, offsets: NDArray[np.int32], patterns: Floats) -> Floats:
    """At [row, i], the correlation coefficient of values[i + offsets] with one of `unit_patterns`.

    The offsets rise from 0 or more.
    """
    scores = np.empty((len(patterns), max(len(values) - int(offsets[-1]), 0)), np.float32)
    _correlate(values, offsets, patterns, scores)
    return scores


def best_match(
    samples: Floats,
    start: float,
    step: float,
    count: int,
    offsets: NDArray[np.int32],
    patterns: Floats,
) -> tuple[int, int, float]:
    """`interval_means` over `PHASES` steps and `correlate` in one call, at `count` positions.

    Returns the row, the position and the score of the strongest match, of either sign.
    """
    _check_grid(start, step, PHASES)
    if count < 1 or not len(patterns):
        raise ValueError(f"expected a pattern and a position, got {len(patterns)} and {count}")
    return _best_match(samples, start, step, count, offsets, patterns)


def fit_levels(values: Floats, known: Floats) -> tuple[float, float]:
    """The gain and the middle that take the `known` levels, those not 0, to the first values."""
    if len(values) < len(known):
        raise ValueError(f"expected at least {len(known)} values, got {len(values)}")
    return _fit_levels(values, known)


def fit_clock(filtered: Floats, middle: float, floor: float, error: float) -> tuple[float, float]:
    """The delay in symbols, from -0.5 to 0.5, and the drift, of at most `error`, over a burst.

    `filtered` is a matched filter's output at `PHASES` to a symbol. Its energy around `middle` has
    a line at the symbol rate, whose phase is the timing (Oerder and Meyr). That is measured in
    segments, and the straight line that fits them best is taken. Segments with more than `floor`
    of mean energy are scaled down to it, so that bursts of noise do not dominate.
    """
    symbols = max(len(filtered) // PHASES, 1)
    step = _DRIFT_STEP / symbols
    segment = min(ceil_div(symbols, _SEGMENTS), math.floor(_SEGMENT_DRIFT / error))
    return _fit_clock(filtered, middle, floor + 1e-36, segment, step, round(error / step))


def restore_baseline(
    values: Floats, known: Floats, levels: int, droop: float, agility: float, baseline: float
) -> Floats:
    """Put symbols back on their levels, steered by `known` ones or, where that is 0, decisions.

    AC coupling loses the share `droop` of the level in each symbol. `agility` is the share of
    each symbol's error that is taken for a change of baseline.
    """
    if len(known) != len(values):
        raise ValueError(f"expected {len(values)} known levels, got {len(known)}")
    restored = np.empty_like(values)
    _restore_baseline(values, known, levels, droop, agility, baseline, restored)
    return restored


def soft_bits(values: Floats, levels: int) -> NDArray[np.int8]:
    """A row for each symbol: 1 for a positive level, then with four levels 1 for an inner one.

    Each is weighted by the noise around it, so that a fade gives erasures rather than errors.
    """
    soft = _empty_soft(len(values), levels)
    _soft_bits(values, levels, NAT, soft)
    return soft


def steady_soft_bits(
    samples: Floats, start: float, step: float, count: int, known: Floats, levels: int
) -> NDArray[np.int8] | None:
    """`interval_means`, `fit_levels` and `soft_bits` in one call, for a signal that needs no more.

    None if a symbol is digital silence, or if the known ones show no levels.
    """
    _check_grid(start, step, 1)
    if count < len(known):
        raise ValueError(f"expected at least {len(known)} symbols, got {count}")
    soft = _empty_soft(count, levels)
    return soft if _steady_soft_bits(samples, start, step, known, levels, NAT, soft) else None


def decode_words(soft: NDArray[np.int8]) -> SoftDecision:
    """`fec.bch_31_21.decode_soft` of rows of 32, without its checks, which take as long."""
    count = len(soft)
    data, runner_up = np.empty(count, np.uint32), np.empty(count, np.uint32)
    cost, margin = np.empty(count, np.float32), np.empty(count, np.float32)
    _decode_soft(soft, data, runner_up, cost, margin)
    return SoftDecision(data, runner_up, cost, margin)


def median(values: Floats) -> float:
    """The upper one of an even number. `np.median` is slow, and imports `numpy.ma`."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def _check_grid(start: float, step: float, span: int) -> None:
    if not (0 < step <= 1e6 and 1 <= span <= 8 and abs(start) < 1e15):
        raise ValueError(f"cannot integrate {span} steps of {step} samples from {start}")


def _empty_soft(count: int, levels: int) -> NDArray[np.int8]:
    if count < _NOISE_REACH or levels not in (2, 4):
        raise ValueError(f"expected at least {_NOISE_REACH} symbols of 2 or 4 levels")
    return np.empty((count, levels // 2), np.int8)
