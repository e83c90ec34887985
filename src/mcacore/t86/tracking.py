"""Following one transmitter's slot clock and carrier frequency.

Each burst's phase and gain are found afresh, so nothing assumes a coherent carrier between bursts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.t86.modem import SLOT
from mcacore.t86.slots import FRAME_SLOTS, SLOT_SECONDS

_LONGEST_RUN = 8 * FRAME_SLOTS
_SURPRISE = 3.5  # standard deviations


class Sighting(NamedTuple):
    """What one decoded burst says of the track. Positions are in samples, frequencies in Hz."""

    slot: int
    position: float
    position_variance: float
    frequency: float
    frequency_variance: float
    noise_power: float  # on the scale of the input


@dataclass
class Line:
    """A Kalman filter for a quantity that changes steadily from slot to slot."""

    value: float
    slope: float
    value_variance: float
    slope_variance: float
    value_walk: float  # variance gained in each slot
    slope_walk: float
    covariance: float = 0.0
    slot: float = 0.0

    def at(self, slots: NDArray[np.int_]) -> NDArray[np.float64]:
        """The predictions for these slots."""
        return self.value + self.slope * (slots - self.slot)

    def learn(
        self, slots: Sequence[int], values: Sequence[float], variances: Sequence[float]
    ) -> bool:
        """Take some measurements as one, at their weighted mean. False if that was a surprise."""
        weights = [1 / variance for variance in variances]
        variance = 1 / sum(weights)
        self._move_to(variance * sum(w * slot for w, slot in zip(weights, slots, strict=True)))
        error = variance * sum(w * (x - self.value) for w, x in zip(weights, values, strict=True))
        expected = error**2 < _SURPRISE**2 * (self.value_variance + variance)
        if not expected:
            self.value_variance += error**2
            self.slope_variance += (error / _LONGEST_RUN) ** 2
        total = self.value_variance + variance
        self.value += self.value_variance / total * error
        self.slope += self.covariance / total * error
        self.slope_variance -= self.covariance**2 / total
        self.covariance *= variance / total
        self.value_variance *= variance / total
        return expected

    def _move_to(self, slot: float) -> None:
        step, self.slot = slot - self.slot, slot
        self.value += self.slope * step
        self.value_variance += step * (2 * self.covariance + step * self.slope_variance)
        self.value_variance += abs(step) * self.value_walk
        self.covariance += step * self.slope_variance
        self.slope_variance += abs(step) * self.slope_walk


class Track:
    """Where and how to read one transmitter's slots, which are numbered from the first one found.

    It learns from whole runs of slots, so that they can be decoded in one batch. Runs start short
    and double while the predictions hold.
    """

    def __init__(self, position: float, frequency: float, seed: int, mirrored: bool) -> None:
        self.seed, self.mirrored = seed, mirrored
        self.noise_power = 0.0
        self.run = FRAME_SLOTS
        self.position = Line(
            position,
            SLOT,
            value_variance=0.5**2,
            slope_variance=(50e-6 * SLOT) ** 2,
            value_walk=0.02**2 * SLOT_SECONDS,
            slope_walk=(1e-6 * SLOT) ** 2 * SLOT_SECONDS,
        )
        self.frequency = Line(
            frequency,
            0.0,
            value_variance=10.0**2,
            slope_variance=(10 * SLOT_SECONDS) ** 2,
            value_walk=1.0 * SLOT_SECONDS,
            slope_walk=(1.0 * SLOT_SECONDS) ** 2 * SLOT_SECONDS,
        )

    def position_of(self, slot: int) -> float:
        """The sample at which the slot's sync word is expected."""
        return self.position.value + self.position.slope * (slot - self.position.slot)

    def learn(self, sightings: Sequence[Sighting]) -> None:
        """End a run of slots."""
        if not sightings:
            return
        slots, positions, spreads, frequencies, variances, noises = zip(*sightings, strict=True)
        on_time = self.position.learn(slots, positions, spreads)
        on_frequency = self.frequency.learn(slots, frequencies, variances)
        self.noise_power = sorted(noises)[len(noises) // 2]
        self.run = min(2 * self.run, _LONGEST_RUN) if on_time and on_frequency else FRAME_SLOTS
