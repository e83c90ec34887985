"""The receiver tests of RCR STD-32A (6.1.2 and 6.2.2): their signals, and verdicts on bits."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mcacore import _arrays, fec, mca
from mcacore._arrays import Bits
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.mca import modem
from mcacore.mca import slots as layouts
from mcacore.mca.modem import Complex, Direction, SlotFormat
from mcacore.mca.transmitter import AMPLITUDE
from mcacore.measure.mca import pattern
from mcacore.measure.results import Limit, Measurement

ESN0_DB = 15.0  # what the standard sensitivity is taken to give, unless the user says
SLOTS = 400
_FEWEST_SLOTS, _MOST_SLOTS = 100, 4000  # 6.1.2 (1) II asks for 64,000 bits at 40 Hz
_LEAD_SLOTS = 12  # come first and do not count, so that a receiver can synchronise
_WIDE_RATE = 384_000
_PEAK = 0.9
_OVER_SENSITIVITY_DB = 3  # of the wanted signal, beside an interferer
_FADED_DB = {"outbound": 4, "inbound": -2}  # Tables 3.4-3 and 3.4-2, over the static level
_SIDES = {"lower": -1, "upper": 1}
_USER_FIELD = {
    modem.OUTBOUND: layouts.OUTBOUND_TCH,
    modem.INBOUND: layouts.INBOUND_TCH,
    modem.SUBSLOT: layouts.INBOUND_UPCH,
}


@dataclass(frozen=True)
class _Interferer:
    offset: float
    gain_db: float
    is_modulated: bool = True


@dataclass(frozen=True)
class _Conditions:
    limit: Limit
    format: SlotFormat
    esn0_db: float
    slots: int
    seed: int
    doppler: float = 0
    antennas: int = 1
    interferers: tuple[_Interferer, ...] = ()
    delay_us: float = 0


@dataclass(frozen=True)
class ReceiverTest:
    """One of `receiver_tests`. Give its `samples` to a receiver, and that one's bits to `judge`."""

    _conditions: _Conditions = field(repr=False)

    def __repr__(self) -> str:
        return f"<ReceiverTest {self.name}>"

    @property
    def name(self) -> str:
        return self._conditions.limit.id

    @property
    def sample_rate(self) -> int:
        return _WIDE_RATE if self._conditions.interferers else modem.SAMPLE_RATE

    @property
    def bits(self) -> Bits:
        """What the user channel carries, a row for each slot: the pattern, running on."""
        own = self._conditions
        shape = _LEAD_SLOTS + own.slots, len(_USER_FIELD[own.format].payload)
        return fec.pn9(0x1FF, shape[0] * shape[1]).reshape(shape)

    def samples(self) -> Complex:
        """The test signal, within full scale: of the shape (n,), or (2, n) for two antennas."""
        own, rate = self._conditions, self.sample_rate
        fading, noise = np.random.SeedSequence([own.seed, zlib.crc32(self.name.encode())]).spawn(2)
        wanted = np.concatenate([*mca.transmit(self._records(), rate)]) / np.float32(AMPLITUDE)
        signal = np.stack([wanted] * own.antennas) if own.antennas > 1 else wanted
        if own.doppler:
            signal = propagation.rayleigh(signal, rate, own.doppler, seed=fading)
        for other in own.interferers:
            source = _neighbour(len(wanted), rate) if other.is_modulated else np.ones_like(wanted)
            both = propagation.with_neighbour(wanted, source, rate, other.offset, other.gain_db)
            signal = signal + (both - wanted)
        signal = propagation.add_noise(signal, mca.noise_power(own.esn0_db, rate), seed=noise)
        return np.asarray(signal * (_PEAK / abs(signal).max()), np.complex64)

    def judge(self, bits: ArrayLike) -> Measurement:
        """The error rate of a receiver's `bits`: 0s and 1s, slot by slot in the order of time.

        A row holds the user channel, or all of a slot's data bits; one long row is cut into user
        channels. The pattern shows which slot each is. A missing one counts as half wrong.
        """
        own, sent = self._conditions, self.bits
        rows = self._user_channels(_arrays.as_bits(bits))
        if len(rows) > 2 * len(sent):
            raise InputError(f"{self.name}: {len(sent)} slots were sent, but {len(rows)} came back")
        cycle = pattern.PERIOD // np.gcd(pattern.PERIOD, sent.shape[1])  # slots until they repeat
        places, wrong, carries = pattern.match(rows, sent[:cycle])
        advances = np.diff(places[carries], prepend=-1) % cycle
        advances[:1] = places[carries][:1] + 1
        numbers = np.cumsum(advances) - 1
        counted = wrong[carries][(advances > 0) & (numbers >= _LEAD_SLOTS) & (numbers < len(sent))]
        channel = _USER_FIELD[own.format].channel
        return pattern.error_rate(
            own.limit, counted, own.slots - len(counted), sent.shape[1], channel
        )

    def run(self) -> Measurement:
        """`judge` what `mca.Demodulator` makes of the `samples`."""
        format = self._conditions.format
        direction: Direction = "outbound" if format is modem.OUTBOUND else "inbound"
        demodulator = mca.Demodulator(self.sample_rate, direction=direction)
        batches = demodulator.feed(self.samples()) + demodulator.flush()
        own = [batch for batch in batches if batch.format is format]
        times = np.concatenate([[], *(batch.time for batch in own)])
        soft = np.concatenate([np.zeros((0, format.bits)), *(batch.soft for batch in own)])
        return self.judge(soft[times.argsort()] < 0)

    def _records(self) -> Iterator[dict[str, object]]:
        own = self._conditions
        keys: dict[str, object] = {"channel": _USER_FIELD[own.format].channel}
        if own.format is modem.OUTBOUND:
            keys["direction"] = "outbound"
        else:
            keys |= {"direction": "inbound", "delay_us": own.delay_us}
        for slot, octets in enumerate(np.packbits(self.bits, axis=1), 1):
            yield {**keys, "slot": slot, "hex": octets.tobytes().hex()}

    def _user_channels(self, bits: Bits) -> Bits:
        format = self._conditions.format
        payload = _USER_FIELD[format].payload
        if bits.ndim == 2 and bits.shape[1] == format.bits:
            return bits[:, payload]
        if bits.ndim == 2 and bits.shape[1] == len(payload):
            return bits
        if bits.ndim == 1 and len(bits) % len(payload) == 0:
            return bits.reshape(-1, len(payload))
        raise InputError(
            f"{self.name}: expected {len(payload)} bits of each slot's user channel, or rows of "
            f"all {format.bits}; got {' rows of '.join(map(str, bits.shape))}"
        )


def receiver_tests(
    direction: Direction = "outbound",
    *,
    esn0_db: float = ESN0_DB,
    slots: int = SLOTS,
    seed: int = 0,
) -> list[ReceiverTest]:
    """The tests of a mobile station's receiver, or with "inbound" of a repeater's.

    Samples have no level in dBµ, so `esn0_db` says what Es/N0 the standard sensitivity gives
    behind the receiver's front end. Each test counts so many `slots`; `seed` picks noise and fades.
    """
    is_repeater = modem.check_direction(direction) == "inbound"
    if not -20 <= esn0_db <= 100:
        raise InputError(f"Es/N0 must be from -20 to 100 dB, got {esn0_db:g}")
    if not _FEWEST_SLOTS <= slots <= _MOST_SLOTS:
        raise InputError(f"slots must be from {_FEWEST_SLOTS} to {_MOST_SLOTS}, got {slots}")
    if seed < 0:
        raise InputError(f"seed must be at least 0, got {seed}")
    format = modem.INBOUND if is_repeater else modem.OUTBOUND
    static = _Conditions(pattern.STATIC, format, esn0_db, slots, seed)
    faded = replace(static, esn0_db=esn0_db + _FADED_DB[direction], antennas=1 + is_repeater)
    strong = replace(static, esn0_db=esn0_db + _OVER_SENSITIVITY_DB)

    def limit(name: str, item: int, high: float = 1) -> Limit:
        return Limit(name, f"3.4.2 ({item})", "%", high=high)

    tests = [replace(static, limit=limit("sensitivity_static", 2))]
    for hertz in (40, 70):
        tests.append(
            replace(faded, limit=limit(f"sensitivity_faded_{hertz}_hz", 2, 3), doppler=hertz)
        )
    for name, item, others in (
        ("spurious_response", 3, [_Interferer(50_000, 53)]),
        ("adjacent_selectivity", 4, [_Interferer(25_000, 42)]),
        ("intermodulation", 5, [_Interferer(50_000, 53, False), _Interferer(100_000, 53)]),
    ):
        for side, sign in _SIDES.items():
            moved = tuple(replace(other, offset=sign * other.offset) for other in others)
            tests.append(replace(strong, limit=limit(f"{name}_{side}", item), interferers=moved))
    if is_repeater:
        subslots = replace(strong, format=modem.SUBSLOT)
        for name, delay in (("burst_early", -45), ("burst_late", 795)):
            tests.append(replace(subslots, limit=limit(name, 8), delay_us=delay))
    return [ReceiverTest(conditions) for conditions in tests]


def _neighbour(length: int, rate: float) -> Complex:
    """A repeater's carrier, modulated with the 32,767-bit sequence of ITU-T O.151."""
    count = int(length / rate / modem.SLOT_SECONDS) + 2
    bits = np.resize(_pn15(), (count, modem.OUTBOUND.bits))
    late = round(0.3 * modem.SLOT_SECONDS * rate)  # so that the two signals are not in step
    return mca.modulate_slots(bits, rate)[late : late + length]


def _pn15() -> Bits:
    """x^15 + x^14 + 1, inverted. Squaring it doubles the taps' distance, and so the stride."""
    bits = np.ones(15, np.uint8)
    while len(bits) < 32_767:
        stride = 1 << (len(bits) // 15).bit_length() - 1
        bits = np.append(bits, bits[-15 * stride : -stride] ^ bits[-14 * stride :])
    return 1 - bits[:32_767]
