"""The FSK receiver's kernels, on noisy symbols."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp.fsk import kernels
from mcacore.verify.case import Case


def integration(rng: np.random.Generator) -> list[ArrayLike]:
    sums = kernels.running_sum(rng.normal(1, 1, rng.integers(1, 2000)).astype(np.float32))
    start, step, span = rng.uniform(-20, 20), rng.uniform(1, 14), int(rng.integers(1, 5))
    return [sums, kernels.interval_means(sums, start, step, 200, span)]


def correlation(rng: np.random.Generator) -> list[ArrayLike]:
    values = rng.normal(3, 1, rng.integers(200, 500)).astype(np.float32)
    offsets = np.sort(rng.choice(200, 48, replace=False)).astype(np.int32)
    return [kernels.correlate(values, offsets, kernels.unit_pattern(rng.normal(size=48)))]


def slicing(rng: np.random.Generator) -> list[ArrayLike]:
    outputs: list[ArrayLike] = []
    for levels in (2, 4):
        sent = rng.choice(np.linspace(-1, 1, levels), rng.integers(1, 400)).astype(np.float32)
        values = (sent + rng.normal(size=len(sent)) * rng.uniform(0, 0.7)).astype(np.float32)
        known = sent * (rng.random(len(sent)) < 0.3)
        outputs.append(kernels.restore_baseline(values, known, levels, 0.02, 1 / 32, 0.1))
        outputs.append(kernels.soft_bits(values, levels))
    return outputs


CASES = (
    Case("fsk integration", integration),
    Case("fsk correlation", correlation),
    Case("fsk slicing", slicing),
)
