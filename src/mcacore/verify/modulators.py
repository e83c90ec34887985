"""Each system's waveforms, cut to the samples on which any correct modulator agrees with ours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.verify.channels import SYSTEMS

Samples = NDArray[np.complex64]

TOLERANCE = 0.1  # of any one sample's error, as a share of the rms level
_FSK_RATE = 38_400  # a multiple of every paging symbol rate
_FSK_SYMBOLS = 16


@dataclass(frozen=True)
class Modulator:
    """`modulate` turns so many `bits` into samples."""

    bits: int
    sample_rate: int
    modulate: Callable[[Bits], Samples]
    fsk_symbol_rate: int | None = None

    def compared(self, count: int) -> NDArray[np.bool_]:
        """Which samples count. FSK's edges depend on a filter that each maker chooses."""
        if self.fsk_symbol_rate is None:
            return np.ones(count, np.bool_)
        period = self.sample_rate // self.fsk_symbol_rate
        return abs(4 * (np.arange(count) % period) - 2 * period) <= period


def _between_peaks(samples: Samples, first: int, symbols: int, period: int) -> Samples:
    return samples[first : first + (symbols - 1) * period + 1]


def _mca() -> dict[str, Modulator]:
    from mcacore.mca import burst, modem

    rate = modem.SAMPLE_RATE
    period = rate // modem.SYMBOL_RATE

    def two_slots(bits: Bits) -> Samples:
        samples = modem.modulate_slots(bits.reshape(2, -1))
        return _between_peaks(samples, round(modem.LEAD * rate), 2 * modem.OUTBOUND.symbols, period)

    def one_burst(symbols: int, bits: Bits) -> Samples:
        samples = burst.modulate_burst(bits)
        return _between_peaks(samples, round(burst.FIRST_SYMBOL * rate), symbols, period)

    bursts = {"inbound": modem.INBOUND, "subslot": modem.SUBSLOT}
    return {"outbound": Modulator(2 * modem.OUTBOUND.bits, rate, two_slots)} | {
        name: Modulator(format.bits, rate, partial(one_burst, format.symbols))
        for name, format in bursts.items()
    }


def _t86() -> dict[str, Modulator]:
    from mcacore.t86 import modem, slots

    def modulate(bits: Bits) -> Samples:
        samples = np.concatenate([*modem.modulate([dsp.qam16_map(bits)], modem.SAMPLE_RATE)])
        period = modem.SAMPLE_RATE // slots.SYMBOL_RATE
        return _between_peaks(samples, 0, slots.SLOT_SYMBOLS, period)

    return {"slot": Modulator(4 * slots.SLOT_SYMBOLS, modem.SAMPLE_RATE, modulate)}


def _t79() -> dict[str, Modulator]:
    from mcacore.t79 import modem, slots

    def modulate(bits: Bits) -> Samples:
        on_air = np.ones(modem.SLOT_SYMBOLS, np.bool_)
        samples = np.concatenate([*modem.modulate([(bits, on_air)], modem.SAMPLE_RATE)])
        return _between_peaks(samples, modem.SPS // 2, modem.SLOT_SYMBOLS, modem.SPS)

    return {"slot": Modulator(slots.SLOT_BITS, modem.SAMPLE_RATE, modulate)}


def _fsk(symbol_rate: int, levels: int, deviation: float) -> Modulator:
    from mcacore.phy.paging import burst, modulator

    def modulate(bits: Bits) -> Samples:
        run = modulator.Run(
            deviation * burst.levels_of(bits.reshape(_FSK_SYMBOLS, -1)), symbol_rate
        )
        return np.concatenate([*modulator.modulate([run], _FSK_RATE, audio=False)])

    return Modulator(_FSK_SYMBOLS * levels // 2, _FSK_RATE, modulate, symbol_rate)


def _flex() -> dict[str, Modulator]:
    from mcacore.flex.modem import DEVIATION, MODES

    return {name: _fsk(mode.symbol_rate, mode.levels, DEVIATION) for name, mode in MODES.items()}


def _pocsag() -> dict[str, Modulator]:
    from mcacore.pocsag.modem import DEVIATION, MODES

    return {str(rate): _fsk(rate, 2, DEVIATION) for rate in MODES.values()}


@cache
def modulators(system: str) -> dict[str, Modulator]:
    """By name. Only the system that is asked for is loaded."""
    if system not in SYSTEMS:
        raise InputError(f"no system {system!r:.40}: use {', '.join(SYSTEMS)}")
    return {"mca": _mca, "t86": _t86, "t79": _t79, "flex": _flex, "pocsag": _pocsag}[system]()


def find_modulator(system: str, name: str) -> Modulator:
    """Names are in lower case."""
    if name not in modulators(system):
        problem = f"{system} has no waveform {name!r:.40}" if name else "no waveform is named"
        raise InputError(f"{problem}: use {', '.join(modulators(system))}")
    return modulators(system)[name]
