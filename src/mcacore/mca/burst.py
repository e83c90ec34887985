"""Inbound bursts: the AGC preamble and the edge windows (3.3 (5) and (6))."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore.dsp import propagation
from mcacore.mca import modem
from mcacore.mca.modem import INBOUND, SAMPLE_RATE, SUBSLOT, SYMBOL_RATE, Complex, SlotFormat

# Tables 3.3-4 to 3.3-6, typical values, in seconds from the start of the slot or subslot.
PREAMBLE_START, PREAMBLE_RISEN, PREAMBLE_FALLEN, PREAMBLE_END = 40e-6, 500e-6, 750e-6, 1000e-6
PREAMBLE_PEAK_DB = 8  # over the burst's mean power, which it passes when risen and fallen
FIRST_SYMBOL = 1625e-6
WINDOW_OPEN, WINDOW_SHUT = 2 / 3, 4 / 3  # symbol times beyond the first and the last symbol

TIME_ALIGNMENT_STEP = 62.5e-6  # Table 4.3-10
MOST_TIME_ALIGNMENT = 12


def modulate_burst(
    bits: ArrayLike, sample_rate: float = SAMPLE_RATE, *, delay: float = 0.0, level_db: float = 0.0
) -> Complex:
    """The samples of an inbound subslot (`bits[..., 224]`) or basic slot (`bits[..., 688]`).

    They last 7.5 or 15 ms, plus the `delay` in seconds. The first sync symbol peaks at 1.625 ms
    plus the delay, and at a `level_db` of 0 the data symbols have a mean power of 1.
    """
    data = _arrays.as_bits(bits)
    if data.shape[-1] not in (SUBSLOT.bits, INBOUND.bits):
        raise ValueError(f"a burst has {SUBSLOT.bits} or {INBOUND.bits} bits, got {data.shape}")
    if not 0 <= delay <= 1:
        raise ValueError(f"delay must be from 0 to 1 s, got {delay}")
    format = SUBSLOT if data.shape[-1] == SUBSLOT.bits else INBOUND
    window, preamble = _envelopes(format)
    shaped = modem.m16qam().modulate(format.sub_symbols(data))
    first = round((modem.LEAD - FIRST_SYMBOL) * SAMPLE_RATE)
    burst = shaped[..., first : first + len(window)] * window + preamble
    burst *= 10 ** (level_db / 20)
    if lag := round(delay * SAMPLE_RATE, 6):
        room = [(0, 0)] * (burst.ndim - 1) + [(0, math.ceil(lag))]
        burst = propagation.delayed(np.pad(burst, room), lag)
    resampler = modem.output_resampler(sample_rate)
    return np.concatenate([resampler.feed(burst), resampler.flush()], axis=-1)


@cache
def _envelopes(format: SlotFormat) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The window on the modulated part, gain included, and the preamble."""
    seconds = np.arange(round(format.seconds * SAMPLE_RATE)) / SAMPLE_RATE
    symbol = (seconds - FIRST_SYMBOL) * SYMBOL_RATE
    beyond = np.maximum(-symbol, symbol - (format.symbols - 1))
    closing = np.clip((beyond - WINDOW_OPEN) / (WINDOW_SHUT - WINDOW_OPEN), 0, 1)
    window = modem.GAIN * (1 + np.cos(np.pi * closing)) / 2
    mean_energy = np.where(format.known, abs(format.known) ** 2, modem.DATA_ENERGY).mean()
    preamble = _preamble(seconds) * math.sqrt(mean_energy / modem.DATA_ENERGY)
    return window.astype(np.float32), preamble.astype(np.float32)


def _preamble(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The standard fixes only points of the envelope: each side is a power of a cosine."""
    peak, centre = 10 ** (PREAMBLE_PEAK_DB / 20), (PREAMBLE_RISEN + PREAMBLE_FALLEN) / 2
    reach = np.where(seconds < centre, centre - PREAMBLE_START, PREAMBLE_END - centre)
    exponent = -math.log(peak) / np.log(np.cos(np.pi / 2 * (centre - PREAMBLE_RISEN) / reach))
    base = np.sin(np.pi / 2 * np.maximum(1 - abs(seconds - centre) / reach, 0))
    envelope: NDArray[np.float64] = peak * base**exponent
    return envelope
