"""Each layout against octets worked out from the standard's lists of elements."""

import json
import pickle
import random

import pytest

from mcacore.fields import FieldError
from mcacore.mca import messages
from mcacore.mca.messages.catalogue import _RADIO_CONTROL, _STANDARD, choice_for
from tests.conftest import VECTORS

# Called party 0x21234 puts binary 10 into octet 1, behind the type.
PARTY = "1234 89abcdef"
CALL = {"called_party_code": 0x21234, "subscriber_unit_code": 0x89ABCDEF}
SENDER = {"subscriber_unit_code": 0x89ABCDEF}
SLOTS = {"two_carriers": True, "any_slot_pattern": False, "slot_count": 3}
INDIVIDUAL = {"call_type": "individual", "transmission_mode": "upch", "relay_mode": 2}
SLOT_MODES = [{"upch": True, "relay_mode": 1}, *[{}] * 4, {"relay_mode": 3}]  # a0 00 c0
CHANNEL = {"slots": [1, 4], "frequency_number": 0x2A3}  # 00 4a a3
CAC = {"active": True, "channel": CHANNEL}
OFFER = {
    "system_code": 0x42C0,
    "cac_expanded": "enabled",
    "max_slots": 3,
    "relay_modes": ["tch_1", "upch_3"],
    "services": ["inter_zone", "user_message", "duplex"],
    "optional_services": 0x5A,
}


def layout(name, octets, *shared, **fields):
    for more in shared:
        fields = more | fields
    return name, octets, fields


# fmt: off
LAYOUTS = {
    ("RCCH1", "outbound"): [
        layout("common_access_control", "23 89abcdef 54", SENDER, subslot_1={"received": True},
               subslot_2={"upch": True, "individual": True}, cac_mapping="plural_head",
               individual_access_type="retransmission", plural_cacs=True),
        layout("user_transmission_control", "e9 89abcdef 58", control_value=9,
               slot_type="assigned_on_communication_carrier", inbound_mode="tch_time_alignment",
               user_assignment=0x89ABCDEF, outbound_mode="upch", inbound_relay_mode=1,
               outbound_relay_mode=2),
        layout("user_transmission_control", "50 00000000 80", inbound_mode="upch", stolen=True),
    ],
    ("RCCH2", "outbound"): [
        layout("common_reception_control", "95 9e 85 40", channel_type="ccch", repetitions_left=5,
               lcn=414, call_group_expansion=True, expanded_call_group=5,
               concatenation="first_half"),
        layout("common_reception_control", "40 00 40 00", channel_type="bcch", forced_bcch=True),
    ],
    ("RCCH3", "inbound"): [
        layout("user_access_control", "18 e1 9e 89abcdef 00000040", SENDER, relay_mode=3, lcn=414,
               request="individual_access", transmission_mode="tch", option=1),
    ],
    ("SACCH", "inbound"): [layout("channel_discrimination", "80", channel_type="rcch3")],
    ("BCCH", "outbound"): [
        layout("control_channel_information", "14 42c0 02 03 60 04 05 06 804aa3 00",
               system_code=0x42C0, cac_number=2, cac_count=3, bcch_slots=4, call_slots=5,
               upch_slots=6, acting=True, active=False, other_channel=CHANNEL),
        layout("additional_control_channel_information", "24 42c0 02 000000 404aa3 000000",
               system_code=0x42C0, cac_count=2, cacs=[{}, CAC]),
        layout("additional_control_channel_information", f"24 42c0 0c {'00' * 15} 404aa3 000000 02",
               system_code=0x42C0, cac_count=12, cacs=[*[{}] * 5, CAC], sequence_number=2),
        layout("system_information", "34 42c0 43 84 a4 5a 42 1d 3c 000000", OFFER,
               status="cac_test", repetitions=2, repetition_interval_superframes=3, max_retries=5,
               max_delay_slots=60),
        layout("temporary_control_information", "44 42c0 43 84 a5 5a 9e 0000000000", OFFER,
               calls_enabled=True, time_limit_s=150, pstn_time_limit_s=300),
        layout("option", f"9c 42c0 {'00' * 9} 01", message_type=0b100111, system_code=0x42C0,
               body=1),
    ],
    ("CCCH", "inbound"): [
        layout("simplex_call_request", f"12 {PARTY} 48 83 a000c0", CALL, SLOTS,
               call_type="subgroup", transmission_mode="tch_user_access", slot_modes=SLOT_MODES),
        layout("half_duplex_call_request", f"22 {PARTY} 1c 00 000000", CALL),
        layout("duplex_call_request", f"32 {PARTY} b6 30 000000", CALL, INDIVIDUAL,
               protocol="option"),
        layout("pstn_call_request", f"42 {PARTY} 0c 10 a3bc 00", CALL, dialled="03*#"),
        layout("pstn_call_request_supplement", "50 89abcdef 12345a000007 00", SENDER,
               dialled="123450", trunk_line=7),
        layout("simplex_inter_zone_call_request", f"62 {PARTY} 0c 93 42c1 c0", CALL, SLOTS,
               protocol="cac_expanded", zone_1=0x42C1, zone_count=3),
        layout("half_duplex_inter_zone_call_request", f"72 {PARTY} 1c 00 42c1 40", CALL,
               zone_1=0x42C1),
        layout("duplex_inter_zone_call_request", f"82 {PARTY} bc 00 42c1 40", CALL, zone_1=0x42C1),
        layout("inter_zone_call_request_supplement", "90 89abcdef 42c2 42c3 a000c0", SENDER,
               zone_2=0x42C2, zone_3=0x42C3, slot_modes=SLOT_MODES),
        layout("transpond_response", f"e2 {PARTY} 86 83 02 0000", CALL, INDIVIDUAL, SLOTS,
               answer="refused_with_terms"),
        layout("fleet_wide_call_request", f"1a {PARTY} 1c 30 000000", CALL,
               communication_mode="half_duplex", protocol="option"),
        layout("inter_zone_fleet_wide_call_request", f"2a {PARTY} 0c 10 42c1 80", CALL,
               protocol="cac_expanded", zone_1=0x42C1, zone_count=2),
        layout("pstn_call_disconnect_request", f"4a {PARTY} 0000000000", CALL),
        layout("user_message", f"5a {PARTY} 80000000 40", CALL, data=0x200000001),
        layout("option", f"88 {'00' * 10} 40", message_type=0b100010, body=1),
        layout("expanded", f"f0 50 {'00' * 9} 40", message_type=0xF05, body=1),
        layout("unknown", f"14 {'00' * 10} 40", message_type=0b000101, body=1),
    ],
    ("CCCH", "outbound"): [
        layout("call_response", f"16 {PARTY} 000000000000", CALL),
        layout("pstn_call_response", f"46 {PARTY} 000000000000", CALL),
        layout("inter_zone_call_response", f"66 {PARTY} 000000000000", CALL),
        layout("busy_queue", f"a6 {PARTY} 0000 01 000000", CALL),
        layout("busy_queue_cancel", f"b6 {PARTY} 0000 72 000000", CALL, reason_option=7,
               reason="timed_out"),
        layout("call_reject", f"c6 {PARTY} 86 83 05 000000", CALL, INDIVIDUAL, SLOTS,
               reason="refused_with_terms"),
        layout("channel_assignment", f"d6 {PARTY} b4 404aa3 42c0", CALL, call_type="individual",
               communication_mode="duplex", time_limit_s=60, any_slot_pattern=True,
               channel=CHANNEL, zone=0x42C0),
        layout("channel_assignment", f"d6 {PARTY} 0f 804aa3 42c0 008001 {'00' * 10}", CALL,
               time_limit_s="option", channel=CHANNEL, zone=0x42C0,
               second_channel={"slots": [5], "frequency_number": 1}),
        layout("transpond_request", f"e6 {PARTY} 86 83 00000000", CALL, INDIVIDUAL, SLOTS),
        layout("system_wide_call", f"3e {'00' * 11} 01", option=1 << 97 | 1),
        layout("fleet_wide_call", f"1e {PARTY} 01 004aa3 42c0", CALL, time_limit_s=15,
               channel=CHANNEL, zone=0x42C0),
        layout("pstn_call_disconnect", f"4e {PARTY} 000000000000", CALL),
        layout("user_message", f"5e {PARTY} 80000000 4000", CALL, data=0x200000001),
        layout("option", f"ec {'00' * 24} 01", message_type=0b111011, second_half=1),
    ],
    ("FACCH1", "inbound"): [
        layout("call_disconnect_request", f"10 89abcdef {'00' * 30}", SENDER),
        layout("pstn_call_request_supplement_2", f"30 89abcdef a312345678900005 {'00' * 21} 40",
               SENDER, dialled="03123456789", trunk_line=5, option=1),
    ],
    ("FACCH1", "outbound"): [
        layout("call_disconnect", f"14 89abcdef 02 {'00' * 29}", SENDER, reason="fleet_wide_call"),
    ],
    ("FACCH2", "inbound"): [layout("call_disconnect_request", "10 89abcdef 000000000000", SENDER)],
    ("FACCH2", "outbound"): [
        layout("call_disconnect", "14 89abcdef 34 0000000000", SENDER, reason_option=3),
    ],
}
# fmt: on
CASES = [(*key, *case) for key, cases in LAYOUTS.items() for case in cases]


@pytest.mark.parametrize(
    ("channel", "direction", "name", "octets", "fields"), CASES, ids=[case[2] for case in CASES]
)
def test_layout(channel, direction, name, octets, fields):
    built = messages.build(channel, name, fields, direction=direction)
    assert built.to_bytes() == bytes.fromhex(octets)
    parsed = messages.parse(
        channel, built.to_int(), direction=direction, concatenated=built.LENGTH == 208
    )
    assert parsed == built == pickle.loads(pickle.dumps(built))


def test_every_message_has_a_layout_test():
    tested = {type(messages.build(c, name, f, direction=d)) for c, d, name, _, f in CASES}
    declared = {cls for row in (*_STANDARD.values(), *_RADIO_CONTROL.values()) for cls in row}
    assert declared <= tested


@pytest.mark.parametrize(("channel", "direction"), LAYOUTS)
def test_any_bits_survive_json(channel, direction):
    rng = random.Random(5)
    lengths = {
        messages.build(channel, name, fields, direction=direction).LENGTH
        for name, _, fields in LAYOUTS[channel, direction]
    }
    for length in lengths:
        for lead in range(64):
            value = (lead << length | rng.getrandbits(length)) >> 6
            described = choice_for(channel, direction, length == 208).describe(value)
            built = messages.build(channel, *json.loads(json.dumps(described)), direction=direction)
            assert (built.LENGTH, built.to_int()) == (length, value)


def test_names_and_values_of_the_vectors():
    named = 0
    for scene in json.loads((VECTORS / "mca/expected.json").read_text()).values():
        for record in scene.get("messages", ()):
            if "message" in record:
                value = int(record["hex"], 16) >> -record["bits"] % 8
                message = messages.parse(record["channel"], value, direction=scene["direction"])
                name, fields = message.NAME, message.to_json()
                assert name == record["message"]
                flat = fields | fields.get("channel", {})
                assert all(flat[key] == scene[key] for key in flat.keys() & scene.keys())
                named += 1
    assert named > 50


@pytest.mark.parametrize(
    ("channel", "name", "fields", "text"),
    [
        ("TCH", "x", {}, "channel: 'TCH' has no outbound messages"),
        ("CCCH", "simplex_call_request", {}, "message: expected one of busy_queue, "),
        ("CCCH", "channel_assignment", SENDER | {"time_limit_s": 61}, "fields.time_limit_s: "),
        ("CCCH", "option", {"message_type": 5}, "make the message call_response"),
        ("RCCH2", "common_reception_control", None, "fields: expected an object"),
    ],
)
def test_a_mistake_is_named(channel, name, fields, text):
    with pytest.raises(FieldError, match=text):
        messages.build(channel, name, fields)
