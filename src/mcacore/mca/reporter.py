"""From the blocks of received slots to records."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import Block
from mcacore.mca.decoder import ReceivedSlot
from mcacore.mca.messages import Concatenation
from mcacore.mca.messages.catalogue import choice_for
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction
from mcacore.records import Record

HALVES = ("F", "B")
CONTINUATION = "continuation"  # the `message` of a concatenated message's second half
INCOMPLETE = "incomplete"  # and of a half whose other half is lost

_CONCATENATION_MASK = 0b11  # the last field of RCCH2
_BOTH_HALVES = {0: Concatenation.FIRST_HALF, 1: Concatenation.SECOND_HALF}
_HALF_OF_A_MESSAGE = frozenset(_BOTH_HALVES.values())
_REMEMBERED = 2048  # blocks, of all carriers together

_Values = dict[str, Any]


class _Form(NamedTuple):
    """What the records of one kind of block have in common."""

    blank: _Values  # all their keys, in order
    padding: int  # bits that fill the last octet
    octets: int
    describe: Callable[[int], tuple[str | None, _Values]]


@cache
def _form(direction: Direction, channel: str, half: int, common: bool) -> _Form:
    block = Block(channel, 0, half, common=common)
    blank: _Values = {"direction": direction, "slot": None, "channel": channel}
    if direction == "outbound" and channel not in ("RCCH1", "TCH", "FACCH1"):
        blank["half"] = HALVES[half]
    blank |= dict.fromkeys(("hex", "message", "fields"))
    if channel != "RCCH1" and not block.on_common_slot:
        blank["lcn"] = None
    blank |= dict.fromkeys(("corrected_bits", "snr_db", "frequency_offset_hz"))
    length, is_raw = block.length(direction), channel in ("TCH", "UPCH")
    describe = _no_message if is_raw else choice_for(channel, direction, False).describe
    return _Form(blank, -length % 8, (length + 7) // 8, describe)


def _no_message(_value: int) -> tuple[None, _Values]:
    return None, {}


def _content(direction: Direction, channel: str, value: int, half: int, common: bool) -> _Values:
    """A record's keys, with the values that follow from the block's bits."""
    blank, padding, octets, describe = _form(direction, channel, half, common)
    values = blank.copy()
    values["hex"] = (value << padding).to_bytes(octets).hex()
    values["message"], values["fields"] = describe(value)
    return values


_shared_content = lru_cache(_REMEMBERED)(_content)


class Reporter:
    """Makes a record of each block, and adds the blocks to `counts`.

    A carrier repeats most of its messages. With `share_fields`, for a reader that changes no
    record, the repeats are not parsed again and have the same `fields` object.
    """

    def __init__(
        self,
        direction: Direction,
        assumptions: Assumptions,
        counts: Counter[str],
        *,
        keep_failed: bool,
        share_fields: bool,
    ) -> None:
        self._direction, self._band_plan = direction, assumptions.band_plan
        self._counts, self._keep_failed = counts, keep_failed
        self._content = _shared_content if share_fields else _content

    def records(self, slots: Iterable[ReceivedSlot]) -> list[Record]:
        """The records of these slots, in order."""
        records: list[Record] = []
        for slot in slots:
            self._add(slot, records)
        return records

    def _add(self, slot: ReceivedSlot, records: list[Record]) -> None:
        time, slot_keys = round(slot.time * 1e6) / 1e6, _slot_keys(slot)
        content, direction = self._content, self._direction
        passed = len(slot.blocks)
        announced_half = False  # the block before was an RCCH2 that says "half of a message"
        for channel, value, half, lcn, common, corrected, failed in slot.blocks:
            if failed:
                passed -= 1
                self._counts[f"failed_{failed}"] += 1
                if not self._keep_failed:
                    continue
            values = content(direction, channel, value, half, common) | slot_keys
            values["corrected_bits"] = corrected
            if lcn is not None:
                values["lcn"] = lcn
            if failed:
                del values["message"], values["fields"]
                values["failed"] = failed
            elif announced_half and channel != "UPCH":
                values["message"], values["fields"] = _concatenated(channel, half, slot.blocks)
            if self._band_plan and (assigned := values.get("fields", {}).get("channel")):
                values["assigned_frequency_hz"] = self._band_plan(assigned["frequency_number"])
            announced_half = (
                channel == "RCCH2" and value & _CONCATENATION_MASK in _HALF_OF_A_MESSAGE
            )
            records.append(Record("mca", time, values))
        if passed:
            self._counts["blocks"] += passed
            if slot.mirrored:
                self._counts["mirrored"] += passed


def _slot_keys(slot: ReceivedSlot) -> _Values:
    keys: _Values = {
        "slot": slot.number,
        "snr_db": round(slot.snr_db * 10) / 10,
        "frequency_offset_hz": round(slot.frequency_offset_hz),
    }
    if slot.format is SUBSLOT:
        keys["subslot"] = slot.subslot + 1
    if slot.format is not OUTBOUND:
        keys["burst"] = "subslot" if slot.format is SUBSLOT else "basic"
        keys["level_db"] = round(slot.level_db * 10) / 10
    return keys


def _concatenated(channel: str, half: int, blocks: Sequence[Block]) -> tuple[str, _Values]:
    """The record of the first half describes the whole message (4.3.8.3)."""
    parts = {
        each.half: each.value & _CONCATENATION_MASK for each in blocks if each.channel == "RCCH2"
    }
    halves = [each.value for each in blocks if each.channel == channel]
    if parts != _BOTH_HALVES or len(halves) < 2:
        return INCOMPLETE, {}
    if half:
        return CONTINUATION, {}
    return choice_for(channel, "outbound", True).describe(halves[0] << CAC_BITS | halves[1])
