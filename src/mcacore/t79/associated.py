"""The channels that ride along with traffic: FACCH (or DACCH), SACCH, RCH and PICH."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcacore._keys import Fields
from mcacore.fec import ChannelCoding
from mcacore.t79 import blocks, coding, slots
from mcacore.t79.messages import summary, words
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import FrameReader, Place, Reporter
from mcacore.t79.slots import (
    DIRECT_LINKS,
    PICH_CYCLE,
    SACCH_PARTS,
    SHARED_CYCLE,
    SUPERFRAME,
    Soft,
)

_MOST_ERASED = 2  # of the parts of a SACCH unit
_ERASED = np.zeros(slots.SLOT_BITS, np.int8)
# For each superframe position, whether a SACCH unit begins there.
_SACCH_STARTS = np.array([(channel, part) == ("SACCH", 0) for channel, part, _ in SHARED_CYCLE])
_SACCH_POSITIONS: list[int] = np.flatnonzero(_SACCH_STARTS).tolist()


@dataclass
class Call:
    """What the channels of one call know together."""

    reporter: Reporter
    place: Place
    code: int | None  # the scramble code, once it is known
    origin: int | None = None  # a frame at position 0 of the superframe, or of the PICH
    voice: bool | None = None  # known in direct mode only

    def __post_init__(self) -> None:
        self.layout = slots.traffic_layout(self.place.direction)
        self.direct = self.place.direction in DIRECT_LINKS
        self.cycle = PICH_CYCLE if self.direct else SHARED_CYCLE

    def context(self, slot: Slot) -> Fields:
        """The values that all records of the call have."""
        if self.direct:
            return {"scramble_code": self.code, "voice": self.voice}
        position = None if self.origin is None else (slot.frame - self.origin) % SUPERFRAME
        return {"scramble_code": self.code, "position": position}

    def read(self, channel: ChannelCoding, soft: Soft, signs: Soft) -> bytes | None:
        """A unit under the present scramble code, or under another, which then takes its place."""
        if self.code is not None and (unit := blocks.read_unit(channel, soft * signs[self.code])):
            return unit
        if found := blocks.find_code(channel, soft, signs):
            self.code = found[0]
        return found and found[1]


class FastChannel:
    """Units that take half the traffic bits of two slots. Nothing marks a half as the first."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._name = "DACCH" if call.direct else "FACCH"
        self._reader = FrameReader(call.reporter, call.place, self._name)
        self._places, self._signs = call.layout.halves
        self.previous: Slot | None = None  # if it was stolen
        self._unexplained = 0  # stolen slots in a row that were part of no good unit

    def find_code(self, first: Slot, second: Slot) -> None:
        """Learn the call's scramble code from two stolen slots, if they hold a unit."""
        if second.frame == first.frame + 1:
            self._call.read(coding.FACCH, self._join(first, second), self._signs)

    def push(self, slot: Slot) -> None:
        """Take a stolen slot."""
        first, self.previous = self.previous, slot
        unit = self._decode(first, slot) if first and slot.frame == first.frame + 1 else None
        if unit is None:
            self._unexplained += 1
            return
        self._report_lost(slot, self._unexplained - 1)
        self._call.reporter.counts["units"] += 1
        self._reader.push(unit, slot, self._call.context(slot))

    def pause(self) -> None:
        """End a run of stolen slots."""
        if self.previous:
            self._report_lost(self.previous, self._unexplained)
        self.previous = None

    def end_frame(self, last: Slot) -> None:
        self._reader.close(last)

    def close(self, last: Slot) -> None:
        self.pause()
        self.end_frame(last)

    def _join(self, first: Slot, second: Slot) -> Soft:
        return np.concatenate([first.soft[self._places[0]], second.soft[self._places[1]]])

    def _decode(self, first: Slot, second: Slot) -> bytes | None:
        soft = self._join(first, second)
        if self._unexplained:
            return self._call.read(coding.FACCH, soft, self._signs)
        # The first slot ended a unit, so this is one only if units overlap.
        return blocks.read_unit(coding.FACCH, soft * self._signs[self._call.code or 0], paths=1)

    def _report_lost(self, slot: Slot, halves: int) -> None:
        for _ in range(0, halves, 2):
            self._call.reporter.fail("units_failed", self._call.place, self._name, slot, "CRC")
            self._reader.lose(slot)
        self._unexplained = 0


class SlowChannels:
    """Blocks that come a few bits a frame: the SACCH and the RCH, or the PICH."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._reader = FrameReader(call.reporter, call.place, "SACCH")
        self._places = call.layout.places["PICH" if call.direct else "SACCH"]
        self._channel, self._first_frame = "", 0  # of the block in progress
        self._parts: dict[int, Slot] = {}  # its slots so far, by their place in it
        self._searched_to = -1  # the last frame looked at for the scramble code
        self._upcoming: tuple[int, Soft] | None = None
        self._foreseen: dict[tuple[int, int], bytes] = {}  # by first frame and scramble code

    def look_ahead(self, first_frame: int, soft: Soft) -> None:
        """See the slots that are about to be pushed, so as to decode their units in one batch."""
        self._upcoming = (first_frame, soft) if len(soft) >= 2 * SACCH_PARTS else None
        self._foreseen = {}

    @property
    def has_enough_parts(self) -> bool:
        """Whether the SACCH unit in progress could be read if no more slots came."""
        return len(self._parts) >= SACCH_PARTS - _MOST_ERASED

    def pass_over(self, frame: int) -> bool:
        """Take the superframe from this frame on at once, if both its SACCH units are dummies."""
        units = [self._foreseen_unit(frame + start) for start in _SACCH_POSITIONS]
        if self._parts or not all(unit and not unit[0] for unit in units):
            return False
        self._call.reporter.counts["units"] += len(units)
        return True

    def find_code(self, held: Sequence[Slot], origin: int) -> None:
        """Try the SACCH units among the held slots that have not been tried."""
        for end in range(max(held[0].frame, self._searched_to + 1), held[-1].frame + 1):
            first = end + 1 - SACCH_PARTS
            if self._call.code is None and _SACCH_STARTS[(first - origin) % SUPERFRAME]:
                self._read_unit({s.frame - first: s for s in held if first <= s.frame <= end})
        self._searched_to = held[-1].frame

    def push(self, slot: Slot, position: int) -> None:
        """Take a slot at this position of the superframe, or of the PICH word."""
        channel, part, count = self._call.cycle[position]
        if self._parts and slot.frame - part != self._first_frame:
            self._end_block()
        self._channel, self._first_frame, self._parts[part] = channel, slot.frame - part, slot
        if part == count - 1:
            self._end_block(whole=len(self._parts) == count)

    def end_frame(self, last: Slot) -> None:
        self._reader.close(last)

    def close(self, last: Slot) -> None:
        self._end_block()
        self.end_frame(last)

    def _end_block(self, whole: bool = False) -> None:
        parts, self._parts = self._parts, {}
        if parts and self._channel == "SACCH":
            self._end_unit(parts, whole)
        elif whole and self._call.reporter.layer1:
            self._end_word(list(parts.values()))

    def _end_unit(self, parts: dict[int, Slot], whole: bool) -> None:
        call, last = self._call, parts[max(parts)]
        if unit := (whole and self._foreseen_unit(self._first_frame)) or self._read_unit(parts):
            call.reporter.counts["units"] += 1
            if unit[0]:
                self._reader.push(unit, last, call.context(last))
            return
        if whole:  # calls begin and end in the middle of units
            call.reporter.fail("units_failed", call.place, "SACCH", last, "CRC")
        self._reader.lose(last)

    def _read_unit(self, parts: dict[int, Slot]) -> bytes | None:
        if len(parts) < SACCH_PARTS - _MOST_ERASED:
            return None
        rows = np.array([parts[n].soft if n in parts else _ERASED for n in range(SACCH_PARTS)])
        soft = rows.take(self._places, 1).ravel()
        return self._call.read(coding.SACCH, soft, self._call.layout.sacch_signs)

    def _foreseen_unit(self, first_frame: int) -> bytes | None:
        """A SACCH unit, from one batch of all those that `look_ahead` showed."""
        code, origin = self._call.code, self._call.origin
        if code is None or origin is None:
            return None
        if self._upcoming:
            (first, soft), self._upcoming = self._upcoming, None
            rows = np.arange(len(soft) - SACCH_PARTS + 1)
            rows = rows[_SACCH_STARTS[(rows + (first - origin)) % SUPERFRAME]]
            signs = self._call.layout.sacch_signs[code]
            parts = soft.take(self._places, 1)[rows[:, None] + np.arange(SACCH_PARTS)]
            decoded = coding.SACCH.decode(parts.reshape(-1, len(signs)) * signs)
            units = map(bytes, np.packbits(decoded.bits[decoded.ok], 1))
            keys = ((frame, code) for frame in (first + rows[decoded.ok]).tolist())
            self._foreseen = dict(zip(keys, units, strict=True))
        return self._foreseen.get((first_frame, code))

    def _end_word(self, parts: list[Slot]) -> None:
        """Report an RCH or PICH word."""
        call, last = self._call, parts[-1]
        soft = np.array([part.soft for part in parts]).take(self._places, 1)
        if call.direct:
            word = blocks.read_word(coding.PICH, soft.ravel()[: coding.PICH["ones"].air_bits])
        elif call.code is None:
            return
        else:
            word = blocks.read_word(
                coding.RCH, (soft * call.layout.signs["SACCH"][call.code]).ravel()
            )
        if word is None:
            call.reporter.fail("words_failed", call.place, self._channel, last, "CRC")
            return
        number, preset = word
        fields: Fields
        if call.direct:
            fields = words.Pich.describe(number)
            text = summary.of_direct_word(call.place.direction, fields)
        else:
            fields = words.describe_rch(number, call.place.direction)
            text = summary.of_rch(fields)
        values = {"fields": fields, "crc6_preset": preset, "summary": text}
        call.reporter.add(call.place, self._channel, last, call.context(last) | values)
