"""Handing out slots (4.4.4.3.3.8) and link channel numbers (4.3.3)."""

from collections.abc import Collection, Container, Iterable, Iterator
from functools import cache
from itertools import combinations

from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.call import Call

Place = tuple[int, int]
"""A frequency number and a position in the frame."""

# 512 is left out: its low nine bits would not scramble at all.
_LCNS = [lcn for lcn in range(1, 1024) if lcn != 512]


class LinkNumbers:
    """Goes round all numbers, so that late repetitions cannot be taken for a new call's."""

    def __init__(self) -> None:
        self._next = 0

    def take(self, in_use: Container[int]) -> int | None:
        """Return a number that is not in use, if there is one."""
        for _ in _LCNS:
            lcn = _LCNS[self._next]
            self._next = (self._next + 1) % len(_LCNS)
            if lcn not in in_use:
                return lcn
        return None


@cache
def _patterns(count: int, arbitrary: bool) -> list[tuple[int, ...]]:
    """Return the sets of positions, those in pairs three slots apart first."""

    def unpaired(pattern: tuple[int, ...]) -> int:
        return sum(
            (position + FRAME_SLOTS // 2) % FRAME_SLOTS not in pattern for position in pattern
        )

    patterns = sorted(combinations(range(FRAME_SLOTS), count), key=unpaired)
    return [pattern for pattern in patterns if arbitrary or unpaired(pattern) <= 1]


def _on_one_carrier(free: dict[int, set[int]], pattern: tuple[int, ...]) -> Iterator[list[Place]]:
    for frequency, positions in free.items():
        if positions.issuperset(pattern):
            yield [(frequency, position) for position in pattern]


def _on_two_carriers(free: dict[int, set[int]], pattern: tuple[int, ...]) -> Iterator[list[Place]]:
    for first, second in combinations(free, 2):
        rest = [position for position in pattern if position not in free[first]]
        rest = rest or [position for position in pattern if position in free[second]][-1:]
        if 0 < len(rest) < len(pattern) and free[second].issuperset(rest):
            own = [(first, position) for position in pattern if position not in rest]
            yield own + [(second, position) for position in rest]


def find_slots(call: Call, available: Iterable[Place]) -> list[Place] | None:
    """Choose a call's slots, in the order of 4.4.4.3.3.7. No two share a position in the frame.

    Carriers are tried in the order in which they first appear in `available`.
    """
    free: dict[int, set[int]] = {}
    for frequency, position in available:
        free.setdefault(frequency, set()).add(position)
    count = len(call.modes)
    if count == 1:
        return next(([(f, min(positions))] for f, positions in free.items()), None)
    if call.cross_coupled:
        ways = [_on_one_carrier] if call.fleet_wide else [_on_one_carrier, _on_two_carriers]
    else:
        ways = [_on_two_carriers, _on_one_carrier] if call.two_carriers else [_on_one_carrier]
    patterns = _patterns(count, call.cross_coupled or call.any_slot_pattern)
    return next((found for way in ways for p in patterns for found in way(free, p)), None)


def is_fixed_pattern(places: Collection[Place]) -> bool:
    """Whether slots lie in pairs three apart, but for one."""
    return tuple(sorted(position for _, position in places)) in _patterns(len(places), False)
