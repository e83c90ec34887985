"""Events sorted by time and by terminal, in a temporary database so that memory stays bounded."""

import heapq
import math
import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import PurePath
from typing import TypeVar, get_args

from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.addresses import endpoint
from mcacore.lte.declarations import Declarations, Line
from mcacore.lte.terminals import Terminals

E = TypeVar("E", bound=ev.Event)

_SHARED = "*"  # in place of a terminal, for what concerns them all
_SHARED_KINDS = (ev.Sip, ev.Attempt, ev.Cell, ev.AccessControl, ev.EmergencySetup)
_SIP_METHODS = {"INVITE", "ACK", "CANCEL", "BYE", "REGISTER"}
_MAX_ADDRESSES = 8


class Timeline:
    """All events of one check. Close it after use."""

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.layers: set[ev.Layer] = set()
        self.start = math.inf
        self.ends: dict[str, float] = {}
        self.sip_addresses: set[str] = set()
        self.counts: Counter[str] = Counter()
        self._line_captures: dict[int | None, str] = {}
        self._database = sqlite3.connect("")
        self._database.execute("CREATE TABLE events (terminal, thread, kind, time, body)")
        self.terminals = Terminals(self._database)

    def close(self) -> None:
        self._database.close()

    def load(self, events: Iterable[ev.Event]) -> None:
        """Take in every event, then work out whose each one is."""
        for event in events:
            self._add(event)
        if not self.ends:
            raise InputError("there are no events to check")
        for attempt in self.declared.attempts:
            self._store(ev.Attempt(time=self._clock(attempt.time), kind=attempt.kind))
        self.terminals.settle(self.declared)
        self._database.create_function("owner", 1, self.terminals.owner)
        self._database.executescript(f"""
            UPDATE events SET terminal = owner(terminal) WHERE terminal != '{_SHARED}';
            DELETE FROM events WHERE terminal IS NULL;
            CREATE INDEX by_terminal ON events (terminal, kind, time);
            CREATE INDEX by_kind ON events (kind, time);
            CREATE INDEX by_thread ON events (thread, time);
        """)

    def logs(self) -> Iterator["Log"]:
        """A view for each terminal on the radio side; one at least."""
        query = "SELECT DISTINCT terminal FROM events WHERE terminal != ?"
        views = (Log(self, name) for (name,) in self._database.execute(query, (_SHARED,)))
        yield next(views, Log(self))
        yield from views

    def query(
        self, where: dict[str, str], anchor: ev.Event | None = None, *, backwards: bool = False
    ) -> Iterator[ev.Event]:
        """The events with these column values, leading away from `anchor`."""
        tests = [f"{column} = ?" for column in where]
        values: list[object] = [*where.values()]
        if anchor:
            tests.append(f"(time, rowid) {'<' if backwards else '>'} (?, ?)")
            values += position(anchor)
        order = "time DESC, rowid DESC" if backwards else "time, rowid"
        query = f"SELECT rowid, body FROM events WHERE {' AND '.join(tests)} ORDER BY {order}"
        for row, body in self._database.execute(query, values):
            event: ev.Event = pickle.loads(body)
            object.__setattr__(event, "_row", row)
            yield event

    def line_of(self, event: ev.Event) -> int | None:
        """Which of the declared lines an event belongs to, counted from 0."""
        for number, line in enumerate(self.declared.lines):
            if line.capture and PurePath(line.capture).name == PurePath(event.capture).name:
                return number
            if _uses(event, line) if isinstance(event, ev.Sip) else self.terminals.has(event, line):
                return number
        return None

    def end_of_line(self, line: int) -> float:
        """When the capture that holds a line's calls ends; infinite if none is known to."""
        return self.ends[self._line_captures[line]] if line in self._line_captures else math.inf

    def _add(self, event: ev.Event) -> None:
        if not isinstance(event, ev.Event):
            raise TypeError(f"expected an event of mcacore.lte.events, not {type(event).__name__}")
        if not math.isfinite(event.time):
            raise InputError(f"{event}: the time must be finite, not {event.time}")
        direction = getattr(event, "direction", None)
        if direction not in (None, *get_args(ev.Direction)):
            raise InputError(f"{event}: direction must be outbound or inbound, not {direction!r}")
        self.start = min(self.start, event.time)
        self.ends[event.capture] = max(self.ends.get(event.capture, event.time), event.time)
        if event.layer:
            self.layers.add(event.layer)
        if isinstance(event, ev.Alive):
            self.layers |= event.layers
        elif isinstance(event, ev.Sip):
            self._add_sip(event)
        else:
            self._store(event)

    def _add_sip(self, message: ev.Sip) -> None:
        if message.direction is None:
            if not (message.source and message.destination):
                raise InputError(f"{message}: give direction, or source and destination")
            ends = endpoint(message.source), endpoint(message.destination)
            sent, received = (any(a.covers(end) for a in self.declared.addresses) for end in ends)
            if len(self.sip_addresses) < _MAX_ADDRESSES:
                same_host = ends[0].host == ends[1].host
                self.sip_addresses.update(str(end) if same_host else end.host for end in ends)
            if sent == received:
                self.counts["sip_ambiguous"] += sent
                return
            message = replace(message, direction=ev.direction_of(sent))
        self.counts["sip"] += 1
        if self.declared.lines:
            self._line_captures[self.line_of(message)] = message.capture
        if message.method in _SIP_METHODS:
            self._store(message)

    def _store(self, event: ev.Event) -> None:
        self.counts[type(event).__name__] += 1
        terminal = _SHARED if isinstance(event, _SHARED_KINDS) else self.terminals.note(event)
        row = terminal, _thread(event), _kind(event), event.time, pickle.dumps(event)
        self._database.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?)", row)

    def _clock(self, moment: float | datetime) -> float:
        time = moment.timestamp() if isinstance(moment, datetime) else self.start + moment
        if not self.start <= time <= (end := max(self.ends.values())):
            span = f"{end - self.start:.3f} s"
            raise InputError(f"attempts: {moment} lies outside the capture, which lasts {span}")
        return time


@dataclass(frozen=True)
class Log:
    """What a rule reads: one terminal's events, or with no `terminal` those of all."""

    timeline: Timeline
    terminal: str | None = None

    @property
    def declared(self) -> Declarations:
        return self.timeline.declared

    def select(
        self, *kinds: type[E], after: ev.Event | None = None, before: ev.Event | None = None
    ) -> Iterator[E]:
        """The events of these kinds, in order. SIP has methods of its own."""
        streams = [self.timeline.query(self._where(kind), after) for kind in kinds]
        for event in heapq.merge(*streams, key=position):
            if before and position(event) >= position(before):
                return
            if isinstance(event, kinds):
                yield event

    def latest(self, kind: type[E], before: ev.Event) -> E | None:
        """The last event of a kind before another."""
        found = next(self.timeline.query(self._where(kind), before, backwards=True), None)
        return found if isinstance(found, kind) else None

    def sip_requests(self, method: str, after: ev.Event | None = None) -> Iterator[ev.Sip]:
        """The requests of one method, in order and with all their copies."""
        found = self.timeline.query({"kind": method}, after)
        return (event for event in found if isinstance(event, ev.Sip))

    def sip_responses(self, after: ev.Event | None = None) -> Iterator[ev.Sip]:
        return self.select(ev.Sip, after=after)

    def thread(self, event: ev.Event, *, backwards: bool = False) -> Iterator[ev.Event]:
        """What follows in the same SIP call or on the same radio connection."""
        return self.timeline.query({"thread": _thread(event)}, event, backwards=backwards)

    def runs_for(self, event: ev.Event) -> float:
        """For how many seconds the capture that holds `event` goes on after it."""
        ends = self.timeline.ends
        return round(ends.get(event.capture, min(ends.values())) - event.time, 6)

    def _where(self, kind: type[ev.Event]) -> dict[str, str]:
        if self.terminal is None or issubclass(kind, _SHARED_KINDS):
            return {"kind": kind.__name__}
        return {"terminal": self.terminal, "kind": kind.__name__}


def position(event: ev.Event) -> tuple[float, int]:
    """Events of the same instant keep the order in which they came."""
    return event.time, event._row


def _uses(message: ev.Sip, line: Line) -> bool:
    own = message.source if message.from_terminal else message.destination
    return bool(own and line.address and line.address.covers(endpoint(own)))


def _kind(event: ev.Event) -> str:
    """SIP requests are filed by method, so that a rule need not read them all."""
    if isinstance(event, ev.Sip) and event.status is None:
        return event.method
    return type(event).__name__


def _thread(event: ev.Event) -> str:
    return f"call {event.call_id}" if isinstance(event, ev.Sip) else f"radio {event.connection}"
