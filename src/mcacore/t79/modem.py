"""The waveform: π/4-DQPSK at 16,000 symbols a second, with root-raised-cosine pulses."""

import bisect
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.phy import dqpsk
from mcacore.phy.dqpsk import Samples
from mcacore.t79.slots import FRAME_SECONDS, SLOT_BITS, SLOTS, Soft

SYMBOL_RATE, ROLLOFF = 16_000, 0.5
SPS = dqpsk.SAMPLES_PER_SYMBOL
SAMPLE_RATE = SPS * SYMBOL_RATE
SLOT_SYMBOLS = SLOT_BITS // 2
SLOT_SAMPLES = SPS * SLOT_SYMBOLS
FRAME_SAMPLES = SLOTS * SLOT_SAMPLES
MINIMUM_RATE = 24_000
BANDWIDTH = 30_000  # of the signal, and 3 kHz of tuning error to either side

# Samples by which timing may miss before some are taken to be lost. A mobile's bursts may each be
# a symbol early or late.
_CARRIER_JITTER, _BURST_JITTER = 3, 10
_CLOCK_ERROR = 1e-4

matched_filter = dqpsk.MatchedFilter(ROLLOFF)

_Time = TypeVar("_Time", float, NDArray[np.float64])
_PULSE_SPAN = 16
_AMPLITUDE = 0.5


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


def snr_db(scatter: float) -> float:
    """The Es/N0 at which a slot has this scatter."""
    return _SNRS_DB[bisect.bisect(_SCATTERS, scatter, 0, len(_SCATTERS) - 1)]


def in_step(seconds: float, jitter: int = _CARRIER_JITTER, clock_error: float = 0.0) -> bool:
    """Whether two slots so far apart have one timing. If not, samples may have been lost."""
    miss = math.remainder(seconds, FRAME_SECONDS) - clock_error * seconds
    return abs(miss) < jitter / SAMPLE_RATE + _CLOCK_ERROR * seconds


class Beat:
    """The timing of one station's bursts."""

    def __init__(self) -> None:
        self._time: float | None = None
        self._clock_error = 0.0

    def is_kept_by(self, time: float) -> bool:
        """Take the next burst. It may slip against the last, if that one slipped alike."""
        before, self._time = self._time, time
        if before is None or time <= before:
            return False
        seconds, clock_error = time - before, self._clock_error
        self._clock_error = math.remainder(seconds, FRAME_SECONDS) / seconds
        return in_step(seconds, _BURST_JITTER) or in_step(seconds, _BURST_JITTER, clock_error)


def slot_time(start: _Time) -> _Time:
    """When the slot begins whose first symbol peaks at sample `start`."""
    return (start - SPS / 2) / SAMPLE_RATE
