"""Conversion of raw I/Q samples, conditioning, and FM discrimination. Complex is two floats."""

import numpy as np
from numpy.typing import NDArray

# Of cf32, cu8, cs8 and cs16: dtype, zero, full scale.
FORMATS = (("f4", 0, 1), ("u1", 127.5, 128), ("i1", 0, 128), ("i2", 0, 32768))
DC_BLOCK = 1024

BLOCK, LOOK_AHEAD, LONGEST_OUTLIER, OUTLIER_RATIO = 128, 512, 128, 16
YOUNG_PROBES, PROBE_PERIOD = 100, 8
LEVEL_DECAY, PROBE_DECAY = 0.99, 0.995
LEAST_VARIANCE, CHANCE_MEAN, LASTING_MEAN = 1e-6, 0.12, 0.003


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
            sums[abs(sums) > OUTLIER_RATIO * lasting_level(abs(sums), len(sums) // 4)] = 0
            level += pace * sums.reshape(-1, 2).sum(axis=0, dtype=np.float64) / DC_BLOCK
            sums[:] = 0


def condition(
    state: NDArray[np.float64],
    values: NDArray[np.float32],
    channels: int,
    largest: float,
    removes_dc: bool,
    last: bool,
) -> int:
    samples, done = values.reshape(-1, channels), 0
    while done < len(samples):
        clock, level = state[:2]
        rest = samples[done : done + BLOCK - int(clock) % BLOCK]
        usual = min(OUTLIER_RATIO * level, largest)
        within = np.logical_and.accumulate(abs(rest).max(axis=1) <= np.float32(usual))
        if within[0]:
            rest, dc = rest[: within.sum()], certain_dc(state)
            learn(state, rest, removes_dc)
        else:
            ahead = abs(samples[done : done + LOOK_AHEAD])
            if len(ahead) < LOOK_AHEAD and not last:
                break
            sizes = np.where(ahead <= largest, ahead, 0)
            state[1] = max(level, lasting_level(sizes, channels * LONGEST_OUTLIER))
            limit = np.float32(min(OUTLIER_RATIO * state[1], largest))
            rest[~(abs(rest).max(axis=1) <= limit)] = 0
            learn(state, rest, removes_dc)
            dc = certain_dc(state)
        if removes_dc:
            rest[rest.any(axis=1)] -= dc
        done += len(rest)
    return done


def lasting_level(sizes: NDArray[np.float32], most: int) -> float:
    lasting = float(np.sort(sizes, axis=None)[:-most].max(initial=2.0**-127))
    return float(2 ** np.floor(np.log2(lasting) + 1))


def learn(state: NDArray[np.float64], samples: NDArray[np.float32], removes_dc: bool) -> None:
    clock, level, dc, weight, probes = state[0], state[1], state[2:4], state[4], state[5]
    block = state[6:].view(np.float32).reshape(-1, samples.shape[1])[:BLOCK]
    number, filled = divmod(int(clock), BLOCK)
    if len(samples) == BLOCK:
        block = samples
    else:
        block[filled : filled + len(samples)] = samples
    if filled + len(samples) == BLOCK:
        level = max(abs(block).mean(dtype=np.float64), LEVEL_DECAY * level)
        mean = block.mean(axis=0, dtype=np.float64)
        power = np.square(block, dtype=np.float64).sum() / BLOCK
        variance = (1 + LEAST_VARIANCE) * power - mean @ mean
        if removes_dc and variance > 0 and (probes < YOUNG_PROBES or number % PROBE_PERIOD == 0):
            probes = PROBE_DECAY * probes + 1
            weight = PROBE_DECAY * weight + 1 / variance
            dc += (mean - dc) / (variance * weight)
    state[:6] = clock + len(samples), level, *dc, weight, probes


def certain_dc(state: NDArray[np.float64]) -> NDArray[np.float32]:
    dc, weight, probes = state[2:4], state[4], state[5]
    share = np.clip(dc @ dc * weight / (CHANCE_MEAN + LASTING_MEAN * probes) - 1, 0, 1)
    return np.asarray(share * dc, np.float32)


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
