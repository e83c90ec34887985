"""Check the kernels against their reference twins, and other implementations against ours."""

from mcacore.verify.crosscheck import Outcome, cross_check
from mcacore.verify.golden import Difference, check_vector, golden_vectors

__all__ = ["Difference", "Outcome", "check_vector", "cross_check", "golden_vectors"]
