"""The decoding of one opening of the source, which goes on across its silences."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from mcacore.air.reception import Batch, Reception, Settings, merged
from mcacore.io import Recording
from mcacore.io.clock import utc_text
from mcacore.monitor.channels import Channel, Channels
from mcacore.monitor.tables import blaming


class Decoding:
    """A `Reception` that can be flushed and then fed again. Its records all have `utc`."""

    def __init__(self, recording: Recording, channels: Channels, settings: Settings) -> None:
        self._recording, self._channels, self._settings = recording, channels, settings
        self._tasks = channels.plan(recording, settings)
        self._samples, self._is_flushed = 0, True
        with blaming("channel"):
            self._begin()

    def blocks(self) -> Iterator[NDArray[Any]]:
        return self._reception.blocks()

    def feed(self, block: NDArray[Any]) -> list[dict[str, Any]]:
        if self._is_flushed:
            self._begin()
        self._samples += block.shape[-1]
        return self._records(self._reception.feed(block))

    def flush(self) -> list[dict[str, Any]]:
        """The records that the receivers hold back while they wait for more samples."""
        if self._is_flushed:
            return []
        self._is_flushed = True
        records = self._records(self._reception.flush())
        self.count()
        for channel in self._channels:
            if channel.recorder:
                channel.recorder.end()
        return records

    def count(self) -> None:
        """Bring the channels' counts up to date."""
        for channel, earlier in zip(self._channels, self._earlier, strict=True):
            counts = {
                system.name: earlier[system.name] + self._reception.counts(system, channel.carrier)
                for system in channel.config.systems
            }
            channel.count(counts)

    def _begin(self) -> None:
        self._reception = Reception(self._recording, self._tasks, self._settings)
        self._start = self._samples / self._recording.sample_rate
        self._earlier: list[dict[str, Counter[str]]] = [each.counts for each in self._channels]
        self._is_flushed = False

    def _records(self, batches: Iterable[Batch]) -> list[dict[str, Any]]:
        records = merged(batches, lambda batch: [record.to_dict() for record in batch.records])
        heard: dict[Channel, list[dict[str, Any]]] = {}
        wanted = []
        for record in records:
            record["time"] = round(record["time"] + self._start, 6)
            record["utc"] = self._recording.utc(record["time"]) or utc_text(time.time())
            channel = self._channels.of(record)
            assert channel
            heard.setdefault(channel, []).append(record)
            if channel.wants(record):
                wanted.append(record)
        for channel, own in heard.items():
            channel.take(own)
        return wanted
