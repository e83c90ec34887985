"""From the slots that a track predicts to decoded bursts."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.dsp.bursts import Equalised, equalise
from mcacore.t86 import slots
from mcacore.t86.modem import SAMPLE_RATE, SPACING, Baseband, Samples
from mcacore.t86.slots import SYMBOL_RATE, SYNC_CELLS, SYNC_SIGNS, ChannelType, Format, Sync
from mcacore.t86.tracking import Sighting, Track

SYMBOL_ENERGY = 10
SYNC_ENERGY = 180
HERTZ = SYMBOL_RATE / (2 * np.pi)  # for a turn of one radian a symbol
PULSE_SLOPE = np.pi / 4  # of the raised cosine, one symbol from its peak

# Noise in an empty slot matches a given sync word this well with a chance of (1 - match) ** 9.
_CERTAIN_MATCH, _LEAST_MATCH = 0.92, 0.55
_LEAST_SYNC_SNR = 18  # needed in between; noise reaches it once in e ** 18 slots
_WANDER = 12 / HERTZ
_PATHS = {slots.CONTROL: 16, slots.FACCH: 16, slots.VOICE: 4}  # fewer for the weaker CRC
_WORST_MISFIT = 2.0


def _cell_mask(*parts: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.isin(np.arange(slots.SLOT_SYMBOLS), np.concatenate(parts))


DATA_CELLS = np.array(
    [_cell_mask(slots.TRAFFIC_CELLS if s is Sync.TRAFFIC else slots.CONTROL_CELLS) for s in Sync]
)
_NEAR_CELLS = DATA_CELLS & _cell_mask(np.arange(44, 104))
_UNPROTECTED_CELLS = _cell_mask(slots.TRAFFIC_CELLS[:17], slots.TRAFFIC_CELLS[64:81])


class Burst(NamedTuple):
    """One burst as heard. `payload` can be trusted only if there is a `sighting`."""

    position: float  # of the first sync symbol, in samples
    sync: Sync
    channel_type: ChannelType | None
    seed: int
    frequency: float
    snr_db: float
    soft: NDArray[np.int8]  # the data bits before descrambling
    payload: bytes
    sighting: Sighting | None

    @property
    def time(self) -> float:
        """Seconds from the start of the input to the first sync symbol."""
        return self.position / SAMPLE_RATE

    @property
    def is_voice(self) -> bool:
        """Whether it is marked as either kind of TCH."""
        return self.channel_type in (ChannelType.TCH_B, ChannelType.TCH_I)


class SyncMatch(NamedTuple):
    """For each burst: the likeliest sync word, the gain it implies, and its share of the power."""

    syncs: NDArray[np.intp]
    gains: NDArray[np.complex128]
    match: NDArray[np.float64]

    @classmethod
    def of(cls, bursts: Samples) -> "SyncMatch":
        """Compare each burst with all four words."""
        heard = bursts[:, SYNC_CELLS].astype(complex)
        gains = (heard[:, None] * SYNC_SIGNS).sum(axis=2) * ((3 - 3j) / SYNC_ENERGY)
        syncs = abs(gains).argmax(axis=1)
        best = gains[np.arange(len(gains)), syncs]
        energy = np.square(heard.view(float)).sum(axis=1)
        return cls(syncs, best, SYNC_ENERGY * abs(best) ** 2 / (energy + 1e-300))

    def only(self, rows: NDArray[np.intp]) -> "SyncMatch":
        """The same for some of the bursts."""
        return SyncMatch(self.syncs[rows], self.gains[rows], self.match[rows])

    def noise(self) -> NDArray[np.float64]:
        """The variance, on the grid's scale, of what the word leaves unexplained."""
        return SYNC_ENERGY / 9 * (1 / self.match - 1)


def mirror(symbols: Samples) -> Samples:
    """Exchange I and Q, which leaves every sync word as it is."""
    return (1j * symbols.conj()).astype(np.complex64, copy=False)


def soft_bits(bursts: Samples, form: Format) -> NDArray[np.int8]:
    """The data bits of equalised bursts."""
    soft: NDArray[np.int8] = dsp.qam16_demap(bursts[:, form.cells], 4.0, dtype=np.int8)
    return soft


def level(bursts: Samples, found: SyncMatch, noise: NDArray[np.float64]) -> Equalised:
    """Bring bursts to the grid before decoding, by soft decisions outwards from the sync word."""
    known = slots.sync_only(found.syncs)
    scaled = bursts * (1 / found.gains).astype(np.complex64)[:, None]
    near = equalise(scaled, known, _NEAR_CELLS[found.syncs], noise, wander=_WANDER)
    whole = equalise(near.symbols, known, DATA_CELLS[found.syncs], near.noise, wander=_WANDER)
    return whole._replace(turn=near.turn + whole.turn)


def refit(
    bursts: Samples,
    syncs: NDArray[np.intp],
    form: Format,
    air_bits: Bits,
    noise: NDArray[np.float32],
) -> Equalised:
    """Fit levelled bursts again, to the symbols that the decoder believes were sent."""
    known = slots.sync_only(syncs)
    known[:, form.cells] = dsp.qam16_map(air_bits)
    blind = np.zeros(known.shape, bool)
    if form is slots.VOICE:
        blind |= _UNPROTECTED_CELLS
    return equalise(bursts, known, blind, noise, wander=10 * _WANDER)


def read(baseband: Baseband, track: Track, first: int, stop: int) -> list[Burst]:
    """The bursts in a range of the track's slots, in order."""
    numbers = np.arange(first, stop)
    positions, frequencies = track.position.at(numbers), track.frequency.at(numbers)
    symbols = baseband.bursts(positions, frequencies)
    if track.mirrored:
        symbols = mirror(symbols)
    found = SyncMatch.of(symbols)
    power = abs(found.gains) ** 2
    strong = power * SYNC_ENERGY > _LEAST_SYNC_SNR * track.noise_power
    rows = np.flatnonzero(
        (found.match > np.where(strong, _LEAST_MATCH, _CERTAIN_MATCH)) & (power > 1e-70)
    )
    if not len(rows):
        return []
    found, power = found.only(rows), power[rows]
    usual_noise = track.noise_power / power
    levelled = level(symbols[rows], found, np.maximum(found.noise(), usual_noise / 2))
    batch = _Batch(track, numbers[rows], found.syncs, power, levelled)
    return sorted(batch.decode(), key=lambda burst: burst.position)


@dataclass
class _Batch:
    """Levelled bursts of one track, of any formats."""

    track: Track
    numbers: NDArray[np.int_]
    syncs: NDArray[np.intp]
    power: NDArray[np.float64]
    levelled: Equalised

    def decode(self) -> Iterator[Burst]:
        types = np.where(self.syncs == Sync.TRAFFIC, slots.channel_types(self.levelled.symbols), -1)
        for form, chosen in (
            (slots.CONTROL, types < 0),
            (slots.FACCH, (types == ChannelType.FACCH) | (types == ChannelType.IDLE)),
            (slots.VOICE, types >= ChannelType.TCH_B),
        ):
            if len(rows := np.flatnonzero(chosen)):
                yield from self._decode_format(form, rows, types[rows].tolist())

    def _attempt(
        self, form: Format, rows: NDArray[np.intp], soft: NDArray[np.int8], paths: int
    ) -> tuple[Bits, NDArray[np.bool_], Equalised]:
        seed, noise = self.track.seed, self.levelled.noise[rows]
        decoded = form.coding.decode(soft, seed, paths=paths)
        air_bits = form.coding.encode(decoded.bits, seed)
        fit = refit(self.levelled.symbols[rows], self.syncs[rows], form, air_bits, noise)
        # A wrong codeword can pass a CRC, but it lies far from a burst that was heard clearly.
        usual = np.maximum(noise, self.track.noise_power / self.power[rows])
        return decoded.bits, decoded.ok & (fit.noise < _WORST_MISFIT * usual + 0.5), fit

    def _decode_format(
        self, form: Format, rows: NDArray[np.intp], types: list[int]
    ) -> Iterator[Burst]:
        soft = soft_bits(self.levelled.symbols[rows], form)
        bits, ok, fit = self._attempt(form, rows, soft, paths=1)
        if len(failed := np.flatnonzero(~ok)):  # a failed word is mostly right, and so is its fit
            soft[failed] = soft_bits(fit.symbols[failed], form)
            bits[failed], ok[failed], again = self._attempt(
                form, rows[failed], soft[failed], _PATHS[form]
            )
            for column, values in zip(fit, again, strict=True):
                column[failed] = values

        track, numbers = self.track, self.numbers[rows]
        turn = HERTZ * (self.levelled.turn[rows] + fit.turn)
        frequencies = track.frequency.at(numbers) + (-turn if track.mirrored else turn)
        positions = track.position.at(numbers) - SPACING / PULSE_SLOPE * fit.lateness
        columns = (
            numbers,
            positions,
            frequencies,
            fit.noise,
            self.power[rows],
            self.syncs[rows],
            ok,
        )
        payloads, cells = np.packbits(bits, axis=1), len(form.cells)
        for row, values in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            number, position, frequency, noise, power, sync, passed = values
            sighting = _sighting(number, position, frequency, noise, power, cells)
            yield Burst(
                position,
                _SYNCS[sync],
                _TYPES[types[row]],
                track.seed,
                frequency,
                10 * log10(SYMBOL_ENERGY / max(noise, 1e-6)),
                soft[row],
                payloads[row].tobytes(),
                sighting if passed else None,
            )


_SYNCS, _TYPES = tuple(Sync), (*ChannelType, None)


def _sighting(
    slot: int, position: float, frequency: float, noise: float, power: float, cells: int
) -> Sighting:
    """With the Cramér-Rao bounds as variances, and a floor for what the model leaves out."""
    share = (noise + 0.1) / (2 * SYMBOL_ENERGY * cells)
    position_variance = share * (SPACING / PULSE_SLOPE) ** 2 / 2
    frequency_variance = share * 12 * (HERTZ / cells) ** 2
    return Sighting(slot, position, position_variance, frequency, frequency_variance, noise * power)
