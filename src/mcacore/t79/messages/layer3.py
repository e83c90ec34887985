"""Layer 3: up to one RT, MM and CC message behind a piggyback header (4.3.3.2)."""

from collections.abc import Sequence
from difflib import get_close_matches

from mcacore._keys import Fields, Given, as_list, as_table, inside, octets, required, unsigned
from mcacore.errors import InputError
from mcacore.fields import FieldError, refuse
from mcacore.t79.messages import call_control, radio
from mcacore.t79.messages.agreement import check_agreement
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.messages.meanings import same_name

_FLAGS = {"RT": 4, "MM": 2, "CC": 1}  # in the order of the messages
_ENTITIES = [[entity for entity in _FLAGS if flags & _FLAGS[entity]] for flags in range(8)]
_NAMES = [
    *((entity, code, kinds[code].name) for entity, kinds in radio.KINDS.items() for code in kinds),
    *(("CC", code, contents.name) for code, contents in call_control.CC.items()),
]


def parse(info: bytes) -> list[Fields]:
    """Read an information field as the `layer3` value of a record.

    Unknown types, elements and surplus octets stay raw. A malformed message raises `InputError`.
    """
    entities = _ENTITIES[info[0] % 8] if info else []
    if len(entities) == 1:
        return [_parse_message(entities[0], info[1:])]
    if not entities:
        raise InputError("the piggyback header flags no message")
    # The flag octet is followed by a length octet for each message but the last.
    start, messages = len(entities), []
    for index, entity in enumerate(entities, 1):
        last = index == len(entities)
        end = len(info) if last or index >= len(info) else start + info[index]
        if end > len(info):
            raise InputError(f"the length of the {entity} message runs past the end")
        messages.append(_parse_message(entity, info[start:end]))
        start = end
    return messages


def messages_of(frame: Frame) -> list[Fields]:
    """The messages of a frame; none if they are malformed."""
    try:
        return parse(frame.info) if frame.has_layer3 else []
    except InputError:
        return []


def build(messages: Sequence[Given]) -> bytes:
    """Undo `parse`. A message needs its `name` and its essential fields, or its `hex`.

    A mistake raises `InputError` with the path to the key.
    """
    built: dict[str, bytes] = {}
    for index, message in enumerate(as_list(messages)):
        with inside(f"[{index}]"):
            entity, data = _build_message(as_table(message))
            if any(_FLAGS[earlier] <= _FLAGS[entity] for earlier in built):
                raise FieldError("", "at most one RT, one MM and one CC message go, in this order")
        built[entity] = data
    if not built:
        raise refuse(messages, "at least one message")
    lengths = [len(data) for data in built.values()][:-1]
    if max(lengths, default=0) > 255:
        raise FieldError("", "only the last message may be longer than 255 octets")
    return bytes([sum(_FLAGS[entity] for entity in built), *lengths]) + b"".join(built.values())


def _parse_message(entity: str, data: bytes) -> Fields:
    if not data:
        raise InputError(f"the {entity} message is flagged but empty")
    return call_control.parse(data) if entity == "CC" else radio.parse(entity, data)


def _build_message(given: Given) -> tuple[str, bytes]:
    entity, data = _entity(given), octets(given, "hex")
    raw = data is not None
    if data is None:
        code = unsigned(given, "type", 8) if "type" in given else _look_up(given)[1]
        if entity == "CC":
            data = call_control.build(code, given)
        else:
            data = radio.build(entity, code, given)
    try:
        sent = _parse_message(entity, data)
    except InputError as error:
        raise FieldError("hex" if raw else "", str(error)) from None
    if not raw and "elements" in sent:  # each was checked as it was built
        sent["elements"] = given.get("elements")
    check_agreement({**given, "name": _spelling(given.get("name"), sent["name"])}, sent)
    return entity, data


def _spelling(name: object, standard: str) -> object:
    return standard if same_name(name, standard) else name


def _entity(given: Given) -> str:
    if "entity" not in given:
        return _look_up(given)[0]
    if not isinstance(given["entity"], str) or given["entity"] not in _FLAGS:
        raise refuse(given["entity"], "RT, MM or CC").under("entity")
    return given["entity"]


def _look_up(given: Given) -> tuple[str, int]:
    name = required(given, "name")
    for entity, code, known in _NAMES:
        if same_name(name, known):
            return entity, code
    text = name if isinstance(name, str) else ""
    close = get_close_matches(text, [known for _, _, known in _NAMES], 1, 0.5) or ["Paging"]
    raise refuse(name, f"the name of a message, such as {close[0]!r}").under("name")
