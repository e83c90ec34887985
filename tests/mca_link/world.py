"""Two ways to run stations in a test: through the simulator, or wired to each other by hand."""

import tomllib
from pathlib import Path

from mcacore.mca.procedures import (
    Arrival,
    Burst,
    MobileSettings,
    MobileStation,
    Notice,
    OutboundSlot,
    Repeater,
    RepeaterSettings,
)
from mcacore.mca.procedures.limits import to_slots
from mcacore.mca.simulator import Scenario, Simulation

PAIR = [{"name": "van"}, {"name": "truck"}]
ONE_SLOT = {"cacs": [{"slots": [0, 1, 2, 3, 4]}], "call_slots": 3}  # for calls


def case(name, **changes):
    path = Path(__file__).parents[1] / f"cases/mca/{name}.toml"
    tables = tomllib.loads(path.read_text(encoding="utf-8")) | changes
    return Scenario(
        tables | {"event": [e for e in tables["event"] if e["at_s"] < tables["duration_s"]]}
    )


def arrive(burst):
    return Arrival(burst.subslot, burst.payload)


def event(at_s, who, do, **more):
    return {"at_s": at_s, "who": who, "do": do, **more}


class Run:
    """A finished simulation."""

    def __init__(self, scenario, **options):
        self.simulation = Simulation(scenario, **options)
        self.records = list(self.simulation.run())

    def where(self, **keys):
        return [r for r in self.records if all(r.get(key) == keys[key] for key in keys)]

    def details(self, station, event):
        return [record["detail"] for record in self.where(station=station, event=event)]

    def time_of(self, **keys):
        return self.where(**keys)[0].time

    def messages(self):
        """The names on CCCH and FACCH, without repetitions."""
        wanted = [r for r in self.records if r.get("channel", "")[:4] in ("CCCH", "FACC")]
        distinct = {(r["station"], r["lcn"], r["message"], str(r["fields"])): r for r in wanted}
        return [record["message"] for record in distinct.values()]

    def all_idle(self):
        mobiles, repeaters = self.simulation.mobiles.values(), self.simulation.repeaters.values()
        return all(m.state == "00" for m in mobiles) and not any(r.calls for r in repeaters)


def run(duration_s, *events, mobile=PAIR, seed=0, **tables):
    scenario = Scenario(
        {"duration_s": duration_s, "mobile": mobile, "event": list(events), **tables}
    )
    return Run(scenario, seed=seed)


class Bench:
    """A repeater and its mobiles, stepped in every slot. `down` and `up` are the air."""

    def __init__(self, *mobiles, **settings):
        self.repeater = Repeater(RepeaterSettings(**settings))
        self.mobiles = [
            MobileStation(MobileSettings(**{"fleet_id": 1, "unit_id": number, **more}))
            for number, more in enumerate(mobiles or ({}, {}), start=1)
        ]
        self.now, self.level_dbuv = 0, 30
        self.down = lambda index, slot: slot
        self.up = arrive
        self.slots, self.bursts, self.notices, self.awake = [], [], [], []
        self.wait(1)

    def wait(self, seconds):
        for _ in range(to_slots(seconds)):
            self._step(self.now)
            self.now += 1

    def _step(self, now):
        air, arrivals = {}, {}
        for action in self.repeater.step(now):
            if isinstance(action, OutboundSlot):
                air[action.frequency_number] = action
                self.slots.append((now, action))
            elif isinstance(action, Notice):
                self.notices.append((now, "repeater", action))
        for index, mobile in enumerate(self.mobiles):
            slot = air.get(mobile.frequency(now))
            self.awake += [(now, index)] * bool(slot)
            heard = slot and self.down(index, slot)
            for action in mobile.step(now, heard, level_dbuv=self.level_dbuv):
                if isinstance(action, Burst):
                    self.bursts.append((now, index, action))
                    if arrival := self.up(action):
                        arrivals.setdefault(action.frequency_number, []).append(arrival)
                else:
                    self.notices.append((now, index, action))
        for frequency, found in arrivals.items():
            self.repeater.receive(now, frequency, found)

    def heard(self, who, event):
        return [n for _, station, n in self.notices if (station, n.event) == (who, event)]

    def details(self, who, event):
        return [notice.detail for notice in self.heard(who, event)]

    def when(self, who, event):
        return [at for at, station, n in self.notices if (station, n.event) == (who, event)]

    def sent(self, channel, since=0):
        return [(at, b) for at, _, b in self.bursts if b.payload.channel == channel and at >= since]
