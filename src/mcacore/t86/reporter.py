"""From decoded bursts to records."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from mcacore.fields import Json, Message
from mcacore.phy import g7221
from mcacore.records import Record
from mcacore.t86 import calls, coding, messages
from mcacore.t86.heard import MOST_BYTES, NO_TYPE, Heard
from mcacore.t86.modem import SYMBOL_ENERGY
from mcacore.t86.slots import SYMBOL_RATE, ChannelType, Sync

# The payload padded to the longest, the sync word, the seed, the SNR and the frequency. Voice
# brings fifty bursts a second, so they stay plain tuples.
_Burst: TypeAlias = tuple[str, int, int, float, float]

_SYNC_NAMES = [sync.name.lower() for sync in Sync]
_CHANNEL_TYPES = {kind.value: kind.name.lower() for kind in ChannelType}
_VOICE_TYPES = (ChannelType.TCH_B.value, ChannelType.TCH_I.value)
_DIGITS = {NO_TYPE: coding.CONTROL.info_bits // 4, ChannelType.FACCH: coding.FACCH.info_bits // 4}


class Reporter:
    """Collects the records for a stream of bursts, and follows the broadcasts in it."""

    def __init__(self, counts: Counter[str], *, voice: bool, keep_failed: bool) -> None:
        self._counts, self._voice, self._keep_failed = counts, voice, keep_failed
        self._listener = calls.Listener()
        self._records: list[Record] = []

    def take(self) -> list[Record]:
        """The records made since the last call."""
        records, self._records = self._records, []
        return records

    def report(self, heard: Heard) -> None:
        """Take the next bursts."""
        if not heard.size:
            return
        is_speech = heard.good & (heard.types >= ChannelType.TCH_B)
        faults = g7221.inspect(heard.payloads[is_speech], forward_bits=coding.PROTECTED_BITS)
        good, collided = heard.good.copy(), np.zeros(heard.size, bool)
        good[is_speech], collided[is_speech] = ~faults.bad, faults.collided
        self._counts += Counter(
            voice=int(np.count_nonzero(~faults.bad)), voice_collisions=int(collided.sum())
        )
        times = np.round(heard.positions.clip(0) / SYMBOL_RATE, 6)
        columns = (times.tolist(), heard.types.tolist(), good.tolist(), collided.tolist())
        for burst, time, kind, passed, collides in zip(_bursts(heard), *columns, strict=True):
            self.wait_until(time)
            if not passed:
                self._failure(time, burst, kind)
            elif kind in _VOICE_TYPES:
                self._speech(time, burst, kind, collides)
            else:
                self._message(time, burst, kind)

    def wait_until(self, time: float) -> None:
        """Note that there are no more bursts before `time`."""
        broadcast = self._listener.current
        if broadcast and time > broadcast.last_time + calls.TIMEOUT:
            self._announce(broadcast.last_time + calls.TIMEOUT, self._listener.end("timeout"))

    def finish(self, time: float) -> None:
        """Note that the input ends at `time`."""
        self.wait_until(time)
        self._announce(time, self._listener.end("end_of_input"))

    def _message(self, time: float, burst: _Burst, kind: int) -> None:
        digits, *_ = burst
        message, fields = _parse(digits[: _DIGITS[kind]])
        if self._listener.is_replaced_by(message):
            self._announce(time, self._listener.end("replaced"))
        self._counts["messages"] += 1
        channel = _channel(burst, kind)
        if channel == "CAC":
            channel = messages.CHANNELS.get(type(message), channel)
        values = _values(burst, kind, channel, message.NAME, fields.copy())
        if event := self._listener.hear(time, message):
            self._attach(event, values)
        self._records.append(Record("t86", time, values))

    def _speech(self, time: float, burst: _Burst, kind: int, collided: bool) -> None:
        if (broadcast := self._listener.current) is None:
            broadcast = self._listener.join(time, messages.MEDIA.index("voice"))
            self._announce(time, broadcast.describe("join"))
        if lost := broadcast.hear_voice(time):
            self._counts["voice_concealed"] += lost
        if self._voice:
            fields: dict[str, Json] = {"collided": collided, "lost_before": lost}
            self._records.append(Record("t86", time, _values(burst, kind, "TCH", "voice", fields)))

    def _failure(self, time: float, burst: _Burst, kind: int) -> None:
        if kind == ChannelType.IDLE:  # its pattern is unknown, so there is nothing to check
            self._counts["idle_line"] += 1
            return
        if kind in _VOICE_TYPES and self._listener.current:
            self._listener.current.miss_voice(time)
        self._counts["voice_failed" if kind in _VOICE_TYPES else "messages_failed"] += 1
        if self._keep_failed:
            values = _values(burst, kind, _channel(burst, kind), "", {})
            del values["message"], values["fields"]
            self._records.append(Record("t86", time, {**values, "failed": "crc"}))

    def _announce(self, time: float, event: calls.Event | None) -> None:
        """Report a change in a broadcast that no message caused."""
        if event:
            values: dict[str, Json] = {"message": "none", "hex": "", "fields": {}}
            self._attach(event, values)
            self._records.append(Record("t86", round(time, 6), values))

    def _attach(self, event: calls.Event, values: dict[str, Json]) -> None:
        values["broadcast"] = event
        if event["event"] in ("start", "join"):
            self._counts["broadcasts"] += 1


def _bursts(heard: Heard) -> Iterator[_Burst]:
    snr_db = 10 * np.log10(SYMBOL_ENERGY / np.maximum(heard.noise, 1e-5))
    return zip(
        heard.payloads.tobytes().hex(" ", MOST_BYTES).split(),
        heard.syncs.tolist(),
        heard.seeds.tolist(),
        snr_db.round(1).tolist(),
        (heard.frequencies.round(1) + 0.0).tolist(),  # no negative zero
        strict=True,
    )


@lru_cache(maxsize=256)  # a master repeats itself every superframe
def _parse(digits: str) -> tuple[Message, dict[str, Json]]:
    message = messages.parse(bytes.fromhex(digits))
    return message, message.to_json()


def _channel(burst: _Burst, kind: int) -> str:
    if kind == NO_TYPE:
        _, sync, *_ = burst
        return "SYNC" if sync == Sync.SYNC_BURST else "CAC"
    return "TCH" if kind in _VOICE_TYPES else "FACCH"


def _values(
    burst: _Burst, kind: int, channel: str, name: str, fields: dict[str, Json]
) -> dict[str, Json]:
    digits, sync, seed, snr_db, frequency = burst
    values: dict[str, Json] = {
        "channel": channel,
        "message": name,
        "hex": digits[: _DIGITS.get(kind)],
        "fields": fields,
        "sync": _SYNC_NAMES[sync],
        "seed": seed,
        "snr_db": snr_db,
        "frequency_offset_hz": frequency,
    }
    if kind != NO_TYPE:
        values["channel_type"] = _CHANNEL_TYPES[kind]
    return values
