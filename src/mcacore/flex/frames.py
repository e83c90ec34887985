"""From demodulated frames to records."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from mcacore.flex import information, parser, words
from mcacore.flex.assembly import Assembler, Place
from mcacore.flex.modem import (
    FRAME_SECONDS,
    FRAMES_PER_CYCLE,
    FRAMES_PER_HOUR,
    PHASE_WORDS,
    SYNC_RATE,
    Mode,
)
from mcacore.flex.parser import Contents, Words
from mcacore.flex.repeats import Combiner, decode_words
from mcacore.flex.sync import BEYOND_DOUBT
from mcacore.flex.tracking import Frame
from mcacore.flex.words import FrameWord
from mcacore.phy.paging.burst import Reading
from mcacore.phy.paging.kernels import NAT
from mcacore.records import Record

_SURE = 5 * NAT  # the margin at which a word with a valid checksum proves a frame
_LIKELY = 2 * NAT
_ON_GRID = 0.02  # of a frame
_WORDS_OF_PHASE = [slice(n * PHASE_WORDS, (n + 1) * PHASE_WORDS) for n in range(4)]


class _FrameClock:
    """Counts frames across the hour and across silence, and foresees a frame's number."""

    def __init__(self) -> None:
        self.count = 0
        self._time = 0.0
        self._word: FrameWord | None = None
        self._number = 0  # of that word's frame in the hour

    def at(self, time: float) -> float:
        """The count at a time of the input, with its fraction."""
        return self.count + (time - self._time) / FRAME_SECONDS

    def foresee(self, time: float) -> FrameWord | None:
        """The frame information word to expect, if `time` is on the grid of the last frame."""
        elapsed = self.at(time) - self.count
        if not self._word or abs(elapsed - round(elapsed)) > _ON_GRID or elapsed > FRAMES_PER_CYCLE:
            return None
        number = (self._number + round(elapsed)) % FRAMES_PER_HOUR
        return replace(
            self._word, cycle=number // FRAMES_PER_CYCLE, frame=number % FRAMES_PER_CYCLE
        )

    def advance(self, time: float, word: FrameWord | None) -> None:
        """Frame numbers are believed before the time: a squelch leaves gaps out of the input."""
        step = elapsed = round(self.at(time) - self.count)
        number = _frame_of_hour(word) if word else 0
        if word and self._word and number != self._number + elapsed:
            step = (number - self._number) % FRAMES_PER_HOUR
            step += max(round((elapsed - step) / FRAMES_PER_HOUR), 0) * FRAMES_PER_HOUR
        self.count, self._time, self._word, self._number = self.count + step, time, word, number


def _frame_of_hour(word: FrameWord) -> int:
    return word.cycle * FRAMES_PER_CYCLE + word.frame


def _has_block_word(phase: Words) -> bool:
    return phase.margin[0] >= _SURE and parser.read_block_word(phase) is not None


def _frame_word_by_pairs(mode: Mode, reading: Reading) -> tuple[int, float]:
    """The frame information word and its margin, from both symbols of each bit."""
    pairs = reading.soft[mode.frame_word_symbols, 0].reshape(1, -1, 2)
    decided = decode_words(pairs.sum(axis=2).clip(-127, 127).astype(np.int8))
    return decided.data[0], decided.margin[0]


class FrameDecoder:
    """All of the receiver above the modem."""

    def __init__(
        self, counts: Counter[str], *, keep_failed: bool, kanji: bool, system_info: bool
    ) -> None:
        self._counts, self._system_info = counts, system_info
        self._assembler = Assembler(counts, keep_failed=keep_failed, shift_jis=kanji)
        self._combiner = Combiner()
        self._clock = _FrameClock()
        self._clock_is_sure = False  # whether its numbers go back to a word that was certain

    def decode(self, heard: Frame) -> list[Record]:
        """The records that a frame completes."""
        time, mode, reading, match = heard
        received = Words.of(reading.words)
        phases = list(map(received.part, _WORDS_OF_PHASE[: len(mode.phases)]))
        word, word_margin = received.data[-1], received.margin[-1]
        if word_margin < _SURE and mode.symbol_rate > SYNC_RATE:
            word, word_margin = _frame_word_by_pairs(mode, reading)
        frame_word, is_sure = self._choose_frame_word(time, word, word_margin)
        is_frame = is_sure or (frame_word is not None and abs(match) > BEYOND_DOUBT)
        if not is_frame and not any(map(_has_block_word, phases)):
            self._counts["false_syncs"] += 1
            return []
        self._counts["frames"] += 1
        if match < 0:
            self._counts["mirrored"] += 1
        self._clock.advance(time, frame_word)
        records = self._expire(self._clock.count)
        cycle, frame = (frame_word.cycle, frame_word.frame) if frame_word else (None, None)
        start = round(time, 4) if time > 0 else 0
        for number, phase in enumerate(mode.phases):
            place = Place(start, self._clock.count, mode.name, phase, cycle, frame)
            if frame_word and frame_word.transmissions > 1:
                soft = reading.word_soft[_WORDS_OF_PHASE[number]]
                for first, news, is_new in self._combiner.add(place, frame_word, soft):
                    records += self._report(first, frame_word, news, is_new)
            elif contents := parser.parse(phases[number]):
                records += self._report(place, frame_word, contents, True)
            else:
                self._counts["block_word_failed"] += 1
        return records

    def expire(self, time: float) -> list[Record]:
        """Give up on what should have come in frames that started before `time`."""
        return self._expire(self._clock.at(time) - 1)

    def _expire(self, clock: float) -> list[Record]:
        records = []
        for place, entry in self._combiner.expire(clock):
            records += self._assembler.add(place, entry)
        return records + self._assembler.expire(clock)

    def _choose_frame_word(
        self, time: float, word: int, margin: float
    ) -> tuple[FrameWord | None, bool]:
        """The frame information word to go by, and whether it was heard beyond doubt.

        It is not interleaved, so one fade can take it. The frames before then stand in.
        """
        heard = FrameWord.from_int(word)
        valid = words.checksum_holds(word) and _frame_of_hour(heard) < FRAMES_PER_HOUR
        margin = margin if valid else 0
        foreseen = self._clock.foresee(time) if margin < _SURE else None
        if margin >= _SURE or (
            valid and foreseen and _frame_of_hour(heard) == _frame_of_hour(foreseen)
        ):
            self._clock_is_sure = True
            return heard, True
        if foreseen and self._clock_is_sure:
            return foreseen, False
        self._clock_is_sure = False
        return (heard if margin >= _LIKELY else foreseen), False

    def _report(
        self, place: Place, frame_word: FrameWord | None, contents: Contents, is_new: bool
    ) -> list[Record]:
        records = []
        if self._system_info and is_new and (place.phase == "A" or contents.further_words):
            values: dict[str, Any] = {"type": "information", "text": None}
            values |= {"collapse": contents.block_word.collapse}
            values |= {"carry_on": contents.block_word.carry_on}
            if frame_word:
                values |= {"roaming": frame_word.roaming, "transmissions": frame_word.transmissions}
            values |= information.describe(contents.further_words)
            records.append(self._assembler.record(place, None, values, {}))
        for entry in contents.entries:
            records += self._assembler.add(place, entry)
        return records
