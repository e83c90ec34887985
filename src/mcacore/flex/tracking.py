"""Follow a channel from frame to frame, and demodulate each."""

import math
from typing import NamedTuple

import numpy as np

from mcacore.flex import modem, sync
from mcacore.flex.modem import Mode
from mcacore.flex.sync import BIT_SECONDS, LEEWAY, Sync
from mcacore.phy.paging.burst import Clock, Reading
from mcacore.phy.paging.demodulator import Demodulator, read_if_clean
from mcacore.phy.paging.kernels import NAT
from mcacore.phy.paging.stream import Stream

_SEARCH_SECONDS = 1.0  # less than a frame, so it delays nothing
_DOTTING = modem.DOTTING_BITS * BIT_SECONDS
_FRAME_REST = modem.FRAME_SECONDS - _DOTTING
_MARGIN = modem.FRAME_SECONDS * modem.CLOCK_ERROR + 2 * BIT_SECONDS
_MODES_BY_CODE = {mode.code: mode for mode in modem.MODES.values()}


class Frame(NamedTuple):
    """What followed a sync pattern of one of the four modes. It may yet prove to be noise."""

    time: float
    mode: Mode
    reading: Reading
    match: float
    """As in `Sync`."""


class Silence(NamedTuple):
    """No further frame begins before this time."""

    until: float


class Tracker:
    """Searches for a sync pattern, and after a frame looks where the next one is due."""

    def __init__(self) -> None:
        self._position = -LEEWAY  # the search has come this far
        self._due = math.inf  # the next A code, on the grid of the last frame
        self._found: Sync | None = None  # a frame whose end has yet to arrive
        self._clean_pace: float | None = None  # the last frame's clock, if it was read cleanly

    def advance(self, stream: Stream) -> list[Frame | Silence | Sync]:
        """What the input so far holds. A bare `Sync` is one that no frame follows."""
        events = []
        while self._position < stream.end and stream.has(self._needs()):
            event = self._read_frame(stream, self._found) if self._found else self._look(stream)
            if event:
                events.append(event)
        stream.release(self._position - 2 * LEEWAY)
        return events

    def _needs(self) -> float:
        """How far the input must reach for the next step."""
        if self._found:
            return self._found.time + _FRAME_REST + _MARGIN
        return self._search_end() + 2 * LEEWAY + sync.REACH

    def _search_end(self) -> float:
        return min(self._position + _SEARCH_SECONDS, self._due - LEEWAY)

    def _look(self, stream: Stream) -> Silence | Sync | None:
        """Search one stretch, or check a frame that is due. A frame's sync is kept in `_found`."""
        stop = self._search_end()
        if stop <= self._position:
            found, self._due = sync.confirm(stream, self._due), math.inf
        elif not (found := sync.search(stream, self._position, stop)):
            self._position, self._clean_pace = stop, None
            return Silence(stop - _DOTTING)
        if found and found.code in _MODES_BY_CODE:
            self._found, self._position = found, found.time
            return None
        if found:
            self._position = found.time + modem.SYNC_BITS / 2 * BIT_SECONDS
            self._due = math.inf
        return found

    def _read_frame(self, stream: Stream, found: Sync) -> Frame:
        mode, self._found = _MODES_BY_CODE[found.code], None
        window = stream.window(found.time - _MARGIN, found.time + _FRAME_REST + _MARGIN)
        clock = Clock(found.time, (self._clean_pace or 1) / mode.symbol_rate)
        reading = read_if_clean(window, clock, mode.layout) if self._clean_pace else None
        if reading is None:
            demodulator = Demodulator(window, Clock(found.time, 1 / mode.symbol_rate), mode.layout)
            reading, clock = demodulator.best_reading(), demodulator.clock
        pace = clock.period * mode.symbol_rate  # the sender's seconds in ours
        self._clean_pace = pace if reading.is_clean else None
        due = clock.start + pace * modem.FRAME_SECONDS
        unread = _blocks_from_first_bad(reading)
        if not unread:
            self._due, self._position = due, due - LEEWAY
        elif unread < modem.BLOCKS or abs(found.match) > sync.BEYOND_DOUBT:
            # A frame may stop early, and another begin.
            self._due, self._position = due, due - _DOTTING - unread * modem.BLOCK_SECONDS
        else:  # it was noise
            self._position = found.time + 2 * BIT_SECONDS
        return Frame(clock.start - _DOTTING, mode, reading, found.match)


def _blocks_from_first_bad(reading: Reading) -> int:
    """The blocks from the first unreadable one to the end, in which a new frame may begin."""
    if reading.is_clean:
        return 0
    doubtful = (reading.words.margin[:-1] < 3 * NAT).reshape(-1, modem.BLOCKS, modem.BLOCK_WORDS)
    bad = np.mean(doubtful, axis=(0, 2)) > 0.25
    return modem.BLOCKS - int(bad.argmax()) if bad.any() else 0
