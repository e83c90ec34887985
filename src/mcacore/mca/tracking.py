"""Keeping hold of an outbound carrier."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcacore.mca import acquisition
from mcacore.mca.acquisition import LEAST_EVIDENCE, MARGIN, Found, Run
from mcacore.mca.modem import OUTBOUND, SLOT_SAMPLES, Complex
from mcacore.phy.m16qam_slots.slot_sync import (
    SYMBOL_SAMPLES,
    WINDOW,
    Doubles,
    Loop,
    Measured,
    Reception,
)

_LEAST_TRACKING_MATCH = 0.5  # lower than in the search, since we know where to look
_LEAST_LEAD = 0.6  # of evidence over the mirrored reading: that choice lasts as long as the lock
_PATIENCE = 4  # slots without sync symbols, after which the search starts again
_LOOK_BACK = 12  # slots before the first one found, which are then recovered
_MOST_WINDOWS = 128  # in one call of the search
# Gaps between windows nearly halve the cost of searching noise. At this step a carrier's first slot
# still comes out within three slot times.
_WINDOW_STEP = WINDOW + 600


class CarrierTracker:
    """Searches for an outbound carrier, follows it, and searches again when it is gone."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._loop: Loop | None = None
        self._mirrored = False
        self._unconfirmed: Measured | None = None  # slots since the last with sync symbols
        self._latest: tuple[int, float] | None = None  # number and start of the last given out
        self._next_window = 0  # the sample at which the search goes on
        self._searched = 0  # windows since the carrier was lost

    def advance(self, reception: Reception, last: bool) -> Iterator[Run]:
        """The slots that the samples so far complete."""
        while self._loop or self._search(reception, last):
            assert self._loop
            end = reception.ready - acquisition.length(OUTBOUND) - (0 if last else MARGIN)
            confirmed = self._confirmed(reception.track(self._loop, self._known, end))
            if len(confirmed.matches):
                yield self._equalised(confirmed)
            if not self._loop.lost:
                reception.keep_from(self._earliest() - MARGIN)
                return
            self._counts["lost"] += 1
            self._loop, self._unconfirmed, self._searched = None, None, 0
            self._next_window = math.ceil(self._earliest())
        reception.keep_from(self._next_window - _LOOK_BACK * SLOT_SAMPLES - MARGIN)

    @property
    def _known(self) -> Complex:
        return acquisition.mirror(OUTBOUND.known) if self._mirrored else OUTBOUND.known

    def _earliest(self) -> float:
        """Where a new slot may start: behind the last one's sync symbols."""
        return self._latest[1] + 4 * SYMBOL_SAMPLES if self._latest else -1

    def _search(self, reception: Reception, last: bool) -> bool:
        """Search the samples so far, and return whether the loop has locked."""
        end = acquisition.search_end(reception, OUTBOUND, last)
        while windows := range(self._next_window, end, _WINDOW_STEP):
            # Few at first, as a carrier is mostly found at once; then more, as noise goes on.
            windows = windows[: min(self._searched + 2, _MOST_WINDOWS)]
            self._searched += len(windows)
            self._next_window = windows[-1] + windows.step
            positions, window = acquisition.find_sync(reception, windows)
            if not len(positions):
                continue
            self._counts["sync_found"] += len(positions)
            _, mirrored, lead = acquisition.identify(reception, positions, [OUTBOUND])
            found = acquisition.examine(reception, positions, OUTBOUND, mirrored)
            evidence = np.where(lead >= _LEAST_LEAD, found.evidence, 0)
            for row in np.lexsort((-evidence, window)):  # by window, and in each the best first
                self._mirrored = bool(found.mirrored[row])
                if evidence[row] >= LEAST_EVIDENCE and self._lock(reception, found.positions[row]):
                    return True
        return False

    def _lock(self, reception: Reception, position: Doubles) -> bool:
        """Start the loop at the earliest slot of the same train that is still unread."""
        train = position - np.outer(np.arange(_LOOK_BACK, -1, -1), [SLOT_SAMPLES, 0])
        train = train[train[:, 0] >= self._earliest()]
        # Measured just as the loop will, so that its first slot matches and the search moves on.
        measured, _ = reception.measure(train, self._known)
        heard = train[measured.matches >= acquisition.LEAST_MATCH]
        if len(heard):
            self._loop = Loop(heard[0], SLOT_SAMPLES, _LEAST_TRACKING_MATCH, _PATIENCE)
        return len(heard) > 0

    def _confirmed(self, tracked: Measured) -> Measured:
        """Hold back slots without sync symbols until it is clear that the carrier only faded."""
        if self._unconfirmed:
            pairs: Iterator[tuple[Any, Any]] = zip(self._unconfirmed, tracked, strict=True)
            tracked = Measured._make(np.concatenate(pair) for pair in pairs)
        matched = np.flatnonzero(tracked.matches >= _LEAST_TRACKING_MATCH)
        count = matched[-1] + 1 if len(matched) else 0
        rest = Measured._make(part[count:].copy() for part in tracked)
        self._unconfirmed = rest if len(rest.matches) else None
        return Measured._make(part[:count] for part in tracked)

    def _equalised(self, slots: Measured) -> Run:
        """Equalise consecutive slots, and number them on from the last, across any gap."""
        starts = slots.positions[:, 0]
        number, start = self._latest or (-1, starts[0])
        first = number + max(round((starts[0] - start) / SLOT_SAMPLES), 1)
        self._latest = first + len(starts) - 1, starts[-1]
        symbols = acquisition.mirror(slots.symbols) if self._mirrored else slots.symbols
        equalised = acquisition.equaliser(OUTBOUND).equalise(symbols)
        mirrored = np.full(len(starts), self._mirrored)
        found = Found(OUTBOUND, slots.positions, mirrored, symbols, equalised)
        return Run(found, 2 * (first + np.arange(len(starts), dtype=np.int64)))
