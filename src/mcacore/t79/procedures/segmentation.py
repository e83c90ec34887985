"""Cutting layer-2 frames into layer-1 units, and putting them together again (4.1.9).

A unit is the W octet followed by the channel's data field.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from mcacore.errors import InputError
from mcacore.t79.slots import INBOUND, OUTBOUND, Direction, check_direction

MOST_UNITS = 64
# The W octet. Its count is of valid octets in a last unit, and else of the units still to come.
_FIRST, _LAST, _COUNT = 0x80, 0x40, 0x3F
ONLY_UNIT = _FIRST | _LAST  # from this W octet up, a unit is a whole frame


class UnitSizes(NamedTuple):
    """The octets in the data field of a frame's first unit, and of each later one."""

    first: int
    later: int

    def of(self, index: int) -> int:
        return self.later if index else self.first

    def cut(self, frame: bytes) -> list[bytes]:
        """The octets of `frame` that each unit carries."""
        starts = range(self.first, len(frame), self.later)
        return [frame[: self.first], *(frame[start : start + self.later] for start in starts)]


def unit_sizes(channel: str, direction: str = OUTBOUND) -> UnitSizes:
    """The sizes on a logical channel."""
    if channel in ("BCCH", "PCH", "SCCH", "UPCH"):
        return UnitSizes(7, 10) if direction == INBOUND else UnitSizes(11, 11)
    if channel == "SACCH":
        return UnitSizes(6, 6)
    if channel in ("FACCH", "DACCH", "DCCH"):
        return UnitSizes(12, 12)
    raise InputError(
        f"{channel!r} carries no frames: use BCCH, PCH, SCCH, UPCH, SACCH, FACCH, DACCH or DCCH"
    )


def segment(frame: bytes, channel: str, *, direction: Direction = "outbound") -> list[bytes]:
    """Cut a frame into units for `channel`: each is the W octet and a zero-padded data field."""
    check_direction(direction)
    sizes = unit_sizes(channel, direction)
    pieces = sizes.cut(frame)
    if len(pieces) > MOST_UNITS:
        longest = sizes.first + (MOST_UNITS - 1) * sizes.later
        raise InputError(f"a frame on the {channel} has at most {longest} octets, not {len(frame)}")
    units = []
    for index, piece in enumerate(pieces):
        to_come = len(pieces) - 1 - index
        w = (_FIRST if index == 0 else 0) | (to_come if to_come else _LAST | len(piece))
        units.append(bytes([w]) + piece.ljust(sizes.of(index), b"\0"))
    return units


@dataclass(frozen=True)
class DamagedFrame:
    """A frame whose first unit arrived but not all others. A lost piece is None."""

    pieces: tuple[bytes | None, ...]

    @property
    def missing(self) -> tuple[int, ...]:
        """The numbers of the lost units."""
        return tuple(index for index, piece in enumerate(self.pieces) if piece is None)

    @property
    def head(self) -> bytes:
        """The octets before the first gap."""
        return b"".join(piece or b"" for piece in self.pieces[: self.missing[0]])


class Reassembler:
    """Joins the units of one logical channel into frames."""

    _GAPLESS = False

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._pieces: list[bytes | None] = []
        self._next = 0  # index of the unit that is due
        self._lost = 0  # since the last good unit

    def push(self, unit: bytes) -> list[bytes | DamagedFrame]:
        """Take a unit that passed its CRC, and return the frames that it ends."""
        if len(unit) < 2:
            raise InputError(f"a unit is the W octet and data, not {len(unit)} octets")
        w, data = unit[0], unit[1:]
        count = w & _COUNT
        if w in (0, ONLY_UNIT):  # a dummy, or a frame of no octets
            return []
        is_malformed = count > len(data) if w & _LAST else count == 0
        if is_malformed:
            self.counts["units_malformed"] += 1
            return self.lose()
        to_come, piece = (0, data[:count]) if w & _LAST else (count, data)
        ended: list[bytes | DamagedFrame] = []
        index = len(self._pieces) - 1 - to_come
        least = self._next + 1 if self._GAPLESS and self._lost else self._next
        if self._pieces and (w & _FIRST or index < least):
            ended = self.flush()
        if w & _FIRST:
            if not to_come:
                return [*ended, bytes(piece)]
            self._pieces, index = [None] * (to_come + 1), 0
        elif not self._pieces:
            self.counts["units_orphaned"] += 1
            return ended
        self._pieces[index] = piece
        self._next, self._lost = index + 1, 0
        return ended if to_come else self.flush()

    def lose(self) -> list[bytes | DamagedFrame]:
        """Note a unit that failed its CRC, and return the frame that this ends.

        Once the rest of a frame and the start of another may be gone, the counts in later units
        could fit by chance, so the frame is closed.
        """
        self._lost += 1
        return self.flush() if self._lost > len(self._pieces) - self._next else []

    def flush(self) -> list[bytes | DamagedFrame]:
        """End the frame in progress, if there is one."""
        pieces, self._pieces, self._next = self._pieces, [], 0
        if None in pieces:
            return [DamagedFrame(tuple(pieces))]
        return [b"".join(filter(None, pieces))] if pieces else []


class GaplessReassembler(Reassembler):
    """For a channel on which nothing comes between the units of a frame.

    If a unit was lost and yet none is missing, the next belongs to another frame.
    """

    _GAPLESS = True
