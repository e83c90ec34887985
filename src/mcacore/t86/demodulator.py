"""From samples to bursts, as a stream.

Bursts behind the last one that proved the track right are held back as doubtful, since a search
may yet find a better track and read them again. Positions are in symbols from the stream's start.
"""

from collections import Counter
from math import inf, remainder

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.qam16_bursts import AHEAD, SLIP, Signal, Table
from mcacore.t86 import acquisition
from mcacore.t86.acquisition import Lock, Searcher
from mcacore.t86.baseband import Baseband
from mcacore.t86.slots import FRAME_SYMBOLS, SLOT_SYMBOLS, SYMBOL_RATE, ChannelType

_MEMORY = 32 * FRAME_SYMBOLS  # how far back a new track is followed, and a silent one kept
_HALF_SLOT = SLOT_SYMBOLS / 2


class Demodulator:
    """Follows one transmitter, and searches again wherever its bursts stop decoding.

    Every decision falls at a position that the signal fixes, never at the end of a piece of input.
    Bursts are returned in the order of time, as tables of `qam16_bursts.HEARD`.
    """

    def __init__(self, sample_rate: float, seed: int | None, counts: Counter[str]) -> None:
        self._baseband = Baseband(sample_rate)
        self._searcher = Searcher(self._baseband, counts, seed, fixed=seed is not None)
        self._counts = counts
        self._track: Table | None = None
        self._last_sync = inf  # no burst can lie whole in the input after this position
        self._search_end = float(FRAME_SYMBOLS)  # of the frame that is to be searched next
        self._settled = -SLOT_SYMBOLS / 4  # no burst before this position is still to come
        self._proved = -inf  # the end of the last burst that proved its track right
        self._doubtful: list[Table] = []  # what a new track may yet put right
        self._ready: list[Table] = []

    @property
    def settled_time(self) -> float:
        """All bursts up to this many seconds into the input have been returned."""
        return self._settled / SYMBOL_RATE

    def feed(self, samples: NDArray[np.complexfloating]) -> list[Table]:
        """The bursts that these samples complete."""
        self._baseband.extend(samples)
        return self._advance()

    def flush(self) -> list[Table]:
        """End the stream."""
        self._last_sync = self._baseband.finish(FRAME_SYMBOLS + 2 * AHEAD) - _HALF_SLOT / 2
        return self._advance() + self._doubtful

    def _advance(self) -> list[Table]:
        """Follow the track, and search where it runs dry, until the input runs out."""
        signal, limit = self._baseband.signal(), self._baseband.end - AHEAD
        while True:
            if self._track is not None:
                self._follow(signal, self._track, min(limit, self._last_sync))
            start = self._search_end - FRAME_SYMBOLS
            if self._search_end > limit or start > self._last_sync:
                break
            self._settle(start - _MEMORY)
            if lock := self._searcher.search(signal, start):
                self._adopt(signal, lock)
            else:
                self._search_end += FRAME_SYMBOLS
                if start - self._proved > _MEMORY:
                    self._track = None
        self._baseband.forget(self._settled - acquisition.BEHIND)
        ready, self._ready = self._ready, []
        return ready

    def _follow(self, signal: Signal, track: Table, limit: float) -> None:
        """Read up to the end of the next search, which each certain burst puts off."""
        until = track["until"]
        until[0] = self._search_end
        for bursts in signal.follow(track, limit):
            self._deliver(bursts)
        self._search_end = until.item()

    def _adopt(self, signal: Signal, lock: Lock) -> None:
        """Change to a new track, and read again what the old one left in doubt."""
        self._counts.update(["locks", "mirrored"] if lock.track["mirrored"][0] else ["locks"])
        earlier = signal.follow(lock.track.copy(), self._settled, -1)
        bursts = np.concatenate([lock.burst, *earlier])[::-1]
        first = bursts[bursts["good"].argmax()]
        if first["kind"] >= ChannelType.TCH_B and self._is_off_grid(first["position"]):
            # Samples were lost, perhaps early in this burst, where no CRC would show it.
            first["good"] = first["certain"] = False
        self._doubtful, self._track = [bursts], lock.track
        self._prove(lock.burst["position"].item())
        self._search_end = max(lock.track["until"].item(), self._proved + FRAME_SYMBOLS)

    def _is_off_grid(self, position: float) -> bool:
        if self._track is None:
            return False
        expected, period = self._track["position"][["value", "slope"]].item()
        return abs(remainder(position - expected, period)) > SLIP

    def _deliver(self, bursts: Table) -> None:
        """Queue bursts. Those up to the last certain one become ready."""
        self._doubtful.append(bursts)
        if len(certain := bursts["position"][bursts["certain"]]):
            self._prove(certain[-1].item())

    def _prove(self, position: float) -> None:
        self._proved = position + _HALF_SLOT
        self._settle(self._proved)

    def _settle(self, position: float) -> None:
        """Make final all that lies before `position`."""
        self._settled = max(self._settled, position)
        while self._doubtful and (count := self._doubtful[0]["position"].searchsorted(position)):
            bursts = self._doubtful.pop(0)
            self._ready.append(bursts[:count])
            if count < len(bursts):
                self._doubtful.insert(0, bursts[count:])
