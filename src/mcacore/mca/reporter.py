"""From the blocks of received slots to records."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import Block
from mcacore.mca.decoder import ReceivedSlot
from mcacore.mca.messages import Concatenation
from mcacore.mca.messages.catalogue import choice_for
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction
from mcacore.records import Record, WholeRecord, copier

HALVES = ("F", "B")
CONTINUATION = "continuation"  # the `message` of a concatenated message's second half
INCOMPLETE = "incomplete"  # and of a half whose other half is lost

_CONCATENATION_MASK = 0b11  # the last field of RCCH2
_BOTH_HALVES = {0: Concatenation.FIRST_HALF, 1: Concatenation.SECOND_HALF}
_HALF_OF_A_MESSAGE = frozenset(_BOTH_HALVES.values())
_RAW = ("TCH", "UPCH")  # the channels that have no messages
_REMEMBERED = 512  # blocks of one kind, of all carriers together

_Values = dict[str, Any]


class _Parsed(NamedTuple):
    """A record's keys with what follows from its block's bits, and how to copy its fields."""

    values: _Values
    fields: _Values
    copy: Callable[[_Values], _Values]


class _Form:
    """Makes the keys of one kind of block's records, with the values that follow from its bits.

    A carrier repeats most of its messages, and a copy costs far less than parsing does. So a
    message that comes for the second time is remembered.
    """

    def __init__(self, direction: Direction, channel: str, half: int, common: bool) -> None:
        block = Block(channel, 0, half, common=common)
        self._blank: _Values = {"system": "mca", "time": None, "direction": direction}
        self._blank |= {"slot": None, "channel": channel}
        if direction == "outbound" and channel not in ("RCCH1", "TCH", "FACCH1"):
            self._blank["half"] = HALVES[half]
        self._blank |= dict.fromkeys(("hex", "message", "fields"))
        if channel != "RCCH1" and not block.on_common_slot:
            self._blank["lcn"] = None
        self._blank |= dict.fromkeys(("corrected_bits", "snr_db", "frequency_offset_hz"))
        length = block.length(direction)
        self._padding, self._octets = -length % 8, (length + 7) // 8
        self._messages = None if channel in _RAW else choice_for(channel, direction, False)
        self._seen: dict[int, _Parsed | None] = {}

    def values(self, value: int) -> _Values:
        """A new dict, which shares nothing that can be changed."""
        if parsed := self._seen.get(value):
            values, fields, copy = parsed
            values = values.copy()
            values["fields"] = copy(fields)
            return values
        values = self._blank.copy()
        values["hex"] = (value << self._padding).to_bytes(self._octets).hex()
        if self._messages is None:
            values["fields"] = {}
            return values
        values["message"], values["fields"] = self._messages.describe(value)
        if value in self._seen:
            copy = copier(values["fields"])
            self._seen[value] = _Parsed(values.copy(), copy(values["fields"]), copy)
        else:
            if len(self._seen) >= _REMEMBERED:
                self._seen.clear()
            self._seen[value] = None
        return values


_form = cache(_Form)


class Reporter:
    """Makes a record of each block, and adds the blocks to `counts`."""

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

    def records(self, slots: Iterable[ReceivedSlot]) -> list[Record]:
        """The records of these slots, in order."""
        records: list[Record] = []
        passed = mirrored = 0
        for slot in slots:
            count = self._add(slot, records)
            passed += count
            mirrored += count * slot.mirrored
        if passed:
            self._counts["blocks"] += passed
        if mirrored:
            self._counts["mirrored"] += mirrored
        return records

    def _add(self, slot: ReceivedSlot, records: list[Record]) -> int:
        """Add the slot's records, and return how many of its blocks passed."""
        format, number, _, time, offset, _, snr_db, _, distorted, blocks = slot
        time, offset, snr_db = round(time * 1e6) / 1e6, round(offset), round(snr_db * 10) / 10
        direction, passed = self._direction, len(blocks)
        announced_half = False  # the block before was an RCCH2 that says "half of a message"
        for channel, value, half, lcn, common, corrected, failed in blocks:
            if failed:
                passed -= 1
                self._counts[f"failed_{failed}"] += 1
                if not self._keep_failed:
                    continue
            values = _form(direction, channel, half, common).values(value)
            values["time"], values["slot"], values["corrected_bits"] = time, number, corrected
            values["snr_db"], values["frequency_offset_hz"] = snr_db, offset
            if lcn is not None:
                values["lcn"] = lcn
            if format is not OUTBOUND:
                _add_burst_keys(slot, values)
            if failed:
                del values["message"], values["fields"]
                values["failed"] = failed
            elif announced_half and channel != "UPCH":
                values["message"], values["fields"] = _concatenated(channel, half, blocks)
            elif distorted and (corrected is None or channel == "SACCH"):  # which have no CRC
                values["damaged"] = True
            if self._band_plan and (assigned := values.get("fields", {}).get("channel")):
                values["assigned_frequency_hz"] = self._band_plan(assigned["frequency_number"])
            announced_half = (
                channel == "RCCH2" and value & _CONCATENATION_MASK in _HALF_OF_A_MESSAGE
            )
            records.append(WholeRecord(values))
        return passed


def _add_burst_keys(slot: ReceivedSlot, values: _Values) -> None:
    if slot.format is SUBSLOT:
        values["subslot"] = slot.subslot + 1
    values["burst"] = "subslot" if slot.format is SUBSLOT else "basic"
    values["level_db"] = round(slot.level_db * 10) / 10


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
