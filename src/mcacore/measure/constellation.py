"""A modulation analyser for one carrier of root-raised-cosine pulses: one fit for each slot.

It needs no frame, since the ideal symbols are its own decisions. A slot whose points do not
gather on the constellation counts as on the air but unread.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.measure import slots
from mcacore.measure.results import Doubles
from mcacore.measure.slots import Mask
from mcacore.measure.spectrum import Complex

Points = NDArray[np.complex128]

SAMPLES_PER_SYMBOL = 4
MARGIN = 8  # symbols beyond a slot that its matched filter needs
_TRIAL_PHASES = np.exp(0.5j * np.pi * np.arange(8) / 8)  # the constellation repeats after 90°
_NUDGE = 0.25  # samples, for the signal's slope
_NOISE_MISSED = 1.5  # how much more there may be than decisions leave as error
_ROUNDS = 3
_FFT_SIZE = 1024


@dataclass(frozen=True)
class Waveform:
    """A square constellation with `levels` on each axis, which turns by `turn` at each symbol."""

    symbol_rate: float
    rolloff: float
    levels: int
    most_error: float  # in a slot that is read; noise by itself leaves half as much again
    turn: float = 0.0

    @property
    def sample_rate(self) -> float:
        return SAMPLES_PER_SYMBOL * self.symbol_rate

    @property
    def energy(self) -> float:
        return 2 * (self.levels**2 - 1) / 3

    def decide(self, points: Points) -> Points:
        parts, most = np.ascontiguousarray(points).view(np.float64), self.levels - 1
        ideal: Points = np.clip(2 * np.floor(parts / 2) + 1, -most, most).view(np.complex128)
        return ideal

    def filtered(
        self, samples: Complex, start: Doubles, count: int, frequency: Doubles, each: int = 1
    ) -> Points:
        """The matched filter's output by slot, `each` to a symbol, with the turning undone."""
        out = self._filter.demodulate(
            samples, start, count * each, frequency=frequency, spacing=SAMPLES_PER_SYMBOL / each
        )
        back = np.exp(-1j * self.turn * np.arange(count * each) / each)
        return np.asarray(out[..., 0] * back, np.complex128)

    @cached_property
    def _filter(self) -> dsp.M16qam:
        return dsp.M16qam(
            self.sample_rate, symbol_rate=self.symbol_rate, subcarriers=[0], rolloff=self.rolloff
        )


class Fit(NamedTuple):
    """Of the slots that were read."""

    time: Doubles  # of the first symbol, in seconds
    frequency: Doubles
    error: Doubles  # rms, over the constellation's rms
    symbols: Points  # all that were fitted, on the grid of odd numbers
    unread: int  # slots


def synchronise_qpsk(
    waveform: Waveform, samples: Complex, start: Doubles, count: int, frequency: Doubles
) -> tuple[Doubles, Doubles]:
    """Each slot's start from the rhythm of its power, and its frequency from its fourth power.

    They are found within half a symbol, and an eighth of the symbol rate, of those given.
    """
    power = abs(waveform.filtered(samples, start, count, frequency, each=4)) ** 2
    rhythm = power @ 1j ** np.arange(4 * count)
    start = start + np.angle(rhythm) / (2 * np.pi) * SAMPLES_PER_SYMBOL
    lines = abs(np.fft.fft(waveform.filtered(samples, start, count, frequency) ** 4, _FFT_SIZE))
    shifts = np.fft.fftfreq(_FFT_SIZE, 4 / waveform.symbol_rate)
    return start, frequency + shifts[lines.argmax(axis=1)]


def fit(
    waveform: Waveform, samples: Complex, start: Doubles, frequency: Doubles, cells: Mask
) -> Fit:
    """Refines each slot's `start`, in samples, and `frequency`. Only its `cells` count."""
    if not len(start):
        return Fit(start, frequency, np.zeros(0), np.zeros(0, complex), 0)
    count, sizes = cells.shape[1], cells.sum(axis=1)
    received = waveform.filtered(samples, start, count, frequency) * cells
    power = (abs(received) ** 2).sum(axis=1) / sizes
    level = np.sqrt(np.maximum(power, 1e-30) / waveform.energy)[:, None]
    ideal = _first_decisions(waveform, received / level, cells)
    origin = np.broadcast_to(np.exp(-1j * waveform.turn * np.arange(count)), cells.shape)
    for _ in range(_ROUNDS):
        early, received, late = (
            waveform.filtered(samples, start + nudge, count, frequency)
            * np.exp(-2j * np.pi * frequency * nudge / waveform.sample_rate)[:, None]
            / level
            for nudge in (-_NUDGE, 0, _NUDGE)
        )
        slope, ramp = (late - early) / (2 * _NUDGE), ideal * (np.arange(count) - count / 2)
        gain, drift, lag, _ = _least_squares(received, [ideal, ramp, slope, origin], cells)
        start = start - np.clip(lag.real, -1, 1)
        frequency = frequency + (drift / gain).imag * waveform.symbol_rate / (2 * np.pi)
        received = waveform.filtered(samples, start, count, frequency) / level
        gain, leak = _least_squares(received, [ideal, origin], cells)
        points = (received - leak[:, None] * origin) / gain[:, None]
        ideal = waveform.decide(points)

    error = np.sqrt((abs(points - ideal) ** 2 * cells).sum(axis=1) / sizes / waveform.energy)
    is_read = (error < waveform.most_error) & _is_modulated(ideal * cells)
    known = is_read if is_read.any() else power == power.max()
    usual, noise = np.median(power[known]), np.median((power * error**2)[known])
    is_on = slots.on_air(power, usual, _NOISE_MISSED * noise)
    is_read &= is_on
    time, symbols = start / waveform.sample_rate, points[cells & is_read[:, None]]
    unread = int(is_on.sum() - is_read.sum())
    return Fit(time[is_read], frequency[is_read], error[is_read], symbols, unread)


def _first_decisions(waveform: Waveform, received: Points, cells: Mask) -> Points:
    """At whichever phase leaves the least error, once the gain has followed the decisions."""
    best, least = np.zeros_like(received), np.full(len(received), np.inf)
    for phase in _TRIAL_PHASES:
        ideal = waveform.decide(received * phase)
        for _ in range(2):
            (gain,) = _least_squares(received, [ideal], cells)
            points = received / gain[:, None]
            ideal = waveform.decide(points)
        error = (abs(received - gain[:, None] * ideal) ** 2 * cells).sum(axis=1)
        is_better = error < least
        best[is_better], least[is_better] = ideal[is_better], error[is_better]
    return best


def _least_squares(received: Points, columns: list[Points], cells: Mask) -> Points:
    """The weight of each column in each slot. None is exactly 0, even in silence."""
    adjoint = np.stack(columns, axis=1).conj() * cells[:, None]
    normal = adjoint @ adjoint.conj().swapaxes(1, 2) + 1e-9 * np.eye(len(columns))
    weights: Points = np.linalg.solve(normal, adjoint @ received[..., None])[..., 0].T + 1e-12
    return weights


def _is_modulated(ideal: Points) -> Mask:
    """A tone sits on the points too, but takes the same step every time."""
    steps = ideal[:, 1:] * ideal[:, :-1].conj()
    varies: Mask = abs(steps.sum(axis=1)) < 0.9 * abs(steps).sum(axis=1)
    return varies
