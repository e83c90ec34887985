"""Which radio connections show the same IMSI or TMSI."""

import re
import sqlite3
from collections import Counter
from ipaddress import ip_address
from itertools import count

from mcacore.lte import events as ev
from mcacore.lte.addresses import endpoint
from mcacore.lte.declarations import Line

_IMSI_IN_URI = re.compile(r"sips?:(\d{14,15})@")  # TS 23.003 13.4B
_RESPONSE_WINDOW_S = 1.0


class Identities:
    """A union-find over connections, IMSIs and TMSIs: a shared identity makes one group."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._execute = database.execute
        database.executescript("""
            CREATE TABLE names (name TEXT PRIMARY KEY, grouping) WITHOUT ROWID;
            CREATE INDEX by_group ON names (grouping, name);
            CREATE TABLE addresses (address, name, PRIMARY KEY (address, name)) WITHOUT ROWID;
        """)
        self._numbers = count()
        self._handed_on: Counter[int] = Counter()  # how often each TMSI went to another IMSI
        self._preamble: ev.Preamble | None = None

    def note(self, event: ev.Event) -> str:
        """Learn the identities in a radio event. Returns the name to ask `find` about later."""
        imsi, tmsi = getattr(event, "imsi", None), getattr(event, "tmsi", None)
        if isinstance(event, ev.Paging) and (imsi or tmsi is not None):
            return f"imsi {imsi}" if imsi else self._tmsi_name(tmsi or 0)
        name = f"connection {event.connection}"
        self._join(name, f"imsi {imsi}" if imsi else name)
        if tmsi is not None:
            holder, user = (self.imsis(self.find(n)) for n in (self._tmsi_name(tmsi), name))
            if holder and user and holder.isdisjoint(user):
                self._handed_on[tmsi] += 1
            self._join(name, self._tmsi_name(tmsi))
        if isinstance(event, ev.Nas):
            for address in filter(None, (event.address, event.second_address)):
                self._note_address(address, name)
        elif isinstance(event, ev.Preamble):
            self._preamble = event
        elif isinstance(event, ev.Grant) and self._preamble and _answers(event, self._preamble):
            self._join(name, f"connection {self._preamble.connection}")
        return name

    def note_request(self, request: ev.Sip) -> None:
        """A terminal registers, and calls in an emergency, under its IMSI."""
        for uri in request.sender:
            if request.source and (found := _IMSI_IN_URI.match(uri)):
                self._note_address(endpoint(request.source).host, f"imsi {found[1]}")

    def find(self, name: str) -> str | None:
        """The group that a name is in."""
        row = self._execute("SELECT grouping FROM names WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def imsis(self, group: str | None) -> set[str]:
        query = "SELECT substr(name, 6) FROM names WHERE grouping = ? AND name GLOB 'imsi *'"
        return {imsi for (imsi,) in self._execute(query, (group,))}

    def has_tmsi(self, group: str) -> bool:
        query = "SELECT 1 FROM names WHERE grouping = ? AND name GLOB 'tmsi *'"
        return bool(self._execute(query, (group,)).fetchone())

    def group_of(self, line: Line) -> str | None:
        """The group with a line's IMSI, or else the only one that had its address."""
        if line.imsi or line.address is None:
            return self.find(f"imsi {line.imsi}")
        query = (
            "SELECT DISTINCT name GLOB 'imsi *', grouping FROM addresses JOIN names USING (name)"
        )
        rows = self._execute(f"{query} WHERE address = ?", (_host_part(line.address.host),))
        holders = rows.fetchall()
        groups = {group for by_imsi, group in holders if by_imsi} or {group for _, group in holders}
        return groups.pop() if len(groups) == 1 else None

    def _tmsi_name(self, tmsi: int) -> str:
        return f"tmsi {tmsi} {self._handed_on[tmsi]}"

    def _note_address(self, address: str, name: str) -> None:
        self._execute("INSERT OR IGNORE INTO addresses VALUES (?, ?)", (_host_part(address), name))

    def _join(self, *names: str) -> None:
        groups = {name: self.find(name) for name in names}
        # The elder of two groups is mostly the larger, so it keeps its name.
        kept = min(filter(None, groups.values()), default=None) or f"{next(self._numbers):012}"
        for name, group in groups.items():
            if group is None:
                self._execute("INSERT INTO names VALUES (?, ?)", (name, kept))
            elif group != kept:
                self._execute("UPDATE names SET grouping = ? WHERE grouping = ?", (kept, group))


def _answers(grant: ev.Grant, preamble: ev.Preamble) -> bool:
    is_recent = abs(grant.time - preamble.time) < _RESPONSE_WINDOW_S
    return is_recent and (grant.capture, grant.rapid) == (preamble.capture, preamble.rapid)


def _host_part(address: str) -> str:
    """NAS assigns only the last eight bytes of an IPv6 address."""
    return ip_address(address).packed[-8:].hex()
