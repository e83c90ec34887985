"""Trying a system's receiver on a channel, only to learn whether the system is there."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from mcacore.air.systems import Channel, System
from mcacore.records import Record


class Probe:
    """A receiver whose records are dropped."""

    def __init__(self, system: System, channel: Channel, **options: Any) -> None:
        self.system = system
        self.times: list[float] = []  # of its records
        self.tuning_error = 0.0  # Hz, where the system's records tell it
        # Mobiles' links may look alike, so that only a record tells them apart.
        self.direction = channel.direction if channel.direction == system.directions[0] else None
        self._decoder = system.decoder(replace(channel, keep_failed=False, audio=None), **options)

    def feed(self, samples: NDArray[Any]) -> None:
        self._note(self._decoder.feed(samples))

    def flush(self) -> None:
        self._note(self._decoder.flush())

    def _note(self, records: list[Record]) -> None:
        self.times += [record.time for record in records]
        if records:
            self.direction = records[0].get("direction", self.direction)
            errors = (record.get("frequency_offset_hz") for record in reversed(records))
            self.tuning_error = next(filter(None, errors), self.tuning_error)

    @property
    def heard(self) -> bool:
        return bool(self.times) or self.system.recognises(self._decoder.counts)

    @property
    def mirrored(self) -> bool:
        return self.system.mirrored(self._decoder.counts)
