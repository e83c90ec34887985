"""The carrier's frequency and the symbol clock, from a reading for each slot or from a tone."""

from typing import NamedTuple

import numpy as np

from mcacore.errors import InputError
from mcacore.measure.capture import Capture
from mcacore.measure.results import Doubles, Limit, Measurement, mean_and_error, without_verdict

LEAST_READINGS = 4  # for a spread to mean anything
_USUAL = (10, 90)  # percentiles of the readings that must keep to the limit too

_TONE_RATE = 32_000
_TONE_BLOCK = 16  # samples, over which a tone is steady and a modulated signal is not
_LEAST_TONE_SHARE = 0.9  # of the power in the channel, while the tone is on
_TONE_READINGS = 10  # RCR STD-32A 6.1.1 (1) I
_CLEAN_DC = 1e-5  # a recorder's DC is not so far above its noise,
_LEAST_DC = 0.01  # and a dead recording's level is a step or two of its converter


def frequency_error(limit: Limit, readings: Doubles, too_short: str, note: str = "") -> Measurement:
    """Their mean, which must not hide that many of them break the limit."""
    if len(readings) < LEAST_READINGS:
        return limit.unmeasured(too_short)
    value, error = mean_and_error(readings)
    low, high = np.percentile(readings, _USUAL)
    spread = f"it ranges from {low:+.0f} to {high:+.0f} Hz"
    if high - low > (limit.high or 0) / 2:
        note = f"{spread}; {note}" if note else spread
    result = limit.judge(float(value), float(error), note)
    if result.verdict == "pass" and not (limit.holds(low) and limit.holds(high)):
        return without_verdict(result, f"unsteady: {spread}")
    return result


class Clock(NamedTuple):
    ppm: float  # by which it is fast
    error: float
    residuals: Doubles  # how late each slot is on that clock, in seconds


def lateness(times: Doubles, step: float) -> tuple[Doubles, Doubles]:
    """When each of `times` was due, a whole number of steps after the last, and how late it is."""
    due = step * np.cumsum(np.rint(np.diff(times, prepend=times[0]) / step))
    return due, times - times[0] - due


def fit_clock(due: Doubles, late: Doubles, stretches: Doubles | None = None) -> Clock:
    """A line through the slots' lateness. Each numbered stretch may have a start of its own."""
    groups = np.zeros(len(due), int) if stretches is None else stretches.astype(int)
    sizes = np.bincount(groups)
    due, late = (values - (np.bincount(groups, values) / sizes)[groups] for values in (due, late))
    slope = late @ due / (due @ due)
    residuals = late - slope * due
    error = np.sqrt(residuals @ residuals / (len(due) - len(sizes) - 1) / (due @ due))
    return Clock(-1e6 * slope, 1e6 * error, residuals)


class Tone(NamedTuple):
    """An unmodulated signal."""

    readings: Doubles  # of its frequency
    is_keyed: bool  # it comes in bursts

    @property
    def frequency(self) -> float:
        return float(self.readings.mean())


def find_tone(capture: Capture, width: float) -> Tone | None:
    """A counter's readings of the tone that the `width` about the carrier holds, if it does."""
    if capture.spectrum is None:
        return None
    channel = capture.spectrum.cut(width)
    coarse = float(channel.frequencies[channel.power.argmax()])
    samples = capture.tuned(_TONE_RATE, coarse, bandwidth=20_000).astype(np.complex128)
    blocks = samples[: len(samples) // _TONE_BLOCK * _TONE_BLOCK].reshape(-1, _TONE_BLOCK)
    phasors, power = blocks.mean(axis=1), (abs(blocks) ** 2).mean(axis=1)
    is_on = power > np.percentile(power, 95) / 20
    # A burst's edges bend the phase, so two blocks at each are left out.
    is_steady = np.convolve(is_on, np.ones(6), "full")[3:-3] == 6
    steps = (phasors[1:] * phasors[:-1].conj())[is_steady]
    if len(steps) < 2 * _TONE_READINGS:
        return None
    # Steps that agree, and with all the power: slow FSK has neither.
    if abs(steps.sum()) < _LEAST_TONE_SHARE * power[1:][is_steady].sum():
        return None
    if channel.within(coarse, 2000) < _LEAST_TONE_SHARE * channel.power.sum():
        return None
    hertz = coarse + np.angle(steps) * _TONE_RATE / _TONE_BLOCK / (2 * np.pi)
    readings = np.array([part.mean() for part in np.array_split(hertz, _TONE_READINGS)])
    tone = Tone(readings, is_keyed=bool(is_on.mean() < 0.95))
    _refuse_recorders_dc(capture, tone)
    return tone


def _refuse_recorders_dc(capture: Capture, tone: Tone) -> None:
    if tone.is_keyed or abs(tone.frequency - capture.centre) > max(tone.readings.std(), 0.01):
        return
    inner = capture.tuned(_TONE_RATE, capture.centre)[_TONE_RATE // 100 : -_TONE_RATE // 100]
    level = abs(inner.mean(dtype=complex))
    if level < _LEAST_DC or inner.var(dtype=complex).real > _CLEAN_DC * level**2:
        raise InputError(
            "no signal but a steady level at the centre, which may be the recorder's own DC; "
            "to measure an unmodulated carrier, tune beside it and give its offset"
        )
