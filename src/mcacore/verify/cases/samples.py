"""Conversion of raw samples, conditioning, and FM discrimination."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import dsp
from mcacore.dsp._front_end import FrontEnd
from mcacore.dsp.convert import DTYPES, SampleConverter
from mcacore.verify.case import Case


def conversion(rng: np.random.Generator) -> list[ArrayLike]:
    values, cut = rng.integers(-20_000, 32_768, 5000), 2 * rng.integers(1100)
    outputs: list[ArrayLike] = []
    for format, dtype in DTYPES.items():
        converter = SampleConverter(format, dc_samples=1500)
        outputs += [converter.feed(piece) for piece in np.split(values.astype(dtype), [cut])]
    wild = values.astype(np.float32)
    wild[2000] = 1e13
    outputs.append(SampleConverter("cf32", dc_samples=1500).feed(wild)[1001:])
    return outputs


def conditioning(rng: np.random.Generator) -> list[ArrayLike]:
    outputs: list[ArrayLike] = []
    for is_complex in (False, True):
        values = rng.normal(0.5, 1, 2 * rng.integers(15_000, 16_000)).astype(np.float32)
        values[:2000] /= 100
        values[rng.integers(len(values), size=8)] = [np.nan, np.inf, 1e35, 1e9] * 2
        front = FrontEnd(is_complex=is_complex, removes_dc=is_complex)
        for piece in np.split(values.view(np.complex64) if is_complex else values, [777]):
            front.feed(piece)
        front.finish()
        outputs.append(front.view())
    return outputs


def discrimination(rng: np.random.Generator) -> list[ArrayLike]:
    shape = (2, rng.integers(40, 300))
    steps = rng.uniform(-3.14, 3.14, shape)  # at pi itself, rounding may pick either sign
    samples = rng.integers(9, size=shape) * np.exp(1j * steps.cumsum(axis=1))
    discriminator = dsp.FmDiscriminator(48_000)
    return [np.hstack([discriminator.feed(piece) for piece in np.hsplit(samples, [21])])]


CASES = (
    Case("sample conversion", conversion, rounds=2),
    Case("conditioning", conditioning, rounds=1),
    Case("fm discriminator", discrimination),
)
