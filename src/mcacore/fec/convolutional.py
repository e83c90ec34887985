"""Convolutional codes with a zero tail, and their Viterbi decoders."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import viterbi
from mcacore.fec import puncture as puncturing
from mcacore.fec.interleave import Gather

_encode = kernel(viterbi.encode)
_decode = kernel(viterbi.decode)
_decode_list = kernel(viterbi.decode_list)
_quantise = kernel(viterbi.quantise)
_compare = kernel(viterbi.compare)

UNKNOWN = -1
MAX_PATHS = 4096
_RECENTRE_STEPS = 8  # as in viterbi.h, which derives the bound on soft values


class BestPath(NamedTuple):
    bits: Bits
    quality: NDArray[np.float32]  # correlation of its code word with the soft bits; 1 is clean
    corrected: NDArray[np.int32]  # soft bits whose sign it overruled


class PathList(NamedTuple):
    bits: Bits  # (..., paths, n), the likeliest first
    penalty: NDArray[np.float64]  # sum of the overruled soft magnitudes, less the first path's


class ConvolutionalCode:
    """A feed-forward code of constraint length 3 to 9 and rate 1/2, 1/3 or 1/4.

    In a generator the highest of the `constraint_length` bits taps the newest input, as in MATLAB's
    poly2trellis. `puncture` has a 1 for each coded bit that is sent, and repeats to the end of the
    tail: "1110", [1, 1, 1, 0], or a matrix with one row for each generator.

    The decoders take `known`: for each of the n message bits its value, or -1 if it is unknown.
    """

    def __init__(
        self,
        constraint_length: int,
        generators: Iterable[int],
        puncture: ArrayLike | str | None = None,
    ) -> None:
        k = _arrays.whole_number(constraint_length, "constraint_length", 3, 9)
        if not isinstance(generators, Iterable):
            raise TypeError(f"generators must be 2 to 4 integers, got {generators!r}")
        taps = tuple(_arrays.whole_number(g, "a generator", 1, 2**k - 1) for g in generators)
        if not 2 <= len(taps) <= 4:
            raise ValueError(f"generators must be 2 to 4 integers, got {len(taps)}")
        self._code = (k, taps)
        self._keep = puncturing.parse(puncture, len(taps))
        largest_soft_bit = 32767 // (len(taps) * (k + _RECENTRE_STEPS))  # for 16-bit metrics
        self._magnitude_bits = largest_soft_bit.bit_length() - 1

    @property
    def constraint_length(self) -> int:
        return self._code[0]

    @property
    def generators(self) -> tuple[int, ...]:
        return self._code[1]

    def __repr__(self) -> str:
        generators = ", ".join(map(oct, self.generators))
        puncture = f", puncture={self._keep}" if self._keep else ""
        return f"ConvolutionalCode({self.constraint_length}, ({generators}){puncture})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConvolutionalCode) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash((self._code, self._keep))

    def coded_length(self, message_length: int) -> int:
        """How many bits `encode` makes of that many."""
        length = self._full_length(_arrays.whole_number(message_length, "message_length", 0))
        return puncturing.sent_length(self._keep, length) if self._keep else length

    def encode(self, bits: ArrayLike, *, workers: int = 1) -> Bits:
        """Shape (..., n) gives (..., coded_length(n))."""
        frames = _arrays.as_bits(bits)
        full_length = self._full_length(frames.shape[-1])
        out = np.empty((*frames.shape[:-1], self.coded_length(frames.shape[-1])), np.uint8)
        rows, out_rows = _arrays.as_rows(frames), _arrays.as_rows(out)

        def work(piece: slice) -> None:
            part = _arrays.plain(rows[piece], np.uint8)
            coded = np.empty((len(part), full_length), np.uint8) if self._keep else out_rows[piece]
            _arrays.check_binary(_encode(self._code, part, coded))
            if self._keep:
                out_rows[piece] = puncturing.remover(self._keep, full_length).gather(coded)

        _arrays.in_pieces(work, len(rows), full_length, workers)
        return out

    def decode(self, soft: ArrayLike, known: ArrayLike | None = None, *, workers: int = 1) -> Bits:
        """The likeliest message: shape (..., coded_length(n)) gives (..., n)."""
        frames = _arrays.as_soft(soft)
        length = self._message_length(frames.shape[-1])
        if frames.ndim == 1 and known is None and workers == 1:  # batching would double its time
            bits = np.empty(length, np.uint8)
            _decode(self._code, self._as_integers(frames, length)[0], None, bits)
            return bits
        pins = _as_pins(known, length)
        bits = self._decode_unknown(_arrays.as_rows(frames), pins, workers)
        return _with_known(bits, pins).reshape(*frames.shape[:-1], length)

    def decode_hard(self, bits: ArrayLike, known: ArrayLike | None = None) -> Bits:
        """`decode` for received 0s and 1s."""
        frames = _arrays.as_bits(bits)
        _arrays.check_binary(int(frames.max(initial=0)))
        return self.decode(1 - 2 * frames.view(np.int8), known)

    def decode_with_quality(
        self, soft: ArrayLike, known: ArrayLike | None = None, *, workers: int = 1
    ) -> BestPath:
        """`decode`, and how well each frame's result fits what was received."""
        frames = _arrays.as_soft(soft)
        bits = self.decode(frames, known, workers=workers)
        return BestPath(bits, *agreement(frames, self.encode(bits, workers=workers)))

    def decode_list(
        self, soft: ArrayLike, paths: int, known: ArrayLike | None = None, *, workers: int = 1
    ) -> PathList:
        """The `paths` likeliest messages of each frame, in order, for a CRC to choose from."""
        frames = _arrays.as_soft(soft)
        length = self._message_length(frames.shape[-1])
        pins = _as_pins(known, length)
        bits, penalty = self._list_unknown(_arrays.as_rows(frames), paths, pins, workers)
        shape = (*frames.shape[:-1], penalty.shape[1])
        return PathList(_with_known(bits, pins).reshape(*shape, length), penalty.reshape(shape))

    def _decode_unknown(
        self, rows: NDArray[Any], pins: NDArray[np.int8] | None, workers: int = 1
    ) -> Bits:
        """Decode rows, and return only the message bits that are not pinned."""
        length = self._message_length(rows.shape[1])
        out = np.empty((len(rows), _unknown_count(pins, length)), np.uint8)

        def work(piece: slice) -> None:
            values, _ = self._as_integers(rows[piece], length)
            _decode(self._code, values, pins, out[piece])

        _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize, workers)
        return out

    def _list_unknown(
        self, rows: NDArray[Any], paths: int, pins: NDArray[np.int8] | None, workers: int = 1
    ) -> PathList:
        """`decode_list` for rows, with only the message bits that are not pinned."""
        length = self._message_length(rows.shape[1])
        unknown = _unknown_count(pins, length)
        paths = _arrays.whole_number(paths, "paths", 1, min(MAX_PATHS, 2 ** min(unknown, 32)))
        out = np.empty((len(rows), paths, unknown), np.uint8)
        penalty = np.empty((len(rows), paths))

        def work(piece: slice) -> None:
            values, scales = self._as_integers(rows[piece], length)
            costs = np.empty((len(values), paths), np.int64)
            _decode_list(self._code, values, pins, out[piece], costs)
            penalty[piece] = costs if scales is None else costs / scales[:, np.newaxis]

        _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize + 8 * paths, workers)
        return PathList(out, penalty)

    def _as_integers(
        self, rows: NDArray[Any], length: int
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """What the kernels decode, with erasures where bits were punctured.

        int8 stays as it is. Floats become int16, and come with the scale that each row got.
        """
        values: NDArray[Any]
        scales = None
        if rows.dtype.kind == "i":
            values = np.ascontiguousarray(rows)
        else:
            values, scales = _quantised(_arrays.as_rows(rows), self._magnitude_bits)
        if self._keep:
            values = puncturing.restorer(self._keep, self._full_length(length)).gather(values)
        return values, scales

    def _full_length(self, message_length: int) -> int:
        """The coded bits before puncturing."""
        k, generators = self._code
        return (message_length + k - 1) * len(generators)

    def _message_length(self, received: int) -> int:
        """The inverse of `coded_length`."""
        k, generators = self._code
        length = max(received // len(generators) - k + 1, 0)  # if nothing is punctured
        if self._keep or self._full_length(length) != received:
            length = bisect_left(range(received), received, key=self.coded_length)
        if self.coded_length(length) == received:
            return length
        raise ValueError(
            f"soft must have the length of a code word with its tail on its last axis, such as "
            f"{self.coded_length(length)} for {length} message bits, got {received}"
        )


def agreement(soft: NDArray[Any], coded: Bits) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The `quality` and `corrected` figures of code words, given the soft bits received."""
    quality, corrected = np.empty(soft.shape[:-1], np.float32), np.empty(soft.shape[:-1], np.int32)
    rows, words = _arrays.as_rows(soft), _arrays.as_rows(coded)

    def work(piece: slice) -> None:
        part = _normalised(rows[piece])[0] if rows.itemsize > 4 else rows[piece]
        values = _arrays.plain(part, np.int8 if rows.dtype.kind == "i" else np.float32)
        figures = quality.reshape(-1)[piece], corrected.reshape(-1)[piece]
        _compare(values, _arrays.plain(words[piece], np.uint8), *figures)

    _arrays.in_pieces(work, len(rows), rows.shape[1] * rows.itemsize)
    return quality, corrected


def _quantised(rows: NDArray[Any], magnitude_bits: int) -> tuple[NDArray[np.int16], NDArray[Any]]:
    """Rows of floats as integers, and the power of two by which each was multiplied."""
    values, scales = np.empty(rows.shape, np.int16), np.empty(len(rows), np.float32)
    with np.errstate(over="ignore"):  # the kernel notices the infinities
        _quantise(_arrays.plain(rows, np.float32), magnitude_bits, values, scales)
    if scales.all():
        return values, scales
    # The kernel refused some row: it is erased, beyond single precision, or not finite.
    _arrays.check_finite(rows, "soft")
    normalised, exponents = _normalised(rows)
    values[:] = 0
    _quantise(normalised, magnitude_bits, values, scales)
    with np.errstate(over="ignore"):
        return values, np.ldexp(np.where(scales, scales, 1).astype(np.float64), -exponents)


def _normalised(rows: NDArray[Any]) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """Each row divided by the power of two that brings its peak below 1, and that exponent."""
    _, exponents = np.frexp(np.abs(rows).max(axis=1, initial=0))
    exact = rows.astype(np.promote_types(rows.dtype, np.float32))
    return _arrays.plain(np.ldexp(exact, -exponents[:, np.newaxis]), np.float32), exponents


def _as_pins(known: ArrayLike | None, length: int) -> NDArray[np.int8] | None:
    if known is None:
        return None
    pins = _arrays.array_of(known, "known", "i", "signed integers: 0, 1, or -1 for unknown")
    if pins.shape != (length,) or np.any((pins < UNKNOWN) | (pins > 1)):
        raise ValueError(f"known must be one row of {length} values, each 0, 1 or -1 for unknown")
    return pins.astype(np.int8)


def _unknown_count(pins: NDArray[np.int8] | None, length: int) -> int:
    return length if pins is None else int(np.count_nonzero(pins == UNKNOWN))


def _with_known(unknown_bits: Bits, pins: NDArray[np.int8] | None) -> Bits:
    """Whole messages: the decoded bits, with the pinned ones put back between them."""
    if pins is None:
        return unknown_bits
    bits: Bits = Gather(np.flatnonzero(pins == UNKNOWN), len(pins)).inverse().gather(unknown_bits)
    bits |= pins == 1
    return bits
