"""Finding and equalising bursts of 16QAM."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.phy import qam16_bursts as bursts
from mcacore.verify.case import Case


def equalising(rng: np.random.Generator) -> list[ArrayLike]:
    shape = (int(rng.integers(4, 9)), int(rng.integers(20, 257)))
    sent = rng.choice([-3, -1, 1, 3], (*shape, 2)) @ [1, 1j]
    channel = 1.1 * np.exp(0.1j + 0.001j * np.arange(shape[1]))
    heard = sent * channel + rng.normal(0, 0.4, (*shape, 2)) @ [1, 1j]
    heard[0, -1] *= 100
    known, blind = sent * (rng.random(shape) < 0.3), rng.random(shape) < 0.5
    kinds = rng.permutation(shape[0])
    symbols, *fits = bursts.Layouts(known, blind).equalise(
        2j * heard[kinds], kinds, rng.uniform(0.1, 2, shape[0]), wander=0.01, scales=-0.5j
    )
    return [symbols, np.stack(fits)]


def matching(rng: np.random.Generator) -> list[ArrayLike]:
    samples = rng.normal(size=(rng.integers(200, 900), 2)) @ [1, 1j]
    signs = rng.choice([-1, 1], (rng.integers(1, 5), rng.integers(2, 17)))
    return [bursts.match_sync(samples, signs, int(rng.integers(1, 9)))]


CASES = (Case("burst equaliser", equalising), Case("sync word search", matching))
