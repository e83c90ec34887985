"""Which radio connections belong to the same terminal."""

import sqlite3
from ipaddress import ip_address

from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.declarations import Declarations, Line

_UNIDENTIFIED = "unidentified"


class Terminals:
    """A union-find over connections, IMSIs and TMSIs: a shared identity makes one terminal."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._execute = database.execute
        database.executescript("""
            CREATE TABLE names (name PRIMARY KEY, terminal) WITHOUT ROWID;
            CREATE INDEX by_owner ON names (terminal);
            CREATE TABLE addresses (address, name, PRIMARY KEY (address, name)) WITHOUT ROWID;
        """)
        self.count = 0
        self._single = True
        self._chosen: set[str] = set()

    def note(self, event: ev.Event) -> str:
        """Learn the identities in an event. Returns the name to ask `owner` about later."""
        identities = _identities(event)
        if isinstance(event, ev.Paging) and identities:
            return identities[0]
        name = f"connection {event.connection}"
        for identity in identities:
            self._join(identity, name)
        if isinstance(event, ev.Nas) and event.address:
            row = _host_part(event.address), name
            self._execute("INSERT OR IGNORE INTO addresses VALUES (?, ?)", row)
        return name

    def settle(self, declared: Declarations) -> None:
        """Decide how many terminals there are, and which of them the user means."""
        query = "SELECT count(DISTINCT terminal) FROM names WHERE name LIKE ?"
        imsis, tmsis, groups = (
            self._execute(query, (pattern,)).fetchone()[0] for pattern in ("imsi %", "tmsi %", "%")
        )
        # Ciphering hides the allocation of a TMSI, so one IMSI and one TMSI count as one terminal.
        self._single = imsis <= 1 and tmsis <= 1
        if imsis and declared.imsi and not self._find(f"imsi {declared.imsi}"):
            raise InputError(f"imsi: the capture has IMSIs, but not {declared.imsi}")
        own = [Line(imsi=declared.imsi)] if declared.imsi else map(Line, declared.terminal)
        lines = [self._known_as(line) for line in declared.lines]
        # A line that cannot be found may be any terminal, so none is left out.
        if not self._single and all(lines):
            self._chosen = set().union(*map(self._known_as, own), *lines)
        self.count = 1 if self._single or self._chosen else groups

    def owner(self, name: str) -> str | None:
        """The terminal behind a name from `note`, or None if it is not under test."""
        terminal = self._find(name)
        if terminal is None and not name.startswith("connection"):
            return None  # somebody else was paged
        if self._single or terminal is None:
            return _UNIDENTIFIED
        return terminal if not self._chosen or terminal in self._chosen else None

    def has(self, event: ev.Event, line: Line) -> bool:
        """Whether the event's connection shows the line's IMSI or was given its address."""
        return self._find(f"connection {event.connection}") in self._known_as(line)

    def _known_as(self, line: Line) -> set[str]:
        names = [f"imsi {line.imsi}"]
        if line.address and not line.imsi:
            query = "SELECT name FROM addresses WHERE address = ?"
            names = [name for (name,) in self._execute(query, (_host_part(line.address.host),))]
        return set(filter(None, map(self._find, names)))

    def _find(self, name: str) -> str | None:
        row = self._execute("SELECT terminal FROM names WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def _join(self, identity: str, connection: str) -> None:
        groups = self._find(identity), self._find(connection)
        # The elder of two groups is mostly the larger, so it keeps its name.
        kept = min(filter(None, groups), default=None)
        if kept is None:
            self.count += 1
            kept = f"{self.count:012}"
        for name, group in zip((identity, connection), groups, strict=True):
            if group is None:
                self._execute("INSERT INTO names VALUES (?, ?)", (name, kept))
            elif group != kept:
                self._execute("UPDATE names SET terminal = ? WHERE terminal = ?", (kept, group))


def _identities(event: ev.Event) -> list[str]:
    values = {kind: getattr(event, kind, None) for kind in ("imsi", "tmsi")}
    return [f"{kind} {value}" for kind, value in values.items() if value is not None]


def _host_part(address: str) -> str:
    """NAS assigns only the last eight bytes of an IPv6 address."""
    return ip_address(address).packed[-8:].hex()
