"""From a stream of samples to slots: a downlink if there is one, else bursts.

Every step works on a window whose place follows from the steps before it, so the result does not
depend on how the stream is cut.
"""

from collections.abc import Iterator

import numpy as np

from mcacore.dsp.dqpsk import GROUP, MARGIN, Lock, Samples
from mcacore.t79 import carrier, modem
from mcacore.t79.acquisition import find_words
from mcacore.t79.bursts import Batch, BurstFinder
from mcacore.t79.carrier import Run
from mcacore.t79.modem import SLOT_SAMPLES, SPS

_STEP = GROUP * SLOT_SAMPLES
_LOOK_AHEAD = 6 * SLOT_SAMPLES  # enough to tell that a downlink begins at the end of a step
_SLACK = 3 * SPS  # a slot may lack this much of its ramp
_KEPT = 2 * MARGIN  # samples before the cursor


class Synchroniser:
    """Takes samples at four to a symbol."""

    def __init__(self, *, downlink: bool, bursts: bool) -> None:
        self._downlink = downlink
        self._finder = BurstFinder() if bursts else None
        self._samples: Samples = np.empty(0, np.complex64)
        self._origin = 0  # of those samples in the stream
        self._cursor = 0.0  # slots that start before this sample are done
        self._lock: Lock | None = None
        self._following = False

    @property
    def time(self) -> float:
        """No slot that is still to come begins before this."""
        return modem.slot_time(self._cursor - MARGIN)

    def feed(self, samples: Samples, last: bool = False) -> Iterator[Run | Batch]:
        self._samples = np.concatenate([self._samples, samples])
        end = self._origin + len(self._samples)
        while self._cursor + (SLOT_SAMPLES / 2 if last else _STEP) <= end:
            if self._lock and self._following:
                run, lost = carrier.follow(self._lock, self._samples, self._origin, last)
                self._cursor, self._following = self._lock.start, not lost
                if len(run.slots.soft):
                    yield run
                if not lost:
                    break
            else:
                begin, needed = self._first_kept(), int(self._cursor) + _STEP + _LOOK_AHEAD
                if needed > end and not last:
                    break
                window = self._samples[begin - self._origin : needed - self._origin]
                yield from self._search(modem.conditioned(window), begin)
        if last and self._finder:
            yield Batch([], self._finder.end_tracks())
        begin = min(self._first_kept(), end)
        self._samples, self._origin = self._samples[begin - self._origin :], begin

    def _first_kept(self) -> int:
        return max(int(self._cursor) - _KEPT, self._origin)

    def _search(self, window: Samples, origin: int) -> Iterator[Run | Batch]:
        hits = find_words(window)
        lock = (
            carrier.propose(hits, origin, self._cursor - _SLACK, self._lock)
            if self._downlink
            else None
        )
        if lock and (run := carrier.prove(lock, window, origin)):
            if self._finder:
                yield Batch([], self._finder.end_tracks())
            self._lock, self._cursor, self._following = lock, lock.start, True
            yield run
            return
        begin, self._cursor = self._cursor, self._cursor + _STEP
        finder = self._finder
        yield finder.find(window, origin, hits, begin, self._cursor) if finder else Batch([], [])
