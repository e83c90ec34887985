"""Picking blocks out of slots, and scoring the words that the Viterbi decoder makes of them.

A word's `Score` says how it compares with what was received:

| item | meaning |
|---|---|
| syndrome | The XOR of the checks of the word's ones. |
| corrected | How many soft bits contradict its code word. |
| support | The sum of the soft bits towards it, each up to `FULL_SUPPORT`. |
| evidence | By how much they favour it over a random one, in `EVIDENCE_STEPS` to the bit. |
| ceiling | If the word is the Viterbi decoder's, no other has more evidence than this. |
| octets | The word itself, the first bit highest, padded with zeros to whole octets. |

Among 2^k code words, one reaches k + m bits of evidence by chance with a probability below 2^-m.
The ceiling holds because a contradicted soft bit costs at least its own size in evidence, and the
decoder has made the sum of those sizes least.
"""

from array import array
from collections.abc import Iterator, Sequence
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import Bits, ceil_div
from mcacore._dispatch import kernel
from mcacore._ext import code_words
from mcacore.fec import _viterbi
from mcacore.fec.stages import Convolutional, Known, pins_of
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

_pick = kernel(code_words.pick)
_weigh = kernel(code_words.weigh)
_score = kernel(code_words.score)

Soft = NDArray[np.int8]
Score = tuple[int, int, int, int, int, bytes]
Weighed = tuple[int, int, bytes, bytes]

EVIDENCE_STEPS = 16  # to the bit
FULL_SUPPORT = 2 * SOFT_SCALE  # the most that one soft bit counts for a code word
_MOST_BITS = 1024  # that the kernels can take
_LEAST_DOUBT = 0.004  # one soft bit in 250 may be wrong, however sure it is


def _worth() -> NDArray[np.int64]:
    """What one soft bit adds to each score, by the bit sent and by its own byte."""

    def evidence(towards: NDArray[np.int64]) -> NDArray[np.float64]:
        sureness = 1 / (1 + np.exp(-towards / SOFT_SCALE))
        chance = _LEAST_DOUBT + (1 - 2 * _LEAST_DOUBT) * sureness
        steps: NDArray[np.float64] = np.rint(EVIDENCE_STEPS * np.log2(2 * chance))
        return steps

    towards = np.outer([1, -1], np.arange(256, dtype=np.uint8).view(np.int8)).astype(np.int64)
    ceiling = evidence(abs(towards)) + np.minimum(towards, 0)
    scores = towards < 0, np.minimum(towards, FULL_SUPPORT), evidence(towards), ceiling
    return np.stack(scores, axis=-1).astype(np.int64)


_WORTH = _worth()
_PAIRED_WORTH = _WORTH[..., ::2] + (_WORTH[..., 1::2] << 32)  # as the kernel sums it


def _layout(numbers: str, bits: int) -> Struct:
    """Of one of the kernels' records."""
    octets = ceil_div(bits, 8)
    return Struct(f"{numbers}{octets}s{-octets % 4}x")


class Picker:
    """Takes the bits at `places[block, bit]` out of slots. They must lie in adjacent pairs.

    `book[word, bit]` has the code words that `weigh` compares them with, if any.
    """

    def __init__(self, places: NDArray[np.intp], book: Bits | None = None) -> None:
        self._blocks, self._length = np.atleast_2d(places).shape
        self._pairs = places.ravel()[::2].astype(np.int32)
        if not np.array_equal(places.ravel()[1::2], self._pairs + 1) or places.size > _MOST_BITS:
            raise ValueError(f"up to {_MOST_BITS} places must lie in adjacent pairs")
        self._book = np.array([] if book is None else book, np.int8).reshape(-1, places.size)
        self._layout = _layout(f"2i{4 * len(self._book)}s", places.size)

    def pick(self, soft: Soft, rows: Sequence[int]) -> Soft:
        """A row for each block in these rows of `soft`. The caller keeps them in range."""
        picked = np.empty((len(rows) * self._blocks, self._length), np.int8)
        _pick(soft, array("q", rows), self._pairs, picked)
        return picked

    def weigh(self, soft: Soft, rows: Sequence[int]) -> Iterator[Weighed]:
        """For each slot: the likeliest code word, its lead, all their costs, and its own bits.

        A cost is the sum of the soft bits where a word has ones. They come as the bytes of int32,
        and the bits as octets.
        """
        records = bytearray(len(rows) * self._layout.size)
        _weigh(soft, array("q", rows), self._pairs, self._book, records)
        return self._layout.iter_unpack(records)


class Scorer:
    """For a `code` of rate 1/2 with a zero tail.

    Args:
        known: For each bit into the encoder: 0 if it is a fixed zero, else it is the word's next.
        checks: For each bit of the word, what it adds to the syndrome.
    """

    def __init__(self, code: Convolutional, known: Known, checks: NDArray[np.int32]) -> None:
        memory = max(map(max, code.delays))
        if len(known) + memory > _MOST_BITS or len(checks) != np.count_nonzero(known):
            raise ValueError(f"a word needs a check for each bit, and up to {_MOST_BITS} steps")
        registers = np.arange(2 << memory)
        first, second = (sum(registers >> delay for delay in taps) & 1 for taps in code.delays)
        self._labels = np.asarray(first + 2 * second, np.uint8)
        self._code, self._pins, self._length = code.code._fields, pins_of(known), len(known)
        self._places, self._checks = np.flatnonzero(known).astype(np.int32), checks
        self._layout = _layout("5i", len(checks))

    def decode(self, soft: Soft) -> list[Score]:
        """The scores of the Viterbi decoder's words, for rows from a `Picker`."""
        paths = np.empty((len(soft), self._length), np.uint8)
        _viterbi.decode(self._code, soft, self._pins, paths)
        return self._scores(soft, paths)

    def score(self, soft: Soft, words: Bits) -> list[Score]:
        """The scores of other words, one for each row."""
        paths = np.zeros((len(soft), self._length), np.uint8)
        paths[:, self._places] = words
        return self._scores(soft, paths)

    def _scores(self, soft: Soft, paths: Bits) -> list[Score]:
        records = bytearray(len(soft) * self._layout.size)
        _score(soft, paths, self._labels, self._places, self._checks, _PAIRED_WORTH, records)
        return list(self._layout.iter_unpack(records))
