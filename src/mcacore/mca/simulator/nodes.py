"""The stations of a running simulation, with the people and telephones that work them."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from random import Random

from mcacore.mca.burst import TIME_ALIGNMENT_STEP
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures import Call, Event, MobileStation, Notice, OutboundSlot, Repeater
from mcacore.mca.procedures.air import TCH_OCTETS
from mcacore.mca.procedures.limits import to_slots
from mcacore.mca.simulator.cast import Mobile, Zone

_QUARTER_SYMBOL_KM = 299_792.458 * TIME_ALIGNMENT_STEP


class Clock:
    """The slot number, what is planned for later, and when each mobile next needs a step."""

    def __init__(self) -> None:
        self.now = 0
        self._planned: list[tuple[int, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._wakers: defaultdict[int, list[MobileNode]] = defaultdict(list)

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Plan an action."""
        heapq.heappush(self._planned, (self.now + to_slots(seconds), next(self._order), action))

    def run_planned(self) -> None:
        """Carry out the actions that are due."""
        while self._planned and self._planned[0][0] <= self.now:
            heapq.heappop(self._planned)[2]()

    def wake(self, node: "MobileNode", slot: int) -> None:
        """Step a mobile in that slot, in place of the one that it was down for."""
        if slot != node.wakes_at:
            node.wakes_at = slot
            self._wakers[slot].append(node)

    def wakers(self) -> list["MobileNode"]:
        """Return the mobiles that were put down for this slot, once."""
        return self._wakers.pop(self.now, [])


class ZoneNode:
    """A repeater, what it has on the air, and its telephones."""

    def __init__(self, zone: Zone, clock: Clock, rng: Random) -> None:
        self.name, self._zone, self._clock, self._rng = zone.name, zone, clock, rng
        self.repeater = Repeater(zone.settings, rng=rng)
        self.air: dict[int, OutboundSlot] = {}
        self.latest_lcn = 0

    def react(self, notice: Notice) -> None:
        """Have the telephone answer, and remember the call that the script means."""
        if notice.event is Event.DIAL:
            answer = partial(self.repeater.answer, notice.lcn)
            self._clock.after(self._zone.telephone_answers_after_s, answer)
        if notice.event in (Event.DIAL, Event.QUEUED, Event.CONNECTED):
            self.latest_lcn = notice.lcn

    def speak(self, seconds: float) -> None:
        """Have the telephone or the operator talk in the latest call."""
        for _ in range(min(to_slots(seconds), to_slots(300)) // FRAME_SLOTS):
            self.repeater.send(self.latest_lcn, self._rng.randbytes(TCH_OCTETS))


class MobileNode:
    """A mobile station, its radio path and its user."""

    def __init__(self, mobile: Mobile, zone: ZoneNode, clock: Clock, rng: Random) -> None:
        self.name, self.zone, self._clock, self._rng = mobile.name, zone, clock, rng
        self.station = MobileStation(mobile.settings, rng=rng)
        self.level_dbuv, self.doppler_hz = mobile.level_dbuv, mobile.doppler_hz
        self.round_trip = 2 * mobile.distance_km / _QUARTER_SYMBOL_KM
        self.wakes_at = -1
        self.deaf_until = self.unheard_until = 0
        self.dialled_at = 0
        self._plan: Callable[[], object] | None = None
        self._calls_ended = 0
        self.rouse()

    def rouse(self) -> None:
        """Step the station now, since it has been given a command."""
        self._clock.wake(self, self._clock.now)

    def dial(self, call: Call, talk_s: float, *, hang_up: bool = False) -> None:
        """Make a call, and talk for a while once it is connected."""
        if self.station.call is None:
            self.dialled_at = self._clock.now
            self._plan = partial(
                self._later, talk_s, self.hang_up if hang_up else self.station.release
            )
            if talk_s:
                self.station.press()
        self.station.dial(call)
        self.rouse()

    def talk(self, seconds: float) -> None:
        """Hold the talk switch down."""
        self.station.press()
        self._later(seconds, self.station.release)
        self.rouse()

    def hang_up(self) -> None:
        """End the call."""
        self.station.hang_up()
        self.rouse()

    def _later(self, seconds: float, action: Callable[[], object]) -> None:
        ended = self._calls_ended
        self._clock.after(seconds, lambda: ended == self._calls_ended and action())

    def say_more(self) -> None:
        """Give the station its next frame of speech, for which random bits stand."""
        self.station.send(self._rng.randbytes(TCH_OCTETS))

    def placed(self, notice: Notice) -> bool:
        """Whether a notice is about a call that this station made."""
        call = notice.call
        return call is not None and call.caller == self.station.settings.subscriber_unit_code

    def react(self, notice: Notice) -> None:
        """Carry on with the user's plan."""
        if notice.event is Event.CONNECTED:
            self.say_more()
            if self._plan and self.placed(notice):
                self._plan()
        elif notice.event is Event.ENDED:
            self._calls_ended += 1
