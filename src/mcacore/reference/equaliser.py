"""Pilot-aided equalisation."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complex = NDArray[np.complex128]
Cells = NDArray[np.complex64]
Tables = tuple[NDArray[Any], ...]

# equaliser.c and distortion.h explain these.
LEAST_NOISE, MOST_NOISE = 1e-74, 1e74
MOST_CELL, MOST_PULL, SIDE_SLOPE, FEW_COLUMNS = 1e5, 16, 1.6, 4
LEAST_WEIGHT, MOST_SYMBOL = 1e-12, 64
SOFT_SCALE, DATA_ENERGY, LEAST_SNR, LEAST_POWER = 8, 10, 1e-3, 1e-80
SUBCARRIERS, SYNC_SYMBOLS = 4, 3
DOUBTFUL_ERROR, MOST_RESIDUE = 0.75, 10
LEAST_STEADINESS, LEAST_ALIGNMENT, ALIGNMENT_SLOPE = 0.5, 0.62, 0.33


def held(values: Complex, limit: float) -> Complex:
    return np.clip(values.view(np.float64), -limit, limit).view(np.complex128)


def data_pulls(y: Complex, h: Complex) -> Complex:
    """conj(E x) y - E |x|^2 h, for soft decisions x on the 16QAM points in noise of variance 1."""
    seen: Complex = y * h.conj()
    unit: Complex = (1 + 1j) * h * h.conj()
    low, middle, high = (
        held(SIDE_SLOPE * (seen - threshold * unit), 1) for threshold in (-2, 0, 2)
    )
    energy = 18 + 4 * ((high - low).real + (high - low).imag)
    return held((low + middle + high).conj() * y - energy * h, MOST_PULL)


def likelihood_ratios(points: Complex, weights: Doubles) -> Doubles:
    """Max-log. On each axis, 00 is +3, 01 is +1, 11 is -1 and 10 is -3."""
    d00, d01, d11, d10 = ((points.view(np.float64) - level) ** 2 for level in (3, 1, -1, -3))
    first = np.minimum(d10, d11) - np.minimum(d00, d01)
    second = np.minimum(d01, d11) - np.minimum(d00, d10)
    ratios: Doubles = np.stack([first, second], axis=1).ravel() * np.repeat(weights, 4)
    return ratios


def likeliest_model(y: Complex, tables: Tables) -> tuple[slice, int, Complex, float, float] | None:
    """Its columns, its ratio, the pilots' projection on the columns, the noise and the fit."""
    places, known, bounds, basis, shrinks, penalties, *_ = tables
    pilots = known.astype(np.complex128)
    models = [slice(*pair) for pair in pairwise(bounds)]
    gains = y[places] * pilots.conj()
    z, energy = gains @ basis, np.sum(abs(gains) ** 2)
    residues = np.array([energy - abs(z[m]) ** 2 @ shrinks[m] for m in models])
    costs = residues * penalties
    model, ratio = np.unravel_index(costs.argmin(), costs.shape)
    noise = residues[model, ratio] / (len(pilots) * abs(pilots[0]) ** 2)
    if not LEAST_NOISE < noise < MOST_NOISE:
        return None
    fit = max(len(pilots) * np.log(energy / costs.min()), 0)
    return models[model], int(ratio), z[models[model]], noise, fit


def is_distorted(
    y: Complex, noise: float, points: Complex, weight: Doubles, tables: Tables
) -> bool:
    """`y` and `noise` are the clearest antenna's; `points` and `weight` combine them all."""
    places, known, *_, data_places = tables
    errors = abs(abs(abs(points.view(np.float64)) - 2) - 1).reshape(-1, 2)
    worst_error = errors[data_places][weight[data_places] > 0].max(initial=0)

    gains = y[places] * known.conj()
    sync = gains[: SYNC_SYMBOLS * SUBCARRIERS].reshape(SYNC_SYMBOLS, SUBCARRIERS)
    sync_noise = sync.var(axis=0, ddof=1).mean() / abs(known[0]) ** 2

    across = (
        gains[places % SUBCARRIERS == SUBCARRIERS - 1] * gains[places % SUBCARRIERS == 0].conj()
    )
    steady, total = abs(across).min() * len(across), abs(across).sum()
    least_aligned = LEAST_ALIGNMENT * total + ALIGNMENT_SLOPE * steady
    timing_strays = steady > LEAST_STEADINESS * total and across.real.sum() < least_aligned

    squares = (errors**2).sum(axis=1)
    squares[places] = abs(points[places] - known) ** 2
    by_symbol = (squares * weight).reshape(-1, SUBCARRIERS).mean(axis=1)
    residue = np.convolve(by_symbol, [0.5, 0.5]).max()
    symbols_stray = residue * noise > MOST_RESIDUE * sync_noise
    return bool(worst_error > DOUBTFUL_ERROR and (timing_strays or symbols_stray))


def flat(received: Cells) -> Complex:
    """By slot, antenna and cell."""
    slots, antennas, symbols, subcarriers = received.shape
    return received.reshape(slots, antennas, symbols * subcarriers).astype(np.complex128)


def fit_pilots(received: Cells, tables: Tables, fits: Doubles) -> None:
    for slot, antennas in enumerate(flat(received)):
        fits[slot] = sum(model[-1] for y in antennas if (model := likeliest_model(y, tables)))


def equalise(
    received: Cells,
    tables: Tables,
    soft: NDArray[np.int8],
    estimates: Doubles,
    distorted: NDArray[np.bool_],
    symbols: Cells | None,
    weights: Floats | None,
) -> None:
    places, known, _, _, shrinks, _, shapes, data_energies, data_places = tables
    pilot_power = abs(complex(known[0])) ** 2
    for slot, antennas in enumerate(flat(received)):
        combined, weight = np.zeros(shapes.shape[1], np.complex128), np.zeros(shapes.shape[1])
        power = fits = best_ratio = 0.0
        clearest = antennas[0], 0.0
        for cells in antennas:
            if (model := likeliest_model(cells, tables)) is None:
                continue
            m, ratio, z, noise, fit = model
            y = held(cells / noise**0.5, MOST_CELL)
            shrink = shrinks[m, ratio]
            h = (z * shrink) @ shapes[m] / (pilot_power * noise**0.5)
            if len(shrink) > FEW_COLUMNS:
                pulls = data_pulls(y, h)
                pulls[places] = 0
                steps = shrink / (pilot_power + shrink * data_energies[m])
                h += (shapes[m] @ pulls * steps) @ shapes[m]
            combined += h.conj() * y
            weight += abs(h) ** 2
            power, fits = max(power, noise * np.mean(abs(h) ** 2)), fits + fit
            if np.mean(abs(h) ** 2) > best_ratio:
                clearest, best_ratio = (cells, noise), np.mean(abs(h) ** 2)
        snr = DATA_ENERGY * weight.mean()
        estimates[slot] = 10 * np.log10(snr + LEAST_SNR), 10 * np.log10(power + LEAST_POWER), fits
        equalised = combined / (weight + LEAST_WEIGHT)
        distorted[slot] = is_distorted(*clearest, equalised, weight, tables)
        ratios = likelihood_ratios(equalised[data_places], weight[data_places])
        soft[slot] = np.rint(np.clip(SOFT_SCALE * ratios, -127, 127))
        if symbols is not None and weights is not None:
            symbols[slot].flat, weights[slot].flat = held(equalised, MOST_SYMBOL), weight
