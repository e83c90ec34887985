"""The downlink's control slot: which logical channel a unit belongs to, and what it assigns."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import Bits
from mcacore._keys import Fields
from mcacore.errors import InputError
from mcacore.t79 import coding
from mcacore.t79.messages import layer3, summary
from mcacore.t79.messages.announcements import assignments, channel_order, own_frequency
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.messages.words import Collision
from mcacore.t79.modem import Slot
from mcacore.t79.procedures.segmentation import ONLY_UNIT, Reassembler
from mcacore.t79.reporter import FrameReader, Place, Reporter
from mcacore.t79.slots import (
    ALL_ONES,
    CONTROL_SLOT,
    DOWN_CONTROL,
    OUTBOUND,
    SLOTS,
    SUPERFRAME,
    Soft,
)

_LONGEST_HOLD = 2 * SUPERFRAME  # frames to wait for a broadcast
_ASSIGNMENT_SECONDS = 10.0  # for which an assignment is believed before its call begins
_UNIT_OCTETS, _OCTETS = 12, 15  # a unit; and with it the counter S, the bits E and a padding bit
_E_BITS, _E_MASK = Collision.LENGTH, (1 << Collision.LENGTH) - 1
_OCTET_WEIGHTS = np.array([1 << 16, 1 << 8, 1])
_CAC_PLACES, _CAC_SIGNS = DOWN_CONTROL.places["CAC"], DOWN_CONTROL.signs["CAC"][ALL_ONES]
_FEW = 16  # units, which cost less to read than to sift
_NO_NEWS = Collision().to_int()  # the uplink is free, and nothing is echoed
_DOWN = Place(OUTBOUND, CONTROL_SLOT)
_CHANNEL_OF = {
    **dict.fromkeys(("Broadcast Information", "System Expanded Information"), "BCCH"),
    **dict.fromkeys(("Paging", "Group Call Paging"), "PCH"),
}


# A control slot: its W octet and data, its position or -1 if the CRC fails, the bits E, the rank of
# the decoder's path, and the number of dummy units that were passed over before it.
Decoded: TypeAlias = tuple[bytes, int, int, int, int]


def read_units(soft: Soft, rows: list[int]) -> dict[int, Decoded]:
    """Decode these slots in one batch, and return those that matter."""
    if not rows:
        return {}
    descrambled = soft.take(rows, 0).take(_CAC_PLACES, 1)
    descrambled *= _CAC_SIGNS
    decoded = coding.CAC_OUTBOUND.decode(descrambled, paths=coding.CAC_OUTBOUND_PATHS)
    packed = np.packbits(decoded.bits, 1)
    kept: Sequence[int] = range(len(rows))
    if len(rows) > _FEW:
        kept = _mattering(packed, decoded.ok & (decoded.rank == 0), rows)
    octets, oks, ranks = packed.tobytes(), decoded.ok.tolist(), decoded.rank.tolist()
    units, due = {}, 0
    for n in kept:
        start = n * _OCTETS
        tail = int.from_bytes(octets[start + _UNIT_OCTETS : start + _OCTETS]) >> 1
        position = (tail >> _E_BITS) - 1 if oks[n] else -1
        unit = octets[start : start + _UNIT_OCTETS]
        units[rows[n]], due = (unit, position, tail & _E_MASK, ranks[n], n - due), n + 1
    return units


def _mattering(octets: Bits, is_sure: NDArray[np.bool_], rows: list[int]) -> list[int]:
    """All but dummy units that bring no news in E, and count on from one neighbour to the other."""
    tails = octets[:, _UNIT_OCTETS:] @ _OCTET_WEIGHTS >> 1
    counters = tails >> _E_BITS
    sound = is_sure & (counters >= 1) & (counters <= SUPERFRAME)
    in_step = sound[1:] & sound[:-1] & ((counters[1:] - counters[:-1]) % SUPERFRAME == 1)
    if rows[-1] - rows[0] > SLOTS * (len(rows) - 1):
        in_step &= np.diff(rows) == SLOTS
    matters = (octets[:, 0] != 0) | (tails & _E_MASK != _NO_NEWS)
    matters[1:-1] |= ~(in_step[1:] & in_step[:-1])
    matters[0] = matters[-1] = True
    kept: list[int] = np.flatnonzero(matters).tolist()
    return kept


class _Unit(NamedTuple):
    slot: Slot
    data: bytes | None  # None if it was lost; a dummy begins with a W octet of 0
    position: int | None
    after_jump: bool = False  # samples were lost, perhaps with units in them


class _UndividedReader(FrameReader):
    """Without a broadcast all control slots are read as one channel, named by its messages."""

    def name_of(self, values: Fields) -> str:
        values["channel_assumed"] = True
        channel = "SCCH"
        for message in values["layer3"]:  # only its one RT message can tell
            channel = _CHANNEL_OF.get(message["name"], channel)
        return channel


class DownlinkControl:
    """Units are held back until a broadcast says how the superframe is divided (4.1.13).

    `on_jump` is called when samples prove to be lost.
    """

    def __init__(self, reporter: Reporter, on_jump: Callable[[], None]) -> None:
        self._reporter, self._on_jump = reporter, on_jump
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
        if self._held:
            return self._held[0].slot.time
        # A frame that is never finished is reported at its last slot.
        return self._last.time if self._last and self._reporter.keep_failed else math.inf

    def keeps_count(self, first_index: int, units: dict[int, Decoded]) -> bool:
        """Whether these units, by slots after this index, show no sign of lost samples."""
        origins = {
            ((first_index + row) // SLOTS - position) % SUPERFRAME
            for row, (_, position, _, _, _) in units.items()
            if position >= 0
        }
        if self._origin is not None:
            origins.add(self._origin % SUPERFRAME)
        return len(origins) <= 1

    def assigned_code(self, number: int, time: float) -> int | None:
        """The scramble code for a call that begins now in a slot of this carrier."""
        assigned_at, code = self._assigned.pop(number, (-math.inf, 0))
        return code if time - assigned_at < _ASSIGNMENT_SECONDS else None

    def take(self, slot: Slot, decoded: Decoded) -> None:
        """Take a control slot."""
        unit, position, collision, rank, dummies = decoded
        self._due += dummies
        if slot.frame != self._due or self._held:
            self._move_to(slot)
        self._last, self._due, origin = slot, slot.frame + 1, self._origin
        expected = origin is None or (slot.frame - origin) % SUPERFRAME == position
        # A path from down the list has had more chances at the CRC, so its position must fit too.
        if not (0 <= position < SUPERFRAME and (expected or rank == 0)):
            self._reporter.fail("units_failed", _DOWN, "CAC", slot, "CRC")
            self._admit(slot, None, None)
            return
        if not expected:
            self.interrupt()
        self._origin = slot.frame - position
        self._reporter.counts["units"] += 1 + dummies
        if self._order is None:
            self._admit(slot, unit, position)
        elif unit[0]:
            self._read(slot, unit, position)
        if collision != _NO_NEWS and self._reporter.layer1:
            fields = Collision.describe(collision)
            text = summary.of_collision(fields)
            values = {"position": position, "fields": fields, "summary": text}
            self._reporter.add(_DOWN, "CAC", slot, values)

    def interrupt(self) -> None:
        """Note that samples were lost. No frame may go on across that."""
        self._on_jump()
        for scout in self._scouts:
            scout.flush()
        if self._last and self._held is not None:
            self._held.append(_Unit(self._last, None, None, after_jump=True))
        elif self._last:
            self._close_readers(self._last)

    def _move_to(self, slot: Slot) -> None:
        """Count the frames that were skipped on the way to this slot as lost units."""
        if self._last and slot.frame > self._due:
            for frame in range(self._due, slot.frame)[-4 * SUPERFRAME :]:
                self._admit(slot._replace(frame=frame), None, None)
        if self._held and slot.frame - self._held[0].slot.frame >= _LONGEST_HOLD:
            self._stop_holding()

    def close(self) -> None:
        if self._last:
            self._stop_holding()
            self._close_readers(self._last)
        self._last = None

    def _close_readers(self, slot: Slot) -> None:
        for reader in (*self._readers.values(), self._undivided):
            reader.close(slot)

    def _admit(self, slot: Slot, data: bytes | None, position: int | None) -> None:
        """Read a unit or hold it back, and look in it for the first broadcast."""
        if self._held is None:
            self._read(slot, data, position)
        else:
            self._held.append(_Unit(slot, data, position))
        if self._order is None and data and 0 < data[0] < ONLY_UNIT:  # a broadcast needs more
            ended = {frame for scout in self._scouts[position:] for frame in scout.push(data)}
            for frame in sorted(frame for frame in ended if isinstance(frame, bytes)):
                self._learn(_messages_in(frame), slot)
        if self._held and self._order:
            self._stop_holding()

    def _stop_holding(self) -> None:
        held, self._held = self._held or [], None
        for slot, data, position, after_jump in held:
            if after_jump:
                self._close_readers(slot)
            else:
                self._read(slot, data, position)

    def _read(self, slot: Slot, data: bytes | None, position: int | None) -> None:
        """Give a unit to the reader of its logical channel."""
        if position is None and self._origin is not None:
            position = (slot.frame - self._origin) % SUPERFRAME
        reader: FrameReader = self._undivided
        if self._order and position is not None:
            reader = self._readers[self._order[position]]
        if data is None:
            reader.lose(slot)
        elif data[0] and (messages := reader.push(data, slot, {"position": position})):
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
