"""Records to samples."""

import json

import numpy as np
import pytest

from mcacore import mca
from mcacore.errors import InputError, RecordError
from tests.conftest import VECTORS
from tests.mca import signals
from tests.mca.signals import RATE, assignment, contents_of, receive, send, talking, traffic

BCCH = {"channel": "BCCH", "hex": "1442c00101600202004006a400"}
REQUEST = {"channel": "CCCH", "hex": "13ffffacdccbb30c01000000"}
SIGNAL_KEYS = ("snr_db", "frequency_offset_hz", "level_db", "time")


def essence(records, leave_out=SIGNAL_KEYS):
    return [{key: value for key, value in r.items() if key not in leave_out} for r in records]


def without_slot(record):
    return essence([record], ["slot"])[0]


def long_assignment(slot):
    record = assignment(slot)
    record["fields"]["second_channel"] = {"slots": [1], "frequency_number": 9}
    return record


OUTBOUND = [
    *(BCCH, {"channel": "UPCH", "hex": "ab" * 13}, long_assignment(6), talking(9), traffic(9)),
    *(traffic(15, "FACCH1"), traffic(21, "FACCH2"), traffic(21, "UPCH")),
]
INBOUND = [
    *(REQUEST, traffic(3, "FACCH2", lcn=9), traffic(3, "UPCH", lcn=9, subslot=2)),
    *(traffic(5, "FACCH1", lcn=4), traffic(11, lcn=4), traffic(12, "RCCH3", lcn=1)),
]


@pytest.mark.parametrize(("records", "direction"), [(OUTBOUND, "outbound"), (INBOUND, "inbound")])
def test_what_was_decoded_can_be_sent_again(records, direction):
    first = receive(send(records), direction=direction)
    assert {r["channel"] for r in first} >= {r["channel"] for r in records}
    printed = json.loads(json.dumps([dict(record) for record in first]))
    by_fields = [essence([r], ["hex"] * bool(r["message"]))[0] for r in printed]
    for source in (printed, essence(printed, ["message", "fields"]), by_fields):
        again = receive(send(source), direction=direction)
        assert essence(again) == essence(first)
        assert [r.time for r in again] == pytest.approx([r.time for r in first], abs=3e-6)


@pytest.mark.parametrize("name", ["control_48k.wav", "requests_48k.wav"])
def test_the_vectors_lists_can_be_sent(name):
    expected = json.loads((VECTORS / "mca/expected.json").read_text())[name]
    heard = receive(send(expected["messages"]), direction=expected["direction"])
    assert contents_of(heard) == contents_of(expected["messages"])


def test_records_without_a_place_fill_slots_in_turn():
    records = [BCCH, BCCH, without_slot(assignment(0)), without_slot(traffic(0)), BCCH]
    heard = receive(send({**record, "time": 0} for record in records), keep_failed=True)
    main = [r for r in heard if r["channel"] in ("BCCH", "CCCH", "TCH")]
    assert [(r["slot"], r.get("half")) for r in main] == [
        (0, "F"),
        (0, "B"),
        (1, "F"),
        (2, None),
        (3, "F"),
    ]
    assert main[3]["lcn"] == signals.LCN
    kinds = [r["fields"]["channel_type"] for r in heard if r["channel"] == "RCCH2"]
    assert kinds == ["head_bcch", "bcch", "ccch", "head_bcch"]


def test_the_records_of_a_numbered_slot_may_come_in_any_order():
    first = receive(send(OUTBOUND))
    shuffled = sorted(first, key=lambda record: (record["slot"], record["channel"]))
    assert essence(receive(send(shuffled))) == essence(first)


def test_a_concatenated_message_takes_both_halves():
    first, second = [r for r in receive(send([long_assignment(0)])) if r["channel"] == "CCCH"]
    assert first["fields"]["second_channel"] == {"slots": [1], "frequency_number": 9}
    assert second["message"] == "continuation"
    whole = {"channel": "CCCH", "hex": first["hex"] + second["hex"], "lcn": signals.LCN}
    assert np.array_equal(send([whole]), send([long_assignment(0)]))


def test_half_a_concatenated_message_is_not_read_as_a_whole_one():
    records = receive(send([long_assignment(0)]))
    lone = receive(send(essence(records[:3], ["message", "fields"])))
    assert [record["message"] for record in lone[2:]] == ["incomplete"]
    assert contents_of(receive(send(lone))) == contents_of(lone)


def test_time_alignment_delay_and_power():
    records = [
        {**REQUEST, "slot": 1},
        {**REQUEST, "slot": 2, "subslot": 2, "delay_us": 795, "power_db": -20},
        traffic(4, time_alignment=12, power_db=-10),
        {**REQUEST, "time": 0.2},
    ]
    heard = receive(send(records, 96_000), 96_000, direction="inbound")
    times = [0.016625, 0.039125 + 795e-6, 0.061625 - 750e-6, 0.2]
    assert [record.time for record in heard] == pytest.approx(times, abs=3e-6)
    assert [record["level_db"] for record in heard] == pytest.approx([0, -20, -10, 0], abs=0.4)


def test_bursts_in_one_subslot_collide_and_the_stronger_wins():
    other = {"channel": "CCCH", "hex": "13ffff4cc009e00c01000000", "slot": 1, "delay_us": 300}
    assert receive(send([{**REQUEST, "slot": 1}, other]), direction="inbound") == []
    heard = receive(send([{**REQUEST, "slot": 1, "power_db": -20}, other]), direction="inbound")
    assert contents_of(heard) == contents_of([other])


def test_the_worst_bits_stay_below_full_scale_and_blocks_stay_small():
    records = [{"channel": "TCH", "hex": octet * 84} for octet in ("00", "aa", "0a", "28")]
    blocks = list(mca.transmit([*records, {**BCCH, "slot": 400}], 250_000))
    assert max(abs(block).max() for block in blocks) < 1
    assert max(map(len, blocks)) < 200_000
    assert {block.dtype for block in blocks} == {np.dtype(np.complex64)}


def test_no_records_give_no_samples():
    assert list(mca.transmit([], RATE)) == []


@pytest.mark.parametrize(
    ("record", "key", "problem"),
    [
        ({}, "channel", "missing"),
        ({"channel": "RCCH3", "hex": "00" * 11}, "channel", "one of RCCH1"),
        ({"channel": ["BCCH"]}, "channel", "expected"),
        ({"channel": "TCH"}, "hex", "missing"),
        ({"channel": "BCCH", "hex": "12"}, "hex", "13 or 26 octets, got 1"),
        ({"channel": "BCCH", "hex": 12}, "hex", "hexadecimal"),
        ({"channel": "RCCH1", "hex": "ff" * 6}, "hex", "last 2 must be 0"),
        ({"channel": "BCCH", "message": "continuation"}, "hex", "missing"),
        ({"channel": "BCCH", "message": "hello"}, "message", "expected one of"),
        ({**assignment(9), "hex": BCCH["hex"]}, "hex", "differs from the fields"),
        ({**assignment(9), "fields": {}}, "fields.subscriber_unit_code", "missing"),
        ({**BCCH, "message": "system_information"}, "hex", "holds the message control_channel"),
        ({**BCCH, "fields": {"system_code": 1}}, "fields.bcch_slots", "missing"),
        ({**BCCH, "slot": 4}, "slot", "in order"),
        ({**BCCH, "slot": 10**9}, "slot", "an hour"),
        ({**BCCH, "slot": 1.5}, "slot", "an integer"),
        ({**BCCH, "slot": 10**400}, "slot", "from 0"),
        ({**BCCH, "time": float("nan")}, "time", "a number"),
        ({**BCCH, "time": 1e6}, "time", "an hour"),
        ({**BCCH, "lcn": True}, "lcn", "an integer"),
        ({**BCCH, "direction": "inbound"}, "direction", "outbound in this recording"),
        ({**BCCH, "slot": 5, "half": "F"}, "channel", "no room"),
        (traffic(5), "channel", "no room"),
        (traffic(9, half="B"), "channel", "no room"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_names_its_record_and_key(record, key, problem):
    with pytest.raises(RecordError, match=problem) as caught:
        send([{**BCCH, "slot": 5}, record])
    assert (caught.value.index, caught.value.key) == (1, key)


@pytest.mark.parametrize(
    ("record", "key"),
    [
        ({"channel": "CCCH", "message": "simplex_call_request"}, "fields.subscriber_unit_code"),
        ({"channel": "RCCH3", "hex": "00"}, "hex"),
        ({**REQUEST, "lcn": -1}, "lcn"),
        ({**REQUEST, "slot": 0, "time_alignment": 12}, "slot"),
    ],
)
def test_a_mistake_in_a_first_inbound_record_is_named_as_such(record, key):
    with pytest.raises(RecordError) as caught:
        send([record])
    assert caught.value.key == key


@pytest.mark.parametrize("empty", [{"failed": None}, {"fields": None}, {"fields": {}}])
def test_null_is_absent(empty):
    record = {**BCCH, "message": "control_channel_information", **empty}
    assert np.array_equal(send([record]), send([BCCH]))


def test_an_inbound_fill_is_a_burst_of_its_own():
    fill = {"channel": "SACCH", "hex": "c0", "burst": "basic", "slot": 1, "lcn": 9}
    speech = traffic(7, lcn=9)
    heard = receive(send([fill, speech], direction="inbound"), direction="inbound", lcn=9)
    assert [(r["slot"], r["hex"]) for r in heard] == [(1, "c0"), (7, "00"), (7, speech["hex"])]


def test_wrong_options_are_refused_at_once():
    with pytest.raises(InputError, match="samples/s"):
        mca.transmit([BCCH], 8000)
    with pytest.raises(ValueError, match="lcn"):
        mca.transmit([BCCH], RATE, lcn=1024)
