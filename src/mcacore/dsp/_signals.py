"""Argument checks and array layouts that the signal-processing wrappers share."""

import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import array_of, as_rows, ceil_div, check_finite, plain

Samples: TypeAlias = NDArray[Any]  # float32 or complex64, as the input was
Complex: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float32]
Tones: TypeAlias = NDArray[np.uint64]  # [oscillators, 2]: phase and step, 2^64 to the turn

REAL, COMPLEX = np.dtype(np.float32), np.dtype(np.complex64)
NO_TONES: Tones = np.empty((0, 2), np.uint64)
VECTOR = 16  # floats in the widest vector, and in a cache line


def real_number(value: float, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`, both included."""
    if not isinstance(value, float | int | Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if not low <= value <= high:
        expected = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {expected}, got {float(value):g}")
    return float(value)


def positive_number(value: float, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {number:g}")
    return number


def real_array(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """Finite real numbers of any shape, a scalar included."""
    if isinstance(values, float) and math.isfinite(values):
        return np.array(values)
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers, got dtype {array.dtype}")
    check_finite(array, name)
    return array.astype(np.float64, copy=False)


def as_samples(values: ArrayLike, name: str = "samples") -> NDArray[Any]:
    """`values` as an array of numbers, not yet converted or read."""
    return array_of(values, name, "iufc", "real or complex numbers")


def single_type(array: NDArray[Any]) -> np.dtype[Any]:
    return COMPLEX if array.dtype.kind == "c" else REAL


def single(array: NDArray[Any], dtype: np.dtype[Any]) -> Samples:
    """As a kernel needs it. What is too large for float32 becomes infinite."""
    if array.dtype == dtype:
        return plain(array, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        return plain(array, dtype)


def floats(array: Samples) -> Floats:
    return array.view(REAL)


def float_rows(array: Samples) -> Floats:
    return as_rows(array).view(REAL)


def check_batch(array: NDArray[Any], batch: tuple[int, ...]) -> None:
    if array.shape[:-1] != batch:
        raise ValueError(
            f"samples must keep their leading axes {batch} until flush(), got shape {array.shape}"
        )


def make_tones(cycles_per_sample: ArrayLike, turns: ArrayLike = 0.0) -> Tones:
    """Oscillators with these frequencies, and these phases at sample 0."""
    fractions = np.empty((*np.broadcast(turns, cycles_per_sample).shape, 2))
    fractions[..., 0], fractions[..., 1] = turns, cycles_per_sample
    fractions = fractions.reshape(-1, 2) % 1
    tones: Tones = (fractions * 2.0**63).astype(np.uint64) << np.uint64(1)  # a whole turn wraps
    return tones


def tap_table(taps: NDArray[Any], channels: int) -> Floats:
    """Rows of taps, each repeated for each channel, padded to whole cache lines and on one."""
    rows, used = len(taps), taps.shape[1] * channels
    width = ceil_div(used, VECTOR) * VECTOR
    block = np.zeros(rows * width + VECTOR, REAL)
    skip = -(block.ctypes.data // REAL.itemsize) % VECTOR
    table = block[skip : skip + rows * width].reshape(rows, width)
    for channel in range(channels):
        table[:, channel:used:channels] = taps
    return table
