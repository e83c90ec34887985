"""Occupied bandwidth and adjacent channel power, as a swept analyser reads them (6.1.1)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.mca.modem import Complex, Direction
from mcacore.measure.results import Limit, Measurement

CHANNEL_SPACING, ADJACENT_WIDTH = 25_000, 18_000
OCCUPIED = Limit("occupied_bandwidth", "3.4.1 (3)", "kHz", high=20)
ADJACENT_DB = {"outbound": -55, "inbound": -50}

_DWELL = 0.09  # one frame at each point, so that every point sees a whole burst
_LEAST_RATE_OCCUPIED, _LEAST_RATE_ADJACENT = 32_000, 80_000  # with room for the recorder's filter
_OCCUPIED_SPAN, _ADJACENT_SPAN = 75_000, 100_000
_TOO_SHORT = "too short: it needs 0.12 s"


@dataclass(frozen=True)
class Trace:
    frequencies: NDArray[np.float64]  # from the carrier
    power: NDArray[np.float64]

    def within(self, centre: float, width: float) -> float:
        return float(self.power[abs(self.frequencies - centre) <= width / 2].sum())

    def edges(self) -> tuple[float, float]:
        """Between which frequencies 99 % of the power lies."""
        step = self.frequencies[1] - self.frequencies[0]
        share = np.cumsum(self.power) / self.power.sum()
        low, high = np.interp([0.005, 0.995], share, self.frequencies + step / 2)
        return low, high

    def without_floor(self) -> "Trace":
        """Less what is within 3 dB of the flat noise, which may be the recorder's."""
        floor = 2 * np.percentile(self.power, 25)
        return Trace(self.frequencies, np.maximum(self.power - floor, 1e-15 * self.power.max()))


def sweep(samples: Complex, rate: float, resolution: float, span: float) -> Trace | None:
    """Gaussian filters with a positive-peak detector. None if there is no whole frame."""
    sigma = rate * math.sqrt(math.log(2)) / (math.pi * resolution)
    length, hop, dwell = 2 * round(5 * sigma), max(round(sigma), 1), round(_DWELL * rate)
    window = np.exp(-0.5 * ((np.arange(length) - length / 2) / sigma) ** 2)
    size = 1 << max(length, round(rate / 200)).bit_length()
    starts = range(0, len(samples) - dwell - length + 1, dwell)
    if not starts:
        return None
    power = np.zeros(size)
    for start in starts:
        frames = sliding_window_view(samples[start : start + dwell + length], length)[::hop]
        power += (abs(np.fft.fft(frames * window, size)) ** 2).max(axis=0)
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / rate))
    shown = abs(frequencies) <= span / 2
    return Trace(frequencies[shown], np.fft.fftshift(power)[shown]) if power.any() else None


def fine_sweep(samples: Complex, rate: float) -> Trace | None:
    return sweep(samples, rate, resolution=100, span=_ADJACENT_SPAN)


def occupied_bandwidth(trace: Trace | None, rate: float) -> Measurement:
    if rate < _LEAST_RATE_OCCUPIED:
        return OCCUPIED.unmeasured(_too_narrow(_LEAST_RATE_OCCUPIED))
    if trace is None:
        return OCCUPIED.unmeasured(_TOO_SHORT)
    shown = abs(trace.frequencies) <= _OCCUPIED_SPAN / 2
    note = f"over a span of {rate / 1000:g} kHz, not 75" if rate < _OCCUPIED_SPAN else ""
    return _judge(OCCUPIED, Trace(trace.frequencies[shown], trace.power[shown]), _width, note)


def adjacent_power(samples: Complex, rate: float, direction: Direction) -> list[Measurement]:
    is_wide = rate >= _LEAST_RATE_ADJACENT
    trace = sweep(samples, rate, resolution=1000, span=_ADJACENT_SPAN) if is_wide else None
    results = []
    for side, centre in (("lower", -CHANNEL_SPACING), ("upper", CHANNEL_SPACING)):
        limit = Limit(f"adjacent_power_{side}", "3.4.1 (5)", "dB", high=ADJACENT_DB[direction])
        if trace:
            results.append(_judge(limit, trace, partial(_share_db, centre)))
        else:
            why = _TOO_SHORT if is_wide else _too_narrow(_LEAST_RATE_ADJACENT)
            results.append(limit.unmeasured(why))
    return results


def _judge(
    limit: Limit, trace: Trace, read: Callable[[Trace], float], note: str = ""
) -> Measurement:
    value = read(trace)
    if not limit.holds(value) and limit.holds(read(trace.without_floor())):
        return limit.unmeasured("too noisy: the flat noise floor alone breaks the limit", value)
    return limit.judge(value, note=note)


def _width(trace: Trace) -> float:
    low, high = trace.edges()
    return (high - low) / 1000


def _share_db(centre: float, trace: Trace) -> float:
    return 10 * math.log10(trace.within(centre, ADJACENT_WIDTH) / trace.power.sum() + 1e-20)


def _too_narrow(least_rate: int) -> str:
    return f"too narrow: it needs {least_rate // 1000} kS/s"
