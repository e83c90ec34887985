"""From a stream of samples to slots: a downlink if there is one, else bursts.

Every step works on a window whose place follows from the steps before it, so the result does not
depend on how the stream is cut.
"""

from collections.abc import Iterator

import numpy as np

from mcacore.dsp.dqpsk import Samples
from mcacore.t79 import carrier, modem
from mcacore.t79.acquisition import Hits, find_words
from mcacore.t79.bursts import Batch, BurstFinder
from mcacore.t79.carrier import GROUP, Carrier, Group
from mcacore.t79.modem import SLOT_SAMPLES, SPS

_MARGIN = 16 * SPS  # for the matched filter, and for corrections of timing
_STEP = GROUP * SLOT_SAMPLES
_LOOK_AHEAD = 6 * SLOT_SAMPLES  # enough to tell that a downlink begins at the end of a step
_SLACK = 3 * SPS  # a slot may lack this much of its ramp


class Synchroniser:
    """Takes samples at four to a symbol, and yields slots with the time up to which all are out."""

    def __init__(self, *, downlink: bool, bursts: bool) -> None:
        self._downlink = downlink
        self._finder = BurstFinder() if bursts else None
        self._samples: Samples = np.empty(0, np.complex64)
        self._origin = 0  # of those samples in the stream
        self._cursor = 0.0  # slots that start before this sample are done
        self._carrier: Carrier | None = None
        self._locked = False

    def feed(self, samples: Samples, last: bool = False) -> Iterator[tuple[Group | Batch, float]]:
        self._samples = np.concatenate([self._samples, samples])
        end = self._origin + len(self._samples)
        while True:
            begin = max(int(self._cursor) - _MARGIN, self._origin)
            needed = int(self._cursor) + _STEP + _MARGIN + (0 if self._locked else _LOOK_AHEAD)
            if self._cursor + SLOT_SAMPLES / 2 > end if last else needed > end:
                break
            window = modem.conditioned(self._samples[begin - self._origin : needed - self._origin])
            for found in (
                self._follow(window, begin) if self._locked else self._search(window, begin)
            ):
                yield found, modem.slot_time(self._cursor - _MARGIN)
        if last and self._finder:
            yield Batch([], self._finder.end_tracks()), np.inf
        self._samples, self._origin = self._samples[begin - self._origin :], begin

    def _follow(self, window: Samples, origin: int) -> list[Group | Batch]:
        if self._carrier and (group := self._carrier.demodulate(window, origin)):
            self._cursor = self._carrier.start
            return [group]
        self._locked = False
        return []

    def _search(self, window: Samples, origin: int) -> list[Group | Batch]:
        hits = find_words(window)
        if self._downlink and (group := self._lock(window, origin, hits)):
            return [Batch([], self._finder.end_tracks()), group] if self._finder else [group]
        begin, self._cursor = self._cursor, self._cursor + _STEP
        if self._finder is None:
            return [Batch([], [])]
        return [self._finder.find(window, origin, hits, begin, self._cursor)]

    def _lock(self, window: Samples, origin: int, hits: Hits) -> Group | None:
        proposed = carrier.propose(hits, origin, self._cursor - _SLACK, self._carrier)
        if proposed is None:
            return None
        proposed.refine(window, origin)
        group = proposed.demodulate(window, origin, proving=True)
        if group:
            self._carrier, self._cursor, self._locked = proposed, proposed.start, True
        return group
