"""CRCs of random widths and parameters, over bits and bytes."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import fec
from mcacore.verify.case import Case


def _any_crc(rng: np.random.Generator) -> fec.CRC:
    width = int(rng.integers(1, 65))
    polynomial, init, xor_out = rng.integers(1, 2**width, 3, np.uint64).tolist()
    reflect, reflect_out = (rng.random(2) < 0.5).tolist()
    return fec.CRC(width, polynomial, init, xor_out, reflect=reflect, reflect_out=reflect_out)


def over_bits(rng: np.random.Generator) -> list[ArrayLike]:
    bits = rng.integers(2, size=(rng.integers(1, 40), rng.integers(200)))
    crc = _any_crc(rng)
    once = crc.compute(bits)
    return [once, crc.compute(bits, previous=once)]


def over_bytes(rng: np.random.Generator) -> list[ArrayLike]:
    data = rng.integers(256, size=(3, rng.integers(256, 520)), dtype=np.uint8)
    crc = _any_crc(rng)
    short = crc.compute_bytes(data[:, : rng.integers(20)])
    return [short, crc.compute_bytes(data), crc.compute_bytes(data, previous=short)]


CASES = (Case("crc bits", over_bits, rounds=12), Case("crc bytes", over_bytes))
