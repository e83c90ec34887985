"""Modulating, filtering, searching and detecting symbols."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Complex = NDArray[np.complex128]

BLOCK = 8  # symbols that share one estimate of the carrier
DECAYS = (0.25, 0.6, 0.8, 0.92)
TINY = 1e-18
SYMBOLS, FRAME_SLOTS, WORD_BITS = 160, 4, 20
SLOT_SAMPLES = 4 * SYMBOLS
GROUP = 16  # slots that share one timing and one frequency
MARGIN = 64  # samples around a group
LEAST_LINE, BINS = 9, 256
SOFT_SCALE, SOFT_LIMIT = 4, 127
DC_SHARE = 0.004  # of the power: a smaller mean may be the signal's own
LEAST_POWER, MOST_POWER = 1e-30, 1e30  # that single precision can measure
SUMMED_AT_ONCE = 16  # samples


def as_complex(pairs: Floats) -> Complex:
    return pairs.view(np.complex64).astype(np.complex128)


def modulate(bits: NDArray[np.uint8], phase: int, symbols: Floats) -> int:
    """Steps of +45, +135, -45 and -135 degrees for 00, 01, 10 and 11; phases are eighths."""
    phases = (phase + np.cumsum(np.array([1, 3, -1, -3])[2 * bits[0::2] + bits[1::2]])) % 8
    symbols.view(np.complex64)[:] = np.exp(0.25j * np.pi * phases)
    return int(phases[-1])


def filter_rows(
    samples: Floats,
    starts: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    bank: Floats,
    stride: int,
    out: Floats,
    lines: Floats,
) -> None:
    """Mix down, filter from a fractional start, and measure the power's line at a quarter rate."""
    signal, (phases, taps) = as_complex(samples), bank.shape
    length = out.shape[1] // 2 * stride
    for row, (start, frequency) in enumerate(zip(starts, frequencies, strict=True)):
        whole, phase = divmod(int(np.floor(start * phases + 0.5)), phases)
        n = whole - (taps // 2 - 1) + np.arange(length + taps - 1)
        taken = np.where((n >= 0) & (n < len(signal)), signal.take(n, mode="clip"), 0)
        filtered = np.correlate(taken * np.exp(-2j * np.pi * frequency * n), bank[phase], "valid")
        out.view(np.complex64)[row] = filtered[::stride]
        lines.view(np.complex64)[row] = abs(filtered) ** 2 @ (-1j) ** (np.arange(length) % 4)


def search(samples: Floats, words: Floats, scores: Floats) -> None:
    """The best normalised correlation of the phase steps with any word or its mirror image."""
    y, steps = as_complex(samples), as_complex(words)
    span = 2 * steps.shape[1] - 1
    products = sliding_window_view(y[2:] * y[:-2].conj(), span)[:, ::2]
    energy = sliding_window_view(abs(y[2:]) ** 2 + abs(y[:-2]) ** 2, span)[:, ::2].sum(1) / 2
    scores[:] = abs(products @ np.concatenate([steps, steps.conj()]).T).max(1) / (energy + TINY)


def detect(symbols: Floats, soft: Floats, power: Floats, noise: Floats) -> float:
    """Estimate the carrier from fourth powers, and weigh each phase step. Returns the drift."""
    u = as_complex(symbols).reshape(-1, BLOCK) * np.exp(-0.25j * np.pi * np.arange(BLOCK))
    fourth = (u**4 / (abs(u) ** 2 + TINY)).sum(1)
    average = best_average(fourth)
    v = u * np.exp(-0.25j * np.unwrap(np.angle(average)))[:, None]
    power[:] = (abs(u) ** 2).mean(1)
    noise[:] = 2 * np.minimum(v.real**2, v.imag**2).mean(1)
    weighted = v * np.sqrt(abs(average))[:, None] * 2 / (noise.mean() + TINY)
    soft[:] = (SOFT_SCALE * step_ratios(weighted.ravel())).clip(-SOFT_LIMIT, SOFT_LIMIT)
    return drift(fourth, DECAYS[1])


def neighbours(blocks: Complex, decay: float) -> tuple[Complex, Complex]:
    """For each block, the decaying sums of those before it and of those after it."""
    weights = np.append(0, decay ** np.arange(1, len(blocks)))
    before, after = (np.convolve(run, weights)[: len(blocks)] for run in (blocks, blocks[::-1]))
    return before.astype(np.complex128), after[::-1].astype(np.complex128)


def best_average(blocks: Complex) -> Complex:
    """The moving average with the decay under which the neighbours of a block predict it best."""
    around = [np.add(*neighbours(blocks, decay)) for decay in DECAYS]
    best = int(np.argmax([(blocks @ (a.conj() / (abs(a) + TINY))).real for a in around]))
    average: Complex = (blocks + around[best]) * (1 - DECAYS[best]) / (1 + DECAYS[best]) / BLOCK
    return average


def drift(blocks: Complex, decay: float) -> float:
    """Turns a symbol, from the angle between what precedes and what follows each boundary."""
    before, after = neighbours(blocks, decay)
    mean_lag = (1 + decay) / (1 - decay) * BLOCK
    return float(np.angle((after + blocks) @ before.conj())) / (8 * np.pi * mean_lag)


def step_ratios(v: Complex) -> NDArray[np.float64]:
    """Max-log ratios of both bits of each step, for symbols on the axes. The first has none."""
    axes = np.array([1, 1j, -1, -1j])
    pairs = v[:-1, None] + v[1:, None] / axes  # by step: 00, 01, 11, 10
    likelihood = (pairs[:, :, None] / axes).real.max(2)  # the best phase to start from
    earlier = likelihood[:, [0, 1]].max(1) - likelihood[:, [2, 3]].max(1)
    later = likelihood[:, [0, 3]].max(1) - likelihood[:, [1, 2]].max(1)
    return np.append([0.0, 0.0], np.stack([earlier, later], 1))


def measured_part(window: Complex) -> Complex:
    return window[: len(window) // SUMMED_AT_ONCE * SUMMED_AT_ONCE]


def conditioned(window: Complex) -> Floats:
    """Unit power, and no DC beyond what the signal itself may have."""
    measured = measured_part(window)
    mean, power = measured.mean(), (abs(measured) ** 2).mean()
    centred = window - mean if abs(mean) ** 2 > DC_SHARE * power else window
    scaled: Complex = centred * (power**-0.5 if LEAST_POWER < power < MOST_POWER else 0)
    return scaled.astype(np.complex64).view(np.float32)


def strongest_line(y: Complex, expected: bool) -> tuple[float, float]:
    """The carrier in the spectrum of the fourth power: its height over noise, and its offset."""
    fourth = y**4 / (abs(y) ** 2 + TINY) * (-1) ** np.arange(len(y))
    heights = abs(np.fft.fft(fourth, BINS)) ** 2 / ((abs(fourth) ** 2).sum() + TINY)
    heights[np.arange(-2, 3)] *= 2 if expected else 1
    return float(heights.max()), float(np.fft.fftfreq(BINS, 16)[heights.argmax()])
