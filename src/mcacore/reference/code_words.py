"""The steps on either side of the Viterbi decoder, for blocks of rate 1/2 that lie in slots."""

import numpy as np
from numpy.typing import NDArray

Soft = NDArray[np.int8]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int32]


def pick(soft: Soft, rows: NDArray[np.int64], pairs: Integers, out: Soft) -> None:
    out[:, 0::2] = soft[rows][:, pairs]
    out[:, 1::2] = soft[rows][:, pairs + 1]


def score(
    soft: Soft, words: Bytes, labels: Bytes, checks: Integers, worth: Integers, out: Integers
) -> None:
    weights = 1 << np.arange(len(labels).bit_length() - 1)
    for row, word in enumerate(words):
        bits = np.zeros(len(checks), np.int64)
        bits[checks >= 0] = word
        label = labels[np.convolve(bits, weights)[: len(bits)]]
        sent = np.stack([label & 1, label >> 1], axis=1).ravel()
        out[0, row] = np.bitwise_xor.reduce(checks * bits)
        out[1:, row] = worth[sent, soft[row].view(np.uint8)].sum(axis=0)
