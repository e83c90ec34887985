"""The POCSAG receiver: samples in, pages out.

1. `phy/paging/stream.py` keeps the input without its outliers, and hands out windows of
   discriminator audio. For I/Q it discriminates each window, and keeps the I/Q beside it.
2. Nothing announces the bit rate, so a tracker for each of the three reads the same stream. The one
   that needs the least input goes next, which fixes the order of records however the input is cut.
3. A tracker correlates with the sync word, plain and de-emphasised. The sign gives the polarity. A
   weaker match will do behind a preamble, and a weaker one still where a batch is due.
4. `phy/paging/demodulator.py` reads the batch whole, with more care for as long as that helps, and
   decodes its BCH words from soft bits.
5. Noise matches 32 bits now and then, so a first batch is believed only if its words are sure too.
6. POCSAG has no checksum. `plausibility` distrusts words that may have passed the code by accident,
   and `assembly` calls a page whole only if each word is sure and its end was heard.
"""

from collections import Counter
from typing import Literal

import numpy as np

from mcacore.errors import InputError
from mcacore.phy.paging import kernels
from mcacore.phy.paging.burst import Reading
from mcacore.phy.paging.demodulator import demodulate
from mcacore.phy.paging.kernels import PHASES, Floats
from mcacore.phy.paging.stream import Stream, StreamReceiver
from mcacore.pocsag import modem
from mcacore.pocsag.assembly import SURE, Assembler
from mcacore.pocsag.modem import BATCH_BITS
from mcacore.pocsag.plausibility import plausible_margins
from mcacore.records import Record

# Correlation coefficients over 32 bits. Noise gives 0.18 rms.
_FOUND = 0.8
_FOUND_AFTER_PREAMBLE = 0.68
_AS_EXPECTED = 0.4  # where the batch before says that a sync word is due

_MARGIN_BITS = 6  # for the clock's error and the equaliser's taps
_SEARCH_BITS = BATCH_BITS - 64  # so the search never waits longer than a batch would
_LOOK_BACK_SECONDS = 0.1  # for the end of a preamble
_SURE_WORDS = 7  # different ones in a batch, before it is believed; or two idle words
_OFFSETS = (PHASES * np.arange(32)).astype(np.int32)
_DE_EMPHASISED = np.convolve(modem.SYNC_LEVELS, 0.5 ** np.arange(32))[:32]
_SYNC = kernels.unit_patterns([modem.SYNC_LEVELS, _DE_EMPHASISED])
_PREAMBLE = kernels.unit_patterns([[1, -1] * 16])


class Receiver(StreamReceiver[Record]):
    """Decodes a POCSAG channel at all three bit rates, in either polarity.

    `keep_failed` adds records for pages with a word that could not be read. `text_type` reads all
    messages as "alpha" or as "numeric"; by default only those of function 0 are numeric.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        keep_failed: bool = False,
        text_type: Literal["alpha", "numeric"] | None = None,
    ) -> None:
        if text_type not in (None, "alpha", "numeric"):
            raise InputError(f'text_type must be "alpha", "numeric" or None, got {text_type!r}')
        self._keep_failed, self._text_type = keep_failed, text_type
        super().__init__(sample_rate)

    def _restart(self) -> None:
        self._trackers = []
        for mode, bit_rate in modem.MODES.items():
            pages = Assembler(
                mode, self.counts, keep_failed=self._keep_failed, text_type=self._text_type
            )
            self._trackers.append(_RateTracker(bit_rate, pages, self.counts))

    def _advance(self, stream: Stream) -> list[Record]:
        records: list[Record] = []
        while unfinished := [each for each in self._trackers if each.position < stream.end]:
            # One order of events, however the input is cut.
            tracker = min(unfinished, key=_RateTracker.needs)
            if not stream.has(tracker.needs()):
                break
            records += tracker.step(stream)
        stream.release(min(tracker.position for tracker in self._trackers) - _LOOK_BACK_SECONDS)
        if stream.finished:
            records += [record for tracker in self._trackers for record in tracker.pages.end()]
        return records


class _RateTracker:
    """Follows one bit rate: searches for a sync word, then reads batch after batch."""

    def __init__(self, bit_rate: int, pages: Assembler, counts: Counter[str]) -> None:
        self.pages, self._counts = pages, counts
        self._layout, self._bit = modem.layout(bit_rate), 1 / bit_rate
        self.position = -self._bit
        self._polarity = 0.0  # of the sync word at `position`; 0 while searching
        self._follows_batch = False

    def needs(self) -> float:
        """How far the input must reach for the next step."""
        return self.position + (BATCH_BITS + _MARGIN_BITS) * self._bit

    def step(self, stream: Stream) -> list[Record]:
        """Search on, or read one batch."""
        if not self._polarity:
            self._search(stream)
            return []
        records = self._read_batch(stream)
        if records is not None:
            return records
        # Search again: past a false sync word, or from just before one that was due and missing.
        self.position += -2 * self._bit if self._follows_batch else self._bit
        self._polarity, self._follows_batch = 0, False
        return self.pages.end()

    def _scores(self, stream: Stream, start: float, count: int, patterns: Floats) -> Floats:
        """A row for each pattern: its match at `count` times from `start` on."""
        step, length = self._bit / PHASES, count + int(_OFFSETS[-1])
        window = stream.window(start, start + (length + PHASES) * step)
        filtered = window.means(start, step, length, PHASES)
        return kernels.correlate(filtered, _OFFSETS, patterns)

    def _search(self, stream: Stream) -> None:
        scores = self._scores(stream, self.position, PHASES * (_SEARCH_BITS + 2), _SYNC)
        sizes = np.maximum(*np.abs(scores))
        for first in np.flatnonzero(
            sizes[: PHASES * _SEARCH_BITS] > _FOUND_AFTER_PREAMBLE
        ).tolist():
            peak = first + int(sizes[first : first + 2 * PHASES].argmax())
            time = self.position + peak * self._bit / PHASES
            if sizes[peak] > _FOUND or self._follows_preamble(stream, time):
                self.position, self._polarity = time, float(np.sign(scores[:, peak].sum()))
                return
        self.position += _SEARCH_BITS * self._bit

    def _follows_preamble(self, stream: Stream, time: float) -> bool:
        scores = self._scores(stream, time - 32 * self._bit, PHASES, _PREAMBLE)
        return bool(np.abs(scores).max() > _FOUND_AFTER_PREAMBLE)

    def _read_batch(self, stream: Stream) -> list[Record] | None:
        """None if no batch begins at `position`."""
        # A word's complement is a codeword too, so a batch without its sync word is not read.
        if (self._polarity * self._scores(stream, self.position, 1, _SYNC)).max() < _AS_EXPECTED:
            return None
        window = stream.window(self.position - _MARGIN_BITS * self._bit, self.needs())
        reading, clock = demodulate(window, self.position, self._layout)
        if not self._is_batch(reading):
            self._counts["false_syncs"] += 1
            return None
        self._counts["batches"] += 1
        if self._polarity * modem.DEVIATION < 0:
            self._counts["mirrored"] += 1
        self.position, self._follows_batch = clock.start + BATCH_BITS * clock.period, True
        words, margins = reading.words, plausible_margins(reading)
        return self.pages.add_batch(words, margins, clock.start, 32 * clock.period)

    def _is_batch(self, reading: Reading) -> bool:
        """A sync word is only 32 bits, which noise and other signals match now and then."""
        data = reading.words.data
        sure = data[1:][(reading.informative & (reading.words.margin >= SURE))[1:]]
        has_words = len(set(sure.tolist())) >= _SURE_WORDS or int((sure == modem.IDLE).sum()) >= 2
        has_sync = bool(data[0] == modem.SYNC)
        if self._follows_batch:
            return has_sync or has_words
        # A page of one repeated character fills its batch with few different words.
        return has_sync and (has_words or len(sure) == modem.BATCH_WORDS)
