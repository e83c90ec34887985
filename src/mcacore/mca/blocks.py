"""Blocks of the functional channels, and how they make up a slot's bits (4.2.4, 4.2.6)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcacore._arrays import Bits, whole_number
from mcacore.mca import coding, messages, slots
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.messages import CacType, Concatenation, UscType
from mcacore.mca.modem import INBOUND, OUTBOUND, SUBSLOT, Direction, SlotFormat, check_direction
from mcacore.mca.slots import Places, UserField

RCCH2_BITS, CAC_BITS = 26, 104
MOST_LCN = 1023
COMMON_CHANNELS = ("BCCH", "CCCH", "UPCH")


class Block(NamedTuple):
    """One functional channel's share of a slot.

    Attributes:
        channel: RCCH1, RCCH2, RCCH3, BCCH, CCCH, UPCH, SACCH, FACCH1, FACCH2 or TCH.
        value: Its bits, the first highest.
        half: Where an outbound slot has two of a kind, 0 for -F and 1 for -B.
        lcn: The link channel number of a call's own channel, which scrambles it. A received one is
            None if unknown, and may have only the nine bits that scramble.
        common: Marks a UPCH on a common-use slot, rather than on an assigned one.
        corrected: How many bits the decoder changed; None where there is no code.
        failed: Why a received block is not to be trusted.
    """

    channel: str
    value: int
    half: int = 0
    lcn: int | None = None
    common: bool = False
    corrected: int | None = None
    failed: str | None = None

    @property
    def on_common_slot(self) -> bool:
        """Whether the block belongs to a common access channel."""
        return self.common or self.channel in ("RCCH2", "BCCH", "CCCH")

    @property
    def kind(self) -> UscType:
        """What the SACCH says of such a block on an assigned slot."""
        if self.channel == "RCCH3":
            return UscType.RCCH3
        return UscType.FACCH if self.channel.startswith("FACCH") else UscType.TCH_OR_UPCH

    def length(self, direction: Direction = "outbound") -> int:
        """How many bits the block has."""
        if self.channel in COMMON_CHANNELS and self.on_common_slot:
            return CAC_BITS if direction == "outbound" else 90
        return _LENGTHS[self.channel]


_LENGTHS = {
    "RCCH1": 46,
    "RCCH2": RCCH2_BITS,
    "RCCH3": 82,
    "SACCH": 2,
    "FACCH1": 274,
    "FACCH2": 82,
    "TCH": 672,
    "UPCH": 208,
}
_ASSIGNMENT_TYPES = {
    kind.TYPE_CODE
    for kind in (messages.ChannelAssignment, messages.FleetWideCall, messages.SystemWideCall)
}
CHANNELS = {
    "outbound": ("RCCH1", "RCCH2", "BCCH", "CCCH", "UPCH", "SACCH", "FACCH1", "FACCH2", "TCH"),
    "inbound": ("CCCH", "UPCH", "RCCH3", "SACCH", "FACCH1", "FACCH2", "TCH"),
}


def user_fields(rcch1: int) -> tuple[UserField, ...]:
    """The layout that an RCCH1 announces (4.3.1.1): none for a common-use slot."""
    if rcch1 >> 44 == 0:
        return ()
    return slots.OUTBOUND_UPCH if rcch1 >> 4 & 1 else (slots.OUTBOUND_TCH,)


def announced_channel(rcch2: int) -> str:
    """The channel that follows an RCCH2 (4.3.1.2)."""
    return ("BCCH", "BCCH", "CCCH", "UPCH")[rcch2 >> 24]


@lru_cache(maxsize=256)
def assignment_in(rcch2: int, value: int) -> tuple[int, int, int] | None:
    """The LCN, caller and number of slots, if this block sends a call to its channel."""
    if value >> CAC_BITS - 6 not in _ASSIGNMENT_TYPES:
        return None
    control = messages.CommonReceptionControl.from_int(rcch2)
    if control.channel_type != CacType.CCCH or control.concatenation == Concatenation.SECOND_HALF:
        return None
    message = messages.parse("CCCH", value)
    if isinstance(message, messages.ChannelAssignment | messages.FleetWideCall):
        return control.lcn, message.subscriber_unit_code, len(message.channel.slots)
    return control.lcn, 0, 1


def to_bits(values: Iterable[int], length: int) -> Bits:
    """A row of bits for each value, the highest first."""
    octets = -(-length // 8)
    packed = np.frombuffer(b"".join(value.to_bytes(octets) for value in values), np.uint8)
    return np.unpackbits(packed.reshape(-1, octets), axis=1)[:, -length % 8 :]


def to_values(bits: Bits) -> list[int]:
    """Undo `to_bits`."""
    packed, spare = np.packbits(bits, axis=1), -bits.shape[1] % 8
    rows: list[bytes] = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    return [int.from_bytes(row) >> spare for row in rows]


def to_hex(value: int, length: int) -> str:
    """Bits as in a record: the first highest, padded with zeros to whole octets."""
    return (value << -length % 8).to_bytes((length + 7) // 8).hex()


class _Piece(NamedTuple):
    """Bits on their way to some places, through the named coding or as they are."""

    coding: str | None
    places: Places
    value: int
    lcn: int = 0


def encode_slot(
    blocks: Sequence[Block],
    *,
    direction: Direction = "outbound",
    basic: bool = False,
    assumptions: Assumptions = DEFAULT,
) -> Bits:
    """The data bits of one slot or burst.

    An outbound slot takes an RCCH1, and the blocks of the layout that it announces; each BCCH,
    CCCH or UPCH of a common-use slot needs its RCCH2. An inbound burst takes one block: TCH and
    FACCH1 need a basic slot, and RCCH3 gets one with `basic`. SACCH is added unless it is given,
    and what stays empty is filled.
    """
    if check_direction(direction) == "outbound":
        format = OUTBOUND
    else:
        wide = any(block.channel in ("TCH", "FACCH1") for block in blocks)
        format = INBOUND if basic or wide else SUBSLOT
    bits: Bits = encode_slots([blocks], format, assumptions)[0]
    return bits


def encode_slots(
    contents: Sequence[Sequence[Block]], format: SlotFormat, assumptions: Assumptions = DEFAULT
) -> Bits:
    """`encode_slot` for many slots of one format, with one call to each coding."""
    bits = np.tile(slots.FILL[: format.bits], (len(contents), 1))
    groups: dict[tuple[str | None, int], list[tuple[int, _Piece]]] = defaultdict(list)
    for row, blocks in enumerate(contents):
        for piece in _pieces(blocks, format):
            groups[piece.coding, len(piece.places)].append((row, piece))
    for (name, length), group in groups.items():
        rows, pieces = zip(*group, strict=True)
        _, places, values, lcns = zip(*pieces, strict=True)
        if name is None:
            air = to_bits(values, length)
        else:
            code = coding.block_codings(assumptions)[name]
            seeds = coding.lcn_seeds(assumptions)[list(lcns)] if code.needs_seed else None
            air = code.encode(to_bits(values, code.info_bits), seeds)
        bits[np.array(rows)[:, None], np.array(places)] = air
    return bits


def _pieces(blocks: Sequence[Block], format: SlotFormat) -> list[_Piece]:
    direction: Direction = "outbound" if format is OUTBOUND else "inbound"
    waiting = {
        (block.channel, block.half if format is OUTBOUND else 0): _valid(block, direction)
        for block in blocks
    }
    if len(waiting) < len(blocks):
        raise ValueError("a slot has room for one block of each channel in each half")
    pieces = list(_outbound(waiting) if format is OUTBOUND else _inbound(waiting, format))
    if waiting:
        raise ValueError(f"this slot's layout has no place for {next(iter(waiting))[0]}")
    return pieces


def _valid(block: Block, direction: Direction) -> Block:
    if block.channel not in CHANNELS[direction]:
        raise ValueError(f"{direction} channels are {CHANNELS[direction]}, got {block.channel!r}")
    value = whole_number(block.value, block.channel, 0, (1 << block.length(direction)) - 1)
    return block._replace(value=value, lcn=whole_number(block.lcn or 0, "lcn", 0, MOST_LCN))


_Waiting = dict[tuple[str, int], Block]


def _take(waiting: _Waiting, channels: Iterable[str], half: int) -> Block | None:
    return next((waiting.pop((name, half)) for name in channels if (name, half) in waiting), None)


def _outbound(waiting: _Waiting) -> Iterator[_Piece]:
    rcch1 = _take(waiting, ["RCCH1"], 0)
    if rcch1 is None:
        raise ValueError("an outbound slot needs an RCCH1")
    yield _Piece("rcch1", slots.RCCH1, rcch1.value)
    fields = user_fields(rcch1.value)
    for field in fields:
        yield from _user(waiting, field)
    for half, places in enumerate(() if fields else slots.OUTBOUND_CAC):
        rcch2, block = _take(waiting, ["RCCH2"], half), _take(waiting, COMMON_CHANNELS, half)
        if rcch2 and block and block.value >> CAC_BITS == 0:
            yield _Piece("cac_outbound", places, rcch2.value << CAC_BITS | block.value)
        elif rcch2 or block:
            raise ValueError("RCCH2 goes together with 104 bits of BCCH, CCCH or UPCH")


def _inbound(waiting: _Waiting, format: SlotFormat) -> Iterator[_Piece]:
    common = [channel for (channel, _), block in waiting.items() if block.on_common_slot]
    if format is SUBSLOT and (block := _take(waiting, common, 0)):
        yield _Piece("cac_inbound", slots.INBOUND_CAC, block.value)
    else:
        yield from _user(waiting, slots.INBOUND_UPCH if format is SUBSLOT else slots.INBOUND_TCH)


def _user(waiting: _Waiting, field: UserField) -> Iterator[_Piece]:
    block = _take(waiting, [field.channel, field.stolen_by, "RCCH3"], field.half)
    kind, lcn = (block.kind, block.lcn or 0) if block else (UscType.FILL, 0)
    if block and block.channel == field.channel:
        yield _Piece(None, field.payload, block.value)
    elif block:
        places = field.rcch3 if block.channel == "RCCH3" else field.facch
        yield _Piece(block.channel.lower(), places, block.value, lcn)
    sacch = _take(waiting, ["SACCH"], field.half) or Block("SACCH", kind.value)
    yield _Piece("sacch", field.sacch, sacch.value, sacch.lcn or lcn)
