"""The compiled steps of the FSK receiver, on one-dimensional contiguous arrays."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._dispatch import kernel
from mcacore._ext import fsk

Floats: TypeAlias = NDArray[np.float32]

NAT = 8
"""Soft bits count in this many steps to a unit of natural log-likelihood."""

_running_sum = kernel(fsk.running_sum)
_interval_means = kernel(fsk.interval_means)
_correlate = kernel(fsk.correlate)
_restore_baseline = kernel(fsk.restore_baseline)
_soft_bits = kernel(fsk.soft_bits)


def running_sum(samples: Floats) -> NDArray[np.float64]:
    """Element n is the sum of the first n samples."""
    sums = np.empty(len(samples) + 1)
    _running_sum(samples, sums)
    return sums


def interval_means(
    sums: NDArray[np.float64], start: float, step: float, count: int, span: int = 1
) -> Floats:
    """Integrate and dump at fractional positions: `span` steps from each start + k * step."""
    if len(sums) < 2 or not 1 <= span <= 8:
        raise ValueError("expected at least one sample, and a span from 1 to 8")
    means = np.empty(count, np.float32)
    _interval_means(sums, start, step, span, means)
    return means


def unit_pattern(levels: ArrayLike) -> Floats:
    """The levels, scaled to mean 0 and length 1 along the last axis."""
    centred = np.asarray(levels, np.float32)
    centred = centred - centred.mean(axis=-1, keepdims=True)
    pattern: Floats = centred / np.linalg.norm(centred, axis=-1, keepdims=True)
    return pattern


def correlate(values: Floats, offsets: NDArray[np.int32], pattern: Floats) -> Floats:
    """At each i, the correlation coefficient of values[i + offsets] with a `unit_pattern`.

    The offsets rise from 0 or more.
    """
    scores = np.empty(max(len(values) - int(offsets[-1]), 0), np.float32)
    _correlate(values, offsets, pattern, scores)
    return scores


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
    soft = np.empty((len(values), levels // 2), np.int8)
    _soft_bits(values, levels, NAT, np.empty(len(values) + 1), soft)
    return soft
