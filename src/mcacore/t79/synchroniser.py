"""From a stream of samples to slots: a downlink if there is one, else bursts.

Every step works on a window whose place follows from the steps before it, so the result does not
depend on how the stream is cut.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcacore.dsp.dqpsk import GROUP, MARGIN, Lock, Samples
from mcacore.t79 import carrier, modem
from mcacore.t79.acquisition import find_words
from mcacore.t79.bursts import Batch, BurstTracker
from mcacore.t79.carrier import Run
from mcacore.t79.modem import SLOT_SAMPLES, SPS

_STEP = GROUP * SLOT_SAMPLES
_LOOK_AHEAD = 6 * SLOT_SAMPLES  # enough to tell that a downlink begins at the end of a step
_LOOK_BACK = 2 * _STEP
_SLACK = 3 * SPS  # a slot may lack this much of its ramp
_SIGN_OF_DOWNLINK = 1 / 15  # the share of a window with a signal that is no clear burst
_KEPT = 2 * MARGIN  # samples before a window


class Synchroniser:
    """Takes samples at four to a symbol."""

    def __init__(self, *, downlink: bool, mobiles: bool) -> None:
        self._downlink = downlink
        self._mobiles, self._tracker = mobiles, BurstTracker()
        self._samples: Samples = np.empty(0, np.complex64)
        self._origin = 0  # of those samples in the stream
        self._cursor = 0.0  # slots that start before this sample are done
        self._lock: Lock | None = None
        self._following = False
        self._followed_to = 0.0

    @property
    def time(self) -> float:
        """How far the slots are out."""
        return modem.slot_time(self._cursor - MARGIN)

    def feed(self, samples: Samples, last: bool = False) -> Iterator[Run | Batch]:
        self._samples = np.concatenate([self._samples, samples]) if len(self._samples) else samples
        end = self._origin + len(self._samples)
        while self._cursor + (SLOT_SAMPLES / 2 if last else _STEP) <= end:
            if self._lock and self._following:
                run, lost = carrier.follow(self._lock, self._samples, self._origin, last)
                self._cursor = self._followed_to = self._lock.start
                self._following = not lost
                if len(run.slots.soft):
                    yield run
                if not lost:
                    break
            elif last or self._cursor + _STEP + _LOOK_AHEAD <= end:
                yield from self._search()
            else:
                break
        if last:
            yield Batch([], self._tracker.end_tracks())
        begin = min(max(int(self._oldest()) - 2 * _KEPT, self._origin), end)
        self._samples, self._origin = self._samples[begin - self._origin :].copy(), begin

    def _window(self, start: float) -> tuple[Samples, int]:
        """The samples for a search from `start` on, and the number of the first."""
        begin, end = max(int(start) - _KEPT, self._origin), int(start) + _STEP + _LOOK_AHEAD
        return modem.levelled(self._samples[begin - self._origin : end - self._origin]), begin

    def _search(self) -> Iterator[Run | Batch]:
        window, origin = self._window(self._cursor)
        likely = self._cursor == self._followed_to  # at the start, and where a downlink was lost
        if likely and (run := self._lock_on(window, origin)):
            yield run
            return
        search = self._tracker.search(window, origin, self._cursor, self._cursor + _STEP)
        suspected = not likely and search.unexplained > _SIGN_OF_DOWNLINK * len(window)
        if suspected and (run := self._lock_on(window, origin)):
            yield Batch([], self._tracker.end_tracks())
            yield run
        else:
            self._cursor = search.end
            yield self._tracker.accept(search) if self._mobiles else Batch([], [])

    def _lock_on(self, window: Samples, origin: int) -> Run | None:
        """The first slots of the downlink, if the window has one."""
        if not self._downlink:
            return None
        window = modem.conditioned(window)
        lock = carrier.propose(find_words(window), origin, self._cursor - _SLACK, self._lock)
        if not (lock and (run := carrier.prove(lock, window, origin))):
            return None
        self._lock, run = self._earliest(lock, run)
        self._cursor = self._followed_to = self._lock.start
        self._following = True
        return run

    def _earliest(self, lock: Lock, run: Run) -> tuple[Lock, Run]:
        """A weak carrier may have been there for a while before it was noticed."""
        start = float(run.slots.start[0])
        most = int((start - self._oldest() + _SLACK) // lock.period)
        for back in range(most, 0, -GROUP // 2):
            earlier = replace(lock, index=run.first_index - back, start=start - back * lock.period)
            window, origin = self._window(earlier.start)
            if earlier.index >= 0 and (
                found := carrier.prove(earlier, modem.conditioned(window), origin)
            ):
                return earlier, found
        return lock, run

    def _oldest(self) -> float:
        return max(self._followed_to, self._cursor - _LOOK_BACK)
