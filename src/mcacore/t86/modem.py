"""The modulation: 16QAM with root-raised-cosine pulses."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.errors import InputError
from mcacore.t86.slots import SYMBOL_RATE

Samples = NDArray[np.complex64]

ROLLOFF = 0.5
MAX_OFFSET = 6000  # Hz of carrier error that the search covers
BANDWIDTH = SYMBOL_RATE * (1 + ROLLOFF) + 2 * MAX_OFFSET
MINIMUM_RATE = 16_000
SAMPLE_RATE = 4 * SYMBOL_RATE

SYMBOL_ENERGY = 10  # on the grid of levels ±1 and ±3
HZ = 2 * np.pi / SYMBOL_RATE  # in radians a symbol, the receiver's unit of frequency

_LEVEL = 0.35  # of a symbol's ±1, which keeps every peak below full scale


@cache
def _pulse() -> dsp.M16qam:
    return dsp.M16qam(
        SAMPLE_RATE, symbol_rate=SYMBOL_RATE, subcarriers=(0.0,), rolloff=ROLLOFF, span=24
    )


def check_rate(sample_rate: float) -> None:
    """Refuse a rate that cannot hold the signal."""
    if not MINIMUM_RATE <= sample_rate < float("inf"):
        raise InputError(f"STD-T86 needs at least {MINIMUM_RATE} samples/s, got {sample_rate:g}")


def modulate(symbols: Iterable[Samples], sample_rate: float) -> Iterator[Samples]:
    """Blocks of symbols to blocks of samples. Symbol k peaks k / 11250 seconds in."""
    pulse = _pulse()
    modulator, early = pulse.modulator(), pulse.delay
    resampler = dsp.Resampler(SAMPLE_RATE, sample_rate, bandwidth=SYMBOL_RATE * (1 + ROLLOFF))
    for block in symbols:
        samples = modulator.feed(_LEVEL * block[:, None])
        yield resampler.feed(samples[early:])
        early = max(early - len(samples), 0)
    yield resampler.feed(modulator.flush()[early:])
    yield resampler.flush()
