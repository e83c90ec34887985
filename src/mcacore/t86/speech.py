"""Between audio and the payloads of voice bursts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import Bits
from mcacore.dsp import g7221
from mcacore.t86.coding import PROTECTED_BITS

SPEECH_RATE = g7221.SAMPLE_RATE
"""Samples a second of the audio that goes in and comes out."""

FRAME_BYTES = 40
_LOST = b""


def frame_bits(payloads: Iterable[bytes]) -> Bits:
    """A row of bits for each payload."""
    return np.unpackbits(np.frombuffer(b"".join(payloads), np.uint8)).reshape(-1, 8 * FRAME_BYTES)


def encode(audio: ArrayLike) -> list[bytes]:
    """The payloads for int16 audio, or for float audio with a full scale of 1."""
    samples = np.asarray(audio)
    scaled = 32768 * samples.astype(float) if samples.dtype.kind == "f" else samples
    frames = g7221.encode(scaled, forward_bits=PROTECTED_BITS)
    return [row.tobytes() for row in np.packbits(frames, axis=1)]


class SpeechDecoder:
    """Turns the records of a `Receiver` that has `voice=True` into 16 kHz audio.

    A lost frame is replaced by the one before it, and further ones by silence.
    """

    def __init__(self) -> None:
        self._codec = g7221.Decoder(forward_bits=PROTECTED_BITS)

    def feed(self, records: Iterable[Mapping[str, Any]]) -> NDArray[np.int16]:
        """320 samples for each speech frame, heard or lost. Pass all records, in their order."""
        pieces, payloads = [], []
        for record in records:
            if record.get("message") == "voice":
                payloads += [_LOST] * record["fields"]["lost_before"]
                payloads.append(bytes.fromhex(record["hex"]))
            elif ends_broadcast(record):
                pieces.append(self._decode(payloads))
                self._codec, payloads = g7221.Decoder(forward_bits=PROTECTED_BITS), []
        return np.concatenate([*pieces, self._decode(payloads)])

    def _decode(self, payloads: list[bytes]) -> NDArray[np.int16]:
        if not payloads:
            return np.zeros(0, np.int16)
        frames = frame_bits(payload or bytes(FRAME_BYTES) for payload in payloads)
        audio = self._codec.decode(frames, [payload == _LOST for payload in payloads])
        return np.rint(audio.clip(-32768, 32767)).astype(np.int16)


def ends_broadcast(record: Mapping[str, Any]) -> bool:
    """Whether the record reports the end of a broadcast."""
    return "broadcast" in record and record["broadcast"]["event"] == "end"
