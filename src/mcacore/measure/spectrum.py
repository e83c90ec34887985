"""Spectra: the mean power that the law speaks of, and a swept analyser's peak reading."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.measure.results import Doubles

Complex = NDArray[np.complex64]

FLAT_SHARE = 0.9  # of a recording's width; its filter has the rest
LEAST_SECONDS = 0.12
_WIDEST_BIN = 250  # Hz
_EVEN_WIDTH = 50_000  # Hz over which a recorder's noise is taken to be flat
_KAISER_BETA = 12  # sidelobes 90 dB down
_LINE_BINS = 5  # to each side, which that window spreads a line over


@dataclass(frozen=True)
class Trace:
    """Power against Hz from the carrier. The recording is flat between the two ends of `reach`."""

    frequencies: Doubles
    power: Doubles
    reach: tuple[float, float]

    @property
    def step(self) -> float:
        return float(self.frequencies[1] - self.frequencies[0])

    def shows(self, *frequencies: float) -> bool:
        return self.reach[0] <= min(frequencies) and max(frequencies) <= self.reach[1]

    def within(self, centre: float, width: float) -> float:
        inside = (width / 2 - abs(self.frequencies - centre)) / self.step + 0.5
        return float(self.power @ np.clip(inside, 0, 1))

    def edges(self) -> tuple[float, float]:
        """Between which frequencies 99 % of the power lies."""
        share = np.cumsum(self.power) / self.power.sum()
        low, high = np.interp([0.005, 0.995], share, self.frequencies + self.step / 2)
        return low, high

    def cut(self, span: float) -> "Trace":
        shown = abs(self.frequencies) <= span / 2
        return Trace(self.frequencies[shown], self.power[shown], self.reach)

    def centred(self, carrier: float) -> "Trace":
        low, high = self.reach
        return Trace(self.frequencies - carrier, self.power, (low - carrier, high - carrier))

    def mirrored(self) -> "Trace":
        return Trace(-self.frequencies[::-1], self.power[::-1], (-self.reach[1], -self.reach[0]))

    def without_line(self, frequency: float) -> "Trace":
        kept = abs(self.frequencies - frequency) > _LINE_BINS * self.step
        power = np.interp(self.frequencies, self.frequencies[kept], self.power[kept])
        return replace(self, power=power)

    def above_floor(self) -> "Trace":
        """Less twice the flat noise, which may be the recorder's. The rest is surely not."""
        return self._with(self.power - 2 * self._floor())

    def above_uneven_floor(self, beyond: float) -> "Trace":
        """The same where the noise is flat only locally. It is read from `beyond` Hz outward."""
        stretches = np.floor(self.frequencies / _EVEN_WIDTH).astype(int)
        stretches -= stretches[0]
        floors = np.full(stretches[-1] + 3, self._floor())
        for number in np.unique(stretches[far := abs(self.frequencies) >= beyond]):
            floors[number + 1] = np.percentile(self.power[far & (stretches == number)], 25)
        highest = sliding_window_view(floors, 3).max(axis=1)
        return self._with(self.power - 2 * highest[stretches])

    def without_floor(self) -> "Trace":
        """The best guess at the spectrum without that noise."""
        floor = self._floor()
        return self._with((self.power - floor) * (self.power > 2 * floor))

    def _floor(self) -> float:
        flat = (self.frequencies >= self.reach[0]) & (self.frequencies <= self.reach[1])
        return float(np.percentile(self.power[flat] if flat.any() else self.power, 25))

    def _with(self, power: Doubles) -> "Trace":
        return replace(self, power=np.maximum(power, 1e-15 * self.power.max()))


class MeanSpectrum:
    """Welch's average over a stream, of windows that overlap enough to weigh all times alike."""

    def __init__(self, rate: float) -> None:
        size = 1 << int(rate / _WIDEST_BIN).bit_length()
        self._rate, self._window = rate, np.kaiser(size, _KAISER_BETA)
        self._power, self._held = np.zeros(size), np.zeros(0, np.complex64)

    def feed(self, samples: Complex) -> None:
        held, size = np.concatenate([self._held, samples]), len(self._window)
        if len(held) >= size:
            frames = sliding_window_view(held, size)[:: size // 4]
            self._power += (abs(np.fft.fft(frames * self._window)) ** 2).sum(axis=0)
            held = held[len(frames) * (size // 4) :]
        self._held = held

    def trace(self) -> Trace | None:
        return _trace(self._power, self._rate)


def peak_sweep(samples: Complex, rate: float, resolution: float, dwell: float) -> Trace | None:
    """Gaussian filters with a detector of the peak over each `dwell`. None if too short."""
    sigma = rate * math.sqrt(math.log(2)) / (math.pi * resolution)
    length, hop, each = 2 * round(5 * sigma), max(round(sigma), 1), round(dwell * rate)
    window = np.exp(-0.5 * ((np.arange(length) - length / 2) / sigma) ** 2)
    size = 1 << max(length, round(rate / 200)).bit_length()
    power = np.zeros(size)
    for start in range(0, len(samples) - each - length + 1, each):
        frames = sliding_window_view(samples[start : start + each + length], length)[::hop]
        power += (abs(np.fft.fft(frames * window, size)) ** 2).max(axis=0)
    return _trace(power, rate)


def _trace(power: Doubles, rate: float) -> Trace | None:
    frequencies, flat = np.fft.fftshift(np.fft.fftfreq(len(power), 1 / rate)), FLAT_SHARE * rate / 2
    return Trace(frequencies, np.fft.fftshift(power), (-flat, flat)) if power.any() else None
