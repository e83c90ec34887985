"""The simulator's speed at message level, start-up included."""

import time
import tomllib
from typing import NamedTuple

import pytest

from mcacore.mca.simulator import Scenario, Simulation

CARRIERS_PER_CAC = 3
TURNS = 50


class Load(NamedTuple):
    """The built-in `busy-hour` at another size, in fleets of five, run with `runs` seeds."""

    mobiles: int
    calls_per_hour: int
    cacs: int = 1
    runs: int = 1

    def scenario(self, seconds):
        tables = tomllib.loads(Scenario.source("busy-hour")) | {"duration_s": seconds}
        frequencies = list(range(1, CARRIERS_PER_CAC * self.cacs + 1))
        cacs = [{"frequency": frequency} for frequency in frequencies[::CARRIERS_PER_CAC]]
        tables["repeater"][0].update(frequencies=frequencies, cacs=cacs)
        tables["crowd"][0].update(
            mobiles=self.mobiles, fleets=self.mobiles // 5, calls_per_hour=self.calls_per_hour
        )
        return Scenario(tables)

    def turns(self, seconds):
        """Do all runs in `TURNS` parts, and yield the processor time a run of each part."""
        scenario, parts = self.scenario(seconds), TURNS // self.runs
        for seed in range(self.runs):
            simulation = None
            for part in range(1, parts + 1):
                start = time.process_time()
                simulation = simulation or Simulation(scenario, seed=seed, trace=False)
                while simulation.now < simulation.slots * part // parts:
                    simulation.step()
                yield (time.process_time() - start) / self.runs


def test_a_thousand_mobiles(race):
    scenario = Load(1000, 4000).scenario(30)
    race(
        "MCA simulator, 1,000 mobiles",
        "× real time",
        30,
        lambda: list(Simulation(scenario, trace=False).run()),
        at_least=10,
        laps=2,
    )


@pytest.mark.parametrize(
    ("traffic", "seconds", "small", "large"),
    [
        ("ten times the calls", 30, Load(100, 400, runs=10), Load(1000, 4000)),
        ("the same calls", 10, Load(1000, 4000, runs=2), Load(10_000, 4000)),
        (
            "ten times the calls, carriers and CACs",
            10,
            Load(1000, 4000, runs=10),
            Load(10_000, 40_000, cacs=10),
        ),
    ],
    ids=["calls", "mobiles", "everything"],
)
def test_ten_times_the_mobiles(figure, traffic, seconds, small, large):
    """The two take short turns, since a machine's speed drifts by more than they differ."""
    turns = zip(small.turns(seconds), large.turns(seconds), strict=True)
    small_s, large_s = map(sum, zip(*turns, strict=True))
    work = f"MCA simulator, cost of {large.mobiles:,} mobiles over {small.mobiles:,}, {traffic}"
    ratio = large_s / small_s
    figure(work, f"{ratio:.1f} ×", target="at most 10 ×", met=ratio <= 10)
