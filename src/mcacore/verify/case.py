"""One cross-check of a kernel against its reference twin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

FLOAT_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Case:
    """`run` draws its input from the generator, calls the library, and returns what came out.

    It is called once on each back end with the same seed. Integer outputs must be equal to the
    reference's; float outputs may differ by `FLOAT_TOLERANCE` of its largest magnitude.
    """

    name: str
    run: Callable[[np.random.Generator], Sequence[ArrayLike]]
    rounds: int = 4  # seeds to try
