"""From the slots that a track predicts to decoded bursts.

`read` does it in three steps. The sync word shows whether a slot holds a burst. `level` removes the
burst's gain and phase, so that its symbols lie on the grid of levels ±1 and ±3. `_Batch` decodes
it. A "noise" is always a variance on the scale of that grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.phy.qam16_bursts import Equalised, Layouts
from mcacore.t86 import slots
from mcacore.t86.baseband import Baseband
from mcacore.t86.heard import MOST_BYTES, NO_TYPE, NOTHING, Heard
from mcacore.t86.modem import HZ_PER_RADIAN, PULSE_SLOPE, Samples
from mcacore.t86.slots import SYNC_CELLS, SYNC_SIGNS, ChannelType, Format, Sync
from mcacore.t86.tracking import CLEAR_NOISE, Track

SYNC_ENERGY = 180  # ten corner points of the grid, each 3² + 3²

# Noise in an empty slot matches a given sync word this well with a chance of (1 - match) ** 9.
_CERTAIN_MATCH, _LEAST_MATCH = 0.92, 0.55
_LEAST_SYNC_SNR = 18  # needed in between; noise reaches it once in e ** 18 slots
_WANDER = 12 / HZ_PER_RADIAN  # how far off the track's frequency a burst is expected to be
_ONE_STEP_NOISE = 0.2  # 17 dB; below it, a burst can be levelled all at once
_LIST_PATHS = {slots.CONTROL: 16, slots.FACCH: 16, slots.VOICE: 4}  # fewer for the weaker CRC
# Bits put right in a clear burst. A wrong codeword that passes the CRC is twice as far away.
_MOST_CORRECTED = {slots.CONTROL: 15, slots.FACCH: 30, slots.VOICE: 20}


def _cell_mask(*parts: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.isin(np.arange(slots.SLOT_SYMBOLS), np.concatenate(parts))


DATA_CELLS = np.array(
    [_cell_mask(slots.TRAFFIC_CELLS if s is Sync.TRAFFIC else slots.CONTROL_CELLS) for s in Sync]
)
# The cells that the decoder's result does not foretell: those of speech's unprotected bits, and
# the last four of a message, which depend on three spare bits that a master may set as it likes.
_UNFORETOLD_CELLS = {
    slots.VOICE: _cell_mask(slots.TRAFFIC_CELLS[:17], slots.TRAFFIC_CELLS[64:81]),
    slots.CONTROL: _cell_mask(slots.CONTROL_CELLS[-4:]),
    slots.FACCH: _cell_mask(slots.TRAFFIC_CELLS[-4:]),
}
_NEAR_SYNC = Layouts(slots.SYNC_ONLY, DATA_CELLS & _cell_mask(np.arange(44, 104)))
_WHOLE = Layouts(slots.SYNC_ONLY, DATA_CELLS)


class SyncMatch(NamedTuple):
    """For each burst: the likeliest sync word, the gain it implies, and its share of the power."""

    syncs: NDArray[np.intp]
    gains: NDArray[np.complex128]
    match: NDArray[np.float64]

    @classmethod
    def of(cls, words: Samples) -> "SyncMatch":
        """Compare the sync cells of each burst with all four words."""
        heard = words.astype(complex)
        sums = heard @ SYNC_SIGNS.T
        syncs = abs(sums).argmax(axis=1)
        # Every sync symbol is ±(3 + 3j), so the conjugate of that completes the correlation.
        gains = sums[np.arange(len(sums)), syncs] * ((3 - 3j) / SYNC_ENERGY)
        energy = np.square(heard.view(float)).sum(axis=1)
        return cls(syncs, gains, SYNC_ENERGY * abs(gains) ** 2 / (energy + 1e-70))

    def only(self, rows: NDArray[np.intp]) -> "SyncMatch":
        """The same for some of the bursts."""
        return SyncMatch(self.syncs[rows], self.gains[rows], self.match[rows])


def noise_of(match: NDArray[np.float64]) -> NDArray[np.float64]:
    """The variance, on the grid's scale, of what a sync word leaves unexplained."""
    return SYNC_ENERGY / 9 * (1 / match - 1)  # the gain took one of ten degrees of freedom


def mirror(symbols: Samples) -> Samples:
    """Exchange I and Q, which leaves every sync word as it is."""
    return (1j * symbols.conj()).astype(np.complex64, copy=False)


def level(bursts: Samples, found: SyncMatch, noise: NDArray[np.float64]) -> Equalised:
    """Bring bursts to the grid before decoding, by soft decisions outwards from the sync word."""
    near = _NEAR_SYNC.equalise(bursts, found.syncs, noise, wander=_WANDER, scales=1 / found.gains)
    whole = _WHOLE.equalise(near.symbols, found.syncs, near.noise, wander=_WANDER)
    return whole._replace(turn=near.turn + whole.turn)


def _level_tracked(
    bursts: Samples, found: SyncMatch, usual_noise: NDArray[np.float64]
) -> Equalised:
    """As `level`, but a strong burst on a known frequency is mostly done in one step."""
    noise = np.maximum(noise_of(found.match), usual_noise / 2)
    is_strong = (usual_noise > 0) & (usual_noise < _ONE_STEP_NOISE)
    if not is_strong.any():
        return level(bursts, found, noise)
    fit = _WHOLE.equalise(bursts, found.syncs, noise, wander=_WANDER, scales=1 / found.gains)
    if len(rows := np.flatnonzero(~is_strong | (fit.noise > _ONE_STEP_NOISE))):
        again = level(bursts[rows], found.only(rows), noise[rows])
        for column, values in zip(fit, again, strict=True):
            column[rows] = values
    return fit


def demap(bursts: Samples) -> NDArray[np.int8]:
    """Soft bits for every cell of levelled bursts."""
    return dsp.qam16_demap(bursts, 4.0, dtype=np.int8)


def data_bits(soft: NDArray[np.int8], form: Format) -> NDArray[np.int8]:
    """The soft bits of the format's data cells. A cell's four are moved as one int32."""
    return soft.view(np.int32).take(form.cells, axis=1).view(np.int8)


def read(baseband: Baseband, track: Track, first: int, stop: int) -> Heard:
    """The bursts in a range of the track's slots."""
    numbers = np.arange(first, stop, dtype=np.int64)
    positions, frequencies = track.position.at(numbers), track.frequency.at(numbers)
    symbols = baseband.bursts(positions, frequencies)
    if track.mirrored:
        symbols = mirror(symbols)
    found = SyncMatch.of(symbols[:, SYNC_CELLS])
    power = np.square(abs(found.gains), dtype=float)
    is_strong = power * SYNC_ENERGY > _LEAST_SYNC_SNR * track.noise_power
    rows = np.flatnonzero(found.match > np.where(is_strong, _LEAST_MATCH, _CERTAIN_MATCH))
    if not len(rows):
        return NOTHING

    found, power = found.only(rows), power[rows]
    usual_noise = track.noise_power / power
    fit = _level_tracked(symbols[rows], found, usual_noise)
    batch = _Batch(fit, found.syncs, usual_noise, track.seed)
    return Heard(
        numbers[rows],
        positions[rows] - fit.lateness / PULSE_SLOPE,
        frequencies[rows] + fit.turn * (-HZ_PER_RADIAN if track.mirrored else HZ_PER_RADIAN),
        fit.noise.astype(float),
        power,
        found.syncs,
        batch.types,
        np.full(len(rows), track.seed),
        batch.good,
        batch.payloads,
        batch.soft,
    )


class _Batch:
    """Decodes levelled bursts of any formats, and improves their `fit` in place as it does."""

    def __init__(
        self, fit: Equalised, syncs: NDArray[np.intp], usual_noise: NDArray[np.float64], seed: int
    ) -> None:
        self._fit, self._syncs, self._seed = fit, syncs, seed
        # A track that knows no noise level yet is only the best of thousands of guesses.
        self._is_trial = not usual_noise.any()
        # A wrong codeword can pass a CRC, but it lies far from a burst that was heard clearly.
        self._worst_noise = 2 * np.maximum(fit.noise, usual_noise) + 0.5
        self.types = np.where(syncs == Sync.TRAFFIC, slots.channel_types(fit.symbols), NO_TYPE)
        self.good = np.zeros(len(syncs), bool)
        self.payloads = np.zeros((len(syncs), MOST_BYTES), np.uint8)
        self.soft = demap(fit.symbols)
        for form, chosen in (
            (slots.CONTROL, self.types == NO_TYPE),
            (slots.FACCH, self.types == ChannelType.FACCH),
            (slots.VOICE, self.types >= ChannelType.TCH_B),
        ):
            if len(rows := np.flatnonzero(chosen)):
                self._decode(form, rows)

    def _decode(self, form: Format, rows: NDArray[np.intp]) -> None:
        """Decode once. Refit the bursts that are noisy or failed, and list-decode the failed."""
        bits = self._attempt(form, rows, paths=1)
        unclear = ~self.good[rows] | (self._fit.noise[rows] > CLEAR_NOISE)
        if not len(rows := rows[unclear]):
            return
        self._refit(form, rows, bits[unclear])  # even a word that failed is mostly right
        if len(rows := rows[~self.good[rows]]):
            self.soft[rows] = demap(self._fit.symbols[rows])
            self._refit(form, rows, self._attempt(form, rows, _LIST_PATHS[form]))

    def _attempt(self, form: Format, rows: NDArray[np.intp], paths: int) -> Bits:
        """Set `good` and `payloads` of these rows. Returns the bits, even of those that fail."""
        decoded = form.coding.decode(data_bits(self.soft[rows], form), self._seed, paths)
        self.good[rows] = decoded.ok
        may_be_chance = form is slots.VOICE or self._is_trial
        if may_be_chance and (clear := self._fit.noise[rows] <= CLEAR_NOISE).any():
            self.good[rows] &= ~clear | (decoded.corrected <= _MOST_CORRECTED[form])
        self.payloads[rows, : form.coding.info_bits // 8] = np.packbits(decoded.bits, axis=1)
        return decoded.bits

    def _refit(self, form: Format, rows: NDArray[np.intp], bits: Bits) -> None:
        """Fit bursts again, to the symbols that the decoder believes were sent."""
        fit, known = self._fit, slots.SYNC_ONLY[self._syncs[rows]]
        known[:, form.cells] = dsp.qam16_map(form.coding.encode(bits, self._seed))
        again = Layouts(known, _UNFORETOLD_CELLS[form]).equalise(
            fit.symbols[rows], np.arange(len(rows)), fit.noise[rows], wander=10 * _WANDER
        )
        fit.symbols[rows], fit.lateness[rows] = again.symbols, again.lateness
        fit.noise[rows] = again.noise
        fit.turn[rows] += again.turn
        self.good[rows] &= again.noise < self._worst_noise[rows]
