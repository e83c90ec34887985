"""The PN9 sequence, and scrambling with it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import scrambler

_scramble_bits = kernel(scrambler.scramble_bits)
_scramble_int8 = kernel(scrambler.scramble_int8)
_scramble_float = kernel(scrambler.scramble_float)


def pn9(seed: ArrayLike, length: int, *, tap: int = 5) -> Bits:
    """`length` bits of the PN9 sequence, for each seed from 0 to 511.

    s[0..8] is the seed, lowest bit first, and s[n] = s[n - 9] ^ s[n - tap]. Taps 5 (ITU-T V.52)
    and 4 give the period of 511. Seed 0 gives zeros.
    """
    shape = (*np.shape(seed), _arrays.whole_number(length, "length", 0))
    return scramble(np.zeros(shape, np.uint8), seed, tap=tap)


def scramble(bits: ArrayLike, seed: ArrayLike, *, tap: int = 5) -> Bits:
    """XOR each frame with `pn9` from its start; a second call undoes it.

    `seed` is one number, or an array with one for each frame.
    """
    frames = _arrays.as_bits(bits)
    seeds, tap = frame_seeds(seed, frames), _tap(tap)
    out = np.empty(frames.shape, np.uint8)
    rows, out_rows = _arrays.as_rows(frames), _arrays.as_rows(out)

    def work(piece: slice) -> None:
        part = _arrays.plain(rows[piece], np.uint8)
        _arrays.check_binary(_scramble_bits(part, _of(seeds, piece), tap, out_rows[piece]))

    _arrays.in_pieces(work, *rows.shape)
    return out


def scramble_soft(soft: ArrayLike, seed: ArrayLike, *, tap: int = 5) -> NDArray[Any]:
    """Negate soft bits where `pn9` has a 1. Floats come back as float32; int8's -128 as 127."""
    frames = _arrays.as_soft(soft)
    seeds, tap = frame_seeds(seed, frames), _tap(tap)
    is_int8 = frames.dtype == np.int8
    out: NDArray[Any] = np.empty(frames.shape, np.int8 if is_int8 else np.float32)
    rows, out_rows = _arrays.as_rows(frames), _arrays.as_rows(out)
    negate = _scramble_int8 if is_int8 else _scramble_float

    def work(piece: slice) -> None:
        part = _arrays.plain(rows[piece], out.dtype)
        _arrays.check_finite(part, "soft")
        negate(part, _of(seeds, piece), tap, out_rows[piece])

    _arrays.in_pieces(work, len(rows), rows.shape[1] * out.itemsize)
    return out


def _tap(tap: int) -> int:
    return _arrays.whole_number(tap, "tap", 4, 5)


def frame_seeds(seed: ArrayLike, frames: NDArray[Any]) -> NDArray[np.uint16]:
    """One seed for all frames, or one for each."""
    if isinstance(seed, int):
        return np.array([_arrays.whole_number(seed, "seed", 0, 511)], np.uint16)
    seeds = _arrays.array_of(np.atleast_1d(seed), "seed", "ui", "an integer from 0 to 511")
    if seeds.size and not 0 <= seeds.min() <= seeds.max() <= 511:
        raise ValueError(f"seed must be from 0 to 511, got {seeds.min()} to {seeds.max()}")
    if seeds.size == 1:
        return seeds.astype(np.uint16).ravel()
    try:
        return np.broadcast_to(seed, frames.shape[:-1]).astype(np.uint16).ravel()
    except ValueError:
        raise ValueError(
            f"seed must be one number or have the batch's shape {frames.shape[:-1]}, "
            f"got {np.shape(seed)}"
        ) from None


def _of(seeds: NDArray[np.uint16], piece: slice) -> NDArray[np.uint16]:
    return seeds if len(seeds) == 1 else seeds[piece]
