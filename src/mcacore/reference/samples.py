"""Conversion of raw I/Q samples, and FM discrimination. Complex is two floats."""

import numpy as np
from numpy.typing import NDArray

# Of cf32, cu8, cs8 and cs16: dtype, zero, full scale.
FORMATS = (("f4", 0, 1), ("u1", 127.5, 128), ("i1", 0, 128), ("i2", 0, 32768))
DC_BLOCK = 1024


def convert(
    raw: NDArray[np.uint8],
    format: int,
    weight: float,
    clock: int,
    level: NDArray[np.float64],
    sums: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    dtype, zero, full_scale = FORMATS[format]
    pairs, result = raw.view(dtype).reshape(-1, 2), out.reshape(-1, 2)
    sane = np.abs(pairs.astype(np.float32)).max(axis=1, keepdims=True) <= np.float32(1e15)
    values = (np.where(sane, pairs, 0).astype(np.float64) - zero) / full_scale
    for first in range(-(clock % DC_BLOCK), len(values), DC_BLOCK):
        block = slice(max(first, 0), first + DC_BLOCK)
        result[block] = np.where(sane[block], values[block] - level, 0)
        numbers = clock + np.arange(block.start, block.start + len(result[block]))
        np.add.at(sums.reshape(-1, 2), numbers % (len(sums) // 2), result[block])
        if block.stop <= len(values):
            pace = max(weight, DC_BLOCK / (clock + block.stop)) if weight else 0
            level += pace * sums.reshape(-1, 2).sum(axis=0, dtype=np.float64) / DC_BLOCK
            sums[:] = 0


def discriminate(
    previous: NDArray[np.float32],
    samples: NDArray[np.float32],
    scale: float,
    out: NDArray[np.float32],
) -> bool:
    if not np.isfinite(samples).all():
        return True
    stream = np.concatenate([previous, samples], axis=1).astype(np.float64)
    re, im = stream[:, 0::2], stream[:, 1::2]
    across = re[:, 1:] * re[:, :-1] + im[:, 1:] * im[:, :-1]
    up = im[:, 1:] * re[:, :-1] - re[:, 1:] * im[:, :-1]
    out[:] = np.arctan2(up + 0.0, across + 0.0) * scale  # adding 0 turns -0 into +0
    return False
