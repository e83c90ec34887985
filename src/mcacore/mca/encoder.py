"""From blocks to a slot's data bits (4.2.4, 4.2.6)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcacore._arrays import Bits, whole_number
from mcacore.mca import coding, slots
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.blocks import CHANNELS, COMMON_CHANNELS, MOST_LCN, Block, to_bits, user_fields
from mcacore.mca.messages import UscType
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction, SlotFormat
from mcacore.mca.slots import Places, UserField


class _Piece(NamedTuple):
    """Bits on their way to some places, through the named coding or as they are."""

    coding: str | None
    places: Places
    value: int
    lcn: int = 0


def encode_slots(
    contents: Sequence[Sequence[Block]], format: SlotFormat, assumptions: Assumptions = DEFAULT
) -> Bits:
    """A row of data bits for each slot or burst, with one call to each coding.

    An outbound slot takes an RCCH1, and the blocks of the layout that it announces; each BCCH,
    CCCH or UPCH of a common-use slot needs its RCCH2. An inbound burst takes one block. SACCH is
    added unless it is given, and what stays empty is filled.
    """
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
