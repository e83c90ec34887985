"""The steps of a receiver for two- and four-level FSK audio."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# fsk.h and fsk.c explain these.
CLOSE, WIDE, ERROR_STEPS = 4, 64, 4096
UNDERSTATEMENT, LEAST_BURST, NOISE_FLOOR = 6.25, 0.05, 1 / 6


def interval_means(samples: Floats, start: float, step: float, span: int, means: Floats) -> None:
    sums = np.cumsum(np.append(0, samples), dtype=np.float64)
    edges = np.interp(start + step * np.arange(len(means) + span), np.arange(len(sums)), sums)
    means[:] = (edges[span:] - edges[:-span]) / (span * step)


def correlate(values: Floats, offsets: NDArray[np.int32], patterns: Floats, scores: Floats) -> None:
    taps = values[offsets[:, None] + np.arange(scores.shape[1])].astype(np.float64)
    taps -= taps.mean(axis=0)
    scores[:] = patterns @ taps / np.sqrt((taps**2).sum(axis=0) + np.finfo(np.float32).tiny)


def best_match(
    samples: Floats,
    start: float,
    step: float,
    count: int,
    offsets: NDArray[np.int32],
    patterns: Floats,
) -> tuple[int, int, float]:
    means = np.empty(count + offsets[-1], np.float32)
    interval_means(samples, start, step, 4, means)
    scores = np.empty((len(patterns), count), np.float32)
    correlate(means, offsets, patterns, scores)
    row, position = divmod(int(np.abs(scores).argmax()), count)
    return row, position, float(scores[row, position])


def fit_levels(values: Floats, known: Floats) -> tuple[float, float]:
    at = np.flatnonzero(known)
    gain, middle = np.polyfit(known[at].astype(np.float64), values[at].astype(np.float64), 1)
    return float(gain), float(middle)


def fit_clock(
    filtered: Floats, middle: float, floor: float, segment: int, step: float, steps: int
) -> tuple[float, float]:
    segments = min(len(filtered) // (4 * segment), 256)
    energy = (filtered[: 4 * segment * segments].astype(np.float64) - middle) ** 2
    by_phase = energy.reshape(segments, segment, 4).mean(axis=1)
    lines = by_phase @ [1, 1j, -1, -1j] / np.maximum(by_phase.mean(axis=1), floor)
    drifts = step * np.arange(-steps, steps + 1)
    fits = np.exp(-2j * np.pi * np.outer(drifts, (np.arange(segments) + 0.5) * segment)) @ lines
    best = np.abs(fits).argmax()
    return float(np.angle(fits[best])) / (2 * np.pi), float(drifts[best]) if fits.any() else 0.0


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


def mean_around(errors: NDArray[np.int64], reach: int) -> Floats:
    sums = np.convolve(np.pad(errors, reach, "symmetric"), np.ones(2 * reach + 1, int), "valid")
    return sums.astype(np.float32) / np.float32((2 * reach + 1) * ERROR_STEPS)


def soft_bits(values: Floats, levels: int, scale: float, soft: NDArray[np.int8]) -> None:
    """All in single precision, so that the rounding is the same."""
    size = np.abs(values) * (levels - 1)
    distance = (size if levels == 2 else np.abs(size - 2)) - 1
    errors = (np.minimum(distance * distance, 4) * ERROR_STEPS).astype(np.int64)
    close, wide = mean_around(errors, CLOSE), mean_around(errors, WIDE)
    burst = np.maximum(close / (2 * wide + LEAST_BURST), 1)
    excess = wide * wide * UNDERSTATEMENT
    power = np.maximum(wide * (1 + excess * excess), NOISE_FLOOR) * burst * burst
    size = np.minimum(size, levels - 0.5)
    sign_bit = np.copysign(np.maximum(size, 2 * size - 2), -values)
    for column, evidence in enumerate([sign_bit, size - 2][: levels // 2]):
        soft[:, column] = np.floor(np.clip(evidence * (2 * scale / power), -127, 127) + 128.5) - 128


def steady_soft_bits(
    samples: Floats,
    start: float,
    step: float,
    known: Floats,
    levels: int,
    scale: float,
    soft: NDArray[np.int8],
) -> bool:
    means = np.empty(len(soft), np.float32)
    interval_means(samples, start, step, 1, means)
    gain, middle = fit_levels(means, known)
    if abs(gain) <= 1e-9 * max(abs(middle), 1e-9) or not means.all():
        return False
    soft_bits((means - middle) / gain, levels, scale, soft)
    return True
