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
from mcacore.dsp import Tuner, rrc_taps
from mcacore.dsp._front_end import FrontEnd

_search = kernel(slot_sync.search)
_measure = kernel(slot_sync.measure)
_track = kernel(slot_sync.track)

Complex = NDArray[np.complex64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

SYMBOL_SAMPLES = 12
PULSE_REACH = 96  # samples on either side of a symbol that its matched filter reads
WINDOW = 720  # possible starts of a slot that are searched together
_CELL = 48  # starts within a window that give one result at most
_TEMPLATES = 6  # tunings of the sync waveform, on each side of the centre
_TEMPLATE_TAPS = 16  # one for every other sample
_TEMPLATE_LEAD = 3  # samples from a template's first tap to the first symbol's peak
_FILTER_TAPS = 41
_PHASES = 16  # of the matched filter, within one sample
# The search filter's edge in cycles a sample. It trims an off-centre signal a little, but keeps out
# a strong neighbour that the same tuning error has moved towards the centre.
_SEARCH_CUTOFF = 7 / 32


class Measured(NamedTuple):
    """Slots out of the matched filters."""

    positions: Doubles  # [slot, 2]
    symbols: Complex  # [slot, antenna, symbol, subcarrier]
    matches: Doubles  # the share of the sync symbols' energy that fits them, on the best antenna


class SyncPattern:
    """What to search for: a `waveform` whose first symbol peaks at sample `start`.

    It must be real, and is found within 6 times `spacing` of the centre if it explains
    `least_score` of the energy that passes the search filter.
    """

    def __init__(self, waveform: Floats, start: int, spacing: float, least_score: float) -> None:
        offsets = 2 * np.arange(_TEMPLATE_TAPS)
        shape = waveform[start - _TEMPLATE_LEAD + offsets]
        self.shape = (shape / np.linalg.norm(shape)).astype(np.float32)
        first_half = (offsets - offsets.mean())[: _TEMPLATE_TAPS // 2]
        cycles = spacing * np.outer(first_half, np.arange(_TEMPLATES) + 0.5)
        self.tones = np.exp(2j * np.pi * cycles).astype(np.complex64)
        low_pass = np.sinc(2 * _SEARCH_CUTOFF * (np.arange(_FILTER_TAPS) - _FILTER_TAPS // 2))
        self.taps = (low_pass * np.kaiser(_FILTER_TAPS, 5.5)).astype(np.float32)
        self.spacing, self.least_score = spacing, least_score


class Loop:
    """Follows a train of slots from `position` on, until `patience` in a row fail to match."""

    def __init__(self, position: Doubles, period: int, least_match: float, patience: int) -> None:
        self.period = period
        step = period, 0  # how start and frequency change from one slot to the next
        matched = missed = 0  # slots in all, and in a row
        self.state = np.array([*position, *step, matched, missed, least_match, patience], float)

    @property
    def missed(self) -> int:
        """How many of the latest slots did not match. The loop stops at its patience."""
        return int(self.state.item(5))


class Reception:
    """The recent part of a stream from one or more antennas, read without DC, NaNs or impulses.

    Samples before number `ready` may be used.
    """

    def __init__(self, antennas: int, rolloff: float, tuner: Tuner | None = None) -> None:
        self._front = FrontEnd(tuner, rows=(antennas,), removes_dc=True)
        self._antennas = antennas
        self._pulse = _pulse_table(rolloff)
        self._stream = np.zeros((antennas, 0), np.complex64), 0
        self.ready = 0

    def append(self, samples: Complex, *, last: bool = False) -> None:
        """Add `samples[antenna, n]`, which are the stream's `last` or not."""
        self._front.feed(samples)
        if last:
            self._front.finish()
        self._stream = np.ascontiguousarray(self._front.view(), np.complex64), self._front.start
        self.ready = self._front.end

    def keep_from(self, sample: float) -> None:
        """Let go of the samples before this one."""
        self._front.discard(int(sample))

    def search(self, pattern: SyncPattern, windows: range) -> Doubles:
        """Rough positions of the pattern in the windows that start at these samples, in turn."""
        positions = np.empty((len(windows) * self._antennas * WINDOW // _CELL, 2))
        count = _search(
            self._stream,
            pattern.taps,
            pattern.shape,
            pattern.tones,
            pattern.spacing,
            pattern.least_score,
            windows.start,
            windows.step,
            len(windows),
            positions,
        )
        return positions[:count]

    def measure(self, positions: Doubles, known: Complex) -> tuple[Measured, Doubles]:
        """Filter a slot at each position. Also returns where its known symbols say that it is."""
        positions = np.ascontiguousarray(positions, np.float64)
        symbols = self._empty_slots(len(positions), known)
        verdicts = np.empty((len(positions), 3))  # the match, and errors of start and frequency
        _measure(self._stream, self._pulse, known, positions, symbols, verdicts)
        return Measured(positions, symbols, verdicts[:, 0]), positions + verdicts[:, 1:]

    def track(self, loop: Loop, known: Complex, last_start: float) -> tuple[Doubles, Complex]:
        """The positions and symbols of the loop's next slots, up to sample `last_start`."""
        room = max(int((last_start - loop.state.item(0)) * 1.01 // loop.period) + 2, 1)
        symbols, positions = self._empty_slots(room, known), np.empty((room, 2))
        count = _track(self._stream, self._pulse, known, loop.state, last_start, symbols, positions)
        if 2 * count < room:  # a view would keep all the room, each time that the carrier is lost
            return positions[:count].copy(), symbols[:count].copy()
        return positions[:count], symbols[:count]

    def _empty_slots(self, slots: int, known: Complex) -> Complex:
        symbols, subcarriers = known.shape
        if subcarriers != 4 or not 3 <= symbols <= 64 or known.dtype.char != "F":
            raise ValueError("a slot must be 3 to 64 symbols of 4 subcarriers, as complex64")
        return np.empty((slots, self._antennas, symbols, subcarriers), np.complex64)


@cache
def _pulse_table(rolloff: float) -> Floats:
    """Row p is the matched filter for symbols that peak p / _PHASES of a sample late."""
    fine = rrc_taps(rolloff, SYMBOL_SAMPLES * _PHASES, 2 * PULSE_REACH // SYMBOL_SAMPLES)
    # A cut pulse lets the neighbouring channels in, so its last symbol on each side is tapered.
    from_end = PULSE_REACH - abs(np.linspace(-PULSE_REACH, PULSE_REACH, len(fine)))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / SYMBOL_SAMPLES, 1))
    index = _PHASES * np.arange(1, 2 * PULSE_REACH + 1) - np.arange(_PHASES + 1)[:, None]
    table: Floats = (fine * taper * _PHASES**0.5)[index].astype(np.float32)
    return table
