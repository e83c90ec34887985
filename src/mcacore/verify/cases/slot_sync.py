"""Finding and following slots of four-subcarrier QAM."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation, slot_sync
from mcacore.mca import acquisition, modem
from mcacore.verify.case import Case


def searching(rng: np.random.Generator) -> list[ArrayLike]:
    rows = propagation.white_noise((2, int(rng.integers(32, 120))), seed=rng)
    templates = propagation.white_noise((6, 32), 1 / 32, seed=rng)
    return [slot_sync.correlate(rows * 10 ** rng.uniform(-20, 20), templates)]


def tracking(rng: np.random.Generator) -> list[ArrayLike]:
    """Two slots and then silence, on two antennas with DC."""
    offset = rng.uniform(-0.08, 0.08)
    signal = modem.modulate_slots(rng.integers(2, size=(2, 800), dtype=np.uint8))
    signal = propagation.carrier_offset(signal, 1, offset)
    reception = slot_sync.Reception(2, modem.ROLLOFF)
    antennas = propagation.add_noise(np.stack([signal, 1j * signal]) + 1, 0.1, seed=rng)
    reception.append(np.asarray(antennas, np.complex64), last=True)
    near = np.array([192, offset]) + rng.uniform(-1, 1, 2) * [0.5, 1e-3]
    sync, corrected = reception.measure(near[None], acquisition.SYNC)
    slots = reception.track(slot_sync.Loop(near, 720, 0.5, 1), modem.OUTBOUND.known, 1000)
    return [reception.excerpt(0, 500), *sync, corrected, *slots]


CASES = (Case("slot search", searching), Case("slot tracking", tracking, rounds=2))
