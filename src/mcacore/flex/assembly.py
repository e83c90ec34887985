"""Make records of entries: join fragments, and name the members of groups (RCR STD-43 4, 5.2)."""

from bisect import bisect
from collections import Counter
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from mcacore.flex import capcodes, kanji, messages
from mcacore.flex.messages import Fragment
from mcacore.flex.modem import FRAMES_PER_CYCLE
from mcacore.flex.parser import Entry
from mcacore.records import Record

_FRAGMENT_WAIT = 128  # frames: the most that the standard allows, on a shared channel
_MOST_FRAGMENTS = 512
_MOST_PENDING = 1024
_MOST_MEMBERS = 4096
_CLOCK = attrgetter("clock")


@dataclass(slots=True)
class Place:
    """Where an entry was heard."""

    time: float
    clock: int
    """Counts frames, and does not wrap."""
    mode: str
    phase: str
    cycle: int | None
    frame: int | None
    patience: int = 0
    """For how many frames further copies of this frame may come."""


@dataclass(slots=True)
class _Message:
    """The fragments so far of one page, in the order in which they were first sent."""

    capcode: int | None
    labels: dict[str, Any]
    places: list[Place]
    fragments: list[Fragment]

    @property
    def deadline(self) -> int:
        """The clock after which no more of it can come."""
        place = self.places[-1]
        return place.clock + place.patience + _FRAGMENT_WAIT * self.fragments[-1].header.more

    def excludes(self, place: Place, fragment: Fragment) -> bool:
        """Whether the fragment must belong to a later message with the same number."""
        if fragment.header.is_first and place.clock >= self.places[0].clock:
            return True
        ended = not self.fragments[-1].header.more and place.clock >= self.places[-1].clock
        return ended or len(self.places) >= _MOST_FRAGMENTS

    def insert(self, place: Place, fragment: Fragment, labels: dict[str, Any]) -> None:
        """A fragment that only a repeat brought may belong before the others."""
        index = bisect(self.places, place.clock, key=_CLOCK)
        self.places.insert(index, place)
        self.fragments.insert(index, fragment)
        self.labels = self.labels | labels if fragment.header.is_first else labels | self.labels


class Assembler:
    """Holds what spans frames."""

    def __init__(self, counts: Counter[str], *, keep_failed: bool, shift_jis: bool) -> None:
        self._counts, self._keep_failed, self._shift_jis = counts, keep_failed, shift_jis
        # By capcode, vector type and message number.
        self._pending: dict[tuple[int | None, int, int], _Message] = {}
        self._groups: dict[tuple[int, int], list[int]] = {}  # by slot and the clock when due
        self._early: list[tuple[Place, Entry]] = []  # group pages that await their instructions
        self._patience = 0

    def add(self, place: Place, entry: Entry) -> list[Record]:
        """The records that an entry completes."""
        self._patience = place.patience
        members = self._members(place, entry) if entry.labels else None
        if members == [] and place.patience and not entry.failed:
            self._early.append((place, entry))  # a later copy may yet bring the instructions
            return []
        return self._add(place, entry, members)

    def _members(self, place: Place, entry: Entry) -> list[int] | None:
        """The pagers that were told to listen, or None if the address is not a temporary one."""
        slot = capcodes.temporary_slot(entry.capcode)
        return None if slot is None else list(self._groups.get((slot, place.clock), ()))

    def _add(self, place: Place, entry: Entry, members: list[int] | None) -> list[Record]:
        labels = entry.labels if members is None else entry.labels | {"group_members": members}
        if entry.failed:
            return self._failure(place, entry, labels)
        if entry.fragment:
            return self._add_fragment(place, entry.capcode, labels, entry.fragment)
        values = entry.values
        if "slot" in values and entry.capcode and place.frame is not None:
            wait = (values["target_frame"] - place.frame - 1) % FRAMES_PER_CYCLE + 1
            group = self._groups.setdefault((values["slot"], place.clock + wait), [])
            if entry.capcode not in group and len(group) < _MOST_MEMBERS:
                group.append(entry.capcode)
        self._counts["instructions" if values["type"] == "instruction" else "pages"] += 1
        return [self.record(place, entry.capcode, values, labels)]

    def expire(self, clock: float) -> list[Record]:
        """Give up on whatever was due before `clock`."""
        if not (self._groups or self._pending or self._early):
            return []
        records = []
        early, self._early = self._early, []
        for place, entry in early:
            if place.clock + place.patience <= clock:
                records += self._add(place, entry, self._members(place, entry))
            else:
                self._early.append((place, entry))
        for slot, due in list(self._groups):
            if due + self._patience < clock:
                del self._groups[slot, due]
        for key, message in list(self._pending.items()):
            if message.deadline < clock:
                records.append(self._close(self._pending.pop(key)))
        return records

    def _add_fragment(
        self, place: Place, capcode: int | None, labels: dict[str, Any], fragment: Fragment
    ) -> list[Record]:
        records = []
        key = (capcode, fragment.type, fragment.header.message_number)
        message = self._pending.get(key)
        if message is None or message.excludes(place, fragment):
            if message or len(self._pending) >= _MOST_PENDING:
                given_up = key if message else next(iter(self._pending))
                records.append(self._close(self._pending.pop(given_up)))
            message = self._pending[key] = _Message(capcode, labels, [place], [fragment])
        elif message.fragments[-1] != fragment:  # else it was sent again
            message.insert(place, fragment, labels)
        ended = not message.fragments[-1].header.more
        if ended and not (place.patience and any(messages.gaps(message.fragments))):
            records.append(self._close(self._pending.pop(key)))
        return records

    def _close(self, message: _Message) -> Record:
        fragments = message.fragments
        values, texts, signature_holds = messages.join(fragments)
        labels = message.labels.copy()
        labels["fragments"] = [
            {"cycle": place.cycle, "frame": place.frame, "text": texts[number]}
            for number, place in enumerate(message.places)
        ]
        if any(messages.gaps(fragments)):
            labels |= {"damaged": "lost fragment", "checksum_valid": False}
        elif not signature_holds:
            labels |= {"damaged": "signature", "checksum_valid": False}
        self._counts["incomplete" if "damaged" in labels else "pages"] += 1
        return self.record(message.places[-1], message.capcode, values, labels)

    def _failure(self, place: Place, entry: Entry, labels: dict[str, Any]) -> list[Record]:
        self._counts[f"{entry.failed}_failed"] += 1
        if not self._keep_failed:
            return []
        marks = {"failed": entry.failed, "damaged": entry.failed, "checksum_valid": False}
        values = entry.values or {"type": None, "text": None}
        return [self.record(place, entry.capcode, values, labels | marks)]

    def record(
        self, place: Place, capcode: int | None, values: dict[str, Any], labels: dict[str, Any]
    ) -> Record:
        """With the keys that every FLEX record has."""
        if self._shift_jis and "character_bits" in values:
            text = kanji.decode(bytes.fromhex(values["bytes_hex"]), values["character_bits"])
            values = values if text is None else values | {"type": "kanji", "text": text}
        keys = {
            "capcode": capcode,
            "type": None,  # `values` has this and the text, which keep their places here
            "text": None,
            "mode": place.mode,
            "phase": place.phase,
            "cycle": place.cycle,
            "frame": place.frame,
            **values,
            **labels,
        }
        return Record("flex", place.time, keys)
