"""The AGC preamble and the edges of inbound bursts (6.1.1 (15), Tables 3.3-4 to 3.3-6)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcacore import dsp
from mcacore._arrays import ceil_div
from mcacore.mca import burst, modem
from mcacore.mca.modem import Complex
from mcacore.measure.mca.analyser import Analysis
from mcacore.measure.results import Doubles, Limit, Measurement

SILENT_DB, PEAK_DB = -19, 14  # a1 and a4, over the burst's mean power
_SYMBOL_US = 1e6 / modem.SYMBOL_RATE
_FIRST_SYMBOL_US = 1e6 * burst.FIRST_SYMBOL
_WINDOW_US = burst.WINDOW_SHUT * _SYMBOL_US

# A start shows only once the signal is out of the silence, so its upper limit cannot be judged.
PREAMBLE_START = Limit("preamble_start", "Table 3.3-4", "us", low=25)
PREAMBLE_RISEN = Limit("preamble_risen", "Table 3.3-4", "us", 365, 515)
PREAMBLE_FALLEN = Limit("preamble_fallen", "Table 3.3-4", "us", 675, 905)
PREAMBLE_END = Limit("preamble_end", "Table 3.3-4", "us", high=1000)
PREAMBLE_PEAK = Limit("preamble_peak", "Table 3.3-5", "dB", 5, PEAK_DB)
BURST_START = Limit("burst_start", "Table 3.3-6", "us", low=round(_FIRST_SYMBOL_US - _WINDOW_US, 1))
BURST_END = Limit("burst_end", "Table 3.3-6", "us", high=round(_WINDOW_US + 50, 1))
PEAK_POWER = Limit("peak_power", "Table 3.3-5", "dB", high=PEAK_DB)
_PREAMBLE = (PREAMBLE_START, PREAMBLE_RISEN, PREAMBLE_FALLEN, PREAMBLE_END)

_FINE_RATE = 500_000
_NOISE_POINTS = 75  # 150 µs, which the gap after the preamble holds
_BURSTS_AT_ONCE = 200
_FROM_US, _BEYOND_US = 10, 24  # of the slot's start and end: the neighbours may send outside these
_GAP_US = (950, _FIRST_SYMBOL_US - 100)  # where the preamble gives way to the modulated part


@dataclass(frozen=True)
class Envelope:
    """Power over each burst's mean, in dB, against microseconds from the start of its slot."""

    microseconds: Doubles
    mean_db: Doubles
    peak_db: Doubles
    last_symbol_us: float
    bursts: int


def envelope(samples: Complex, rate: float, analysis: Analysis) -> Envelope:
    last_symbol = _FIRST_SYMBOL_US + (analysis.format.symbols - 1) * _SYMBOL_US
    microseconds = np.arange(_FROM_US, 1e6 * analysis.format.seconds + _BEYOND_US, 1e6 / _FINE_RATE)
    modulated = (microseconds >= _FIRST_SYMBOL_US) & (microseconds <= last_symbol)
    starts = analysis.time - burst.FIRST_SYMBOL + _FROM_US * 1e-6
    total, peak = np.zeros((2, len(microseconds)))
    for some in np.array_split(starts, ceil_div(len(starts), _BURSTS_AT_ONCE)):
        power = _fine_power(samples, rate, some, len(microseconds))
        power /= power[:, modulated].mean(axis=1, keepdims=True)
        total, peak = total + power.sum(axis=0), np.maximum(peak, power.max(axis=0))
    return Envelope(microseconds, _db(total / len(starts)), _db(peak), last_symbol, len(starts))


def _fine_power(samples: Complex, rate: float, starts: Doubles, count: int) -> Doubles:
    """A row of `count` values at the fine rate, from each of `starts` in seconds."""
    margin = 64  # samples, for the resampler to settle in
    length = round(count * rate / _FINE_RATE) + 2 * margin
    first = np.floor(starts * rate).astype(int) - margin
    places = first[:, None] + np.arange(length)
    windows = samples.take(places, mode="clip") * ((places >= 0) & (places < len(samples)))
    fine = dsp.Resampler(rate, _FINE_RATE, bandwidth=0.9 * rate).feed(windows)
    skip = np.rint((starts - first / rate) * _FINE_RATE).astype(int)
    rows = np.take_along_axis(fine, skip[:, None] + np.arange(count), 1)
    return np.asarray(abs(rows) ** 2, np.float64)


def judge(shape: Envelope) -> Iterator[Measurement]:
    time, level = shape.microseconds, shape.mean_db
    # The mean of few bursts' noise scatters, and none of its peaks may pass for signal.
    most_noise = round(SILENT_DB - max(4, 1 + 10 * np.log10(1 + 6 / np.sqrt(shape.bursts))))
    smoothed = np.convolve(10 ** (level / 10), np.ones(_NOISE_POINTS) / _NOISE_POINTS, "valid")
    if _db(smoothed).min() > most_noise:
        why = f"too noisy: the gaps between bursts do not fall below {most_noise} dB"
        limits = (*_PREAMBLE, PREAMBLE_PEAK, BURST_START, BURST_END, PEAK_POWER)
        yield from (limit.unmeasured(why) for limit in limits)
        return

    gap = np.flatnonzero((time >= _GAP_US[0]) & (time <= _GAP_US[1]))
    quietest = gap[level[gap].argmin()]
    audible, strong = (time[:quietest][level[:quietest] > db] for db in (SILENT_DB, 0))
    for limit, times, end in zip(
        _PREAMBLE, (audible, strong, strong, audible), (0, 0, -1, -1), strict=True
    ):
        yield limit.judge(times[end]) if len(times) else limit.missing("the preamble is too weak")
    yield PREAMBLE_PEAK.judge(level[:quietest].max())
    modulated = time[quietest:][level[quietest:] > SILENT_DB]
    yield BURST_START.judge(modulated[0])
    yield BURST_END.judge(modulated[-1] - shape.last_symbol_us, note="after the last symbol")
    yield PEAK_POWER.judge(shape.peak_db.max())


def _db(power: Doubles) -> Doubles:
    decibels: Doubles = 10 * np.log10(power + 1e-12)
    return decibels
