"""Follow one bit rate: search for a sync word, then read batch after batch."""

import math
from collections import Counter
from typing import NamedTuple

from mcacore.phy.paging.burst import Clock, Scale
from mcacore.phy.paging.demodulator import Demodulator, read_if_clean
from mcacore.phy.paging.stream import Stream, Window
from mcacore.pocsag import messages, modem, sync
from mcacore.pocsag.assembly import Assembler
from mcacore.pocsag.modem import BATCH_BITS, BATCH_WORDS, READ_WORDS
from mcacore.pocsag.plausibility import Batch, Word, spotless_words
from mcacore.records import Record

_SEARCH_SECONDS = 0.125  # these two bound the delay of a page
_GLANCE_SECONDS = 0.08
_DOZE_SECONDS = 0.23  # less than the shortest preamble, so it delays no page behind one
_MOST_SEARCHES = 32  # that are skipped at once
_MARGIN_BITS = 6  # for the clock's error and the equaliser's taps

# The bits of fill that a page needs, if no word follows to end it.
_ENDS_PLAINLY = 6  # only "@" begins with as many zeros
_ENDS_WITH_INPUT = 3
_ENDS_WITH_CARRIER = 0
_WAS_CUT = math.inf


class Due(NamedTuple):
    """A record, behind what puts it in order among those of other bit rates."""

    needed: float
    """How far the input had to reach for it."""
    bit_rate: int
    record: Record


class Tracker:
    """Each step takes the input up to the time that it needs, and no further."""

    wakes: float
    """Until the input reaches this time, `advance` can be put off without making a page late."""

    def __init__(self, bit_rate: int, pages: Assembler, counts: Counter[str]) -> None:
        self._bit_rate, self._pages, self._counts = bit_rate, pages, counts
        self._search_bits = round(_SEARCH_SECONDS * bit_rate)
        self._glance_words = round(_GLANCE_SECONDS * bit_rate / 32)
        self._needed = 0.0  # by all steps so far
        self._search_from(-1 / bit_rate)

    @property
    def position(self) -> float:
        """Where the batch begins, or how far the search has come."""
        return self._clock.start + self._searched * self._clock.period

    def advance(self, stream: Stream) -> list[Due]:
        """Search on, glance at a batch's words so far, or read the whole batch with care."""
        due: list[Due] = []
        while stream.has(self._needs) and self.position < stream.end:
            self._needed = max(self._needed, self._needs)
            if self._is_searching:
                self._search(stream)
                continue
            records = self._glance(stream) if self._glanced <= READ_WORDS else self._read(stream)
            due += [Due(self._needed, self._bit_rate, record) for record in records]
        return due

    def end(self) -> list[Record]:
        """The input has ended."""
        return self._pages.end(_ENDS_WITH_INPUT if self._ended_well else _WAS_CUT)

    def _search_from(self, time: float) -> None:
        self._clock, self._searched = Clock(time, 1 / self._bit_rate), 0
        self._is_searching, self._ended_well = True, False
        self._scale: Scale | None = None  # of the batch before, if this one follows it
        self._wait_for(self._search_bits + sync.REACH)

    def _begin_batch(self, clock: Clock) -> None:
        self._clock, self._searched, self._is_searching = clock, 0, False
        self._taken = 0  # the words up to this place are with the assembler
        self._plan_glance(max(self._glance_words, 2))

    def _plan_glance(self, words: int) -> None:
        """With more than `READ_WORDS`, the glances are over."""
        self._glanced = words
        if words > READ_WORDS:
            self._wait_for(32 * READ_WORDS * (1 + modem.LARGEST_CLOCK_ERROR) + _MARGIN_BITS)
        else:
            self._wait_for(32 * words * (1 + modem.CLOCK_ERROR) + 2)

    def _wait_for(self, bits: float) -> None:
        self._needs = self.wakes = self.position + bits * self._clock.period

    def _search(self, stream: Stream) -> None:
        """Searches have fixed places. Where several have arrived, the empty ones are skipped."""
        bit, bits = self._clock.period, self._search_bits
        spare_bits = max(int((stream.end - self._needs) / bit), 0)
        arrived = min(spare_bits // bits + 1, _MOST_SEARCHES)
        quiet, ends_in_preamble = sync.survey(stream, self.position, bit, arrived * bits)
        if quiet < bits and (time := sync.search(stream, self.position, bit, bits)) is not None:
            self._begin_batch(Clock(time, bit))
            return
        self._searched += max(quiet // bits, 1) * bits
        self._wait_for(bits + sync.REACH)
        # A transmission that was lost, or joined late, has a sync word within one batch.
        if not ends_in_preamble and self._searched > BATCH_BITS:
            self.wakes += _DOZE_SECONDS

    def _glance(self, stream: Stream) -> list[Record]:
        """Pass on the words that leave no doubt, so that a page need not wait for its batch."""
        count, window = self._glanced, self._window(stream)
        layout, clock = modem.layout(self._bit_rate, count), self._clock
        # The clock of the batch before will do, until the whole batch is there to fit the next.
        has_clock = self._scale is not None and count < READ_WORDS
        reading = read_if_clean(window, *clock, layout) if has_clock else None
        words = spotless_words(reading) if reading else []
        if len(words) < count - 1:
            fitted = Demodulator(window, clock, layout)
            words, clock = spotless_words(fitted.first_reading), fitted.clock
        records: list[Record] = []
        for word in words[self._taken + 1 : BATCH_WORDS + 1]:
            if self._ends_oddly(word):
                words = []
                break
            records += self._take(Word(word), clock)
        if len(words) == READ_WORDS:
            self._finish_batch(fitted, is_followed=True)
        else:
            goes_on = len(words) >= count - 1
            self._plan_glance(count + (self._glance_words if goes_on else READ_WORDS))
        return records

    def _read(self, stream: Stream) -> list[Record]:
        is_due = self._scale is not None
        fitted, batch = self._demodulate(stream, is_due)
        if not (self._taken or batch.is_believable(is_due=is_due)):
            return self._give_up(stream, is_due)
        records = []
        for data, is_sure in batch.words()[self._taken + 1 :]:
            is_doubtful = self._taken >= batch.aligned and self._ends_oddly(data)
            records += self._take(Word(data, is_sure and not is_doubtful), fitted.clock)
        self._finish_batch(fitted, is_followed=batch.is_followed)
        self._ended_well = batch.is_spotless and not batch.is_followed
        if batch.has_slipped:
            self._search_from(fitted.clock.adjusted(32).start)
            records += self._pages.end(_WAS_CUT)
        elif not batch.is_followed:
            fill_bits = _ENDS_PLAINLY if self._ended_well else _WAS_CUT
            records += self._pages.end(fill_bits) if self._pages.shows_end(fill_bits) else []
        return records

    def _demodulate(self, stream: Stream, is_due: bool) -> tuple[Demodulator, Batch]:
        is_faded = is_due and not sync.is_plain(stream, *self._clock)
        layout, scale = modem.layout(self._bit_rate, READ_WORDS), self._scale if is_faded else None
        fitted = Demodulator(self._window(stream), self._clock, layout, scale)
        batch = Batch(fitted.first_reading if self._taken == BATCH_WORDS else fitted.best_reading)
        if is_due or batch.is_followed:
            return fitted, batch
        fitted = fitted.or_far_off(modem.LARGEST_CLOCK_ERROR)
        return fitted, Batch(fitted.best_reading)

    def _give_up(self, stream: Stream, is_due: bool) -> list[Record]:
        """Search again: past a false sync word, or from just before one that was due."""
        start, bit = self._clock
        if not is_due:
            self._counts["false_syncs"] += 1
            self._search_from(start + bit)
            return []
        if not self._ended_well or sync.finds_marker(stream, start, bit, BATCH_BITS):
            fill_bits = _WAS_CUT
        else:
            fill_bits = _ENDS_WITH_CARRIER if stream.end > start + 32 * bit else _ENDS_WITH_INPUT
        self._search_from(start - 2 * bit)
        return self._pages.end(fill_bits)

    def _window(self, stream: Stream) -> Window:
        return stream.window(self._clock.start - _MARGIN_BITS * self._clock.period, self._needs)

    def _ends_oddly(self, word: int) -> bool:
        """Whether it ends a page that may lack whole words. Only the batch's end can tell."""
        return not messages.is_message(word) and not self._pages.could_end()

    def _take(self, word: Word, clock: Clock) -> list[Record]:
        self._taken += 1
        time = clock.start + 32 * self._taken * clock.period
        return self._pages.add(word, (self._taken - 1) // 2, time)

    def _finish_batch(self, read: Demodulator, *, is_followed: bool) -> None:
        """The next batch is tried even without its sync word, which a fade may have taken."""
        self._counts["batches"] += 1
        if read.scale.gain * modem.DEVIATION < 0:
            self._counts["mirrored"] += 1
        self._scale, self._ended_well = read.scale, False
        self._begin_batch(read.clock.adjusted(BATCH_BITS))
        if not is_followed:
            self._plan_glance(READ_WORDS + 1)
