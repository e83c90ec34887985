"""PN9 scrambling."""

import numpy as np
from numpy.typing import NDArray


def patterns(seeds: NDArray[np.int64], tap: int, length: int) -> NDArray[np.uint8]:
    """One row for each seed: its nine bits, lowest first, then s[n] = s[n - 9] ^ s[n - tap]."""
    s = np.zeros((len(seeds), length), np.uint8)
    for n in range(length):
        s[:, n] = seeds >> n & 1 if n < 9 else s[:, n - 9] ^ s[:, n - tap]
    return s


def union_of_seeds(seeds: NDArray[np.int64]) -> int:
    return int(np.bitwise_or.reduce(seeds))


def scramble_bits(
    bits: NDArray[np.uint8], seeds: NDArray[np.int64], tap: int, out: NDArray[np.uint8]
) -> int:
    out[:] = bits ^ patterns(seeds, tap, bits.shape[1])
    return int(np.bitwise_or.reduce(bits, axis=None))


def scramble_int8(
    soft: NDArray[np.int8], seeds: NDArray[np.int64], tap: int, out: NDArray[np.int8]
) -> None:
    negated = np.minimum(-soft.astype(int), 127)
    out[:] = np.where(patterns(seeds, tap, soft.shape[1]), negated, soft)


def scramble_float(
    soft: NDArray[np.float32], seeds: NDArray[np.int64], tap: int, out: NDArray[np.float32]
) -> None:
    out[:] = np.where(patterns(seeds, tap, soft.shape[1]), -soft, soft)
