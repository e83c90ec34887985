"""What a rule reads: one view of the timeline, in order."""

import heapq
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from mcacore.lte import events as ev
from mcacore.lte.declarations import Declarations
from mcacore.lte.terminals import View
from mcacore.lte.timeline import SHARED_KINDS, Timeline, thread_of

E = TypeVar("E", bound=ev.Event)


@dataclass(frozen=True)
class Log:
    """With `lagged`, each time is later by the steps back that came before it."""

    timeline: Timeline
    view: View
    lagged: bool = False

    @property
    def declared(self) -> Declarations:
        return self.timeline.declared

    def select(
        self, *kinds: type[E], after: ev.Event | None = None, before: ev.Event | None = None
    ) -> Iterator[E]:
        """The events of these kinds, in order. SIP has methods of its own."""
        streams = [self._query(self._where(kind), after) for kind in kinds]
        for event in heapq.merge(*streams, key=position):
            if before and position(event) >= position(before):
                return
            if isinstance(event, kinds):
                yield event

    def latest(self, kind: type[E], before: ev.Event) -> E | None:
        """The last event of a kind before another."""
        found = next(self._query(self._where(kind), before, backwards=True), None)
        return found if isinstance(found, kind) else None

    def sip_requests(self, method: str, after: ev.Event | None = None) -> Iterator[ev.Sip]:
        """The requests of one method, in order and with all their copies."""
        return _sip(self._query({"kind": method}, after))

    def sip_responses(self, after: ev.Event | None = None) -> Iterator[ev.Sip]:
        return self.select(ev.Sip, after=after)

    def sip_call(self, call_id: str) -> Iterator[ev.Sip]:
        """All the messages with one Call-ID."""
        return _sip(self._query({"thread": f"call {call_id}"}))

    def thread(self, event: ev.Event, *, backwards: bool = False) -> Iterator[ev.Event]:
        """What follows under the same Call-ID or on the same radio connection."""
        return self._query({"thread": thread_of(event)}, event, backwards=backwards)

    def runs_for(self, event: ev.Event) -> float:
        """For how many seconds the capture that holds `event` goes on after it."""
        spans = self.timeline.spans
        end = min(map(self._end, [event.capture] if event.capture in spans else spans))
        return max(0.0, round(end - event.time, 6))

    def shows_terminal(
        self, start: ev.Event, seconds: float, *, sip: bool, line: int | None = None
    ) -> bool:
        """Whether a capture with the terminal's own SIP, or else its own radio messages, runs for
        `seconds` from `start`. Only there would its messages show."""
        senders = (name for name, used in self.timeline.sip_senders if line in (None, used))
        return any(
            self.timeline.spans[capture].start <= start.time
            and round(self._end(capture) - start.time, 6) >= seconds
            for capture in (senders if sip else self._uplink_captures)
        )

    @cached_property
    def orphans(self) -> list[ev.Sip]:
        """Responses to INVITEs of the terminal that the log has lost, a second or more apart."""
        found: list[ev.Sip] = []
        for response in self.sip_responses():
            is_new = not found or abs(response.time - found[-1].time) >= 1
            if is_new and response.method == "INVITE" and not response.from_terminal:
                sent = (m for m in self.sip_call(response.call_id) if m.status is None)
                if not any((m.method, m.cseq) == ("INVITE", response.cseq) for m in sent):
                    found.append(response)
        return found

    @cached_property
    def _uplink_captures(self) -> list[str]:
        tests, values = self._tests({"terminal": self.view.terminal} if self.view.terminal else {})
        query = f"SELECT DISTINCT capture FROM events WHERE is_uplink AND {tests}"
        return [capture for (capture,) in self.timeline.database.execute(query, values)]

    def _end(self, capture: str) -> float:
        span = self.timeline.spans[capture]
        return span.end + span.lag * self.lagged

    def _where(self, kind: type[ev.Event]) -> dict[str, str]:
        if self.view.terminal is None or issubclass(kind, SHARED_KINDS):
            return {"kind": kind.__name__}
        return {"terminal": self.view.terminal, "kind": kind.__name__}

    def _tests(self, where: dict[str, str]) -> tuple[str, list[object]]:
        tests = [f"{column} = ?" for column in where] + ["terminal != ?"] * len(self.view.without)
        return " AND ".join(tests or ["1"]), [*where.values(), *self.view.without]

    def _query(
        self, where: dict[str, str], anchor: ev.Event | None = None, *, backwards: bool = False
    ) -> Iterator[ev.Event]:
        """The events with these column values, leading away from `anchor`."""
        tests, values = self._tests(where)
        if anchor:
            tests += f" AND (time, frame, rowid) {'<' if backwards else '>'} (?, ?, ?)"
            values += position(anchor)
        order = "time DESC, frame DESC, rowid DESC" if backwards else "time, frame, rowid"
        query = f"SELECT body, lag, time, frame, rowid FROM events WHERE {tests} ORDER BY {order}"
        for body, lag, *place in self.timeline.database.execute(query, values):
            event: ev.Event = pickle.loads(body)
            object.__setattr__(event, "_position", tuple(place))
            if self.lagged:
                object.__setattr__(event, "time", event.time + lag)
            yield event


def position(event: ev.Event) -> tuple[float, int, int]:
    """Frames keep their order in the file, and events of one instant that in which they came."""
    return event._position or (event.time, 0, 0)


def _sip(events: Iterator[ev.Event]) -> Iterator[ev.Sip]:
    return (event for event in events if isinstance(event, ev.Sip))
