"""Which numbers of an interleaved frame are the signal: I and Q, or one track of audio."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcacore.errors import InputError
from mcacore.io.formats import SampleFormat
from mcacore.io.sources import Source

_PROBES = 32
_PROBE_FRAMES = 2048
# I and Q are uncorrelated and equally strong. Stereo audio lies along one line in their plane.
_AUDIO_FLATNESS = 0.01


@dataclass(frozen=True)
class Layout:
    """A frame holds `channels` samples of `format`, of which those in `used` are wanted."""

    format: SampleFormat
    channels: int
    used: range

    @property
    def frame_bytes(self) -> int:
        return self.format.size * self.channels


def choose_layout(
    samples: Source, stored: SampleFormat, channels: int, is_audio: bool | None, channel: int | None
) -> Layout:
    """Pair real channels into I and Q unless they are audio. `channel` counts from 1."""
    used = range(channels)
    if not stored.is_complex and channels > 1:
        covariance = _covariance(samples, stored, channels)
        if is_audio is None:
            is_audio = channels % 2 == 1 or _is_one_signal(covariance[:2, :2])
        if is_audio:
            powers = covariance.diagonal()
            loud = int(np.argmax(powers >= powers.max() / 4))  # the first that is not far weaker
            used = range(loud, loud + 1)
        else:
            stored, channels = stored.paired(), channels // 2
            used = range(channels)
    if channel is not None:
        if not 1 <= channel <= channels:
            raise InputError(f"--input-channel must be from 1 to {channels} for this recording")
        used = range(channel - 1, channel)
    return Layout(stored, channels, used)


def _is_one_signal(covariance: NDArray[np.float64]) -> bool:
    weak, strong = np.linalg.eigvalsh(covariance)
    return bool(strong > 0 and weak < _AUDIO_FLATNESS * strong)


def _covariance(samples: Source, stored: SampleFormat, channels: int) -> NDArray[np.float64]:
    """Of the channels, from places all over a file or from the start of a stream."""
    frame_bytes = stored.size * channels
    if samples.seekable:
        frames = (samples.size or 0) // frame_bytes
        starts = range(0, frames, max(frames // _PROBES, _PROBE_FRAMES))
        probes = [samples.read_at(at * frame_bytes, _PROBE_FRAMES * frame_bytes) for at in starts]
    else:
        probes = [_first_sound(samples, frame_bytes)]
    total = np.zeros((channels, channels))
    for probe in probes:
        if len(probe) >= frame_bytes:
            whole = probe[: len(probe) - len(probe) % frame_bytes]
            values = stored.scale(stored.unpack(whole)).reshape(-1, channels).T.copy()
            finite = np.where(np.abs(values) < 1e15, values, 0).astype(np.float64)
            finite -= finite.mean(axis=1, keepdims=True)
            total += finite @ finite.T
    return total


def _first_sound(samples: Source, frame_bytes: int) -> bytes:
    """Look ahead in a stream until it is past its opening silence, within reason."""
    count = _PROBE_FRAMES * frame_bytes
    while True:
        ahead = samples.peek(count)
        if len(ahead) < count or count >= 1 << 22 or ahead != ahead[:1] * count:
            return ahead
        count *= 2
