"""The simulator's speed at message level."""

import tomllib

from benchmarks.harness import Contender
from mcacore.mca.simulator import Scenario, Simulation

SLOTS_PER_LAP = 216  # four of the scenario's super frames
SECONDS_PER_LAP = SLOTS_PER_LAP * 0.015


def busy_hour(tenths):
    """The built-in scenario, with its mobiles, fleets, calls and carriers scaled together."""
    tables = tomllib.loads(Scenario.source("busy-hour"))
    [crowd], [repeater] = tables["crowd"], tables["repeater"]
    for key in ("mobiles", "fleets", "calls_per_hour"):
        crowd[key] = crowd[key] * tenths // 10
    repeater["frequencies"] = list(range(1, 2 + len(repeater["frequencies"]) * tenths // 11))
    simulation = Simulation(Scenario(tables), trace=False)

    def lap():
        for _ in range(SLOTS_PER_LAP):
            simulation.step()

    for _ in range(6):  # until all are in service and the traffic has built up
        lap()
    return lap


def test_a_thousand_mobiles(race):
    race(
        "MCA simulator, 1,000 mobiles",
        "× real time",
        SECONDS_PER_LAP,
        busy_hour(10),
        at_least=10,
    )


def test_ten_times_the_mobiles(race):
    race(
        "MCA simulator, cost of each of 1,000 mobiles",
        "mobile seconds/s",
        1000 * SECONDS_PER_LAP,
        busy_hour(10),
        {"100 mobiles": Contender(busy_hour(1), 100 * SECONDS_PER_LAP)},
        targets={"100 mobiles": 1},
    )
