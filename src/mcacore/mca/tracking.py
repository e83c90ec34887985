"""Keeping hold of an outbound carrier."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.mca import acquisition
from mcacore.mca.acquisition import LEAST_EVIDENCE, MARGIN, Found, Run
from mcacore.mca.modem import OUTBOUND, SLOT_SAMPLES, Complex
from mcacore.phy.m16qam_slots.slot_sync import SYMBOL_SAMPLES, WINDOW, Doubles, Loop, Reception

_LEAST_TRACKING_MATCH = 0.5  # lower than in the search, since we know where to look
_LEAST_LEAD = 0.6  # of evidence over the mirrored reading: that choice lasts as long as the lock
_PATIENCE = 4  # slots without sync symbols, after which the search starts again
_LOOK_BACK = 12  # slots before the first one found, which are then recovered
_MOST_WINDOWS = 128  # in one call of the search
# The first windows of a search leave no gaps, so that a recording of one slot is found. After them,
# gaps nearly halve the cost of noise, and a carrier is still found within three slot times.
_CLOSE_WINDOWS = 512
_WIDE_STEP = WINDOW + 600
_LENGTH = acquisition.length(OUTBOUND)
_KNOWN = {False: OUTBOUND.known, True: acquisition.mirror(OUTBOUND.known)}  # by mirroring


class _Train(NamedTuple):
    """Slots out of the matched filters, with their spectrum the right way round."""

    number: NDArray[np.int64]
    positions: Doubles
    mirrored: NDArray[np.bool_]
    symbols: Complex


class CarrierTracker:
    """Searches for an outbound carrier, follows it, and searches again when it is gone."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._loop: Loop | None = None
        self._mirrored = False
        self._unconfirmed: tuple[Doubles, Complex] | None = None  # since the last sync symbols
        self._latest: tuple[int, float] | None = None  # number and start of the last given out
        self._next_window = 0  # the sample at which the search goes on
        self._searched = 0  # windows since the carrier was lost

    def advance(self, reception: Reception, last: bool) -> list[Run]:
        """The slots that the samples so far complete, as one run if there are any."""
        trains = []
        while (was_locked := self._loop is not None) or self._search(reception, last):
            assert self._loop
            end = reception.ready - _LENGTH - (0 if last else MARGIN)
            tracked = reception.track(self._loop, _KNOWN[self._mirrored], end)
            missed = self._loop.missed
            if missed or self._unconfirmed:
                tracked = self._confirmed(*tracked, missed)
            if len(tracked[0]):
                trains.append(self._numbered(*tracked))
            if missed == _PATIENCE:
                self._counts["lost"] += 1
            elif not (last and (was_locked or len(tracked[0]))):
                # Only at the end is the rest searched at once, for as long as that gives slots.
                reception.keep_from(self._earliest() - MARGIN)
                break
            self._loop, self._unconfirmed, self._searched = None, None, 0
            self._next_window = math.ceil(self._earliest())
        else:
            reception.keep_from(self._next_window - _LOOK_BACK * SLOT_SAMPLES - MARGIN)
        return [_equalised(trains)] if trains else []

    def _earliest(self) -> float:
        """Where a new slot may start: behind the last one's sync symbols."""
        return self._latest[1] + 4 * SYMBOL_SAMPLES if self._latest else -1

    def _search(self, reception: Reception, last: bool) -> bool:
        """Search the samples so far, and return whether the loop has locked."""
        end = acquisition.search_end(reception, OUTBOUND, last)
        while windows := self._next_windows(end):
            positions, _, window = acquisition.find_sync(reception, windows)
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

    def _next_windows(self, end: int) -> range:
        """Few at first, as a carrier is mostly found at once; then more, as noise goes on."""
        count, close = min(self._searched + 2, _MOST_WINDOWS), _CLOSE_WINDOWS - self._searched
        count, step = (min(count, close), WINDOW) if close > 0 else (count, _WIDE_STEP)
        windows = range(self._next_window, end, step)[:count]
        self._searched += len(windows)
        self._next_window += len(windows) * step
        return windows

    def _lock(self, reception: Reception, position: Doubles) -> bool:
        """Start the loop at the earliest slot of the same train that is still unread."""
        train = position - np.outer(np.arange(_LOOK_BACK, -1, -1), [SLOT_SAMPLES, 0])
        train = train[train[:, 0] >= self._earliest()]
        # Measured just as the loop will, so that its first slot matches and the search moves on.
        measured, _ = reception.measure(train, _KNOWN[self._mirrored])
        heard = train[measured.matches >= acquisition.LEAST_MATCH]
        if len(heard):
            self._loop = Loop(heard[0], SLOT_SAMPLES, _LEAST_TRACKING_MATCH, _PATIENCE)
        return len(heard) > 0

    def _confirmed(
        self, positions: Doubles, symbols: Complex, missed: int
    ) -> tuple[Doubles, Complex]:
        """Hold back slots without sync symbols until it is clear that the carrier only faded."""
        if self._unconfirmed:
            positions = np.concatenate([self._unconfirmed[0], positions])
            symbols = np.concatenate([self._unconfirmed[1], symbols])
        count = len(positions) - missed
        self._unconfirmed = (positions[count:].copy(), symbols[count:].copy()) if missed else None
        return positions[:count], symbols[:count]

    def _numbered(self, positions: Doubles, symbols: Complex) -> _Train:
        """Number consecutive slots on from the last, across any gap."""
        count, start = len(positions), positions.item(0, 0)
        number, earlier = self._latest or (-1, start)
        first = number + max(round((start - earlier) / SLOT_SAMPLES), 1)
        self._latest = first + count - 1, positions.item(-1, 0)
        numbers, mirrored = np.arange(first, first + count, dtype=np.int64), np.zeros(count, bool)
        if self._mirrored:
            mirrored, symbols = ~mirrored, acquisition.mirror(symbols)
        return _Train(numbers, positions, mirrored, symbols)


def _equalised(trains: list[_Train]) -> Run:
    whole = trains[0] if len(trains) == 1 else map(np.concatenate, zip(*trains, strict=True))
    number, positions, mirrored, symbols = whole
    equalised = acquisition.equaliser(OUTBOUND).equalise(symbols)
    found = Found(OUTBOUND, positions, mirrored, symbols, equalised)
    return Run(found, number, np.zeros(len(number), np.int64))
