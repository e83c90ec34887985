"""16QAM mapping, and the multi-subcarrier modulator and filter bank. Complex is two floats.

Functions that read floats return whether they are suspect: False means that all were finite.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Shorts: TypeAlias = NDArray[np.int16]

LEVELS = np.array([[3, 1], [-3, -1]])  # by an axis's first and second bit


def map_bits(bits: NDArray[np.uint8], out: Floats) -> int:
    out[:] = LEVELS[bits[0::2] & 1, bits[1::2] & 1]
    return int(np.bitwise_or.reduce(bits))


def demap_float(symbols: Floats, weights: Floats, out: Floats) -> bool:
    if _suspect(symbols) or _suspect(weights):
        return True
    # Squared distances, less the y^2 that all share. Rounded to float32 before the weight.
    distances = LEVELS**2 - 2 * LEVELS * symbols.astype(np.float64)[:, None, None]
    first, second = distances.min(axis=2), distances.min(axis=1)
    margins = np.stack([first[:, 1] - first[:, 0], second[:, 1] - second[:, 0]], axis=1)
    with np.errstate(over="ignore"):
        out[:] = (margins.astype(np.float32).reshape(-1, 4) * weights[:, None]).ravel()
    return False


def demap_int8(symbols: Floats, weights: Floats, out: NDArray[np.int8]) -> bool:
    exact = np.zeros(len(out), np.float32)
    suspect = demap_float(symbols, weights, exact)
    out[:] = np.rint(np.clip(exact, -127, 127))
    return suspect


def modulate(
    symbols: Floats,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: Floats,
    hop: int,
    block: int,
    out: Floats,
) -> bool:
    if _suspect(symbols):
        return True
    numbers = np.arange(out.shape[1] // 2)
    blocks, columns = np.divmod(2 * numbers, block)
    padded = np.pad(symbols.view(np.complex64).astype(np.complex128), ((0, 0), (1, 1), (0, 0)))
    shaped = sum(
        padded.take(1 + start + blocks * hop + age, axis=1, mode="clip") * row[columns, None]
        for age, row in enumerate(taps)
    )
    phases = tones[:, 0] + tones[:, 1] * (clock + numbers).astype(np.uint64)[:, None]
    out.view(np.complex64)[:] = (shaped * np.exp(2j * np.pi * (phases / 2.0**64))).sum(axis=-1)
    return False


def modulate_int16(
    symbols: Shorts, pulse: Shorts, samples_per_symbol: int, phasors: Shorts, out: Shorts
) -> None:
    rows, length, subcarriers, _ = symbols.shape
    sums = np.zeros((rows, out.shape[1], subcarriers, 2), np.int64)
    for tap, weight in enumerate(pulse.astype(np.int64)):
        sums[:, tap::samples_per_symbol][:, :length] += weight * symbols.astype(np.int64)
    i, q = np.moveaxis(_saturate(_round_q14(sums)), -1, 0)
    cos, sin = phasors.take(np.arange(out.shape[1]), axis=1, mode="wrap").T
    out[..., 0] = _saturate(_round_q14(i * cos - q * sin).sum(axis=-1))
    out[..., 1] = _saturate(_round_q14(i * sin + q * cos).sum(axis=-1))


def demodulate(
    samples: Floats,
    rows: NDArray[np.int64],
    starts: Doubles,
    frequencies: Doubles,
    subcarriers: Doubles,
    taps: Floats,
    delay: int,
    up: int,
    down: int,
    out: Floats,
) -> bool:
    padded = np.pad(samples.view(np.complex64), ((0, 0), (1, 1)))
    table = taps[:, ::2].astype(np.float64)
    for burst, (row, start, error) in enumerate(zip(rows, starts, frequencies, strict=True)):
        index, late = np.divmod(start % 1 + np.arange(out.shape[1]) * (down / up), 1)
        phase, between = np.divmod(late * (len(table) - 1), 1)
        early, later = table[phase.astype(np.intp)], table[phase.astype(np.intp) + 1]
        offsets = index.astype(np.int64)[:, None] + np.arange(table.shape[1])
        numbers = int(start // 1) - delay + np.arange(offsets.max(initial=0) + 1)
        span = padded[row].take(numbers + 1, mode="clip")
        if _suspect(span):
            return True
        mixed = span * np.exp(-2j * np.pi * np.outer(subcarriers + error, numbers - start))
        weights = early + (later - early) * between[:, None]
        out[burst].view(np.complex64)[:] = (mixed[:, offsets] * weights).sum(axis=-1).T
    return False


def _suspect(values: NDArray[Any]) -> bool:
    return not np.isfinite(values).all()


def _round_q14(products: NDArray[np.int64]) -> NDArray[np.int64]:
    return (products + 2**13) >> 14


def _saturate(values: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.clip(values, -32768, 32767)
