"""Picking blocks out of slots, and scoring the words that the Viterbi decoder makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import code_words
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

_pick = kernel(code_words.pick)
_score = kernel(code_words.score)

Soft = NDArray[np.int8]

EVIDENCE_STEPS = 16  # to the bit
FULL_SUPPORT = 2 * SOFT_SCALE  # the most that one soft bit counts for a code word
_LEAST_DOUBT = 0.004  # one soft bit in 250 may be wrong, however sure it is


class Scores(NamedTuple):
    """How words compare with what was received. Each list has an entry for each word.

    Attributes:
        syndrome: The XOR of the checks of the word's ones.
        corrected: How many soft bits contradict its code word.
        support: The sum of the soft bits towards it, each up to `FULL_SUPPORT`.
        evidence: By how much they favour it over a random one, in `EVIDENCE_STEPS` to the bit.
            Among 2^k code words, one reaches k + m bits by chance with a probability below 2^-m.
        ceiling: If the word is the Viterbi decoder's, no other has more evidence than this. A
            contradicted soft bit costs at least its own size in evidence, and the decoder has made
            the sum of those sizes least.
    """

    syndrome: list[int]
    corrected: list[int]
    support: list[int]
    evidence: list[int]
    ceiling: list[int]


def _worth() -> NDArray[np.int32]:
    """What one soft bit adds to each score, by the bit sent and by its own byte."""

    def evidence(towards: NDArray[np.int64]) -> NDArray[np.float64]:
        sureness = 1 / (1 + np.exp(-towards / SOFT_SCALE))
        chance = _LEAST_DOUBT + (1 - 2 * _LEAST_DOUBT) * sureness
        steps: NDArray[np.float64] = np.rint(EVIDENCE_STEPS * np.log2(2 * chance))
        return steps

    towards = np.outer([1, -1], np.arange(256, dtype=np.uint8).view(np.int8))
    ceiling = evidence(abs(towards)) + np.minimum(towards, 0)
    scores = towards < 0, np.minimum(towards, FULL_SUPPORT), evidence(towards), ceiling
    return np.stack(scores, axis=-1).astype(np.int32)


_WORTH = _worth()


class Picker:
    """Takes the bits at `places[block, bit]` out of slots. They must lie in adjacent pairs."""

    def __init__(self, places: NDArray[np.intp]) -> None:
        self._length, flat = places.shape[-1], places.ravel()
        self._pairs = flat[::2].astype(np.int32)
        if not np.array_equal(flat[1::2], self._pairs + 1):
            raise ValueError("the places must lie in adjacent pairs")

    def pick(self, soft: Soft, rows: Sequence[int]) -> Soft:
        """A row for each block of these rows of `soft`. The caller keeps them in range."""
        picked = np.empty((len(rows), 2 * len(self._pairs)), np.int8)
        _pick(soft, np.array(rows, np.int64), self._pairs, picked)
        return picked.reshape(-1, self._length)


class Scorer:
    """For a code of rate 1/2 with these `delays` in its generators, and a zero tail.

    Args:
        is_free: For each bit into the encoder, whether it is the word's next one, or else a zero.
        checks: For each bit of the word, what it adds to the syndrome.
    """

    def __init__(
        self, delays: Sequence[Sequence[int]], is_free: NDArray[np.bool_], checks: NDArray[np.int32]
    ) -> None:
        memory = max(map(max, delays))
        registers = np.arange(2 << memory)
        first, second = (sum(registers >> delay for delay in taps) & 1 for taps in delays)
        self._labels = np.asarray(first + 2 * second, np.uint8)
        self._checks = np.full(len(is_free) + memory, -1, np.int32)
        self._checks[np.flatnonzero(is_free)] = checks
        self._lengths = 2 * len(self._checks), len(checks)

    def score(self, soft: Soft, words: Bits) -> Scores:
        """Compare each row of `words` with its row of `soft`. Both must be contiguous."""
        if (soft.shape[1], words.shape[1]) != self._lengths or len(soft) != len(words):
            raise ValueError(f"soft {soft.shape} and words {words.shape} do not suit this code")
        scores = np.empty((len(Scores._fields), len(soft)), np.int32)
        _score(soft, words, self._labels, self._checks, _WORTH, scores)
        return Scores._make(scores.tolist())
