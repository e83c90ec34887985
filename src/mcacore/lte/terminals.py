"""Which of the radio events are those of the terminal under test.

A group of connections is the terminal's own, is shown to be another's, or is untied. Others' events
are dropped. The rules then run without the untied events and again with them, and a verdict stands
only if both runs give it: a stranger's message proves nothing, but it may break a silence.
"""

import sqlite3
from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePath
from typing import NamedTuple

from mcacore.errors import InputError
from mcacore.lte.declarations import Declarations, Line
from mcacore.lte.identities import Identities

SHARED = "*"  # in place of a terminal, for what concerns them all
_UNTIED = "?"
_MAX_COMPARED = 16  # with more terminals and none chosen, each is judged on its own events alone
_MAC_KINDS = "'Preamble', 'Grant', 'Uplink', 'ContentionResolved', 'RlcStatus'"
_BROADCAST_KINDS = "'Cell', 'AccessControl', 'Backoff'"


class View(NamedTuple):
    """The events of one `terminal`, or else of all but those named in `without`."""

    terminal: str | None = None
    without: tuple[str, ...] = (_UNTIED,)


class _Group(NamedTuple):
    name: str
    first: float
    last: float
    is_ciphered: bool
    signals: bool  # it has more than MAC events
    imsis: frozenset[str]
    has_tmsi: bool

    def differs_from(self, other: "_Group") -> bool:
        if self.imsis and other.imsis:
            return self.imsis.isdisjoint(other.imsis)
        return self._outlasts_start_of(other) or other._outlasts_start_of(self)

    def _outlasts_start_of(self, other: "_Group") -> bool:
        """Whether it goes by a TMSI alone while the other is known to hold a different one.

        Ciphering hides a new TMSI, and a terminal may drop its TMSI and return under its IMSI.
        """
        by_tmsi = self.has_tmsi and not self.imsis
        return by_tmsi and other.has_tmsi and not other.is_ciphered and self.last > other.first


class Terminals:
    """Gives each stored radio event to its terminal.

    `views` has one entry for each terminal to be judged. `wider_views` adds the events that may be
    that terminal's too, and is empty if there are none. `count` is above 1 if there are several
    terminals and the user has chosen none.
    """

    def __init__(
        self, database: sqlite3.Connection, names: Identities, declared: Declarations, has_sip: bool
    ) -> None:
        self._database, self._names, self._declared = database, names, declared
        self.views: list[View] = []
        self.wider_views: list[View] = []
        self.warnings: list[str] = []
        self.count = 1
        groups = {group.name: group for group in self._groups()}
        shows_imsis = any(group.imsis for group in groups.values())
        if declared.imsi and shows_imsis and not names.group_of(Line(imsi=declared.imsi)):
            raise InputError(f"imsi: the capture has IMSIs, but not {declared.imsi}")
        identified = [group for group in groups.values() if group.imsis or group.has_tmsi]
        count = _count(identified)
        if count == 1 and identified:
            # The circuit-switched network's log has no identity in common with LTE's.
            query = "UPDATE events SET terminal = ? WHERE kind = 'EmergencySetup'"
            database.execute(query, (identified[0].name,))
        is_declared = bool(declared.imsi or declared.terminal or declared.lines)
        own = self._own(groups) if is_declared else {}
        if declared.sole_terminal:
            first = next(iter(own.values() or groups), "")
            self._keep({name: own.get(name, first) for name in groups})
        elif own or (is_declared and (has_sip or count > 1)):
            self._choose(own, groups)
        else:
            self._judge_each(groups, identified, count)
            if is_declared and groups:
                self.warnings.append(
                    "the radio side shows neither the declared IMSI nor the address; "
                    "its only terminal was taken to be the one under test"
                )
        self.views = self.views or [View()]

    def _groups(self) -> Iterator[_Group]:
        self._database.create_function("group_of", 1, self._names.find)
        self._database.executescript(f"""
            UPDATE events SET terminal = group_of(terminal) WHERE terminal != '{SHARED}';
            DELETE FROM events WHERE terminal IS NULL;  -- somebody else was paged
        """)
        for name, first, last, is_ciphered, signals in self._database.execute(f"""
            SELECT terminal, min(time), max(time), max(kind = 'Ciphered'),
                max(kind NOT IN ({_MAC_KINDS}))
            FROM events WHERE terminal != '{SHARED}' GROUP BY terminal
        """):
            imsis, has_tmsi = frozenset(self._names.imsis(name)), self._names.has_tmsi(name)
            yield _Group(name, first, last, is_ciphered, signals, imsis, has_tmsi)

    def _own(self, groups: dict[str, _Group]) -> dict[str, str]:
        """The groups that the declarations lead to, each with the name of its SIM."""
        declared = self._declared
        own: dict[str, str] = {}
        by_imsi = self._tied(Line(imsi=declared.imsi), groups)
        by_address = [name for a in declared.terminal for name in self._tied(Line(a), groups)]
        # A log of one terminal need not label its connections.
        unlabelled = filter(None, [self._names.find("connection ")])
        sims = [[*(by_imsi or by_address), *unlabelled]]
        for sim in (*sims, *(self._tied(line, groups) for line in declared.lines)):
            own |= {name: sim[0] for name in sim if name in groups}
        return own

    def _tied(self, line: Line, groups: dict[str, _Group]) -> list[str]:
        if group := groups.get(self._names.group_of(line) or ""):
            is_mixed = len(group.imsis) > 1 and not group.imsis <= set(self._declared.imsis)
            return [] if is_mixed else [group.name]
        if line.capture is None:
            return []
        query = f"SELECT DISTINCT terminal, capture FROM events WHERE terminal != '{SHARED}'"
        rows, file = self._database.execute(query), PurePath(line.capture).name
        return [name for name, capture in rows if PurePath(capture).name == file]

    def _choose(self, own: dict[str, str], groups: dict[str, _Group]) -> None:
        # A line that cannot be found may be any terminal.
        all_found = own and all(self._tied(line, groups) for line in self._declared.lines)
        known = [groups[name] for name in own if groups[name].imsis or groups[name].has_tmsi]
        untied = [
            name
            for name, group in groups.items()
            if name not in own and not (all_found and known and all(map(group.differs_from, known)))
        ]
        # What only another terminal's log has heard need not have reached this one.
        captures = "SELECT capture FROM events WHERE terminal != ? GROUP BY capture"
        self._database.create_function("is_own", 1, own.__contains__)
        broadcasts = self._database.execute(
            f"UPDATE events SET terminal = ? WHERE kind IN ({_BROADCAST_KINDS}) "
            f"AND capture IN ({captures} HAVING NOT max(is_own(terminal)))",
            (_UNTIED, SHARED),
        )
        self._keep(own | dict.fromkeys([*untied, _UNTIED], _UNTIED))
        if untied or broadcasts.rowcount:
            self.wider_views = [View(without=())]
        if any(groups[name].signals or not own for name in untied):
            self.warnings.append(
                "radio signalling that is not tied to the terminal was no evidence; declare an "
                "imsi that it shows, or sole_terminal if it is all the terminal's"
            )

    def _keep(self, owners: dict[str, str]) -> None:
        self._database.create_function("owner", 1, owners.get)
        self._database.executescript(f"""
            UPDATE events SET terminal = owner(terminal) WHERE terminal != '{SHARED}';
            DELETE FROM events WHERE terminal IS NULL;
        """)
        self.views = [View(name) for name in sorted(set(owners.values()) - {_UNTIED})]

    def _judge_each(self, groups: dict[str, _Group], identified: list[_Group], count: int) -> None:
        self.views = [View(name) for name, group in groups.items() if group.signals]
        if len(self.views) > 1 and len(identified) <= _MAX_COMPARED:
            others = [
                tuple(
                    other.name
                    for other in identified
                    if other.differs_from(group) and other != group
                )
                for group in identified
            ]
            self.wider_views = [View(without=names) for names in dict.fromkeys(others or [()])]
        self.count = count
        if count > 1:
            self.warnings.append(
                f"the radio side shows {count} terminals, and each was judged; "
                "declare an imsi to choose one"
            )


def _count(identified: list[_Group]) -> int:
    """How many terminals there are; 1 if all the groups may be the same."""
    several = (
        len(identified) > _MAX_COMPARED
        or any(len(group.imsis) > 1 for group in identified)
        or any(one.differs_from(other) for one, other in combinations(identified, 2))
    )
    return sum(len(group.imsis) or 1 for group in identified) if several else 1
