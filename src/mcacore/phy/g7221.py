"""The ITU-T G.722.1 speech codec: 16 kHz audio on the 16-bit scale, in frames of 20 ms.

A frame is a row of 40, 60 or 80 bytes. With `forward_bits=0` its bands are in the
Recommendation's order. Otherwise they are multiplexed for a channel that protects only that many
leading bits: finest band first, and once past that point from the back and the front in turn.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import ceil_div
from mcacore._dispatch import kernel
from mcacore._ext import g7221

SAMPLE_RATE = 16_000
FRAME_SAMPLES = 320
_FRAME_BYTES = (40, 60, 80)
_BANDS, _BAND_WIDTH = 14, 20
BAD = 1  # no encoder sends such a frame
COLLIDED = 2  # both directions claim the same bits of the word where they meet

_decode = kernel(g7221.decode)
_inspect = kernel(g7221.inspect)
_encode = kernel(g7221.encode)


class Decoder:
    """Turns successive frames into audio. A lost or bad frame is repeated once, then muted."""

    def __init__(self, *, forward_bits: int = 0) -> None:
        self._forward_bits = _forward(forward_bits)
        self._noise = np.ones(4, np.uint16)
        self._memory = np.zeros((2, FRAME_SAMPLES), np.float32)

    def decode(self, frames: ArrayLike, lost: ArrayLike = False) -> NDArray[np.float32]:
        """320 samples for each frame, neither rounded nor clipped. `lost` has a flag for each."""
        rows = _as_frames(frames)
        flags = np.broadcast_to(lost, len(rows)).astype(np.uint8)
        out = np.empty((len(rows), FRAME_SAMPLES), np.float32)
        _decode(rows, self._forward_bits, flags, self._noise, self._memory, out)
        return out.ravel()


def inspect(frames: ArrayLike, *, forward_bits: int = 0) -> NDArray[np.uint8]:
    """Read frames without making audio: `BAD`, `COLLIDED` or 0 for each."""
    rows = _as_frames(frames)
    status = np.empty(len(rows), np.uint8)
    _inspect(rows, _forward(forward_bits), status)
    return status


def encode(audio: ArrayLike, *, frame_bytes: int = 40, forward_bits: int = 0) -> NDArray[np.uint8]:
    """The frames for a whole piece of audio, none of them cut short or colliding.

    Decoded audio lags by one frame, so there is one frame more than the audio fills.
    """
    samples = _arrays.array_of(audio, "audio", "if", "real")
    if samples.ndim != 1:
        raise ValueError(f"audio must have one axis, got shape {samples.shape}")
    _arrays.check_finite(samples, "audio")
    count = ceil_div(len(samples), FRAME_SAMPLES) + 1
    padded = np.zeros((count + 1) * FRAME_SAMPLES, np.float32)
    padded[FRAME_SAMPLES:][: len(samples)] = np.clip(samples, -32768, 32767)
    blocks = np.lib.stride_tricks.sliding_window_view(padded, 2 * FRAME_SAMPLES)[::FRAME_SAMPLES]
    out = np.empty((count, _frame_size(frame_bytes)), np.uint8)

    def work(piece: slice) -> None:
        bands = (blocks[piece].astype(float) @ _analysis()).reshape(-1, _BANDS, _BAND_WIDTH)
        envelopes = _envelopes(bands)
        scaled = np.rint(bands * 2.0 ** (11 - envelopes[..., None] / 2)).astype(np.int32)
        _encode(envelopes, scaled.reshape(len(bands), -1), _forward(forward_bits), out[piece])

    _arrays.in_pieces(work, count, blocks[0].nbytes)
    return out


@cache
def _analysis() -> NDArray[np.float64]:
    """The lapped transform, from two frames of samples to the coefficients that are coded."""
    time = np.arange(2 * FRAME_SAMPLES)[:, None] + 0.5
    frequency = np.pi * (np.arange(_BANDS * _BAND_WIDTH) + 0.5) / FRAME_SAMPLES
    window = np.sqrt(2 / FRAME_SAMPLES) * np.sin(np.pi * time / len(time))
    return np.array(window * np.cos(frequency * (time - FRAME_SAMPLES / 2)))


def _envelopes(bands: NDArray[np.float64]) -> NDArray[np.int32]:
    """Each band's power in steps of 3 dB, raised where needed to keep the steps in -12..11."""
    power = np.maximum(np.mean(bands**2, axis=-1), 1e-6)
    envelopes: NDArray[np.int32] = np.rint(np.log2(power) - 2).clip(-8, 31).astype(np.int32)
    for band in reversed(range(_BANDS - 1)):
        envelopes[:, band] = np.maximum(envelopes[:, band], envelopes[:, band + 1] - 11)
    envelopes[:, 0] = np.maximum(envelopes[:, 0], 1)
    for band in range(1, _BANDS):
        envelopes[:, band] = np.maximum(envelopes[:, band], envelopes[:, band - 1] - 12)
    return envelopes


def _as_frames(frames: ArrayLike) -> NDArray[np.uint8]:
    array = _arrays.array_of(frames, "frames", "u", "uint8")
    _frame_size(array.shape[-1])
    return _arrays.plain(
        _arrays.as_rows(array.astype(np.uint8, casting="safe", copy=False)), np.uint8
    )


def _frame_size(size: int) -> int:
    if size not in _FRAME_BYTES:
        raise ValueError(f"a frame must have 40, 60 or 80 bytes, got {size}")
    return size


def _forward(bits: int) -> int:
    return _arrays.whole_number(bits, "forward_bits", 0, 8 * max(_FRAME_BYTES))
