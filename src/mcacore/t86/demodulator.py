"""From samples to bursts, as a stream."""

import copy
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from mcacore.t86 import acquisition, bursts
from mcacore.t86.acquisition import Searcher
from mcacore.t86.bursts import Burst
from mcacore.t86.modem import FRAME, SAMPLE_RATE, SLOT, Baseband
from mcacore.t86.tracking import Sighting, Track

_MEMORY = 32 * FRAME  # how far back a new track is followed, and how long a silent one is kept
_SEARCH_SPAN = acquisition.BLOCK + acquisition.REACH


class Demodulator:
    """Follows one transmitter, and searches again wherever its bursts stop decoding.

    Every decision falls at a position that the signal fixes, never at the end of a piece of input.
    """

    def __init__(self, sample_rate: float, seed: int | None, counts: Counter[str]) -> None:
        self._baseband = Baseband(sample_rate)
        self._searcher = Searcher(self._baseband, counts, seed, fixed=seed is not None)
        self._counts = counts
        self._sample_rate, self._fed = sample_rate, 0
        self._track: Track | None = None
        self._next_slot = self._run_end = 0
        self._sightings: list[Sighting] = []  # of the present run
        self._heard = 0.0  # the position of the last good burst
        self._searched = 0  # no search starts before this position
        self._settled = -SLOT / 4  # no burst before this position is still to come
        self._doubtful: list[Burst] = []  # failures that a new track may yet put right
        self._ready: list[Burst] = []

    @property
    def input_time(self) -> float:
        """The length of the input so far, in seconds."""
        return self._fed / self._sample_rate

    @property
    def settled_time(self) -> float:
        """All bursts up to this many seconds into the input have been returned."""
        return self._settled / SAMPLE_RATE

    def feed(self, samples: NDArray[np.complexfloating]) -> list[Burst]:
        """The bursts that these samples complete, in order."""
        self._fed += len(samples)
        self._baseband.extend(samples)
        return self._advance()

    def flush(self) -> list[Burst]:
        """End the stream."""
        self._baseband.finish(silence=_SEARCH_SPAN + 9 * FRAME)
        return self._advance() + self._doubtful

    def _advance(self) -> list[Burst]:
        while self._follow(self._track) if self._track else self._search(self._baseband.end):
            pass
        self._baseband.forget(self._settled - acquisition.REACH)
        ready, self._ready = self._ready, []
        return ready

    def _follow(self, track: Track) -> bool:
        """Read the present run as far as the input goes. True if that completes it."""
        stop = self._run_end
        while stop > self._next_slot and track.position_of(stop) > self._baseband.end:
            stop -= 1
        if stop > self._next_slot:
            heard = bursts.read(self._baseband, track, self._next_slot, stop)
            self._sightings += [burst.sighting for burst in heard if burst.sighting]
            self._deliver(heard)
            self._next_slot = stop
        if stop < self._run_end:
            return False

        now = track.position_of(stop)
        track.learn(self._sightings)
        self._sightings, self._run_end = [], stop + track.run
        if now - self._heard > _MEMORY:
            self._track = None
        while self._track is track and self._search(now):
            pass
        return True

    def _search(self, end: float) -> bool:
        """Search the next block, if it can be done with the samples before `end`."""
        if self._searched + _SEARCH_SPAN > end:
            return False
        self._settle(self._searched - _MEMORY)
        if track := self._searcher.search(self._searched):
            self._adopt(track)
        else:
            self._searched += acquisition.BLOCK
        return True

    def _adopt(self, track: Track) -> None:
        self._counts.update(["locks", "mirrored"] if track.mirrored else ["locks"])
        self._doubtful.clear()
        self._deliver(self._look_back(copy.deepcopy(track)))
        self._track, self._next_slot, self._run_end = track, 0, track.run
        self._heard = track.position_of(0)
        self._searched = int(self._heard) + SLOT // 2

    def _look_back(self, track: Track) -> list[Burst]:
        """The bursts that went by before the track was found."""
        earlier: list[Burst] = []
        stop = 0
        while True:
            first = stop - track.run
            while first < stop and track.position_of(first) < self._settled:
                first += 1
            if first == stop:
                return earlier
            heard = bursts.read(self._baseband, track, first, stop)
            track.learn([burst.sighting for burst in heard if burst.sighting])
            earlier, stop = heard + earlier, first

    def _deliver(self, heard: list[Burst]) -> None:
        self._doubtful += heard
        if last_good := next((burst for burst in reversed(heard) if burst.sighting), None):
            self._heard = last_good.position
            self._settle(last_good.position + SLOT / 2)
            self._searched = max(self._searched, int(self._settled))

    def _settle(self, position: float) -> None:
        self._settled = max(self._settled, position)
        count = sum(burst.position < self._settled for burst in self._doubtful)
        self._ready += self._doubtful[:count]
        del self._doubtful[:count]
