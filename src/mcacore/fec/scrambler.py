"""The PN9 sequence, and scrambling with it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits, T
from mcacore._dispatch import kernel
from mcacore._ext import scrambler

_union_of_seeds = kernel(scrambler.union_of_seeds)
_scramble_bits = kernel(scrambler.scramble_bits)
_scramble_int8 = kernel(scrambler.scramble_int8)
_scramble_float = kernel(scrambler.scramble_float)


def pn9(seed: ArrayLike, length: int, *, tap: int = 5) -> Bits:
    """`length` bits of PN9 for each `seed` from 0 to 511: (...) gives (..., length).

    s[0..8] is the seed, lowest bit first, and s[n] = s[n - 9] ^ s[n - `tap`]. Taps 5 (ITU-T V.52)
    and 4 give the period of 511. Seed 0 gives zeros.

    >>> pn9(0b1_0000_0011, 12).tolist()
    [1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0]
    """
    shape = (*np.shape(seed), _arrays.whole_number(length, "length", 0))
    return scramble(np.zeros(shape, np.uint8), seed, tap=tap)


def scramble(bits: ArrayLike, seed: ArrayLike, *, tap: int = 5, workers: int = 1) -> Bits:
    """XOR each frame of `bits`, of shape (..., n), with `pn9`; a second call undoes it.

    `seed` is one number, or an array with one for each frame. `tap` is as for `pn9`, and `workers`
    threads share the frames.

    >>> scramble([[1, 1, 1], [1, 1, 1]], seed=[0b001, 0b110]).tolist()
    [[0, 1, 1], [1, 0, 0]]
    """
    return _apply(_scramble_bits, _arrays.as_bits(bits), np.uint8, seed, tap, workers)


def scramble_soft(
    soft: ArrayLike, seed: ArrayLike, *, tap: int = 5, workers: int = 1
) -> NDArray[Any]:
    """Negate `soft` bits, of shape (..., n), where `pn9` has a 1.

    `seed`, `tap` and `workers` are as for `scramble`. Floats come back as float32, and int8's -128
    as 127.

    >>> scramble_soft([0.5, 2.0, -1.0], seed=0b101).tolist()
    [-0.5, 2.0, 1.0]
    """
    frames = _arrays.as_soft(soft)
    if frames.dtype.kind == "i":
        return _apply(_scramble_int8, frames, np.int8, seed, tap, workers)
    return _apply(_scramble_float, frames, np.float32, seed, tap, workers)


def frame_seeds(seed: ArrayLike, frames: NDArray[Any]) -> NDArray[np.int64]:
    """One seed for all frames, or one for each."""
    seeds = np.asarray(seed)
    if seeds.dtype.kind not in "ui" or seeds.ndim == 0:
        return np.array([_arrays.whole_number(seeds[()], "seed", 0, 511)], np.int64)
    if seeds.size != 1 and seeds.shape != frames.shape[:-1]:
        try:
            seeds = np.broadcast_to(seeds, frames.shape[:-1])
        except ValueError:
            raise ValueError(
                f"seed must be one number or have the batch's shape {frames.shape[:-1]}, "
                f"got {seeds.shape}"
            ) from None
    flat = _arrays.plain(seeds, np.int64).ravel()
    if not 0 <= _union_of_seeds(flat) <= 511:
        raise ValueError(f"seed must be from 0 to 511, got {seeds.min()} to {seeds.max()}")
    return flat


def _apply(
    scrambling: Callable[..., int | None],
    frames: NDArray[Any],
    dtype: type[T],
    seed: ArrayLike,
    tap: int,
    workers: int,
) -> NDArray[T]:
    seeds, tap = frame_seeds(seed, frames), _arrays.whole_number(tap, "tap", 4, 5)
    out = np.empty(frames.shape, dtype)
    rows, out_rows = _arrays.as_rows(frames), _arrays.as_rows(out)

    def work(piece: slice) -> None:
        part = _arrays.plain(rows[piece], dtype)
        _arrays.check_finite(part, "soft")
        own_seeds = seeds if len(seeds) == 1 else seeds[piece]
        _arrays.check_binary(scrambling(part, own_seeds, tap, out_rows[piece]) or 0)

    row_bytes = _arrays.copied_bytes(rows, out.dtype) if out.itemsize == 1 else out_rows[:1].nbytes
    _arrays.in_pieces(work, len(rows), row_bytes, workers)
    return out
