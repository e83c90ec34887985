"""The π/4-shift DQPSK modem."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import dqpsk, propagation
from mcacore.verify.case import Case


def _symbols(rng: np.random.Generator, count: int) -> dqpsk.Samples:
    eighths = np.cumsum(rng.choice([1, 3, 5, 7], count))
    return np.asarray(np.exp(0.25j * np.pi * eighths), np.complex64)


def mapping(rng: np.random.Generator) -> list[ArrayLike]:
    return [*dqpsk.modulate(rng.integers(2, size=2 * rng.integers(1, 200)), int(rng.integers(8)))]


def filtering(rng: np.random.Generator) -> list[ArrayLike]:
    samples = np.repeat(_symbols(rng, 400), 4) * np.tile(np.array([1, 2, 1, 0], np.float32), 400)
    starts, frequencies = rng.uniform(-40, 1200, 3), rng.uniform(-0.05, 0.05, 3)
    count, stride = int(rng.integers(100, 400)), int(rng.choice([1, 2, 4]))
    return [*dqpsk.MatchedFilter(0.5)(samples, starts, frequencies, count, stride)]


def searching(rng: np.random.Generator) -> list[ArrayLike]:
    samples = propagation.white_noise(int(rng.integers(70, 1200)), seed=rng)
    length = int(rng.integers(1, 33))
    return [dqpsk.search(samples, _symbols(rng, 3 * length).reshape(3, length))]


def detection(rng: np.random.Generator) -> list[ArrayLike]:
    count = dqpsk.BLOCK * int(rng.integers(20, 60))
    turning = np.exp(2j * np.pi * np.outer([0.0001, 0.001, -0.006], np.arange(count)))
    noise = propagation.white_noise(turning.shape, 0.15, seed=rng)
    return [*dqpsk.detect((_symbols(rng, count) * turning + noise).astype(np.complex64))]


CASES = (
    Case("DQPSK mapping", mapping),
    Case("DQPSK matched filter", filtering),
    Case("DQPSK sync search", searching),
    Case("DQPSK detection", detection),
)
