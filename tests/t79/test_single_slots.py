"""Recordings of one slot or burst, and how soon records come."""

import numpy as np
import pytest

from mcacore import dsp, t79
from tests.t79.signals import (
    RATE,
    control_blocks,
    frames,
    hexes,
    receive,
    send,
    speech,
    varied_carrier,
    with_noise,
)

SLOT = 640  # samples
DIRECTIONS = ("outbound", "inbound", "direct", "relay_outbound", "relay_inbound")
KINDS = [(direction, channel) for direction in DIRECTIONS for channel in ("SB", "TCH")]
KINDS += [("outbound", "SCCH"), ("inbound", "SCCH")]
EVERYTHING = {"layer1": True, "traffic": True, "keep_failed": True, "scramble_code": 77}


def one_slot(direction, channel, seed):
    rng = np.random.default_rng(seed)
    record = {"direction": direction, "channel": channel, "slot": seed % 3}
    if channel == "SCCH":
        record |= control_blocks(1, seed, octets=7)[0] | {"slot": 3}
    elif channel == "TCH":
        record |= {"hex": rng.bytes(32).hex().upper(), "scramble_code": 77}
    else:
        area = {} if direction in DIRECTIONS[:2] else {"short_system_code": 13101}
        record["fields"] = {"id": int(rng.integers(1 << 20)), **area}
    return record, send([record])[SLOT * record["slot"] :][:SLOT]


def trimmed(samples):
    on_air = np.flatnonzero(abs(samples) > 0.2)
    return samples[max(on_air[0] - 2, 0) : on_air[-1] + 3]


@pytest.mark.parametrize(
    "recorded",
    [
        trimmed,
        lambda samples: np.pad(samples, 3000).conj(),
        lambda samples: with_noise(dsp.mix(np.pad(samples, 25_000), -2500, RATE), 20, seed=1),
        lambda samples: with_noise(dsp.mix(np.pad(samples, 900), 13_500, RATE), 25, seed=1),
    ],
    ids=["trimmed", "mirrored in silence", "in noise", "far off"],
)
@pytest.mark.parametrize(("direction", "channel"), KINDS)
def test_one_slot_is_decoded(direction, channel, recorded):
    for seed in range(3):
        sent, samples = one_slot(direction, channel, seed)
        (found,) = receive(recorded(samples), **EVERYTHING)
        assert (found["direction"], found["channel"]) == (direction, channel)
        assert found.get("hex") == sent.get("hex")
        assert found.get("fields", {}).items() >= sent.get("fields", {}).items()


def test_a_control_slot_is_decoded_with_parts_of_its_neighbours():
    sent = control_blocks(3, seed=1)
    samples = send(sent)[7 * SLOT - 250 : 8 * SLOT + 250]
    assert hexes(receive(with_noise(samples, 20, seed=1))) == [sent[1]["hex"]]


def test_the_first_slot_of_a_carrier_is_not_read_apart_from_the_others():
    sent = control_blocks(2, seed=1, octets=20)
    for silence in range(46 * SLOT, 49 * SLOT, 100):
        samples = with_noise(np.pad(send(sent)[3 * SLOT :], (silence, 0)), 20, seed=1)
        assert hexes(receive(samples)) == hexes(sent)


def test_a_downlinks_sync_burst_is_never_taken_for_direct_mode():
    _, samples = one_slot("outbound", "SB", seed=0)
    assert receive(np.pad(samples, 900), layer1=True, direction="inbound") == []


@pytest.mark.parametrize(("direction", "seconds"), [("outbound", 0.2), ("inbound", 0.22)])
def test_a_record_comes_soon_though_calls_begin_unannounced(direction, seconds):
    """A new station's link may take three bursts to tell, and other records wait for that."""
    rng = np.random.default_rng(1)
    sent = (
        varied_carrier(4, 0, 1) if direction == "outbound" else frames(rng, "SCCH", 70, 7, time=0)
    )
    for slot, first in ((0, 20), (1, 33), (2, 46)):
        sent += speech(rng, slot, range(first, first + 22), scramble_code=first)
    samples = np.pad(send(sent, direction=direction), (2 * SLOT + 100, 0))  # the worst phase
    samples, receiver = with_noise(samples, 20, seed=1), t79.Receiver(RATE)
    delays = [
        (start + 320) / RATE - (record.time + 0.01)
        for start in range(0, len(samples), 320)
        for record in receiver.feed(samples[start : start + 320])
    ]
    assert len(delays) > 25
    assert max(delays) <= seconds
