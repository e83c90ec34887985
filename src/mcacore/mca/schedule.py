"""Which slot or burst each record goes into."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mcacore.mca import burst, messages
from mcacore.mca.blocks import Block, announced_channel, assignment_in, user_fields
from mcacore.mca.messages import CacType, Concatenation, InboundMode, OutboundMode, UscType
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import INBOUND, LEAD, SLOT_SECONDS, SUBSLOT, SlotFormat
from mcacore.mca.outgoing import Order

LONGEST_GAP = 240_000  # slots between two records: an hour
_IDLE = Block("RCCH1", messages.UserTransmissionControl().to_int())
_DEFAULT_LCN = 1
_WHOLE_SLOT = ("RCCH1", "TCH", "FACCH1")


class _Call(NamedTuple):
    """What records that say no more are sent as."""

    lcn: int = _DEFAULT_LCN
    caller: int = 1


def _check_gap(order: Order, key: str, gap: float) -> None:
    if gap < 0:
        raise order.error(key, "is before the previous record's: records must be in order")
    if gap > LONGEST_GAP:
        raise order.error(key, "is more than an hour after the previous record's, or the start")


def _layout(block: Block) -> str | None:
    """The kind of outbound slot that a block needs. A SACCH suits both assigned kinds."""
    if block.channel == "RCCH1":
        return next((field.channel for field in user_fields(block.value)), "common")
    if block.on_common_slot:
        return "common"
    if block.channel == "SACCH":
        return "UPCH" if block.half else None
    return "TCH" if block.channel in ("TCH", "FACCH1") else "UPCH"


def _role(block: Block) -> tuple[str, int]:
    """A slot has room for one block in each role."""
    return block.channel if block.channel in ("RCCH1", "RCCH2", "SACCH") else "main", block.half


@dataclass
class _Draft:
    """An outbound slot that is still taking blocks."""

    number: int
    blocks: dict[tuple[str, int], Block] = field(default_factory=dict)
    concatenated: bool = False

    def add(self, order: Order) -> bool:
        """Take the record's blocks, if there is room for them."""
        if order.continues and self.concatenated:
            if order.blocks and order.blocks[0].value != self.blocks["main", 1].value:
                raise order.error("hex", "differs from the second half of the message before it")
            return True
        if not order.blocks:
            raise order.error("hex", "is missing")
        if len(order.blocks) == 2:
            choices = [order.blocks]
        else:
            halves = range(2) if order.half is None else [order.half]
            choices = [[order.blocks[0]._replace(half=half)] for half in halves]
        fitting = [blocks for blocks in choices if all(map(self._has_room, blocks))]
        in_turn = [blocks for blocks in fitting if self._is_in_turn(blocks[0])]
        for blocks in in_turn if order.slot is None else in_turn + fitting:
            self.blocks.update({_role(block): block for block in blocks})
            self.concatenated |= len(blocks) == 2
            return True
        return False

    def _has_room(self, block: Block) -> bool:
        if _role(block) in self.blocks or (block.half and block.channel in _WHOLE_SLOT):
            return False
        together = [block, *self.blocks.values()]
        layouts = {_layout(each) for each in together}
        if len(layouts - {None}) > 1 or layouts >= {None, "common"}:
            return False
        pair = {_role(each)[0]: each for each in together if each.half == block.half}
        if "RCCH2" in pair and "main" in pair:
            return announced_channel(pair["RCCH2"].value) == pair["main"].channel
        return True

    def _is_in_turn(self, block: Block) -> bool:
        """RCCH1, RCCH2 and SACCH come before what they announce, so a late one starts anew."""
        if block.channel == "RCCH1":
            return not self.blocks
        late = block.channel in ("RCCH2", "SACCH") and ("main", block.half) in self.blocks
        return not late or (self.concatenated and block.half == 1)

    def finish(self, call: _Call, lcn: int | None) -> list[Block]:
        """Its blocks, with those that the records left out."""
        if not self.blocks:
            return [_IDLE]
        blocks, lcn = dict(self.blocks), call.lcn if lcn is None else lcn
        layout = next(filter(None, map(_layout, blocks.values())), "TCH")
        blocks.setdefault(("RCCH1", 0), Block("RCCH1", _default_rcch1(layout, call.caller)))
        for half in range(2 if layout == "common" else 0):
            main, rcch2 = blocks.get(("main", half)), blocks.get(("RCCH2", half))
            if main and not rcch2:
                blocks["RCCH2", half] = self._default_rcch2(main, lcn)
            elif rcch2 and not main:
                blocks["main", half] = Block(announced_channel(rcch2.value), 0, half, common=True)
        return [
            block._replace(lcn=lcn) if block.lcn is None else block for block in blocks.values()
        ]

    def _default_rcch2(self, block: Block, lcn: int) -> Block:
        kind = CacType[block.channel]
        head = block.value >> CAC_BITS - 6 == messages.ControlChannelInformation.TYPE_CODE
        if kind is CacType.BCCH and head and not block.half:
            kind = CacType.HEAD_BCCH
        control = messages.CommonReceptionControl(
            channel_type=kind,
            lcn=0 if block.channel == "BCCH" else lcn if block.lcn is None else block.lcn,
            concatenation=Concatenation(self.concatenated * (1 + block.half)),
        )
        return Block("RCCH2", control.to_int(), block.half)


def _default_rcch1(layout: str, caller: int) -> int:
    if layout == "common":
        return messages.CommonAccessControl().to_int()
    upch = layout == "UPCH"
    return messages.UserTransmissionControl(
        inbound_mode=InboundMode.UPCH if upch else InboundMode.TCH_TIME_ALIGNMENT,
        outbound_mode=OutboundMode.UPCH if upch else OutboundMode.TCH,
        user_assignment=caller,
    ).to_int()


def outbound_slots(orders: Iterable[Order], lcn: int | None) -> Iterator[list[Block]]:
    """The blocks of every slot from 0 to the last record's. Slots without records are idle.

    Blocks without an LCN get `lcn`, or else that of the latest channel assignment.
    """
    draft, call = _Draft(0), _Call()
    for order in orders:
        number = _outbound_number(order, draft.number)
        while draft.number < number or not draft.add(order):
            if draft.number == number and (order.slot is not None or not draft.blocks):
                raise order.error("channel", f"slot {number} has no room for this block here")
            number = max(number, draft.number + 1)
            blocks = draft.finish(call, lcn)
            call = _assigned_call(blocks) or call
            yield blocks
            draft = _Draft(draft.number + 1)
    if draft.blocks:
        yield draft.finish(call, lcn)


def _outbound_number(order: Order, current: int) -> int:
    """A `slot` is exact. A `time` only says how early a block may come."""
    if order.slot is not None:
        _check_gap(order, "slot", order.slot - current)
        return order.slot
    wanted = max(((order.time or 0) - LEAD) / SLOT_SECONDS, current)
    _check_gap(order, "time", wanted - current)
    return round(wanted)


def _assigned_call(blocks: list[Block]) -> _Call | None:
    values = {_role(block): block.value for block in blocks}
    for half in (1, 0):
        rcch2 = values.get(("RCCH2", half))
        if rcch2 is not None and (assignment := assignment_in(rcch2, values["main", half])):
            lcn, caller, *_ = assignment
            return _Call(lcn, caller or 1)
    return None


@dataclass(frozen=True)
class Burst:
    """An inbound burst, and the time at which its slot or subslot begins as it is sent."""

    start: float
    format: SlotFormat
    blocks: list[Block]
    power_db: float


def inbound_bursts(orders: Iterable[Order], lcn: int | None) -> Iterator[Burst]:
    """A burst for each record. A SACCH belongs to the record after it, unless it says FILL."""
    # The subslot of the last burst, and the first one free. Slot 0 stays empty, so that a burst
    # has room to be early.
    latest, free = 0, 2
    sacch: list[Block] = []
    for order in orders:
        [block] = order.blocks
        if block.lcn is None:
            block = block._replace(lcn=_own_lcn(block) if lcn is None else lcn)
        if block.channel == "SACCH" and block.value != UscType.FILL:
            sacch = [block._replace(lcn=order.blocks[0].lcn)]
            continue
        format = INBOUND if order.basic else SUBSLOT
        latest, start = _inbound_place(order, latest, free)
        free = latest + round(format.seconds / SUBSLOT.seconds)
        shift = order.delay - order.time_alignment * burst.TIME_ALIGNMENT_STEP
        if shift < 0 and start + shift < -burst.PREAMBLE_START:
            raise order.error("slot", "is too early: the burst would begin before the recording")
        alone = block.on_common_slot or block.channel == "SACCH"
        yield Burst(start + shift, format, [block] if alone else [*sacch, block], order.power_db)
        sacch = []


def _own_lcn(block: Block) -> int:
    if block.channel == "RCCH3":
        return messages.UserAccessControl.from_int(block.value).lcn
    return _DEFAULT_LCN


def _inbound_place(order: Order, latest: int, free: int) -> tuple[int, float]:
    """A burst's subslot, counted from time 0, and its start: its `time`, if that suits."""
    start = (order.time or 0) - burst.FIRST_SYMBOL
    timed = round(start / SUBSLOT.seconds)
    if order.slot is None:
        place = timed if order.time and timed >= (free if latest else 0) else free
        wanted = 0 if order.basic else None if order.subslot is None else order.subslot - 1
        if wanted is not None and (place != timed or not order.basic):
            place += (place + wanted) % 2
    else:
        chosen = timed % 2 if order.subslot is None and timed // 2 == order.slot else 0
        place = 2 * order.slot + (chosen if order.subslot is None else order.subslot - 1)
    _check_gap(order, "time" if order.slot is None else "slot", place // 2 - latest // 2)
    return place, start if order.time and place == timed else place * SUBSLOT.seconds
