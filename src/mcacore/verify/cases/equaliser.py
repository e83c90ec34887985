"""Pilot-aided equalisation."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation
from mcacore.mca import acquisition, modem
from mcacore.verify.case import Case


def equalising(rng: np.random.Generator) -> list[ArrayLike]:
    """Fading slots on one or two antennas, of which one slot is silent."""
    format = (modem.OUTBOUND, modem.SUBSLOT)[rng.integers(2)]
    shape = (4, int(rng.integers(1, 3)), format.symbols)
    sent = format.sub_symbols(rng.integers(2, size=(4, 1, format.bits), dtype=np.uint8))
    gains = 2 + propagation.rayleigh_gains(shape, modem.SYMBOL_RATE, 70, seed=rng) / 2
    received = propagation.add_noise(sent * gains[..., None], rng.uniform(1, 10), seed=rng)
    received[0, 0] = 0
    return list(acquisition.equaliser(format).equalise(np.asarray(received, np.complex64)))


CASES = (Case("equaliser", equalising),)
