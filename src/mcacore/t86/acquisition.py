"""Finding a transmitter: its slot grid, its frequency, its scrambler seed and which way up it is.

Ten sync symbols prove little, so a candidate counts only once bursts on its grid decode. For each
block, `_candidates` lists likely sync words, `_refine` sharpens one's position and frequency, and
`Searcher._lock` tries seeds on its burst. Sync words that lie whole slots apart "share a grid".
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp._front_end import levelled
from mcacore.phy.qam16_bursts import match_sync
from mcacore.t86 import bursts, slots
from mcacore.t86.baseband import Baseband
from mcacore.t86.bursts import SyncMatch
from mcacore.t86.coding import SEEDS
from mcacore.t86.modem import HZ_PER_RADIAN, MAX_OFFSET, Samples
from mcacore.t86.slots import (
    FRAME_SLOTS,
    FRAME_SYMBOLS,
    SLOT_SYMBOLS,
    SYNC_SIGNS,
    ChannelType,
    Sync,
)
from mcacore.t86.tracking import CLEAR_NOISE, Track

BLOCK = 4 * FRAME_SYMBOLS  # searched at a time
_NEIGHBOURS = 2 * FRAME_SLOTS  # slots on each side that may support a candidate
REACH = (_NEIGHBOURS + 2) * SLOT_SYMBOLS  # read beyond the block
_OVERSAMPLING = 4

# Shares of the power that a sync word explains. A true one has about 0.92 at 8 dB.
_ROUGH_MATCH = 0.55  # with the frequency unknown
_CANDIDATE_MATCH = 0.8
_NEIGHBOUR_MATCH = 0.7  # for another word on the candidate's grid
_LONE_MATCH = 0.9  # for a candidate with none

_CANDIDATES = 3  # followed up in each block
_GRID_WORDS = 3  # so many in a block, whole slots apart, are no accident of noise
_FRUITLESS_GRIDS = 16  # so many on which nothing decoded are remembered
_BLIND_FREQUENCIES = 4  # at which all the seeds are tried
_FREQUENCY_STEP = 10.0  # Hz; half of it turns the ends of a burst by 12 degrees

_MOST_PEAKS = 256  # of the rough match, that are compared with the templates
_TRAFFIC_HANDICAP = 0.05  # taken off its match, so that control bursts are tried first

_WORD_SYMBOLS = np.arange(SYNC_SIGNS.shape[1])
# Carrier offsets in Hz, and for each a column that turns a sync word's symbols back by it. The
# templates are such columns for every pair of a sync word and a rough offset.
_ROUGH_OFFSETS = np.arange(-MAX_OFFSET, MAX_OFFSET + 1, 150.0)
_ROUGH_TURNS = np.exp(-1j * np.outer(_WORD_SYMBOLS, _ROUGH_OFFSETS) / HZ_PER_RADIAN)
_TEMPLATES = np.hstack([signs[:, None] * _ROUGH_TURNS for signs in SYNC_SIGNS]).astype(np.complex64)
_FINE_OFFSETS = np.arange(-300, 301, 5.0)
_FINE_TURNS = np.exp(-1j * np.outer(_WORD_SYMBOLS, _FINE_OFFSETS) / HZ_PER_RADIAN)


class Candidate(NamedTuple):
    """A place where a sync word may begin."""

    position: float
    frequency: float


@dataclass
class Searcher:
    """Searches one block at a time. `seed` is the one to use, or if not `fixed` to try first."""

    baseband: Baseband
    counts: Counter[str]
    seed: int | None
    fixed: bool
    _fruitless: deque[float] = field(default_factory=lambda: deque(maxlen=_FRUITLESS_GRIDS))

    def search(self, start: int) -> Track | None:
        """A track whose slot 0 lies in the block that begins at `start`."""
        may_guess = not self.fixed
        candidates = _candidates(self.baseband, start, self._fruitless)
        for rough in candidates:
            refined = _refine(self.baseband, rough)
            if refined is None:
                continue
            self.counts["sync_candidates"] += 1
            position, frequencies = refined
            for tried, seeds in self._trials(frequencies, may_guess):
                if track := self._lock(position, tried, seeds):
                    self.seed = track.seed
                    return track
            may_guess = False  # it is costly, so once a block
        self._fruitless.extend(rough.position for rough in candidates[:1])
        return None

    def _trials(
        self, frequencies: NDArray[np.float64], may_guess: bool
    ) -> Iterator[tuple[NDArray[np.float64], Sequence[int]]]:
        """The frequencies and seeds to try together: the known seed first, then all seeds."""
        if self.seed is not None:
            yield frequencies, [self.seed]
        if may_guess:
            for frequency in frequencies[:_BLIND_FREQUENCIES, None]:
                yield frequency, range(SEEDS)

    def _lock(
        self, position: float, frequencies: NDArray[np.float64], seeds: Sequence[int]
    ) -> Track | None:
        """Decode one burst under every hypothesis, and follow up the one that fits best."""
        upright = self.baseband.bursts(position, frequencies)
        for mirrored in (False, True):
            best = _best_decoding(bursts.mirror(upright) if mirrored else upright, seeds)
            if best is not None:
                row, seed = divmod(best, len(seeds))
                track = Track(position, float(frequencies[row]), seeds[seed], mirrored)
                if self._confirm(track, alone=len(seeds) == 1):
                    return track
        return None

    def _confirm(self, track: Track, *, alone: bool) -> bool:
        """Whether the bursts around a new track bear it out.

        One of many trials may pass a CRC by chance: but not twice, nor with a close fit. `alone`
        says that only one seed was tried, so that less proof will do.
        """
        track.learn(bursts.read(self.baseband, track, 0, 1))
        if not track.noise_power:  # the burst did not decode again
            return False
        near = bursts.read(self.baseband, track, -_NEIGHBOURS, _NEIGHBOURS + 1)
        track.learn(near)
        is_message = near.good & (near.types < ChannelType.TCH_B)  # with a CRC of 16 bits
        if is_message.sum() >= 2 or np.any(near.noise[is_message] < 2 * CLEAR_NOISE):
            return True
        checked = np.count_nonzero(near.types != ChannelType.IDLE)
        return bool(near.good.sum() >= max(1 if alone and is_message.any() else 2, checked / 3))


def _best_decoding(symbols: Samples, seeds: Sequence[int]) -> int | None:
    """Of the pairs of a row and a seed that pass the CRC, the one nearest to what was heard.

    The rows are one burst at several frequencies. The result is row * len(seeds) + seed's index.
    """
    found = SyncMatch.of(symbols[:, slots.SYNC_CELLS])
    scaled = bursts.level(symbols, found, bursts.noise_of(found.match)).symbols
    form = slots.CONTROL
    if found.syncs[0] == Sync.TRAFFIC:
        form = slots.VOICE if slots.channel_types(scaled)[0] >= ChannelType.TCH_B else slots.FACCH
    soft = np.repeat(bursts.data_bits(bursts.demap(scaled), form), len(seeds), axis=0)
    tried = np.tile(seeds, len(symbols))
    passed = np.flatnonzero(form.coding.decode(soft, tried).ok)
    if not len(passed):
        return None
    return int(passed[form.coding.decode(soft[passed], tried[passed]).quality.argmax()])


def _candidates(baseband: Baseband, start: int, fruitless: Sequence[float]) -> list[Candidate]:
    """The best sync words in a block, control bursts first: their code and CRC are stronger.

    A fixed pattern in the unknown cells can mimic a sync word in every burst. So a grid that has
    not been tried goes ahead of those through the `fruitless` positions.
    """
    signal = baseband.oversampled(
        start - 1, _OVERSAMPLING * (BLOCK + len(_WORD_SYMBOLS) + 1), _OVERSAMPLING
    )
    signal = levelled(signal)  # so that its fourth power fits a float
    scores = match_sync(signal, SYNC_SIGNS, _OVERSAMPLING)
    peaks = np.flatnonzero(scores[1:-1] > _ROUGH_MATCH) + 1
    peaks = peaks[(scores[peaks] > scores[peaks - 1]) & (scores[peaks] >= scores[peaks + 1])]
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")[:_MOST_PEAKS]]

    words = signal[peaks[:, None] + _OVERSAMPLING * _WORD_SYMBOLS]
    spectra = abs(words @ _TEMPLATES)
    match = spectra.max(axis=1) ** 2 / (len(_WORD_SYMBOLS) * np.sum(abs(words) ** 2, axis=1))
    syncs, offsets = np.divmod(spectra.argmax(axis=1), len(_ROUGH_OFFSETS))
    order = np.argsort(_TRAFFIC_HANDICAP * (syncs == Sync.TRAFFIC) - match, kind="stable")
    order = order[match[order] > _CANDIDATE_MATCH]
    if not len(order):
        return []
    positions = start - 1 + peaks[order] / _OVERSAMPLING
    is_grid = _sharing_grid(positions, positions) >= _GRID_WORDS
    is_fresh = is_grid & (_sharing_grid(positions, np.array(fruitless)) == 0)
    return [
        Candidate(positions[rank], _ROUGH_OFFSETS[offsets[order[rank]]])
        for rank in np.argsort(~is_fresh, kind="stable")[:_CANDIDATES]
    ]


def _sharing_grid(positions: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each position, how many of the others lie whole slots from it, to within a symbol."""
    counts: NDArray[np.intp] = np.sum((positions[:, None] - others + 1) % SLOT_SYMBOLS < 2, axis=1)
    return counts


def _refine(baseband: Baseband, rough: Candidate) -> tuple[float, NDArray[np.float64]] | None:
    """The position, and frequencies to try in order, from all the sync words on the same grid."""
    grid = SLOT_SYMBOLS * np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    symbols = baseband.sync_words(rough.position + grid, rough.frequency)
    found = SyncMatch.of(symbols)
    rows = np.flatnonzero(found.match > _NEIGHBOUR_MATCH)
    if _NEIGHBOURS not in rows or (len(rows) == 1 and found.match[_NEIGHBOURS] < _LONE_MATCH):
        return None
    rows = rows[np.argsort(-found.match[rows], kind="stable")[:6]]
    found = found.only(rows)

    words = symbols[rows] * SYNC_SIGNS[found.syncs] / found.gains[:, None]
    frequency = rough.frequency + _FINE_OFFSETS[np.sum(abs(words @ _FINE_TURNS) ** 2, 0).argmax()]
    shifts = np.linspace(-0.25, 0.25, 9)
    shifted = baseband.sync_words(rough.position + shifts[:, None] + grid[rows], frequency)
    match = SyncMatch.of(shifted.reshape(-1, len(_WORD_SYMBOLS))).match.reshape(len(shifts), -1)
    best = match.mean(axis=1).argmax()
    position = rough.position + shifts[best]
    noise = float(bursts.noise_of(match[best]).mean()) + 0.01
    return position, _rank_frequencies(baseband, position + grid[rows], frequency, noise)


def _rank_frequencies(
    baseband: Baseband, positions: NDArray[np.float64], centre: float, noise: float
) -> NDArray[np.float64]:
    """Those that the sync words allow, likeliest first by how near the data fall to the grid."""
    # How strongly the words pin down a frequency: their energy times its spread in time.
    inertia = bursts.SYNC_ENERGY * _WORD_SYMBOLS.var() * len(positions)
    # The Cramér-Rao bound, and the fine step.
    spread = HZ_PER_RADIAN * np.sqrt(noise / (2 * inertia)) + 5
    steps = min(int(3 * spread / _FREQUENCY_STEP), 15)
    offsets = _FREQUENCY_STEP * np.arange(-steps, steps + 1)
    symbols = baseband.bursts(positions, centre + offsets[:, None]).reshape(-1, SLOT_SYMBOLS)
    found = SyncMatch.of(symbols[:, slots.SYNC_CELLS])
    parts = (symbols / (found.gains[:, None] + 1e-300)).view(float)
    # On each axis, ||x| - 2| - 1 is the distance to the nearest of the levels ±1 and ±3.
    distances = np.square(abs(abs(parts) - 2) - 1).reshape(*symbols.shape, 2).sum(axis=2)
    misfit = (distances * bursts.DATA_CELLS[found.syncs]).reshape(len(offsets), -1).sum(axis=1)
    order = np.argsort(misfit / noise + (offsets / spread) ** 2 / 2)
    return np.array(centre + offsets[order], float)
