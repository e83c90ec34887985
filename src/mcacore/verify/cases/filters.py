"""Filtering, resampling, mixing and channelising."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import dsp
from mcacore.dsp.convert import packed
from mcacore.dsp.propagation import white_noise
from mcacore.verify.case import Case


def whole_ratios(rng: np.random.Generator) -> list[ArrayLike]:
    samples = white_noise((2, int(rng.integers(1, 100))), seed=rng)
    taps = rng.standard_normal(rng.choice([rng.integers(1, 40), rng.integers(100, 300)]))
    up, down = (int(factor) for factor in rng.integers(1, 13, 2))
    return [
        dsp.upfirdn(taps, signal, *ratio)
        for signal in (samples, samples.real)
        for ratio in ((1, down), (1, 8), (up, 1), (up, down))
    ]


def any_ratio(rng: np.random.Generator) -> list[ArrayLike]:
    samples = white_noise(int(rng.integers(600, 1200)), seed=rng)
    offsets = rng.uniform(-0.5, 0.5, 6)
    outputs: list[ArrayLike] = [dsp.mix(samples, offsets[0], 1), dsp.Tuner(1, 1).feed(samples)]
    for stream in (
        dsp.Tuner(1, rng.uniform(0.1, 1), offset=offsets[0]),
        dsp.Channeliser(1, 1 / 16, offsets),
    ):
        pieces = [stream.feed(piece) for piece in np.split(samples, [rng.integers(600)])]
        outputs.append(np.concatenate([*pieces, stream.flush()], axis=-1))
    return outputs


def raw_input(rng: np.random.Generator) -> list[ArrayLike]:
    values = rng.integers(-32768, 32768, 2 * rng.integers(300, 600))
    tuner = dsp.Tuner(4, 1, offset=rng.uniform(-2, 2))
    return [tuner.feed(packed(values.astype(dtype))) for dtype in (np.uint8, np.int8, np.int16)]


CASES = (
    Case("tuner on raw samples", raw_input, rounds=2),
    Case("fir", whole_ratios, rounds=2),
    Case("tuner and channeliser", any_ratio, rounds=2),
)
