"""The BCH(31,21) code with even parity, as FLEX and POCSAG use it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._dispatch import kernel
from mcacore._ext import bch

_encode = kernel(bch.encode)
_decode = kernel(bch.decode)
_decode_soft = kernel(bch.decode_soft)
_decode_floats = kernel(bch.decode_floats)

_DATA_BITS = 21
_WORD_BITS = 32


class SoftDecision(NamedTuple):
    """What `decode_soft` found for each word. Costs are in the units of the soft bits."""

    data: NDArray[np.uint32]
    """Of the best codeword found."""
    runner_up: NDArray[np.uint32]
    """Of the second best; equal to `data` if no other is near enough to set the margin."""
    cost: NDArray[np.float32]
    """The summed magnitudes of the soft bits that the best codeword contradicts."""
    margin: NDArray[np.float32]
    """Every other codeword costs at least this much more. At 0, `data` is only a guess."""


class Bch3121:
    """Generator 0x769, minimum distance 6.

    Words are uint32 in the order of transmission from bit 0 up: data in bits 0-20, check bits in
    21-30 and parity in 31.

    >>> int(bch_31_21.decode(bch_31_21.encode(5) ^ np.uint32(0b11))[0])
    5
    """

    def encode(self, data: ArrayLike) -> NDArray[np.uint32]:
        """The codeword of each 21-bit number in `data`, in an array of the same shape.

        >>> hex(bch_31_21.encode(0x135687))
        '0x90335687'
        """
        values = _unsigned(data, "data", _DATA_BITS)
        words = np.empty(values.shape, np.uint32)
        if _encode(values.reshape(-1), words.reshape(-1)) >> _DATA_BITS:
            raise _out_of_range(values, "data", _DATA_BITS)
        return words[()]

    def decode(self, words: ArrayLike) -> tuple[NDArray[np.uint32], NDArray[np.int8]]:
        """The data of `words` of any shape, and the errors in each: 0, 1, 2, or -1 for too many.

        At -1 the data are as received. Three errors are always noticed, but "corrected" is no
        proof: four or more can lead to another codeword, and a quarter of all random words pass.

        >>> data, errors = bch_31_21.decode([0x90335687 ^ 0b101, 0x90335687 ^ 0b111])
        >>> hex(data[0]), errors.tolist()
        ('0x135687', [2, -1])
        """
        values = _unsigned(words, "words", _WORD_BITS)
        data, errors = np.empty(values.shape, np.uint32), np.empty(values.shape, np.int8)
        _decode(values.reshape(-1), data.reshape(-1), errors.reshape(-1))
        return data[()], errors[()]

    def decode_soft(self, soft: ArrayLike) -> SoftDecision:
        """Chase decoding of `soft` bits (..., 32), bit 0 first, to arrays of shape (...).

        It tries every codeword that differs in any of the six weakest bits and at most two others.
        Where the margin is above 0, the result is the maximum-likelihood codeword. Floats are
        weighed to 2**-24 of each word's largest, and none loses its sign.

        >>> soft = 1 - 2.0 * (0x90335687 >> np.arange(32) & 1)
        >>> soft[:4] *= -0.25  # four weak errors
        >>> found = bch_31_21.decode_soft(soft)
        >>> hex(found.data), float(found.cost), float(found.margin)
        ('0x135687', 1.0, 1.0)
        """
        values = _arrays.as_soft(soft)
        _arrays.check_length(values, _WORD_BITS, "soft")
        _arrays.warn_if_hard(values, "decode, which takes words as decode_hard takes bits")
        rows, shape = values.reshape(-1, _WORD_BITS), values.shape[:-1]
        found = SoftDecision(
            np.empty(len(rows), np.uint32),
            np.empty(len(rows), np.uint32),
            np.empty(len(rows), np.float32),
            np.empty(len(rows), np.float32),
        )

        def work(piece: slice) -> None:
            part = _arrays.plain(rows[piece], np.float64)
            _arrays.check_finite(part, "soft")
            _decode_floats(part, *SoftDecision._make(each[piece] for each in found))

        if rows.dtype == np.int8:
            _decode_soft(_arrays.plain(rows, np.int8), *found)
        else:
            _arrays.in_pieces(work, len(rows), 8 * _WORD_BITS)
        return found if len(shape) == 1 else SoftDecision._make(a.reshape(shape) for a in found)


def _unsigned(values: ArrayLike, name: str, width: int) -> NDArray[np.uint32]:
    """`values` as uint32 of the same shape. An array that is uint32 already is not read."""
    array = _arrays.array_of(
        values if np.ndim(values) else np.ravel(values), name, "ui", "integers"
    )
    if array.dtype != np.uint32 and array.size and (array.min() < 0 or int(array.max()) >> width):
        raise _out_of_range(array, name, width)
    return _arrays.plain(array, np.uint32).reshape(np.shape(values))


def _out_of_range(values: NDArray[np.uint32], name: str, width: int) -> ValueError:
    return ValueError(
        f"{name} must be from 0 to 2**{width} - 1, got {values.min()} to {values.max()}"
    )


bch_31_21 = Bch3121()
