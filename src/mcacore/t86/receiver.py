"""From samples to records."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mcacore import _arrays
from mcacore.dsp import g7221
from mcacore.fields import Json
from mcacore.records import Record
from mcacore.t86 import calls, messages, speech
from mcacore.t86.bursts import Burst
from mcacore.t86.coding import PROTECTED_BITS, seed_of
from mcacore.t86.demodulator import Demodulator
from mcacore.t86.slots import ChannelType, Sync

_PIECE = 1 << 17  # samples handled at once, which bounds the temporaries
_SYNC_NAMES = {sync: sync.name.lower() for sync in Sync}
_TYPE_NAMES = {kind: kind.name.lower() for kind in ChannelType}


class Receiver:
    """Decodes an STD-T86 downlink from complex samples centred within 3 kHz of its carrier.

    The scrambler seed is found by trial unless `municipality`, the five-digit local-government
    code, sets it. With `voice`, each speech frame also gives a record, for a `SpeechDecoder`.
    With `keep_failed`, so does each burst that failed its check.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        municipality: int | None = None,
        voice: bool = False,
        keep_failed: bool = False,
    ) -> None:
        self.counts: Counter[str] = Counter()
        """How often each stage passed or failed."""
        self._sample_rate, self._voice, self._keep_failed = sample_rate, voice, keep_failed
        self._seed = None if municipality is None else seed_of(municipality)
        self._restart()

    def feed(self, samples: ArrayLike) -> list[Record]:
        """Return the records that these samples complete."""
        signal = _arrays.array_of(samples, "samples", "c", "complex I/Q")
        if signal.ndim != 1:
            raise ValueError(f"samples must have one axis, got shape {signal.shape}")
        records: list[Record] = []
        for start in range(0, len(signal), _PIECE):
            records += self._report(self._demodulator.feed(signal[start : start + _PIECE]))
            records += self._expire(self._demodulator.settled_time)
        return records

    def flush(self) -> list[Record]:
        """End the stream and return its last records. What is fed next starts again at time 0."""
        end = self._demodulator.input_time
        records = [*self._report(self._demodulator.flush()), *self._expire(end)]
        records += self._close("end_of_input", end)
        self._restart()
        return records

    def _restart(self) -> None:
        self._demodulator = Demodulator(self._sample_rate, self._seed, self.counts)
        self._listener = calls.Listener()

    def _report(self, bursts: list[Burst]) -> Iterator[Record]:
        frames = _speech_frames([burst.payload for burst in bursts if burst.is_voice])
        for burst in bursts:
            yield from self._expire(burst.time)
            frame = next(frames) if burst.is_voice else None
            if burst.channel_type is ChannelType.IDLE:
                self.counts["idle_line"] += 1
            elif not burst.sighting:
                yield from self._failure(burst, "crc")
            elif not burst.is_voice:
                yield from self._message(burst)
            elif frame:
                yield from self._speech(burst, *frame)
            else:
                yield from self._failure(burst, "speech_header")

    def _message(self, burst: Burst) -> Iterator[Record]:
        on_facch = burst.sync is Sync.TRAFFIC
        registry = messages.FACCH_MESSAGES if on_facch else messages.CONTROL_MESSAGES
        packed = int.from_bytes(burst.payload)
        message = registry.parse(packed)
        if self._listener.is_replaced_by(message):
            yield from self._close("replaced", burst.time)
        self.counts["messages"] += 1
        channel = _channel(burst)
        if channel == "CAC":
            channel = messages.CHANNELS.get(type(message), channel)
        values = _values(burst, channel, message.NAME, message.describe(packed))
        yield self._record(burst.time, values, self._listener.hear(burst.time, message))

    def _speech(self, burst: Burst, standard: str, collided: bool) -> Iterator[Record]:
        event, lost = self._listener.hear_voice(burst.time)
        self.counts["voice"] += 1
        if lost:
            self.counts["voice_concealed"] += lost
        if collided:
            self.counts["voice_collisions"] += 1
        if event:
            yield self._record(burst.time, _no_message(), event)
        if self._voice:
            fields: dict[str, Json] = {"g7221": standard, "collided": collided, "lost_before": lost}
            yield self._record(burst.time, _values(burst, "TCH", "voice", fields), None)

    def _failure(self, burst: Burst, reason: str) -> Iterator[Record]:
        self.counts["voice_failed" if burst.is_voice else "messages_failed"] += 1
        if burst.is_voice:
            self._listener.miss_voice(burst.time)
        if self._keep_failed:
            values = _values(burst, _channel(burst), "", {})
            del values["message"], values["fields"]
            yield self._record(burst.time, {**values, "failed": reason}, None)

    def _expire(self, time: float) -> list[Record]:
        broadcast = self._listener.current
        if broadcast is None or time <= broadcast.last_time + calls.TIMEOUT:
            return []
        return self._close("timeout", broadcast.last_time + calls.TIMEOUT)

    def _close(self, cause: str, time: float) -> list[Record]:
        event = self._listener.end(cause)
        return [self._record(time, _no_message(), event)] if event else []

    def _record(self, time: float, values: dict[str, Json], event: calls.Event | None) -> Record:
        if event:
            values["broadcast"] = event
            if event["event"] in ("start", "join"):
                self.counts["broadcasts"] += 1
        return Record("t86", round(time, 6), values)


def _speech_frames(payloads: list[bytes]) -> Iterator[tuple[str, bool] | None]:
    """Each frame in G.722.1's own order, and whether it collided; None if it cannot be speech."""
    read = g7221.reorder(speech.frame_bits(payloads), forward_bits=PROTECTED_BITS)
    frames = np.packbits(read.frames, axis=1)
    for frame, bad, collided in zip(frames, read.bad.tolist(), read.collided.tolist(), strict=True):
        yield None if bad else (frame.tobytes().hex(), collided)


def _channel(burst: Burst) -> str:
    if burst.sync is Sync.TRAFFIC:
        return "TCH" if burst.is_voice else "FACCH"
    return "SYNC" if burst.sync is Sync.SYNC_BURST else "CAC"


def _values(burst: Burst, channel: str, name: str, fields: dict[str, Json]) -> dict[str, Json]:
    values: dict[str, Json] = {
        "channel": channel,
        "message": name,
        "hex": burst.payload.hex(),
        "fields": fields,
        "sync": _SYNC_NAMES[burst.sync],
        "seed": burst.seed,
        "snr_db": round(burst.snr_db, 1),
        "frequency_offset_hz": round(burst.frequency, 1),
    }
    if burst.channel_type is not None:
        values["channel_type"] = _TYPE_NAMES[burst.channel_type]
    return values


def _no_message() -> dict[str, Json]:
    """For a change in a broadcast that no message caused."""
    return {"message": "none", "hex": "", "fields": {}}
