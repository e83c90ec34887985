"""Locking on to a continuous downlink carrier, and following its clock and frequency."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import Floats, Samples
from mcacore.t79 import modem, slots
from mcacore.t79.acquisition import Hits, word_fits
from mcacore.t79.modem import FRAME_SAMPLES, SAMPLE_RATE, SLOT_SAMPLES, SLOT_SYMBOLS, SPS
from mcacore.t79.slots import DOWNLINK_TAIL, SLOTS

GROUP = 16  # slots that are demodulated together, with one estimate of timing and frequency

_GOOD_FIT = 0.75
_SAME_PLACE, _SAME_CARRIER = 3, 1500 / SAMPLE_RATE
_TIMING_GAIN, _PERIOD_GAIN, _FREQUENCY_GAIN = 0.8, 0.2, 0.5
_LARGE_LATENESS, _LARGE_DRIFT = 0.4, 50 / SAMPLE_RATE  # beyond these a group is done again
_CLOCK_RANGE = 500e-6 * SLOT_SAMPLES
_COUNTING = np.arange(GROUP)

# The words that each slot number may have. Slots in use may also send theirs inverted.
_WORDS_OF: NDArray[np.intp] = np.arange(SLOTS)[:, None] + np.array(
    [
        *(slots.IN_USE, slots.MARKED, slots.IDLE, slots.SYNC_BURST),
        *(slots.IN_USE, slots.MARKED),
    ]
)
ROLES = ("in use", "marked", "idle", "sync burst", "stolen", "stolen and marked")
_POLARITY = np.array([1, 1, 1, 1, -1, -1], np.float32)
_CHOICES = [
    _WORDS_OF[(first + _COUNTING) % SLOTS] + len(slots.WORDS) * _COUNTING[:, None]
    for first in range(SLOTS)
]


class Group(NamedTuple):
    """Consecutive downlink slots. A slot's number is its index modulo 4."""

    first_index: int
    start: float  # the sample at which the first symbol peaks
    period: float
    frequency: float
    mirrored: bool
    soft: Floats
    power: Floats  # by slot and block
    noise: Floats
    roles: list[int]  # in `ROLES`
    clear: list[bool]  # whether the sync word was clear


class _Reading(NamedTuple):
    found: dqpsk.Detection
    soft: Floats
    roles: NDArray[np.intp]
    clear: NDArray[np.bool_]
    lateness: float
    drift: float


@dataclass
class Carrier:
    """Where the next slot of a downlink is due."""

    index: int
    start: float
    frequency: float
    mirrored: bool
    period: float = SLOT_SAMPLES

    def demodulate(self, window: Samples, origin: int, proving: bool = False) -> Group | None:
        """The next slots in a window that begins at sample `origin`; None if they are gone.

        Unclear slots at the end are left for the next call, which will show whether the carrier
        faded or moved.
        """
        count = min(GROUP, int((origin + len(window) + 3 * SPS - self.start) / self.period))
        if count < 1:
            return None
        reading = self._read(window, origin, count)
        if abs(reading.lateness) > _LARGE_LATENESS or abs(reading.drift) > _LARGE_DRIFT:
            self.start += reading.lateness
            self.frequency += reading.drift
            reading = self._read(window, origin, count)
        clear: list[bool] = reading.clear.tolist()
        pairs = [n for n in range(count - 1) if clear[n] and clear[n + 1]]
        if not pairs or (proving and not _is_downlink(reading)):
            return None
        kept = slice(max(pairs[0] - 1, 0) if proving else 0, pairs[-1] + 2)
        if count < GROUP:
            kept = slice(kept.start, count)
        power, noise = (part.reshape(count, -1)[kept] for part in reading.found[1:3])
        group = Group(
            self.index + kept.start,
            self.start + kept.start * self.period,
            self.period,
            self.frequency,
            self.mirrored,
            reading.soft[kept],
            power,
            noise,
            reading.roles[kept].tolist(),
            clear[kept],
        )
        self._advance(kept.stop, reading)
        return group

    def refine(self, window: Samples, origin: int) -> None:
        """Turn the rough timing and frequency of sync words into those of whole slots."""
        self.start += float(dqpsk.lateness(self._filter(window, origin, GROUP)[1].sum()))
        spectrum = modem.carrier_spectra(self._filter(window, origin, GROUP)[0]).sum(0)
        self.frequency += float(modem.SPECTRUM_OFFSETS[spectrum.argmax()])

    def _filter(self, window: Samples, origin: int, count: int) -> tuple[Samples, Samples]:
        starts = _COUNTING[:count] * self.period + (self.start - origin)
        return modem.matched_filter(window, starts, np.full(count, self.frequency), SLOT_SYMBOLS)

    def _read(self, window: Samples, origin: int, count: int) -> _Reading:
        symbols, lines = self._filter(window, origin, count)
        found = dqpsk.detect(symbols.reshape(1, -1))
        soft = found.soft.reshape(count, -1)
        if self.mirrored:
            soft[:, 0::2] *= -1
        fits = word_fits(soft[:, DOWNLINK_TAIL]).take(_CHOICES[self.index % SLOTS][:count])
        fits *= _POLARITY
        clear = fits.max(1) > _GOOD_FIT
        lateness = float(dqpsk.lateness(lines.dot(clear)))
        return _Reading(found, soft, fits.argmax(1), clear, lateness, float(found.drift[0]) / SPS)

    def _advance(self, count: int, reading: _Reading) -> None:
        self.index += count
        self.start += count * self.period + _TIMING_GAIN * reading.lateness
        period = self.period + _PERIOD_GAIN * reading.lateness / GROUP
        self.period = min(max(period, SLOT_SAMPLES - _CLOCK_RANGE), SLOT_SAMPLES + _CLOCK_RANGE)
        self.frequency += _FREQUENCY_GAIN * reading.drift


def _is_downlink(reading: _Reading) -> bool:
    """Uplink bursts have the same words, but seldom upright in nearly all slots running."""
    upright = reading.clear & (_POLARITY[reading.roles] > 0)
    return bool(np.convolve(upright, np.ones(6)).max() >= min(5, len(upright)))


def propose(hits: Hits, origin: int, earliest: float, before: Carrier | None) -> Carrier | None:
    """The carrier on whose slot grid most hits lie, from a little before the first of them.

    It starts no sooner than sample `earliest`, and goes on counting where `before` stopped.
    """
    starts, numbers = hits.slot_starts(DOWNLINK_TAIL) + origin, hits.word % SLOTS
    grid = starts - numbers * SLOT_SAMPLES
    apart = (grid[:, None] - grid + _SAME_PLACE) % FRAME_SAMPLES
    agree = (apart <= 2 * _SAME_PLACE) & (numbers[:, None] != numbers)
    agree &= abs(hits.frequency[:, None] - hits.frequency) < _SAME_CARRIER
    agree &= (hits.mirrored[:, None] == hits.mirrored) & ~(hits.inverted[:, None] | hits.inverted)
    if not agree.any():
        return None
    best = int(agree.sum(1).argmax())
    agree[best, best] = True
    begin = max(earliest, starts[agree[best]].min() - GROUP / 2 * SLOT_SAMPLES)
    back = int((starts[best] - begin) // SLOT_SAMPLES)
    start = float(starts[best] - back * SLOT_SAMPLES)

    last = before or Carrier(0, 0.0, 0.0, False)
    index = last.index + max(round((start - last.start) / last.period), 0)
    index += int(numbers[best] - back - index) % SLOTS
    frequency = float(hits.frequency[agree[best]].mean())
    return replace(
        last, index=index, start=start, frequency=frequency, mirrored=bool(hits.mirrored[best])
    )
