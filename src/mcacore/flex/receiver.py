"""The FLEX receiver: samples in, pages out."""

import math

from mcacore.flex import modem
from mcacore.flex.frames import FrameDecoder
from mcacore.flex.sync import Sync
from mcacore.flex.tracking import Frame, Silence, Tracker
from mcacore.phy.paging.stream import Stream, StreamReceiver
from mcacore.records import Record


class Receiver(StreamReceiver[Record]):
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
        self._tracker = Tracker()
        self._last_resync = -math.inf

    def _advance(self, stream: Stream) -> list[Record]:
        records: list[Record] = []
        for event in self._tracker.advance(stream):
            match event:
                case Frame():
                    records += self._frames.decode(event)
                case Silence():
                    records += self._frames.expire(event.until)
                case Sync(code=modem.RESYNC_CODE):
                    records += self._resynchronisation(event.time)
                case _:
                    self.counts["reserved_modes"] += 1
        return records + self._frames.expire(math.inf) if stream.finished else records

    def _resynchronisation(self, time: float) -> list[Record]:
        """The pattern repeats for seconds; only its first is news."""
        is_new = time > self._last_resync + modem.FRAME_SECONDS / 2
        self._last_resync = time
        self.counts["resyncs"] += is_new
        if not (is_new and self._options["system_info"]):
            return []
        values = {"capcode": None, "type": "resync", "text": None, "mode": "1600/2"}
        return [Record("flex", round(max(time, 0), 4), values)]
