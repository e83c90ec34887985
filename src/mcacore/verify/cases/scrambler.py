"""PN9 scrambling of hard and soft bits."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import fec
from mcacore.verify.case import Case


def scrambling(rng: np.random.Generator) -> list[ArrayLike]:
    shape = (rng.integers(1, 9), rng.choice([rng.integers(64), rng.integers(1100)]))
    seeds, tap = rng.integers(512, size=shape[0]), int(rng.integers(4, 6))
    soft = rng.integers(-128, 128, shape, np.int8)
    return [
        fec.scramble(soft < 0, seeds, tap=tap),
        fec.scramble_soft(soft, seeds, tap=tap),
        fec.scramble_soft(soft / 3, seeds[0], tap=tap),
    ]


CASES = (Case("scrambler", scrambling, rounds=8),)
