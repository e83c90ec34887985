"""CRCs of random widths and parameters, over bits and bytes."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore import fec
from mcacore.verify.case import Case


def _any_crc(rng: np.random.Generator) -> fec.CRC:
    width = int(rng.integers(1, 33))
    polynomial, init, xor_out = rng.integers(1, 2**width, 3)
    return fec.CRC(width, polynomial, init, xor_out, reflect=bool(rng.integers(2)))


def over_bits(rng: np.random.Generator) -> list[ArrayLike]:
    bits = rng.integers(2, size=(rng.integers(1, 40), rng.integers(200)))
    return [_any_crc(rng).compute(bits)]


def over_bytes(rng: np.random.Generator) -> list[ArrayLike]:
    data = rng.integers(256, size=(3, rng.integers(256, 520)), dtype=np.uint8)
    crc = _any_crc(rng)
    return [crc.compute_bytes(data), crc.compute_bytes(data[:, : rng.integers(20)])]


CASES = (Case("crc bits", over_bits, rounds=12), Case("crc bytes", over_bytes))
