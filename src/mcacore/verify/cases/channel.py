"""A channel coding with every kind of stage, around its code."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import fec
from mcacore.fec import stages
from mcacore.verify.case import Case


def decoding(rng: np.random.Generator) -> list[ArrayLike]:
    length = int(rng.integers(1, 40))
    air_bits = 2 * (2 * (length + 5) + 3 + 2)
    steps = (
        stages.Crc((5, 2, 0), preset=int(rng.integers(32))),
        stages.Complement(),
        stages.Scramble(),
        stages.AppendZeros(3),
        stages.Convolutional(((0, 1, 2), (0, 2))),
        stages.Permute(rng.permutation(air_bits)),
        stages.Scramble(),
    )
    coding = fec.ChannelCoding("any", "", length, steps, air_bits)
    seeds = rng.integers(512, size=9)
    sent = 1 - 2.0 * coding.encode(rng.integers(2, size=(9, length)), seeds)
    soft = rng.normal(100 * sent, 80).clip(-128, 127)
    outputs: list[ArrayLike] = []
    for dtype, seed in (np.int8, seeds), (np.float32, seeds), (np.float64, seeds[0]):
        decoded = coding.decode(soft.astype(dtype), seed, paths=3)
        outputs += decoded.bits, decoded.ok, decoded.rank, decoded.penalty, decoded.corrected
    return outputs


CASES = (Case("channel coding", decoding, rounds=2),)
