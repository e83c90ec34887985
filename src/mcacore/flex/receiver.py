"""The FLEX receiver: samples in, pages out.

1. `phy/paging/stream.py` keeps the input without its outliers, and hands out windows of
   discriminator audio. For I/Q it discriminates each window, and keeps the I/Q beside it.
2. `sync` finds sync 1, which has one speed in all modes and names the mode of the rest. After a
   frame, `tracking` looks only where the next is due.
3. `phy/paging/demodulator.py` reads a frame whole, since its blocks are interleaved and one clock
   fits them all. It spends only what the signal needs: first the last frame's clock, then a fitted
   clock and baseline, then a filter for each tone, and last an equaliser that learns from the
   words already decoded. It stops at the first reading that is clean.
4. The BCH words are decoded from soft bits, and each keeps a margin that says how sure it is.
   If `slips` suspects that samples were lost, the frame waits to see whether the next is on time.
5. `frames` turns the words of each phase into pages, and `assembly` joins their fragments and names
   the members of groups.
"""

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
