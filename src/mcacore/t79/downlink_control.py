"""The downlink's control slot: which logical channel a unit belongs to, and what it assigns."""

import math
from typing import NamedTuple

from mcacore._keys import Fields
from mcacore.errors import InputError
from mcacore.t79.messages import layer3
from mcacore.t79.messages.announcements import assignments, channel_order, own_frequency
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.modem import Slot
from mcacore.t79.procedures.segmentation import Reassembler
from mcacore.t79.reporter import FrameReader, Place, Reporter
from mcacore.t79.slots import CONTROL_SLOT, OUTBOUND, SUPERFRAME

_LONGEST_HOLD = 2 * SUPERFRAME  # frames to wait for a broadcast
_ASSIGNMENT_SECONDS = 10.0  # for which an assignment is believed before its call begins
_DOWN = Place(OUTBOUND, CONTROL_SLOT)


class _Unit(NamedTuple):
    slot: Slot
    data: bytes | None  # None if it was lost; a dummy begins with a W octet of 0
    position: int | None


class _UndividedReader(FrameReader):
    """Without a broadcast all control slots are read as one channel, named by its messages."""

    def name_of(self, frame: Frame, values: Fields) -> str:
        values["channel_assumed"] = True
        names = {message["name"] for message in values["layer3"]}
        if names & {"Broadcast Information", "System Expanded Information"}:
            return "BCCH"
        return "PCH" if names & {"Paging", "Group Call Paging"} else "SCCH"


class DownlinkControl:
    """Units are held back until a broadcast says how the superframe is divided (4.1.13)."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._readers = {
            name: FrameReader(reporter, _DOWN, name) for name in ("BCCH", "PCH", "SCCH")
        }
        self._undivided = _UndividedReader(reporter, _DOWN, "SCCH")
        self._order: list[str] | None = None  # the channel at each position
        self._held: list[_Unit] | None = []  # None once the wait for a broadcast is over
        # The broadcast itself says how many slots the BCCH has, so every number is tried: scout n
        # joins the units at positions 0 to n.
        self._scouts = [Reassembler() for _ in range(15)]
        self._origin: int | None = None  # a frame at position 0
        self._last: Slot | None = None
        self._due = 0  # the frame after it
        self._frequency: object = None  # of this carrier
        self._assigned: dict[int, tuple[float, int]] = {}  # time and scramble code, by slot

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        oldest = self._held[0].slot if self._held else self._last
        return oldest.time if oldest else math.inf

    def expects(self, slot: Slot, position: int) -> bool:
        """Whether a position agrees with the units so far."""
        return self._origin is None or (slot.frame - self._origin) % SUPERFRAME == position

    def assigned_code(self, number: int, time: float) -> int | None:
        """The scramble code for a call that begins now in a slot of this carrier."""
        assigned_at, code = self._assigned.pop(number, (-math.inf, 0))
        return code if time - assigned_at < _ASSIGNMENT_SECONDS else None

    def push(self, slot: Slot, unit: bytes, position: int) -> None:
        """Take the unit of a control slot."""
        self._move_to(slot)
        self._reporter.counts["units"] += 1
        if self._held is None and not self.expects(slot, position):
            self._close_readers(slot)  # samples were dropped, perhaps with units in them
        self._origin = slot.frame - position
        if unit[0] or self._held is not None:
            self._admit(_Unit(slot, unit, position))

    def pass_over(self, dummies: int) -> None:
        """Note good dummy units that followed the last slot."""
        if dummies:
            self._due += dummies
            self._reporter.counts["units"] += dummies

    def lose(self, slot: Slot) -> None:
        """Note a control slot that failed its CRC."""
        self._move_to(slot)
        self._reporter.fail("units_failed", _DOWN, "CAC", slot, "CRC")
        self._admit(_Unit(slot, None, None))

    def _move_to(self, slot: Slot) -> None:
        """Count the frames that were skipped on the way to this slot as lost units."""
        if self._last and slot.frame > self._due:
            for frame in range(self._due, slot.frame)[-4 * SUPERFRAME :]:
                self._admit(_Unit(slot._replace(frame=frame), None, None))
        if self._held and slot.frame - self._held[0].slot.frame >= _LONGEST_HOLD:
            self._stop_holding()
        self._last, self._due = slot, slot.frame + 1

    def close(self) -> None:
        if self._last:
            self._stop_holding()
            self._close_readers(self._last)
        self._last = None

    def _close_readers(self, slot: Slot) -> None:
        for reader in (*self._readers.values(), self._undivided):
            reader.close(slot)

    def _admit(self, unit: _Unit) -> None:
        """Read a unit or hold it back, and look in it for the first broadcast."""
        if self._held is None:
            self._take(*unit)
        else:
            self._held.append(unit)
        if self._order is None and unit.data and unit.data[0]:
            ended = {
                frame for scout in self._scouts[unit.position :] for frame in scout.push(unit.data)
            }
            for frame in sorted(frame for frame in ended if isinstance(frame, bytes)):
                self._learn(_messages_in(frame), unit.slot)
        if self._held and self._order:
            self._stop_holding()

    def _stop_holding(self) -> None:
        held, self._held = self._held or [], None
        for unit in held:
            self._take(*unit)

    def _take(self, slot: Slot, data: bytes | None, position: int | None) -> None:
        """Give a unit to the reader of its logical channel."""
        if data and not data[0]:
            return
        if position is None and self._origin is not None:
            position = (slot.frame - self._origin) % SUPERFRAME
        reader: FrameReader = self._undivided
        if self._order and position is not None:
            reader = self._readers[self._order[position]]
        if data is None:
            reader.lose(slot)
        elif messages := reader.push(data, slot, {"position": position}):
            self._learn(messages, slot)

    def _learn(self, messages: list[Fields], slot: Slot) -> None:
        for message in messages:
            if order := channel_order(message):
                self._order, self._frequency = order, own_frequency(message)
            for number, code in assignments(message):
                if message["fields"]["frequency"] == self._frequency:
                    self._assigned[number] = slot.time, code


def _messages_in(data: bytes) -> list[Fields]:
    try:
        return layer3.messages_of(Frame.from_bytes(data))
    except InputError:
        return []
