"""Argument checks and batching, shared by the thin wrappers around the kernels."""

import math
import operator
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits: TypeAlias = NDArray[np.uint8]
T = TypeVar("T", bound=np.generic)

PIECE_BYTES = 1 << 20  # of a batch handled at once: bounds temporaries, and keeps them in cache
_ROW_GROUP = 64  # a multiple of this many rows fills the lanes of any vector


def whole_number(value: SupportsIndex, name: str, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, both included."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if number < low or (high is not None and number > high):
        expected = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be {expected}, got {number}")
    return number


def array_of(values: ArrayLike, name: str, kinds: str, expected: str) -> NDArray[Any]:
    """`values` as an array with a last axis and a dtype of one of NumPy's `kinds`. No copy."""
    array = np.asarray(values)
    if array.dtype.kind not in kinds and (array.size or isinstance(values, np.ndarray)):
        raise TypeError(f"{name} must be {expected}, got dtype {array.dtype}")
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array with at least one axis, got a scalar")
    return array


def plain(array: NDArray[Any], dtype: type[T] | np.dtype[T]) -> NDArray[T]:
    """As a kernel needs it: contiguous, aligned and in native byte order. Copies only if not."""
    result = np.asarray(array, dtype, order="C")
    return result if result.flags.aligned else result.copy()


def copied_bytes(rows: NDArray[Any], dtype: np.dtype[Any]) -> int:
    """How many bytes of each row `plain` would copy."""
    is_plain = rows.dtype == dtype and rows.flags.c_contiguous and rows.flags.aligned
    return 0 if is_plain else rows.shape[-1] * dtype.itemsize


def as_bits(values: ArrayLike, name: str = "bits") -> Bits:
    """`values` as uint8. A uint8 array is not read here: see `check_binary`."""
    array = array_of(values, name, "bui", "0s and 1s of an integer or bool dtype")
    if array.dtype == np.uint8:
        return array
    if array.dtype.kind != "b" and array.size:
        check_binary(int(np.bitwise_or.reduce(array, axis=None)), name)
    return array.astype(np.uint8)


def check_binary(union: int, name: str = "bits") -> None:
    """Kernels that read bits return the OR of all of them, which saves a pass over the input."""
    if not 0 <= union <= 1:
        raise ValueError(
            f"{name} must be 0 or 1, one to an element (np.unpackbits unpacks bytes), "
            "got other values"
        )


def as_soft(values: ArrayLike, name: str = "soft") -> NDArray[Any]:
    """`values` as int8 or float soft bits. Floats are not read here: see `check_finite`."""
    if type(values) is np.ndarray and values.dtype.char in "bfd" and values.ndim:
        return values  # the usual int8, float32 or float64, without the slower checks
    expected = "int8 or float, positive for 0 (for hard bits pass 1 - 2 * bits.astype(np.int8))"
    array = array_of(values, name, "if", expected)
    if array.dtype.kind == "i" and array.dtype != np.int8:
        if isinstance(values, np.ndarray):
            raise TypeError(f"{name} must be {expected}, got dtype {array.dtype}")
        return array.astype(np.float32)  # a list of Python ints
    return array


def check_finite(array: NDArray[Any], name: str) -> None:
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got NaN or infinity")


def check_length(array: NDArray[Any], length: int, name: str) -> None:
    if array.shape[-1] != length:
        raise ValueError(f"{name} must have {length} values on its last axis, got {array.shape}")


def as_rows(array: NDArray[T]) -> NDArray[T]:
    """The batch with its leading axes merged into one."""
    if array.ndim == 2:
        return array
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])


def ceil_div(dividend: int, divisor: int) -> int:
    """The quotient, rounded up."""
    return -(-dividend // divisor)


def in_pieces(work: Callable[[slice], None], rows: int, row_bytes: int, workers: int = 1) -> None:
    """Call `work` on consecutive slices of a batch, from `workers` threads.

    `row_bytes` is the memory that `work` needs for each row; a slice gets `PIECE_BYTES` in all.
    """
    if workers == 1 and rows and rows * row_bytes <= PIECE_BYTES:
        work(slice(0, rows))
        return
    workers = whole_number(workers, "workers", 1)
    size = max(PIECE_BYTES // max(row_bytes, 1), 1)
    if size >= _ROW_GROUP:  # whole groups, and something for every thread
        groups_a_thread = max(ceil_div(rows, _ROW_GROUP * workers), 1)
        size = min(size // _ROW_GROUP, groups_a_thread) * _ROW_GROUP
    pieces = (slice(start, start + size) for start in range(0, rows, size))
    if workers == 1 or rows <= size:
        for piece in pieces:
            work(piece)
        return

    from concurrent.futures import ThreadPoolExecutor  # costs more to import than all of fec

    queue = iter(list(pieces))

    def drain() -> None:
        for piece in queue:
            work(piece)

    helpers = min(workers, ceil_div(rows, size)) - 1
    with ThreadPoolExecutor(helpers) as pool:
        jobs = [pool.submit(copy_context().run, drain) for _ in range(helpers)]
        drain()
        for job in jobs:
            job.result()
