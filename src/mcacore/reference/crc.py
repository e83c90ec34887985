"""CRCs by a shift register, one bit at a time. A model is (width, polynomial, init, reflect)."""

import numpy as np
from numpy.typing import NDArray


def over_bits(
    model: tuple[int, int, int, bool], bits: NDArray[np.uint8], count: int, out: NDArray[np.uint32]
) -> int:
    width, polynomial, init, reflect = model
    register = np.full(len(bits), init, np.int64)
    for bit in bits[:, :count].T:
        feedback = (register >> width - 1 ^ bit) & 1
        register = (register << 1) % 2**width ^ feedback * polynomial
    out[:] = [int(f"{r:0{width}b}"[::-1], 2) for r in register] if reflect else register
    return int(np.bitwise_or.reduce(bits[:, :count], axis=None))


def over_bytes(
    model: tuple[int, int, int, bool], data: NDArray[np.uint8], out: NDArray[np.uint32]
) -> None:
    *_, reflect = model
    bits = np.unpackbits(data, axis=1, bitorder="little" if reflect else "big")
    over_bits(model, bits, bits.shape[1], out)
