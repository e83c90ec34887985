"""Which message a channel's bits are (Table 4.4.4.3.1-1), and the way back from a name."""

from collections.abc import Iterable, Sequence
from functools import cache

from mcacore.fields import FieldError, Json, Message
from mcacore.mca.messages import associated_control as facch
from mcacore.mca.messages import broadcast as bcch
from mcacore.mca.messages import common_control as ccch
from mcacore.mca.messages import radio_control as rcch
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.messages.raw import raw_class
from mcacore.mca.modem import Direction

_STANDARD: dict[tuple[str, Direction], list[type[Message]]] = {
    ("BCCH", "outbound"): [
        bcch.ControlChannelInformation,
        bcch.AdditionalControlChannelInformation,
        bcch.LongAdditionalControlChannelInformation,
        bcch.SystemInformation,
        bcch.TemporaryControlInformation,
    ],
    ("CCCH", "inbound"): [
        ccch.SimplexCallRequest,
        ccch.HalfDuplexCallRequest,
        ccch.DuplexCallRequest,
        ccch.PstnCallRequest,
        ccch.PstnCallRequestSupplement,
        ccch.SimplexInterZoneCallRequest,
        ccch.HalfDuplexInterZoneCallRequest,
        ccch.DuplexInterZoneCallRequest,
        ccch.InterZoneCallRequestSupplement,
        ccch.TranspondResponse,
        ccch.FleetWideCallRequest,
        ccch.InterZoneFleetWideCallRequest,
        ccch.PstnCallDisconnectRequest,
        ccch.InboundUserMessage,
    ],
    ("CCCH", "outbound"): [
        ccch.CallResponse,
        ccch.PstnCallResponse,
        ccch.InterZoneCallResponse,
        ccch.BusyQueue,
        ccch.BusyQueueCancel,
        ccch.CallReject,
        ccch.ChannelAssignment,
        ccch.LongChannelAssignment,
        ccch.TranspondRequest,
        ccch.SystemWideCall,
        ccch.FleetWideCall,
        ccch.PstnCallDisconnect,
        ccch.OutboundUserMessage,
    ],
    ("FACCH1", "inbound"): [facch.Facch1CallDisconnectRequest, facch.PstnCallRequestSupplement2],
    ("FACCH1", "outbound"): [facch.Facch1CallDisconnect],
    ("FACCH2", "inbound"): [facch.Facch2CallDisconnectRequest],
    ("FACCH2", "outbound"): [facch.Facch2CallDisconnect],
}

# Layer 2's messages have no type field, except that RCCH1 starts with the slot type.
_RADIO_CONTROL: dict[str, list[type[Message]]] = {
    "RCCH1": [rcch.CommonAccessControl, *[rcch.UserTransmissionControl] * 3],
    "RCCH2": [rcch.CommonReceptionControl],
    "RCCH3": [rcch.UserAccessControl],
    "SACCH": [rcch.ChannelDiscrimination],
}


class Choice:
    """The classes of one channel and length, indexed by a message's leading bits."""

    def __init__(self, classes: Sequence[type[Message]]) -> None:
        self._classes = classes
        self._shift = classes[0].LENGTH - (len(classes) - 1).bit_length()
        self.by_name = {cls.NAME: cls for cls in classes}

    def class_of(self, value: int) -> type[Message]:
        """Return the class that these bits select."""
        return self._classes[(value >> self._shift) % len(self._classes)]

    def describe(self, value: int) -> tuple[str, dict[str, Json]]:
        """Return the `message` and `fields` of a record."""
        cls = self._classes[(value >> self._shift) % len(self._classes)]
        return cls.NAME, cls._layout.json_values(value)


def _open_type(code: int, direction: Direction) -> str:
    """Name a type code that has no standard message (4.4.4.3.1)."""
    if code & 1 != (direction == "outbound"):
        return "unknown"
    if code >> 2 == 0b1111:
        return "expanded"
    return "option" if code & 0b100010 == 0b100010 else "unknown"


@cache
def choice_for(channel: str, direction: Direction, concatenated: bool) -> Choice:
    """Return the messages that a channel can carry."""
    if channel in _RADIO_CONTROL and not concatenated:
        return Choice(_RADIO_CONTROL[channel])
    standard = _STANDARD.get((channel, direction))
    if standard is None or (concatenated and standard[0].LENGTH != CAC_BITS):
        kind = "concatenated messages" if concatenated else "messages"
        raise FieldError("channel", f"{channel!r} has no {direction} {kind}")
    length = standard[0].LENGTH * (2 if concatenated else 1)
    known = {cls.TYPE_CODE: cls for cls in standard if length == cls.LENGTH}
    names = [_open_type(code, direction) for code in range(64)]
    return Choice(
        [
            known.get(code) or raw_class(name, length, (channel, name) == ("BCCH", "option"))
            for code, name in enumerate(names)
        ]
    )


def parse(
    channel: str, value: int, *, direction: Direction = "outbound", concatenated: bool = False
) -> Message:
    """Parse a channel's message from its bits, held in an integer with the first bit highest.

    With `concatenated`, `value` has the 208 bits of both halves of an outbound slot.
    """
    return choice_for(channel, direction, concatenated).class_of(value).from_int(value)


def build(
    channel: str, name: object, fields: object, *, direction: Direction = "outbound"
) -> Message:
    """Make a message from a record's `message` and `fields`.

    The concatenated form is chosen when the fields need it. A mistake raises `FieldError` with the
    key `channel`, `message`, or one under `fields`.
    """
    choices = [choice_for(channel, direction, False)]
    if direction == "outbound" and channel in ("BCCH", "CCCH"):
        choices.append(choice_for(channel, direction, True))
    if not isinstance(name, str) or name not in choices[0].by_name:
        names = ", ".join(sorted(choices[0].by_name))
        raise FieldError("message", f"expected one of {names}, got {name!r:.60}")
    return _first_fit((choice for choice in choices if name in choice.by_name), name, fields)


def _first_fit(choices: Iterable[Choice], name: str, fields: object) -> Message:
    errors = []
    for choice in choices:
        try:
            built = choice.by_name[name].from_json(fields)
        except FieldError as error:
            errors.append(error)
            continue
        if (found := choice.class_of(built.to_int()).NAME) != name:
            raise FieldError("fields", f"these make the message {found}, not {name}")
        return built
    raise errors[-1].under("fields")  # the long form has all keys of the short one, in order
