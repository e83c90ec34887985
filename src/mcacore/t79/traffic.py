"""A traffic channel during one call: its superframe, scramble code and associated channels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.fec import ChannelCoding
from mcacore.t79 import blocks, coding, slots, summary, words
from mcacore.t79._given import Fields
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import FrameReader, Place, Reporter
from mcacore.t79.slots import ALL_ONES, DIRECT_LINKS, INBOUND, PICH_PARTS, SUPERFRAME, Soft

_LONGEST_HOLD = 2 * SUPERFRAME  # frames: a superframe mark and two SACCH units come by then
_MOST_ERASED = 0.25  # of the parts of a block that is spread over frames


class _Entry(NamedTuple):
    slot: Slot
    stolen: bool  # for half of a FACCH, DACCH or DCCH unit
    voice: bool | None  # known in direct mode only


class _Spread:
    """The parts of an RCH word, a SACCH unit or a PICH word, as they come frame by frame."""

    def __init__(self, channel: str, first_frame: int, count: int) -> None:
        self.channel, self.first_frame = channel, first_frame
        self.parts: list[Slot | None] = [None] * count

    def gather(self, places: NDArray[np.intp]) -> Soft | None:
        """The soft bits by part, with erasures for those that are missing."""
        if self.parts.count(None) > _MOST_ERASED * len(self.parts):
            return None
        blank = np.zeros(slots.SLOT_BITS, np.int8)
        return np.array([part.soft if part else blank for part in self.parts]).take(places, 1)


class TrafficChannel:
    """Slots are held back until their scramble code and superframe position are known."""

    def __init__(self, reporter: Reporter, place: Place, code: int | None = None) -> None:
        self.code = code
        self._last: Slot | None = None
        self._reporter, self._place = reporter, place
        self._layout = slots.traffic_layout(place.direction)
        self._direct = place.direction in DIRECT_LINKS
        self._cycle = PICH_PARTS if self._direct else SUPERFRAME
        self._origin: int | None = None  # a frame at position 0
        self._origin_confirmed = False
        self._held: list[_Entry] | None = []
        self._searched_to = -math.inf  # the last frame of the SACCH units tried for the code
        self._fast_name = "DACCH" if self._direct else "FACCH"
        self._fast = FrameReader(reporter, place, self._fast_name)
        self._slow = FrameReader(reporter, place, "SACCH")
        self._spread: _Spread | None = None
        self._first_half: Slot | None = None
        self._unexplained = 0  # stolen slots in a row that were part of no good unit

    @property
    def held_since(self) -> float:
        return self._held[0].slot.time if self._held else math.inf

    @property
    def has_traffic(self) -> bool:
        return bool(self._last or self._held)

    def synchronise(self, frame: int, sync_burst: Fields) -> None:
        """Take the superframe position from a sync burst that has one."""
        if sync_burst.get("b"):
            self._origin = frame - sync_burst["ssc"]

    def push(self, slot: Slot, marked: bool, stolen: bool, voice: bool | None = None) -> None:
        """Take the next slot. A marked one opens a superframe, or in direct mode a PICH word."""
        if self._origin is not None and (slot.frame - self._origin) % self._cycle == 0:
            self._origin_confirmed = marked
        elif marked and (self._direct or not self._origin_confirmed):
            self._origin = slot.frame
        if self._held is None:
            self._take(slot, stolen, voice)
            return
        self._held.append(_Entry(slot, stolen, voice))
        if self.code is None:
            self.code = self._code_of_fast(self._held[-2:])
        if self.code is None and not self._direct:
            self.code = self._code_of_slow(self._held)
        settled = self.code is not None and self._origin is not None
        if settled or slot.frame - self._held[0].slot.frame >= _LONGEST_HOLD:
            self._stop_holding()

    def close(self) -> None:
        """End the call."""
        self._stop_holding()
        if self._last:
            self._end_spread(self._last, None)
            self._report_unexplained(self._last)
            self._fast.close(self._last)
            self._slow.close(self._last)

    def _stop_holding(self) -> None:
        held, self._held = self._held or [], None
        if self.code is None and self._direct:
            self.code = ALL_ONES  # only automatically selected calls have another
        for entry in held:
            self._take(*entry)

    def _code_of_fast(self, pair: list[_Entry]) -> int | None:
        first, second = pair[0], pair[-1]
        if not (first.stolen and second.stolen and second.slot.frame == first.slot.frame + 1):
            return None
        found = blocks.find_code(coding.FACCH, *self._fast_unit(first.slot, second.slot))
        return found and found[0]

    def _code_of_slow(self, held: list[_Entry]) -> int | None:
        if self._origin is None:
            return None
        by_frame = {entry.slot.frame: entry.slot for entry in held}
        for frame in range(int(max(held[0].slot.frame, self._searched_to + 1)), max(by_frame) + 1):
            self._searched_to = frame
            channel, part, count = slots.shared_field((frame - self._origin) % SUPERFRAME)
            if channel == "SACCH" and part == count - 1:
                spread = _Spread(channel, frame - part, count)
                spread.parts = [by_frame.get(frame - part + n) for n in range(count)]
                soft = spread.gather(self._layout.places["SACCH"])
                signs = np.tile(self._layout.signs["SACCH"], count)
                if soft is not None and (
                    found := blocks.find_code(coding.SACCH, soft.ravel(), signs)
                ):
                    return found[0]
        return None

    def _take(self, slot: Slot, stolen: bool, voice: bool | None) -> None:
        if stolen or self._first_half:
            self._take_half(slot, stolen)
        if self._origin is not None:
            self._take_part(slot, (slot.frame - self._origin) % self._cycle, voice)
        if self._reporter.traffic:
            self._report_traffic(slot, stolen, voice)
        self._last = slot

    def _context(self, slot: Slot, voice: bool | None = None) -> Fields:
        context: Fields = {"scramble_code": self.code}
        if self._origin is not None and not self._direct:
            context["position"] = (slot.frame - self._origin) % SUPERFRAME
        if voice is not None:
            context["voice"] = voice
        return context

    def _report_traffic(self, slot: Slot, stolen: bool, voice: bool | None) -> None:
        layout, code, values = self._layout, self.code or 0, self._context(slot, voice)
        values["hex"] = np.packbits(layout.take(slot.soft, "TCH", code) < 0).tobytes().hex().upper()
        values["stolen"] = stolen
        if "BI" in layout.places and self.code is not None:
            values["busy"] = bool(layout.take(slot.soft, "BI", code).sum() < 0)
        self._reporter.add(self._place, "TCH", slot, values)

    def _fast_unit(self, first: Slot, second: Slot) -> tuple[Soft, Soft]:
        """The scrambled soft bits of a unit in two slots, and their signs under every code."""
        places, signs = self._layout.places["TCH"], self._layout.signs["TCH"]
        soft = np.concatenate([first.soft[places[0::2]], second.soft[places[1::2]]])
        return soft, np.concatenate([signs[:, 0::2], signs[:, 1::2]], 1)

    def _take_half(self, slot: Slot, stolen: bool) -> None:
        """Nothing marks a half as first or second, so every pair is tried."""
        first, self._first_half = self._first_half, slot if stolen else None
        unit = None
        if first and stolen and slot.frame == first.frame + 1:
            soft, signs = self._fast_unit(first, slot)
            if self._unexplained:
                unit = self._read(coding.FACCH, soft, signs)
            else:  # the first slot ended a unit, so this is one only if units overlap
                unit = blocks.read_unit(coding.FACCH, soft * signs[self.code or 0], paths=1)
        if unit:
            self._unexplained -= 1
            self._report_unexplained(slot)
            self._reporter.counts["units"] += 1
            self._fast.push(unit, slot, **self._context(slot))
        elif stolen:
            self._unexplained += 1
        else:
            self._report_unexplained(first or slot)

    def _report_unexplained(self, slot: Slot) -> None:
        for _ in range(0, self._unexplained, 2):
            self._reporter.fail("units_failed", self._place, self._fast_name, slot, "CRC")
            self._fast.lose(slot)
        self._unexplained = 0

    def _read(self, channel: ChannelCoding, soft: Soft, signs: Soft) -> bytes | None:
        """A unit under the present scramble code, or under a new one."""
        if self.code is not None and (unit := blocks.read_unit(channel, soft * signs[self.code])):
            return unit
        if found := blocks.find_code(channel, soft, signs):
            self.code = found[0]
        return found and found[1]

    def _take_part(self, slot: Slot, position: int, voice: bool | None) -> None:
        channel, part, count = (
            ("PICH", position, PICH_PARTS) if self._direct else slots.shared_field(position)
        )
        if self._spread and self._spread.first_frame != slot.frame - part:
            self._end_spread(self._last or slot, voice)
        self._spread = self._spread or _Spread(channel, slot.frame - part, count)
        self._spread.parts[part] = slot
        if part == count - 1:
            self._end_spread(slot, voice)

    def _end_spread(self, slot: Slot, voice: bool | None) -> None:
        spread, self._spread = self._spread, None
        if spread is None or (spread.channel != "SACCH" and not self._reporter.layer1):
            return
        soft = spread.gather(self._layout.places["PICH" if self._direct else "SACCH"])
        if spread.channel == "SACCH":
            self._end_slow_unit(soft, slot, whole=None not in spread.parts)
        elif soft is not None and None not in spread.parts:
            self._end_word(spread.channel, soft, slot, voice)

    def _end_slow_unit(self, soft: Soft | None, slot: Slot, whole: bool) -> None:
        signs = np.tile(self._layout.signs["SACCH"], 8)
        if soft is not None and (unit := self._read(coding.SACCH, soft.ravel(), signs)):
            self._reporter.counts["units"] += 1
            self._slow.push(unit, slot, **self._context(slot))
            return
        if whole:  # calls begin and end in the middle of units
            self._reporter.fail("units_failed", self._place, "SACCH", slot, "CRC")
        self._slow.lose(slot)

    def _end_word(self, channel: str, soft: Soft, slot: Slot, voice: bool | None) -> None:
        if channel == "PICH":
            word = blocks.read_word(coding.PICH, soft.ravel()[: coding.PICH["ones"].air_bits])
        elif self.code is None:
            return
        else:
            descrambled = soft * self._layout.signs["SACCH"][self.code]
            word = blocks.read_word(coding.RCH, descrambled.ravel())
        if word is None:
            self._reporter.fail("words_failed", self._place, channel, slot, "CRC")
            return
        fields: Fields
        if channel == "PICH":
            fields = words.Pich.describe(word[0])
            text = summary.of_direct_word(self._place.direction, fields)
        else:
            fields = words.describe_rch(word[0], self._place.direction == INBOUND)
            text = summary.of_rch(fields)
        values = {"fields": fields, "crc6_preset": word[1], "summary": text}
        self._reporter.add(self._place, channel, slot, self._context(slot, voice) | values)
