"""Giving each record its frames. A record with a time ends then, or as soon after as it can."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcacore._arrays import Bits
from mcacore.errors import RecordError
from mcacore.t79 import coding, slots
from mcacore.t79.messages import announcements, words
from mcacore.t79.outgoing import CONTROL_CHANNELS, Item
from mcacore.t79.slots import (
    CONTROL_SLOT,
    DIRECT_LINKS,
    FRAME_SECONDS,
    INBOUND,
    OUTBOUND,
    PICH_PARTS,
    SLOT_SECONDS,
    SLOTS,
    SUPERFRAME,
)

_LONGEST_PAUSE = 125  # frames between the records of one call, unless its traffic is given
_BETWEEN_CALLS = 3  # idle frames
_PARTS = {"RCH": slots.RCH_PARTS, "SACCH": slots.SACCH_PARTS, "PICH": PICH_PARTS}


def _place(count: int, earliest: int, wanted: int | None, fits: Callable[[int], bool]) -> list[int]:
    """The first `count` fitting frames from `earliest` on that end at `wanted` or later."""
    if wanted is not None:
        last = next(filter(fits, itertools.count(wanted)))
        frames = list(itertools.islice(filter(fits, range(last, earliest - 1, -1)), count))
        if len(frames) == count:
            return frames[::-1]
    return list(itertools.islice(filter(fits, itertools.count(earliest)), count))


@dataclass
class Occupancy:
    """The frames for which a slot is in use, and what is sent in them."""

    direction: str
    floor: int  # the first frame that traffic may have
    colour_code: int
    code: int | None = None
    voice: bool | None = None
    origin: int | None = None  # a frame at position 0 of the superframe or the PICH
    frames: range = range(0)
    sync_bursts: dict[int, Bits] = field(default_factory=dict)
    traffic: dict[int, Item] = field(default_factory=dict)
    halves: dict[int, tuple[int, Bits]] = field(default_factory=dict)  # first bit, and bits
    parts: dict[int, Bits] = field(default_factory=dict)  # of the RCH, SACCH or PICH
    free: dict[str, int] = field(default_factory=dict)  # each channel's first unused frame

    @property
    def cycle(self) -> list[tuple[str, int, int]]:
        return slots.PICH_CYCLE if self.direction in DIRECT_LINKS else slots.SHARED_CYCLE

    def position(self, frame: int) -> int:
        first_of_traffic = max(self.floor, self.frames.start)
        return (frame - (first_of_traffic if self.origin is None else self.origin)) % len(
            self.cycle
        )

    def continues_with(self, item: Item, wanted: int) -> bool:
        pause = 2 if self.traffic and item.channel == "TCH" else _LONGEST_PAUSE
        after_traffic = self.frames.stop > self.floor
        return (
            item.direction == self.direction
            and wanted - self.frames.stop <= pause + 9 * len(item.units)
            and not (item.channel == "SB" and after_traffic)
            and (None in (item.scramble_code, self.code) or item.scramble_code == self.code)
            and (None in (item.voice, self.voice) or item.voice == self.voice)
        )

    def add(self, item: Item, earliest: int, wanted: int | None) -> int:
        """Place an item, and return its last frame."""
        self.voice = self.voice if item.voice is None else item.voice
        if self.origin is None and wanted is not None:
            position = PICH_PARTS - 1 if item.channel == "PICH" else item.position
            self.origin = None if position is None else wanted - position
        channel = "FACCH" if item.channel in ("DACCH", "DCCH") else item.channel
        earliest = max(earliest, self.floor, self.free.get(channel, 0))
        if channel in _PARTS:
            first, last = self._add_parts(item, earliest, wanted)
        else:
            frames = _place(2 * len(item.units) or 1, earliest, wanted, lambda _: True)
            first, last = frames[0], frames[-1]
            self._add_whole(item, first)
        self.free[channel] = last + 1
        self._cover(first, last)
        return last

    def _cover(self, first: int, last: int) -> None:
        known = self.frames or range(first, last + 1)
        self.frames = range(min(first, known.start), max(last + 1, known.stop))

    def _add_whole(self, item: Item, frame: int) -> None:
        if item.channel == "TCH":
            self.traffic[frame] = item
        elif item.channel == "SB":
            self.sync_bursts[frame] = coding.SYNC_BURST[item.crc6_preset].encode(item.bits)
            self.floor = frame + 1
            fields = words.sync_burst_of(self.direction).describe(slots.to_number(item.bits))
            if fields.get("b") and isinstance(counter := fields["ssc"], int):
                self.origin = frame - counter
        for n, unit in enumerate(item.units):
            for half, bits in enumerate(coding.encode_unit(coding.FACCH, unit).reshape(2, -1)):
                self.halves[frame + 2 * n + half] = half, bits

    def _add_parts(self, item: Item, earliest: int, wanted: int | None) -> tuple[int, int]:
        if self.origin is None:
            self.origin = max(self.floor, self.frames.start) if self.frames else earliest
        if item.channel == "SACCH":
            blocks = [coding.encode_unit(coding.SACCH, unit) for unit in item.units]
        elif item.channel == "RCH":
            blocks = [coding.RCH[item.crc6_preset].encode(item.bits)]
        else:
            blocks = [coding.encode_pich(item.bits, item.crc6_preset)]
        count = _PARTS[item.channel]
        last_part = item.channel, count - 1, count
        ends = _place(
            len(blocks),
            earliest + count - 1,
            wanted,
            lambda end: self.cycle[self.position(end)] == last_part,
        )
        for end, block in zip(ends, blocks, strict=True):
            self.parts.update(enumerate(np.split(block, count), end - count + 1))
        first = ends[0] - count + 1
        mark = first - self.position(first)  # a receiver needs one to find the parts
        self._cover(*[mark if mark >= self.floor else mark + len(self.cycle)] * 2)
        return first, ends[-1]


class Schedule:
    """What every slot of a carrier holds."""

    def __init__(self, items: list[Item], colour_code: int) -> None:
        self.units: dict[int, tuple[bytes, int]] = {}  # of the control slot, with the colour code
        self.collisions: dict[int, Bits] = {}
        self.calls: list[list[Occupancy]] = [[] for _ in range(SLOTS)]
        self.has_control = any(item.channel in CONTROL_CHANNELS for item in items)
        self.colour_code = next(
            (item.colour_code for item in items if item.colour_code is not None), colour_code
        )
        timed = [item for item in items if item.time is not None]
        self._offset = math.remainder(_frames_in(timed[0]), 1) if timed else 0.0
        self.origin = next(  # a frame at which the control slot has position 0
            (
                self._frame_of(item) - item.position
                for item in timed
                if item.position is not None and item.channel in CONTROL_CHANNELS
            ),
            0,
        )
        messages = [message for item in items for message in item.messages]
        self._order = next(filter(None, map(announcements.channel_order, messages)), None)
        self._free: dict[str, int] = {}
        self._assigned: dict[int, int] = {}  # downlink scramble codes by slot, the latest last
        self._next = 0  # where a record without a time may begin
        for item in _in_order_of_time(items):
            self._add(item)

    @property
    def length(self) -> int:
        """In frames."""
        return max([self._next, *(calls[-1].frames.stop for calls in self.calls if calls)])

    def _frame_of(self, item: Item) -> int:
        return round(_frames_in(item) - self._offset)

    def _add(self, item: Item) -> None:
        wanted = None if item.time is None else max(self._frame_of(item), 0)
        earliest = self._next if wanted is None else 0
        if item.channel == "CAC":
            self.collisions[last := earliest if wanted is None else wanted] = item.bits
        elif item.channel in CONTROL_CHANNELS:
            last = self._add_control(item, earliest, wanted)
        else:
            call = self._call_for(item, earliest if wanted is None else wanted)
            last = call.add(item, earliest, wanted)
        self._next = max(self._next, last + 1)

    def _add_control(self, item: Item, earliest: int, wanted: int | None) -> int:
        order = self._order if item.direction == OUTBOUND else None
        if order and item.channel not in order:
            raise RecordError(
                item.index, "channel", f"the broadcast gives the {item.channel} no slot"
            )
        channel = item.channel if order else "SCCH"
        earliest = max(earliest, self._free.get(channel, 0))
        if wanted is None and item.channel == "BCCH":
            earliest += (self.origin - earliest) % SUPERFRAME
        frames = _place(
            len(item.units),
            earliest,
            wanted,
            lambda frame: not order or order[(frame - self.origin) % SUPERFRAME] == channel,
        )
        colour_code = self.colour_code if item.colour_code is None else item.colour_code
        self.units |= {
            frame: (unit, colour_code) for frame, unit in zip(frames, item.units, strict=True)
        }
        self._free[channel] = frames[-1] + 1
        self._learn(item)
        return frames[-1]

    def _learn(self, item: Item) -> None:
        for message in item.messages:
            if (order := announcements.channel_order(message)) and order != self._order:
                self._order = order
                self._free = dict.fromkeys(order, max(self._free.values()))
            for number, code in announcements.assignments(message):
                self._assigned.pop(number, None)
                self._assigned[number] = code

    def _call_for(self, item: Item, frame: int) -> Occupancy:
        number = next(reversed(self._assigned), 0) if item.slot is None else item.slot
        if number == CONTROL_SLOT and self.has_control:
            raise RecordError(item.index, "slot", "slot 3 is this carrier's control slot")
        calls = self.calls[number]
        if not calls or not calls[-1].continues_with(item, frame):
            floor = calls[-1].frames.stop + _BETWEEN_CALLS if calls else 0
            if calls and item.direction in DIRECT_LINKS:  # nothing has to mark the break
                floor = calls[-1].frames.stop
            colour_code = self.colour_code if item.colour_code is None else item.colour_code
            calls.append(Occupancy(item.direction, floor, colour_code))
        call = calls[-1]
        if call.code is None and item.channel != "SB":
            usual = call.colour_code if item.direction == INBOUND else slots.ALL_ONES
            given = item.scramble_code
            call.code = self._assigned.get(number, usual) if given is None else given
        return call


def _frames_in(item: Item) -> float:
    """When the frame begins in which an item ends."""
    return ((item.time or 0) - (item.slot or 0) * SLOT_SECONDS) / FRAME_SECONDS


def _in_order_of_time(items: list[Item]) -> list[Item]:
    """One without a time stays behind the item before it."""
    time = 0.0
    times = {item.index: (time := time if item.time is None else item.time) for item in items}
    return sorted(items, key=lambda item: times[item.index])
