"""Telling from a spectrum roughly where the carrier lies, so that a search can tune there."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp._front_end import levelled
from mcacore.t86.baseband import Baseband
from mcacore.t86.modem import HZ, MAX_OFFSET
from mcacore.t86.slots import SYMBOL_RATE

_BINS = 128
_WINDOW = np.hanning(_BINS + 2)[1:-1].astype(np.complex64)
_CARRIERS = np.arange(-MAX_OFFSET, MAX_OFFSET + 1, 200.0)
# In Hz from a carrier: its flat top, and the valley between it and a neighbour.
_TOP, _VALLEY = (-4300, 4300), (6200, 7300)
_LEAST_CONTRAST = 0.3  # in nepers of power; an idle channel at 7 dB has 0.5
_NEAR = 1500  # Hz; a search tuned so near the centre covers that too


def tunings(baseband: Baseband, start: float, symbols: int) -> list[float]:
    """The frequencies at which to search these symbols.

    The best carrier is the one whose top stands highest above both its valleys. Unlike the greatest
    power, that is not drawn towards a strong neighbour.
    """
    samples = baseband.samples(start, int(symbols * baseband.spacing) // _BINS * _BINS)
    spectra = np.fft.fft(levelled(samples).reshape(-1, _BINS) * _WINDOW)
    parts = spectra.view(spectra.real.dtype)  # double precision before NumPy 2
    power = np.einsum("ij,ij->j", parts, parts)
    lower, upper = _contrasts(baseband.spacing) @ np.log(power[::2] + power[1::2] + 1e-9)
    contrasts = np.minimum(lower, upper)
    best = contrasts.argmax()
    if contrasts[best] < _LEAST_CONTRAST:
        return [0.0]
    return [_CARRIERS[best] * HZ] + [0.0] * bool(abs(_CARRIERS[best]) > _NEAR)


@lru_cache(maxsize=8)
def _contrasts(spacing: float) -> NDArray[np.float32]:
    """For each valley and carrier, the weights of the bins that give the top less that valley."""
    width = spacing * SYMBOL_RATE / _BINS
    distances = width * np.fft.fftfreq(_BINS, 1 / _BINS) - _CARRIERS[:, None]

    def mean(hz: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
        shares = np.clip(np.minimum(hz - low, high - hz) / width + 0.5, 0, 1)
        return np.array(shares / shares.sum(axis=1, keepdims=True))

    top = mean(distances, *_TOP)
    return np.array([top - mean(side * distances, *_VALLEY) for side in (-1, 1)], np.float32)
