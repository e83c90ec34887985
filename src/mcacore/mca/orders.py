"""Reading and checking the records that are to be sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeVar

from mcacore.errors import RecordError
from mcacore.fields import FieldError
from mcacore.mca import burst, messages
from mcacore.mca.blocks import CAC_BITS, CHANNELS, MOST_LCN, Block, to_hex
from mcacore.mca.reporter import CONTINUATION, HALVES, INCOMPLETE
from mcacore.mca.modem import Direction

T = TypeVar("T")

_LATEST_TIME = 1e9
LONGEST_DELAY_US = 3000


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
    try:
        return _read(index, record, direction)
    except FieldError as error:
        raise RecordError(index, error.key, error.problem) from None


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
    _choice(record, "direction", (direction,))
    channel = _choice(record, "channel", CHANNELS[direction])
    if channel is None:
        raise FieldError("channel", f"is missing: expected one of {', '.join(CHANNELS[direction])}")
    half, size = _choice(record, "half", HALVES), _choice(record, "burst", ("subslot", "basic"))
    wide = channel in ("TCH", "FACCH1")
    if size and channel not in ("RCCH3", "SACCH") and wide != (size == "basic"):
        raise FieldError("burst", f"{channel} does not fit a {size} burst")
    return Order(
        index,
        _blocks(record, Block(channel, 0, lcn=_whole(record, "lcn", 0, MOST_LCN)), direction),
        continues=record.get("message") == CONTINUATION and direction == "outbound",
        slot=_whole(record, "slot", 0, 2**40),
        time=_number(record, "time", -1, _LATEST_TIME),
        half=None if half is None else HALVES.index(half),
        subslot=_whole(record, "subslot", 1, 2),
        basic=wide or size == "basic",
        time_alignment=_whole(record, "time_alignment", 0, burst.MOST_TIME_ALIGNMENT) or 0,
        delay=1e-6 * (_number(record, "delay_us", -1000, LONGEST_DELAY_US) or 0),
        power_db=_number(record, "power_db", -60, 0) or 0,
    )


def _blocks(record: Mapping[str, Any], kind: Block, direction: Direction) -> list[Block]:
    text, name = record.get("hex"), record.get("message")
    concatenates = direction == "outbound" and kind.channel in ("BCCH", "CCCH")
    if text is None and name == CONTINUATION and concatenates:
        return []
    uncoded = kind.channel in ("TCH", "UPCH")
    if uncoded or name in (None, CONTINUATION, INCOMPLETE) or (text and "fields" not in record):
        value, kind, length = _from_hex(text, kind, direction, concatenates)
    else:
        built = messages.build(kind.channel, name, record.get("fields", {}), direction=direction)
        value, length = built.to_int(), built.LENGTH
        if text is not None:
            given, _, given_length = _from_hex(text, kind, direction, concatenates)
            if given_length > length or given != value >> length - given_length:
                raise FieldError(
                    "hex", f"differs from the fields, which make {to_hex(value, length)}: drop one"
                )
    if length == kind.length(direction):
        return [kind._replace(value=value)]
    halves = divmod(value, 1 << CAC_BITS)
    return [kind._replace(value=part, half=half) for half, part in enumerate(halves)]


def _from_hex(
    text: object, kind: Block, direction: Direction, concatenates: bool
) -> tuple[int, Block, int]:
    """The value, the kind of block that has its length, and that length."""
    if text is None:
        raise FieldError("hex", "is missing, and there is no message to build")
    try:
        octets = bytes.fromhex(text if isinstance(text, str) else "?")
    except ValueError:
        raise FieldError("hex", f"expected pairs of hexadecimal digits, got {text!r:.40}") from None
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


def _choice(record: Mapping[str, Any], key: str, choices: tuple[T, ...]) -> T | None:
    value = record.get(key)
    if value is not None and value not in choices:
        raise FieldError(key, f"expected {' or '.join(map(str, choices))}, got {value!r:.40}")
    return None if value is None else choices[choices.index(value)]


def _number(record: Mapping[str, Any], key: str, low: float, high: float) -> float | None:
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise FieldError(key, f"expected a number from {low:g} to {high:g}, got {value!r:.40}")
    return float(value)


def _whole(record: Mapping[str, Any], key: str, low: int, high: int) -> int | None:
    if not isinstance(record.get(key), Integral | None):
        raise FieldError(key, f"expected a whole number, got {record[key]!r:.40}")
    value = _number(record, key, low, high)
    return None if value is None else int(value)
