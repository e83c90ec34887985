"""BCH(31,21): encoding, hard decoding and Chase decoding."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.fec.bch import bch_31_21
from mcacore.verify.case import Case


def hard(rng: np.random.Generator) -> list[ArrayLike]:
    words = bch_31_21.encode(rng.integers(1 << 21, size=rng.integers(1, 300)))
    damage = (rng.random((len(words), 32)) < 0.06) @ (1 << np.arange(32))
    return [words, *bch_31_21.decode(words ^ damage)]


def soft(rng: np.random.Generator) -> list[ArrayLike]:
    spread = rng.choice([2, 8, 128], (24, 1))  # few distinct values make many ties
    found = bch_31_21.decode_soft(rng.integers(-spread, spread, (24, 32)).astype(np.int8))
    return [found.data, found.runner_up, found.cost.astype(int), found.margin.astype(int)]


def floats(rng: np.random.Generator) -> list[ArrayLike]:
    strengths = 10 ** rng.normal(0, rng.choice([0.1, 3], (12, 1)), (12, 32))
    found = bch_31_21.decode_soft(rng.integers(-2, 3, (12, 32)) * strengths)
    return [found.data, found.runner_up, found.cost.view(np.uint32), found.margin.view(np.uint32)]


CASES = (Case("bch hard", hard), Case("bch soft", soft), Case("bch floats", floats))
