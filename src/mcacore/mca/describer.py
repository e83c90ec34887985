"""What a record says of a block."""

import marshal
from collections.abc import Sequence
from typing import Any

from mcacore.mca import messages
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import CAC_BITS, Block, to_hex
from mcacore.mca.messages import Concatenation
from mcacore.mca.modem import Direction

HALVES = ("F", "B")
CONTINUATION = "continuation"  # the `message` of a concatenated message's second half
INCOMPLETE = "incomplete"  # and of a half whose other half is lost

_BOTH_HALVES = {0: Concatenation.FIRST_HALF, 1: Concatenation.SECOND_HALF}
_MOST_REMEMBERED = 512

Values = dict[str, Any]


class Describer:
    """A carrier repeats most of its blocks, so this remembers what it has said of them."""

    def __init__(self, direction: Direction, assumptions: Assumptions) -> None:
        self._direction, self._assumptions = direction, assumptions
        # Nested fields are kept marshalled: that is the fastest deep copy, and each record needs
        # fields of its own.
        self._said: dict[tuple[object, ...], tuple[Values, bytes | None]] = {}

    def describe(self, block: Block, neighbours: Sequence[Block]) -> Values:
        """A new dict for a block, which is one of its slot's `neighbours`."""
        if block.failed or block.channel in ("TCH", "UPCH"):
            return self._values(block, None, {})
        if block.channel in ("BCCH", "CCCH") and self._direction == "outbound":
            rcch2 = neighbours[neighbours.index(block) - 1]
            if rcch2.value & 3 in _BOTH_HALVES.values():
                return self._values(block, *_concatenated(block, neighbours))
        said = self._said.get(key := block[:4])
        if said is None:
            name, fields = messages.describe(block.channel, block.value, direction=self._direction)
            nested = not {dict, list}.isdisjoint(map(type, fields.values()))
            if len(self._said) >= _MOST_REMEMBERED:
                self._said.clear()
            said = self._values(block, name, fields), marshal.dumps(fields) if nested else None
            self._said[key] = said
        values, packed = said[0].copy(), said[1]
        values["fields"] = marshal.loads(packed) if packed else values["fields"].copy()
        values["corrected_bits"] = block.corrected
        return values

    def _values(self, block: Block, name: str | None, fields: Values) -> Values:
        channel = block.channel
        values: Values = {"direction": self._direction, "slot": None, "channel": channel}
        if self._direction == "outbound" and channel not in ("RCCH1", "TCH", "FACCH1"):
            values["half"] = HALVES[block.half]
        values["hex"] = to_hex(block.value, block.length(self._direction))
        if block.failed:
            values["failed"] = block.failed
        else:
            values["message"], values["fields"] = name, fields
        if channel != "RCCH1" and not block.on_common_slot:
            values["lcn"] = block.lcn
        if self._assumptions.band_plan and "channel" in fields:
            number = fields["channel"]["frequency_number"]
            values["assigned_frequency_hz"] = self._assumptions.frequency_hz(number)
        values["corrected_bits"] = block.corrected
        return values


def _concatenated(block: Block, neighbours: Sequence[Block]) -> tuple[str, Values]:
    """The record of the first half describes the whole message (4.3.8.3)."""
    parts = {each.half: each.value & 3 for each in neighbours if each.channel == "RCCH2"}
    halves = [each.value for each in neighbours if each.channel == block.channel]
    if parts != _BOTH_HALVES or len(halves) < 2:
        return INCOMPLETE, {}
    if block.half:
        return CONTINUATION, {}
    return messages.describe(block.channel, halves[0] << CAC_BITS | halves[1], concatenated=True)
