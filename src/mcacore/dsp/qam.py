"""Gray-coded 16QAM. A symbol's bits are I1 I2 Q1 Q2; 00 is +3, 01 is +1, 11 is -1, 10 is -3."""

from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mcacore._arrays import array_of, as_bits, as_rows, check_binary, check_finite, in_pieces, plain
from mcacore._dispatch import kernel
from mcacore._ext import m16qam
from mcacore.dsp._signals import COMPLEX, REAL, Complex, Floats, floats, single

Soft = TypeVar("Soft", np.float32, np.int8)

_map = kernel(m16qam.map_bits)
_demap_float = kernel(m16qam.demap_float)
_demap_int8 = kernel(m16qam.demap_int8)


def qam16_map(bits: ArrayLike) -> Complex:
    """Symbols of mean energy 10: `bits` of shape (..., 4 * n) give (..., n).

    >>> qam16_map([0, 0, 0, 1, 1, 0, 1, 1]).tolist()
    [(3+1j), (-3-1j)]
    """
    array = as_bits(bits)
    if array.shape[-1] % 4:
        raise ValueError(f"bits must come in fours on their last axis, got shape {array.shape}")
    out = np.empty((*array.shape[:-1], array.shape[-1] // 4), np.complex64)
    check_binary(_map(plain(array, np.uint8).reshape(-1), floats(out.reshape(-1))))
    return out


@overload
def qam16_demap(symbols: ArrayLike, weights: ArrayLike = ...) -> Floats: ...
@overload
def qam16_demap(
    symbols: ArrayLike, weights: ArrayLike = ..., *, dtype: type[Soft]
) -> NDArray[Soft]: ...
def qam16_demap(
    symbols: ArrayLike, weights: ArrayLike = 1.0, *, dtype: DTypeLike = np.float32
) -> NDArray[Any]:
    """Max-log soft bits, positive for 0: (..., n) `symbols` on the map's scale give (..., 4 * n).

    A soft bit is the squared distance to the nearest point with a 1, less that to the nearest
    with a 0, times the symbol's weight. With `weights` of 1 / noise variance it is the
    log-likelihood ratio. A `dtype` of `np.int8` rounds it, and clips it to ±127.

    >>> qam16_demap([3 + 1j], weights=0.5, dtype=np.int8).tolist()
    [8, 2, 2, -2]
    """
    if np.dtype(dtype) not in (np.float32, np.int8):
        raise TypeError(f"dtype must be float32 or int8, got {np.dtype(dtype)}")
    array = array_of(symbols, "symbols", "c", "complex")
    rows, scales = as_rows(array), _weights_for(array.shape, weights)
    out = np.empty((len(rows), 4 * rows.shape[1]), dtype)
    demap = _demap_int8 if out.dtype == np.int8 else _demap_float

    def work(piece: slice) -> None:
        points = single(rows[piece], COMPLEX).reshape(-1)
        scale = single(scales[piece] if scales.ndim else scales, REAL).reshape(-1)
        if demap(floats(points), scale, out[piece].reshape(-1)):
            check_finite(points, "symbols")
            check_finite(scale, "weights")

    in_pieces(work, len(rows), rows.shape[1] * COMPLEX.itemsize)
    return out.reshape(*array.shape[:-1], out.shape[1])


def _weights_for(shape: tuple[int, ...], weights: ArrayLike) -> NDArray[Any]:
    """A scalar, or rows like the symbols'."""
    array = np.asarray(weights)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"weights must be real numbers, got dtype {array.dtype}")
    if array.ndim == 0:
        return array
    try:
        return as_rows(array if array.shape == shape else np.broadcast_to(array, shape))
    except ValueError:
        raise ValueError(
            f"weights must fit the symbols' shape {shape}, got {array.shape}"
        ) from None
