"""The POCSAG receiver: samples in, pages out.

1. `phy/paging/stream.py` keeps the input without its outliers, and hands out windows of
   discriminator audio. For I/Q it discriminates each window, and keeps the I/Q beside it.
2. Nothing announces the bit rate, so a tracker for each of the three reads the same stream. Records
   go in the order of the input that they needed, however that is cut. Until it hears a preamble, a
   tracker dozes: it lets input gather, since a long search costs little more than a short one.
3. `sync` finds a sync word. From there `tracking` glances at the words as they come, and passes on
   those that leave no doubt, so that a page is out soon after its end.
4. At the first doubt it waits for the whole batch and the next sync word, which
   `phy/paging/demodulator.py` reads with more care for as long as that helps.
5. POCSAG has no checksum. `plausibility` distrusts words that may have passed the code by accident,
   and `assembly` calls a page whole only if each word is trusted and its end was heard or shows.
6. `text` reads the words as digits or as characters.
"""

from operator import attrgetter

from mcacore.phy.paging.stream import Stream, StreamReceiver
from mcacore.pocsag import modem
from mcacore.pocsag.assembly import Assembler
from mcacore.pocsag.text import TextReader, TextType
from mcacore.pocsag.tracking import Tracker
from mcacore.records import Record

_LOOK_BACK_SECONDS = 0.1  # for the end of a preamble


class Receiver(StreamReceiver[Record]):
    """Decodes a POCSAG channel at all three bit rates, in either polarity.

    `keep_failed` adds records for pages with a word that could not be read. By default the messages
    of function 0 are numeric, and the others text. `text_type` reads all as "alpha", "numeric" or
    "skyper", or with "auto" each as what it looks like. `charset` names the pagers' character set,
    such as "DE"; the default is ASCII, and "DE" for Skyper.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        keep_failed: bool = False,
        text_type: TextType | None = None,
        charset: str | None = None,
    ) -> None:
        self._keep_failed, self._reader = keep_failed, TextReader(text_type, charset)
        super().__init__(sample_rate)

    def _restart(self) -> None:
        self._trackers = []
        for mode, bit_rate in modem.MODES.items():
            pages = Assembler(mode, self.counts, self._reader, keep_failed=self._keep_failed)
            self._trackers.append(Tracker(bit_rate, pages, self.counts))

    def _advance(self, stream: Stream) -> list[Record]:
        trackers = self._trackers
        due = [each for one in trackers if stream.has(one.wakes) for each in one.advance(stream)]
        if due:  # those that doze may have earlier records
            due += [each for one in trackers for each in one.advance(stream)]
            due.sort(key=attrgetter("needed", "bit_rate"))
        records = [each.record for each in due]
        stream.release(min([tracker.position for tracker in trackers]) - _LOOK_BACK_SECONDS)
        stream.wait_for(min([tracker.wakes for tracker in trackers]))
        if stream.finished:
            records += [record for tracker in self._trackers for record in tracker.end()]
        return records
