"""Interleavers, and other ways of moving values within frames."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import interleave

_gather = kernel(interleave.gather)
_words_to_bits = kernel(interleave.words_to_bits)
_bits_to_words = kernel(interleave.bits_to_words)


class Gather:
    """Picks positions out of frames of `width` values. Index -1 gives zero, an erasure."""

    def __init__(self, indices: ArrayLike, width: int) -> None:
        self.width = _arrays.whole_number(width, "width", 0, 2**31 - 1)
        wanted = _arrays.array_of(indices, "indices", "ui", "integers")
        if wanted.ndim != 1 or (wanted.size and not -1 <= wanted.min() <= wanted.max() < width):
            raise ValueError(f"indices must be one row of numbers from -1 to {width - 1}")
        self._indices = wanted.astype(np.int32)

    def gather(self, values: ArrayLike, *, workers: int = 1) -> NDArray[Any]:
        frames = _arrays.array_of(values, "values", "buifc", "numbers")
        _arrays.check_length(frames, self.width, "values")
        dtype = frames.dtype.newbyteorder("=")
        out = np.empty((*frames.shape[:-1], len(self._indices)), dtype)
        rows, out_rows = _arrays.as_rows(frames), _arrays.as_rows(out).view(np.uint8)

        def work(piece: slice) -> None:
            part = _arrays.plain(rows[piece], dtype).view(np.uint8)
            _gather(part, dtype.itemsize, self._indices, out_rows[piece])

        _arrays.in_pieces(work, len(rows), _arrays.copied_bytes(rows, dtype), workers)
        return out

    def inverse(self) -> "Gather":
        """Puts the picked values back where they were, with zeros in between."""
        sources = np.full(self.width + 1, -1)
        sources[self._indices] = np.arange(len(self._indices))
        return Gather(sources[:-1], len(self._indices))


class Interleaver:
    """Output position i takes input position `permutation[i]`. Works on any numeric dtype.

    >>> Interleaver([2, 0, 1]).interleave([10, 11, 12]).tolist()
    [12, 10, 11]
    """

    def __init__(self, permutation: ArrayLike) -> None:
        order = _arrays.array_of(permutation, "permutation", "ui", "integers")
        if not np.array_equal(np.sort(order), np.arange(order.size)):
            raise ValueError(f"permutation must hold each number from 0 to {order.size - 1} once")
        self._forward = Gather(order, order.size)
        self._backward = self._forward.inverse()

    @classmethod
    def block(cls, rows: int, columns: int, group: int = 1) -> Self:
        """Writes `rows` rows of `columns` values, and reads them by columns, `group` at a time.

        >>> Interleaver.block(rows=2, columns=3).interleave([1, 2, 3, 4, 5, 6]).tolist()
        [1, 4, 2, 5, 3, 6]
        """
        return cls(block_order(rows, columns, group))

    @property
    def permutation(self) -> NDArray[np.intp]:
        """The input position of each output position, with shape (n,).

        >>> Interleaver.block(2, 2).permutation.tolist()
        [0, 2, 1, 3]
        """
        return self.interleave(np.arange(self._forward.width))

    def interleave(self, values: ArrayLike, *, workers: int = 1) -> NDArray[Any]:
        """Reorder each frame of `values`, of shape (..., n), on `workers` threads.

        >>> Interleaver([1, 0]).interleave([[0.5, -2.0], [3.0, 1.0]]).tolist()
        [[-2.0, 0.5], [1.0, 3.0]]
        """
        return self._forward.gather(values, workers=workers)

    def deinterleave(self, values: ArrayLike, *, workers: int = 1) -> NDArray[Any]:
        """Undo `interleave` on `values` of shape (..., n), on `workers` threads.

        >>> Interleaver([2, 0, 1]).deinterleave([12, 10, 11]).tolist()
        [10, 11, 12]
        """
        return self._backward.gather(values, workers=workers)


def block_order(rows: int, columns: int, group: int) -> NDArray[np.intp]:
    rows = _arrays.whole_number(rows, "rows", 1)
    columns = _arrays.whole_number(columns, "columns", 1)
    group = _arrays.whole_number(group, "group", 1)
    if columns % group:
        raise ValueError(f"columns must be a multiple of group, got {columns} and {group}")
    return np.arange(rows * columns).reshape(rows, -1, group).swapaxes(0, 1).ravel()


def interleave_words(words: ArrayLike) -> Bits:
    """FLEX's block: 32-bit `words` (..., 8) give bits (..., 256), bit 0 of each word first.

    >>> interleave_words([1, 0, 1, 0, 0, 0, 0, 2])[:16].tolist()
    [1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]
    """
    blocks = _arrays.array_of(words, "words", "ui", "32-bit words")
    _arrays.check_length(blocks, 8, "words")
    if blocks.dtype != np.uint32 and blocks.size and not 0 <= blocks.min() <= blocks.max() < 2**32:
        raise ValueError("words must be from 0 to 2**32 - 1")
    out = np.empty((*blocks.shape[:-1], 256), np.uint8)
    _words_to_bits(_arrays.plain(_arrays.as_rows(blocks), np.uint32), _arrays.as_rows(out))
    return out


def deinterleave_words(bits: ArrayLike) -> NDArray[np.uint32]:
    """Undo `interleave_words`: `bits` (..., 256) give words (..., 8).

    For soft bits use `Interleaver.block(8, 32)`.

    >>> deinterleave_words(interleave_words(np.arange(8))).tolist()
    [0, 1, 2, 3, 4, 5, 6, 7]
    """
    blocks = _arrays.as_bits(bits)
    _arrays.check_length(blocks, 256, "bits")
    out = np.empty((*blocks.shape[:-1], 8), np.uint32)
    rows = _arrays.plain(_arrays.as_rows(blocks), np.uint8)
    _arrays.check_binary(_bits_to_words(rows, _arrays.as_rows(out)))
    return out
