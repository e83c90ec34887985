"""CRCs by a shift register, one bit at a time.

With `resume`, `crcs` comes in holding the CRC of what went before each row.
"""

import numpy as np
from numpy.typing import NDArray

Model = tuple[int, int, int, int, bool, bool]  # as the fields of `fec.CRC`


def over_bits(
    model: Model, bits: NDArray[np.uint8], count: int, resume: bool, crcs: NDArray[np.uint64]
) -> int:
    """Of each row's first `count` bits. Returns their OR, above 1 if they were not binary."""
    width, polynomial, init, xor_out, _, reflect_out = model

    def output_order(value: int) -> int:
        return int(f"{value:0{width}b}"[::-1], 2) if reflect_out else value

    for row, frame in enumerate(bits[:, :count].tolist()):
        register = output_order(int(crcs[row]) ^ xor_out) if resume else init
        for bit in frame:
            feedback = (register >> width - 1 ^ bit) & 1
            register = (register << 1) % 2**width ^ feedback * polynomial
        crcs[row] = output_order(register) ^ xor_out
    return int(np.bitwise_or.reduce(bits[:, :count], axis=None))


def over_bytes(
    model: Model, data: NDArray[np.uint8], resume: bool, crcs: NDArray[np.uint64]
) -> None:
    *_, reflect, _ = model
    bits = np.unpackbits(data, axis=1, bitorder="little" if reflect else "big")
    over_bits(model, bits, bits.shape[1], resume, crcs)
