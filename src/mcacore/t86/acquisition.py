"""Finding a transmitter: its slot grid, its frequency, its scrambler seed and which way up it is.

Ten sync symbols prove little, so a candidate counts only once bursts on its grid decode. For each
frame of input, `_candidates` lists likely sync words, `_refine` sharpens one's position and
frequency, and `_locks` tries seeds on its burst. All the evidence comes from the past, so a clear
burst is returned without waiting for the next. Sync words whole slots apart lie on one "grid".
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.qam16_bursts import CONTROL_KIND, Signal, Table
from mcacore.t86 import slots, spectrum, tables
from mcacore.t86.baseband import Baseband
from mcacore.t86.coding import SEEDS
from mcacore.t86.modem import HZ, MAX_OFFSET, Samples
from mcacore.t86.slots import (
    FRAME_SLOTS,
    FRAME_SYMBOLS,
    SLOT_SYMBOLS,
    SYNC_CELLS,
    SYNC_SIGNS,
    ChannelType,
    Sync,
)

_WITNESSES = 4 * FRAME_SLOTS  # earlier slots that may support a candidate
BEHIND = (_WITNESSES + 2) * SLOT_SYMBOLS  # read before the frame that is searched

# Shares of the power that a sync word explains. A true one has about 0.92 at 8 dB.
_WITNESS_MATCH = 0.7  # for another word on the candidate's grid
_LONE_MATCH = 0.9  # for a candidate with none
_TRAFFIC_HANDICAP = 0.05  # taken off its match, so that control bursts are tried first

_CLOSE_FIT = 1.0  # 10 dB; a word that passes by chance leaves a noise of 1.45 or more
_WEAK_PROOFS = 4  # voice bursts so noisy that their short CRC alone speaks for them
_FRESH_CANDIDATES = 3  # followed up in each frame, beside one on a grid that was tried before
_FRUITLESS_GRIDS = 16  # so many on which nothing decoded are remembered
_PAUSE = 4 * FRAME_SYMBOLS  # on average between trials of all seeds, which are costly
_CREDIT, _FRESH_CREDIT = 3 * _PAUSE, 5 * _PAUSE  # by so much a grid may run ahead of that pace
_BLIND_FREQUENCIES = 4  # at which all seeds are tried
_FREQUENCY_STEP = 10 * HZ  # half of it turns the ends of a burst by 12 degrees
_REACH = (MAX_OFFSET + 500) * HZ  # allows for the error of a candidate's frequency

_IMPULSE = 8  # a level beyond this is no symbol
_SYNC_ENERGY = 180  # ten corner points of the grid, each 3² + 3²
_WORD_SYMBOLS = np.arange(SYNC_SIGNS.shape[1])
_FINE_OFFSETS = np.arange(-300, 301, 5) * HZ
_FINE_TURNS = np.exp(-1j * np.outer(_WORD_SYMBOLS, _FINE_OFFSETS))
_SHIFTS = np.linspace(-0.25, 0.25, 9)
_DATA_CELLS = np.zeros((len(Sync), SLOT_SYMBOLS), np.float32)
_DATA_CELLS[:, slots.CONTROL_CELLS] = _DATA_CELLS[Sync.TRAFFIC, slots.TRAFFIC_CELLS] = 1


class Lock(NamedTuple):
    """A track, and the one burst that it has read."""

    track: Table
    burst: Table


@dataclass
class Searcher:
    """Searches one frame at a time. `seed` is the one to use, or if not `fixed` to try first."""

    baseband: Baseband
    counts: Counter[str]
    seed: int | None
    fixed: bool
    _fruitless: deque[float] = field(default_factory=lambda: deque(maxlen=_FRUITLESS_GRIDS))
    _hunch: int | None = None  # a seed under which one message passed, with nothing to bear it out
    _next_guess: float = -inf

    def search(self, signal: Signal, start: float) -> Lock | None:
        """A lock on a burst in the frame that begins at `start`."""
        for rough, frequency in self._candidates(signal, start):
            if (refined := _refine(signal, rough, frequency)) is None:
                continue
            self.counts["sync_candidates"] += 1
            position, frequencies = refined
            for tried, seeds in self._trials(start, rough, frequencies):
                for lock in _locks(signal, position, tried, seeds):
                    seed = lock.track["seed"].item()
                    if _is_borne_out(signal, lock, alone=len(seeds) == 1):
                        self.seed, self._hunch, self._next_guess = seed, None, start
                        self._fruitless.clear()
                        return lock
                    if lock.burst["kind"][0] < ChannelType.TCH_B:
                        self._hunch = seed
        return None

    def _candidates(self, signal: Signal, start: float) -> list[tuple[float, float]]:
        """The best sync words of a frame, control bursts first: their code and CRC are stronger.

        A fixed pattern in the unknown cells can mimic a sync word in every burst. So a grid that
        has not been tried goes ahead of the fruitless ones.
        """
        ranked = sorted(
            (_TRAFFIC_HANDICAP * (sync == Sync.TRAFFIC) - match, position, frequency)
            for tuning in spectrum.tunings(self.baseband, start, FRAME_SYMBOLS)
            for position, frequency, match, sync in signal.search(
                start, tuning, FRAME_SLOTS
            ).tolist()
            if abs(frequency) < _REACH
        )
        fresh: list[tuple[float, float]] = []
        tried: list[tuple[float, float]] = []
        for _, position, frequency in ranked:
            chosen = tried if self._was_fruitless(position) else fresh
            if all(abs(position - other) > 1 for other, _ in chosen):  # not from the other tuning
                chosen.append((position, frequency))
        return fresh[:_FRESH_CANDIDATES] + tried[:1]

    def _was_fruitless(self, position: float) -> bool:
        return any((position - other + 1) % SLOT_SYMBOLS < 2 for other in self._fruitless)

    def _trials(
        self, start: float, position: float, frequencies: NDArray[np.float64]
    ) -> Iterator[tuple[NDArray[np.float64], Sequence[int]]]:
        """The frequencies and seeds to try together: the likely seeds first, then all."""
        for seed in dict.fromkeys((self.seed, self._hunch)):
            if seed is not None:
                yield frequencies, [seed]
        is_fresh = not self._was_fruitless(position)
        if not self.fixed:
            if start < self._next_guess - (_FRESH_CREDIT if is_fresh else _CREDIT):
                return
            self._next_guess = max(self._next_guess, start) + _PAUSE
            for frequency in frequencies[:_BLIND_FREQUENCIES, None]:
                yield frequency, range(SEEDS)
        if is_fresh:
            self._fruitless.append(position)


def _locks(
    signal: Signal, position: float, frequencies: NDArray[np.float64], seeds: Sequence[int]
) -> Iterator[Lock]:
    """Decode one burst under every hypothesis, and either way up read it by the best."""
    bursts = signal.demap(position, frequencies)
    kind = int(bursts["kind"][0])
    for mirrored in (False, True):
        if mirrored and kind != CONTROL_KIND:
            kind = 2 * (kind % 2) + kind // 2
        form = slots.format_of(kind)
        soft = bursts["soft"][:, : form.coding.air_bits]
        if mirrored:  # I and Q change places
            soft = soft.reshape(len(soft), -1, 2, 2)[:, :, ::-1].reshape(len(soft), -1)
        if kind == ChannelType.IDLE or (best := _best_decoding(form, soft, seeds)) is None:
            continue
        row, seed = divmod(best, len(seeds))
        track = tables.new_track(position, frequencies[row], seeds[seed], mirrored)
        for burst in signal.follow(track, position + SLOT_SYMBOLS / 2):
            if burst["good"][0]:
                yield Lock(track, burst)


def _best_decoding(form: slots.Format, soft: NDArray[np.int8], seeds: Sequence[int]) -> int | None:
    """Of the pairs of a row and a seed that pass the CRC, the one nearest to what was heard.

    The rows are one burst at several frequencies. The result is row * len(seeds) + seed's index.
    """
    tried, soft = np.tile(seeds, len(soft)), np.repeat(soft, len(seeds), axis=0)
    passed = np.flatnonzero(form.coding.decode(soft, tried).ok)
    if len(passed) > 1:
        return int(passed[form.coding.decode(soft[passed], tried[passed]).quality.argmax()])
    return int(passed[0]) if len(passed) else None


def _is_borne_out(signal: Signal, lock: Lock, *, alone: bool) -> bool:
    """Whether a new track's burst, or those before it, show that it is right.

    One of many trials may pass a CRC by chance: but not twice, nor with a close fit. `alone` says
    that only one seed was tried, so that less proof will do.
    """
    track, burst = lock
    if burst["noise"][0] < _CLOSE_FIT:
        return True
    earliest = burst["position"].item() - (_WITNESSES + 0.5) * SLOT_SYMBOLS
    near = np.concatenate([burst, *signal.follow(track.copy(), earliest, -1)])
    messages = np.count_nonzero(near["good"] & (near["kind"] < ChannelType.TCH_B))
    if np.count_nonzero(near["certain"]) >= 2:
        return True
    checked = np.count_nonzero(near["kind"] != ChannelType.IDLE)
    return bool(near["good"].sum() >= max(1 if alone and messages else _WEAK_PROOFS, checked / 3))


class _SyncMatch(NamedTuple):
    """For each row of sync cells: the best word, the gain it implies, its share of the power."""

    syncs: NDArray[np.intp]
    gains: NDArray[np.complex128]
    match: NDArray[np.float64]

    @classmethod
    def of(cls, words: Samples) -> "_SyncMatch":
        heard = words.reshape(-1, len(_WORD_SYMBOLS)).astype(complex)
        sums = heard @ SYNC_SIGNS.T
        syncs = abs(sums).argmax(axis=1)
        # Every sync symbol is ±(3 + 3j), so the conjugate of that completes the correlation.
        gains = sums[np.arange(len(sums)), syncs] * ((3 - 3j) / _SYNC_ENERGY)
        energy = np.square(heard.view(float)).sum(axis=1)
        return cls(syncs, gains, _SYNC_ENERGY * abs(gains) ** 2 / (energy + 1e-70))


def _refine(
    signal: Signal, position: float, frequency: float
) -> tuple[float, NDArray[np.float64]] | None:
    """The position, and frequencies to try in order, from all the sync words on the same grid."""
    grid = position - SLOT_SYMBOLS * np.arange(_WITNESSES + 1)
    symbols = signal.read(grid, frequency, len(_WORD_SYMBOLS))
    found = _SyncMatch.of(symbols)
    rows = np.flatnonzero(found.match > _WITNESS_MATCH)
    is_unsupported = len(rows) == 1 and position > FRAME_SYMBOLS  # in the first frame, all are
    if 0 not in rows or (is_unsupported and found.match[0] < _LONE_MATCH):
        return None
    rows = rows[np.argsort(-found.match[rows], kind="stable")[:6]]

    words = symbols[rows] * SYNC_SIGNS[found.syncs[rows]] / found.gains[rows, None]
    frequency += _FINE_OFFSETS[np.sum(abs(words @ _FINE_TURNS) ** 2, 0).argmax()]
    shifted = signal.read(_SHIFTS[:, None] + grid[rows], frequency, len(_WORD_SYMBOLS))
    match = _SyncMatch.of(shifted).match.reshape(len(_SHIFTS), -1)
    best = match.mean(axis=1).argmax()
    # What the words leave unexplained. Each one's gain took one of its ten degrees of freedom.
    noise = _SYNC_ENERGY / 9 * float(np.mean(1 / match[best] - 1)) + 0.01
    frequencies = _rank_frequencies(signal, grid[rows] + _SHIFTS[best], frequency, noise)
    return position + _SHIFTS[best], frequencies


def _rank_frequencies(
    signal: Signal, positions: NDArray[np.float64], centre: float, noise: float
) -> NDArray[np.float64]:
    """Those that the sync words allow, likeliest first by how near the data fall to the grid."""
    # How strongly the words pin down a frequency: their energy times its spread in time.
    inertia = _SYNC_ENERGY * _WORD_SYMBOLS.var() * len(positions)
    spread = np.sqrt(noise / (2 * inertia)) + 5 * HZ  # the Cramér-Rao bound, and the fine step
    steps = min(int(3 * spread / _FREQUENCY_STEP), 15)
    offsets = _FREQUENCY_STEP * np.arange(-steps, steps + 1)
    symbols = signal.read(positions - SYNC_CELLS.start, centre + offsets[:, None], SLOT_SYMBOLS)
    symbols = symbols.reshape(-1, SLOT_SYMBOLS)
    found = _SyncMatch.of(symbols[:, SYNC_CELLS])
    parts = (symbols * (1 / (found.gains[:, None] + 1e-30)).astype(np.complex64)).view(np.float32)
    # On each axis, ||x| - 2| - 1 is the distance to the nearest of the levels ±1 and ±3.
    distances = np.square(abs(np.minimum(abs(parts), _IMPULSE) - 2) - 1)
    distances = (distances[:, ::2] + distances[:, 1::2]) * _DATA_CELLS[found.syncs]
    misfit = distances.reshape(len(offsets), -1).sum(axis=1)
    return np.array(centre + offsets[np.argsort(misfit / noise + (offsets / spread) ** 2 / 2)])
