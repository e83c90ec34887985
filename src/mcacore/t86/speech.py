"""Between audio and the payloads of voice bursts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore.phy import g7221
from mcacore.t86.coding import PROTECTED_BITS, VOICE
from mcacore.t86.messages import ForcedRelease

SPEECH_RATE = g7221.SAMPLE_RATE
"""Samples a second of the audio that goes in and comes out."""

_BLANK = "00" * (VOICE.info_bits // 8)
_CLOSING = (ForcedRelease.NAME, "none")


def encode(audio: ArrayLike) -> list[bytes]:
    """The payloads for int16 audio, or for float audio with a full scale of 1."""
    samples = np.asarray(audio)
    scaled = 32768 * samples.astype(float) if samples.dtype.kind == "f" else samples
    return [frame.tobytes() for frame in g7221.encode(scaled, forward_bits=PROTECTED_BITS)]


class SpeechDecoder:
    """Turns the records of a `Receiver` that has `voice=True` into 16 kHz audio.

    A lost frame is replaced by the one before it, and further ones by silence.
    """

    def __init__(self) -> None:
        self._codec = g7221.Decoder(forward_bits=PROTECTED_BITS)

    def feed(self, records: Iterable[Mapping[str, Any]]) -> NDArray[np.int16]:
        """320 samples for each speech frame, heard or lost. Pass all records, in their order."""
        pieces: list[NDArray[np.int16]] = []
        payloads: list[str | None] = []
        for record in records:
            name = record.get("message")
            if name == "voice":
                payloads += [None] * record["fields"]["lost_before"]
                payloads.append(record["hex"])
            elif name in _CLOSING and ends_broadcast(record):
                pieces.append(self._decode(payloads))
                self._codec, payloads = g7221.Decoder(forward_bits=PROTECTED_BITS), []
        last = self._decode(payloads)
        return np.concatenate([*pieces, last]) if pieces else last

    def _decode(self, payloads: list[str | None]) -> NDArray[np.int16]:
        if not payloads:
            return np.zeros(0, np.int16)
        data = bytes.fromhex("".join([payload or _BLANK for payload in payloads]))
        frames = np.frombuffer(data, np.uint8).reshape(len(payloads), -1)
        audio = self._codec.decode(frames, [payload is None for payload in payloads])
        return np.rint(audio.clip(-32768, 32767, out=audio), out=audio).astype(np.int16)


def ends_broadcast(record: Mapping[str, Any]) -> bool:
    """Whether the record reports the end of a broadcast."""
    return "broadcast" in record and record["broadcast"]["event"] == "end"
