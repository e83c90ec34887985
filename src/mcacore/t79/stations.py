"""The bursts of mobile stations, sorted into uplink, direct mode and relay.

These links use the same sync words in other roles. One burst seldom tells which it is, but the
order of the words in a few of them does.
"""

import math
from collections import Counter, defaultdict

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
    Soft,
)
from mcacore.t79.traffic import TrafficChannel

_CLEAR_LEAD, _LEAST_MEAN_FIT = 0.6, 0.8
_MOST_HELD = 2 * PICH_PARTS
_FOREIGN_FIT = 0.5  # below this a burst has none of its link's words
_SHORTEST = 2  # bursts; one alone may be noise
_CONTROL_WORDS = (IN_USE + CONTROL_SLOT, MARKED + CONTROL_SLOT)
_EVIDENCE_FOR_CALL, _EVIDENCE_FOR_SYNC_BURST = 15, 6  # neither has a CRC-16
_COLOUR_MEMORY = 0.8
_COLOUR_BITS = slots.UP_TRAFFIC.places["CC"]
# The words of each link's traffic, in pairs of which the first is the marked one.
_WORDS = {Place(INBOUND, number): [MARKED + number, IN_USE + number] for number in range(SLOTS)} | {
    Place(link, number): [*words.voice, *words.non_voice]
    for link, words in DIRECT_LINKS.items()
    for number in range(SLOTS)
}


class Stations:
    """Gives each track of bursts to a `Station`."""

    def __init__(self, reporter: Reporter, uplink: bool, scramble_code: int | None) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = UplinkControl(reporter) if uplink else None
        self._stations: dict[Track, Station] = {}

    @property
    def settled_until(self) -> float:
        return min((station.settled_until for station in self._stations.values()), default=math.inf)

    def look_ahead(self, batches: list[Batch]) -> None:
        """See the batches that are about to be read, so as to decode their units together."""
        coming: defaultdict[Track, list[Slot]] = defaultdict(list)
        for batch in batches:
            for burst in batch.bursts:
                coming[burst.track].append(burst.slot)
        for track, run in coming.items():
            if track not in self._stations:
                station = Station(self._reporter, self._control, self._scramble_code, run[0])
                self._stations[track] = station
            self._stations[track].look_ahead(run)

    def read(self, batch: Batch) -> None:
        """Take a batch that `look_ahead` has seen."""
        for burst in batch.bursts:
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
        self._colour_votes = [0.0] * 6
        self._upcoming: tuple[int, Soft] | None = None  # a frame, and the slots from it on

    @property
    def settled_until(self) -> float:
        if self._held:
            return self._held[0].slot.time
        return self._call.settled_until if self._call else math.inf

    def look_ahead(self, run: list[Slot]) -> None:
        if len(run) < 2 * slots.SACCH_PARTS:
            return
        first = run[0].frame
        soft = np.zeros((run[-1].frame + 1 - first, slots.SLOT_BITS), np.int8)
        soft[[slot.frame - first for slot in run]] = [slot.soft for slot in run]
        self._upcoming = first, soft
        if self._call:
            self._call.look_ahead(first, soft)

    def push(self, burst: Burst) -> None:
        sizes = list(map(abs, burst.fits))
        word = sizes.index(max(sizes))
        inverted = burst.fits[word] < 0
        if word >= SYNC_BURST:
            self._take_sync_burst(burst, word, inverted)
            return
        if self._call and all(sizes[own] < _FOREIGN_FIT for own in _WORDS[self._place]):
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
            totals[place] = fits[:, _WORDS[place]].max(1).sum()
        least = max(max(totals.values()) - _CLEAR_LEAD, _LEAST_MEAN_FIT * len(fits))
        return [place for place, total in totals.items() if total > least]

    def _holds_unit(self, place: Place) -> bool:
        trial = TrafficChannel(Reporter(Counter()), place)
        for burst in self._held:
            trial.push(burst.slot, *_role(place, burst)[:2])
        return trial.call.code is not None

    def _begin(self, place: Place) -> TrafficChannel:
        self._place, self._call = place, TrafficChannel(self._reporter, place, self._code)
        if self._upcoming:
            self._call.look_ahead(*self._upcoming)
        held, self._held = self._held, []
        for burst in held:
            self._take(self._call, burst)
        return self._call

    def _take(self, call: TrafficChannel, burst: Burst) -> None:
        self._count(burst)
        slot = burst.slot
        if self._place.direction == INBOUND:
            slot = slot._replace(colour_code=self._vote_on_colour(slot))
        marked, stolen, call.call.voice = _role(self._place, burst)
        call.push(slot, marked, stolen)

    def _vote_on_colour(self, slot: Slot) -> int:
        code, votes = 0, self._colour_votes
        for index, heard in enumerate(slot.soft[_COLOUR_BITS].tolist()):
            votes[index] = vote = _COLOUR_MEMORY * votes[index] + heard
            code = 2 * code + (vote < 0)
        return code

    def _count(self, burst: Burst) -> None:
        self._reporter.counts["bursts"] += 1
        if burst.track.mirrored:
            self._reporter.counts["mirrored"] += 1


def _role(place: Place, burst: Burst) -> tuple[bool, bool, bool | None]:
    """Whether a burst is marked, is stolen, and carries voice."""
    words = _WORDS[place]
    sizes = [abs(burst.fits[word]) for word in words]
    best = sizes.index(max(sizes))
    fit = burst.fits[words[best]]
    if place.direction == INBOUND:
        return best == 0, fit > 0, None
    return best % 2 == 0, fit < 0, best < 2
