"""The FSK receiver's kernels, on noisy symbols."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.phy.paging import kernels
from mcacore.verify.case import Case


def integration(rng: np.random.Generator) -> list[ArrayLike]:
    samples = rng.normal(1, 1, rng.integers(6000)).astype(np.float32)
    start, step, span = rng.uniform(-20, 20), rng.uniform(1, 14), int(rng.integers(1, 5))
    return [kernels.interval_means(samples, start, step, int(rng.integers(600)), span)]


def correlation(rng: np.random.Generator) -> list[ArrayLike]:
    values = rng.normal(3, 1, rng.integers(200, 500)).astype(np.float32)
    offsets = np.sort(rng.choice(200, 48, replace=False)).astype(np.int32)
    patterns = kernels.unit_patterns(rng.normal(size=(3, 48)))
    row, position, score = kernels.best_match(
        values, rng.uniform(0, 9), 1.25, 90, offsets, patterns
    )
    return [kernels.correlate(values, offsets, patterns), [row, position], [score]]


def timing(rng: np.random.Generator) -> list[ArrayLike]:
    sent = rng.choice([-1, 1], 600).astype(np.float32)
    samples = (sent.repeat(8) + rng.normal(2, 0.5, 4800)).astype(np.float32)
    filtered = kernels.interval_means(
        samples, rng.uniform(0, 2), rng.uniform(1.995, 2.005), 2200, 4
    )
    gain, middle = kernels.fit_levels(filtered[::4], sent[:64] * (rng.random(64) < 0.8))
    return [[gain, middle, *kernels.fit_clock(filtered, middle, gain**2, 0.005)]]


def slicing(rng: np.random.Generator) -> list[ArrayLike]:
    outputs: list[ArrayLike] = []
    for levels in (2, 4):
        sent = rng.choice(np.linspace(-1, 1, levels), rng.integers(64, 400)).astype(np.float32)
        values = (sent + rng.normal(size=len(sent)) * rng.uniform(0, 0.7)).astype(np.float32)
        known = sent * (rng.random(len(sent)) < 0.3)
        outputs.append(kernels.restore_baseline(values, known, levels, 0.02, 1 / 32, 0.1))
        outputs.append(kernels.soft_bits(values, levels))
    return outputs


def steady_slicing(rng: np.random.Generator) -> list[ArrayLike]:
    """The samples are whole numbers and the steps a power of two, so that every mean is exact."""
    levels, count = rng.choice([2, 4]), int(rng.integers(64, 400))
    sent = rng.choice(np.linspace(-1, 1, levels), count).astype(np.float32)
    known = np.append([1, -1] * 8, np.zeros(3)).astype(np.float32)
    sent[:16] = known[:16]
    samples = np.rint(sent.repeat(8) * 300 + rng.normal(5000, 200, 8 * count)).astype(np.float32)
    soft = kernels.steady_soft_bits(samples, 0.5, 8, count, known, levels)
    samples[-20:] = 0
    is_refused = kernels.steady_soft_bits(samples, 0.5, 8, count, known, levels) is None
    return [[] if soft is None else soft, [is_refused]]


CASES = (
    Case("fsk integration", integration),
    Case("fsk correlation", correlation),
    Case("fsk timing", timing),
    Case("fsk slicing", slicing),
    Case("fsk steady slicing", steady_slicing),
)
