"""Check the kernels against their reference twins, and other implementations against ours."""

from mcacore.verify.crosscheck import Outcome, cross_check

__all__ = ["Outcome", "cross_check"]
