"""The configured channels: the tasks that receive them, and what each has heard."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mcacore.air import inputs, planning
from mcacore.air.carriers import Carrier, tidy
from mcacore.air.reception import Reception, Settings, Task
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.monitor.broadcasts import BroadcastRecorder
from mcacore.monitor.config import ChannelConfig
from mcacore.monitor.tables import blaming

MOST_MESSAGES = 1_000  # of each channel, so that a busy one crowds no other out

_ACTIVE_S = 10


class Message(NamedTuple):
    """A record as the page shows it."""

    id: int
    channel: int
    utc: str
    system: str
    text: str
    record: str


class Channel:
    """One [[channel]], numbered from 1."""

    def __init__(
        self, config: ChannelConfig, number: int, audio: Path, note: Callable[[str], None]
    ) -> None:
        self.config, self.number = config, number
        self.carrier = Carrier()
        self.messages: deque[Message] = deque(maxlen=MOST_MESSAGES)
        self.counts: dict[str, Counter[str]] = {each.name: Counter() for each in config.systems}
        self.recorder = BroadcastRecorder(audio, number, note) if "t86" in self.counts else None
        self._records = 0
        self._last_utc: str | None = None
        self._heard_at = -math.inf

    def has(self, task: Task) -> bool:
        return task.carrier == self.carrier and task.system.name in self.counts

    def take(self, records: list[dict[str, Any]]) -> None:
        """Note that `records` were received here, and save their speech."""
        self._heard_at, self._last_utc = time.monotonic(), records[-1]["utc"]
        self._records += sum(map(self.wants, records))
        if self.recorder:
            self.recorder.feed([each for each in records if each["system"] == "t86"])

    def count(self, counts: dict[str, Counter[str]]) -> None:
        """Take the receivers' counts. They also show a signal whose records are filtered out."""
        for system in self.config.systems:
            news = counts[system.name] - self.counts[system.name]
            if system.recognises(news) or news["messages"]:
                self._heard_at = time.monotonic()
        self.counts = counts

    def wants(self, record: Mapping[str, Any]) -> bool:
        """Speech frames are always decoded, for the audio, but are records only on request."""
        is_speech = record["system"] == "t86" and record.get("message") == "voice"
        return not is_speech or bool(self.config.options.get("voice"))

    def status(self, is_receiving: bool) -> dict[str, Any]:
        is_active = time.monotonic() - self._heard_at < _ACTIVE_S
        place = self.carrier.title if self.carrier.keys or self.carrier.offset else None
        return {
            "name": self.config.name or place or f"channel {self.number}",
            "system": ",".join(self.counts),
            "frequency_hz": self.carrier.frequency,
            "offset_hz": tidy(self.carrier.offset),
            "state": "no input" if not is_receiving else "active" if is_active else "quiet",
            "records": self._records,
            "last_heard": self._last_utc,
            "counts": self.counts,
        }


class Channels(list[Channel]):
    """All of them, in the order of the configuration."""

    def plan(self, recording: Recording, settings: Settings) -> list[Task]:
        """Find each channel's carrier in `recording`, and return the tasks of them all."""
        places = {(each.config.frequency, each.config.offset or 0) for each in self}
        frequencies = {frequency for frequency, _ in places if frequency is not None}
        tasks: list[Task] = []
        for channel in self:
            config = channel.config
            with blaming(f"{config.key}.system"):
                inputs.check_suits(recording, config.systems)
            with blaming(f"{config.key}.{'offset' if config.frequency is None else 'frequency'}"):
                if len(frequencies) > 1 and not recording.is_complex:
                    raise InputError(f"{recording.name} is audio, which holds one frequency only")
                own = _tasks(config, recording, settings, is_one_of_many=len(places) > 1)
                if any(_is_same(task, earlier) for task in own for earlier in tasks):
                    raise InputError("an earlier channel has the same system on the same carrier")
            channel.carrier = own[0].carrier
            tasks += own
        return tasks

    def rehearse(self, recording: Recording, settings: Settings) -> None:
        """Make each channel's receivers once, to learn whose options they refuse."""
        tasks = self.plan(recording, settings)
        for channel in self:
            with blaming(channel.config.key):
                Reception(recording, list(filter(channel.has, tasks)), settings)

    def of(self, record: Mapping[str, Any]) -> Channel | None:
        """The channel that a record came from, or whose call it was followed from."""
        follower = None
        for channel in self:
            if record["system"] in channel.counts:
                if all(record.get(key) == hz for key, hz in channel.carrier.keys.items()):
                    return channel
                if follower is None and channel.config.options.get("follow"):
                    follower = channel
        return follower


def _tasks(
    config: ChannelConfig, recording: Recording, settings: Settings, is_one_of_many: bool
) -> list[Task]:
    offsets = [] if config.offset is None else [config.offset]
    frequencies = [] if config.frequency is None else [config.frequency]
    tasks, _ = planning.plan(
        recording, config.systems, offsets, frequencies, config.direction, config.options, settings
    )
    carrier, center = tasks[0].carrier, recording.center_frequency
    if is_one_of_many and recording.is_complex and not carrier.keys:  # records must tell them apart
        key = "offset_hz" if center is None else "frequency_hz"
        carrier = Carrier(carrier.offset, {key: tidy((center or 0) + carrier.offset)})
    return [replace(task, carrier=carrier, options=_with_speech(task)) for task in tasks]


def _with_speech(task: Task) -> Mapping[str, Any]:
    return {**task.options, "voice": True} if task.system.name == "t86" else task.options


def _is_same(first: Task, second: Task) -> bool:
    return first.system is second.system and first.carrier.offset == second.carrier.offset


def frequencies_of(channels: Sequence[Channel]) -> list[float]:
    """Those that the configuration names, to which a dongle is tuned."""
    return [each.config.frequency for each in channels if each.config.frequency is not None]
