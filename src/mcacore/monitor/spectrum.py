"""The spectrum of the newest samples. It is worked out only when somebody looks."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.air.peaks import power_spectrum
from mcacore.dsp.convert import unpacked
from mcacore.io import Recording

_BINS = 1024
_SAMPLES = 32 * _BINS
_BLOCKS = 32
_WINDOW_GAIN = 0.42  # Blackman's
_FLOOR = 1e-15
_LARGEST_SAMPLE = 1e6


class Spectrum:
    """One thread may `add` the blocks of `recording` while others ask for the `picture`."""

    def __init__(self, recording: Recording) -> None:
        self._rate, self._center = recording.sample_rate, recording.center_frequency
        self._is_complex = recording.is_complex
        self._blocks: deque[NDArray[Any]] = deque(maxlen=_BLOCKS)

    def add(self, block: NDArray[Any]) -> None:
        self._blocks.append(np.atleast_2d(block)[0, -_SAMPLES:].copy())

    def picture(self) -> dict[str, Any] | None:
        """Levels in dB of full scale, in steps from `first_hz` beside the centre."""
        blocks = list(self._blocks)
        count = min(sum(map(len, blocks)), _SAMPLES) // _BINS * _BINS
        if not count:
            return None
        stored = np.concatenate(blocks)[-count:]
        if self._is_complex:
            samples = unpacked(stored)
        else:
            samples = (stored / 32768 if stored.dtype.kind == "i" else stored).astype(np.complex64)
        frames = np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, 0).reshape(-1, _BINS)
        power = power_spectrum(frames) / (len(frames) * (_WINDOW_GAIN * _BINS) ** 2)
        # A real tone has half of its amplitude on either side.
        power = np.fft.fftshift(power) if self._is_complex else 4 * power[: _BINS // 2]
        return {
            "center_hz": self._center if self._is_complex else None,
            "first_hz": -self._rate / 2 if self._is_complex else 0,
            "step_hz": self._rate / _BINS,
            "db": np.round(10 * np.log10(power + _FLOOR), 1).tolist(),
        }
