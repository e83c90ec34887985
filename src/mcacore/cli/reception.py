"""The chain from a recording's samples to the records of every carrier and system."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.cli.by_system import values_for
from mcacore.cli.render.records import Batch
from mcacore.cli.systems import Channel, System
from mcacore.cli.tuning import Backlog, Carrier, Stage, Tuning, Untuned
from mcacore.io import Recording
from mcacore.io.recording import unconverted_blocks

_BATCH_SAMPLES = 1 << 20  # of one carrier
_BATCH_BYTES = 48 << 20  # of all carriers
_WIDEBAND_BLOCK = 1 << 17  # stays in cache between conversion and tuning
_WIDEBAND_RATIO = 8  # beyond it, a receiver is better off with tuned batches than with the input


class Reception:
    """Decodes `carriers` of a recording as each of `systems`."""

    def __init__(
        self,
        recording: Recording,
        systems: Sequence[System],
        carriers: Sequence[Carrier],
        channel: Channel,
        options: Mapping[str, object],
        swap_iq: bool | None,
    ) -> None:
        self._recording, self._systems, self._carriers = recording, systems, carriers
        self._bandwidth = max(system.bandwidth for system in systems)
        rate = max(system.sample_rate for system in systems)
        self._is_tuned = recording.is_complex and bool(
            any(carrier.offset for carrier in carriers)
            or (recording.retunes and carriers[0].frequency)
            or recording.sample_rate > _WIDEBAND_RATIO * rate
        )
        channel = replace(channel, sample_rate=rate) if self._is_tuned else channel
        self._stage = self._tuning(channel, swap_iq) if self._is_tuned else Untuned()
        self._has_one_tuner = len(carriers) * channel.antennas == 1
        self._backlog = Backlog()
        row_bytes = len(carriers) * channel.antennas * np.dtype(np.complex64).itemsize
        self._batch = min(_BATCH_SAMPLES, _BATCH_BYTES // row_bytes) if self._is_tuned else 0
        self._decoders = [
            [each.decoder(own, **values_for(each.decode_options, options)) for each in systems]
            for own in _own_channels(channel, carriers)
        ]

    def blocks(self, recording: Recording) -> Iterator[NDArray[Any]]:
        """Read one antenna's recording in the way that suits the chain."""
        near_dc = any(abs(carrier.offset) < self._bandwidth for carrier in self._carriers)
        remove_dc = near_dc or bool(recording.retunes)
        if not recording.is_complex or (self._has_one_tuner and not remove_dc):
            return unconverted_blocks(recording, _BATCH_SAMPLES)
        size = _WIDEBAND_BLOCK if self._is_tuned else _BATCH_SAMPLES
        return recording.blocks(size, remove_dc=remove_dc)

    def feed(self, samples: NDArray[Any]) -> Iterator[Batch]:
        """Decodes only as it is iterated, so that no more than one carrier's records are held."""
        self._backlog.add(self._stage.feed(samples))
        if self._backlog.length >= self._batch or self._recording.would_wait():
            yield from self._decode()

    def flush(self) -> Iterator[Batch]:
        self._backlog.add(self._stage.flush())
        yield from self._decode()
        for carrier, decoders in zip(self._carriers, self._decoders, strict=True):
            for system, decoder in zip(self._systems, decoders, strict=True):
                yield Batch(decoder.flush(), system, carrier)

    def counts(self, system: System) -> Counter[str]:
        """One system's counts, summed over the carriers."""
        total: Counter[str] = Counter()
        for decoders in self._decoders:
            total.update(decoders[self._systems.index(system)].counts)
        return total

    def _tuning(self, channel: Channel, swap_iq: bool | None) -> Stage:
        def tuning(swapped: bool) -> Stage:
            return Tuning(
                self._recording,
                self._carriers,
                channel.sample_rate,
                self._bandwidth,
                antennas=channel.antennas,
                swapped=swapped,
            )

        if swap_iq is not None or not any(carrier.offset for carrier in self._carriers):
            return tuning(bool(swap_iq))

        from mcacore.cli.orientation import Orientation

        is_urgent = self._recording.would_wait
        return Orientation(tuning, self._carriers, self._systems, channel, is_urgent)

    def _decode(self) -> Iterator[Batch]:
        for row, samples in enumerate(self._backlog.take_rows()):
            for system, decoder in zip(self._systems, self._decoders[row], strict=True):
                yield Batch(decoder.feed(samples), system, self._carriers[row])


def _own_channels(channel: Channel, carriers: Sequence[Carrier]) -> Iterator[Channel]:
    """With several carriers, the speech of each goes to a place named after it."""
    for carrier in carriers:
        if channel.audio is None or len(carriers) == 1:
            yield channel
            continue
        tag = f"{carrier.frequency or carrier.offset:.0f}Hz"
        if os.path.isdir(channel.audio) or channel.audio.endswith(("/", os.sep)):
            place = os.path.join(channel.audio, tag)
            os.makedirs(place, exist_ok=True)
        else:
            stem, suffix = os.path.splitext(channel.audio)
            place = f"{stem}_{tag}{suffix}"
        yield replace(channel, audio=place)
