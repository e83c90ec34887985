"""From samples to bursts, as a stream.

Slots are read in runs: one batch under one prediction of the track, which learns when a run ends.
Bursts behind the last one that proved the track right are held back as doubtful, since a search
may yet find a better track and read them again. Positions are in symbols from the stream's start.
"""

import copy
from collections import Counter
from math import inf

import numpy as np
from numpy.typing import NDArray

from mcacore.t86 import acquisition, bursts
from mcacore.t86.acquisition import Searcher
from mcacore.t86.baseband import Baseband
from mcacore.t86.heard import NOTHING, Heard, join
from mcacore.t86.slots import FRAME_SYMBOLS, SLOT_SYMBOLS, SYMBOL_RATE
from mcacore.t86.tracking import SHORT_RUN, Track

_MEMORY = 32 * FRAME_SYMBOLS  # how far back a new track is followed, and a silent one kept
_SEARCH_SPAN = acquisition.BLOCK + acquisition.REACH


class Demodulator:
    """Follows one transmitter, and searches again wherever its bursts stop decoding.

    Every decision falls at a position that the signal fixes, never at the end of a piece of input.
    """

    def __init__(self, sample_rate: float, seed: int | None, counts: Counter[str]) -> None:
        self._baseband = Baseband(sample_rate)
        self._searcher = Searcher(self._baseband, counts, seed, fixed=seed is not None)
        self._counts = counts
        self._track: Track | None = None
        self._run_start = self._next_slot = self._run_end = self._last_good_slot = 0
        self._run: list[Heard] = []  # what the present run has measured so far
        self._is_troubled = False  # whether that run was cut short, which keeps the next short
        self._last_sync = inf  # no burst can lie whole in the input after this position
        self._searched = 0  # no search starts before this position
        self._settled = -SLOT_SYMBOLS / 4  # no burst before this position is still to come
        self._doubtful = NOTHING  # what a new track may yet put right
        self._ready: list[Heard] = []

    @property
    def settled_time(self) -> float:
        """All bursts up to this many seconds into the input have been returned."""
        return self._settled / SYMBOL_RATE

    def feed(self, samples: NDArray[np.complexfloating]) -> Heard:
        """The bursts that these samples complete."""
        return self._advance() if self._baseband.extend(samples) else NOTHING

    def flush(self) -> Heard:
        """End the stream."""
        end = self._baseband.finish(silence=_SEARCH_SPAN + SHORT_RUN * SLOT_SYMBOLS)
        self._last_sync = end - SLOT_SYMBOLS / 2
        return join([self._advance(), self._doubtful])

    def _advance(self) -> Heard:
        """Follow the track, or search for one, until the input runs out."""
        while self._follow(self._track) if self._track else self._search(self._baseband.end):
            pass
        self._baseband.forget(self._settled - acquisition.REACH)
        ready, self._ready = self._ready, []
        return join(ready)

    def _follow(self, track: Track) -> bool:
        """Read the present run as far as the input goes. True if that completes it."""
        stop = min(self._run_end, track.slot_at(self._baseband.end))
        if stop > self._next_slot:
            heard = bursts.read(self._baseband, track, self._next_slot, stop)
            self._end_run_at_trouble(track, heard, stop)
            if stop > self._run_end:
                heard, stop = heard.only(heard.slots < self._run_end), self._run_end
            self._run.append(heard)
            self._deliver(heard)
            self._next_slot = stop
        if self._next_slot < self._run_end:
            return False

        now = track.position_of(self._run_end)
        track.learn(join(self._run))
        self._start_run(
            self._run_end, min(track.run, SHORT_RUN) if self._is_troubled else track.run
        )
        if (self._run_start - self._last_good_slot) * SLOT_SYMBOLS > _MEMORY:
            self._track = None
        while self._track is track and self._search(now):
            pass
        return True

    def _start_run(self, slot: int, length: int) -> None:
        self._run_start = self._next_slot = slot
        self._run_end, self._run, self._is_troubled = slot + length, [], False

    def _end_run_at_trouble(self, track: Track, heard: Heard, stop: int) -> None:
        """Cut a long run short behind a burst that strays, or where none has decoded for long."""
        good = np.concatenate([[self._last_good_slot], heard.slots[heard.certain], [stop]])
        silences = good[:-1][np.diff(good) > SHORT_RUN] + SHORT_RUN
        ends = [*silences[:1].tolist(), *(heard.slots[track.strays(heard)][:1] + 1).tolist()]
        if ends:
            self._is_troubled = True
            self._run_end = min(self._run_end, max(min(ends), self._run_start + SHORT_RUN))

    def _search(self, end: float) -> bool:
        """Search the next block, if it can be done with the signal before `end`."""
        if self._searched + _SEARCH_SPAN > end or self._searched > self._last_sync:
            return False
        self._settle(self._searched - _MEMORY)
        if track := self._searcher.search(self._searched):
            self._adopt(track)
        else:
            self._searched += acquisition.BLOCK
        return True

    def _adopt(self, track: Track) -> None:
        """Change to a new track, and read again what the old one left in doubt."""
        self._counts.update(["locks", "mirrored"] if track.mirrored else ["locks"])
        self._doubtful = NOTHING
        self._deliver(self._look_back(copy.deepcopy(track)))
        self._track, self._last_good_slot = track, 0
        self._start_run(0, track.run)
        self._searched = int(track.position_of(0)) + SLOT_SYMBOLS // 2

    def _look_back(self, track: Track) -> Heard:
        """The bursts that went by before the track was found."""
        earlier, stop = [], 0
        while (
            first := max(stop - min(track.run, SHORT_RUN), track.slot_at(self._settled) + 1)
        ) < stop:
            earlier.append(bursts.read(self._baseband, track, first, stop))
            track.learn(earlier[-1])
            stop = first
        return join(earlier[::-1])

    def _deliver(self, heard: Heard) -> None:
        """Queue bursts. Those up to the last certain one become ready."""
        self._doubtful = join([self._doubtful, heard])
        if len(good := np.flatnonzero(heard.certain)):
            self._last_good_slot = int(heard.slots[good[-1]])
            self._settle(float(heard.positions[good[-1]]) + SLOT_SYMBOLS / 2)
            self._searched = max(self._searched, int(self._settled))

    def _settle(self, position: float) -> None:
        """Make final all that lies before `position`."""
        self._settled = max(self._settled, position)
        if self._doubtful.size:
            ready, self._doubtful = self._doubtful.split(self._settled)
            self._ready.append(ready)
