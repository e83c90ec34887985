"""The simulator beside two textbook results, for the tests and the longer benchmark runs."""

import math

from mcacore.mca.simulator import Scenario, Simulation


def figures(duration_s, repeater, crowd, seed):
    tables = {"duration_s": duration_s, "repeater": repeater, "crowd": crowd}
    simulation = Simulation(Scenario(tables), seed=seed, trace=False)
    list(simulation.run())
    return simulation.figures()


def aloha(load, seconds, seed=0):
    """Return the bursts sent and received per subslot, and what slotted ALOHA predicts of these.

    User messages without retries are a Poisson stream. The repeater does not pass them on,
    since the fleets do not subscribe.
    """
    subslots_per_hour = 2 * 3600 / 0.09
    repeater = {"max_retries": 0, "fleets": [], "call_slots": 30}
    crowd = {"mobiles": 200, "fleets": 30, "activity": "messages", "from_s": 0.3}
    found = figures(seconds, repeater, crowd | {"calls_per_hour": load * subslots_per_hour}, seed)
    sent, received = (
        found[k] / found["random_subslots"] for k in ("random_bursts", "bursts_received")
    )
    return sent, received, sent * math.exp(-sent)


def erlang_c(servers, erlangs):
    """The probability of waiting in an M/M/n queue."""
    queued = erlangs**servers / math.factorial(servers) * servers / (servers - erlangs)
    return queued / (queued + sum(erlangs**n / math.factorial(n) for n in range(servers)))


def queueing(calls_per_hour, mean_talk_s, seconds, seed=0):
    """Return measured and predicted pairs: the share of calls queued, and their mean wait.

    The prediction takes the measured traffic, since set-up and clearing hold a slot too.
    """
    servers = 5
    repeater = {"repetitions": 1, "call_slots": 1, "bcch_slots": 1}
    crowd = {"mobiles": 20, "fleets": 20, "calls_per_hour": calls_per_hour}
    found = figures(seconds, repeater, crowd | {"mean_duration_s": mean_talk_s}, seed)
    erlangs = found["carried_erlangs"]
    holding_s = erlangs * seconds / found["assignments"]
    return (
        (found["queued"] / found["assignments"], erlang_c(servers, erlangs)),
        (found["queue_wait_s"]["mean"], holding_s / (servers - erlangs)),
    )
