"""The waveform: π/4-DQPSK at 16,000 symbols a second, with root-raised-cosine pulses."""

import bisect
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import Floats, Samples
from mcacore.errors import InputError
from mcacore.t79.slots import SLOT_BITS, SLOTS, Soft

SYMBOL_RATE, ROLLOFF = 16_000, 0.5
SPS = dqpsk.SAMPLES_PER_SYMBOL
SAMPLE_RATE = SPS * SYMBOL_RATE
SLOT_SYMBOLS = SLOT_BITS // 2
SLOT_SAMPLES = SPS * SLOT_SYMBOLS
FRAME_SAMPLES = SLOTS * SLOT_SAMPLES
MINIMUM_RATE = 24_000
BANDWIDTH = 30_000  # of the signal, and 3 kHz of tuning error to either side

matched_filter = dqpsk.MatchedFilter(ROLLOFF)

_Time = TypeVar("_Time", float, NDArray[np.float64])
_PULSE_SPAN = 16
_AMPLITUDE = 0.5
_SPECTRUM_SIZE = 256
_USUAL_ENERGY = (1e-10, 1e14)  # of a search window
_DC_SHARE = 0.004  # of the power; the signal's own mean has a tenth of it


def check_rate(sample_rate: float) -> None:
    if not MINIMUM_RATE <= sample_rate < math.inf:
        raise InputError(
            f"STD-T79 needs {MINIMUM_RATE} samples a second or more, not {sample_rate}"
        )


def modulate(blocks: Iterable[tuple[Bits, NDArray[np.bool_]]], rate: float) -> Iterator[Samples]:
    """Samples for blocks of bits, each with a mask of the symbols that are on the air.

    Symbol k peaks at (k + 0.5) / 16,000 s.
    """
    taps = dsp.rrc_taps(ROLLOFF, SPS, _PULSE_SPAN) * np.float32(_AMPLITUDE * math.sqrt(SPS))
    shaper = dsp.Fir(taps, up=SPS)
    resampler = dsp.Resampler(SAMPLE_RATE, rate, bandwidth=SYMBOL_RATE * (1 + ROLLOFF))
    early = len(taps) // 2 - SPS // 2  # the filter's delay, which is cut off the front
    phase = owed = 0
    for bits, on_air in blocks:
        symbols, phase = dqpsk.modulate(bits, phase)
        shaped = shaper.feed(symbols * on_air.ravel())[early - owed :]
        owed = early
        yield resampler.feed(shaped)
    yield resampler.feed(shaper.flush()[:owed].astype(np.complex64))
    yield resampler.flush()


def levelled(samples: Samples) -> Samples:
    """The samples at a level whose fourth power floats can hold.

    Scaling goes by the median, so that a few wild values cost only their own slots.
    """
    if _USUAL_ENERGY[0] < np.vdot(samples, samples).real < _USUAL_ENERGY[1]:
        return samples
    parts = samples.view(np.float32)
    if not len(sizes := abs(parts[parts != 0])):
        return samples
    scaled = parts.astype(np.float64) / np.median(sizes)
    return np.asarray(scaled.clip(-1e5, 1e5), np.float32).view(np.complex64)


def conditioned(samples: Samples) -> Samples:
    """The samples at unit power, without a DC offset."""
    mean, power = samples.mean(), float(np.vdot(samples, samples).real) / len(samples)
    centred = samples - mean if abs(mean) ** 2 > _DC_SHARE * power else samples
    return np.asarray(centred * np.float32(power**-0.5 if power else 1), np.complex64)


def carrier_spectra(symbols: Samples) -> Floats:
    """Each row's spectrum with the modulation taken out. Noise has a mean of 1 in every bin."""
    squares = symbols * symbols
    sizes = abs(squares) + np.float32(1e-15)
    scale = 1 / np.sqrt((sizes * sizes).sum(1, keepdims=True))
    spectra = abs(np.fft.fft(squares * (scale / sizes) * squares, _SPECTRUM_SIZE))
    return np.asarray(spectra * spectra, np.float32)


# The carrier's offset at each bin of those spectra, in turns a sample. Four times the π/4 shift is
# half a turn, so no offset is at the middle.
SPECTRUM_OFFSETS = (np.arange(_SPECTRUM_SIZE) / _SPECTRUM_SIZE - 0.5) / (4 * SPS)


def _scatter_at(snr_db: float) -> float:
    """The share of the power that `dqpsk.detect` takes for noise, by the folded normal law."""
    snr = 10 ** (snr_db / 10)
    folded_mean = math.sqrt(2 / math.pi) * math.exp(-snr / 2)
    folded_mean += math.sqrt(snr) * math.erf(math.sqrt(snr / 2))
    return 1 - folded_mean**2 / (snr + 1)


_SNRS_DB = [tenths / 10 for tenths in range(600, -51, -1)]
_SCATTERS = [_scatter_at(snr_db) for snr_db in _SNRS_DB]


class Slot(NamedTuple):
    """A received slot."""

    time: float  # of its start, in seconds
    frame: int  # counted from any beginning
    soft: Soft
    scatter: float  # apparent noise over power
    frequency: float  # in turns a sample
    colour_code: int | None = None

    @property
    def snr_db(self) -> float:
        """Es/N0."""
        return _SNRS_DB[bisect.bisect(_SCATTERS, self.scatter, hi=len(_SCATTERS) - 1)]


def slot_time(start: _Time) -> _Time:
    """When the slot begins whose first symbol peaks at sample `start`."""
    return (start - SPS / 2) / SAMPLE_RATE
