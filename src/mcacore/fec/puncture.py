"""Which of a convolutional code's bits are sent."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcacore import _arrays


def parse(pattern: ArrayLike | str | None, outputs: int) -> tuple[int, ...] | None:
    """One period of the coded stream, 1 where a bit is sent. None if all are."""
    if pattern is None:
        return None
    if isinstance(pattern, str):
        pattern = [{"0": 0, "1": 1}.get(mark, 2) for mark in pattern.replace(" ", "")]
    keep = _arrays.as_bits(pattern, "puncture")
    _arrays.check_binary(int(keep.max(initial=0)), "puncture")
    if keep.ndim > 2 or (keep.ndim == 2 and len(keep) != outputs) or not keep.size:
        raise ValueError(f"puncture must be one row, or a matrix of {outputs}, got {keep.shape}")
    keep = keep.T.ravel()
    if not np.resize(keep, math.lcm(keep.size, outputs)).reshape(-1, outputs).any(axis=1).all():
        raise ValueError("puncture must keep at least one bit of every step")
    return None if keep.all() else tuple(keep.tolist())
