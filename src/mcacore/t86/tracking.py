"""Following one transmitter's slot clock and carrier frequency, from the bursts that decode.

Each burst's phase and gain are found afresh, so nothing assumes a coherent carrier between bursts.
"""

from dataclasses import dataclass
from math import floor, sqrt

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import ceil_div
from mcacore.t86.heard import Heard
from mcacore.t86.modem import HZ_PER_RADIAN, PULSE_SLOPE, SYMBOL_ENERGY
from mcacore.t86.slots import (
    CONTROL_CELLS,
    FRAME_SLOTS,
    SLOT_SECONDS,
    SLOT_SYMBOLS,
    TRAFFIC_CELLS,
    Sync,
)

CLEAR_NOISE = 0.35  # about 15 dB: below this, decisions need no help from the decoder

# The most slots in a run.
SHORT_RUN = 8 * FRAME_SLOTS  # after trouble
_LOSSY_RUN = 16 * FRAME_SLOTS  # on a weak signal that loses bursts
_NOISY_RUN = 48 * FRAME_SLOTS  # on a weak one that loses none
_LONGEST_RUN = 128 * FRAME_SLOTS

_GROUPS = 6  # into which a run's measurements are averaged, to save steps of the filter
_SURPRISE = 4.0  # standard deviations


@dataclass
class Line:
    """A Kalman filter for a quantity that changes steadily from slot to slot."""

    value: float
    slope: float
    value_variance: float
    slope_variance: float
    value_walk: float  # variance gained in each slot
    slope_walk: float
    tolerance: float  # an error of prediction that costs a clear signal nothing
    covariance: float = 0.0
    slot: float = 0.0  # at which `value` holds

    def at(self, slots: NDArray[np.int64]) -> NDArray[np.float64]:
        """The predictions for these slots."""
        return self.value + self.slope * (slots - self.slot)

    def misses(
        self, slots: NDArray[np.int64], values: NDArray[np.float64], variances: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        """Which measurements show that the prediction has become too poor."""
        return abs(values - self.at(slots)) > self.tolerance + _SURPRISE * np.sqrt(variances)

    def horizon(self) -> float:
        """For how many slots the slope can be trusted: the mean error is half of the last."""
        return 2 * self.tolerance / sqrt(self.slope_variance)

    def learn(
        self, slots: NDArray[np.int64], values: NDArray[np.float64], variances: NDArray[np.float64]
    ) -> None:
        """Take measurements in a few groups, each at its weighted mean."""
        groups = np.arange(0, len(slots), ceil_div(len(slots), _GROUPS))
        sums = np.add.reduceat(
            np.array([np.ones(len(slots)), slots, values]) / variances, groups, 1
        )
        for weight, slot, value in sums.T.tolist():
            self._update(slot / weight, value / weight, 1 / weight)

    def _update(self, slot: float, value: float, variance: float) -> None:
        self._move_to(slot)
        error = value - self.value
        if error**2 > _SURPRISE**2 * (self.value_variance + variance):
            # A jump: trust the past less.
            self.value_variance += error**2
            self.slope_variance += (error / SHORT_RUN) ** 2
        total = self.value_variance + variance
        self.value += self.value_variance / total * error
        self.slope += self.covariance / total * error
        self.slope_variance -= self.covariance**2 / total
        self.covariance *= variance / total
        self.value_variance *= variance / total

    def _move_to(self, slot: float) -> None:
        step, self.slot = slot - self.slot, slot
        self.value += self.slope * step
        self.value_variance += step * (2 * self.covariance + step * self.slope_variance)
        self.value_variance += abs(step) * self.value_walk
        self.covariance += step * self.slope_variance
        self.slope_variance += abs(step) * self.slope_walk


class Track:
    """Where and how to read one transmitter's slots, which are numbered from the first one found.

    It learns only between runs of slots, so that a run can be decoded in one batch. A run is as
    long as the predictions can be trusted. Positions are in symbols, frequencies in Hz.
    """

    def __init__(self, position: float, frequency: float, seed: int, mirrored: bool) -> None:
        self.seed, self.mirrored = seed, mirrored
        self.noise_power = 0.0  # on the scale of the input
        self.run = FRAME_SLOTS
        self.position = Line(
            position,
            SLOT_SYMBOLS,
            value_variance=0.12**2,
            slope_variance=(50e-6 * SLOT_SYMBOLS) ** 2,
            value_walk=0.005**2 * SLOT_SECONDS,
            slope_walk=(0.1e-6 * SLOT_SYMBOLS) ** 2 * SLOT_SECONDS,
            tolerance=0.02,
        )
        self.frequency = Line(
            frequency,
            0.0,
            value_variance=10.0**2,
            slope_variance=(10 * SLOT_SECONDS) ** 2,
            value_walk=1.0 * SLOT_SECONDS,
            slope_walk=(0.5 * SLOT_SECONDS) ** 2 * SLOT_SECONDS,
            tolerance=4.0,
        )

    def position_of(self, slot: int) -> float:
        """Where the slot's sync word is expected."""
        return self.position.value + self.position.slope * (slot - self.position.slot)

    def slot_at(self, position: float) -> int:
        """The last slot whose sync word is expected by this position."""
        return floor((position - self.position.value) / self.position.slope + self.position.slot)

    def strays(self, heard: Heard) -> NDArray[np.bool_]:
        """Which good bursts were not where they were expected."""
        timing, tuning = _variances(heard)
        late = self.position.misses(heard.slots, heard.positions, timing)
        return heard.good & (late | self.frequency.misses(heard.slots, heard.frequencies, tuning))

    def learn(self, heard: Heard) -> None:
        """Take the measurements of a run, and choose the length of the next in `run`."""
        good = heard if heard.good.all() else heard.only(heard.good)
        if not good.size:
            return
        timing, tuning = _variances(good)
        self.position.learn(good.slots, good.positions, timing)
        self.frequency.learn(good.slots, good.frequencies, tuning)
        self.noise_power = float(np.sort(good.noise * good.power)[good.size // 2])
        horizon = min(self.position.horizon(), self.frequency.horizon(), _LONGEST_RUN)
        if good.noise.mean() > CLEAR_NOISE:  # a weak burst cannot correct its own frequency
            longest = _NOISY_RUN if good.size == heard.size else _LOSSY_RUN
            horizon = min(horizon, self.frequency.horizon() / 2, longest)
        self.run = max(int(horizon), FRAME_SLOTS)


def _variances(heard: Heard) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The Cramér-Rao bounds on position and frequency, with a floor for what the model omits."""
    cells = np.where(heard.syncs == Sync.TRAFFIC, len(TRAFFIC_CELLS), len(CONTROL_CELLS))
    share = (heard.noise + 0.1) / (2 * SYMBOL_ENERGY * cells)
    return share / (2 * PULSE_SLOPE**2), share * 12 * (HZ_PER_RADIAN / cells) ** 2
