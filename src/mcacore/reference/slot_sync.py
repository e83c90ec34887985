"""Finding and following slots of four-subcarrier QAM. Complex arrays arrive as float32 pairs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complex = NDArray[np.complex128]

SUBCARRIERS = np.array([-9, -3, 3, 9]) / 64  # cycles a sample
SYMBOL_SAMPLES = 12
SYNC_SYMBOLS = 3


def as_complex(pairs: Floats) -> Complex:
    return pairs.view(np.complex64).astype(np.complex128)


def remove_dc(samples: Floats, level: Doubles) -> None:
    x = samples.view(np.complex64)
    dc, weight, blocks = complex(*level[:2]), level[2], level[3]
    for block in np.split(x, range(240, len(x), 240)):
        exact = block.astype(np.complex128)
        variance = 1.000001 * np.mean(abs(exact) ** 2) - abs(exact.mean()) ** 2
        if variance > 0:
            blocks = 0.99 * blocks + 1
            weight = 0.99 * weight + 1 / variance
            dc += (exact.mean() - dc) / (variance * weight)
        block -= dc * np.clip(abs(dc) ** 2 * weight / (0.08 + 0.003 * blocks) - 1, 0, 1)
    level[:] = dc.real, dc.imag, weight, blocks


def correlate(samples: Floats, templates: Floats, scores: Floats) -> None:
    shapes = as_complex(templates)
    shapes = np.concatenate([shapes, shapes.conj()])
    for row, score in zip(samples, scores, strict=True):
        scaled = as_complex(row) / max(float(abs(row).max()), 1e-37)
        windows = sliding_window_view(scaled, shapes.shape[1])
        best = (abs(windows @ shapes.T) ** 2).max(axis=1)
        score[:] = best / ((abs(windows) ** 2).sum(axis=1) + 1e-12)


def filter_slot(
    samples: Floats, origin: int, pulse: Floats, count: int, start: float, frequency: float
) -> Complex:
    """The sub-symbols [antenna, symbol, subcarrier] of the slot at this position."""
    late, width = start % 1, pulse.shape[1]
    row, blend = divmod(late * (len(pulse) - 1), 1)
    taps = (1 - blend) * pulse[int(row)].astype(float) + blend * pulse[int(row) + 1]
    n = SYMBOL_SAMPLES * np.arange(count)[:, None] + np.arange(width)
    index = int(start // 1) - (width // 2 - 1) + n
    inside = (index >= origin) & (index < origin + samples.shape[1] // 2)
    x = np.zeros((len(samples), count, width), np.complex128)
    x[:, inside] = samples.view(np.complex64)[:, index[inside] - origin]
    x *= taps * np.exp(-2j * np.pi * frequency * n)
    tones = np.exp(-2j * np.pi * (index - start)[..., None] * SUBCARRIERS)
    symbols: Complex = np.einsum("akn,knm->akm", x, tones)
    return symbols


def judge(symbols: Complex, known: Complex) -> tuple[float, float, float]:
    """How well the sync symbols match, and the errors of the slot's start and frequency."""
    lags = np.arange(1, 5)
    match, across, along = 0.0, 0j, np.zeros(len(lags), np.complex128)
    for seen in symbols * (known != 0):
        scale = np.sum(abs(seen[:SYNC_SYMBOLS]) ** 2) * np.sum(abs(known[:SYNC_SYMBOLS]) ** 2)
        if scale > 0:
            gains, energy = seen * known.conj(), np.sum(abs(seen) ** 2)
            rows = gains.sum(axis=1)
            match = max(match, abs(rows[:SYNC_SYMBOLS].sum()) ** 2 / scale)
            across += np.vdot(gains[:, 0], gains[:, -1]) / energy
            along += [np.vdot(rows[:-lag], rows[lag:]) / energy for lag in lags]
    weights = lags * abs(along)
    turn = weights @ np.angle(along) / (weights @ lags) if weights.any() else 0
    start_error = -np.angle(across) / (2 * np.pi * np.ptp(SUBCARRIERS))
    return match, float(start_error), float(turn / (2 * np.pi * SYMBOL_SAMPLES))


def measure(
    samples: Floats,
    origin: int,
    pulse: Floats,
    known: Floats,
    positions: Doubles,
    symbols: Floats,
    verdicts: Doubles,
) -> None:
    for i, (start, frequency) in enumerate(positions):
        slot = filter_slot(samples, origin, pulse, len(known), start, frequency)
        symbols[i].view(np.complex64)[:] = slot
        verdicts[i] = judge(slot, as_complex(known))


def track(
    samples: Floats,
    origin: int,
    pulse: Floats,
    known: Floats,
    state: Doubles,
    least_match: float,
    patience: int,
    last_start: float,
    symbols: Floats,
    positions: Doubles,
    matches: Doubles,
) -> int:
    position, step, matched, missed = state[:2], state[2:4], state[4:5], state[5:]
    count, verdict = 0, np.empty((1, 3))
    while count < len(matches) and missed < patience and position[0] <= last_start:
        measure(samples, origin, pulse, known, position[None], symbols[count:], verdict)
        positions[count], matches[count], errors = position, verdict[0, 0], verdict[0, 1:]
        if matches[count] >= least_match:
            gain = max(1 / (matched[0] + 2), 0.15)
            position += gain * errors
            step += 0.07 * gain * errors
            matched += 1
            missed[:] = 0
        else:
            missed += 1
        position += step
        count += 1
    return count
