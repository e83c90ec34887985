"""Runs a scenario slot by slot."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from random import Random

from mcacore.fields import Json
from mcacore.mca.procedures import (
    Arrival,
    Burst,
    LinkMessage,
    MobileStation,
    Notice,
    OutboundSlot,
    Repeater,
)
from mcacore.mca.procedures.limits import to_slots
from mcacore.mca.simulator.crowd import CrowdTraffic
from mcacore.mca.simulator.figures import Figures
from mcacore.mca.simulator.medium import Medium, Sent
from mcacore.mca.simulator.modem_medium import ModemMedium
from mcacore.mca.simulator.nodes import Clock, MobileNode, ZoneNode
from mcacore.mca.simulator.scenario import Scenario
from mcacore.mca.simulator.trace import Trace
from mcacore.records import Record

# Inbound slot n ends 34 ms after outbound slot n begins (4.2.2.1): too late for slot n + 2.
_INBOUND_LAG = 3


class Simulation:
    """A scenario in progress. The same seed gives the same run.

    `modem` overrides the scenario's choice. Without `trace` there are no records, only figures.
    """

    def __init__(
        self, scenario: Scenario, *, seed: int = 0, modem: bool | None = None, trace: bool = True
    ) -> None:
        plan, rng = scenario._plan, Random(seed)
        radio = plan.radio if modem is None else replace(plan.radio, modem=modem)
        self._medium = (ModemMedium if radio.modem else Medium)(radio, rng)
        self._clock = clock = Clock()
        self._figures, self._trace = Figures(), Trace() if trace else None
        zones = {name: ZoneNode(zone, clock, rng) for name, zone in plan.zones.items()}
        named = {
            name: MobileNode(mobile, zones[mobile.repeater], clock, rng)
            for name, mobile in plan.mobiles.items()
        }
        for cue in plan.cues:
            clock.after(cue.at_s, partial(cue.act, named.get(cue.who) or zones[cue.who]))
        nodes = list(named.values())
        for crowd in plan.crowds:
            zone = plan.zones[crowd.repeater]
            nodes += CrowdTraffic(crowd, zone, zones[zone.name], clock, rng).members
        self._zones = {zone.repeater.settings.system_code: zone for zone in zones.values()}
        self._arriving: deque[tuple[int, ZoneNode, int, list[Arrival]]] = deque()
        self._on_the_line: list[LinkMessage] = []
        self.slots = to_slots(plan.duration_s)
        """The scenario's length."""
        self.repeaters: dict[str, Repeater] = {name: zone.repeater for name, zone in zones.items()}
        self.mobiles: dict[str, MobileStation] = {node.name: node.station for node in nodes}

    @property
    def now(self) -> int:
        """The number of the next slot."""
        return self._clock.now

    @property
    def control_slot(self) -> OutboundSlot:
        """The slot that the last `step` sent on the first repeater's first control carrier."""
        zone = next(iter(self._zones.values()))
        return zone.air[zone.repeater.settings.cacs[0].frequency]

    def run(self) -> Iterator[Record]:
        """Step to the scenario's end, yielding the message sequence."""
        while self.now < self.slots:
            yield from self.step()

    def figures(self) -> dict[str, Json]:
        """Return the set-up time, blocking and collision figures so far."""
        return self._figures.report(self.now)

    def step(self) -> list[Record]:
        """Simulate one slot, and return its part of the message sequence."""
        clock = self._clock
        now = clock.now
        clock.run_planned()
        self._deliver(now)
        for zone in self._zones.values():
            self._step_repeater(now, zone)
        bursts: defaultdict[tuple[ZoneNode, int], list[Sent]] = defaultdict(list)
        for node in clock.wakers():
            if node.wakes_at == now and (burst := self._step_mobile(now, node)):
                bursts[node.zone, burst.frequency_number].append(Sent(node, burst))
        for (zone, frequency), sent in bursts.items():
            self._send_inbound(now, zone, frequency, sent)
        clock.now += 1
        if self._trace is None:
            return []
        records, self._trace.records = self._trace.records, []
        return records

    def _deliver(self, now: int) -> None:
        while self._arriving and self._arriving[0][0] + _INBOUND_LAG <= now:
            slot, zone, frequency, arrivals = self._arriving.popleft()
            zone.repeater.receive(slot, frequency, arrivals)
        messages, self._on_the_line = self._on_the_line, []
        for message in messages:
            if destination := self._zones.get(message.destination):
                destination.repeater.receive_link(message)

    def _step_repeater(self, now: int, zone: ZoneNode) -> None:
        zone.air = {}
        for action in zone.repeater.step(now):
            if isinstance(action, OutboundSlot):
                zone.air[action.frequency_number] = action
                self._figures.outbound(action)
                if self._trace:
                    self._trace.outbound(now, zone.name, action)
            elif isinstance(action, Notice):
                zone.react(action)
                self._figures.at_repeater(now, zone, action)
                if self._trace:
                    self._trace.notice(now, zone.name, action)
            else:
                self._on_the_line.append(action)

    def _step_mobile(self, now: int, node: MobileNode) -> Burst | None:
        station, burst = node.station, None
        slot = node.zone.air.get(station.frequency(now) or 0)
        heard = slot and self._medium.outbound(now, slot, node)
        for action in station.step(now, heard, level_dbuv=node.level_dbuv):
            if isinstance(action, Burst):
                burst = action
                if burst.payload.channel == "TCH":
                    node.say_more()
            else:
                node.react(action)
                self._figures.at_mobile(now, node, action)
                if self._trace:
                    self._trace.notice(now, node.name, action)
        self._clock.wake(node, station.next_slot(now))
        return burst

    def _send_inbound(self, now: int, zone: ZoneNode, frequency: int, bursts: list[Sent]) -> None:
        if self._trace:
            for sent in bursts:
                self._trace.inbound(now, sent)
            if collided := [sent.sender.name for sent in bursts if sent.rivals(bursts)]:
                self._trace.collision(now, zone.name, collided)
        if answered := zone.air.get(frequency):
            arrivals = self._medium.inbound(now, answered, bursts)
            self._figures.inbound(answered, bursts, arrivals)
            self._arriving.append((now, zone, frequency, arrivals))
