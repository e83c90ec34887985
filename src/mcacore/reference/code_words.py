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
    records = []
    for costs, signs in zip(picked.astype(int) @ book.T, picked < 0, strict=True):
        best, lead = (costs.argmin(), np.diff(np.sort(costs))[0]) if len(book) > 1 else (0, 0)
        records.append(record([best, lead, *costs], signs))
    out[:] = b"".join(records)


def score(
    soft: Soft,
    paths: Bytes,
    labels: Bytes,
    places: Integers,
    checks: Integers,
    worth: NDArray[np.int64],
    out: bytearray,
) -> None:
    weights = 1 << np.arange(len(labels).bit_length() - 1)
    low = worth.astype(np.int32)
    scores = np.stack([low, (worth - low) >> 32], axis=-1).reshape(2, 256, -1)
    records = []
    for received, path in zip(soft.view(np.uint8), paths, strict=True):
        label = labels[np.convolve(path, weights)]
        sent = np.stack([label & 1, label >> 1], axis=1).ravel()
        syndrome = np.bitwise_xor.reduce(checks * path[places])
        records.append(record([syndrome, *scores[sent, received].sum(axis=0)], path[places]))
    out[:] = b"".join(records)
