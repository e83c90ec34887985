"""Moving values within rows, and the bits of blocks of eight words."""

import numpy as np
from numpy.typing import NDArray


def gather(
    values: NDArray[np.uint8], value_bytes: int, indices: NDArray[np.int32], out: NDArray[np.uint8]
) -> None:
    rows = values.reshape(len(values), -1, value_bytes)
    zero_last = np.pad(rows, ((0, 0), (0, 1), (0, 0)))
    out[:] = zero_last[:, indices].reshape(out.shape)


def words_to_bits(words: NDArray[np.uint32], out: NDArray[np.uint8]) -> None:
    for k in range(256):
        out[:, k] = words[:, k % 8] >> k // 8 & 1


def bits_to_words(bits: NDArray[np.uint8], out: NDArray[np.uint32]) -> int:
    out[:] = 0
    for k in range(256):
        out[:, k % 8] |= bits[:, k].astype(np.uint32) << k // 8
    return int(np.bitwise_or.reduce(bits, axis=None))
