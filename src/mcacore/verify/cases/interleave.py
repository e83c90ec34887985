"""Interleavers and FLEX's block transposition."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import fec
from mcacore.verify.case import Case


def permuting(rng: np.random.Generator) -> list[ArrayLike]:
    length = rng.choice([rng.integers(1, 17), rng.integers(17, 300)])
    interleaver = fec.Interleaver(rng.permutation(length))
    values = rng.integers(-128, 128, (rng.integers(1, 100), length))
    dtypes = (np.int8, np.int16, np.int32, np.int64)
    return [interleaver.interleave(values.astype(dtype)) for dtype in dtypes]


def transposing(rng: np.random.Generator) -> list[ArrayLike]:
    words = rng.integers(2**32, size=(5, 8), dtype=np.uint32)
    return [fec.interleave_words(words), fec.deinterleave_words(rng.integers(2, size=(5, 256)))]


CASES = (Case("interleaver", permuting, rounds=10), Case("word transposition", transposing, 1))
