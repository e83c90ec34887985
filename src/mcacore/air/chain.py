"""The chain from a recording's samples to the records of some carriers: tune, gather, decode."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcacore.air.carriers import Carrier
from mcacore.air.systems import Channel, System
from mcacore.air.tuning import Rows, Stage, Tuning, Untuned
from mcacore.dsp._buffer import StreamBuffer
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.sources import warn
from mcacore.records import Record, with_keys

T = TypeVar("T")

BATCH_SAMPLES = 1 << 20  # of one carrier
_BATCH_BYTES = 32 << 20  # of all carriers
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
    note: Callable[[str], None] = warn
    max_ppm: float | None = None  # of the crystal; by default, as each system's band has it
    shift: float = 0.0  # Hz by which the crystal has moved every carrier


class Batch(NamedTuple):
    """Records of one system on one carrier."""

    records: list[Record]
    system: System
    carrier: Carrier


class Chain:
    """Carries out `tasks` on the samples of a recording from number `start` on."""

    def __init__(
        self,
        recording: Recording,
        tasks: Sequence[Task],
        settings: Settings,
        antennas: int,
        start: int = 0,
    ) -> None:
        self._recording, self._settings, self._antennas = recording, settings, antennas
        self.start_time = start / recording.sample_rate
        self.carriers = carriers = distinct(task.carrier for task in tasks)
        self.tasks = sorted(tasks, key=lambda task: carriers.index(task.carrier))
        self._rows = [carriers.index(task.carrier) for task in self.tasks]
        self._speakers = sum(task.system.speech for task in tasks)
        if settings.audio == "-" and self._speakers > 1:
            raise InputError("several carriers cannot share --audio -; name a file or a folder")

        self.bandwidth = max(task.system.bandwidth for task in tasks)
        rate = max(task.system.sample_rate for task in tasks)
        self.is_tuned = recording.is_complex and bool(
            any(carrier.offset for carrier in carriers)
            or settings.shift
            or len(carriers) > 1
            or (recording.retunes and carriers[0].frequency)
            or recording.sample_rate > _WIDEBAND_RATIO * rate
        )
        self._rate = rate if self.is_tuned else recording.sample_rate
        self._channels = [self._channel(task) for task in self.tasks]
        self._stage = self._tuning() if self.is_tuned else Untuned()
        # Tuned rows wait to be handed on in long pieces, since each call of a receiver has a cost.
        shape = (len(carriers), antennas) if antennas > 1 else (len(carriers),)
        self._backlog = StreamBuffer(np.complex64, shape)
        row_bytes = len(carriers) * antennas * np.dtype(np.complex64).itemsize
        self._batch = min(BATCH_SAMPLES, _BATCH_BYTES // row_bytes)
        self.decoders = [
            task.system.decoder(channel, **task.options)
            for task, channel in zip(self.tasks, self._channels, strict=True)
        ]

    @property
    def is_tuned_swapped(self) -> bool:
        """Whether the carriers are taken from the other side of the centre."""
        return self._stage.is_swapped

    @property
    def is_swapped(self) -> bool:
        """Whether I and Q are swapped, as far as the user has said or the signals have shown."""
        both = zip(self.tasks, self.decoders, strict=True)
        return self.is_tuned_swapped or any(task.system.mirrored(d.counts) for task, d in both)

    def feed(self, samples: NDArray[Any], is_urgent: bool) -> Iterator[Batch]:
        """Decodes only as it is iterated, so that no more than one carrier's records are held."""
        return self._decode(self._stage.feed(samples), is_urgent)

    def flush(self) -> Iterator[Batch]:
        yield from self._decode(self._stage.flush(), is_urgent=True)
        for task, decoder in zip(self.tasks, self.decoders, strict=True):
            yield self._batch_of(task, decoder.flush())

    def _channel(self, task: Task) -> Channel:
        settings, recording = self._settings, self._recording
        audio = settings.audio if task.system.speech else None
        if audio is not None and self._speakers > 1:
            audio = _place_of(task.carrier, audio)

        def holds_another(frequency: float) -> bool:
            offset = frequency - (recording.center_frequency or 0)
            is_inside = abs(offset + settings.shift) < recording.sample_rate / 2
            return is_inside and not task.carrier.lies_at(offset)

        return Channel(
            self._rate,
            recording.is_complex,
            self._antennas,
            task.direction,
            settings.keep_failed,
            audio,
            holds_another,
        )

    def _tuning(self) -> Stage:
        def tuning(swapped: bool) -> Stage:
            return Tuning(
                self._recording,
                self.carriers,
                self._rate,
                self.bandwidth,
                antennas=self._antennas,
                swapped=swapped,
                shift=self._settings.shift,
            )

        swap_iq = self._settings.swap_iq
        if swap_iq is not None or not any(carrier.offset for carrier in self.carriers):
            return tuning(bool(swap_iq))

        from mcacore.air.orientation import Orientation

        listeners: list[list[tuple[System, Channel]]] = [[] for _ in self.carriers]
        for row, task, channel in zip(self._rows, self.tasks, self._channels, strict=True):
            listeners[row].append((task.system, channel))
        is_urgent = self._recording.would_wait
        return Orientation(tuning, self.carriers, listeners, is_urgent, self._settings.note)

    def _decode(self, rows: Rows, is_urgent: bool) -> Iterator[Batch]:
        if self.is_tuned:
            self._backlog.append(rows)
            if len(self._backlog) < self._batch and not is_urgent:
                return
            rows = self._backlog.view()
            self._backlog.discard(self._backlog.end)
        if rows.shape[-1]:
            for row, task, decoder in zip(self._rows, self.tasks, self.decoders, strict=True):
                yield self._batch_of(task, decoder.feed(rows[row if self.is_tuned else 0]))

    def _batch_of(self, task: Task, records: list[Record]) -> Batch:
        shift = round(self._settings.shift) * (-1 if self._settings.swap_iq else 1)
        if self.start_time or shift:
            records = [moved(record, self.start_time, shift) for record in records]
        records = with_keys(records, task.carrier.keys)
        if records and self._recording.utc(0):
            records = self._stamped(records)
        return Batch(records, task.system, task.carrier)

    def _stamped(self, records: list[Record]) -> list[Record]:
        stamped = []
        for time, together in groupby(records, attrgetter("time")):
            utc = self._recording.utc(time)
            stamped += with_keys(list(together), {"utc": utc} if utc else {})
        return stamped


def moved(record: Record, seconds: float, hertz: int = 0) -> Record:
    """The record as it would be with its signal so much later and higher in the input."""
    values = record.to_dict()
    del values["system"], values["time"]
    if values.get("frequency_offset_hz") is not None:
        values["frequency_offset_hz"] = round(values["frequency_offset_hz"] + hertz, 1)
    return Record(record.system, round(record.time + seconds, 6), values)


def distinct(items: Iterable[T]) -> list[T]:
    """Each item once, in order, though they cannot be hashed."""
    found: list[T] = []
    for item in items:
        if item not in found:
            found.append(item)
    return found


def _place_of(carrier: Carrier, audio: str) -> str:
    """With several carriers, the speech of each goes to a place named after it."""
    tag = f"{carrier.frequency or carrier.offset:.0f}Hz"
    if os.path.isdir(audio) or audio.endswith(("/", os.sep)):
        os.makedirs(os.path.join(audio, tag), exist_ok=True)
        return os.path.join(audio, tag)
    stem, suffix = os.path.splitext(audio)
    return f"{stem}_{tag}{suffix}"
