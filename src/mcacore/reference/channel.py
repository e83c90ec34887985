"""The stages of a channel coding on either side of its code, from their tables."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Seeds: TypeAlias = int | NDArray[np.int64]


def restore(
    soft: NDArray[Any],
    sources: NDArray[np.int32] | None,
    flips: NDArray[np.int8],
    seeds: Seeds,
    out: NDArray[Any],
) -> None:
    values = soft if sources is None else soft[:, sources]
    negated = -np.maximum(values, -127) if values.dtype == np.int8 else -values
    out[:] = np.where(flips[seeds], negated, values)


def check(
    paths: Bytes,
    origins: Bytes,
    seeds: Seeds,
    runs: NDArray[np.int32],
    weights: Bytes,
    bits: Bytes,
    ok: NDArray[np.bool_],
) -> None:
    words = paths ^ origins[seeds]
    bits[:] = words[:, [start + i for start, length in runs for i in range(length)]]
    sums = np.bitwise_xor.reduce(words[:, np.newaxis] * weights[:, : words.shape[1]], axis=2)
    ok[:] = ~sums.any(axis=1)
