"""16QAM, and the M16QAM modulator and filter bank."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mcacore import dsp
from mcacore.dsp.propagation import white_noise
from mcacore.verify.case import Case


def mapping(rng: np.random.Generator) -> list[ArrayLike]:
    shape = (int(rng.integers(1, 4)), int(rng.integers(1, 400)))
    symbols, weights = white_noise(shape, 10, seed=rng), rng.uniform(0, 20, shape)
    return [
        dsp.qam16_map(rng.integers(2, size=(shape[0], 4 * shape[1]))),
        dsp.qam16_demap(symbols, weights),
        dsp.qam16_demap(symbols, weights, dtype=np.int8),
        dsp.qam16_demap(np.rint(8 * symbols) / 8, dtype=np.int8),  # ties
    ]


@cache
def _modem(samples_per_symbol: int) -> dsp.M16qam:
    subcarriers = (-27, -9, 9, 27)
    return dsp.M16qam(
        16 * samples_per_symbol, symbol_rate=16, subcarriers=subcarriers, rolloff=0.2, span=8
    )


def modulation(rng: np.random.Generator) -> list[ArrayLike]:
    modem, count = _modem(int(rng.choice([5, 12]))), int(rng.integers(1, 100))
    samples = white_noise(600, seed=rng)
    starts, errors = rng.uniform(-20, 500, 2), rng.uniform(-9, 9, 2)
    return [
        modem.modulate(white_noise((2, count, 4), seed=rng)),
        modem.modulate_int16(rng.integers(-32768, 32768, (2, count, 4, 2)) >> rng.integers(3)),
        modem.demodulate(samples, starts, count, frequency=errors),
        modem.demodulate(samples, starts, count, spacing=rng.uniform(2, 9)),
    ]


CASES = (Case("16qam", mapping), Case("m16qam", modulation, rounds=3))
