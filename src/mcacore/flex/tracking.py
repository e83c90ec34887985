"""Follow a channel from frame to frame, and demodulate each."""

import math
from typing import NamedTuple

import numpy as np

from mcacore.flex import modem, slips, sync
from mcacore.flex.modem import BLOCKS, Mode
from mcacore.flex.sync import BIT_SECONDS, LEEWAY, Sync
from mcacore.phy.paging.burst import Clock, Reading
from mcacore.phy.paging.demodulator import Demodulator, read_if_clean
from mcacore.phy.paging.kernels import NAT
from mcacore.phy.paging.stream import Stream, Window

_SEARCH_SECONDS = 1.0  # less than a frame, so it delays nothing
_DOTTING = modem.DOTTING_BITS * BIT_SECONDS
_FRAME_REST = modem.FRAME_SECONDS - _DOTTING
_MARGIN = modem.FRAME_SECONDS * modem.CLOCK_ERROR + 2 * BIT_SECONDS
_ON_TIME = 0.4 * BIT_SECONDS  # less than the shortest symbol
_MODES_BY_CODE = {mode.code: mode for mode in modem.MODES.values()}


class Frame(NamedTuple):
    """What followed a sync pattern of one of the four modes. It may yet prove to be noise."""

    time: float
    mode: Mode
    reading: Reading
    match: float
    """As in `Sync`."""

    def doubted(self, suspicion: slips.Suspicion | None) -> "Frame":
        if suspicion is None:
            return self
        return self._replace(reading=suspicion.applied(self.reading, self.mode))


class Silence(NamedTuple):
    """No further frame begins before this time."""

    until: float


class Tracker:
    """Searches for a sync pattern, and after a frame looks where the next one is due."""

    def __init__(self) -> None:
        self._position = -LEEWAY  # the search has come this far
        self._due = math.inf  # the next A code, on the grid of the last frame
        self._found: Sync | None = None  # a frame whose end has yet to arrive
        self._suspect: tuple[Frame, slips.Suspicion] | None = None  # it awaits the next sync
        self._pace = 0.0  # the sender's seconds in ours, if the last frame was clean
        self._is_steady = False  # whether the next frame is awaited whole, with no search before it

    def advance(self, stream: Stream) -> list[Frame | Silence | Sync]:
        """What the input so far holds. A bare `Sync` is one that no frame follows."""
        events = []
        while (self._position < stream.end or self._suspect) and stream.has(self._needs()):
            event: Frame | Silence | Sync | None
            if self._is_steady:
                event = self._follow(stream)
            elif self._suspect:
                event = self._settle(stream, *self._suspect)
            elif self._found:
                event = self._read_frame(stream, self._found)
            else:
                event = self._look(stream)
            if event:
                events.append(event)
        stream.release(self._position - 2 * LEEWAY)
        stream.wait_for(self._needs())
        return events

    def _needs(self) -> float:
        """How far the input must reach for the next step."""
        if self._is_steady:
            return self._due + _FRAME_REST + _MARGIN
        if self._found:
            return self._found.time + _FRAME_REST + _MARGIN
        if self._suspect:
            return self._due + LEEWAY + sync.REACH
        return self._search_end() + 2 * LEEWAY + sync.REACH

    def _follow(self, stream: Stream) -> Frame | None:
        window = stream.window(self._due - _MARGIN, self._due + _FRAME_REST + _MARGIN)
        found, self._is_steady = sync.near(window, self._due), False
        if abs(found.match) <= sync.AS_EXPECTED:
            self._due = math.inf
        return self._read_if_clean(window, found) if abs(found.match) > sync.UNMISTAKABLE else None

    def _read_if_clean(self, window: Window, found: Sync) -> Frame | None:
        """A strong, steady signal needs no more than the pace of the frame before."""
        mode = _MODES_BY_CODE[found.code]
        reading = read_if_clean(window, found.time, self._pace / mode.symbol_rate, mode.layout)
        if reading is None or slips.suspicion(reading, mode):
            self._pace = 0
            return None
        self._due = found.time + self._pace * modem.FRAME_SECONDS
        self._position, self._is_steady = self._due - LEEWAY, True
        return Frame(found.time - _DOTTING, mode, reading, found.match)

    def _search_end(self) -> float:
        return min(self._position + _SEARCH_SECONDS, self._due - LEEWAY)

    def _look(self, stream: Stream) -> Silence | Sync | None:
        """Search one stretch, or check a frame that is due. A frame's sync is kept in `_found`."""
        stop = self._search_end()
        if stop <= self._position:
            found, self._due = sync.confirm(stream, self._due), math.inf
        elif not (found := sync.search(stream, self._position, stop)):
            self._position = stop
            return Silence(stop - _DOTTING)
        if found and found.code in _MODES_BY_CODE:
            self._found, self._position = found, found.time
            return None
        if found:
            self._position = found.time + modem.SYNC_BITS / 2 * BIT_SECONDS
            self._due = math.inf
        return found

    def _read_frame(self, stream: Stream, found: Sync) -> Frame | None:
        """None for a frame that may have slipped. It is kept in `_suspect`."""
        mode, self._found = _MODES_BY_CODE[found.code], None
        window = stream.window(found.time - _MARGIN, found.time + _FRAME_REST + _MARGIN)
        if self._pace and (frame := self._read_if_clean(window, found)):
            return frame
        demodulator = Demodulator(window, Clock(found.time, 1 / mode.symbol_rate), mode.layout)
        if not demodulator.best_reading.is_clean:
            demodulator = demodulator.or_far_off(modem.LARGEST_CLOCK_ERROR)
        reading, clock = demodulator.best_reading, demodulator.clock
        pace = clock.period * mode.symbol_rate
        frame = Frame(clock.start - _DOTTING, mode, reading, found.match)
        readable = _readable_blocks(reading)
        suspicion = slips.suspicion(reading, mode)
        if not readable and abs(found.match) <= sync.BEYOND_DOUBT:  # it may well be noise
            self._position = found.time + 2 * BIT_SECONDS
            return frame.doubted(suspicion)
        self._due = clock.start + pace * modem.FRAME_SECONDS
        # A frame may stop early, and another begin.
        unread = (
            BLOCKS - min(readable, suspicion.likely if suspicion else BLOCKS)
        ) * modem.BLOCK_SECONDS
        self._position = self._due - (_DOTTING + unread if unread else LEEWAY)
        if suspicion:
            self._suspect = frame, suspicion
            return None
        if reading.is_clean:
            self._pace, self._is_steady = pace, True
        return frame

    def _settle(self, stream: Stream, frame: Frame, suspicion: slips.Suspicion) -> Frame:
        """If the next frame comes on time, nothing was lost, and the damage was interference."""
        self._suspect = None
        following = sync.confirm(stream, self._due)
        is_on_time = (
            following is not None
            and abs(following.match) > sync.BEYOND_DOUBT
            and abs(following.time - self._due) < _ON_TIME
        )
        return frame if is_on_time else frame.doubted(suspicion)


def _readable_blocks(reading: Reading) -> int:
    """How many blocks come before the first unreadable one."""
    if reading.is_clean:
        return BLOCKS
    doubtful = (reading.words.margin[:-1] < 3 * NAT).reshape(-1, BLOCKS, modem.BLOCK_WORDS)
    bad = np.mean(doubtful, axis=(0, 2)) > 0.25
    return int(bad.argmax()) if bad.any() else BLOCKS
