import json
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcacore import dsp, t86
from mcacore.errors import RecordError
from mcacore.t86 import outgoing, slots
from tests.t86.common import bits_of, vowel
from tests.t86.link import RATE, receive, send

IDLE = {"message": "pch_idle"}
VOICE = {"hex": "42de3a16c7de521153411a84bb40da90930e8d4f4f4f4c35d14d4fb397ff8fff8b6b6d2f1b95c43a"}


def test_the_waveform_holds_the_vectors_symbols_at_their_time(expected):
    for vector in (expected["control"][3], expected["facch"][1], expected["voice"][2]):
        record = {key: vector[key] for key in ("seed", "sync", "channel_type") if key in vector}
        record |= {"hex": vector.get("payload") or vector["multiplexed"], "time": 169 / 11250}
        taps = dsp.rrc_taps(0.5, 8, 32)
        matched = np.convolve(send([record], 90_000, municipality=None), taps)[len(taps) // 2 :]
        symbols, wanted = matched[800::8][:150], dsp.qam16_map(bits_of(vector["slot"]))
        cells = np.r_[69:79, slots.CONTROL_CELLS]
        if len(record["hex"]) > 26:
            cells = np.r_[69:80, slots.TRAFFIC_CELLS]
        gain = abs(symbols[69:79]).mean() / abs(3 + 3j)
        np.testing.assert_allclose(symbols[cells] / gain, wanted[cells], atol=0.02)


def test_the_signal_stays_in_its_band_and_below_full_scale():
    samples = send([], speech=vowel(1))
    frequencies, power = np.fft.fftfreq(len(samples), 1 / RATE), abs(np.fft.fft(samples)) ** 2
    assert power[abs(frequencies) > 9000].sum() < 1e-5 * power.sum()
    assert 0.5 < abs(samples.view(np.float32)).max() < 0.95


def test_a_whole_broadcast_takes_its_course():
    records = receive(send([], speech=vowel(0.5), municipality=1100), voice=True)
    story = [r["message"] for r in records if "idle" not in r["message"] and r["channel"] != "BCCH"]
    assert [name for name, _ in groupby(story)] == [
        "broadcast_start",
        "radio_control_request",
        "number_notification",
        "voice",
        "broadcast_start",  # repeated once in each superframe
        "voice",
        "forced_release",
    ]
    headers = [r for r in records if "frame_number" in r["fields"]]
    assert [r["fields"]["frame_number"] for r in headers] == [n % 10 for n in range(len(headers))]
    assert all(
        (r["sync"] == "control_slot0") == (r["fields"]["frame_number"] == 0) for r in headers
    )
    assert [r["broadcast"]["municipality"] for r in records if "broadcast" in r] == [None, 1100]


def test_speech_goes_in_the_announced_slots():
    start = {"message": "broadcast_start", "fields": {"slots_in_use": 0b001111}}
    records = receive(send([start], speech=vowel(0.2) / 32768), voice=True)
    places = {round((r.time - records[0].time) * 75) % 6 for r in records if r["channel"] == "TCH"}
    assert places == {2, 3, 4, 5}


def test_what_was_decoded_can_be_sent_again():
    first = receive(send([], speech=vowel(0.3))[: 70 * 1000], voice=True)
    records = [json.loads(json.dumps(record.to_dict())) for record in first]
    second = receive(send(records, 64_000, municipality=None), 64_000, voice=True)
    keys = ("hex", "message", "sync", "seed", "channel_type")
    assert [[r.get(key) for key in keys] for r in second] == [
        [r.get(key) for key in keys] for r in first
    ]
    np.testing.assert_allclose(
        [r.time for r in second[:-1]], [r.time for r in first[:-1]], atol=1e-4
    )


def test_unknown_types_keep_their_payload():
    records = [
        {"message": "unknown", "fields": {"type": 0x25, "body": "c0ffee"}},
        {"message": "unknown", "channel": "FACCH", "fields": {"type": 0x61, "body": "01"}},
    ]
    heard = receive(send(records))
    assert [(r["channel"], r["message"], r["hex"].rstrip("0")) for r in heard] == [
        ("CAC", "unknown", "0025c0ffee"),
        ("FACCH", "unknown", "006101"),
    ]


def test_the_seed_comes_from_the_option_the_record_or_the_notification():
    notice = {"message": "number_notification", "fields": {"municipality_code": 13208}}

    def seeds(records, municipality=None):
        return {r["seed"] for r in receive(send(records, municipality=municipality))}

    assert seeds([IDLE]) == {1}
    assert seeds([IDLE, notice]) == {408}
    assert seeds([{**IDLE, "seed": 7}, notice]) == {7}
    assert seeds([{**IDLE, "seed": 7}, notice], 1100) == {76}


def test_no_records_give_no_samples():
    with pytest.warns(UserWarning, match="not sent"):
        assert list(t86.transmit([{"failed": "crc"}], RATE)) == []


@pytest.mark.parametrize(
    ("record", "key"),
    [
        ({}, "message"),
        ({"message": "siren"}, "message"),
        ({"message": "voice"}, "hex"),
        ({"hex": "00"}, "hex"),
        ({"hex": 5}, "hex"),
        ({"hex": "0020" + "0" * 22, "message": "scch_idle"}, "message"),
        ({"hex": "0020" + "0" * 22, "fields": {"busy": 1}}, "fields"),
        ({**IDLE, "fields": []}, "fields"),
        ({**IDLE, "fields": {"volume": 1}}, "fields.volume"),
        ({"message": "broadcast_start", "fields": {"volume": 4}}, "fields.volume"),
        ({"message": "number_notification"}, "fields.municipality_code"),
        ({"message": "broadcast_start", "call_number": 3}, "call_number"),
        ({"message": "broadcast_start", "field": {"call_number": 3}}, "field"),
        ({**IDLE, "seed": 512}, "seed"),
        ({**IDLE, "seed": 1.5}, "seed"),
        ({**IDLE, "time": float("nan")}, "time"),
        ({**IDLE, "time": 1e9}, "time"),
        ({**IDLE, "time": 1.001}, "time"),
        ({**IDLE, "sync": "traffic"}, "sync"),
        ({**VOICE, "channel_type": "facch"}, "channel_type"),
    ],
)
def test_a_mistake_names_its_record_and_key(record, key):
    with pytest.raises(RecordError) as caught:
        t86.transmit([{**IDLE, "time": 1}, record], RATE)
    assert (caught.value.index, caught.value.key) == (1, key)


@pytest.mark.parametrize(
    "record", [VOICE, {"message": "broadcast_start", "fields": {"slots_in_use": 0b111100}}]
)
def test_records_that_leave_no_room_for_speech(record):
    with pytest.raises(RecordError):
        t86.transmit([record], RATE, speech=vowel(0.1))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "pch_idle"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["type", "busy"]), inner),
    max_leaves=3,
)


@given(st.sampled_from(["message", "fields", "hex", "time", "seed", "sync", "channel"]), JSON)
def test_any_value_is_sent_or_refused_by_name(key, value):
    try:
        assert len(outgoing.read([{**IDLE, key: value}])) == 1
    except RecordError as error:
        assert error.key.startswith(key)  # noqa: PT017
