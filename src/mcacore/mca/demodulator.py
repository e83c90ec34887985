"""From samples to equalised slots, without knowing timing, frequency or level."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp
from mcacore._arrays import ceil_div
from mcacore.mca import acquisition, modem
from mcacore.mca.acquisition import Run
from mcacore.mca.burst_finder import BurstFinder
from mcacore.mca.modem import SAMPLE_RATE, Complex, Direction, SlotFormat
from mcacore.mca.tracking import CarrierTracker
from mcacore.phy.m16qam_slots.slot_sync import Doubles, Reception

BANDWIDTH = 27_000  # of the signal, with 4 kHz of carrier error either way
_PIECE_SECONDS = 384 * modem.SLOT_SECONDS  # taken at once, so that they stay in the cache
_MOST_ANTENNAS = 2
_GAIN_DB = 20 * math.log10(modem.GAIN)


@dataclass(frozen=True, eq=False)
class Slots:
    """Received slots or bursts of one format. Each array has a row for each.

    Attributes:
        number: Outbound, counts slots from the first one found. Inbound, counts 15 ms from the
            start of the input.
        subslot: 0 or 1: in which half of that slot a burst starts.
        time: Of the first sync symbol, in seconds into the input.
        frequency_offset_hz: Where the carrier lies in the input.
        mirrored: Whether I and Q were swapped.
        snr_db: Es/N0 of a data sub-symbol, summed over the antennas.
        level_db: The mean power of the data symbols, on the stronger antenna.
        soft: The data bits D1, D2, … as 8 times their log-likelihood ratios; positive means 0.
        received: The matched filters' output by antenna, symbol and subcarrier.
        distorted: Whether its bits are in doubt for more than noise and fading: through lost
            samples, a wrong clock or an impulse.
    """

    format: SlotFormat
    number: NDArray[np.int64]
    subslot: NDArray[np.int64]
    time: Doubles
    frequency_offset_hz: Doubles
    mirrored: NDArray[np.bool_]
    snr_db: Doubles
    level_db: Doubles
    soft: NDArray[np.int8]
    received: Complex
    distorted: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def symbols(self) -> Complex:
        """By symbol and subcarrier, equalised to the grid of ±1 and ±3."""
        return self._constellation[0]

    @property
    def weights(self) -> NDArray[np.float32]:
        """How far each of `symbols` can be trusted: |h|² / N0."""
        return self._constellation[1]

    @cached_property
    def _constellation(self) -> tuple[Complex, NDArray[np.float32]]:
        return acquisition.equaliser(self.format).constellation(self.received)


class Demodulator:
    """Finds the slots of an outbound carrier, or inbound bursts, in a stream of samples.

    Samples are complex baseband within 4 kHz of the carrier, at any level: one row, or two for
    diversity. The result does not depend on how they are cut.
    """

    def __init__(self, sample_rate: float, *, direction: Direction = "outbound") -> None:
        self.counts: Counter[str] = Counter()
        self._tuner = None
        if modem.check_rate(sample_rate) != SAMPLE_RATE:
            self._tuner = dsp.Tuner(sample_rate, SAMPLE_RATE, bandwidth=BANDWIDTH)
        self._piece = round(_PIECE_SECONDS * sample_rate)
        outbound = modem.check_direction(direction) == "outbound"
        self._finder_class = CarrierTracker if outbound else BurstFinder
        self._start(antennas=0)

    def feed(self, samples: ArrayLike) -> list[Slots]:
        """The slots that these samples complete. Bursts of the two formats come separately."""
        return [slots for piece in self._pieces(samples) for slots in self._advance(piece)]

    def _pieces(self, samples: ArrayLike) -> list[NDArray[Any]]:
        array = _arrays.array_of(samples, "samples", "c", "complex I/Q")
        rows = array[None] if array.ndim == 1 else np.atleast_2d(array)
        if rows.ndim > 2 or not 1 <= len(rows) <= _MOST_ANTENNAS:
            raise ValueError(f"samples must have the shape (n,) or (2, n), got {array.shape}")
        if not rows.size:
            return []
        if not self._antennas:
            self._start(len(rows))
        if len(rows) != self._antennas:
            raise ValueError(f"the stream began with {self._antennas} antennas, got {len(rows)}")
        if rows.shape[1] <= self._piece:
            return [rows]
        return np.array_split(rows, ceil_div(rows.shape[1], self._piece), axis=1)

    def flush(self) -> list[Slots]:
        """End the stream. The demodulator can then take another."""
        nothing = np.empty((self._antennas, 0), np.complex64)
        rest = self._advance(nothing, last=True) if self._antennas else []
        self._start(antennas=0)
        return rest

    @property
    def _seconds(self) -> float:
        """Of the stream so far."""
        return self._reception.ready / SAMPLE_RATE

    def _start(self, antennas: int) -> None:
        self._antennas = antennas
        self._reception = Reception(antennas, modem.ROLLOFF, self._tuner)
        self._finder = self._finder_class(self.counts)

    def _advance(self, samples: NDArray[Any], last: bool = False) -> list[Slots]:
        self._reception.append(samples, last=last)
        batches = [_describe(run) for run in self._finder.advance(self._reception, last)]
        self.counts["slots"] += sum(map(len, batches))
        return batches


def _describe(run: Run) -> Slots:
    (format, positions, mirrored, received, slots), number, subslot = run
    described = object.__new__(Slots)  # a frozen class's `__init__` takes as long as a slot does
    vars(described).update(
        format=format,
        number=number,
        subslot=subslot,
        time=positions[:, 0] / SAMPLE_RATE,
        frequency_offset_hz=positions[:, 1] * SAMPLE_RATE,
        mirrored=mirrored,
        snr_db=slots.snr_db,
        level_db=slots.gain_db - _GAIN_DB,
        soft=slots.soft,
        received=received,
        distorted=slots.distorted,
    )
    return described
