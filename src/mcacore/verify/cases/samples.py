"""Conversion of raw samples, and FM discrimination."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import dsp
from mcacore.dsp.convert import DTYPES, SampleConverter
from mcacore.verify.case import Case


def conversion(rng: np.random.Generator) -> list[ArrayLike]:
    values, cut = rng.integers(-20_000, 32_768, 5000), 2 * rng.integers(1100)
    outputs: list[ArrayLike] = []
    for format, dtype in DTYPES.items():
        converter = SampleConverter(format, dc_samples=1500)
        outputs += [converter.feed(piece) for piece in np.split(values.astype(dtype), [cut])]
    return outputs


def discrimination(rng: np.random.Generator) -> list[ArrayLike]:
    shape = (2, rng.integers(40, 300))
    steps = rng.uniform(-3.14, 3.14, shape)  # at pi itself, rounding may pick either sign
    samples = rng.integers(9, size=shape) * np.exp(1j * steps.cumsum(axis=1))
    discriminator = dsp.FmDiscriminator(48_000)
    return [np.hstack([discriminator.feed(piece) for piece in np.hsplit(samples, [21])])]


CASES = (Case("sample conversion", conversion, rounds=2), Case("fm discriminator", discrimination))
