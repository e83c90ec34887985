"""The ITU-T G.722.1 speech codec: 16 kHz audio on the 16-bit scale, in frames of 20 ms.

A frame is a row of 320, 480 or 640 bits. With `forward_bits=0` its bands are in the
Recommendation's order. Otherwise they are multiplexed for a channel that protects only that many
leading bits: finest band first, and once past that point from the back and the front in turn.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import g7221

SAMPLE_RATE = 16_000
FRAME_SAMPLES = 320
_FRAME_SIZES = (320, 480, 640)
_BANDS, _BAND_WIDTH = 14, 20
_BAD, _COLLIDED = 1, 2

_decode = kernel(g7221.decode)
_reorder = kernel(g7221.reorder)
_encode = kernel(g7221.encode)


class Reordered(NamedTuple):
    """Frames in another band order, and what reading them showed."""

    frames: Bits
    bad: NDArray[np.bool_]  # no encoder sends such a frame; it is copied unchanged
    collided: NDArray[np.bool_]  # both directions claim the same bits of the word where they meet


class Decoder:
    """Turns successive frames into audio. A lost or bad frame is repeated once, then muted."""

    def __init__(self, *, forward_bits: int = 0) -> None:
        self._forward_bits = _forward(forward_bits)
        self._noise = np.ones(4, np.uint16)
        self._memory = np.zeros((2, FRAME_SAMPLES))

    def decode(self, frames: ArrayLike, lost: ArrayLike = False) -> NDArray[np.float32]:
        """320 samples for each frame, neither rounded nor clipped. `lost` has a flag for each."""
        rows = _as_frames(frames)
        flags = np.broadcast_to(lost, len(rows)).astype(np.uint8)
        out = np.empty((len(rows), FRAME_SAMPLES), np.float32)
        _decode(rows, self._forward_bits, flags, self._noise, self._memory, out)
        return out.ravel()


def reorder(frames: ArrayLike, *, forward_bits: int = 0, new_forward_bits: int = 0) -> Reordered:
    """The same frames in another band order."""
    rows = _as_frames(frames)
    out, status = np.empty_like(rows), np.empty(len(rows), np.uint8)
    _reorder(rows, _forward(forward_bits), _forward(new_forward_bits), out, status)
    return Reordered(out, status == _BAD, status == _COLLIDED)


def encode(audio: ArrayLike, *, frame_bits: int = 320, forward_bits: int = 0) -> Bits:
    """The frames for a whole piece of audio, none of them cut short or colliding.

    Decoded audio lags by one frame, so there is one frame more than the audio fills.
    """
    samples = _arrays.array_of(audio, "audio", "if", "real")
    if samples.ndim != 1:
        raise ValueError(f"audio must have one axis, got shape {samples.shape}")
    _arrays.check_finite(samples, "audio")
    count = -(-len(samples) // FRAME_SAMPLES) + 1
    padded = np.zeros((count + 1) * FRAME_SAMPLES, np.float32)
    padded[FRAME_SAMPLES:][: len(samples)] = np.clip(samples, -32768, 32767)
    blocks = np.lib.stride_tricks.sliding_window_view(padded, 2 * FRAME_SAMPLES)[::FRAME_SAMPLES]
    out = np.empty((count, _frame_size(frame_bits)), np.uint8)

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


def _as_frames(frames: ArrayLike) -> Bits:
    rows = _arrays.plain(_arrays.as_rows(_arrays.as_bits(frames, "frames")), np.uint8)
    _frame_size(rows.shape[1])
    _arrays.check_binary(int(rows.max(initial=0)), "frames")
    return rows


def _frame_size(bits: int) -> int:
    if bits not in _FRAME_SIZES:
        raise ValueError(f"a frame must have 320, 480 or 640 bits, got {bits}")
    return bits


def _forward(bits: int) -> int:
    return _arrays.whole_number(bits, "forward_bits", 0, max(_FRAME_SIZES))
