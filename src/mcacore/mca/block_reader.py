"""Decoding one coded channel out of a batch of slots, and deciding what to believe.

A word is a message with its CRC, scrambled. The scrambler comes before the code, so one pass of the
Viterbi decoder gives the word whatever the LCN, and its syndrome then tells the LCN. A word that
fails gets the list decoder, on exact metrics, unless no code word at all could be believed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.fec.stages import Convolutional, Scramble, unknown
from mcacore.mca import acquisition, coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import to_bits, to_values
from mcacore.mca.demodulator import Slots
from mcacore.mca.modem import SlotFormat
from mcacore.mca.slots import Places
from mcacore.phy.m16qam_slots.code_words import (
    EVIDENCE_STEPS,
    FULL_SUPPORT,
    Picker,
    Score,
    Scorer,
    Soft,
)

Reading = tuple[int, int, str | None]  # a block's value, its corrected bits, and why it failed

_PATHS = 32  # of the list decoder
_SPARE_EVIDENCE = 8  # bits by which a block's evidence must exceed its message's length
_RCCH1_PATHS = 12
_RCCH1_SURE = 74 * FULL_SUPPORT  # with that of 74 of its 112 bits, rivals need no weighing
_RCCH1_LEAST_ODDS = 100  # against all rivals together
_RCCH1_UNLISTED = 1  # paths beyond the list that pass the CRC, in units of the last one listed
_MOST_WEIGHT = 4  # keeps one struck sub-symbol from outvoting its neighbours


@dataclass(slots=True)
class Words:
    """The Viterbi decoder's word for each block in some `rows` of a batch of slots."""

    slots: Slots
    rows: Sequence[int]
    soft: Soft
    scores: list[Score]


class BlockReader:
    """A coding, at its places in a slot: one row of them for each block that a slot has."""

    def __init__(
        self, name: str, places: Places, format: SlotFormat, assumptions: Assumptions
    ) -> None:
        self._coding = coding.block_codings(assumptions)[name]
        self._length = self._coding.info_bits
        self._picker = Picker(places)

        # The two bits of a trellis step share one axis, I or Q, of one sub-symbol's cell.
        pairs = np.atleast_2d(places)[:, ::2] // 2
        self._blocks_a_slot = len(pairs)
        self._cells = format.data_cells[pairs // 2]
        self._axes = 2 * self._cells + pairs % 2

        *stages, code = self._coding.stages
        assert isinstance(code, Convolutional)
        self._code, self._known = code, unknown(self._length)
        for stage in stages:
            self._known = stage.carry(self._known)
        at = next(i for i, stage in enumerate(stages) if isinstance(stage, Scramble))
        self._check_stages, self._scrambler = stages[:at], stages[at]
        self._checks = self._checks_of_bits()
        self._padding = -len(self._checks) % 8 + len(self._checks) - self._length  # with the CRC
        self._least_evidence = EVIDENCE_STEPS * (self._length + _SPARE_EVIDENCE)  # of a second try
        self._scorer = Scorer(code, self._known, self._checks)

        # For each LCN, or for 0 alone where none scrambles: what it makes of the message of zeros.
        self._seeds = coding.lcn_seeds(assumptions)[: coding.SEEDS]
        count = coding.SEEDS if self._coding.needs_seed else 1
        blanks = self._words_of(np.zeros((count, self._length), np.uint8), slice(None))
        self._patterns = to_values(blanks[:, : self._length])
        self._passing: list[int] = self._syndromes(blanks).tolist()
        self._lcn_by_syndrome = {syndrome: lcn for lcn, syndrome in enumerate(self._passing)}

    def words(self, slots: Slots, rows: Sequence[int]) -> Words:
        """Decode the blocks of these rows. The other methods say what to believe of them."""
        soft = self._picker.pick(slots.soft, rows)
        return Words(slots, rows, soft, self._scorer.decode(soft))

    def read(self, words: Words) -> list[Reading]:
        """All the blocks, of a channel that has a long CRC and no LCN."""
        passing, readings, hopeful = self._passing[0], [], []
        for i, (syndrome, corrected, _, _, ceiling, octets) in enumerate(words.scores):
            failed = None if syndrome == passing else "crc"
            readings.append((self._value(octets, 0), corrected, failed))
            if failed and ceiling >= self._least_evidence:
                hopeful.append(i)
        for i, reading in self._second_try(words, hopeful, 0) if hopeful else ():
            readings[i] = reading
        return readings

    def read_rcch1(self, words: Words) -> list[Reading]:
        """Damage passes a 5-bit CRC once in 32 tries, so a weak block must also have no rival."""
        passing, pattern, padding = self._passing[0], self._patterns[0], self._padding
        readings: list[Reading] = []
        weak = []
        for syndrome, corrected, support, _, _, octets in words.scores:
            if syndrome != passing or support < _RCCH1_SURE:
                weak.append(len(readings))
            readings.append((int.from_bytes(octets) >> padding ^ pattern, corrected, None))
        if weak:
            # What stays failed is compared with its own message, under the right CRC.
            own = self._words_of(to_bits([readings[i][0] for i in weak], self._length), 0)
            for i, (_, corrected, *_) in zip(
                weak, self._scorer.score(words.soft[weak], own), strict=True
            ):
                readings[i] = readings[i][0], corrected, "crc"
            bits, odds = self._likeliest(self._metrics(words, weak))
            needed = np.where(odds >= _RCCH1_LEAST_ODDS, self._length, np.inf)
            for i, reading in self._believed(words, weak, bits, needed, 0):
                readings[i] = reading
        return readings

    def read_under(self, lcn: int, words: Words, index: int) -> Reading:
        """One block, whose LCN is known."""
        lcn %= coding.SEEDS
        syndrome, corrected, _, _, ceiling, octets = words.scores[index]
        failed = None if syndrome == self._passing[lcn] else "crc"
        if failed and ceiling >= self._least_evidence:
            for _, reading in self._second_try(words, [index], lcn):
                return reading
        return self._value(octets, lcn), corrected, failed

    def read_any_lcn(self, words: Words) -> list[tuple[int, int, Reading]]:
        """Only the blocks that pass under some LCN: each one's row, nine bits of LCN, reading."""
        found: list[tuple[int, int, Reading]] = []
        needed = EVIDENCE_STEPS * (len(self._checks) + _SPARE_EVIDENCE)
        for i in [i for i, score in enumerate(words.scores) if score[0] in self._lcn_by_syndrome]:
            syndrome, corrected, _, evidence, _, octets = words.scores[i]
            if evidence >= needed and any(octets):  # zeros pass under LCN 512, but are filler
                lcn = self._lcn_by_syndrome[syndrome]
                found.append((words.rows[i], lcn, (self._value(octets, lcn), corrected, None)))
        return found

    def _value(self, octets: bytes, lcn: int) -> int:
        """The message in a word."""
        return int.from_bytes(octets) >> self._padding ^ self._patterns[lcn]

    def _second_try(self, words: Words, chosen: list[int], lcn: int) -> list[tuple[int, Reading]]:
        seed = self._seeds[lcn] if self._coding.needs_seed else None
        again = self._exact.decode(self._metrics(words, chosen), seed, _PATHS)
        # Each further path is one more chance for damage to pass the CRC.
        needed = self._length + _SPARE_EVIDENCE + 3 * np.log2(1 + again.rank)
        bits = self._words_of(again.bits, lcn)
        return self._believed(words, chosen, bits, np.where(again.ok, needed, np.inf), lcn)

    def _believed(
        self, words: Words, chosen: list[int], bits: Bits, needed: NDArray[np.float64], lcn: int
    ) -> list[tuple[int, Reading]]:
        """Those of some other words for the chosen blocks that have the `needed` evidence."""
        scores = self._scorer.score(words.soft[chosen], bits)
        tries = zip(chosen, scores, (EVIDENCE_STEPS * needed).tolist(), strict=True)
        return [
            (i, (self._value(octets, lcn), corrected, None))
            for i, (_, corrected, _, evidence, _, octets), enough in tries
            if evidence >= enough
        ]

    def _metrics(self, words: Words, chosen: list[int]) -> NDArray[np.float32]:
        """Exact log-likelihoods for `_exact`, three for each step of the trellis.

        Both bits of a step ride on one level x = s1 (2 + s2), where s is +-1. The log-likelihood
        -w (y - x)^2 is then w (4 y s1 - 4 s2 + 2 y s1 s2) plus a constant, and s1 s2 is what a
        third generator, the sum of the two, would send.
        """
        rows = [words.rows[i // self._blocks_a_slot] for i in chosen]
        blocks, slots = [i % self._blocks_a_slot for i in chosen], words.slots
        symbols, weights = acquisition.equaliser(slots.format).constellation(slots.received[rows])
        first_cell = slots.format.known.size * np.arange(len(rows))[:, None]
        levels = symbols.view(np.float32).take(2 * first_cell + self._axes[blocks])
        weights = np.minimum(weights.take(first_cell + self._cells[blocks]), _MOST_WEIGHT)
        pull = weights * np.clip(levels, -5, 5)
        return np.stack([8 * pull, -8 * weights, 4 * pull], axis=-1).reshape(len(rows), -1)

    @cached_property
    def _exact_code(self) -> Convolutional:
        """The code with the third generator that `_metrics` explains."""
        first, second = self._code.delays
        return Convolutional((first, second, tuple(sorted(set(first) ^ set(second)))))

    @cached_property
    def _exact(self) -> fec.ChannelCoding:
        stages = (*self._coding.stages[:-1], self._exact_code)
        return replace(self._coding, stages=stages, air_bits=self._coding.air_bits * 3 // 2)

    def _likeliest(self, metrics: NDArray[np.float32]) -> tuple[Bits, NDArray[np.float64]]:
        """The best word that passes the CRC, and its odds against all others that would."""
        listed, penalty = self._exact_code.code.decode_list(metrics, _RCCH1_PATHS)
        likelihood = np.exp(-np.minimum(penalty, 200))
        passing = likelihood * (self._syndromes(listed) == self._passing[0])
        best, rows = passing.argmax(axis=1), np.arange(len(passing))
        unlisted = likelihood[:, -1] * _RCCH1_UNLISTED
        chosen = passing[rows, best]
        return listed[rows, best], chosen / (passing.sum(axis=1) - chosen + unlisted)

    def _with_check(self, bits: Bits) -> Bits:
        for stage in self._check_stages:
            bits = stage.encode(bits, None)
        return bits

    def _words_of(self, messages: Bits, lcn: int | slice) -> Bits:
        seeds = self._seeds[lcn] if self._coding.needs_seed else None
        return self._scrambler.encode(self._with_check(messages), seeds)

    def _checks_of_bits(self) -> NDArray[np.int32]:
        """The bits of the CRC that each bit of a word upsets, as a number.

        A CRC is linear, so the XOR of these over a whole word depends on the scrambler alone.
        """
        messages = np.eye(1 + self._length, self._length, -1, np.uint8)  # zeros, then each lone 1
        of_zeros, *of_ones = to_values(self._with_check(messages)[:, self._length :])
        width = int(np.count_nonzero(self._known)) - self._length
        own = [1 << place for place in reversed(range(width))]
        return np.array([check ^ of_zeros for check in of_ones] + own, np.int32)

    def _syndromes(self, words: Bits) -> NDArray[np.int32]:
        syndromes: NDArray[np.int32] = np.bitwise_xor.reduce(words * self._checks, axis=-1)
        return syndromes
