"""The simulator's speed at message level."""

import tomllib

from benchmarks.harness import Contender
from mcacore.mca.simulator import Scenario, Simulation

SECONDS = 30


def busy_hour(mobiles, calls_per_hour, runs=1):
    """The built-in scenario at another size, in fleets of five.

    Each lap is whole runs with the same seeds, since stretches of one run differ in traffic.
    """
    tables = tomllib.loads(Scenario.source("busy-hour")) | {"duration_s": SECONDS}
    tables["crowd"][0].update(mobiles=mobiles, fleets=mobiles // 5, calls_per_hour=calls_per_hour)
    scenario = Scenario(tables)
    return Contender(
        lambda: [list(Simulation(scenario, seed=n, trace=False).run()) for n in range(runs)],
        runs * mobiles * SECONDS,
    )


def test_a_thousand_mobiles(race):
    work = "MCA simulator, 1,000 mobiles"
    race(work, "× real time", SECONDS, busy_hour(1000, 4000).run, at_least=10, laps=2)


def test_ten_times_the_mobiles_and_their_calls(race):
    work, peers = (
        "MCA simulator, 1,000 mobiles, by the mobile",
        {"100 mobiles": busy_hour(100, 400, runs=10)},
    )
    race(
        work,
        "mobile seconds/s",
        0,
        busy_hour(1000, 4000),
        peers,
        targets={"100 mobiles": 1},
        laps=2,
    )


def test_ten_times_the_mobiles_for_the_same_calls(race):
    work, peers = (
        "MCA simulator, 10,000 mobiles, by the mobile",
        {"1,000 mobiles": busy_hour(1000, 4000)},
    )
    race(
        work,
        "mobile seconds/s",
        0,
        busy_hour(10_000, 4000),
        peers,
        targets={"1,000 mobiles": 1},
        laps=1,
    )
