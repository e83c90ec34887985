"""Measures the error curves of `simulator/error_curves.py`: python -m tests.mca_link.curves"""

import numpy as np

from mcacore import mca
from mcacore.dsp import propagation
from mcacore.mca.procedures import Repeater, RepeaterSettings
from mcacore.mca.simulator import Recorder
from mcacore.mca.simulator.error_curves import CURVES, FADED_DB, STATIC_DB
from mcacore.mca.transmitter import AMPLITUDE
from mcacore.measure import Fading, error_rates

RATE = 48_000


def block_loss(link, doppler_hz, esn0_db, blocks):
    """What `mcacore ber mca --link LINK` gives."""
    fading = Fading(doppler_hz) if doppler_hz else None
    points = error_rates("mca", esn0_db, link=link, fading=fading, blocks=blocks)
    return [point.block_error_rate for point in points]


def rcch1_loss(doppler_hz, esn0_db, blocks):
    """`ber` does not count RCCH1, so an idle repeater's carrier goes through the same channel."""
    repeater, recorder = Repeater(RepeaterSettings()), Recorder(RATE)
    slots = [repeater.step(now)[0] for now in range(blocks)]
    samples = np.concatenate([recorder.feed(slots), recorder.flush()]) / AMPLITUDE
    if doppler_hz:
        samples = propagation.rayleigh(samples, RATE, doppler_hz, seed=0)
    losses = []
    for level in esn0_db:
        receiver = mca.Receiver(RATE)
        noisy = propagation.add_noise(samples, mca.noise_power(level, RATE), seed=1)
        records = receiver.feed(noisy) + receiver.flush()
        losses.append(1 - sum(record["channel"] == "RCCH1" for record in records) / blocks)
    return losses


def measure(part, doppler_hz, esn0_db, blocks):
    if part == "rcch1":
        return rcch1_loss(doppler_hz, esn0_db, blocks)
    return block_loss(part, doppler_hz, esn0_db, blocks)


if __name__ == "__main__":
    for doppler_hz, parts in CURVES.items():
        for part in parts:
            losses = measure(part, doppler_hz, FADED_DB if doppler_hz else STATIC_DB, blocks=4000)
            print(f"{doppler_hz} Hz, {part}:", ", ".join(f"{loss:.2g}" for loss in losses))
