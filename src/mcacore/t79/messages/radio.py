"""Radio management (4.3.5, 4.5.3.2) and mobility management (4.3.6) messages.

Each is a type octet, then elements in a fixed order. Octets beyond them stay raw.
"""

from typing import NamedTuple

from mcacore._keys import Fields, Given, inside
from mcacore.errors import InputError
from mcacore.t79.messages import rt_elements as rt
from mcacore.t79.messages.framing import (
    SURPLUS,
    Counted,
    CutShortError,
    Packed,
    Part,
    Reader,
    Repeated,
    Struct,
)
from mcacore.t79.messages.meanings import UNKNOWN
from mcacore.t79.messages.rt_elements import EXTENSION, FREQUENCY, LEVEL, NETWORK, OCTET
from mcacore.t79.messages.strings import NUMBER


class Kind(NamedTuple):
    name: str
    body: Struct


def _kind(name: str, body: Struct | None = None) -> Kind:
    return Kind(name, (body or Struct()).then(SURPLUS))


_CAUSE = Struct(cause=Packed(rt.Cause))
_LEVEL = Struct(reception_level=LEVEL)
_CONDITION = Struct(station_type=Packed(rt.StationType), reception_level=LEVEL)
_CHANNEL = Struct(frequency=FREQUENCY, slots=Packed(rt.Slots))
_USE_OF_CHANNEL = Struct(
    scramble_code=OCTET,
    tx_power=Packed(rt.TxPower),
    channel_information=Packed(rt.ChannelInformation),
)
_NOTICE = Struct(Packed(rt.ReceptionPeriod), sequence=OCTET, extension=EXTENSION)
_SHORT = Struct(
    originator=NUMBER,
    destination=NUMBER,
    message_number=rt.MESSAGE_NUMBER,
    warning=Packed(rt.WarningAndDisplay),
)
_SHORT_MESSAGE = _SHORT.then(Part("extension", EXTENSION, optional=True))
_SHORT_RESPONSE = _SHORT.then(_CAUSE, Part("extension", EXTENSION, optional=True))
_OPERATOR = _kind("Operator Specific Information", Struct(Part("network", NETWORK, optional=True)))

_BROADCAST = Struct(
    Part("network", NETWORK),
    Part("restriction", Packed(rt.Restriction, gates={"zone_correction_db": "zone_corrected"})),
    Part("structure", Packed(rt.ControlStructure)),
    Part("control_channels", lambda fields: Repeated(_CHANNEL, fields["structure"]["nc"])),
    Part("tx_power", Packed(rt.TxPower)),
    Part("communication_level", LEVEL),
    Part("communication_out_level", LEVEL),
    Part("level_measurement_frames", OCTET),
    Part("switching_level", LEVEL),
    Packed(rt.SwitchingSpacing),
    Part("neighbours", Counted(FREQUENCY, 5, range(32))),
    Part("location_timer", Packed(rt.LocationTimer)),
    Part(
        "expanded_structure", Packed(rt.ExpandedStructure, gates={"mutual_aid_kind": "mutual_aid"})
    ),
    Part("turnup", Packed(rt.TurnUp)),
    Part("turnup_frequency", lambda fields: FREQUENCY if fields["turnup"]["active"] else None),
    Part("extension", EXTENSION),
)
_PRIVATE_FREQUENCY = Struct(
    frequency=FREQUENCY, assignments=Counted(Packed(rt.PrivateChannel), 3, range(1, 5))
)
_EXPANDED = Struct(
    sequence=OCTET, private_channels=Counted(_PRIVATE_FREQUENCY, 4, range(9)), extension=EXTENSION
)

RT = {
    0x01: _kind("Originating Condition Report", _CONDITION),
    0x02: _kind("Paging", Struct(Part("paging_id", OCTET, optional=True))),
    0x03: _kind("Terminating Condition Report", Struct(paging_id=OCTET).then(_CONDITION)),
    0x04: _kind(
        "Group Call Paging",
        _CHANNEL.then(group_call_type=Packed(rt.GroupCallType)).then(_USE_OF_CHANNEL),
    ),
    0x21: _kind("Mobile Station Release", _CAUSE),
    0x43: _kind("Radio-channel Set", _CHANNEL.then(_USE_OF_CHANNEL)),
    0x44: _kind(
        "Direct Communication Radio-channel Set",
        Struct(candidates=Counted(FREQUENCY, 2, range(1, 4)), scramble_code=OCTET),
    ),
    0x45: _kind(
        "Direct Communication Radio-channel Set Response",
        Struct(Packed(rt.DirectResult), frequency=FREQUENCY),
    ),
    0x46: _kind("Direct Communication Radio-channel Set Response Acknowledge"),
    0x47: _kind("direct-mode channel assignment", Struct(frequency=FREQUENCY, scramble_code=OCTET)),
    0x62: _kind("System Information", _BROADCAST),
    0x63: _kind("System Information Acknowledgement"),
    0x71: _kind("Reassignment Request", _CAUSE),
    0x72: _kind("Transmitting Recall Request", _LEVEL),
    0x73: _kind("Receiving Recall Request", _LEVEL),
    0x81: _kind("Radio-channel Disconnect", _CAUSE),
    0x82: _kind("Radio-channel Disconnect Acknowledgement"),
    0xA1: _kind("Broadcast Information", _BROADCAST),
    0xA2: _kind("BCCH Reception", _NOTICE),
    0xA3: _kind("System Expanded Information", _EXPANDED),
    0xA4: _kind("SCCH Information Notice", _NOTICE),
    0xB1: _kind("Short Message Transmission", _SHORT_MESSAGE),
    0xB2: _kind("Short Message Transmission Response", _SHORT_RESPONSE),
    0xB3: _kind("Short Message Reception", _SHORT_MESSAGE),
    0xB4: _kind("Short Message Reception Response", _SHORT_RESPONSE),
    0xC1: _kind("Transmission Priority Release"),
    0xC2: _kind("Transmission Stop Request"),
    **dict.fromkeys((0xFF, 0xFE, 0xFD, 0xFC), _OPERATOR),
}

MM = {
    0x21: _kind("Location Registration Request", Struct(number=NUMBER)),
    0x22: _kind("Location Registration Acknowledgement"),
    0x23: _kind("Location Registration Reject", Struct(cause=OCTET)),
}

KINDS = {"RT": RT, "MM": MM}
_UNKNOWN = _kind(UNKNOWN)


def parse(entity: str, data: bytes) -> Fields:
    """Read a message of `RT` or `MM`."""
    name, body = KINDS[entity].get(data[0], _UNKNOWN)
    try:
        fields = body.read(Reader(data[1:]))
    except CutShortError as error:
        raise InputError(f"{name} {error}") from None
    octets = data.hex().upper()
    return {"entity": entity, "type": data[0], "name": name, "hex": octets, "fields": fields}


def build(entity: str, type_code: int, given: Given) -> bytes:
    """Undo `parse`."""
    with inside("fields"):
        body = KINDS[entity].get(type_code, _UNKNOWN).body
        return bytes([type_code]) + body.write(given.get("fields"))
