"""The FLEX receiver: samples in, pages out."""

import math

from mcacore.dsp.fsk.burst import Reading
from mcacore.dsp.fsk.demodulator import demodulate
from mcacore.dsp.fsk.kernels import NAT
from mcacore.dsp.fsk.stream import Stream, StreamReceiver
from mcacore.flex import modem, sync
from mcacore.flex.frames import FrameDecoder
from mcacore.flex.sync import BIT_SECONDS, LEEWAY, Sync
from mcacore.records import Record

_SEARCH_SECONDS = 1.0  # less than a frame, so it delays nothing
_DOTTING = modem.DOTTING_BITS * BIT_SECONDS
_FRAME_REST = modem.FRAME_SECONDS - _DOTTING
_MARGIN = modem.FRAME_SECONDS * modem.CLOCK_ERROR + 2 * BIT_SECONDS
_MODES_BY_CODE = {mode.code: mode for mode in modem.MODES.values()}


class Receiver(StreamReceiver):
    """Decodes every frame and phase of a FLEX channel, in all four modes and either polarity.

    `keep_failed` adds records for pages that failed their checks. `kanji` reads binary messages
    of 8- or 16-bit characters as Shift JIS. `system_info` adds a record for each frame's block
    information, and for each emergency resynchronisation.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        keep_failed: bool = False,
        kanji: bool = False,
        system_info: bool = False,
    ) -> None:
        self._options = {"keep_failed": keep_failed, "kanji": kanji, "system_info": system_info}
        super().__init__(sample_rate)

    def _restart(self) -> None:
        self._frames = FrameDecoder(self.counts, **self._options)
        self._position = -LEEWAY  # the search has come this far
        self._due = math.inf  # the next A code, on the grid of the last frame
        self._found: Sync | None = None  # a frame whose end has yet to arrive
        self._last_resync = -math.inf

    def _advance(self, stream: Stream) -> list[Record]:
        records: list[Record] = []
        while self._position < stream.end and stream.has(self._needs()):
            if self._found:
                found, self._found = self._found, None
                records += self._read_frame(stream, found)
            else:
                records += self._look(stream)
        stream.release(self._position - 2 * LEEWAY)
        return records + self._frames.expire(math.inf) if stream.finished else records

    def _needs(self) -> float:
        """How far the input must reach for the next step."""
        if self._found:
            return self._found.time + _FRAME_REST + _MARGIN
        return self._search_end() + 2 * LEEWAY + sync.REACH

    def _search_end(self) -> float:
        return min(self._position + _SEARCH_SECONDS, self._due - LEEWAY)

    def _look(self, stream: Stream) -> list[Record]:
        stop = self._search_end()
        if stop <= self._position:
            found, self._due = sync.confirm(stream, self._due), math.inf
        elif not (found := sync.search(stream, self._position, stop)):
            self._position = stop
            return self._frames.expire(stop)
        if found is None:
            return []
        if found.code in _MODES_BY_CODE:
            self._found, self._position = found, found.time
            return []
        self._position = found.time + modem.SYNC_BITS / 2 * BIT_SECONDS
        if found.code == modem.RESYNC_CODE:
            return self._resynchronise(found.time)
        self.counts["reserved_modes"] += 1
        return []

    def _resynchronise(self, time: float) -> list[Record]:
        is_new = time > self._last_resync + modem.FRAME_SECONDS / 2
        self._last_resync, self._due = time, math.inf
        self.counts["resyncs"] += is_new
        if not (is_new and self._options["system_info"]):
            return []
        values = {"capcode": None, "type": "resync", "text": None, "mode": "1600/2"}
        return [Record("flex", round(max(time, 0), 4), values)]

    def _read_frame(self, stream: Stream, found: Sync) -> list[Record]:
        mode = _MODES_BY_CODE[found.code]
        window = stream.window(found.time - _MARGIN, found.time + _FRAME_REST + _MARGIN)
        reading, clock = demodulate(window, found.time, mode.layout)
        records = self._frames.decode(clock.start - _DOTTING, mode, reading)
        if records is None:
            self._position = found.time + 2 * BIT_SECONDS
            return []
        if found.match < 0:
            self.counts["mirrored"] += 1
        self._due = clock.start + clock.period * mode.symbol_rate * modem.FRAME_SECONDS
        self._position = self._due - LEEWAY
        if unread := _blocks_from_first_bad(reading):  # a frame may stop early, and another begin
            self._position = self._due - _DOTTING - unread * modem.BLOCK_SECONDS
        return records


def _blocks_from_first_bad(reading: Reading) -> int:
    if reading.is_clean:
        return 0
    doubtful = (reading.words.margin < 3 * NAT).reshape(-1, modem.BLOCKS, modem.BLOCK_WORDS)
    bad = doubtful.mean(axis=(0, 2)) > 0.25
    return modem.BLOCKS - int(bad.argmax()) if bad.any() else 0
