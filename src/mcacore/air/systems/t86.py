"""Receiving ARIB STD-T86."""

from itertools import compress
from typing import Any

from numpy.typing import NDArray

from mcacore import t86
from mcacore.air.systems import Band, Channel, System
from mcacore.air.systems._t86_speech import SpeechFiles
from mcacore.records import Record
from mcacore.t86 import modem, slots


class _Decoder:
    """The receiver, with its speech written out and its records filtered."""

    def __init__(
        self,
        channel: Channel,
        *,
        municipality: int | None = None,
        voice: bool = False,
        broadcasts: bool = False,
    ) -> None:
        self._receiver = t86.Receiver(
            channel.sample_rate,
            municipality=municipality,
            voice=voice or channel.audio is not None,
            keep_failed=channel.keep_failed,
        )
        self.counts = self._receiver.counts
        self._files = None if channel.audio is None else SpeechFiles(channel.audio)
        self._voice, self._only_broadcasts = voice, broadcasts

    def feed(self, samples: NDArray[Any], /) -> list[Record]:
        return self._handle(self._receiver.feed(samples))

    def flush(self) -> list[Record]:
        records = self._handle(self._receiver.flush())
        if self._files:
            self._files.close()
        return records

    def _handle(self, records: list[Record]) -> list[Record]:
        values = [record.to_dict() for record in records]
        if self._files:
            self._files.write(values)
        return list(compress(records, map(self._is_shown, values)))

    def _is_shown(self, record: dict[str, Any]) -> bool:
        if "failed" in record:
            return True
        if record["message"] == "voice":
            return self._voice
        return not self._only_broadcasts or "broadcast" in record


SYSTEM = System(
    name="t86",
    title="ARIB STD-T86 municipal broadcast",
    bandwidth=modem.BANDWIDTH,
    raster=15_000,
    sample_rate=modem.SAMPLE_RATE,
    minimum_rate=modem.MINIMUM_RATE,
    speech=True,
    band=Band(frequency=60e6, ppm=80, slot_seconds=slots.SLOT_SECONDS, pull_in=modem.MAX_OFFSET),
    decoder=_Decoder,
    recognises=lambda counts: counts["locks"] > 0,
)
