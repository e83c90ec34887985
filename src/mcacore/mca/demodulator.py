"""From samples to equalised slots, without knowing timing, frequency or level."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp
from mcacore.dsp.slot_sync import Doubles, Reception
from mcacore.mca import modem
from mcacore.mca.modem import SAMPLE_RATE, Complex, Direction, SlotFormat
from mcacore.mca.tracking import BurstFinder, CarrierTracker, Run

BANDWIDTH = 27_000  # of the signal, with 4 kHz of carrier error either way
SOFT_SCALE = 8  # steps of a soft bit for each unit of log-likelihood
_PIECE_SECONDS = 256 * modem.SLOT_SECONDS
_MOST_ANTENNAS = 2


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
        symbols: By symbol and subcarrier, equalised to the grid of ±1 and ±3.
        weights: How far each of them can be trusted: |h|² / N0.
    """

    format: SlotFormat
    number: NDArray[np.int64]
    subslot: NDArray[np.int64]
    time: Doubles
    frequency_offset_hz: Doubles
    mirrored: NDArray[np.bool_]
    snr_db: Doubles
    level_db: Doubles
    symbols: Complex
    weights: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def soft(self) -> NDArray[np.int8]:
        """The data bits D1, D2, … as 8 times their log-likelihood ratios; positive means 0."""
        return self.format.soft_bits(self.symbols, SOFT_SCALE * self.weights)


class Demodulator:
    """Finds the slots of an outbound carrier, or inbound bursts, in a stream of samples.

    Samples are complex baseband within 4 kHz of the carrier, at any level: one row, or two for
    diversity. The result does not depend on how they are cut.
    """

    def __init__(self, sample_rate: float, *, direction: Direction = "outbound") -> None:
        self.counts: Counter[str] = Counter()
        self._tuner = dsp.Tuner(modem.check_rate(sample_rate), SAMPLE_RATE, bandwidth=BANDWIDTH)
        self._piece = round(_PIECE_SECONDS * sample_rate)
        outbound = modem.check_direction(direction) == "outbound"
        self._finder_class = CarrierTracker if outbound else BurstFinder
        self._start(antennas=0)

    def feed(self, samples: ArrayLike) -> list[Slots]:
        """The slots that these samples complete. Bursts of the two formats come separately."""
        array = _arrays.array_of(samples, "samples", "c", "complex I/Q")
        rows = np.atleast_2d(array)
        if rows.ndim > 2 or not 1 <= len(rows) <= _MOST_ANTENNAS:
            raise ValueError(f"samples must have the shape (n,) or (2, n), got {array.shape}")
        if not rows.size:
            return []
        if not self._antennas:
            self._start(len(rows))
        if len(rows) != self._antennas:
            raise ValueError(f"the stream began with {self._antennas} antennas, got {len(rows)}")
        pieces = (rows[:, at : at + self._piece] for at in range(0, rows.shape[1], self._piece))
        return [slots for piece in pieces for slots in self._advance(self._tuner.feed(piece))]

    def flush(self) -> list[Slots]:
        """End the stream. The demodulator can then take another."""
        rest = self._advance(self._tuner.flush(), last=True) if self._antennas else []
        self._start(antennas=0)
        return rest

    def _start(self, antennas: int) -> None:
        self._antennas = antennas
        self._reception = Reception(antennas, modem.ROLLOFF)
        self._finder = self._finder_class(self.counts)

    def _advance(self, samples: Complex, last: bool = False) -> list[Slots]:
        self._reception.append(samples.reshape(self._antennas, -1), last=last)
        batches = [_describe(run) for run in self._finder.advance(self._reception, last)]
        self.counts["slots"] += sum(map(len, batches))
        return batches


def _describe(run: Run) -> Slots:
    positions, mirrored, slots = run.found
    ratios = slots.power / np.where(slots.noise > 0, slots.noise, np.inf)
    return Slots(
        run.format,
        number=run.half_slots // 2,
        subslot=run.half_slots % 2,
        time=positions[:, 0] / SAMPLE_RATE,
        frequency_offset_hz=positions[:, 1] * SAMPLE_RATE,
        mirrored=mirrored,
        snr_db=10 * np.log10(modem.DATA_ENERGY * ratios.sum(axis=1) + 1e-3),
        level_db=10 * np.log10(slots.power.max(axis=1) / modem.GAIN**2 + 1e-80),
        symbols=slots.symbols,
        weights=slots.weights,
    )
