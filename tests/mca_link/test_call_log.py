import json
import random

import numpy as np
import pytest

from mcacore import mca
from mcacore.cli.systems._mca_text import record_text
from mcacore.io import open_recording
from mcacore.mca import CallLog
from mcacore.mca.procedures import Repeater, RepeaterSettings
from mcacore.mca.simulator import Recorder, Scenario, Simulation
from tests.conftest import VECTORS
from tests.mca_link.test_simulator import simulate
from tests.mca_link.world import PAIR, Run, case, event


def decode(samples, sample_rate=48_000):
    receiver = mca.Receiver(sample_rate)
    return receiver.feed(samples) + receiver.flush()


def decode_file(path):
    with open_recording(path) as recording:
        return decode(recording.read(), recording.sample_rate)


def records_of(scenario):
    simulation, recorder, slots = Simulation(scenario, trace=False), Recorder(48_000), []
    while simulation.now < simulation.slots:
        simulation.step()
        slots.append(simulation.control_slot)
    return decode(np.concatenate([recorder.feed(slots), recorder.flush()]))


def calls_in(records, **options):
    log = CallLog(**options)
    return log.feed(records) + log.flush()


@pytest.fixture(scope="module")
def group_call(tmp_path_factory):
    """The simulator's own account of the call, and what the receiver reads from its recording."""
    path = str(tmp_path_factory.mktemp("simulated") / "call.wav")
    lines = simulate("--scenario", "group-call", "--seed", "3", "--json", "-o", path).splitlines()
    return [json.loads(line) for line in lines], decode_file(path)


def test_the_receiver_reads_the_whole_group_call_back(group_call):
    sent, received = group_call
    for channel in ("CCCH", "FACCH1"):
        wanted = [
            r for r in sent if (r.get("direction"), r.get("channel")) == ("outbound", channel)
        ]
        found = {r["slot"]: r["fields"] for r in received if r["channel"] == channel}
        assert wanted
        assert all(found[round(r["time"] / 0.015)] == r["fields"] for r in wanted)
    talk = [r["time"] for r in sent if r.get("event") in ("talk_started", "talk_stopped")]
    frames = sum(stop - start for start, stop in zip(talk[::2], talk[1::2], strict=True)) / 0.09
    assert sum(record["channel"] == "TCH" for record in received) == round(frames)
    assert sum(record["channel"] == "RCCH1" for record in received) == 400


def test_a_call_is_summed_up(group_call):
    [call] = calls_in(group_call[1])
    assert call.to_dict() == {
        "system": "mca",
        "time": pytest.approx(1.264, abs=0.001),
        "call": "group",
        "subscriber_unit_code": 1 << 17 | 1,
        "fleet_id": 1,
        "unit_id": 1,
        "called_id": None,
        "communication_mode": "simplex",
        "pstn": False,
        "zone": 0x1001,
        "lcn": 1,
        "channels": [{"slots": [1], "frequency_number": 1}],
        "queued_s": None,
        "duration_s": pytest.approx(3.795, abs=0.001),
        "talkers": [1, 2],
        "ended": "requested",
    }
    assert " ".join(record_text(call).split()) == "1-1 to group 1/1 3.8 s requested talkers 1 2"


def test_the_recorder_takes_slots_in_any_pieces():
    slots = [Repeater(RepeaterSettings()).step(now)[0] for now in range(4)]

    def record(*pieces):
        recorder = Recorder(48_000)
        return np.concatenate([*map(recorder.feed, pieces), recorder.flush()])

    assert np.allclose(record(slots), record([], slots[:1], iter(slots[1:])), atol=1e-6)


def test_records_may_come_in_any_pieces(group_call):
    log = CallLog()
    singly = [call for record in group_call[1] for call in log.feed([record])]
    assert singly == calls_in(group_call[1])


def test_a_recording_that_starts_or_stops_within_a_call(group_call):
    [late] = calls_in(r for r in group_call[1] if r.time > 2.5)
    assert (late["call"], late["fleet_id"], late["ended"]) == ("unknown", 1, "requested")
    [early] = calls_in(r for r in group_call[1] if r.time < 2.5)
    assert (early["unit_id"], early["ended"]) == (1, "recording_ended")
    [unended] = calls_in(r for r in group_call[1] if r["channel"] != "FACCH1")
    assert unended["ended"] == "channel_released"


def test_the_assumptions_split_the_code_and_give_the_frequency(group_call):
    assumptions = mca.Assumptions(unit_id_bits=16, band_plan=lambda n: 850e6 + n * 25e3)
    [call] = calls_in(group_call[1], assumptions=assumptions)
    assert (call["fleet_id"], call["channels"][0]["frequency_hz"]) == (2, 850.025e6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("subgroup-call", [("subgroup", 1, "requested"), ("subgroup", 2, "requested")]),
        ("individual-call", [("individual", 2, "requested"), ("individual", 3, "refused")]),
        (
            "fleet-wide-call",
            [("individual", 2, "fleet_wide_call"), ("fleet_wide", None, "requested")],
        ),
        (
            "system-wide-call",
            [("group", None, "system_wide_call"), ("system_wide", None, "requested")],
        ),
        ("user-message", []),
    ],
)
def test_each_kind_of_call(name, expected):
    calls = calls_in(records_of(Scenario.built_in(name)))
    assert [(call["call"], call["called_id"], call["ended"]) for call in calls] == expected
    assert all(record_text(call) for call in calls)


def test_a_queued_call_a_time_limit_and_a_call_on_another_carrier():
    cacs = [{"slots": [0, 1, 2, 3, 4]}, {"frequency": 2, "slots": [0, 1, 2, 3, 4]}]
    repeater = {"frequencies": [1, 2], "cacs": cacs, "call_slots": 3, "time_limit_s": 15}
    mobiles = [{"name": f"m{n}", "fleet_id": 2 * n} for n in (1, 2, 3)]
    events = [event(n, f"m{n}", "call", talk_s=30 if n == 1 else 1) for n in (1, 2, 3)]
    tables = {"duration_s": 17, "repeater": repeater, "mobile": mobiles, "event": events}
    calls = {call["fleet_id"]: call for call in calls_in(records_of(Scenario(tables)))}
    assert (calls[2]["ended"], round(calls[2]["duration_s"])) == ("time_limit", 15)
    assert (calls[4]["ended"], calls[4]["duration_s"]) == ("not_heard", None)
    assert calls[6]["queued_s"] == pytest.approx(3.3, abs=0.3)


def test_a_call_that_starts_in_the_slot_of_the_fleets_last_one():
    events = [event(1, "van", "call", subgroup=1), event(2, "truck", "call", subgroup=2)]
    repeater = {"cacs": [{"slots": [0, 1, 2, 3, 4]}], "call_slots": 3}
    tables = {"duration_s": 11, "repeater": repeater, "mobile": PAIR, "event": events}
    calls = calls_in(records_of(Scenario(tables)))
    assert [(call["talkers"], call["ended"]) for call in calls] == [
        ([1], "silence"),
        ([2], "silence"),
    ]


def test_an_optional_reason_is_not_taken_for_silence_while_there_is_traffic(group_call):
    disconnect = next(r for r in group_call[1] if r["channel"] == "FACCH1").to_dict()
    disconnect["fields"] = disconnect["fields"] | {"reason": 9}
    before = [r for r in group_call[1] if r.time < disconnect["time"]]
    assert calls_in([*before, disconnect])[0]["ended"] == "disconnected"
    without_traffic = [r for r in before if r["channel"] != "TCH"]
    assert calls_in([*without_traffic, disconnect])[0]["ended"] == "silence"


def test_the_call_in_the_vectors():
    [call] = calls_in(decode_file(VECTORS / "mca/control_48k.wav"))
    assert (call["subscriber_unit_code"], call["lcn"]) == (1153695898, 414)
    assert call["channels"] == [{"slots": [3], "frequency_number": 675}]
    assert (call["duration_s"], call["ended"]) == (pytest.approx(51 * 0.015, abs=0.01), "requested")


def test_an_inbound_recording_has_only_requests():
    request = {"channel": "CCCH", "message": "duplex_call_request"}
    request["fields"] = {"subscriber_unit_code": 3 << 17 | 4, "called_party_code": 5}
    samples = np.concatenate(list(mca.transmit([request], 48_000, direction="inbound")))
    receiver = mca.Receiver(48_000, direction="inbound")
    [call] = calls_in(receiver.feed(samples) + receiver.flush())
    assert " ".join(record_text(call).split()) == "3-4 to 3-5 - - request_only duplex"


def talkers_and_seconds(records):
    calls = [call for call in calls_in(records) if call["fleet_id"] == 1]
    return {call["unit_id"]: (call["talkers"], round(call["duration_s"], 1)) for call in calls}


@pytest.mark.parametrize(
    "repeater",
    [
        {"cacs": [{"slots": [0, 3]}]},
        {"cacs": [{"slots": [3, 0]}]},
        {"cacs": [{"slots": [1, 0]}]},
        {"cacs": [{"slots": [0]}, {"slots": [3]}], "bcch_slots": 1, "call_slots": 1},
    ],
    ids=["head first", "head last", "neighbours", "two CACs"],
)
def test_calls_of_one_fleet_are_told_apart_beside_several_control_slots(repeater):
    scenario = case("calls_two_slot_cac", duration_s=5, repeater=repeater)
    simulated = Run(scenario)
    lasted = simulated.time_of(station="b", event="ended") - simulated.time_of(
        station="b", event="connected"
    )
    calls = talkers_and_seconds(records_of(scenario))
    assert calls.keys() == {1, 3}
    assert calls[1] == ([1], pytest.approx(lasted, abs=0.06))
    assert calls[3][0] == [3]


def test_a_new_call_is_not_taken_for_one_that_began_before_the_recording():
    mobiles = [*PAIR, {"name": "base"}]
    events = [event(0.3, "base", "call", subgroup=1, talk_s=9), event(2, "van", "call", subgroup=2)]
    repeater = {"cacs": [{"slots": [0, 2, 3, 5]}]}
    tables = {"duration_s": 3, "repeater": repeater, "mobile": mobiles, "event": events}
    calls = talkers_and_seconds(r for r in records_of(Scenario(tables)) if r.time > 1)
    assert {unit: talkers for unit, (talkers, _) in calls.items()} == {None: [3], 1: [1]}


@pytest.mark.parametrize(
    ("seed", "slots"), [(7, [0, 3]), (9, [4, 0, 2]), (12, [0]), (20, [3, 0]), (43, [0, 3])]
)
def test_a_recording_that_starts_among_many_calls_of_one_fleet(seed, slots):
    """The simulator's own account says who held each call, and for how long."""
    rng, events = random.Random(seed), []
    for n in range(8):
        at_s, mode = rng.uniform(1, 8), rng.choice(["tch_user_access", "tch_individual_access"])
        events.append(event(at_s, f"m{n}", "call", subgroup=n, talk_s=9, transmission_mode=mode))
        events.append(event(at_s + rng.uniform(1, 4), f"m{n}", "hang_up"))
    repeater = {"cacs": [{"slots": slots}], "call_slots": 4}
    mobiles = [{"name": f"m{n}"} for n in range(8)]
    scenario = Scenario(
        {"duration_s": 12, "repeater": repeater, "mobile": mobiles, "event": events}
    )
    simulated, start = Run(scenario), rng.uniform(2, 5)
    logged = {c["lcn"]: c for c in calls_in(r for r in records_of(scenario) if r.time > start)}
    checked = 0
    for end in simulated.where(station="repeater", event="ended"):
        assigned = simulated.time_of(message="channel_assignment", lcn=end["lcn"])
        if assigned > start:
            call, checked = logged[end["lcn"]], checked + 1
            assert set(call["talkers"]) <= {call["unit_id"]}
            assert call["duration_s"] == pytest.approx(end.time - assigned, abs=0.2)
    assert checked


def test_without_broadcasts_a_fleets_only_slot_is_its_call_whoever_talks(group_call):
    [call] = calls_in(
        r
        for r in group_call[1]
        if r["channel"] == "CCCH" or (r.time > 3.1 and r["channel"] != "BCCH")
    )
    assert (call["unit_id"], call["talkers"][0]) == (1, 2)


def test_a_system_wide_call_runs_into_its_time_limit():
    [call] = calls_in(records_of(case("calls_system_wide", duration_s=17)))
    assert (call["ended"], round(call["duration_s"])) == ("time_limit", 15)


def test_a_replaced_call_is_logged_as_cancelled():
    calls = calls_in(records_of(case("replaced_group_in_queue", duration_s=5.5)))
    assert (calls[0]["call"], calls[0]["ended"]) == ("group", "cancelled")
