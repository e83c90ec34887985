"""Reading and checking the records that are to be sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from mcacore import _keys
from mcacore.errors import RecordError
from mcacore.fields import FieldError
from mcacore.mca import burst, messages
from mcacore.mca.blocks import CHANNELS, MOST_LCN, Block, to_hex
from mcacore.mca.messages.catalogue import choice_for
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import Direction
from mcacore.mca.reporter import CONTINUATION, HALVES, INCOMPLETE

_LATEST_TIME = 1e9
_LONGEST_DELAY_US = 3000


@dataclass(frozen=True)
class Order:
    """What one record asks for. A concatenated message has two blocks; its continuation may have
    none."""

    index: int
    blocks: list[Block]
    continues: bool
    slot: int | None
    time: float | None
    half: int | None
    subslot: int | None
    basic: bool
    time_alignment: int
    delay: float
    power_db: float

    def error(self, key: str, problem: str) -> RecordError:
        """A mistake in this record."""
        return RecordError(self.index, key, problem)


def read_order(index: int, record: Mapping[str, Any], direction: Direction) -> Order:
    """Raises `RecordError` for a mistake."""
    with _keys.of_record(index):
        return _read(index, record, direction)


def likely_direction(record: Mapping[str, Any]) -> Direction:
    """What a record says, or else outbound unless it can only be inbound.

    It need not be valid, so that its mistake is named in the terms of the direction it means.
    """
    if record.get("direction") is not None:
        return "inbound" if record["direction"] == "inbound" else "outbound"
    if _is_valid(record, "outbound"):
        return "outbound"
    return "inbound" if _is_valid(record, "inbound") or _looks_inbound(record) else "outbound"


def _looks_inbound(record: Mapping[str, Any]) -> bool:
    channel, name, text = (record.get(key) for key in ("channel", "message", "hex"))
    if channel in ("CCCH", "UPCH") and isinstance(text, str):
        return len(text) == len(to_hex(0, Block("CCCH", 0).length("inbound")))
    if channel in ("CCCH", "FACCH1", "FACCH2") and isinstance(name, str):
        outbound, inbound = (choice_for(channel, way, False) for way in get_args(Direction))
        return name in inbound.by_name and name not in outbound.by_name
    return channel == "RCCH3"


def _is_valid(record: Mapping[str, Any], direction: Direction) -> bool:
    try:
        _read(0, record, direction)
    except FieldError:
        return False
    return True


def _read(index: int, record: Mapping[str, Any], direction: Direction) -> Order:
    if _keys.choice(record, "direction", CHANNELS) not in (None, direction):
        raise FieldError("direction", f"must be {direction} in this recording; send each by itself")
    channel = _keys.choice(record, "channel", CHANNELS[direction])
    if channel is None:
        raise FieldError("channel", f"is missing: expected one of {', '.join(CHANNELS[direction])}")
    half, size = (
        _keys.choice(record, "half", HALVES),
        _keys.choice(record, "burst", ("subslot", "basic")),
    )
    wide = channel in ("TCH", "FACCH1")
    if size and channel not in ("RCCH3", "SACCH") and wide != (size == "basic"):
        raise FieldError("burst", f"{channel} does not fit a {size} burst")
    return Order(
        index,
        _blocks(record, Block(channel, 0, lcn=_keys.number(record, "lcn", MOST_LCN)), direction),
        continues=record.get("message") == CONTINUATION and direction == "outbound",
        slot=_keys.number(record, "slot", 2**40),
        time=_keys.quantity(record, "time", _LATEST_TIME, low=-1),
        half=None if half is None else HALVES.index(half),
        subslot=_keys.number(record, "subslot", 2, low=1),
        basic=wide or size == "basic",
        time_alignment=_keys.number(record, "time_alignment", burst.MOST_TIME_ALIGNMENT) or 0,
        delay=1e-6 * (_keys.quantity(record, "delay_us", _LONGEST_DELAY_US, low=-1000) or 0),
        power_db=_keys.quantity(record, "power_db", 0, low=-60) or 0,
    )


def _blocks(record: Mapping[str, Any], kind: Block, direction: Direction) -> list[Block]:
    octets, name = _keys.octets(record, "hex"), record.get("message")
    concatenates = direction == "outbound" and kind.channel in ("BCCH", "CCCH")
    if octets is None and name == CONTINUATION and concatenates:
        return []
    fields = _keys.table(record, "fields")
    if kind.channel in ("TCH", "UPCH") or name in (CONTINUATION, INCOMPLETE):
        value, kind, length = _from_hex(octets, kind, direction, concatenates)
    elif octets is None and name is not None:
        built = messages.build(kind.channel, name, fields, direction=direction)
        value, length = built.to_int(), built.LENGTH
    else:
        value, kind, length = _from_hex(octets, kind, direction, concatenates)
        value, length = _agreed(kind._replace(value=value), length, name, fields, direction)
    if length == kind.length(direction):
        return [kind._replace(value=value)]
    halves = divmod(value, 1 << CAC_BITS)
    return [kind._replace(value=part, half=half) for half, part in enumerate(halves)]


def _agreed(
    given: Block, length: int, name: object, fields: Mapping[str, Any], direction: Direction
) -> tuple[int, int]:
    """The value and length of a message whose `hex` must agree with what else the record says.

    The fields of a concatenated message make more than the `hex` of its first half.
    """
    choice = choice_for(given.channel, direction, length > given.length(direction))
    own_name = choice.class_of(given.value).NAME
    if not fields:
        if name not in (None, own_name):
            raise FieldError("hex", f"holds the message {own_name}, not {name!r:.60}: drop one")
        return given.value, length
    built = messages.build(given.channel, name or own_name, fields, direction=direction)
    value = built.to_int()
    if length > built.LENGTH or given.value != value >> built.LENGTH - length:
        made = to_hex(value, built.LENGTH)
        raise FieldError("hex", f"differs from the fields, which make {made}: drop one")
    return value, built.LENGTH


def _from_hex(
    octets: bytes | None, kind: Block, direction: Direction, concatenates: bool
) -> tuple[int, Block, int]:
    """The value, the kind of block that has its length, and that length."""
    if octets is None:
        raise FieldError("hex", "is missing, and there is no message to build")
    kinds = [kind, kind._replace(common=True)] if kind.channel == "UPCH" else [kind]
    choices = [(each, each.length(direction)) for each in kinds]
    choices += [(kind, 2 * CAC_BITS)] * concatenates
    for each, length in choices:
        if len(octets) == (length + 7) // 8:
            value, padding = divmod(int.from_bytes(octets), 1 << -length % 8)
            if padding:
                raise FieldError("hex", f"has {length} bits, so the last {-length % 8} must be 0")
            return value, each, length
    sizes = " or ".join(str((length + 7) // 8) for _, length in choices)
    raise FieldError("hex", f"{direction} {kind.channel} has {sizes} octets, got {len(octets)}")
