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


def test_uplink(race):
    traffic = speech(np.random.default_rng(1), 1, range(125))
    samples = with_noise(send(traffic, direction="inbound"), 15, seed=2)
    assert len(receive(samples, traffic=True)) == len(traffic)
    race("T79 receiver, uplink bursts", REAL_TIME, len(samples) / RATE, lambda: receive(samples))


def test_noise(race):
    samples = propagation.white_noise(5 * RATE, seed=1)
    race("T79 receiver, searching noise", REAL_TIME, 5, lambda: receive(samples))


def test_transmitter(race):
    records = busy_carrier(10, 1, seed=1)
    race("T79 transmitter", REAL_TIME, len(send(records)) / RATE, lambda: send(records))
