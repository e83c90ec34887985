"""M16QAM slots: their sync, pilot and data symbols, and the outbound modulator (3.3)."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp
from mcacore._arrays import Bits
from mcacore.errors import InputError

Complex = NDArray[np.complex64]
Direction = Literal["outbound", "inbound"]

SYMBOL_RATE = 4000
SUBCARRIERS = (-6750, -2250, 2250, 6750)
ROLLOFF = 0.2
SLOT_SECONDS = 0.015
FRAME_SLOTS = 6

SAMPLE_RATE = 48_000  # of the modem itself; other rates are resampled
MINIMUM_RATE = 20_000  # the widest that 3.4.1 (3) lets a signal be
SLOT_SAMPLES = 720
LEAD = 0.004  # seconds before an outbound signal's first symbol, in which its pulse rises

# At this gain, data symbols make a signal of mean power 1.
DATA_ENERGY = 10
GAIN = math.sqrt(SAMPLE_RATE / (SYMBOL_RATE * len(SUBCARRIERS) * DATA_ENERGY))

# Table 3.3-3: for each symbol number, the subcarriers' phases in degrees. None is data.
_Phases = Mapping[int, tuple[float | None, ...]]
_SYNC: _Phases = {
    1: (-101.25, +123.75, -123.75, +101.25),
    2: (-56.25, -78.75, +78.75, +56.25),
    3: (+168.75, -101.25, +101.25, -168.75),
}
_OUTBOUND_PILOTS: _Phases = {
    **dict.fromkeys((6, 22, 38, 54), (-33.75, None, None, +22.5)),
    **dict.fromkeys((10, 26, 42, 58), (None, -135.0, +11.25, None)),
    **dict.fromkeys((14, 30, 46), (+146.25, None, None, -157.5)),
    **dict.fromkeys((18, 34, 50), (None, +45.0, -168.75, None)),
}
_INBOUND_PILOTS: _Phases = {
    **dict.fromkeys((6, 22, 38), (-11.25, None, None, +101.25)),
    **dict.fromkeys((10, 26, 42), (None, +146.25, -67.5, None)),
    **dict.fromkeys((14, 30, 46), (+168.75, None, None, -78.75)),
    **dict.fromkeys((18, 34, 50), (None, -33.75, +112.5, None)),
    53: (-146.25, +101.25, +168.75, -168.75),
}
_SUBSLOT_PILOTS: _Phases = {
    6: (-11.25, None, None, +101.25),
    10: (None, +146.25, -67.5, None),
    14: (+168.75, None, None, -78.75),
    17: (None, +101.25, -78.75, None),
    20: (-33.75, -101.25, +11.25, +78.75),
}


class SlotFormat:
    """Where a slot has its sync symbols, pilots and data bits (Tables 4.2-1 to 4.2-5).

    Attributes:
        symbols: How many symbols it has.
        bits: How many data bits it carries.
        seconds: The length of the slot, guard time included.
        known: The sync and pilot sub-symbols, by symbol and subcarrier; 0 where there is data.
        data_cells: The other sub-symbols of the flattened slot, in the order of their bits.
    """

    def __init__(self, name: str, seconds: float, symbols: int, pilots: _Phases) -> None:
        self._name = name
        self.seconds, self.symbols = seconds, symbols
        self.known = np.zeros((symbols, len(SUBCARRIERS)), np.complex64)
        for number, phases in {**_SYNC, **pilots}.items():
            self.known[number - 1 : number] = [
                0 if phase is None else math.sqrt(18) * np.exp(1j * math.radians(phase))
                for phase in phases
            ]
        self.known.flags.writeable = False
        # Each subcarrier takes its 4 of every 16 bits in its own next free sub-symbol.
        cells = np.arange(self.known.size).reshape(self.known.shape)
        self.data_cells = cells.T[self.known.T == 0].reshape(len(SUBCARRIERS), -1).T.ravel()
        self.bits = 4 * len(self.data_cells)

    def __repr__(self) -> str:
        return self._name

    def __reduce__(self) -> str:
        return self._name

    def sub_symbols(self, bits: ArrayLike) -> Complex:
        """Map `bits[..., self.bits]` to whole slots `[..., symbol, subcarrier]`."""
        data = _arrays.as_bits(bits)
        _arrays.check_length(data, self.bits, "bits")
        cells = np.tile(self.known.ravel(), (*data.shape[:-1], 1))
        cells[..., self.data_cells] = dsp.qam16_map(data)
        return cells.reshape(*data.shape[:-1], *self.known.shape)


OUTBOUND = SlotFormat("OUTBOUND", SLOT_SECONDS, 60, _OUTBOUND_PILOTS)
INBOUND = SlotFormat("INBOUND", SLOT_SECONDS, 53, _INBOUND_PILOTS)
SUBSLOT = SlotFormat("SUBSLOT", SLOT_SECONDS / 2, 20, _SUBSLOT_PILOTS)
# As much of an outbound slot as a receiver of inbound bursts sees.
OUTBOUND_HEAD = SlotFormat("OUTBOUND_HEAD", SLOT_SECONDS, INBOUND.symbols, _OUTBOUND_PILOTS)


@cache
def m16qam(sample_rate: float = SAMPLE_RATE) -> dsp.M16qam:
    """The pulse and subcarriers of 3.3 (3) and (4), at a multiple of the symbol rate."""
    return dsp.M16qam(
        sample_rate, symbol_rate=SYMBOL_RATE, subcarriers=SUBCARRIERS, rolloff=ROLLOFF, span=32
    )


def noise_power(esn0_db: float, sample_rate: float = SAMPLE_RATE) -> float:
    """The variance of white noise that gives our modulators' output this Es/N0.

    Es is the mean energy of one data sub-symbol.
    """
    return sample_rate / (SYMBOL_RATE * len(SUBCARRIERS)) / 10 ** (esn0_db / 10)


def check_direction(direction: object) -> Direction:
    """Refuse anything but the two directions."""
    if direction == "outbound":
        return "outbound"
    if direction == "inbound":
        return "inbound"
    raise InputError(f"direction must be 'outbound' or 'inbound', got {direction!r:.40}")


def check_rate(sample_rate: float) -> float:
    """Refuse a sample rate that cannot hold the signal."""
    if not MINIMUM_RATE <= sample_rate < math.inf:
        raise InputError(f"Digital MCA needs {MINIMUM_RATE} samples/s or more, got {sample_rate}")
    return sample_rate


def output_resampler(sample_rate: float) -> dsp.Resampler:
    """From the modem's rate to a recording's."""
    return dsp.Resampler(SAMPLE_RATE, check_rate(sample_rate), bandwidth=32_000)


class Modulator:
    """Turns the data bits of outbound slots into one continuous signal.

    Its first sync symbol peaks 4 ms in, and its data symbols have a mean power of 1.
    """

    def __init__(self, sample_rate: float = SAMPLE_RATE) -> None:
        self._shaper = m16qam().modulator()
        self._resampler = output_resampler(sample_rate)
        self._sent = 0

    def feed(self, bits: ArrayLike) -> Complex:
        """Send `bits[..., 800]`. The last 4 ms of them stay in the filter until more follow."""
        slots = OUTBOUND.sub_symbols(bits).reshape(-1, *OUTBOUND.known.shape)
        # 3.3 (2)(D): turn the free-running subcarriers back to phase 0 at each slot's start.
        quarter_turns = np.outer(self._sent + np.arange(len(slots)), [1, -1, 1, -1]) % 4
        slots *= GAIN * np.array([1, 1j, -1, -1j], np.complex64)[quarter_turns[:, None]]
        self._sent += len(slots)
        return self._resampler.feed(self._shaper.feed(slots.reshape(-1, len(SUBCARRIERS))))

    def flush(self) -> Complex:
        """The rest of the signal. The modulator is then as new."""
        self._sent = 0
        return np.concatenate([self._resampler.feed(self._shaper.flush()), self._resampler.flush()])


def modulate_slots(bits: Bits, sample_rate: float = SAMPLE_RATE) -> Complex:
    """All that a `Modulator` makes of `bits[..., 800]`."""
    modulator = Modulator(sample_rate)
    return np.concatenate([modulator.feed(bits), modulator.flush()])
