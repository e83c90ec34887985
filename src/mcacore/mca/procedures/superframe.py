"""Where a CAC's broadcast, call and packet slots fall in time (4.3.8.1)."""

from bisect import bisect_left
from functools import lru_cache

from mcacore.mca.modem import FRAME_SLOTS

# The two lengths of the additional control channel information.
CACS_PER_SHORT_MESSAGE = 3
CACS_PER_MESSAGE = 6


def cac_number(fleet_id: int, cac_count: int) -> int:
    """Return the CAC system that a fleet uses (4.4.1.1)."""
    return fleet_id % cac_count + 1


@lru_cache(maxsize=256)
def _waits(positions: tuple[int, ...]) -> list[int]:
    return [1 + min((p - here - 1) % FRAME_SLOTS for p in positions) for here in range(FRAME_SLOTS)]


def next_at(after: int, positions: tuple[int, ...]) -> int:
    """Return the first slot later than `after` that has one of these positions in its frame."""
    return after + _waits(positions)[after % FRAME_SLOTS]


@lru_cache(maxsize=64)
def _offsets(head: int, positions: tuple[int, ...], length: int) -> tuple[int, ...]:
    in_frame = sorted((position - head) % FRAME_SLOTS for position in positions)
    return tuple(
        FRAME_SLOTS * (n // len(in_frame)) + in_frame[n % len(in_frame)] for n in range(length)
    )


class Superframe:
    """A cycle of Sb + Sc + Sd slots at `positions` of each frame, with its head in slot `head`."""

    def __init__(
        self, head: int, positions: tuple[int, ...], bcch: int, calls: int, upch: int
    ) -> None:
        self.head, self.bcch, self.calls = head, bcch, calls
        self._offsets = _offsets(head % FRAME_SLOTS, positions, bcch + calls + upch)
        self.period = FRAME_SLOTS * len(self._offsets) // len(positions)

    def locate(self, now: int) -> tuple[int, int]:
        """Return which cycle the CAC's slot `now` is in, and which slot of it, both from 0."""
        cycle, offset = divmod(now - self.head, self.period)
        return cycle, bisect_left(self._offsets, offset)

    def call_group(self, fleet_id: int) -> int:
        """Return a fleet's call group number Nk, from 1."""
        return (fleet_id - 1) % self.calls + 1

    def is_call_slot(self, now: int, group: int) -> bool:
        """Whether a slot is a call group's."""
        return (now - self.head) % self.period == self._offsets[self.bcch + group - 1]

    def next_call_slot(self, after: int, group: int) -> int:
        """Return a call group's first slot later than `after`."""
        offset = self._offsets[self.bcch + group - 1]
        return after + 1 + (self.head + offset - after - 1) % self.period
