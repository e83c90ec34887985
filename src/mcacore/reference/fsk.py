"""The steps of a receiver for two- and four-level FSK audio."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]


def running_sum(samples: Floats, sums: Doubles) -> None:
    sums[0] = 0
    sums[1:] = np.cumsum(samples, dtype=np.float64)


def interval_means(sums: Doubles, start: float, step: float, span: int, means: Floats) -> None:
    edges = np.interp(start + step * np.arange(len(means) + span), np.arange(len(sums)), sums)
    means[:] = (edges[span:] - edges[:-span]) / (span * step)


def correlate(values: Floats, offsets: NDArray[np.int32], pattern: Floats, scores: Floats) -> None:
    taps = values[np.arange(len(scores))[:, None] + offsets].astype(np.float64)
    taps -= taps.mean(axis=1, keepdims=True)
    scores[:] = taps @ pattern / np.sqrt((taps**2).sum(axis=1) + np.finfo(np.float32).tiny)


def nearest_level(value: float, levels: int) -> float:
    size = 1.0 if levels == 2 or abs(value) >= 2 / 3 else 1 / 3
    return float(np.copysign(size, value))


def restore_baseline(
    values: Floats,
    known: Floats,
    levels: int,
    droop: float,
    agility: float,
    baseline: float,
    restored: Floats,
) -> None:
    limit = 1 / (levels - 1)
    for k, (value, level) in enumerate(zip(values.tolist(), known.tolist(), strict=True)):
        restored[k] = corrected = value + baseline
        error = (level or nearest_level(corrected, levels)) - corrected
        baseline += droop * value + (agility + droop) * min(max(error, -limit), limit)


def mean_around(sums: Doubles, reach: int) -> Doubles:
    k = np.arange(len(sums) - 1)
    low, high = np.maximum(k - reach, 0), np.minimum(k + reach + 1, len(k))
    means: Doubles = (sums[high] - sums[low]) / (high - low)
    return means


def soft_bits(
    values: Floats, levels: int, scale: float, scratch: Doubles, soft: NDArray[np.int8]
) -> None:
    unit = levels - 1
    errors = np.array([value - nearest_level(value, levels) for value in values.tolist()]) * unit
    scratch[:] = np.cumsum([0, *np.minimum(errors * errors, 4)])
    near, wide = mean_around(scratch, 4), mean_around(scratch, 64)
    burst = np.maximum(near / (2 * wide + 0.05), 1)
    power = np.maximum(wide * (1 + (wide * wide * 6.25) ** 2), 1 / 6) * burst * burst
    size = np.minimum(np.abs(values.astype(np.float64)) * unit, unit + 0.5)
    sign_bit = np.copysign(np.maximum(size, 2 * size - 2), -values)
    for column, distance in enumerate([sign_bit, size - 2][: levels // 2]):
        soft[:, column] = np.floor(np.clip(distance * (2 * scale / power), -127, 127) + 128.5) - 128
