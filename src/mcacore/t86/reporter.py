"""From decoded bursts to records."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcacore.fields import Json, Message
from mcacore.phy import g7221
from mcacore.phy.qam16_bursts import CONTROL_KIND, PAYLOAD_BYTES, Table
from mcacore.records import Record
from mcacore.t86 import calls, coding, messages
from mcacore.t86.modem import HZ, SYMBOL_ENERGY
from mcacore.t86.slots import SYMBOL_RATE, ChannelType, Sync

_Values: TypeAlias = dict[str, Json]
# The payload padded to the longest, the sync word, the seed, the SNR and the frequency. Voice
# brings fifty bursts a second, so they stay plain tuples.
_Burst: TypeAlias = tuple[str, int, int, float, float]

_SYNC_NAMES = [sync.name.lower() for sync in Sync]
_CHANNEL_TYPES = [kind.name.lower() for kind in ChannelType]
_IDLE, _FACCH, _FIRST_VOICE = map(int, (ChannelType.IDLE, ChannelType.FACCH, ChannelType.TCH_B))
_CONTROL_CHANNELS = ["SYNC" if sync is Sync.SYNC_BURST else "CAC" for sync in Sync]
_TRAFFIC_CHANNELS = ["FACCH" if kind is ChannelType.FACCH else "TCH" for kind in ChannelType]
_DIGITS = {CONTROL_KIND: coding.CONTROL.info_bits // 4, _FACCH: coding.FACCH.info_bits // 4}
_LEAST_NOISE = 1e-5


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

    def report(self, bursts: Table) -> None:
        """Take the next bursts, a table of `qam16_bursts.HEARD`."""
        payloads, kinds = np.ascontiguousarray(bursts["payload"]), bursts["kind"]
        speech = payloads[bursts["good"] & (kinds >= _FIRST_VOICE)]
        faults = g7221.inspect(speech, forward_bits=coding.PROTECTED_BITS).tolist()
        if frames := len(faults) - faults.count(g7221.BAD):
            self._counts["voice"] += frames
        if collisions := faults.count(g7221.COLLIDED):
            self._counts["voice_collisions"] += collisions
        next_fault = iter(faults).__next__
        for time, kind, good, burst in _rows(bursts, payloads):
            self.wait_until(time)
            if kind >= _FIRST_VOICE:
                self._speech(time, kind, burst, next_fault() if good else g7221.BAD)
            elif good:
                self._message(time, kind, burst)
            elif kind == _IDLE:  # its pattern is unknown, so there is nothing to check
                self._counts["idle_line"] += 1
            else:
                self._failure(time, kind, burst, "messages_failed")

    def wait_until(self, time: float) -> None:
        """Note that there are no more bursts before `time`."""
        broadcast = self._listener.current
        if broadcast and time > broadcast.last_time + calls.TIMEOUT:
            self._announce(broadcast.last_time + calls.TIMEOUT, self._listener.end("timeout"))

    def finish(self, time: float) -> None:
        """Note that the input ends at `time`."""
        self.wait_until(time)
        self._announce(time, self._listener.end("end_of_input"))

    def _message(self, time: float, kind: int, burst: _Burst) -> None:
        digits, *_ = burst
        message, fields = _parse(digits[: _DIGITS[kind]])
        if self._listener.is_replaced_by(message):
            self._announce(time, self._listener.end("replaced"))
        self._counts["messages"] += 1
        values = _values(kind, burst, message.NAME, fields.copy())
        if values["channel"] == "CAC":
            values["channel"] = messages.CHANNELS.get(type(message), "CAC")
        if event := self._listener.hear(time, message):
            self._attach(event, values)
        self._records.append(Record("t86", time, values))

    def _speech(self, time: float, kind: int, burst: _Burst, fault: int) -> None:
        broadcast = self._listener.current
        if fault == g7221.BAD:
            if broadcast:
                broadcast.hear_voice(time, False)
            self._failure(time, kind, burst, "voice_failed")
            return
        if broadcast is None:
            broadcast = self._listener.join(time, messages.MEDIA.index("voice"))
            self._announce(time, broadcast.describe("join"))
        if lost := broadcast.hear_voice(time, True):
            self._counts["voice_concealed"] += lost
        if self._voice:
            fields: _Values = {"collided": fault == g7221.COLLIDED, "lost_before": lost}
            self._records.append(Record("t86", time, _values(kind, burst, "voice", fields)))

    def _failure(self, time: float, kind: int, burst: _Burst, count: str) -> None:
        self._counts[count] += 1
        if self._keep_failed:
            values = _values(kind, burst, "", {})
            del values["message"], values["fields"]
            self._records.append(Record("t86", time, {**values, "failed": "crc"}))

    def _announce(self, time: float, event: calls.Event | None) -> None:
        """Report a change in a broadcast that no message caused."""
        if event:
            values: _Values = {"message": "none", "hex": "", "fields": {}}
            self._attach(event, values)
            self._records.append(Record("t86", round(time, 6), values))

    def _attach(self, event: calls.Event, values: _Values) -> None:
        values["broadcast"] = event
        if event["event"] in ("start", "join"):
            self._counts["broadcasts"] += 1


def _rows(bursts: Table, payloads: NDArray[np.uint8]) -> Iterator[tuple[float, int, bool, _Burst]]:
    """Each burst's time, kind, whether it is good, and the rest of what its record shows."""
    snr_db = 10 * np.log10(SYMBOL_ENERGY / np.maximum(bursts["noise"], _LEAST_NOISE))
    shown = zip(
        payloads.tobytes().hex(" ", PAYLOAD_BYTES).split(" "),
        bursts["sync"].tolist(),
        bursts["seed"].tolist(),
        _rounded(snr_db, 10),
        _rounded(bursts["frequency"] / HZ, 10),
        strict=True,
    )
    times = _rounded(np.maximum(bursts["position"], 0) / SYMBOL_RATE, 1e6)
    return zip(times, bursts["kind"].tolist(), bursts["good"].tolist(), shown, strict=True)


def _rounded(values: NDArray[np.float64], steps: float) -> list[float]:
    """To so many steps a unit, and without a negative zero."""
    rounded: list[float] = (np.floor(values * steps + 0.5) / steps).tolist()
    return rounded


def _values(kind: int, burst: _Burst, name: str, fields: _Values) -> _Values:
    digits, sync, seed, snr_db, frequency = burst
    values: _Values = {
        "channel": _CONTROL_CHANNELS[sync] if kind == CONTROL_KIND else _TRAFFIC_CHANNELS[kind],
        "message": name,
        "hex": digits if kind >= _FIRST_VOICE else digits[: _DIGITS[kind]],
        "fields": fields,
        "sync": _SYNC_NAMES[sync],
        "seed": seed,
        "snr_db": snr_db,
        "frequency_offset_hz": frequency,
    }
    if kind != CONTROL_KIND:
        values["channel_type"] = _CHANNEL_TYPES[kind]
    return values


@lru_cache(maxsize=256)  # a master repeats itself every superframe
def _parse(digits: str) -> tuple[Message, _Values]:
    message = messages.parse(bytes.fromhex(digits))
    return message, message.to_json()
