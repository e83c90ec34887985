"""From a stream of samples to slots: a downlink if there is one, else bursts.

Every step works on a window whose place follows from the steps before it, so the result does not
depend on how the stream is cut.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcacore.dsp._front_end import FrontEnd, levelled
from mcacore.phy.dqpsk import FREQUENCY, GROUP, MARGIN, START, Bursts, BurstTracker, Lock, Samples
from mcacore.t79 import acquisition, modem, tracking
from mcacore.t79.modem import SAMPLE_RATE, SLOT_SAMPLES, SPS
from mcacore.t79.neighbours import Neighbours
from mcacore.t79.slots import SLOTS, TAIL_SIGNS
from mcacore.t79.tracking import Run

_STEP = GROUP * SLOT_SAMPLES  # samples that are searched at a time
_LOOK_AHEAD = 6 * SLOT_SAMPLES  # enough to tell that a downlink begins at the end of a step
_BURST_LOOK_AHEAD = acquisition.LONE_SLOT_AFTER  # less, so that records come sooner
_LOOK_BACK = 2 * _STEP
_SLACK = 3 * SPS  # a slot may lack this much of its ramp
_KEPT = 2 * MARGIN  # samples before a window
_ABSENCE = 7  # steps after which a downlink counts as gone
_DC_SHARE = 0.004  # of a window's power; the signal's own mean has a tenth of it
_LOUD_GUARD, _CLEAN_FIT = 0.25, 0.99  # beyond either, a "burst" may be a downlink's slot
_NO_NOISE = 6  # evidence that is worth a second look


class Demodulator:
    """Reads a front end that has four samples to a symbol."""

    def __init__(self, front: FrontEnd, *, downlink: bool, wide: bool) -> None:
        self._front, self._wide = front, wide
        self._downlink = downlink  # whether to look for one
        self._tracker = BurstTracker(modem.matched_filter, TAIL_SIGNS, wide=wide)
        self._neighbours = Neighbours()
        self._cursor = 0.0  # slots that start before this sample are done
        self._doubtful: Bursts | None = None  # those of the next step, unless it has a downlink
        self._lock: Lock | None = None  # kept when the downlink is lost, to go on counting slots
        self._following = False
        self._followed_to = 0.0  # the sample at which a downlink was last followed
        self._lone_to = 0.0  # and that at which a lone slot of one last ended

    @property
    def time(self) -> float:
        """How far the slots are out."""
        return modem.slot_time(self._cursor - MARGIN)

    @property
    def downlink_gone(self) -> bool:
        return self._steps_without_downlink() >= _ABSENCE

    def advance(self, last: bool = False) -> Iterator[Run | Bursts]:
        """A `Run` that is not alone ends all tracks of bursts. Their numbers then start again."""
        front, end = self._front, self._front.end
        while self._cursor + (SLOT_SAMPLES / 2 if last else _STEP) <= end:
            if self._lock and self._following:
                run, lost = tracking.follow(self._lock, front.view(), front.start, last=last)
                self._cursor = self._followed_to = self._lock.start
                self._following = not lost
                if len(run.slots.soft):
                    yield run
                if not lost:
                    break
                continue
            may_lock = self._doubtful or self._cursor == self._followed_to
            needed = _STEP + (_LOOK_AHEAD if may_lock else _BURST_LOOK_AHEAD)
            spare = end - self._cursor - (SLOT_SAMPLES / 2 if last else needed)
            if spare < 0:
                break
            if self._doubtful:
                yield from self._settle_doubt(self._doubtful)
            else:
                yield from self._search(1 + int(spare // _STEP))
        front.discard(int(self._cursor) - _LOOK_BACK - 2 * _KEPT)

    def _steps_without_downlink(self) -> int:
        return round((self._cursor - self._followed_to) / _STEP)

    def _window(self, start: float) -> tuple[Samples, int]:
        """The samples for a search from `start` on, and the number of the first."""
        begin = max(int(start) - _KEPT, self._front.start)
        end = int(min(start, self._cursor)) + _STEP + _LOOK_AHEAD  # more may not have come yet
        return levelled(self._front.view(begin, end), own_mean=_DC_SHARE), begin

    def _search(self, steps: int) -> Iterator[Run | Bursts]:
        """Read bursts, up to a step where a signal is no clear burst. Try a downlink at first."""
        if self._cursor == self._followed_to:
            if run := self._lock_on(0.0):
                yield run
                return
            self._tracker = BurstTracker(
                modem.matched_filter, TAIL_SIGNS, self._cursor, wide=self._wide
            )
        if not self.downlink_gone:  # so that it goes between the same bursts, however they are cut
            steps = min(steps, _ABSENCE - self._steps_without_downlink())
        bursts, doubtful = self._tracker.track(
            self._front.view(), self._front.start, steps, wary=self._downlink
        )
        if doubtful is None:
            yield from self._give_out(bursts, self._tracker.cursor)
        else:
            self._doubtful = bursts.part(slice(doubtful, None))
            yield from self._give_out(bursts.part(slice(doubtful)), self._tracker.cursor - _STEP)

    def _settle_doubt(self, bursts: Bursts) -> Iterator[Run | Bursts]:
        self._doubtful, centre = None, self._tracker.centre
        run = self._lock_on(0.0) if self._steps_without_downlink() else None
        if run is None and centre:
            run = self._lock_on(centre)
        yield from [run] if run else self._give_out(bursts, self._tracker.cursor)

    def _give_out(self, bursts: Bursts, until: float) -> Iterator[Run | Bursts]:
        """The bursts up to a sample, and before them any that prove to be a downlink's slots."""
        bursts = self._neighbours.own_bursts(bursts)
        if self._downlink and not bursts.frame.all():
            is_odd = (bursts.guard > _LOUD_GUARD) | (abs(bursts.fits).max(1) < _CLEAN_FIT)
            kept = np.ones(len(is_odd), bool)
            for row in np.flatnonzero(is_odd & (bursts.frame == 0) & (bursts.evidence > _NO_NOISE)):
                if run := self._lone_slot(float(bursts.start[row])):
                    kept[row] = False
                    yield run
            bursts = bursts.part(kept)
        self._cursor = until
        yield bursts

    def _lone_slot(self, near: float) -> Run | None:
        begin = max(int(near) - acquisition.LONE_SLOT_BEFORE, self._front.start)
        samples = self._front.view(begin, int(near) + acquisition.LONE_SLOT_AFTER)
        window = levelled(samples, own_mean=_DC_SHARE)
        run = acquisition.lone_slot(window, begin, near, wide=self._wide)
        if not (run and self._neighbours.is_ours(run.slots.table[0, FREQUENCY])):
            return None
        self._lone_to = float(run.slots.table[0, START]) + SLOT_SAMPLES
        return run

    def _lock_on(self, centre: float) -> Run | None:
        """The first slots of the downlink, if the next step has one around this frequency."""
        if not self._downlink:
            return None
        window, origin = self._window(self._cursor)
        hits, before = acquisition.find_words(window, centre), self._lock
        earliest = max(self._cursor, self._lone_to) - _SLACK
        lock = acquisition.propose(hits, origin, earliest, before)
        if not (lock and (run := acquisition.prove(lock, window, origin))):
            return None
        if not self._neighbours.is_ours(lock.frequency):
            return None
        self._neighbours.note_carrier(lock.frequency)
        self._lock, run = self._earliest(lock, run)
        self._cursor = self._followed_to = self._lock.start
        self._following = True
        return run._replace(after_jump=bool(before and _has_jumped(before, self._lock)))

    def _earliest(self, lock: Lock, run: Run) -> tuple[Lock, Run]:
        """A weak carrier may have been there for a while before it was noticed."""
        start = float(run.slots.table[0, START])
        oldest = max(self._followed_to, self._lone_to, self._cursor - _LOOK_BACK)
        most = int((start - oldest + _SLACK) // lock.period)
        for back in range(most, 0, -GROUP // 2):
            earlier = replace(lock, index=run.first_index - back, start=start - back * lock.period)
            if earlier.index >= 0 and (
                found := acquisition.prove(earlier, *self._window(earlier.start))
            ):
                return earlier, found
        return lock, run


def _has_jumped(before: Lock, lock: Lock) -> bool:
    """Whether a new lock is off the frame timing of the one before."""
    slots_aside = (lock.index - before.index) % SLOTS
    return not modem.in_step((lock.start - before.start - slots_aside * SLOT_SAMPLES) / SAMPLE_RATE)
