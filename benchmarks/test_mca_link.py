"""The simulator's speed at message level, start-up included."""

import tomllib

import pytest

from benchmarks.harness import Contender
from mcacore.mca.simulator import Scenario, Simulation

CARRIERS_PER_CAC = 3


def busy_hour(seconds, mobiles, calls_per_hour, *, cacs=1, runs=1):
    """The built-in scenario at another size, in fleets of five.

    Each lap is whole runs with the same seeds, since stretches of one run differ in traffic.
    """
    tables = tomllib.loads(Scenario.source("busy-hour")) | {"duration_s": seconds}
    frequencies = list(range(1, CARRIERS_PER_CAC * cacs + 1))
    tables["repeater"][0].update(
        frequencies=frequencies, cacs=[{"frequency": f} for f in frequencies[::CARRIERS_PER_CAC]]
    )
    tables["crowd"][0].update(mobiles=mobiles, fleets=mobiles // 5, calls_per_hour=calls_per_hour)
    scenario = Scenario(tables)
    return Contender(
        lambda: [list(Simulation(scenario, seed=n, trace=False).run()) for n in range(runs)],
        runs * mobiles * seconds,
    )


def test_a_thousand_mobiles(race):
    work = "MCA simulator, 1,000 mobiles"
    race(work, "× real time", 30, busy_hour(30, 1000, 4000).run, at_least=10, laps=2)


# Ten times the mobiles cost at most ten times as much if the rate by the mobile does not fall.
@pytest.mark.parametrize(
    ("work", "large", "peer", "small"),
    [
        pytest.param(
            "1,000 mobiles, ten times the calls",
            busy_hour(30, 1000, 4000),
            "100 mobiles",
            busy_hour(30, 100, 400, runs=10),
            id="calls",
        ),
        pytest.param(
            "10,000 mobiles, the same calls",
            busy_hour(10, 10_000, 4000),
            "1,000 mobiles",
            busy_hour(10, 1000, 4000, runs=3),
            id="mobiles",
        ),
        pytest.param(
            "10,000 mobiles, ten times the calls, carriers and CACs",
            busy_hour(10, 10_000, 40_000, cacs=10),
            "1,000 mobiles",
            busy_hour(10, 1000, 4000, runs=10),
            id="everything",
        ),
    ],
)
def test_ten_times_the_mobiles(race, work, large, peer, small):
    unit = "mobile seconds/s"
    race(f"MCA simulator, {work}", unit, 0, large, {peer: small}, targets={peer: 1}, laps=1)
