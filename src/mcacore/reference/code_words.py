"""The steps on either side of the Viterbi decoder, for blocks of rate 1/2 that lie in slots."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Soft = NDArray[np.int8]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int32]


def record(numbers: ArrayLike, bits: Bytes | NDArray[np.bool_]) -> bytes:
    """The numbers as int32, then the bits with the first highest, padded to four octets."""
    packed = np.packbits(np.pad(bits, (0, -len(bits) % 32)))
    return np.asarray(numbers, np.int32).tobytes() + packed.tobytes()


def pick(soft: Soft, rows: Sequence[int], pairs: Integers, out: Soft) -> None:
    places = np.add.outer(pairs, [0, 1]).ravel()
    out[:] = soft[list(rows)][:, places].reshape(out.shape)


def weigh(soft: Soft, rows: Sequence[int], pairs: Integers, book: Soft, out: bytearray) -> None:
    picked = np.empty((len(rows), 2 * len(pairs)), np.int8)
    pick(soft, rows, pairs, picked)
    weighed = zip((picked.astype(int) @ book.T).tolist(), picked < 0, strict=True)
    out[:] = b"".join(record([*own, min(own, default=0)], signs) for own, signs in weighed)


def score(
    soft: Soft, words: Bytes, labels: Bytes, checks: Integers, worth: Integers, out: bytearray
) -> None:
    weights = 1 << np.arange(len(labels).bit_length() - 1)
    records = []
    for received, word in zip(soft.view(np.uint8), words, strict=True):
        bits = np.zeros(len(checks), np.int64)
        bits[checks >= 0] = word
        label = labels[np.convolve(bits, weights)[: len(bits)]]
        sent = np.stack([label & 1, label >> 1], axis=1).ravel()
        syndrome = np.bitwise_xor.reduce(checks * bits)
        records.append(record([syndrome, *worth[sent, received].sum(axis=0)], word))
    out[:] = b"".join(records)
