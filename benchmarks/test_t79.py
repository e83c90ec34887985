"""STD-T79 at 64 kS/s on one core, from samples to records with all three layers read."""

import numpy as np
import pytest

from mcacore.dsp import propagation
from tests.t79.signals import RATE, busy_carrier, receive, send, speech, with_noise

SUPERFRAMES = 40
REAL_TIME = "× real time"


@pytest.mark.parametrize("calls", [0, 1, 3])
def test_downlink(race, calls):
    clean = send(busy_carrier(SUPERFRAMES, calls, seed=1))
    samples = with_noise(propagation.carrier_offset(clean, RATE, 1500), 15, seed=2)
    assert len(receive(samples)) == 2 * SUPERFRAMES
    work = f"T79 receiver, control carrier with {calls} of 3 traffic slots in use"
    race(work, REAL_TIME, len(samples) / RATE, lambda: receive(samples), at_least=500)


@pytest.mark.parametrize(("direction", "calls"), [("inbound", 1), ("inbound", 4), ("direct", 1)])
def test_bursts(race, direction, calls):
    rng = np.random.default_rng(1)
    traffic = [record for slot in range(calls) for record in speech(rng, slot, range(500))]
    samples = with_noise(send(traffic, direction=direction), 15, seed=2)
    assert len(receive(samples, traffic=True)) == len(traffic)
    work = f"T79 receiver, {direction} bursts in {calls} of 4 slots"
    race(work, REAL_TIME, len(samples) / RATE, lambda: receive(samples), at_least=500)


def test_noise(race):
    samples = propagation.white_noise(20 * RATE, seed=1)
    race("T79 receiver, searching noise", REAL_TIME, 20, lambda: receive(samples), at_least=500)


def test_transmitter(race):
    records = busy_carrier(10, 1, seed=1)
    race("T79 transmitter", REAL_TIME, len(send(records)) / RATE, lambda: send(records))
