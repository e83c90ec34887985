"""A π/4-shift DQPSK modem at four samples a symbol.

The bit pairs 00, 01, 11 and 10 are phase steps of +45°, +135°, -135° and -45°.
"""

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
GROUP = 16  # slots that `follow` reads with one timing and one frequency
MARGIN = 64  # samples that it needs around them

_SPAN, _PHASES, _LONGEST_WORD, _LONGEST_BURST = 8, 16, 32, 256
_BLOCK_SAMPLES = SAMPLES_PER_SYMBOL * BLOCK
_MOST_RIVALS = 8  # readings that there is room for, in each slot's time
_FARTHEST = 2.0**30  # of a row's start, in samples

_modulate = kernel(dqpsk.modulate)
_filter_rows = kernel(dqpsk.filter_rows)
_search = kernel(dqpsk.search)
_detect = kernel(dqpsk.detect)
_follow = kernel(dqpsk.follow)
_find_bursts = kernel(dqpsk.find_bursts)


class Detection(NamedTuple):
    """What `detect` makes of each row."""

    soft: Floats  # 4 times the log-likelihood ratios, within ±127; the first two are erased
    power: Floats  # of each block
    noise: Floats  # of each block, from the scatter across the axes: too low on weak signals
    drift: Floats  # of the carrier in turns a symbol; beyond 0.001 it reads too low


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
        if stride not in (1, 2, 4) or count < 1 or starts.shape != frequencies.shape:
            raise ValueError("expected a stride of 1, 2 or 4, some outputs, and a frequency a row")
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
    if words.ndim != 2 or not len(words) or not 1 <= words.shape[1] <= _LONGEST_WORD:
        raise ValueError(f"words must be rows of 1 to {_LONGEST_WORD} steps, got {words.shape}")
    scores = np.empty(max(len(samples) - 2 * words.shape[1], 0), np.float32)
    if len(scores):
        _search(_pairs(samples), _pairs(words), scores)
    return scores


def detect(symbols: Samples) -> Detection:
    """Soft bits for rows of symbols near unit power, each a whole number of blocks.

    Detection is coherent. The carrier is averaged over as long a time as the row's fading allows.
    """
    rows, count = symbols.shape
    if count == 0 or count % BLOCK:
        raise ValueError(f"a row must be a multiple of {BLOCK} symbols, got {count}")
    power, noise = np.empty((2, rows, count // BLOCK), np.float32)
    found = Detection(np.empty((rows, 2 * count), np.float32), power, noise, np.empty(rows, "f4"))
    if rows:
        _detect(_pairs(symbols), *found)
    return found


class Slots(NamedTuple):
    """What `Follower.follow` read, slot by slot."""

    soft: Floats
    start: NDArray[np.float64]  # the sample at which the first symbol peaks
    frequency: NDArray[np.float64]
    scatter: NDArray[np.float64]  # noise over power, as `detect` sees them
    word: NDArray[np.float64]  # which of its choices
    clear: NDArray[np.float64]  # 1 if that word is beyond doubt
    opens_group: NDArray[np.float64]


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

    Slot i has one of `words[i % len(words)]`, given as signs, from bit `word_at` on.
    """

    def __init__(
        self, matched: MatchedFilter, symbols: int, words: ArrayLike, word_at: int
    ) -> None:
        self._bank, self._symbols, self._word_at = matched.bank, symbols, word_at
        self._words = _arrays.plain(np.asarray(words), np.float32)
        _, _, bits = self._words.shape
        if (
            symbols % BLOCK
            or bits % 2
            or not self._words.size
            or not 0 <= word_at <= 2 * symbols - bits
        ):
            raise ValueError(
                "expected slots of whole blocks, and words of whole symbols inside them"
            )

    def follow(
        self, lock: Lock, samples: Samples, origin: int, *, last: bool, groups: int | None = None
    ) -> tuple[Slots, bool]:
        """Read whole groups, or with `last` to the end, and say whether the carrier was then lost.

        `samples` begin at sample `origin` of the stream. Level and DC offset do not matter.
        Unclear slots at a group's end are read again with the next.
        """
        nominal = SAMPLES_PER_SYMBOL * self._symbols
        if not (
            0.99 < lock.period / nominal < 1.01
            and abs(lock.start - origin) < _FARTHEST
            and lock.index >= 0
        ):
            raise ValueError(f"{lock} does not fit these samples")
        room = GROUP * groups if groups else int(1.02 * len(samples) / nominal) + 2 * GROUP
        soft, table = np.empty((room, 2 * self._symbols), np.float32), np.empty((room, 6))
        state = np.array([lock.index, lock.start, lock.period, lock.frequency])
        count, lost = 0, False
        if len(samples):
            form = self._bank, self._words, self._word_at, lock.mirrored
            count, lost = _follow(_pairs(samples), origin, last, *form, state, soft, table)
        index, lock.start, lock.period, lock.frequency = state.tolist()
        lock.index = int(index)
        return Slots(soft[:count], *table[:count].T), lost


class Bursts(NamedTuple):
    """Readings of bursts, a row for each. Data can look like a word, so some may overlap.

    A row of `table` holds the sample at which the first symbol peaks; the frequency; 1 if the
    spectrum is mirrored; a merit by which to choose among rivals; noise over power; and the
    evidence for a carrier, which passes a value x in noise with a chance below exp(-x).
    """

    table: NDArray[np.float64]
    soft: Floats
    fits: Floats  # the correlation with each word: 1, or -1 if it is inverted
    unexplained: int  # samples at which a signal starts that is no clear burst


class BurstReader:
    """Demodulates bursts that each have their own timing, frequency, level and spectral sense.

    A burst has one of `words`, given as signs, from bit `word_at` on, upright or inverted. It is on
    the air in the symbols of `body`, and silent from symbol `guard` to the end of its slot.
    """

    def __init__(
        self,
        matched: MatchedFilter,
        symbols: int,
        words: ArrayLike,
        word_at: int,
        *,
        body: range,
        guard: int,
        farthest_carrier: float,
    ) -> None:
        signs = np.asarray(words, np.float32)
        self._count, bits = signs.shape
        if (
            any(edge % BLOCK for edge in (symbols, body.start, body.stop))
            or not 0 <= body.start < body.stop <= guard < symbols <= _LONGEST_BURST
            or not (signs.size and bits <= 2 * _LONGEST_WORD and bits % 2 == word_at % 2 == 0)
            or not 0 < word_at <= 2 * symbols - bits
        ):
            raise ValueError("expected a body of whole blocks, words and a guard within the slot")
        steps = signs.reshape(-1, 2)[:, ::-1].reshape(signs.shape) * np.sqrt(0.5)
        layout = symbols, word_at, body.start, body.stop, guard, farthest_carrier
        self._symbols = symbols
        self._format = matched.bank, np.array([signs, steps], np.float32), layout

    def find(self, samples: Samples, guesses: ArrayLike, span: int) -> Bursts:
        """The bursts at guesses, and any others that start in the first `span` samples.

        A guess is a row of start, frequency and sense. A burst there may be weaker, and spares the
        search if it is clear. Level and DC offset do not matter.
        """
        due = np.array(guesses, np.float64, order="C").reshape(-1, 3)
        if len(due) and not abs(due).max() < _FARTHEST:
            raise ValueError(f"guesses must be finite and within {_FARTHEST:g} samples")
        blocks = -(-max(min(span, len(samples)), 0) // _BLOCK_SAMPLES)
        room = len(due) + _MOST_RIVALS * (blocks * BLOCK // self._symbols + 1)
        table, soft = np.empty((room, 6)), np.empty((room, 2 * self._symbols), np.float32)
        fits = np.empty((room, self._count), np.float32)
        count = unexplained = 0
        if len(samples) >= MARGIN:
            pairs = _pairs(samples)
            count, unexplained = _find_bursts(pairs, *self._format, due, blocks, table, soft, fits)
        return Bursts(table[:count], soft[:count], fits[:count], unexplained * _BLOCK_SAMPLES)


def _pairs(values: Samples) -> Floats:
    return _arrays.plain(values, np.complex64).view(np.float32)
