"""Pilot-aided equalisation."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation, qam16_demap
from mcacore.mca import acquisition, modem
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE
from mcacore.verify.case import Case


def equalising(rng: np.random.Generator) -> list[ArrayLike]:
    """Fading slots on one or two antennas, of which one slot is silent and one is cut."""
    format = (modem.OUTBOUND, modem.SUBSLOT)[rng.integers(2)]
    shape = (4, int(rng.integers(1, 3)), format.symbols)
    sent = format.sub_symbols(rng.integers(2, size=(4, 1, format.bits), dtype=np.uint8))
    gains = 2 + propagation.rayleigh_gains(shape, modem.SYMBOL_RATE, 70, seed=rng) / 2
    received = propagation.add_noise(sent * gains[..., None], rng.uniform(1, 10), seed=rng)
    received[0, 0] = 0
    received[1, :, rng.integers(4, format.symbols) :] *= np.exp(1j * np.array([-3, -1, 1, 3]) / 3)
    equaliser, slots = acquisition.equaliser(format), np.asarray(received, np.complex64)
    soft, snr_db, gain_db, fit, distorted = equaliser.equalise(slots)
    symbols, weights = (part.reshape(4, -1) for part in equaliser.constellation(slots))
    # Rounding may fall either way, so the soft bits are held against the floats that they show.
    exact = qam16_demap(symbols[:, format.data_cells], SOFT_SCALE * weights[:, format.data_cells])
    rounded = abs(soft - np.clip(exact, -127, 127)) < 0.51
    estimates = 10 ** (snr_db / 10), 10 ** (gain_db / 10), fit, distorted
    return [*estimates, equaliser.fit(slots), symbols, weights, rounded]


CASES = (Case("equaliser", equalising),)
