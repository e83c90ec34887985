"""From a stream of samples to slots: a downlink if there is one, else bursts.

Every step works on a window whose place follows from the steps before it, so the result does not
depend on how the stream is cut.
"""

from collections.abc import Iterator
from dataclasses import replace

from mcacore.dsp._front_end import FrontEnd, levelled
from mcacore.phy.dqpsk import GROUP, MARGIN, Bursts, BurstTracker, Lock, Samples
from mcacore.t79 import acquisition, modem, tracking
from mcacore.t79.modem import SLOT_SAMPLES, SPS
from mcacore.t79.slots import TAIL_SIGNS
from mcacore.t79.tracking import Run

_STEP = GROUP * SLOT_SAMPLES  # samples that are searched at a time
_LOOK_AHEAD = 6 * SLOT_SAMPLES  # enough to tell that a downlink begins at the end of a step
_LOOK_BACK = 2 * _STEP
_SLACK = 3 * SPS  # a slot may lack this much of its ramp
_KEPT = 2 * MARGIN  # samples before a window
_ABSENCE = 7  # steps after which a downlink counts as gone
_DC_SHARE = 0.004  # of a window's power; the signal's own mean has a tenth of it


class Demodulator:
    """Reads a front end that has four samples to a symbol."""

    def __init__(self, front: FrontEnd, *, downlink: bool) -> None:
        self._front = front
        self._downlink = downlink  # whether to look for one
        self._tracker = BurstTracker(modem.matched_filter, TAIL_SIGNS)
        self._cursor = 0.0  # slots that start before this sample are done
        self._lock: Lock | None = None  # kept when the downlink is lost, to go on counting slots
        self._following = False
        self._followed_to = 0.0  # the sample at which a downlink was last read

    @property
    def time(self) -> float:
        """How far the slots are out."""
        return modem.slot_time(self._cursor - MARGIN)

    @property
    def downlink_gone(self) -> bool:
        return self._steps_without_downlink() >= _ABSENCE

    def advance(self, last: bool = False) -> Iterator[Run | Bursts]:
        """A `Run` ends all tracks of bursts, and the numbers of later ones start again."""
        front, end = self._front, self._front.end
        while self._cursor + (SLOT_SAMPLES / 2 if last else _STEP) <= end:
            needed = SLOT_SAMPLES / 2 if last else _STEP + _LOOK_AHEAD
            if self._lock and self._following:
                run, lost = tracking.follow(self._lock, front.view(), front.start, last=last)
                self._cursor = self._followed_to = self._lock.start
                self._following = not lost
                if len(run.slots.soft):
                    yield run
                if not lost:
                    break
            elif self._cursor + needed <= end:
                yield from self._search(1 + int((end - needed - self._cursor) // _STEP))
            else:
                break
        front.discard(int(self._oldest()) - 2 * _KEPT)

    def _steps_without_downlink(self) -> int:
        return round((self._cursor - self._followed_to) / _STEP)

    def _window(self, start: float) -> tuple[Samples, int]:
        """The samples for a search from `start` on, and the number of the first."""
        begin = max(int(start) - _KEPT, self._front.start)
        end = int(min(start, self._cursor)) + _STEP + _LOOK_AHEAD  # more may not have come yet
        return levelled(self._front.view(begin, end), own_mean=_DC_SHARE), begin

    def _search(self, steps: int) -> Iterator[Run | Bursts]:
        """Read bursts. Look for a downlink at first, and where a signal is no clear burst."""
        if self._cursor == self._followed_to:
            if run := self._lock_on():
                yield run
                return
            self._tracker = BurstTracker(modem.matched_filter, TAIL_SIGNS, self._cursor)
        if not self.downlink_gone:  # so that it goes between the same bursts, however they are cut
            steps = min(steps, _ABSENCE - self._steps_without_downlink())
        bursts, doubtful = self._tracker.track(
            self._front.view(), self._front.start, steps, wary=self._downlink
        )
        if doubtful is not None:
            self._cursor = self._tracker.cursor - _STEP
            yield bursts.part(slice(doubtful))
            if self._steps_without_downlink() and (run := self._lock_on()):
                yield run
                return
        self._cursor = self._tracker.cursor
        yield bursts.part(slice(doubtful, None))

    def _lock_on(self) -> Run | None:
        """The first slots of the downlink, if the next step has one."""
        if not self._downlink:
            return None
        window, origin = self._window(self._cursor)
        hits = acquisition.find_words(window)
        lock = acquisition.propose(hits, origin, self._cursor - _SLACK, self._lock)
        if not (lock and (run := acquisition.prove(lock, window, origin))):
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
            if earlier.index >= 0 and (
                found := acquisition.prove(earlier, *self._window(earlier.start))
            ):
                return earlier, found
        return lock, run

    def _oldest(self) -> float:
        """The earliest sample that a new lock may go back to."""
        return max(self._followed_to, self._cursor - _LOOK_BACK)
