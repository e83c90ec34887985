"""The information elements of call control (4.3.7.5)."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum

from mcacore._arrays import ceil_div
from mcacore.fields import Message, bits, message, reserved, unsigned_value
from mcacore.t79.messages import numbering
from mcacore.t79.messages.framing import (
    SURPLUS,
    Element,
    Extended,
    Number,
    Packed,
    Part,
    Reader,
    Repeated,
    Rest,
    Sized,
    Struct,
)
from mcacore.t79.messages.strings import OPERATOR_SPECIFIC, Dialled, Text

_RATE_6400 = 0b11000
_PRIVATE_PLAN = 9
_USER_TEXT = 4  # protocol of User-user


class CallForm(IntEnum):
    SIMPLEX_INDIVIDUAL = 0
    DUPLEX_INDIVIDUAL = 2
    GROUP = 4
    BROADCAST = 6


@message()
class _Final(Message):
    """Bit 8 where it is not interpreted. It is sent as 1, as if it ended a group of octets."""

    bit_8: int = bits(1, default=1)


@message(length=8)
class Capability(_Final):
    network_specific: int = bits(1, default=0)
    capability_spare: int = reserved(1)
    capability: int = bits(5, default=0)


@message(length=7)
class Transfer(Message):
    mode: int = reserved(2)
    rate: int = bits(5, default=_RATE_6400)


@message(length=7)
class Form(Message):
    structure: int = bits(2, default=1)
    emergency: int = bits(1, default=0)
    form: CallForm | int = bits(3, default=CallForm.SIMPLEX_INDIVIDUAL)
    form_spare: int = reserved(1)


@message(length=7)
class ReverseTransfer(Message):
    symmetry: int = reserved(2)
    reverse_rate: int = bits(5, default=_RATE_6400)


@message(length=7)
class Protocol(Message):
    layer: int = bits(2, default=1)
    protocol: int = bits(5)


@message(length=7)
class UserRate(Message):
    asynchronous: int = reserved(1)
    user_rate_spare: int = reserved(1)
    user_rate: int = bits(5, default=1)


@message(length=7)
class Location(Message):
    coding: int = reserved(2)
    location_spare: int = reserved(1)
    location: int = bits(4, default=0)


@message(length=7)
class Specification(Message):
    specification: int = bits(7)


@message(length=8)
class Value(_Final):
    value: int = bits(7)


@message(length=8)
class CallState(Message):
    coding: int = reserved(2)
    value: int = bits(6)


@message(length=8)
class ChannelIdentification(_Final):
    spare: int = reserved(3)
    exclusive: int = bits(1, default=0)
    control: int = bits(1, default=0)
    selection: int = bits(2, default=1)


@message(length=8)
class Service(_Final):
    spare: int = reserved(2)
    service: int = bits(5, default=0x11)


@message(length=8)
class ComponentTag(Message):
    tag_class: int = bits(3, default=0b101)
    tag: int = bits(5)


@message(length=16)
class Progress(_Final):
    spare: int = reserved(3)
    location: int = bits(4, default=0)
    second_bit_8: int = bits(1, default=1)
    description: int = bits(7)


@message(length=7)
class KeypadKind(Message):
    kind: int = bits(7, default=0)


@message(length=7)
class KeypadSequence(Message):
    sequence: int = bits(7)


@message(length=8)
class FeatureStatus(Message):
    spare: int = reserved(4)
    status: int = bits(4)


@message(length=8)
class CalledHeader(Message):
    odd: int = bits(1)
    type_of_number: int = bits(3, default=OPERATOR_SPECIFIC)
    plan: int = bits(4, default=_PRIVATE_PLAN)


@message(length=16)
class CallingHeader(Message):
    bit_8: int = reserved(1)
    type_of_number: int = bits(3, default=OPERATOR_SPECIFIC)
    plan: int = bits(4, default=_PRIVATE_PLAN)
    odd: int = bits(1)
    spare: int = reserved(3)
    presentation: int = bits(2, default=0)
    screening: int = bits(2, default=0)


@message(length=8)
class SubaddressHeader(_Final):
    type: int = bits(3, default=2)
    odd: int = bits(1)
    spare: int = reserved(3)


@message(length=16)
class HighLayer(Message):
    first_octet: int = bits(8, default=0x91)  # unknown; this is what Q.931 sends
    bit_8: int = bits(1, default=1)
    value: int = bits(7, default=1)


@message(length=8)
class DataBearer(Message):
    spare: int = reserved(7)
    error_correction: int = bits(1, default=0)


@message(length=8)
class Congestion(Message):
    identifier: int = bits(4, default=0xB)
    value: int = bits(4)


@message(length=8)
class Possibility(Message):
    identifier: int = bits(4, default=0xF)
    spare: int = reserved(2)
    value: int = bits(2)


class Septets(Element):
    """A number in groups of seven bits, `fewest` to `most` of them. Bit 8 marks the last."""

    def __init__(self, fewest: int, most: int) -> None:
        self._fewest, self._most = fewest, most

    def read(self, reader: Reader) -> int:
        octets = [reader.octet()]
        while octets[-1] < 128:
            octets.append(reader.octet())
        return numbering.from_septets([octet & 127 for octet in octets])

    def write(self, value: object) -> bytes:
        number = unsigned_value(value, 7 * self._most)
        septets = numbering.to_septets(number, max(ceil_div(number.bit_length(), 7), self._fewest))
        return bytes([*septets[:-1], septets[-1] | 128])


class Framing(Enum):
    """How an element's end is found."""

    LENGTH = "a length octet follows the identifier"
    FIXED = "the contents say where they end"
    SINGLE = "the identifier octet is all of it"


@dataclass(frozen=True)
class Kind:
    """A kind of element. `longest` counts the identifier and the length too."""

    codeset: int
    id: int
    name: str
    contents: Element = field(default_factory=Struct)
    framing: Framing = Framing.LENGTH
    longest: int = 257


_BEARER = Struct(
    Packed(Capability, "bit_8", "network_specific"),
    Extended(Packed(Transfer, "rate"), Packed(Form, "structure"), Packed(ReverseTransfer)),
    Part("", Extended(Packed(Protocol, "layer"), Packed(UserRate)), optional=True),
    SURPLUS,
)
_CAUSE = Struct(Extended(Packed(Location), Packed(Specification)), Packed(Value, "bit_8"), SURPLUS)
_COMPONENT = Struct(Packed(ComponentTag, "tag_class"), contents=Sized(Rest(), 7, empty=""))
_FACILITY = Struct(Packed(Service, "bit_8"), components=Repeated(_COMPONENT))
_PROGRESS = Packed(Progress, "bit_8", "second_bit_8")
_KEYPAD = Struct(Extended(Packed(KeypadKind), Packed(KeypadSequence)), text=Text())
_FEATURE = Struct(feature=Septets(1, 2))
_SUBADDRESS = Dialled(Packed(SubaddressHeader, "bit_8", "type"))
_HIGH_LAYER = Packed(HighLayer, "first_octet", "bit_8")
_USER = Struct(protocol=Number()).then(
    Part("text", lambda fields: Text() if fields["protocol"] == _USER_TEXT else None)
)
_ZONE = Struct(control_zone=Number(), base_station=Number())
_FIXED, _SINGLE = Framing.FIXED, Framing.SINGLE

KINDS = {
    "BC": Kind(0, 0x04, "Bearer capability", _BEARER, longest=8),
    "CAU": Kind(0, 0x08, "Cause", _CAUSE, longest=5),
    "CST": Kind(0, 0x14, "Call state", Packed(CallState), longest=3),
    "CHI": Kind(
        0, 0x18, "Channel identification", Packed(ChannelIdentification, "bit_8"), longest=3
    ),
    "FAC": Kind(0, 0x1C, "Facility", _FACILITY),
    "PI": Kind(0, 0x1E, "Progress indicator", _PROGRESS, _FIXED),
    "DSP": Kind(0, 0x28, "Display", Struct(text=Text()), longest=34),
    "KEY": Kind(0, 0x2C, "Keypad facility", _KEYPAD, longest=35),
    "SIG": Kind(0, 0x34, "Signal", Struct(value=Number()), _FIXED),
    "FA": Kind(0, 0x38, "Feature activation", _FEATURE, longest=4),
    "FI": Kind(0, 0x39, "Feature indication", _FEATURE.then(Packed(FeatureStatus)), longest=5),
    "CGN": Kind(0, 0x6C, "Calling party number", Dialled(Packed(CallingHeader)), longest=16),
    "CGS": Kind(0, 0x6D, "Calling party subaddress", _SUBADDRESS, longest=23),
    "CDN": Kind(0, 0x70, "Called party number", Dialled(Packed(CalledHeader)), longest=15),
    "CDS": Kind(0, 0x71, "Called party subaddress", _SUBADDRESS, longest=23),
    "HLC": Kind(0, 0x7D, "High layer compatibility", _HIGH_LAYER, _FIXED),
    "UU": Kind(0, 0x7E, "User-user", _USER, longest=131),
    "MORE": Kind(0, 0xA0, "More data", framing=_SINGLE),
    "CL": Kind(0, 0xB0, "Congestion level", Packed(Congestion, "identifier"), _SINGLE),
    "RI": Kind(5, 0x82, "Recall indication", framing=_SINGLE),
    "PN": Kind(6, 0x01, "Producer number", Struct(value=Number(2)), _FIXED),
    "DBC": Kind(
        6, 0x04, "Bearer capability for data communication", Struct(Packed(DataBearer), SURPLUS)
    ),
    "MSN": Kind(6, 0x0F, "MS number", Struct(msi=Septets(7, 9)), _FIXED),
    "PZ": Kind(6, 0x1F, "Primary zone information", _ZONE, _FIXED),
    "CGS2": Kind(6, 0x6E, "Calling party 2nd subaddress", _SUBADDRESS, longest=23),
    "CDS2": Kind(6, 0x72, "Called party 2nd subaddress", _SUBADDRESS, longest=23),
    "OUU": Kind(6, 0x7E, "User-user for operator specification", longest=130),
    "CP": Kind(6, 0xF0, "Communication possibility", Packed(Possibility, "identifier"), _SINGLE),
}

# A single octet with contents has them in its low half, so it has sixteen identifiers.
BY_IDENTIFIER = {
    (kind.codeset, kind.id + low): kind
    for kind in KINDS.values()
    for low in range(16 if kind.framing is _SINGLE and kind.contents.keys else 1)
}
