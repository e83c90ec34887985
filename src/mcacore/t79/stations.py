"""The bursts of mobile stations, sorted into uplink, direct mode and relay.

These links use the same sync words in other roles. One burst seldom tells which it is, but the
order of the words in a few of them does.
"""

import math
from collections import Counter
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.dqpsk import Bursts, Floats
from mcacore.t79 import blocks, modem, slots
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
from mcacore.t79.uplink_control import UplinkControl

_CLEAR_LEAD = 0.6  # in the summed fits of its words, by which one link beats another
_LEAST_MEAN_FIT = 0.8
_MOST_HELD = 2 * PICH_PARTS
_FOREIGN_FIT = 0.5  # below this a burst has none of its link's words
_SHORTEST = 2  # bursts; one alone may be noise, unless it has all of the following
_CERTAIN_FIT, _CERTAIN_EVIDENCE, _QUIET_GUARD = 0.99, 20, 0.25
_EMPTY_TAIL, _FILLED_TAIL = 0.35, 0.55  # shares of the power; only the uplink's traffic fills it
_CONTROL_WORDS = (IN_USE + CONTROL_SLOT, MARKED + CONTROL_SLOT)
_EVIDENCE_FOR_CALL, _EVIDENCE_FOR_SYNC_BURST = 15, 6  # neither has a CRC-16
_ECHOING_WORD, _ECHO_BITS = SYNC_BURST + 2, 16
_COLOUR_MEMORY = 7  # bursts (4.1.12)
_COLOUR_BITS = slots.UP_TRAFFIC.places["CC"]
# The words of each link's traffic, in pairs of which the first is the marked one.
_WORDS = {Place(INBOUND, number): [MARKED + number, IN_USE + number] for number in range(SLOTS)} | {
    Place(link, number): [*words.voice, *words.non_voice]
    for link, words in DIRECT_LINKS.items()
    for number in range(SLOTS)
}


_Numbers: TypeAlias = NDArray[np.intp]


class _Role(NamedTuple):
    """What the sync word of a traffic burst says."""

    marked: bool  # it opens a superframe, or a PICH word
    stolen: bool  # half of its traffic bits are FACCH or DACCH
    voice: bool | None  # only direct mode and relay tell


class _Burst(NamedTuple):
    slot: Slot
    word: int  # that fits best
    inverted: bool
    fits: Floats  # of every word: 1, or -1 if it is inverted
    evidence: float  # that it is no noise
    tail: float  # as in `Bursts`, like the next
    guard: float


class Stations:
    """Gives each track of bursts to a `Station`."""

    def __init__(self, reporter: Reporter, scramble_code: int | None, *, uplink: bool) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = UplinkControl(reporter) if uplink else None
        self._stations: dict[float, Station] = {}  # by track

    @property
    def settled_until(self) -> float:
        until = math.inf
        for station in self._stations.values():
            until = min(until, station.settled_until)
        return until

    def read(self, found: Bursts) -> None:
        """Prepare the bursts of each track together, then go through all in the order of time."""
        if not len(found.frame):
            return
        frames, words = found.frame.astype(int), abs(found.fits).argmax(1)
        inverted = found.fits[np.arange(len(words)), words] < 0
        colours = self._prepare(found, frames, words)
        times, tracks = modem.slot_time(found.start).tolist(), found.track.tolist()
        measured = found.scatter.tolist(), found.frequency.tolist()
        received = map(Slot, times, frames.tolist(), found.soft, *measured, colours.tolist())
        heard = zip(words.tolist(), inverted.tolist(), strict=True)
        for row, (track, slot, word) in enumerate(zip(tracks, received, heard, strict=True)):
            if slot.frame < 0:  # no burst, but the end of the track
                if track in self._stations:
                    self._stations.pop(track).close()
            elif role := (station := self._stations[track]).roles.get(word):
                station.take(slot, role)
            else:
                quality = found.evidence[row], found.tail[row], found.guard[row]
                station.push(_Burst(slot, *word, found.fits[row], *quality))

    def _prepare(self, found: Bursts, frames: _Numbers, words: _Numbers) -> _Numbers:
        """Show each station its bursts, and return their colour codes."""
        colours = np.zeros(len(frames), int)
        colour_bits = found.soft[:, _COLOUR_BITS] * (words < SYNC_BURST)[:, None]
        for track in dict.fromkeys(found.track[frames >= 0].tolist()):
            rows = np.flatnonzero((found.track == track) & (frames >= 0))
            if track not in self._stations:
                first = modem.slot_time(found.start[rows[0]]), bool(found.mirrored[rows[0]])
                self._stations[track] = Station(
                    self._reporter, self._control, self._scramble_code, *first
                )
            self._stations[track].look_ahead(frames[rows], found.soft[rows])
            colours[rows] = self._stations[track].vote_on_colours(colour_bits[rows])
        return colours

    def end_tracks(self) -> None:
        while self._stations:
            self._stations.pop(next(iter(self._stations))).close()

    def close(self, now: float) -> None:
        self.end_tracks()
        if self._control:
            self._control.close(now)


class Station:
    """Holds the bursts of one track back until it is clear which link they belong to."""

    def __init__(
        self,
        reporter: Reporter,
        control: UplinkControl | None,
        code: int | None,
        time: float,
        mirrored: bool,
    ) -> None:
        self.roles: dict[tuple[int, bool], _Role] = {}  # of the call, by word and inversion
        self._reporter, self._control, self._code = reporter, control, code
        # Which quarter of the frame the track lies in; direct mode has no other slot number.
        self._quarter = int(time / slots.SLOT_SECONDS + 0.25) % SLOTS
        self._mirrored = mirrored
        self._held: list[_Burst] = []
        self._call: TrafficChannel | None = None
        self._place = Place("", 0)
        self._beat = modem.Beat()
        self._colour_bits = np.zeros((_COLOUR_MEMORY, len(_COLOUR_BITS)), np.int8)  # the latest
        self._upcoming: tuple[int, Soft] | None = None  # a frame, and the slots from it on

    @property
    def settled_until(self) -> float:
        if self._held:
            return self._held[0].slot.time
        return self._call.settled_until if self._call else math.inf

    def look_ahead(self, frames: _Numbers, soft: Soft) -> None:
        """See the bursts that are about to come, so as to decode their units in one batch."""
        if len(frames) >= 2 * slots.SACCH_PARTS:
            by_frame = np.zeros((frames[-1] + 1 - frames[0], slots.SLOT_BITS), np.int8)
            by_frame[frames - frames[0]] = soft
            self._upcoming = int(frames[0]), by_frame
            if self._call:
                self._call.look_ahead(*self._upcoming)

    def vote_on_colours(self, heard: Soft) -> _Numbers:
        """The colour code at each burst, by its soft bits and those of the bursts before it."""
        known = np.concatenate([self._colour_bits, heard])
        self._colour_bits, totals = known[-_COLOUR_MEMORY:], known.cumsum(0)
        ones = totals[_COLOUR_MEMORY:] < totals[:-_COLOUR_MEMORY]
        return np.packbits(ones, 1)[:, 0] >> 2  # six bits, padded to eight

    def take(self, slot: Slot, role: _Role) -> None:
        """Take a burst of the call."""
        assert self._call
        self._count()
        if not self._beat.is_kept_by(slot.time):
            self._call.end_frames()
        marked, stolen, self._call.call.voice = role
        self._call.push(slot, marked, stolen)

    def push(self, burst: _Burst) -> None:
        """Take a burst whose word is not among `roles`."""
        if burst.word >= SYNC_BURST:
            self._take_sync_burst(burst)
            return
        if self._call and abs(burst.fits[_WORDS[self._place]]).max() < _FOREIGN_FIT:
            self.close()
        if self._call:
            self.take(burst.slot, _role(self._place, burst))
        elif (
            burst.inverted
            and burst.word in _CONTROL_WORDS
            and self._control
            and self._control.push(burst.slot)
        ):
            self._count()
        else:
            self._held = [*self._held[1 - _MOST_HELD :], burst]
            if len(places := self._likely_places()) == 1:
                self._begin(places[0])

    def close(self) -> None:
        """End the call. A few bursts count as the link whose unit they hold, or whose length."""
        if place := next(filter(self._holds_unit, self._likely_places()), self._place_by_length()):
            self._begin(place)
        if self._call:
            self._call.close()
        self._call, self._held, self.roles = None, [], {}

    def _take_sync_burst(self, burst: _Burst) -> None:
        if min(burst.tail, burst.guard) > _FILLED_TAIL:  # a downlink's, with the same word
            return
        burst = _realigned(burst)
        word, inverted = burst.word, burst.inverted
        links = [name for name, words in DIRECT_LINKS.items() if words.sync_burst == word]
        wanted = self._control is not None if inverted else bool(links)
        if not wanted or (burst.evidence < _EVIDENCE_FOR_SYNC_BURST and self._call is None):
            return
        place = Place(INBOUND, word % SLOTS) if inverted else Place(links[0], self._quarter)
        parameters = blocks.read_sync_burst(self._reporter, place, burst.slot)
        if parameters is None:
            return
        self._count()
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
        # For each phase that the PICH may have, which bursts would open a word of it.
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

    def _place_by_length(self) -> Place | None:
        """The link of a few bursts that are beyond doubt: those of the uplink are longer."""
        if not 0 < len(self._held) <= _SHORTEST or not all(map(_is_certain, self._held)):
            return None
        tail, places = np.mean([burst.tail for burst in self._held]), []
        if tail > _FILLED_TAIL and self._control:
            places = [Place(INBOUND, number) for number in range(SLOTS)]
        elif tail < _EMPTY_TAIL:
            places = [Place(link, self._quarter) for link in DIRECT_LINKS]
        words = {burst.word for burst in self._held}
        return next((place for place in places if words.issubset(_WORDS[place])), None)

    def _holds_unit(self, place: Place) -> bool:
        """Whether the held bursts, read as those of this link, give a unit with a good CRC."""
        trial = TrafficChannel(Reporter(Counter()), place)
        for burst in self._held:
            role = _role(place, burst)
            trial.push(burst.slot, role.marked, role.stolen)
        return trial.call.code is not None

    def _begin(self, place: Place) -> TrafficChannel:
        self._place, self._call = place, TrafficChannel(self._reporter, place, self._code)
        self.roles = _roles(place)
        if self._upcoming:
            self._call.look_ahead(*self._upcoming)
        held, self._held = self._held, []
        for burst in held:
            self.take(burst.slot, _role(self._place, burst))
        return self._call

    def _count(self) -> None:
        self._reporter.counts["bursts"] += 1
        if self._mirrored:
            self._reporter.counts["mirrored"] += 1


def _realigned(burst: _Burst) -> _Burst:
    """A sync burst at its true place. The end of SS3 also shows earlier, inverted."""
    if burst.word != _ECHOING_WORD:
        return burst
    slot, signs = burst.slot, slots.signs(slots.WORDS[_ECHOING_WORD]).astype(int)
    later = np.roll(slot.soft, -_ECHO_BITS)
    here, there = (abs(signs @ slots.UP_SYNC.take(soft, "SW")) for soft in (slot.soft, later))
    if here >= there:
        return burst
    slot = slot._replace(time=slot.time + _ECHO_BITS / 2 / modem.SYMBOL_RATE, soft=later)
    return burst._replace(slot=slot, inverted=not burst.inverted)


def _is_certain(burst: _Burst) -> bool:
    """Whether it is surely a mobile's, and neither noise nor a downlink's slot."""
    is_clear = abs(burst.fits[burst.word]) > _CERTAIN_FIT and burst.evidence > _CERTAIN_EVIDENCE
    return is_clear and burst.guard < _QUIET_GUARD


@cache
def _roles(place: Place) -> dict[tuple[int, bool], _Role]:
    """By word and inversion. The uplink's words are inverted as a rule, and upright if stolen."""
    is_uplink = place.direction == INBOUND
    return {
        (word, inverted): _Role(
            marked=index % 2 == 0,
            stolen=inverted != is_uplink,
            voice=None if is_uplink else index < 2,
        )
        for index, word in enumerate(_WORDS[place])
        for inverted in (False, True)
    }


def _role(place: Place, burst: _Burst) -> _Role:
    """By that one of the link's words which fits best."""
    word = _WORDS[place][abs(burst.fits[_WORDS[place]]).argmax()]
    return _roles(place)[word, burst.fits[word] < 0]
