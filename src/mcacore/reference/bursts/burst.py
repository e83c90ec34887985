"""One burst: its gain, its echoes and its timing."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcacore.reference.bursts.filter import SPAN, TINY, WORD, Complex, Source, read_stretch

Real: TypeAlias = NDArray[np.floating]

CELLS, SYNC_CELL, MARGIN, REACH = 144, 66, 8, 6
SYNC_CELLS, MIDDLE_CELL = slice(SYNC_CELL, SYNC_CELL + WORD), SYNC_CELL + WORD // 2
SYNC_ENERGY, IMPULSE, LEAST_NOISE, CHANCE_BEND = 180, 8, 1e-6, 3
PULSE_SLOPE = np.pi / 4
SURE_EVIDENCE, HARMLESS_NOISE, NUDGE, RIDGE, LEAST_MIDDLE = 28, 0.002, 1 / 16, 1e-3, 0.1


class Aim(NamedTuple):
    position: float
    frequency: float
    pace: float


class Timing(NamedTuple):
    lateness: float
    centre: float
    stretch: float
    stretch_variance: float


def guess(heard: Real, noise: float) -> tuple[Real, Real]:
    """The expected level on one axis, and its variance: a soft sign for each threshold."""
    x = np.clip((heard[:, None] - [-2, 0, 2]) * 2 / max(noise, LEAST_NOISE), -3, 3)
    signs = x * (27 + x**2) / (27 + 9 * x**2)
    return signs.sum(axis=1), (1 - signs**2).sum(axis=1)


class Burst:
    """Made by reading it, equalising it, and taking its gain from the likeliest sync word."""

    def __init__(
        self, source: Source, signs: Real, aim: Aim, taps: Complex, *, mirrored: bool, narrow: bool
    ) -> None:
        first = aim.position - (SYNC_CELL + MARGIN) * aim.pace
        raw, self.scale, self.is_crowded = read_stretch(
            source, first, aim.frequency, aim.pace, SPAN, narrow
        )
        places = MARGIN + np.arange(CELLS)[:, None] + np.arange(-REACH, REACH + 1)
        self.neighbours = (1j * raw.conj() if mirrored else raw)[places]
        self.aim, self.taps, self.turn = aim, taps, 0.0

        word = (self.neighbours @ taps)[SYNC_CELLS]
        sums = signs @ word
        self.sync = int(abs(sums).argmax())
        best = sums[self.sync]
        self.match = abs(best) ** 2 / (WORD * (np.sum(abs(word) ** 2) + TINY))
        self.noise: float = SYNC_ENERGY / (WORD - 1) * (1 / (self.match + LEAST_NOISE) - 1)
        self.undo = np.full(CELLS, WORD * (3 + 3j) * best.conj() / (abs(best) ** 2 + TINY))
        self.known = np.zeros(CELLS, complex)
        self.known[SYNC_CELLS] = (3 + 3j) * signs[self.sync]
        self.sent, self.used, self.doubt = self.known, self.known != 0, np.zeros(CELLS)
        self.kind, self.passes, self.path = -1, False, np.zeros(0, np.uint8)

    @property
    def symbols(self) -> Complex:
        parts = (self.undo * (self.neighbours @ self.taps)).view(float)
        return np.array(parts.clip(-IMPULSE, IMPULSE).view(complex))

    @property
    def errors(self) -> Complex:
        return np.where(self.used, self.symbols - self.sent, 0)

    @property
    def power(self) -> float:
        return float(self.scale**2 / (abs(self.undo[MIDDLE_CELL]) ** 2 + TINY))

    @property
    def strengths(self) -> Real:
        return np.array(abs(self.undo[MIDDLE_CELL]) ** 2 / (abs(self.undo) ** 2 + TINY))

    def fit_gain(self, blind: Real, wander: float, *, may_bend: bool = True) -> None:
        heard = self.symbols
        (level_i, doubt_i), (level_q, doubt_q) = (
            guess(x, self.noise) for x in (heard.real, heard.imag)
        )
        self.sent = self.known + blind * (level_i + 1j * level_q)
        self.used, self.doubt = (self.known != 0) | (blind != 0), blind * (doubt_i + doubt_q)

        energy, products = abs(self.sent) ** 2 + self.doubt, heard * self.sent.conj()
        time = np.arange(CELLS) - energy @ np.arange(CELLS) / energy.sum()
        inertia = energy @ time**2
        bend = time**2 - time * (energy @ time**3) / inertia - inertia / energy.sum()
        gain, noise = products.sum() / energy.sum(), max(self.noise, 0)
        rate = products @ time / (inertia + noise / wander**2) / gain
        curve = products @ bend / (energy @ bend**2) / gain - rate**2 / 2
        curve *= may_bend * max(
            1 - CHANCE_BEND * noise / (abs(curve) ** 2 * (energy @ bend**2) + TINY), 0
        )
        z = (rate * time + curve * bend) / 2
        self.undo = self.undo * (1 - z) / (gain * (1 + z))
        self.turn += rate.imag
        self._measure_noise()

    def retrain(self) -> bool:
        gradient, energy = self._gradient()
        evidence = (
            np.sum(abs(np.delete(gradient, REACH)) ** 2) / energy / (self.noise + HARMLESS_NOISE)
        )
        if evidence <= SURE_EVIDENCE:
            return False
        inputs = self._inputs()
        covariance = inputs.conj().T @ inputs + RIDGE * energy * np.eye(len(self.taps))
        taps = self.taps - (1 - 2 * REACH / evidence) * np.linalg.solve(covariance, gradient)
        if abs(taps[REACH]) ** 2 <= LEAST_MIDDLE:
            return False
        self.taps, self.undo = taps / taps[REACH], self.undo * taps[REACH]
        self._measure_noise()
        return True

    def nudged_taps(self) -> Complex:
        gradient, energy = self._gradient()
        gradient[REACH] = 0
        return self.taps - NUDGE / energy * gradient

    def timing(self) -> Timing:
        rise = np.pad(self.sent[2:] - self.sent[:-2], 1)
        lean, steepness = (self.errors * rise.conj()).real, self.used * abs(rise) ** 2
        time = np.arange(CELLS) - SYNC_CELL
        centre = steepness @ time / steepness.sum()
        inertia = steepness @ (time - centre) ** 2
        removed = (self.taps[REACH - 1] - self.taps[REACH + 1]).real / 2
        return Timing(
            (lean.sum() / steepness.sum() + removed) / PULSE_SLOPE,
            centre,
            lean @ (time - centre) / inertia / PULSE_SLOPE,
            self.noise / (2 * inertia * PULSE_SLOPE**2),
        )

    def _measure_noise(self) -> None:
        self.noise = float(np.sum(abs(self.errors) ** 2 + self.doubt) / self.used.sum())

    def _inputs(self) -> Complex:
        """What each tap adds to each cell that is used."""
        return np.array((self.used * self.undo)[:, None] * self.neighbours)

    def _gradient(self) -> tuple[Complex, float]:
        inputs = self._inputs()
        return self.errors @ inputs.conj(), float(np.sum(abs(inputs[:, REACH]) ** 2)) + TINY
