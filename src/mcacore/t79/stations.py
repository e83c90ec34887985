"""The bursts of mobile stations, sorted into uplink, direct mode and relay.

These links use the same sync words in other roles. One burst seldom tells which it is, but the
order of the words in a few of them does.
"""

import math
from collections import Counter

import numpy as np

from mcacore.t79 import blocks, slots
from mcacore.t79.bursts import Batch, Burst, Track
from mcacore.t79.control import UplinkControl
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import (
    CONTROL_SLOT,
    DIRECT_LINKS,
    IN_USE,
    INBOUND,
    MARKED,
    PICH_PARTS,
    SLOTS,
    SYNC_BURST,
)
from mcacore.t79.traffic import TrafficChannel

_CLEAR_LEAD, _LEAST_MEAN_FIT = 0.6, 0.8
_MOST_HELD = 2 * PICH_PARTS
_FOREIGN_FIT = 0.5  # below this a burst has none of its link's words
_SHORTEST = 2  # bursts; one alone may be noise
_CONTROL_WORDS = (IN_USE + CONTROL_SLOT, MARKED + CONTROL_SLOT)
_EVIDENCE_FOR_CALL, _EVIDENCE_FOR_SYNC_BURST = 15, 6  # neither has a CRC-16
_COLOUR_MEMORY = 0.8


class Stations:
    """Gives each track of bursts to a `Station`."""

    def __init__(self, reporter: Reporter, uplink: bool, scramble_code: int | None) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = UplinkControl(reporter) if uplink else None
        self._stations: dict[Track, Station] = {}

    @property
    def settled_until(self) -> float:
        return min((station.settled_until for station in self._stations.values()), default=math.inf)

    def read(self, batch: Batch) -> None:
        for burst in batch.bursts:
            if burst.track not in self._stations:
                station = Station(self._reporter, self._control, self._scramble_code, burst.slot)
                self._stations[burst.track] = station
            self._stations[burst.track].push(burst)
        for track in batch.ended:
            self._stations.pop(track).close()

    def close(self) -> None:
        if self._control:
            self._control.close()


class Station:
    """Holds the bursts of one track back until it is clear which link they belong to."""

    def __init__(
        self, reporter: Reporter, control: UplinkControl | None, code: int | None, first: Slot
    ) -> None:
        self._reporter, self._control, self._code = reporter, control, code
        self._quarter = int(first.time / slots.SLOT_SECONDS + 0.25) % SLOTS
        self._held: list[Burst] = []
        self._call: TrafficChannel | None = None
        self._place = Place("", 0)
        self._colour_votes = np.zeros(6)

    @property
    def settled_until(self) -> float:
        if self._held:
            return self._held[0].slot.time
        return self._call.settled_until if self._call else math.inf

    def push(self, burst: Burst) -> None:
        word = int(abs(burst.fits).argmax())
        inverted = bool(burst.fits[word] < 0)
        if word >= SYNC_BURST:
            self._take_sync_burst(burst, word, inverted)
            return
        if self._call and abs(burst.fits[_words_of(self._place)]).max() < _FOREIGN_FIT:
            self.close()
        if self._call:
            self._take(self._call, burst)
        elif (
            inverted and word in _CONTROL_WORDS and self._control and self._control.push(burst.slot)
        ):
            self._count(burst)
        else:
            self._held = [*self._held[1 - _MOST_HELD :], burst]
            if len(places := self._likely_places()) == 1:
                self._begin(places[0])

    def close(self) -> None:
        """End the call. A few bursts that fit two links count as the one whose unit they hold."""
        for place in self._likely_places():
            if self._holds_unit(place):
                self._begin(place)
                break
        if self._call:
            self._call.close()
        self._call, self._held = None, []

    def _take_sync_burst(self, burst: Burst, word: int, inverted: bool) -> None:
        links = [name for name, words in DIRECT_LINKS.items() if words.sync_burst == word]
        wanted = self._control is not None if inverted else bool(links)
        if not wanted or (burst.evidence < _EVIDENCE_FOR_SYNC_BURST and self._call is None):
            return
        place = Place(INBOUND, word % SLOTS) if inverted else Place(links[0], self._quarter)
        parameters = blocks.read_sync_burst(self._reporter, place, burst.slot)
        if parameters is None:
            return
        self._count(burst)
        call = self._call
        if call is None or call.has_traffic or place != self._place:
            self.close()
            call = self._begin(place)
        call.synchronise(burst.slot.frame, parameters)

    def _likely_places(self) -> list[Place]:
        """The links whose sequences of words fit the held bursts about as well as any."""
        evidence = sum(max(burst.evidence, 0) for burst in self._held)
        if len(self._held) < _SHORTEST or evidence < _EVIDENCE_FOR_CALL:
            return []
        fits = abs(np.array([burst.fits for burst in self._held]))
        frames = np.array([burst.slot.frame for burst in self._held])
        firsts = (frames + np.arange(PICH_PARTS)[:, None]) % PICH_PARTS == 0
        totals = {
            Place(link, self._quarter): max(
                np.where(firsts, fits[:, first], fits[:, later]).sum(1).max()
                for first, later in (words.voice, words.non_voice)
            )
            for link, words in DIRECT_LINKS.items()
        }
        for number in range(SLOTS if self._control else 0):
            place = Place(INBOUND, number)
            totals[place] = fits[:, _words_of(place)].max(1).sum()
        least = max(max(totals.values()) - _CLEAR_LEAD, _LEAST_MEAN_FIT * len(fits))
        return [place for place, total in totals.items() if total > least]

    def _holds_unit(self, place: Place) -> bool:
        trial = TrafficChannel(Reporter(Counter()), place)
        for burst in self._held:
            trial.push(burst.slot, *_role(place, burst)[:2])
        return trial.call.code is not None

    def _begin(self, place: Place) -> TrafficChannel:
        self._place, self._call = place, TrafficChannel(self._reporter, place, self._code)
        held, self._held = self._held, []
        for burst in held:
            self._take(self._call, burst)
        return self._call

    def _take(self, call: TrafficChannel, burst: Burst) -> None:
        self._count(burst)
        slot = burst.slot
        if self._place.direction == INBOUND:
            self._colour_votes *= _COLOUR_MEMORY
            self._colour_votes += slots.UP_TRAFFIC.take(slot.soft, "CC")
            slot = slot._replace(colour_code=slots.to_number(self._colour_votes < 0))
        marked, stolen, call.call.voice = _role(self._place, burst)
        call.push(slot, marked, stolen)

    def _count(self, burst: Burst) -> None:
        self._reporter.counts["bursts"] += 1
        if burst.track.mirrored:
            self._reporter.counts["mirrored"] += 1


def _words_of(place: Place) -> list[int]:
    """The words of a link's traffic, in pairs of which the first is the marked one."""
    if place.direction == INBOUND:
        return [MARKED + place.slot, IN_USE + place.slot]
    words = DIRECT_LINKS[place.direction]
    return [*words.voice, *words.non_voice]


def _role(place: Place, burst: Burst) -> tuple[bool, bool, bool | None]:
    """Whether a burst is marked, is stolen, and carries voice."""
    fits = burst.fits[_words_of(place)]
    best = int(abs(fits).argmax())
    if place.direction == INBOUND:
        return best == 0, bool(fits[best] > 0), None
    return best % 2 == 0, bool(fits[best] < 0), best < 2
