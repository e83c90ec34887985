"""Filter design."""

import math

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp._signals import Floats, positive_number, real_number

MAX_TAPS = 1 << 22
ATTENUATION_DB = 80.0
_MARGIN_DB = 4.0  # by this much Kaiser's formulas can fall short


def rrc_taps(rolloff: float, samples_per_symbol: float, span: float) -> Floats:
    """A root-raised-cosine pulse `span` symbols long, symmetric and of unit energy.

    `rolloff` is the excess bandwidth, from 0 to 1. There are `span * samples_per_symbol + 1` taps.
    If that is not a whole number, there is the odd number of taps that fit the span.

    >>> taps = rrc_taps(rolloff=0.2, samples_per_symbol=8, span=16)
    >>> taps.shape, round(float(taps @ taps), 3)
    ((129,), 1.0)
    """
    rolloff = real_number(rolloff, "rolloff", 0, 1)
    samples_per_symbol = positive_number(samples_per_symbol, "samples_per_symbol")
    intervals = positive_number(span, "span") * samples_per_symbol
    _check_length(intervals + 1)
    whole = math.isclose(intervals, round(intervals))
    half = round(intervals) / 2 if whole else intervals // 2
    taps = rrc_pulse(np.arange(-half, half + 0.5) / samples_per_symbol, rolloff)
    return (taps / math.sqrt(np.sum(taps**2))).astype(np.float32)


def rrc_pulse(symbols: NDArray[np.float64], rolloff: float) -> NDArray[np.float64]:
    """The pulse of unit energy per symbol time, this many symbols from its peak.

    Transforming the spectrum's flat part and its two slopes one by one gives three sincs, which
    unlike the usual quotient have no singular points.
    """
    t = np.abs(symbols)
    early = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    late = np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    pulse: NDArray[np.float64] = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    return pulse + rolloff * (early + late)


def lowpass_taps(
    passband: float, stopband: float, sample_rate: float, *, attenuation_db: float = ATTENUATION_DB
) -> Floats:
    """A Kaiser low-pass of gain 1 and odd length: flat to `passband`, stopped from `stopband`.

    Both are in Hz from 0, at `sample_rate` samples/s. The stop band is `attenuation_db` down.

    >>> taps = lowpass_taps(3_000, 4_000, sample_rate=48_000, attenuation_db=60)
    >>> taps.shape, round(float(taps.sum()), 3)
    ((189,), 1.0)
    """
    sample_rate = positive_number(sample_rate, "sample_rate")
    passband = real_number(passband, "passband", 0, sample_rate / 2)
    stopband = real_number(stopband, "stopband", 0, sample_rate - passband)
    attenuation_db = real_number(attenuation_db, "attenuation_db", 20, 120)
    if stopband <= passband:
        raise ValueError(f"stopband must be above the passband, {passband:g}, got {stopband:g}")
    edges = passband / sample_rate, stopband / sample_rate
    return kaiser_lowpass(*edges, attenuation_db=attenuation_db).astype(np.float32)


def kaiser_reach(transition: float, attenuation_db: float = ATTENUATION_DB) -> int:
    """Samples on each side of the peak, for a transition band of so many cycles a sample."""
    return math.ceil((attenuation_db + _MARGIN_DB - 7.95) / (14.36 * transition) / 2)


def kaiser_lowpass(
    passband: float, stopband: float, phases: int = 1, attenuation_db: float = ATTENUATION_DB
) -> NDArray[np.float64]:
    """A windowed sinc with `phases` taps to the sample, each phase of gain 1.

    The edges are in cycles a sample.
    """
    half = kaiser_reach(stopband - passband, attenuation_db) * phases
    _check_length(2 * half + 1)
    excess = attenuation_db + _MARGIN_DB - 21
    beta = 0.1102 * (excess + 12.3) if excess > 29 else 0.5842 * excess**0.4 + 0.07886 * excess
    times = np.arange(-half, half + 1) / phases
    taps: NDArray[np.float64] = np.sinc((passband + stopband) * times)
    taps *= np.kaiser(len(times), beta)
    return taps * (phases / float(taps.sum()))


def phases_for(highest: float) -> int:
    """Phases that keep linear blending within 1e-4, up to this many cycles a sample."""
    return math.ceil(256 * highest)


def _check_length(taps: float) -> None:
    if taps > MAX_TAPS:
        raise ValueError(f"the filter would need {taps:.3g} taps, and the limit is {MAX_TAPS}")
