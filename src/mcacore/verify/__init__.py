"""Check the kernels against their reference twins, and other implementations against ours."""

from mcacore.verify.checking import Difference, check_vector
from mcacore.verify.crosscheck import Outcome, cross_check
from mcacore.verify.golden import golden_vectors, modulator_vectors

__all__ = [
    "Difference",
    "Outcome",
    "check_vector",
    "cross_check",
    "golden_vectors",
    "modulator_vectors",
]
