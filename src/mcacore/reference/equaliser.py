"""Pilot-aided equalisation. Complex arrays arrive as float32 pairs."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]


def equalise(
    received: Floats,
    places: NDArray[np.int64],
    known: Floats,
    bounds: NDArray[np.int64],
    basis: Doubles,
    shrinks: Doubles,
    penalties: Doubles,
    shapes: Floats,
    symbols: Floats,
    weights: Floats,
    estimates: Doubles,
) -> None:
    pilots = known.view(np.complex64).astype(np.complex128)
    pilot_power = abs(pilots[0]) ** 2
    models = [slice(*pair) for pair in pairwise(bounds)]
    columns = np.hstack(list(basis))
    estimates[:] = 0
    for slot, antennas in enumerate(received.view(np.complex64).astype(np.complex128)):
        combined, weight = np.zeros(shapes.shape[1], np.complex128), np.zeros(shapes.shape[1])
        for antenna, y in enumerate(antennas):
            gains = y[places] * pilots.conj()
            z, energy = gains @ columns, np.sum(abs(gains) ** 2)
            residues = np.array([energy - abs(z[m]) ** 2 @ shrinks[m] for m in models])
            costs = residues * penalties
            model, ratio = np.unravel_index(costs.argmin(), costs.shape)
            noise = residues[model, ratio] / (len(pilots) * pilot_power)
            if not 1e-74 < noise < 1e74:
                continue
            chosen = models[model]
            h = (z[chosen] * shrinks[chosen, ratio]) @ shapes[chosen] / pilot_power
            combined += h.conj() * y / noise
            weight += abs(h) ** 2 / noise
            fit = len(pilots) * np.log(energy / costs.min())
            estimates[slot, antenna] = np.mean(abs(h) ** 2), noise, fit
        symbols[slot] = np.clip((combined / (weight + 1e-12)).view(np.float64), -64, 64)
        weights[slot] = weight
