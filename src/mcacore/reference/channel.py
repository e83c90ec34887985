"""The stages of a channel coding on either side of its code, from their tables."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Seeds: TypeAlias = int | NDArray[np.int64]


def restore(
    soft: NDArray[Any],
    sources: NDArray[np.int32],
    flips: NDArray[np.int8] | None,
    seeds: Seeds,
    out: NDArray[Any],
) -> None:
    out[:] = soft[:, sources]
    if flips is not None:
        negated = -np.maximum(out, -127) if out.dtype == np.int8 else -out
        out[:] = np.where(flips[seeds], negated, out)


def check(
    paths: Bytes,
    origins: Bytes,
    seeds: Seeds,
    places: NDArray[np.int32],
    weights: NDArray[np.uint64],
    bits: Bytes,
    ok: NDArray[np.bool_],
) -> None:
    words = paths ^ origins[seeds]
    bits[:] = words[:, places]
    ok[:] = ~np.bitwise_xor.reduce(words[:, np.newaxis] * weights, axis=2).any(axis=1)
