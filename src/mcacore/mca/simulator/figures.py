"""What a simulation counts: set-up times, blocking, queueing and collisions."""

import statistics
from collections import Counter

from mcacore.fields import Json
from mcacore.mca.messages import CommonAccessControl
from mcacore.mca.modem import FRAME_SLOTS, SLOT_SECONDS
from mcacore.mca.procedures import Arrival, Event, Notice, OutboundSlot
from mcacore.mca.simulator.medium import Sent
from mcacore.mca.simulator.nodes import MobileNode, ZoneNode

_BLOCKED = ("congestion", "timed_out")


def _share(part: float, whole: float) -> float | None:
    return round(part / whole, 4) if whole else None


def _seconds(slots: list[int]) -> Json:
    if not slots:
        return None
    ordered = sorted(slots)
    picks = {
        "mean": statistics.fmean(ordered),
        "median": statistics.median(ordered),
        "p95": ordered[len(ordered) * 95 // 100],
        "max": ordered[-1],
    }
    return {name: round(value * SLOT_SECONDS, 3) for name, value in picks.items()}


def _random_subslots(slot: OutboundSlot) -> list[int]:
    control = slot.control
    if not isinstance(control, CommonAccessControl):
        return []
    both = enumerate((control.subslot_1, control.subslot_2), start=1)
    return [number for number, access in both if not (access.individual or access.upch)]


class Figures:
    """Watches the air and the stations' notices."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._failures: Counter[str] = Counter()
        self._set_up: list[int] = []
        self._waits: list[int] = []
        self._queued_at: dict[tuple[ZoneNode, int], int] = {}

    def outbound(self, slot: OutboundSlot) -> None:
        """Count a slot's use."""
        if isinstance(slot.control, CommonAccessControl):
            self._counts["subslots"] += len(_random_subslots(slot))
        elif slot.control and slot.control.user_assignment:
            self._counts["busy slots"] += 1

    def inbound(self, answered: OutboundSlot, bursts: list[Sent], arrivals: list[Arrival]) -> None:
        """Count the random accesses in an inbound slot."""
        subslots = _random_subslots(answered)
        for sent in bursts:
            if sent.burst.subslot in subslots:
                self._counts.update(bursts=1, collided=bool(sent.rivals(bursts)))
        self._counts["received"] += sum(a.subslot in subslots and bool(a.payload) for a in arrivals)

    def at_mobile(self, now: int, node: MobileNode, notice: Notice) -> None:
        """Count how a mobile's own calls and messages turn out."""
        if notice.event in (Event.MESSAGE_SENT, Event.MESSAGE_FAILED):
            self._counts[notice.event] += 1
            self._counts["unconfirmed"] += notice.detail == "unconfirmed"
        elif notice.event is Event.CONNECTED and node.placed(notice):
            self._set_up.append(now - node.dialled_at)
        elif notice.event is Event.FAILED and node.placed(notice):
            self._failures[notice.detail] += 1

    def at_repeater(self, now: int, zone: ZoneNode, notice: Notice) -> None:
        """Count how long calls wait in the busy queue."""
        if notice.event is Event.QUEUED:
            self._queued_at[zone, notice.lcn] = now
        elif notice.event in (Event.CONNECTED, Event.FAILED):
            queued_at = self._queued_at.pop((zone, notice.lcn), None)
            if notice.event is Event.CONNECTED:
                self._counts["assigned"] += 1
                self._waits += [] if queued_at is None else [now - queued_at]

    def report(self, slots: int) -> dict[str, Json]:
        """Return the figures for a run of so many slots."""
        counts, failures = self._counts, self._failures
        calls = len(self._set_up) + failures.total()
        return {
            "simulated_s": round(slots * SLOT_SECONDS, 3),
            "calls": calls,
            "connected": len(self._set_up),
            "failed": dict(failures.most_common()),
            "blocking": _share(sum(failures[reason] for reason in _BLOCKED), calls),
            "set_up_s": _seconds(self._set_up),
            "assignments": counts["assigned"],
            "queued": len(self._waits),
            "queue_wait_s": _seconds(self._waits),
            "carried_erlangs": _share(FRAME_SLOTS * counts["busy slots"], slots),
            "messages_sent": counts[Event.MESSAGE_SENT],
            "messages_unconfirmed": counts["unconfirmed"],
            "messages_failed": counts[Event.MESSAGE_FAILED],
            "random_subslots": counts["subslots"],
            "random_bursts": counts["bursts"],
            "bursts_collided": counts["collided"],
            "bursts_received": counts["received"],
        }
