"""The Viterbi kernels on checked arguments: any layout of frames, in pieces and threads."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import viterbi

_encode = kernel(viterbi.encode)
_decode_list = kernel(viterbi.decode_list)
_decode_windows = kernel(viterbi.decode_windows)
_compare = kernel(viterbi.compare)
decode_plain = kernel(viterbi.decode)  # returns whether the soft bits were finite

UNKNOWN = -1
MAX_PATHS = 4096
ZERO_TAIL, TRUNCATED, TAIL_BITING = range(3)

Pins = NDArray[np.int8] | None


class Fields(NamedTuple):
    """A code as the kernels take it."""

    k: int
    generators: tuple[int, ...]
    inverted: int  # bit i is set if output i is
    feedback: int
    termination: int
    keep: bytes  # one period of the puncturing, if there is any
    depth: int

    def sent(self, steps: int) -> int:
        """How many bits that many steps send."""
        coded = steps * len(self.generators)
        if not self.keep:
            return coded
        periods, rest = divmod(coded, len(self.keep))
        return periods * self.keep.count(1) + self.keep.count(1, 0, rest)

    def steps(self, sent: int) -> int:
        """The fewest steps that send that many bits."""
        if not self.keep:
            return -(-sent // len(self.generators))
        return bisect_left(range(sent), sent, key=self.sent)


def encode(code: Fields, bits: Bits, out: Bits, workers: int = 1) -> None:
    if workers == 1 and bits.flags.c_contiguous:
        _arrays.check_binary(_encode(code, bits, out))
        return
    rows, out_rows = _arrays.as_rows(bits), _arrays.as_rows(out)

    def work(piece: slice) -> None:
        _arrays.check_binary(_encode(code, _arrays.plain(rows[piece], np.uint8), out_rows[piece]))

    _arrays.in_pieces(work, len(rows), out.shape[-1], workers)


def decode(
    code: Fields,
    soft: NDArray[Any],
    pins: Pins,
    out: Bits,
    packed_length: int | None = None,
    workers: int = 1,
) -> None:
    if workers == 1 and _arrays.is_plain_soft(soft):
        _check(decode_plain(code, soft, pins, out, packed_length))
        return
    rows, out_rows = _arrays.as_rows(soft), _arrays.as_rows(out)

    def work(piece: slice) -> None:
        _check(
            decode_plain(
                code, _arrays.plain_soft(rows[piece]), pins, out_rows[piece], packed_length
            )
        )

    _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize, workers)


def decode_list(
    code: Fields, soft: NDArray[Any], pins: Pins, length: int, paths: int, workers: int = 1
) -> tuple[Bits, NDArray[np.float64]]:
    if code.termination == TAIL_BITING:
        raise ValueError("a list of paths is not supported for a tail_biting code")
    rows = _arrays.as_rows(soft)
    bits, penalty = np.empty((len(rows), paths, length), np.uint8), np.empty((len(rows), paths))

    def work(piece: slice) -> None:
        _check(
            _decode_list(code, _arrays.plain_soft(rows[piece]), pins, bits[piece], penalty[piece])
        )

    _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize, workers)
    shape = (*soft.shape[:-1], paths)
    return bits.reshape(*shape, length), penalty.reshape(shape)


def decode_windows(code: Fields, rows: NDArray[Any], steps: int, lead: int, length: int) -> Bits:
    """Of each finite row of a stream, `length` bits from step `lead` on."""
    out = np.empty((len(rows), code.k - 1 + length), np.uint8)  # feedback needs the bits before

    def work(piece: slice) -> None:
        _decode_windows(code, _arrays.plain_soft(rows[piece]), steps, lead, out[piece])

    _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize)
    return out[:, code.k - 1 :]


def agreement(soft: NDArray[Any], coded: Bits) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The `quality` and `corrected` figures of code words, given the soft bits received."""
    quality, corrected = np.empty(soft.shape[:-1], np.float32), np.empty(soft.shape[:-1], np.int32)
    _compare(_arrays.plain_soft(soft), np.ascontiguousarray(coded), quality, corrected)
    return quality, corrected


def _check(is_finite: bool) -> None:
    if not is_finite:
        raise ValueError("soft must be finite, got NaN or infinity")
