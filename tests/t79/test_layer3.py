"""RT, MM and CC messages."""

import copy
import random

import pytest

from mcacore.errors import InputError
from mcacore.t79.messages import build, call_control, layer3, radio, summary
from mcacore.t79.messages.cc_elements import KINDS


def parse(digits):
    return layer3.parse(bytes.fromhex(digits))


def without_octets(messages):
    """Only names and values: no raw octets, type codes, identifiers or shifts."""
    messages = copy.deepcopy(messages)
    for message in messages:
        del message["hex"], message["entity"], message["type"]
        elements = message.get("elements", [])
        elements[:] = [element for element in elements if element["name"] != "Locking shift"]
        for element in elements:
            del element["id"], element["codeset"]
            if element.get("protocol") != 0:  # user-specific data has no other form
                del element["contents"]
    return messages


def test_vectors_are_read(expected):
    for vector in expected["layer3"]:
        messages = parse(vector["hex"])
        for element in messages[-1].get("elements", ()):
            if element["contents"] == "941824983181":  # the vector names only some of its octets
                assert (element.pop("reverse_rate"), element.pop("user_rate")) == (0b11000, 1)
        assert messages == vector["messages"]


def test_vectors_are_built_from_their_octets_and_from_their_values(expected):
    for vector in expected["layer3"]:
        data = bytes.fromhex(vector["hex"])
        assert build(vector["messages"]) == data
        assert build(without_octets(layer3.parse(data))) == data


def test_with_the_cases_below_every_message_and_element_is_covered(expected):
    vectors = [vector["hex"] for vector in expected["layer3"]] + [case[0] for case in WORKED]
    messages = [message for digits in vectors for message in parse(digits)]
    kinds = [*radio.RT.values(), *radio.MM.values(), *call_control.CC.values()]
    assert {message["name"] for message in messages} >= {kind.name for kind in kinds}
    elements = {element["name"] for message in messages for element in message.get("elements", ())}
    assert elements >= {kind.name for kind in KINDS.values()}


def test_invalid_vectors_say_why(expected):
    reasons = [
        "flags no message",
        "length of the RT message runs past the end",
        "Radio-channel Set is cut short in its slots",
        "protocol discriminator",
        "DISCONNECT lacks its Cause",
        "runs past the end of the message",
    ]
    for vector, reason in zip(expected["layer3_invalid"], reasons, strict=True):
        with pytest.raises(InputError, match=reason):
            parse(vector["hex"])


# Octets worked out from the element lists, with values that the last element or the fields hold.
WORKED = [
    ("010800031E8188", {"name": "Progress indicator", "location": 1, "description": 8}),
    ("01080011", {}),
    ("01080014", {}),
    ("01080018960F003A33166324801F0709", {"control_zone": 7, "base_station": 9}),
    ("010800450803628091", {"coding": 3, "location": 2, "specification": 0, "value": 17}),
    ("0108000504048018A8BA7102A021966E02A80B7E02CAFE", {"contents": "CAFE"}),
    ("0108007B2805410E36450F", {"text": "Aｶﾅ"}),
    ("0108001204028098", {"capability": 0}),
    ("04720A", {"reception_level": {"code": 10, "dbuv": None}}),
    ("04472001FF", {"frequency": {"band": 2, "fc": 1, "downlink_mhz": None, "uplink_mhz": None}}),
    ("04B30000C704", {"originator": None, "message_number": {"octet": 0xC7}}),
    (
        "04FE0600AB0102332D",
        {
            "network": {
                "operator": 0,
                "manufacturer": 171,
                "control_zone": 1,
                "base_station": 2,
                "area": 13101,
            }
        },
    ),
    ("0499010203", {"raw": "010203"}),
    ("02770102", {"raw": "0102"}),
    ("0222C0FFEE", {"raw": "C0FFEE"}),
    ("04FD09", {"raw": "09"}),
    ("010800073302ABCD", {"name": "Unknown", "id": 0x33, "contents": "ABCD"}),
    ("01080007970401EE", {"name": "Unknown", "codeset": 7, "contents": "EE"}),
]


@pytest.mark.parametrize(("digits", "values"), WORKED)
def test_worked_messages(digits, values):
    (message,) = parse(digits)
    found = message.get("fields") or (message.get("elements") or [{}])[-1]
    assert {key: found[key] for key in values} == values
    del message["hex"]
    assert build([message]) == bytes.fromhex(digits)


@pytest.mark.parametrize("digits", ["01080066FFFF01", "01083045FFFF01"])
def test_undefined_cc_messages_stay_raw(digits):
    (message,) = parse(digits)
    assert (message["name"], message["raw"]) == ("Unknown", "FFFF01")


def test_readable_forms_are_enough():
    fields = {"frequency": {"uplink_mhz": 262.425}, "scramble_code": "0x19"}
    assert (
        build([{"name": "direct_mode_channel_assignment", "fields": fields}]).hex() == "0447002219"
    )
    report = {"name": "Transmitting Recall Request", "fields": {"reception_level": {"dbuv": 20}}}
    assert build([report]).hex() == "047240"


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        ({"name": "Pageing"}, r"\[0\].name: .*'Paging'"),
        ({"name": "Paging", "fields": {"paging": 7}}, r"fields.paging: unknown"),
        ({"name": "Paging", "fields": {"paging_id": 256}}, r"fields.paging_id: .*0 to 255"),
        ({"name": "Paging", "hex": "0207", "fields": {"paging_id": 8}}, r"paging_id: expected 7"),
        ({"name": "Radio-channel Disconnect"}, r"cause.value: missing"),
        ({"name": "DISCONNECT"}, "lacks its Cause"),
        ({"name": "CONNECT", "elements": [{"name": "Cause", "value": 1}]}, "element of CONNECT"),
        ({"name": "CONNECT", "elements": [{"name": "Display", "text": "本部"}]}, "katakana"),
        ({"name": "CONNECT", "elements": [{"name": "Display", "text": "x" * 33}]}, "32 octets"),
        (
            {
                "name": "CONNECT",
                "elements": [{"name": "Signal", "value": 1}, {"name": "Display", "text": "x"}],
            },
            "rising order",
        ),
        (
            {
                "type": 0x47,
                "entity": "RT",
                "fields": {"frequency": {"downlink_mhz": 273.03}, "scramble_code": 1},
            },
            "273.025",
        ),
    ],
)
def test_mistakes_name_their_key(message, problem):
    with pytest.raises(InputError, match=problem):
        build([message])


def test_damaged_octets_are_read_or_refused_and_what_is_read_can_be_sent(expected):
    rng = random.Random(1)
    for vector in expected["layer3"] * 10:
        data = bytearray.fromhex(vector["hex"])
        data[rng.randrange(len(data))] = rng.randrange(256)
        data[0] &= 7
        try:
            messages = layer3.parse(bytes(data[: rng.choice([len(data), rng.randrange(40)])]))
        except InputError:
            continue
        assert all(summary.of_message(message) for message in messages)
        assert layer3.parse(build(messages)) == messages
