"""Seeded records and signals for the tests and the benchmarks."""

import numpy as np

from mcacore import t79
from mcacore.dsp import propagation
from mcacore.t79.slots import to_hex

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


def frames(rng, channel, count, octets=20, **keys):
    return [{"channel": channel, "hex": vendor_frame(rng, octets), **keys} for _ in range(count)]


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


def speech(rng, slot, numbers, **keys):
    """Traffic records with random bits."""
    return [
        {"channel": "TCH", "slot": slot, "time": 0.04 * frame + 0.01 * slot, **keys}
        | {"hex": rng.bytes(32).hex().upper()}
        for frame in numbers
    ]


def voice_slots(count, seed, slot=0, **keys):
    """Traffic records of AMBE+ frames, and their random speech bits in hexadecimal."""
    bits = np.random.default_rng(seed).integers(2, size=(count, 2, 80), dtype=np.uint8)
    traffic = t79.AMBE_PLUS.encode(bits)[:, ::-1].transpose(0, 2, 1).reshape(count, -1)
    records = [
        {"channel": "TCH", "slot": slot, "time": 0.04 * n + 0.01 * slot, "hex": digits, **keys}
        for n, digits in enumerate(to_hex(traffic))
    ]
    return records, to_hex(bits.reshape(-1, 80))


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


def varied_carrier(superframes, calls, seed):
    """A full control slot on which only the broadcast repeats, and `calls` slots of traffic."""
    rng = np.random.default_rng(seed)
    records = []
    for superframe in range(superframes):
        start = 0.72 * superframe + 0.03
        records.append(BROADCAST | {"time": start + 0.04 * 3})
        for position in (6, 8, 10, 12, 14, 17):
            channel, message = _any_message(rng, paging=position < 9)
            station = f"13101-{rng.integers(1, 1000):03}"
            keys = {"channel": channel, "station": station, "layer3": [message]}
            records.append(keys | {"time": start + 0.04 * position})
    for slot in range(calls):
        records += speech(rng, slot, range(18 * superframes), scramble_code=90 + slot)
    return records


def _any_message(rng, paging):
    def number(limit):
        return int(rng.integers(1, limit))

    if paging:
        return "PCH", {"name": "Paging", "fields": {"paging_id": number(256)}}
    parties = {"digits": str(number(1000))}, {"digits": str(number(1000))}
    short = {"originator": parties[0], "destination": parties[1]}
    short["message_number"] = {"number": number(100)}
    caller = {"name": "Calling party number", **parties[0]}
    messages = (
        assignment(number(3), number(256), fc=200 + number(100))["layer3"][0],
        {"name": "Short Message Reception", "fields": short},
        {"name": "Location Registration Acknowledgement"},
        {"name": "SETUP", "elements": [{"name": "Bearer capability"}, caller]},
        {"name": "DISCONNECT", "elements": [{"name": "Cause", "value": number(128)}]},
    )
    return "SCCH", messages[rng.integers(len(messages))]
