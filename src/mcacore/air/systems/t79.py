"""Receiving ARIB STD-T79."""

import os
from typing import Any

from numpy.typing import NDArray

from mcacore import t79
from mcacore.air.systems import Band, Channel, System
from mcacore.air.systems._t79_voice import VoiceFiles
from mcacore.records import Record
from mcacore.t79 import modem, slots

_LONGEST_DELAY = 3.0  # seconds for which the receiver may hold a record back


class _Decoder:
    """The receiver, with its voice frames written out and its records summed up, if so asked."""

    def __init__(
        self,
        channel: Channel,
        *,
        calls: bool = False,
        layer1: bool = False,
        traffic: bool = False,
        scramble_code: int | None = None,
        voice: bool = False,
        voice_frames: str | os.PathLike[str] | None = None,
    ) -> None:
        self._receiver = t79.Receiver(
            channel.sample_rate,
            keep_failed=channel.keep_failed,
            direction=slots.check_direction(channel.direction),
            layer1=layer1 or calls,
            traffic=traffic or calls,
            scramble_code=scramble_code,
            voice=voice or voice_frames is not None,
            wide_search=False,  # `air` searches by itself, and knows of the other channels
        )
        self.counts = self._receiver.counts
        self._log = t79.CallLog() if calls else None
        self._files = None if voice_frames is None else VoiceFiles(os.fspath(voice_frames))
        self._shows_traffic = traffic or voice or calls
        self._sample_rate, self._heard = channel.sample_rate, 0

    def feed(self, samples: NDArray[Any], /) -> list[Record]:
        self._heard += len(samples)
        return self._handle(self._receiver.feed(samples))

    def flush(self) -> list[Record]:
        records = self._handle(self._receiver.flush())
        return records + self._log.flush() if self._log else records

    def _handle(self, records: list[Record]) -> list[Record]:
        if self._files:
            self._files.write(records)
            if not self._shows_traffic:
                records = [record for record in records if record["channel"] != "TCH"]
        if self._log is None:
            return records
        return self._log.feed(records, until=self._heard / self._sample_rate - _LONGEST_DELAY)


SYSTEM = System(
    name="t79",
    title="ARIB STD-T79 digital mobile radio",
    bandwidth=modem.BANDWIDTH,
    raster=12_500,
    band=Band(frequency=270e6, ppm=50, slot_seconds=slots.SLOT_SECONDS),
    sample_rate=modem.SAMPLE_RATE,
    minimum_rate=modem.MINIMUM_RATE,
    directions=slots.DIRECTIONS,
    decoder=_Decoder,
    # A lone burst's sync word is too short to go by: pager signals imitate it.
    recognises=lambda counts: counts["slots"] > 0 or counts["units"] + counts["sync_bursts"] > 2,
)
