"""The four recordings: decoded blind, under the faults of real captures, and sent again."""

import itertools
import pickle

import numpy as np
import pytest

import mcacore
from mcacore import t79
from mcacore.dsp import propagation
from mcacore.io import open_recording
from tests.conftest import VECTORS
from tests.t79.signals import hexes, receive, send

NAMES = ["control_48k", "control_96k_noisy", "uplink_64k", "direct_64k"]
EVERYTHING = {"layer1": True, "traffic": True}
MEASURED = ("time", "snr_db", "frequency_offset_hz")


@pytest.fixture(scope="module", params=NAMES)
def recording(request, expected):
    (truth,) = (entry for entry in expected["iq"] if entry["file"] == f"{request.param}.wav")
    with open_recording(VECTORS / "t79" / truth["file"]) as source:
        return source.read(), source.sample_rate, truth


@pytest.fixture(scope="module")
def records(recording):
    return receive(*recording[:2], keep_failed=True, **EVERYTHING)


def place(record, truth):
    return divmod(round((record.time - truth["frame0_start_s"]) / 0.01), 4)


def test_every_message_and_nothing_else(recording):
    samples, rate, truth = recording
    found = [
        dict(zip(("frame", "slot"), place(record, truth), strict=True))
        | {key: record[key] for key in ("channel", "hex", "layer2", "layer3")}
        for record in receive(samples, rate)
    ]
    assert found == truth["messages"]


def test_sync_bursts_rch_and_pich(recording, records):
    truth = recording[2]
    assert not [record for record in records if "failed" in record]
    for channel, key in (("SB", "sync_bursts"), ("RCH", "rch"), ("PICH", "pich")):
        found = [record for record in records if record["channel"] == channel]
        for record, wanted in zip(found, truth.get(key, []), strict=True):
            frame, slot = place(record, truth)
            assert {"frame": frame, "slot": slot, **record["fields"]}.items() >= wanted.items()


def test_traffic_bits(recording, records):
    truth = recording[2]
    found = [record for record in records if record["channel"] == "TCH" and not record["stolen"]]
    assert [place(record, truth) for record in found] == [
        (t["frame"], t["slot"]) for t in truth["tch"]
    ]
    errors = sum(
        (int(record["hex"], 16) ^ int(wanted["bits"], 16)).bit_count()
        for record, wanted in zip(found, truth["tch"], strict=True)
    )
    assert errors <= (4 if "noisy" in truth["file"] else 0)
    assert {record["scramble_code"] for record in found} == {
        {"ones": 255}.get(code := truth["traffic_scramble"], code)
    }


def test_measurements(recording, records):
    truth = recording[2]
    offsets = truth["frequency_offset_hz"]
    for record in records:
        offset = offsets[f"slot {record['slot']}"] if isinstance(offsets, dict) else offsets
        assert record["frequency_offset_hz"] == pytest.approx(offset, abs=15)
        assert record.get("colour_code") == truth.get("colour_code")
    assert np.median([record["snr_db"] for record in records]) == pytest.approx(
        truth["es_n0_db"], abs=1
    )


def test_the_cut_of_the_input_does_not_matter(recording, records):
    samples, rate, _ = recording
    receiver, found, start = t79.Receiver(rate, keep_failed=True, **EVERYTHING), [], 0
    for size in itertools.cycle([0, 1, 4999, 31, 20_011]):
        found += receiver.feed(samples[start : start + size])
        if (start := start + size) >= len(samples):
            break
        if size == 20_011:
            receiver = pickle.loads(pickle.dumps(receiver))
    assert found + receiver.flush() == records


def spoil(samples, value):
    """One sample in a slot that holds no message."""
    return np.where(np.arange(len(samples)) == 3000, np.complex64(value), samples)


@pytest.mark.parametrize(
    "fault",
    [
        lambda x, rate: x.conj(),
        lambda x, rate: x + np.complex64(0.6 - 0.4j),
        lambda x, rate: x * np.float32(1e-22),
        lambda x, rate: x * np.float32(1e12),
        lambda x, rate: spoil(x, np.nan),
        lambda x, rate: spoil(x, np.inf),
        lambda x, rate: spoil(x, 1e30),
        lambda x, rate: propagation.clock_offset(x, -50),
    ],
    ids=["mirrored", "dc", "faint", "loud", "nan", "infinite", "spike", "clock"],
)
def test_faults_of_real_captures(recording, fault, request):
    samples, rate, truth = recording
    receiver = t79.Receiver(rate)
    found = receiver.feed(fault(samples, rate)) + receiver.flush()
    assert hexes(found) == hexes(truth["messages"])
    assert ("mirrored" in receiver.counts) == ("mirrored" in request.node.name)


def test_recordings_joined_end_to_end(recording):
    samples, rate, truth = recording
    assert hexes(receive(np.tile(samples, 3), rate)) == 3 * hexes(truth["messages"])


def test_the_reference_twins_decode_alike(recording):
    samples, rate, _ = recording
    start = samples[: int(0.75 * rate)]
    with mcacore.use_backend("reference"):
        slow = receive(start, rate)
    assert hexes(slow) == hexes(receive(start, rate)) != []


def test_what_was_decoded_is_sent_again(records):
    def essence(record):
        return {key: value for key, value in record.items() if key not in MEASURED}

    again = receive(send(records), **EVERYTHING)
    assert list(map(essence, again)) == list(map(essence, records))
    assert [record.time for record in again] == pytest.approx([r.time for r in records], abs=0.02)


def test_messages_alone_are_sent_again(recording):
    truth = recording[2]
    direction = {"down": "outbound", "up": "inbound"}.get(truth["link"], "direct")
    for messages in (receive(*recording[:2]), truth["messages"]):
        again = receive(send(messages, direction=direction))
        assert [(r["channel"], r["hex"]) for r in again] == [
            (m["channel"], m["hex"]) for m in messages
        ]
