"""Seeded records and signals for the tests and the benchmarks."""

import numpy as np

from mcacore import t79
from mcacore.dsp import propagation

RATE = 64_000
SIGNAL_POWER = 0.25  # of `transmit`, while it is on the air

BROADCAST = {
    "channel": "BCCH",
    "layer3": [
        {
            "name": "Broadcast Information",
            "fields": {
                "network": {"manufacturer": 153, "system_code": 0x1D332D},
                "structure": {"ab": 4, "as1": 1, "ap": 4, "as2": 9},
                "control_channels": [{"frequency": {"fc": 162}, "slots": {"voice": [3]}}],
                "level_measurement_frames": 18,
            },
        }
    ],
}


def send(records, rate=RATE, **options):
    return np.concatenate(list(t79.transmit(records, rate, **options)))


def receive(samples, rate=RATE, **options):
    receiver = t79.Receiver(rate, **options)
    return receiver.feed(samples) + receiver.flush()


def with_noise(samples, es_n0_db, seed, rate=RATE):
    power = SIGNAL_POWER * rate / 16_000 / 10 ** (es_n0_db / 10)
    return propagation.add_noise(samples, power, seed=seed)


def vendor_frame(rng, octets):
    """A UI frame of this length with an undefined RT message of random contents."""
    return "01030499" + rng.bytes(octets - 4).hex().upper()


def control_blocks(count, seed, octets=11):
    """Records that fill a control slot each."""
    rng = np.random.default_rng(seed)
    return [{"channel": "SCCH", "hex": vendor_frame(rng, octets)} for _ in range(count)]


def assignment(slot, code, fc=162, station="group 13101-12"):
    fields = {
        "frequency": {"fc": fc},
        "slots": {"voice": [slot]},
        "scramble_code": code,
        "tx_power": {"downlink_uses_assigned_code": 1},
    }
    message = {"name": "Radio-channel Set", "fields": fields}
    return {"channel": "SCCH", "station": station, "layer3": [message]}


def speech(rng, slot, frames, **keys):
    """Traffic records with random bits."""
    return [
        {"channel": "TCH", "slot": slot, "time": 0.04 * frame + 0.01 * slot, **keys}
        | {"hex": rng.bytes(32).hex().upper()}
        for frame in frames
    ]


def busy_carrier(superframes, calls, seed):
    """Broadcasts, a short message in each superframe, and `calls` slots of traffic throughout."""
    rng = np.random.default_rng(seed)
    fields = {
        "originator": {"digits": "105"},
        "destination": {"digits": "230"},
        "message_number": {"number": 24},
    }
    short = {"channel": "SCCH", "layer3": [{"name": "Short Message Reception", "fields": fields}]}
    records = [BROADCAST, short] * superframes
    for slot in range(calls):
        records += speech(rng, slot, range(18 * superframes), scramble_code=90 + slot)
    return records


def hexes(records):
    return [record["hex"] for record in records]
