"""Decoding one coded channel out of a batch of slots, and deciding what to believe."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.fec.convolutional import agreement
from mcacore.fec.interleave import Gather
from mcacore.fec.stages import Convolutional, Scramble
from mcacore.mca import acquisition, coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.demodulator import Slots
from mcacore.mca.modem import SlotFormat
from mcacore.mca.slots import Places
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

Rows = NDArray[np.intp]

_PATHS = 32  # of the list decoder
_SPARE_EVIDENCE = 8  # bits by which a block's `_evidence` must exceed its message's length
_RCCH1_PATHS = 12
_FULL_SUPPORT = 2 * SOFT_SCALE  # the most that one soft bit counts for a code word
_RCCH1_SURE = 74  # of its 112 bits: with the full support of so many, rivals need no weighing
_RCCH1_LEAST_ODDS = 100  # against all rivals together
_RCCH1_UNLISTED = 1  # paths beyond the list that pass the CRC, in units of the last one listed
_MOST_WEIGHT = 4  # keeps one struck sub-symbol from outvoting its neighbours

# What a soft bit says for a code word, in sixteenths of a bit, looked up by its byte. One in 250
# may be wrong however sure it is.
_EVIDENCE_STEPS = 16
_SURENESS = 1 / (1 + np.exp(-np.arange(256, dtype=np.uint8).view(np.int8) / SOFT_SCALE))
_EVIDENCE = np.rint(_EVIDENCE_STEPS * np.log2(2 * (0.004 + 0.992 * _SURENESS))).astype(np.int8)


class Checked(NamedTuple):
    """One coding's blocks out of a batch of slots. Each array has a row for each block."""

    rows: Rows  # of its slot in the batch
    bits: Bits  # the message, to be believed where `ok`
    ok: NDArray[np.bool_]
    corrected: NDArray[np.int32]  # received bits that the decoder overruled


class BlockReader:
    """A coding, at its places in a slot: one row of them for each block that a slot has."""

    def __init__(
        self, name: str, places: Places, format: SlotFormat, assumptions: Assumptions
    ) -> None:
        self._coding = coding.block_codings(assumptions)[name]
        self._seeds = coding.lcn_seeds(assumptions)[: coding.SEEDS]
        self._gather = Gather(places.ravel(), format.bits)

        # The two bits of a trellis step share one axis, I or Q, of one sub-symbol's cell.
        pairs = np.atleast_2d(places)[:, ::2] // 2
        self._blocks_a_slot = len(pairs)
        self._cells = format.data_cells[pairs // 2]
        self._axes = 2 * self._cells + pairs % 2

        # A word is a message with its CRC. `_inner` is the coding of words after the scrambler.
        stages = self._coding.stages
        at = next(i for i, stage in enumerate(stages) if isinstance(stage, Scramble))
        self._check_stages, self._scrambler = stages[:at], stages[at]
        self._word_bits = self._with_check(np.zeros((0, self._coding.info_bits), np.uint8)).shape[1]
        self._inner = replace(self._coding, info_bits=self._word_bits, stages=stages[at + 1 :])

    def read(self, slots: Slots, rows: Rows, lcn: int | None = None) -> Checked:
        """Blocks with a long CRC. Those that fail get the list decoder, on exact metrics."""
        seed = None if lcn is None else self._seeds[lcn % coding.SEEDS]
        soft, rows = self._soft(slots, rows), rows.repeat(self._blocks_a_slot)
        first = self._coding.decode(soft, seed)
        result = Checked(rows, first.bits, first.ok, first.corrected)
        if len(failed := np.flatnonzero(~first.ok)):
            metrics = self._metrics(slots, rows[failed], failed % self._blocks_a_slot)
            again = self._exact.decode(metrics, seed, _PATHS)
            air = self._coding.encode(again.bits, seed)
            # Each further path is one more chance for damage to pass the CRC.
            needed = self._coding.info_bits + _SPARE_EVIDENCE + 3 * np.log2(1 + again.rank)
            believed = again.ok & (_evidence(soft[failed], air) >= needed)
            _amend(result, failed[believed], again.bits[believed], soft, air[believed])
        return result

    def read_rcch1(self, slots: Slots) -> Checked:
        """Damage passes a 5-bit CRC once in 32 tries, so a weak block must also have no rival."""
        rows = np.arange(len(slots))
        soft = self._gather.gather(slots.soft)
        first = self._coding.decode(soft)
        air = self._coding.encode(first.bits)
        support = np.minimum(_towards(soft, air), _FULL_SUPPORT)
        sure = first.ok & (support.sum(axis=1, dtype=np.int16) >= _RCCH1_SURE * _FULL_SUPPORT)
        result = Checked(rows, first.bits, sure, _corrected(soft, air))
        if len(weak := np.flatnonzero(~sure)):
            bits, odds = self._likeliest(self._metrics(slots, weak, np.zeros_like(weak)))
            air = self._coding.encode(bits)
            plausible = _evidence(soft[weak], air) >= self._coding.info_bits
            believed = plausible & (odds >= _RCCH1_LEAST_ODDS)
            _amend(result, weak[believed], bits[believed], soft, air[believed])
        return result

    def read_any_lcn(self, slots: Slots, rows: Rows) -> tuple[Checked, NDArray[np.int16]]:
        """Only the blocks that pass under some LCN, and its low nine bits for each.

        The scrambler comes before the code, so one decoding serves all 512 of them.
        """
        soft = self._soft(slots, rows)
        words = self._inner.decode(soft).bits
        lcns = self._lcn_by_syndrome[self._syndromes(words)]
        hits = np.flatnonzero(lcns >= 0)
        hits = hits[words[hits].any(axis=1)]  # zeros pass under LCN 512, but are filler or silence
        bits, corrected = words[hits, : self._coding.info_bits], np.zeros(0, np.int32)
        if len(hits):
            air = self._inner.encode(words[hits])
            believed = _evidence(soft[hits], air) >= self._word_bits + _SPARE_EVIDENCE
            bits = self._scrambler.encode(bits, self._seeds[lcns[hits]])[believed]
            hits, corrected = hits[believed], _corrected(soft[hits], air)[believed]
        return Checked(rows[hits], bits, np.ones(len(hits), np.bool_), corrected), lcns[hits]

    def _soft(self, slots: Slots, rows: Rows) -> NDArray[np.int8]:
        chosen = slots.soft if len(rows) == len(slots) else slots.soft[rows]
        return self._gather.gather(chosen).reshape(-1, self._coding.air_bits)

    def _metrics(self, slots: Slots, rows: Rows, blocks: Rows) -> NDArray[np.float32]:
        """Exact log-likelihoods for `_exact`, three for each step of the trellis.

        Both bits of a step ride on one level x = s1 (2 + s2), where s is +-1. The log-likelihood
        -w (y - x)^2 is then w (4 y s1 - 4 s2 + 2 y s1 s2) plus a constant, and s1 s2 is what a
        third generator, the sum of the two, would send.
        """
        symbols, weights = acquisition.equaliser(slots.format).constellation(slots.received[rows])
        first_cell = slots.format.known.size * np.arange(len(rows))[:, None]
        levels = symbols.view(np.float32).take(2 * first_cell + self._axes[blocks])
        weights = np.minimum(weights.take(first_cell + self._cells[blocks]), _MOST_WEIGHT)
        pull = weights * np.clip(levels, -5, 5)
        return np.stack([8 * pull, -8 * weights, 4 * pull], axis=-1).reshape(len(rows), -1)

    @cached_property
    def _exact_code(self) -> Convolutional:
        """The code with the third generator that `_metrics` explains."""
        code = self._coding.stages[-1]
        assert isinstance(code, Convolutional)
        first, second = code.delays
        return Convolutional((first, second, tuple(sorted(set(first) ^ set(second)))))

    @cached_property
    def _exact(self) -> fec.ChannelCoding:
        stages = (*self._coding.stages[:-1], self._exact_code)
        return replace(self._coding, stages=stages, air_bits=self._coding.air_bits * 3 // 2)

    def _likeliest(self, metrics: NDArray[np.float32]) -> tuple[Bits, NDArray[np.float64]]:
        """The best message that passes the CRC, and its odds against all others that would."""
        listed, penalty = self._exact_code.code.decode_list(metrics, _RCCH1_PATHS)
        words = self._scrambler.encode(listed.reshape(-1, self._word_bits), None)
        likelihood = np.exp(-np.minimum(penalty, 200))
        passing = likelihood * (self._syndromes(words) == 0).reshape(penalty.shape)
        best, rows = passing.argmax(axis=1), np.arange(len(passing))
        unlisted = likelihood[:, -1] * _RCCH1_UNLISTED
        chosen = passing[rows, best]
        bits = words[rows * _RCCH1_PATHS + best, : self._coding.info_bits]
        return bits, chosen / (passing.sum(axis=1) - chosen + unlisted)

    def _with_check(self, bits: Bits) -> Bits:
        for stage in self._check_stages:
            bits = stage.encode(bits, None)
        return bits

    def _syndromes(self, words: Bits) -> NDArray[np.int32]:
        """How each word's CRC differs from that of its message, as a number: 0 if it passes."""
        length = self._coding.info_bits
        wrong = self._with_check(words[:, :length])[:, length:] ^ words[:, length:]
        syndromes: NDArray[np.int32] = wrong @ (1 << np.arange(wrong.shape[1], dtype=np.int32))
        return syndromes

    @cached_property
    def _lcn_by_syndrome(self) -> NDArray[np.int16]:
        """The LCN's low nine bits for each syndrome of a word still scrambled, or -1.

        A CRC is linear, so that syndrome depends on the scrambler alone.
        """
        zeros = np.zeros((coding.SEEDS, self._coding.info_bits), np.uint8)
        words = self._scrambler.encode(self._with_check(zeros), self._seeds)
        table = np.full(2 ** (self._word_bits - self._coding.info_bits), -1, np.int16)
        table[self._syndromes(words)] = np.arange(coding.SEEDS)
        return table


def _amend(checked: Checked, at: Rows, bits: Bits, soft: NDArray[np.int8], air: Bits) -> None:
    """Put in the messages that a second try found."""
    checked.bits[at], checked.ok[at], checked.corrected[at] = bits, True, _corrected(soft[at], air)


def _corrected(soft: NDArray[np.int8], air: Bits) -> NDArray[np.int32]:
    return agreement(soft, air)[1]


def _towards(soft: NDArray[np.int8], air: Bits) -> NDArray[np.int8]:
    """Soft bits that are positive where they agree with the code word."""
    towards: NDArray[np.int8] = soft * (1 - 2 * air.view(np.int8))
    return towards


def _evidence(soft: NDArray[np.int8], air: Bits) -> NDArray[np.float64]:
    """By how many bits the received values favour each code word over a random one.

    Among 2^k code words, one reaches k + m bits by chance with a probability below 2^-m.
    """
    steps = _EVIDENCE.take(_towards(soft, air).view(np.uint8)).sum(axis=1, dtype=np.int32)
    evidence: NDArray[np.float64] = steps / _EVIDENCE_STEPS
    return evidence
