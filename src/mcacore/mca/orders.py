"""Reading and checking the records that are to be sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mcacore import _keys
from mcacore.errors import RecordError
from mcacore.fields import FieldError
from mcacore.mca import burst, messages
from mcacore.mca.blocks import CHANNELS, MOST_LCN, Block, to_hex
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
    """What a record says, or else outbound unless it can only be inbound."""
    if record.get("direction") == "inbound":
        return "inbound"
    for direction in ("outbound", "inbound"):
        try:
            _read(0, record, direction)
        except FieldError:
            continue
        return direction
    return "outbound"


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
    uncoded = kind.channel in ("TCH", "UPCH")
    if uncoded or name in (None, CONTINUATION, INCOMPLETE) or (octets and "fields" not in record):
        value, kind, length = _from_hex(octets, kind, direction, concatenates)
    else:
        built = messages.build(kind.channel, name, record.get("fields", {}), direction=direction)
        value, length = built.to_int(), built.LENGTH
        if octets is not None:
            given, _, given_length = _from_hex(octets, kind, direction, concatenates)
            if given_length > length or given != value >> length - given_length:
                raise FieldError(
                    "hex", f"differs from the fields, which make {to_hex(value, length)}: drop one"
                )
    if length == kind.length(direction):
        return [kind._replace(value=value)]
    halves = divmod(value, 1 << CAC_BITS)
    return [kind._replace(value=part, half=half) for half, part in enumerate(halves)]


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
