"""The chain from a recording's samples to the records of every carrier and system."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcacore.air import inputs
from mcacore.air.carriers import Carrier
from mcacore.air.systems import Channel, System
from mcacore.air.tuning import Rows, Stage, Tuning, Untuned
from mcacore.dsp._buffer import StreamBuffer
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.recording import unconverted_blocks
from mcacore.io.sources import warn
from mcacore.records import Record, with_keys

T = TypeVar("T")

_BATCH_SAMPLES = 1 << 20  # of one carrier
_BATCH_BYTES = 32 << 20  # of all carriers
_WIDEBAND_BLOCK = 1 << 17  # stays in cache between conversion and tuning
_WIDEBAND_RATIO = 8  # beyond it, a receiver is better off with tuned batches than with the input


@dataclass(frozen=True)
class Task:
    """One system to decode on one carrier."""

    carrier: Carrier
    system: System
    direction: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """What holds for every task. `note` is told what was found out about the recording."""

    swap_iq: bool | None = None
    keep_failed: bool = False
    audio: str | None = None
    may_share: bool = False
    note: Callable[[str], None] = warn


class Batch(NamedTuple):
    """Records of one system on one carrier."""

    records: list[Record]
    system: System
    carrier: Carrier


class Reception:
    """Carries out `tasks` on a recording: `feed` it its `blocks`, then `flush`."""

    def __init__(
        self,
        recording: Recording,
        tasks: Sequence[Task],
        settings: Settings,
        second_antenna: Recording | None = None,
    ) -> None:
        self._recording, self._second, self._settings = recording, second_antenna, settings
        self.systems = _distinct(task.system for task in tasks)
        self.carriers = carriers = _distinct(task.carrier for task in tasks)
        self._tasks = sorted(tasks, key=lambda task: carriers.index(task.carrier))
        self._rows = [carriers.index(task.carrier) for task in self._tasks]
        self._check_audio()
        self._antennas = min(recording.antennas, *(system.antennas for system in self.systems))
        if second_antenna:
            inputs.check_second_antenna(recording, second_antenna)
            self._antennas = 2

        self._bandwidth = max(system.bandwidth for system in self.systems)
        rate = max(system.sample_rate for system in self.systems)
        self._is_tuned = recording.is_complex and bool(
            any(carrier.offset for carrier in carriers)
            or len(carriers) > 1
            or (recording.retunes and carriers[0].frequency)
            or recording.sample_rate > _WIDEBAND_RATIO * rate
        )
        self._rate = rate if self._is_tuned else recording.sample_rate
        self._channels = [self._channel(task) for task in self._tasks]
        self._stage = self._tuning() if self._is_tuned else Untuned()
        # Tuned rows wait to be handed on in long pieces, since each call of a receiver has a cost.
        shape = (len(carriers), self._antennas) if self._antennas > 1 else (len(carriers),)
        self._backlog = StreamBuffer(np.complex64, shape)
        row_bytes = len(carriers) * self._antennas * np.dtype(np.complex64).itemsize
        self._batch = min(_BATCH_SAMPLES, _BATCH_BYTES // row_bytes)
        self._decoders = [
            task.system.decoder(channel, **task.options)
            for task, channel in zip(self._tasks, self._channels, strict=True)
        ]

    def blocks(self) -> Iterator[NDArray[Any]]:
        """Read the recording in the way that suits the chain."""
        if self._second is None:
            return self._read(self._recording, self._antennas)
        return inputs.side_by_side(self._read(self._recording, 1), self._read(self._second, 1))

    def feed(self, samples: NDArray[Any]) -> Iterator[Batch]:
        """Decodes only as it is iterated, so that no more than one carrier's records are held."""
        return self._decode(self._stage.feed(samples), self._recording.would_wait())

    def flush(self) -> Iterator[Batch]:
        yield from self._decode(self._stage.flush(), is_urgent=True)
        for task, decoder in zip(self._tasks, self._decoders, strict=True):
            yield self._batch_of(task, decoder.flush())

    def counts(self, system: System, carrier: Carrier | None = None) -> Counter[str]:
        """One system's counts: on one carrier, or summed over all."""
        total: Counter[str] = Counter()
        for task, decoder in zip(self._tasks, self._decoders, strict=True):
            if task.system is system and carrier in (None, task.carrier):
                total.update(decoder.counts)
        return total

    def _check_audio(self) -> None:
        speaking = [task for task in self._tasks if task.system.speech]
        if self._settings.audio == "-" and len(speaking) > 1:
            raise InputError("several carriers cannot share --audio -; name a file or a folder")

    def _channel(self, task: Task) -> Channel:
        settings = self._settings
        audio = settings.audio if task.system.speech else None
        if audio is not None and sum(each.system.speech for each in self._tasks) > 1:
            audio = _place_of(task.carrier, audio)
        return Channel(
            self._rate,
            self._recording.is_complex,
            self._antennas,
            task.direction,
            settings.keep_failed,
            audio,
            settings.may_share,
        )

    def _read(self, recording: Recording, antennas: int) -> Iterator[NDArray[Any]]:
        near_dc = any(abs(carrier.offset) < self._bandwidth for carrier in self.carriers)
        remove_dc = near_dc or bool(recording.retunes)
        has_one_tuner = len(self.carriers) * self._antennas == 1
        if not recording.is_complex or (has_one_tuner and not remove_dc):
            blocks = unconverted_blocks(recording, _BATCH_SAMPLES)
        else:
            size = _WIDEBAND_BLOCK if self._is_tuned else _BATCH_SAMPLES
            blocks = recording.blocks(size, remove_dc=remove_dc)
        return inputs.first_antennas(blocks, antennas)

    def _tuning(self) -> Stage:
        def tuning(swapped: bool) -> Stage:
            return Tuning(
                self._recording,
                self.carriers,
                self._rate,
                self._bandwidth,
                antennas=self._antennas,
                swapped=swapped,
            )

        swap_iq = self._settings.swap_iq
        if swap_iq is not None or not any(carrier.offset for carrier in self.carriers):
            return tuning(bool(swap_iq))

        from mcacore.air.orientation import Orientation

        listeners: list[list[tuple[System, Channel]]] = [[] for _ in self.carriers]
        for row, task, channel in zip(self._rows, self._tasks, self._channels, strict=True):
            listeners[row].append((task.system, channel))
        is_urgent = self._recording.would_wait
        return Orientation(tuning, self.carriers, listeners, is_urgent, self._settings.note)

    def _decode(self, rows: Rows, is_urgent: bool) -> Iterator[Batch]:
        if self._is_tuned:
            self._backlog.append(rows)
            if len(self._backlog) < self._batch and not is_urgent:
                return
            rows = self._backlog.view()
            self._backlog.discard(self._backlog.end)
        if rows.shape[-1]:
            for row, task, decoder in zip(self._rows, self._tasks, self._decoders, strict=True):
                yield self._batch_of(task, decoder.feed(rows[row if self._is_tuned else 0]))

    def _batch_of(self, task: Task, records: list[Record]) -> Batch:
        return Batch(with_keys(records, task.carrier.keys), task.system, task.carrier)


def merged(batches: Iterable[Batch], convert: Callable[[Batch], list[T]]) -> list[T]:
    """What `convert` makes of each record of the batches, in the order of time."""
    items: list[T] = []
    times: list[float] = []
    for batch in batches:
        items += convert(batch)
        # A record that sums up a call is timed at its start, but keeps its place.
        times += accumulate([record.time for record in batch.records], max)
    return [items[index] for index in sorted(range(len(items)), key=times.__getitem__)]


def _distinct(items: Iterable[T]) -> list[T]:
    distinct: list[T] = []
    for item in items:
        if item not in distinct:
            distinct.append(item)
    return distinct


def _place_of(carrier: Carrier, audio: str) -> str:
    """With several carriers, the speech of each goes to a place named after it."""
    tag = f"{carrier.frequency or carrier.offset:.0f}Hz"
    if os.path.isdir(audio) or audio.endswith(("/", os.sep)):
        os.makedirs(os.path.join(audio, tag), exist_ok=True)
        return os.path.join(audio, tag)
    stem, suffix = os.path.splitext(audio)
    return f"{stem}_{tag}{suffix}"
