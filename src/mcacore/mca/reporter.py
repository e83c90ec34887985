"""From the blocks of received slots to records."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import Block
from mcacore.mca.decoder import ReceivedSlot
from mcacore.mca.messages import Concatenation
from mcacore.mca.messages.catalogue import Choice, choice_for
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction
from mcacore.records import Record, WholeRecord, copier

HALVES = ("F", "B")
CONTINUATION = "continuation"  # the `message` of a concatenated message's second half
INCOMPLETE = "incomplete"  # and of a half whose other half is lost

_CONCATENATION_MASK = 0b11  # the last field of RCCH2
_BOTH_HALVES = {0: Concatenation.FIRST_HALF, 1: Concatenation.SECOND_HALF}
_HALF_OF_A_MESSAGE = frozenset(_BOTH_HALVES.values())
_REMEMBERED = 512  # blocks

_Values = dict[str, Any]


class _Form(NamedTuple):
    """What the records of one kind of block have in common."""

    blank: _Values  # all their keys, in order
    padding: int  # bits that fill the last octet
    octets: int
    messages: Choice | None


class _Known(NamedTuple):
    """The values that follow from a block, and how to give a record its own copy of the fields."""

    values: _Values
    fields: _Values
    copy: Callable[[_Values], _Values]


@cache
def _form(direction: Direction, channel: str, half: int, common: bool) -> _Form:
    block = Block(channel, 0, half, common=common)
    blank: _Values = {"system": "mca", "time": None, "direction": direction, "slot": None}
    blank["channel"] = channel
    if direction == "outbound" and channel not in ("RCCH1", "TCH", "FACCH1"):
        blank["half"] = HALVES[half]
    blank |= dict.fromkeys(("hex", "message", "fields"))
    if channel != "RCCH1" and not block.on_common_slot:
        blank["lcn"] = None
    blank |= dict.fromkeys(("corrected_bits", "snr_db", "frequency_offset_hz"))
    length = block.length(direction)
    messages = None if channel in ("TCH", "UPCH") else choice_for(channel, direction, False)
    return _Form(blank, -length % 8, (length + 7) // 8, messages)


class Reporter:
    """Makes a record of each block, and adds the blocks to `counts`.

    A carrier repeats most of its messages, and a copy costs far less than parsing does. So a block
    that comes for the second time is remembered.
    """

    def __init__(
        self,
        direction: Direction,
        assumptions: Assumptions,
        counts: Counter[str],
        *,
        keep_failed: bool,
    ) -> None:
        self._direction, self._band_plan = direction, assumptions.band_plan
        self._counts, self._keep_failed = counts, keep_failed
        self._known: dict[Block, _Known] = {}
        self._seen: set[int] = set()  # the values of the blocks that came lately

    def __getstate__(self) -> dict[str, Any]:
        """The functions that copy cannot be pickled, and are soon made again."""
        return vars(self) | {"_known": {}}

    def records(self, slots: Iterable[ReceivedSlot]) -> list[Record]:
        """The records of these slots, in order."""
        records: list[Record] = []
        known, passed, mirrored = self._known, 0, 0
        for slot in slots:
            format, number, _, time, offset, is_mirrored, snr_db, _, distorted, blocks = slot
            time, offset, snr_db = round(time * 1e6) / 1e6, round(offset), round(snr_db * 10) / 10
            is_usual = format is OUTBOUND and not distorted and not self._band_plan
            made = []
            for block in blocks:
                if remembered := known.get(block):
                    values, fields, copy = remembered
                    values = values.copy()
                    values["fields"] = copy(fields)
                else:
                    values, is_plain = self._values(block)
                    is_usual &= is_plain
                values["time"], values["slot"] = time, number
                values["snr_db"], values["frequency_offset_hz"] = snr_db, offset
                made.append(values)
            records += map(WholeRecord, made if is_usual else self._amended(slot, made))
            count = len(blocks) if is_usual else [block.failed for block in blocks].count(None)
            passed += count
            mirrored += count * is_mirrored
        if len(self._seen) > _REMEMBERED:
            self._seen.clear()
        if passed:
            self._counts["blocks"] += passed
        if mirrored:
            self._counts["mirrored"] += mirrored
        return records

    def _values(self, block: Block) -> tuple[_Values, bool]:
        """A record's keys with the values that follow from its block, and whether that is all."""
        channel, value, half, lcn, common, corrected, failed = block
        blank, padding, octets, messages = _form(self._direction, channel, half, common)
        values = blank.copy()
        values["hex"] = (value << padding).to_bytes(octets).hex()
        values["corrected_bits"] = corrected
        if lcn is not None:
            values["lcn"] = lcn
        if failed:
            del values["message"], values["fields"]
            return values, False
        if messages is None:
            values["fields"] = {}
            return values, True
        values["message"], values["fields"] = messages.describe(value)
        if channel == "RCCH2" and _announces_half(block):
            return values, False
        if value in self._seen:
            self._remember(block, values)
        self._seen.add(value)
        return values, True

    def _remember(self, block: Block, values: _Values) -> None:
        if len(self._known) >= _REMEMBERED:
            self._known.clear()
        copy = copier(values["fields"])
        self._known[block] = _Known(values.copy(), copy(values["fields"]), copy)

    def _amended(self, slot: ReceivedSlot, made: list[_Values]) -> Iterator[_Values]:
        """The values of a slot's records, with what few of them need."""
        is_half = False
        for block, values in zip(slot.blocks, made, strict=True):
            if slot.format is not OUTBOUND:
                _add_burst_keys(slot, values)
            if block.failed:
                values["failed"] = block.failed
                self._counts[f"failed_{block.failed}"] += 1
            elif is_half and block.channel != "UPCH":
                values["message"], values["fields"] = _concatenated(block, slot.blocks)
            elif slot.distorted and (block.corrected is None or block.channel == "SACCH"):
                values["damaged"] = "distorted"  # since these have no CRC
            if self._band_plan and (assigned := values.get("fields", {}).get("channel")):
                values["assigned_frequency_hz"] = self._band_plan(assigned["frequency_number"])
            is_half = _announces_half(block)
            if self._keep_failed or not block.failed:
                yield values


def _announces_half(block: Block) -> bool:
    """Whether it is an RCCH2 that says that the next block is half of a message."""
    return block.channel == "RCCH2" and block.value & _CONCATENATION_MASK in _HALF_OF_A_MESSAGE


def _add_burst_keys(slot: ReceivedSlot, values: _Values) -> None:
    if slot.format is SUBSLOT:
        values["subslot"] = slot.subslot + 1
    values["burst"] = "subslot" if slot.format is SUBSLOT else "basic"
    values["level_db"] = round(slot.level_db * 10) / 10


def _concatenated(block: Block, blocks: Sequence[Block]) -> tuple[str, _Values]:
    """The record of the first half describes the whole message (4.3.8.3)."""
    parts = {
        each.half: each.value & _CONCATENATION_MASK for each in blocks if each.channel == "RCCH2"
    }
    halves = [each.value for each in blocks if each.channel == block.channel]
    if parts != _BOTH_HALVES or len(halves) < 2:
        return INCOMPLETE, {}
    if block.half:
        return CONTINUATION, {}
    return choice_for(block.channel, "outbound", True).describe(halves[0] << CAC_BITS | halves[1])
