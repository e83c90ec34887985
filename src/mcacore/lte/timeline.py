"""Events in order and by terminal, in a temporary database so that memory stays bounded."""

import math
import pickle
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath
from typing import get_args

from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.addresses import endpoint
from mcacore.lte.clock import Span, keep_file_order, place_in_file
from mcacore.lte.declarations import Declarations, Line
from mcacore.lte.identities import Identities
from mcacore.lte.terminals import SHARED, Terminals

SHARED_KINDS = (ev.Sip, ev.Attempt, ev.Alive, ev.Unreadable, ev.Cell, ev.AccessControl, ev.Backoff)
# What shows that a log holds the terminal's side of the radio link.
_UPLINK_KINDS = (
    ev.ConnectionRequest,
    ev.BearerReady,
    ev.HandoverDone,
    ev.HandoverFailure,
    ev.MeasurementReport,
    ev.Preamble,
    ev.Uplink,
    ev.RlcStatus,
)
_SIP_METHODS = {"INVITE", "ACK", "CANCEL", "BYE", "REGISTER"}
_MAX_ADDRESSES = 8


class Timeline:
    """All events of one check, which the rules read through a `Log`. Close it after use."""

    terminals: Terminals

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.layers: set[ev.Layer] = set()
        self.start = math.inf
        self.spans: dict[str, Span] = defaultdict(Span)
        self.sip_addresses: set[str] = set()
        self.sip_senders: set[tuple[str, int | None]] = set()  # the terminal's captures and lines
        self.unreadable: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.database = sqlite3.connect("")
        columns = "terminal, thread, kind, capture, frame, time, lag, is_uplink, body"
        self.database.execute(f"CREATE TABLE events ({columns})")
        self._identities = Identities(self.database)

    def close(self) -> None:
        self.database.close()

    def load(self, events: Iterable[ev.Event]) -> None:
        """Take in every event, then work out where it stands and whose it is."""
        for event in events:
            self._add(event)
        if not self.spans:
            raise InputError("there are no events to check")
        self.start = min(span.start for span in self.spans.values())
        keep_file_order(self.database, self.spans)
        for attempt in self.declared.attempts:
            time = self._clock(attempt.time)
            query = "SELECT ifnull(max(lag), 0) FROM events WHERE time <= ?"
            (lag,) = self.database.execute(query, (time,)).fetchone()
            self._store(ev.Attempt(time=time, kind=attempt.kind), lag)
        has_sip = "sip" in self.layers
        self.terminals = Terminals(self.database, self._identities, self.declared, has_sip)
        self.database.executescript("""
            CREATE INDEX by_terminal ON events (terminal, kind, time, frame);
            CREATE INDEX by_kind ON events (kind, time, frame);
            CREATE INDEX by_thread ON events (thread, time, frame);
        """)

    def line_of(self, event: ev.Event) -> int | None:
        """Which of the declared lines an event belongs to, counted from 0."""
        for number, line in enumerate(self.declared.lines):
            if line.capture and PurePath(line.capture).name == PurePath(event.capture).name:
                return number
            if self._is_on(event, line):
                return number
        return None

    def _is_on(self, event: ev.Event, line: Line) -> bool:
        if isinstance(event, ev.Sip):
            own = event.source if event.from_terminal else event.destination
            return bool(own and line.address and line.address.covers(endpoint(own)))
        group = self._identities.find(f"connection {event.connection}")
        return group is not None and group == self._identities.group_of(line)

    def _add(self, event: ev.Event) -> None:
        if not isinstance(event, ev.Event):
            raise TypeError(f"expected an event of mcacore.lte.events, not {type(event).__name__}")
        if not math.isfinite(event.time):
            raise InputError(f"{event}: the time must be finite, not {event.time}")
        direction = getattr(event, "direction", None)
        if direction not in (None, *get_args(ev.Direction)):
            raise InputError(f"{event}: direction must be outbound or inbound, not {direction!r}")
        self.spans[event.capture].include(event)
        if event.layer:
            self.layers.add(event.layer)
        if isinstance(event, ev.Alive):
            self.layers |= event.layers
        if isinstance(event, ev.Sip):
            self._add_sip(event)
        elif isinstance(event, ev.Unreadable):
            self._add_unreadable(event)
        else:
            self._store(event)

    def _add_unreadable(self, event: ev.Unreadable) -> None:
        hosts = (address.host for address in self.declared.addresses)
        if not event.source or endpoint(event.source).host in hosts:
            self.unreadable.add(event.what)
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
        if message.from_terminal:
            self.sip_senders.add((message.capture, self.line_of(message)))
            if message.status is None:
                self._identities.note_request(message)
        if message.method in _SIP_METHODS:
            self._store(message)

    def _store(self, event: ev.Event, lag: float = 0.0) -> None:
        self.counts[type(event).__name__] += 1
        terminal = SHARED if isinstance(event, SHARED_KINDS) else self._identities.note(event)
        keys = terminal, thread_of(event), _kind(event), event.capture, place_in_file(event)
        row = *keys, event.time, lag, is_radio_uplink(event), pickle.dumps(event)
        self.database.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def _clock(self, moment: float | datetime) -> float:
        time = moment.timestamp() if isinstance(moment, datetime) else self.start + moment
        if not self.start <= time <= (end := max(s.end + s.lag for s in self.spans.values())):
            span = f"{end - self.start:.3f} s"
            raise InputError(f"attempts: {moment} lies outside the capture, which lasts {span}")
        return time


def is_radio_uplink(event: ev.Event) -> bool:
    if isinstance(event, ev.Nas | ev.Ciphered):
        return event.direction == "inbound"
    return isinstance(event, _UPLINK_KINDS)


def thread_of(event: ev.Event) -> str:
    return f"call {event.call_id}" if isinstance(event, ev.Sip) else f"radio {event.connection}"


def _kind(event: ev.Event) -> str:
    """SIP requests are filed by method, so that a rule need not read them all."""
    if isinstance(event, ev.Sip) and event.status is None:
        return event.method
    return type(event).__name__
