"""Finding and following slots of four-subcarrier QAM by their sync and pilot symbols.

The stream has 12 samples a symbol, and subcarriers 9/8 of the symbol rate apart. A position is a
pair: the sample at which a slot's first symbol peaks, and its carrier error in cycles a sample.
`known[symbol, subcarrier]` holds three sync symbols and then the pilots, and is 0 elsewhere.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore._dispatch import kernel
from mcacore._ext import slot_sync
from mcacore.dsp import rrc_taps

_remove_dc = kernel(slot_sync.remove_dc)
_correlate = kernel(slot_sync.correlate)
_measure = kernel(slot_sync.measure)
_track = kernel(slot_sync.track)

Complex = NDArray[np.complex64]
Doubles = NDArray[np.float64]

SYMBOL_SAMPLES = 12
PULSE_REACH = 96  # samples on either side of a symbol that its matched filter reads
TEMPLATES, TEMPLATE_TAPS = 6, 32
_DC_BLOCK = 240
_PHASES = 16


class Measured(NamedTuple):
    """Slots out of the matched filters."""

    positions: Doubles  # [slot, 2]
    symbols: Complex  # [slot, antenna, symbol, subcarrier]
    matches: Doubles  # the share of the sync symbols' energy that fits them, on the best antenna


def correlate(rows: Complex, templates: Complex) -> NDArray[np.float32]:
    """The largest share of the energy from each sample on that a template explains.

    Templates have unit energy, and each stands for its conjugate too.
    """
    if templates.shape != (TEMPLATES, TEMPLATE_TAPS) or rows.shape[1] < TEMPLATE_TAPS:
        raise ValueError(f"expected {TEMPLATES} templates, and {TEMPLATE_TAPS} samples in each row")
    scores = np.empty((len(rows), rows.shape[1] - TEMPLATE_TAPS + 1), np.float32)
    _correlate(_pairs(rows), _pairs(templates), scores)
    return scores


class Loop:
    """Follows a train of slots from `position` on, until `patience` in a row fail to match."""

    def __init__(self, position: Doubles, period: int, least_match: float, patience: int) -> None:
        self.period, self.least_match, self.patience = period, least_match, patience
        self.state = np.array([*position, period, 0, 0, 0], np.float64)

    @property
    def lost(self) -> bool:
        """Whether patience has run out."""
        return bool(self.state[-1] >= self.patience)


class Reception:
    """The recent part of a stream from one or more antennas, without its DC.

    Samples count from the start of the stream; those before `ready` may be used.
    """

    def __init__(self, antennas: int, rolloff: float) -> None:
        self.ready = 0
        self._origin = 0
        self._samples = np.zeros((antennas, 0), np.complex64)
        self._dc_levels = np.zeros((antennas, 4))
        self._pulse = _pulse_table(rolloff)

    def append(self, samples: Complex, *, last: bool = False) -> None:
        """Add `samples[antenna, n]`. Until the `last`, they become ready in whole blocks."""
        self._samples = np.concatenate([self._samples, samples], axis=1, dtype=np.complex64)
        end = self._origin + self._samples.shape[1]
        fresh, self.ready = self.ready, end if last else end - end % _DC_BLOCK
        if self.ready > fresh:
            for row, level in zip(self._samples, self._dc_levels, strict=True):
                _remove_dc(_pairs(row[fresh - self._origin : self.ready - self._origin]), level)

    def forget_before(self, sample: float) -> None:
        """Let go of the samples that are no longer needed."""
        count = max(min(int(sample), self.ready) - self._origin, 0)
        self._samples = self._samples[:, count:].copy()
        self._origin += count

    def excerpt(self, first: int, end: int) -> Complex:
        """Samples `first` up to `end`, with zeros for those outside the stream."""
        inside = self._samples[:, max(first - self._origin, 0) : max(end - self._origin, 0)]
        before = min(max(self._origin - first, 0), end - first)
        after = end - first - before - inside.shape[1]
        return np.pad(inside, ((0, 0), (before, after))) if before or after else inside

    def measure(self, positions: Doubles, known: Complex) -> tuple[Measured, Doubles]:
        """Filter a slot at each position. Also returns where its known symbols say that it is."""
        positions = np.ascontiguousarray(positions, np.float64)
        symbols, verdicts = self._room(len(positions), known), np.empty((len(positions), 3))
        if len(positions):
            _measure(*self._input(known), positions, symbols.view(np.float32), verdicts)
        return Measured(positions, symbols, verdicts[:, 0]), positions + verdicts[:, 1:]

    def track(self, loop: Loop, known: Complex, last_start: float) -> Measured:
        """Filter the loop's slots that start by sample `last_start`, and move it on."""
        room = max(int((last_start - loop.state[0]) * 1.01 // loop.period) + 2, 1)
        symbols, positions, matches = self._room(room, known), np.empty((room, 2)), np.empty(room)
        count = _track(
            *self._input(known),
            loop.state,
            loop.least_match,
            loop.patience,
            last_start,
            symbols.view(np.float32),
            positions,
            matches,
        )
        return Measured(positions[:count], symbols[:count], matches[:count])

    def _room(self, slots: int, known: Complex) -> Complex:
        if known.shape[1:] != (4,) or not 3 <= len(known) <= 64:
            raise ValueError(f"a slot must be 3 to 64 symbols of 4 subcarriers, got {known.shape}")
        return np.empty((slots, len(self._samples), *known.shape), np.complex64)

    def _input(
        self, known: Complex
    ) -> tuple[NDArray[np.float32], int, NDArray[np.float32], NDArray[np.float32]]:
        return _pairs(self._samples), self._origin, self._pulse, _pairs(known)


def _pairs(values: Complex) -> NDArray[np.float32]:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


@cache
def _pulse_table(rolloff: float) -> NDArray[np.float32]:
    """Row p is the matched filter for symbols that peak p / _PHASES of a sample late."""
    fine = rrc_taps(rolloff, SYMBOL_SAMPLES * _PHASES, 2 * PULSE_REACH // SYMBOL_SAMPLES)
    # A cut pulse lets the neighbouring channels in, so its last symbol on each side is tapered.
    from_end = PULSE_REACH - abs(np.linspace(-PULSE_REACH, PULSE_REACH, len(fine)))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / SYMBOL_SAMPLES, 1))
    index = _PHASES * np.arange(1, 2 * PULSE_REACH + 1) - np.arange(_PHASES + 1)[:, None]
    table: NDArray[np.float32] = (fine * taper * _PHASES**0.5)[index].astype(np.float32)
    return table
