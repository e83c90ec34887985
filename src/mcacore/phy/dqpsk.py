"""A π/4-shift DQPSK modem at four samples a symbol, for frames of four slots of 160 symbols.

The bit pairs 00, 01, 11 and 10 are phase steps of +45°, +135°, -135° and -45°. Sync words
have 20 bits. They begin at bit 120 of a continuous carrier's slot, and at bit 156 of a burst.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._dispatch import kernel
from mcacore._ext import dqpsk
from mcacore.dsp import rrc_taps

Samples: TypeAlias = NDArray[np.complex64]
Floats: TypeAlias = NDArray[np.float32]

SAMPLES_PER_SYMBOL = 4
BLOCK = 8  # symbols that share one estimate of the carrier
GROUP = 16  # slots that `follow` reads with one timing and frequency, and `track` in one step
MARGIN = 64  # samples that it needs around them

_SPAN = 8  # of the matched filter, in symbols
_PHASES = 16  # of the matched filter, in a sample
_SLOT_BITS, _SLOT_SAMPLES, _FRAME_SLOTS = 320, 640, 4
_WORD_BITS, _MOST_WORDS = 20, 32
_OVERLAP = 0.8  # of a slot: bursts do not start closer together
_PATIENCE = 12  # frames without a burst that end a track
_FARTHEST = 2.0**30  # of a row's start, in samples
_PERIOD_RANGE = 0.01  # by which a lock's period may differ from the nominal one
_SLOT_COLUMNS, _BURST_COLUMNS, _TRACK_COLUMNS = 6, 9, 5  # the fields of the structs in dqpsk.h

_modulate = kernel(dqpsk.modulate)
_filter_rows = kernel(dqpsk.filter_rows)
_search = kernel(dqpsk.search)
_detect = kernel(dqpsk.detect)
_follow = kernel(dqpsk.follow)
_track_bursts = kernel(dqpsk.track_bursts)


class Detection(NamedTuple):
    """What `detect` makes of a run of symbols."""

    soft: Floats  # 4 times the log-likelihood ratios, within ±127; the first two are erased
    power: Floats  # of each block
    noise: Floats  # of each block, from the scatter across the axes: too low on weak signals
    drift: float  # of the carrier in turns a symbol; beyond 0.001 it reads too low


def modulate(bits: ArrayLike, phase: int = 0) -> tuple[Samples, int]:
    """Unit symbols for a run of bits, and the last phase. Phases are eighths of a turn."""
    run = _arrays.plain(_arrays.as_bits(bits), np.uint8).ravel()
    if len(run) % 2:
        raise ValueError(f"bits must come in pairs, got {len(run)}")
    symbols = np.empty(len(run) // 2, np.complex64)
    if len(run):
        _arrays.check_binary(int(run.max()))
        phase = _modulate(run, phase % 8, symbols.view(np.float32))
    return symbols, phase


class MatchedFilter:
    """A root-raised-cosine filter that can start anywhere, on any carrier."""

    def __init__(self, rolloff: float) -> None:
        fine = rrc_taps(rolloff, SAMPLES_PER_SYMBOL * _PHASES, _SPAN) * np.sqrt(_PHASES)
        self.bank = _arrays.plain(fine[1:].reshape(-1, _PHASES).T[::-1], np.float32)

    def __call__(
        self,
        samples: Samples,
        starts: NDArray[np.float64],
        frequencies: NDArray[np.float64],
        count: int,
        stride: int = SAMPLES_PER_SYMBOL,
    ) -> tuple[Samples, Samples]:
        """Rows of `count` outputs, `stride` samples apart, and each row's clock line.

        Frequencies are in turns a sample, with phase 0 at sample 0, so rows can be joined.
        Samples outside the array are 0. `lateness` reads the clock line, or a sum of them.
        """
        if stride not in (1, 2, 4):
            raise ValueError(f"stride must be 1, 2 or 4, got {stride}")
        if count < 1:
            raise ValueError(f"count must be at least 1, got {count}")
        if starts.shape != frequencies.shape:
            shapes = f"{frequencies.shape} for {starts.shape}"
            raise ValueError(f"expected a frequency for each start, got {shapes}")
        if not (abs(starts) < _FARTHEST).all():
            raise ValueError(f"starts must be finite and within {_FARTHEST:g} samples")
        out = np.zeros((len(starts), count), np.complex64)
        lines = np.zeros((len(starts), 1), np.complex64)
        if len(starts) and len(samples):
            pairs, rows = _pairs(samples), (out.view(np.float32), lines.view(np.float32))
            _filter_rows(pairs, starts, frequencies, self.bank, stride, *rows)
        return out, lines[:, 0]


def lateness(lines: ArrayLike) -> NDArray[np.float64]:
    """By how many samples the symbols peak after the places where they were taken."""
    return np.asarray(np.angle(np.asarray(lines)) * (-SAMPLES_PER_SYMBOL / (2 * np.pi)), np.float64)


def search(samples: Samples, words: Samples) -> Floats:
    """How well the steps after each sample, at two a symbol, match any row of unit phase steps.

    A score is at most 1, and is blind to the carrier's offset and to a mirrored spectrum.
    """
    _check_words(_pairs(words))
    scores = np.empty(max(len(samples) - _WORD_BITS, 0), np.float32)
    if len(scores):
        _search(_pairs(samples), _pairs(words), scores)
    return scores


def detect(symbols: Samples) -> Detection:
    """Soft bits for symbols near unit power, which are a whole number of blocks.

    Detection is coherent. The carrier is averaged over as long a time as the fading allows.
    """
    if not symbols.size or symbols.shape != (symbols.size // BLOCK * BLOCK,):
        raise ValueError(f"expected a multiple of {BLOCK} symbols, got the shape {symbols.shape}")
    soft = np.empty(2 * len(symbols), np.float32)
    power, noise = np.empty((2, len(symbols) // BLOCK), np.float32)
    return Detection(soft, power, noise, _detect(_pairs(symbols), soft, power, noise))


class Slots(NamedTuple):
    """What `Follower.follow` read, slot by slot. The columns of `table` are:

    start: the sample at which the first symbol peaks
    frequency: in turns a sample
    scatter: noise over power, as `detect` sees them
    word: which of its choices
    clear: 1 if that word is beyond doubt
    vote: the octet behind the word, as the slots of its group have it together
    """

    soft: NDArray[np.int8]
    table: NDArray[np.float64]


START, FREQUENCY, SCATTER, WORD, CLEAR, VOTE = range(_SLOT_COLUMNS)


@dataclass
class Lock:
    """Where the next slot of a continuous carrier is due, in samples and turns a sample."""

    index: int
    start: float
    period: float
    frequency: float
    mirrored: bool


class Follower:
    """Tracks the clock and frequency of a continuous carrier of slots with sync words.

    Slot i has one of `words[i % 4]`, given as signs.
    """

    def __init__(self, matched: MatchedFilter, words: ArrayLike) -> None:
        self._bank, self._words = matched.bank, _arrays.plain(np.asarray(words), np.float32)
        _check_words(self._words, _FRAME_SLOTS)

    def follow(
        self, lock: Lock, samples: Samples, origin: int, *, last: bool, groups: int | None = None
    ) -> tuple[Slots, bool]:
        """Read whole groups, or with `last` to the end, and say whether the carrier was then lost.

        `samples` begin at sample `origin` of the stream. Level and DC offset do not matter.
        Unclear slots at a group's end are read again with the next.
        """
        if not abs(lock.period / _SLOT_SAMPLES - 1) < _PERIOD_RANGE:
            allowed = f"within {_PERIOD_RANGE:.0%} of {_SLOT_SAMPLES} samples"
            raise ValueError(f"the lock's period must be {allowed}, got {lock.period}")
        if lock.index < 0:
            raise ValueError(f"the lock's index must not be negative, got {lock.index}")
        _check_near(lock.start, origin)
        most_slots = int((1 + 2 * _PERIOD_RANGE) * len(samples) / _SLOT_SAMPLES)
        room = GROUP * groups if groups else most_slots + 2 * GROUP
        soft = np.empty((room, _SLOT_BITS), np.int8)
        table = np.empty((room, _SLOT_COLUMNS))
        state = np.array([lock.index, lock.start, lock.period, lock.frequency], np.float64)
        count, lost = 0, False
        if len(samples):
            form = self._bank, self._words, lock.mirrored
            count, lost = _follow(_pairs(samples), origin, last, *form, state, soft, table)
        index, lock.start, lock.period, lock.frequency = state.tolist()
        lock.index = int(index)
        return Slots(soft[:count], table[:count]), lost


class Bursts(NamedTuple):
    """What `BurstTracker.track` read: a row for each burst, and one for each track that ends.

    A track is bursts that come a whole number of frames apart.
    """

    soft: NDArray[np.int8]
    fits: Floats  # the correlation with each word: 1, or -1 if it is inverted
    start: NDArray[np.float64]  # the sample at which the first symbol peaks
    frequency: NDArray[np.float64]
    mirrored: NDArray[np.float64]
    track: NDArray[np.float64]  # its number
    frame: NDArray[np.float64]  # counted from the track's first burst; -1 ends the track
    scatter: NDArray[np.float64]  # noise over power
    evidence: NDArray[np.float64]  # of a carrier; noise passes x with a chance below exp(-x)
    tail: NDArray[np.float64]  # the power of symbols 153 to 155 against the body's, up to 1
    guard: NDArray[np.float64]  # the same of its last three

    def part(self, rows: slice | NDArray[np.bool_]) -> "Bursts":
        return Bursts._make(column[rows] for column in self)


class BurstTracker:
    """Demodulates bursts that each have their own timing, frequency, level and spectral sense.

    Each has one of `words`, given as signs, upright or inverted. Where a burst is due it may be
    weaker, and spares the search if it is clear. The search reaches 3 kHz to either side of 0, or
    if `wide` 15 kHz.
    """

    def __init__(
        self, matched: MatchedFilter, words: ArrayLike, start: float = 0.0, *, wide: bool = False
    ) -> None:
        signs = _arrays.plain(np.asarray(words), np.float32)
        _check_words(signs)
        steps = signs.reshape(-1, 2)[:, ::-1].reshape(signs.shape) * np.sqrt(0.5)
        self._bank, self._wide = matched.bank, wide
        self._words = np.array([signs, steps], np.float32)
        cursor, latest, tracks, numbered, centre = start, -math.inf, 0, 0, 0
        self._progress = np.array([cursor, latest, tracks, numbered, centre])
        most_tracks = _most_bursts(_PATIENCE * _FRAME_SLOTS + GROUP)
        self._tracks = np.zeros((most_tracks, _TRACK_COLUMNS))

    @property
    def cursor(self) -> float:
        """The sample at which the next step begins."""
        return float(self._progress[0])

    @property
    def centre(self) -> float:
        """The frequency around which the last step had most signal that was no clear burst."""
        return float(self._progress[-1])

    def track(
        self, samples: Samples, origin: int, steps: int, *, wary: bool = False
    ) -> tuple[Bursts, int | None]:
        """The bursts that start in the next `steps` groups of slots, in the order of time.

        `samples` begin at sample `origin` of the stream, and should go on for three more slots.
        Level and DC offset do not matter. If `wary`, it stops after a step with much signal that is
        no clear burst, and also returns the first row of that step.
        """
        if not len(samples):
            raise ValueError("there are no samples to read bursts from")
        if steps < 1:
            raise ValueError(f"steps must be at least 1, got {steps}")
        _check_near(self.cursor, origin)
        room = 2 * _most_bursts(steps * GROUP) + len(self._tracks)
        table = np.empty((room, _BURST_COLUMNS))
        soft = np.empty((room, _SLOT_BITS), np.int8)
        fits = np.empty((room, self._words.shape[1]), np.float32)
        state = self._bank, self._words, self._wide, self._progress, self._tracks
        count, unexplained = _track_bursts(
            _pairs(samples), origin, steps, wary, *state, table, soft, fits
        )
        return Bursts(soft[:count], fits[:count], *table[:count].T), unexplained


def _check_words(words: Floats, *leading: int) -> None:
    count = words.shape[-2] if words.ndim > 1 else 0
    if words.shape != (*leading, count, _WORD_BITS) or not 1 <= count <= _MOST_WORDS:
        raise ValueError(f"expected 1 to {_MOST_WORDS} words of {_WORD_BITS} bits: {words.shape}")


def _check_near(start: float, origin: int) -> None:
    if not abs(start - origin) < _FARTHEST:
        raise ValueError(f"a start at {start} is too far from sample {origin}, the first given")


def _most_bursts(slots: int) -> int:
    return int((slots + 1) / _OVERLAP) + 2


def _pairs(values: Samples) -> Floats:
    return _arrays.plain(values, np.complex64).view(np.float32)
