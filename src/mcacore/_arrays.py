"""Argument checks and batching, shared by the thin wrappers around the kernels."""

import math
import operator
import warnings
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, SupportsIndex, TypeAlias, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits: TypeAlias = NDArray[np.uint8]
T = TypeVar("T", bound=np.generic)

PIECE_BYTES = 1 << 20  # of a batch handled at once: bounds temporaries, and keeps them in cache
_ROW_GROUP = 64  # a multiple of this many rows fills the lanes of any vector
_SOFT_TYPES = np.dtype(np.int8), np.dtype(np.float32), np.dtype(np.float64)
_FEWEST_HARD_BITS = 8  # fewer soft bits are too often 0s and 1s by chance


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


def is_plain_soft(soft: object) -> TypeGuard[NDArray[Any]]:
    """Whether the kernels take it as it is."""
    if type(soft) is not np.ndarray or soft.dtype not in _SOFT_TYPES:
        return False
    flags = soft.flags
    return flags.c_contiguous and flags.aligned and soft.ndim > 0


def plain_soft(soft: NDArray[Any]) -> NDArray[Any]:
    """Soft bits as `plain` int8, float32 or float64."""
    return soft if is_plain_soft(soft) else plain(soft, soft_type(soft))


def soft_type(soft: NDArray[Any]) -> np.dtype[Any]:
    return _SOFT_TYPES[(soft.itemsize > 1) + (soft.itemsize > 4)]


def soft_of_hard(bits: ArrayLike) -> NDArray[np.int8]:
    frames = as_bits(bits)
    check_binary(int(frames.max(initial=0)))
    return 1 - 2 * frames.view(np.int8)


def warn_if_hard(soft: NDArray[Any], advice: str) -> None:
    """Warn the caller's caller of soft bits that are 0s and 1s, which would decode to zeros."""
    if soft.size < _FEWEST_HARD_BITS or soft.item(0) not in (0, 1):
        return
    if not {0, 1}.issuperset(soft.flat[:16].tolist()):  # spares most ±1 signals the full passes
        return
    ones = np.count_nonzero(soft == 1)  # a signal that has faded away may leave a few
    if soft.size <= 16 * ones < 16 * soft.size and ones == np.count_nonzero(soft):
        warnings.warn(
            "soft holds only 0s and 1s, but a soft bit is positive for 0, negative for 1 and zero "
            f"for an erasure: for hard bits use {advice}",
            stacklevel=3,
        )


def check_finite(array: NDArray[Any], name: str) -> None:
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got NaN or infinity")


def check_length(array: NDArray[Any], length: int, name: str) -> None:
    if array.shape[-1] != length:
        raise ValueError(f"{name} must have {length} values on its last axis, got {array.shape}")


def output(out: Bits | None, shape: tuple[int, ...], source: NDArray[Any]) -> Bits:
    """The caller's array for a result that is worked out from `source`, or a new one."""
    if out is None:
        return np.empty(shape, np.uint8)
    if not isinstance(out, np.ndarray) or out.dtype != np.uint8:
        kind = f"dtype {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be a uint8 array, got {kind}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if not (out.flags.c_contiguous and out.flags.writeable):
        raise ValueError("out must be C-contiguous and writeable")
    if np.may_share_memory(out, source):
        raise ValueError("out must not overlap the input")
    return out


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
