"""Finding and following slots of four-subcarrier QAM."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation
from mcacore.mca import acquisition, modem
from mcacore.phy.m16qam_slots import slot_sync
from mcacore.verify.case import Case


def searching_and_tracking(rng: np.random.Generator) -> list[ArrayLike]:
    """Two slots on two antennas, with DC, a NaN and an impulse, at any level and in two pieces."""
    offset, cut = rng.uniform(0.02, 0.08) * rng.choice([-1, 1]), int(rng.integers(1, 1800))
    signal = modem.modulate_slots(rng.integers(2, size=(2, 800), dtype=np.uint8))
    signal = propagation.carrier_offset(signal, 1, offset)
    noisy = propagation.add_noise(np.stack([signal, 1j * signal]) + 1, 0.1, seed=rng)
    antennas = (noisy * 10 ** rng.uniform(-20, 20)).astype(np.complex64)
    antennas[0, rng.integers(1800)] = np.nan
    antennas[1, rng.integers(1800)] *= 100
    reception = slot_sync.Reception(2, modem.ROLLOFF)
    reception.append(antennas[:, :cut])
    reception.keep_from(0)
    reception.append(antennas[:, cut:], last=True)
    found = reception.search(acquisition.sync_pattern(), range(0, 1, slot_sync.WINDOW))
    near = np.array([192, offset]) + rng.uniform(-1, 1, 2) * [0.5, 1e-3]
    sync, corrected = reception.measure(near[None], acquisition.SYNC)
    loop = slot_sync.Loop(near, 720, 0.5, 1)
    positions, symbols = reception.track(loop, modem.OUTBOUND.known, 1000)
    return [*found.T, *sync[1:], *corrected.T, symbols, *positions.T, [loop.missed]]


CASES = (Case("slot sync", searching_and_tracking, rounds=2),)
