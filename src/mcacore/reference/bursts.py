"""Finding and equalising bursts of single-carrier 16QAM. Complex arrays come as float pairs."""

import numpy as np
from numpy.typing import NDArray

TINY = float(np.finfo(np.float32).tiny)
IMPULSE = 8  # a level beyond this is no symbol, and is clipped


def guess(
    heard: NDArray[np.float64], noise: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The expected level on one axis, and its variance: a soft sign for each threshold."""
    x = np.clip((heard[:, None] - [-2, 0, 2]) * 2 / noise, -3, 3)
    signs = x * (27 + x**2) / (27 + 9 * x**2)
    return signs.sum(axis=1), (1 - signs**2).sum(axis=1)


def equalise(
    symbols: NDArray[np.float32],
    scales: NDArray[np.float32],
    known: NDArray[np.float32],
    blind: NDArray[np.uint8],
    kinds: NDArray[np.int32],
    noise: NDArray[np.float32],
    steadiness: float,
    out: NDArray[np.float32],
    fits: NDArray[np.float32],
) -> None:
    for row, kind in enumerate(kinds):
        heard = symbols[row].view(np.complex64).astype(complex) * complex(*scales[row])
        heard = heard.view(float).clip(-IMPULSE, IMPULSE).view(complex)
        level_i, doubt_i = guess(heard.real, float(noise[row]))
        level_q, doubt_q = guess(heard.imag, float(noise[row]))
        sent = np.where(blind[kind], level_i + 1j * level_q, known[kind].view(np.complex64))
        doubt = blind[kind] * (doubt_i + doubt_q)
        used = (sent != 0) | (blind[kind] != 0)

        energy = abs(sent) ** 2 + doubt
        time = np.arange(len(heard)) - energy @ np.arange(len(heard)) / (energy.sum() + TINY)
        gain = heard @ sent.conj() / (energy.sum() + TINY)
        slope = heard * time @ sent.conj() / (energy @ time**2 + noise[row] * steadiness + TINY)
        rate = slope * gain.conj() / (abs(gain) ** 2 + TINY)

        divisor = gain * (1 + rate * time / 2)
        corrected = heard * (1 - rate * time / 2) * divisor.conj() / (abs(divisor) ** 2 + TINY)
        error = (corrected - sent)[used]
        rise = (np.pad(sent, 1)[2:] - np.pad(sent, 1)[:-2])[used]
        out[row].view(np.complex64)[:] = corrected
        fits[row] = (
            abs(gain) ** 2,
            rate.imag,
            (np.sum(abs(error) ** 2) + doubt.sum()) / (used.sum() + TINY),
            (error @ rise.conj()).real / (np.sum(abs(rise) ** 2) + TINY),
        )


def match(
    samples: NDArray[np.float32],
    turn_signs: NDArray[np.float32],
    spacing: int,
    scores: NDArray[np.float32],
) -> None:
    places = np.arange(len(scores))[:, None] + spacing * np.arange(turn_signs.shape[1] + 1)
    symbols = samples.view(np.complex64).astype(complex)[places]
    earlier, later = symbols[:, :-1], symbols[:, 1:]
    correlation = (later * earlier.conj()) @ turn_signs.T
    power = np.sum(abs(earlier) ** 2 + abs(later) ** 2, axis=1) / 2
    scores[:] = np.max(abs(correlation) ** 2, axis=1) / (power**2 + TINY)
