"""Layer 3: each kind of call, from the request to the release."""

from functools import cache
from pathlib import Path

import pytest

from mcacore.fields import FieldError
from mcacore.mca import messages as m
from mcacore.mca.procedures import Arrival, Call, Payload
from mcacore.mca.procedures.repeater.resources import find_slots
from mcacore.mca.procedures.requests import requested_call, requests_for
from tests.mca_link.world import Bench, Run, Scenario, event, run

END = ["call_disconnect_request", "call_disconnect"]
TRANSPOND = ["transpond_request", "transpond_response"]
DUPLEX, HALF = m.CommunicationMode.DUPLEX, m.CommunicationMode.HALF_DUPLEX


@cache
def built_in(name):
    return Run(Scenario.built_in(name))


# fmt: off
SEQUENCES = {
    "group-call": ["simplex_call_request", "channel_assignment", *END],
    "subgroup-call": [*["simplex_call_request", "channel_assignment"] * 2, *END, *END],
    "individual-call": [
        "simplex_call_request", "call_response", *TRANSPOND, "channel_assignment", *END,
        "simplex_call_request", "call_response", *TRANSPOND, "call_reject"],
    "half-duplex-call": ["half_duplex_call_request", "channel_assignment", *END],
    "duplex-call": ["duplex_call_request", "call_response", *TRANSPOND, "channel_assignment", *END],
    "multi-slot-call": ["simplex_call_request", "channel_assignment", "call_disconnect", *END],
    "packet-call": ["simplex_call_request", "channel_assignment", "call_disconnect"],
    "busy-queue": [
        "simplex_call_request", "channel_assignment", "simplex_call_request", "busy_queue",
        "simplex_call_request", "call_reject", *END, "channel_assignment", "busy_queue",
        "busy_queue_cancel", "call_disconnect"],
    "fleet-wide-call": [
        "simplex_call_request", "call_response", *TRANSPOND, "channel_assignment",
        "fleet_wide_call_request", "call_disconnect", "busy_queue", "fleet_wide_call", *END],
    "system-wide-call": [
        "simplex_call_request", "channel_assignment", "call_disconnect", "system_wide_call",
        "call_disconnect"],
    "pstn-call": [
        "pstn_call_request", "pstn_call_request_supplement", "pstn_call_response",
        "channel_assignment", *END,
        "pstn_call_request", "pstn_call_response", "channel_assignment",
        "pstn_call_request_supplement_2", "call_disconnect",
        "pstn_call_request", "pstn_call_request_supplement", "pstn_call_response",
        "pstn_call_disconnect_request", "pstn_call_disconnect",
        *TRANSPOND, "channel_assignment", *END],
    "inter-zone-call": [
        "simplex_inter_zone_call_request", "inter_zone_call_request_supplement",
        "inter_zone_call_response", *["channel_assignment"] * 3, *END, *["call_disconnect"] * 2,
        "duplex_inter_zone_call_request", "inter_zone_call_response", *TRANSPOND,
        *["channel_assignment"] * 2, *END, "call_disconnect"],
    "user-message": ["user_message"] * 4,
}
# fmt: on


@pytest.mark.parametrize("name", SEQUENCES)
def test_sequence(name):
    assert built_in(name).messages() == SEQUENCES[name]
    assert built_in(name).all_idle()


def test_only_the_called_stations_join():
    subgroups = built_in("subgroup-call")
    lcns = [subgroups.where(station=n, event="connected") for n in ("truck", "digger")]
    assert [[record["lcn"] for record in found] for found in lcns] == [[1], [2]]
    assert not built_in("individual-call").where(station="base", event="connected")
    assert built_in("user-message").details("van", "message") == []


def test_the_five_kinds_of_release():
    """4.4.3 (1) to (5)"""
    releases = built_in("releases")
    assert releases.details("repeater", "ended") == ["time_limit", "no_response", *["silence"] * 2]
    assert releases.details("van", "ended")[::3] == ["time_limit", "signal_lost"]
    starts = [record.time for record in releases.where(station="van", event="connected")]
    ends = [record.time for record in releases.where(station="repeater", event="ended")]
    last_burst = releases.where(station="van", channel="RCCH3")[0].time
    assert ends[0] - starts[0] == pytest.approx(15.05, abs=0.05)
    assert ends[1] - starts[1] == pytest.approx(0.36 + 3.05, abs=0.05)  # Tr + 3 s
    assert ends[2] - last_burst == pytest.approx(3.1, abs=0.06)
    assert built_in("group-call").details("base", "ended") == ["requested"]


def test_a_station_that_hears_only_the_repetition_counts_from_the_first_transmission():
    """4.4.3 (1)"""
    result = run(
        17,
        event(1, "van", "call", talk_s=20),
        event(1.2, "truck", "fade", for_s=0.2),
        repeater={"time_limit_s": 15},
    )
    van, truck = result.where(event="connected")[1:]
    assert truck.time > van.time
    assert result.time_of(station="truck", event="ended") == pytest.approx(van.time + 15)


@pytest.mark.parametrize(("mode", "lasts"), [("half_duplex", True), ("duplex", False)])
def test_one_silent_end_releases_only_a_duplex_call(mode, lasts):
    """4.4.3 (3)"""
    result = run(
        7,
        event(1, "van", "call", to="truck", communication_mode=mode),
        event(2, "truck", "fade", for_s=10),
    )
    assert (result.simulation.mobiles["van"].state == "30") == lasts


def test_duplex_slots_are_cross_coupled():
    """4.4.4.3.3.5, 4.4.4.3.3.13"""
    bench = Bench()
    bench.mobiles[0].dial(Call(called_party_code=2, communication_mode=DUPLEX))
    bench.wait(1)
    for index, mobile in enumerate(bench.mobiles):
        mobile.send(bytes([index + 1]) * 84)
    bench.wait(0.3)
    assert [{n.data[0] for n in bench.heard(i, "traffic")} for i in (0, 1)] == [{0, 2}, {0, 1}]
    assert {(i, at % 6) for at, i, b in bench.bursts if b.subslot == 0} == {(0, 1), (1, 4)}


def test_a_telephone_call_carries_speech_both_ways_and_has_no_silence_timer():
    bench = Bench()
    bench.mobiles[0].dial(Call(called_party_code=0, number="*31#0312345678"))
    bench.wait(1)
    [dial] = bench.heard("repeater", "dial")
    assert (dial.detail, bench.mobiles[0].state) == ("*31#0312345678", "15")
    bench.repeater.answer(dial.lcn)
    bench.wait(6)
    bench.repeater.send(dial.lcn, b"t" * 84)
    bench.wait(0.2)
    bench.mobiles[0].send(b"m" * 84)
    bench.mobiles[0].press()
    bench.wait(0.3)
    assert bench.heard(0, "traffic")[0].data == b"t" * 84
    assert bench.heard("repeater", "traffic")[0].data == b"m" * 84


def test_a_called_member_only_leaves_a_group_call():
    """4.4.3 (5) (A)"""
    result = run(3, event(1, "van", "call", talk_s=5), event(1.4, "truck", "hang_up"))
    assert [mobile.state for mobile in result.simulation.mobiles.values()] == ["30", "00"]


def test_two_members_who_call_at_once_end_up_in_one_call():
    result = run(3, event(1, "van", "call", talk_s=5), event(1.1, "truck", "call", talk_s=5))
    assert result.details("repeater", "failed") == ["called_party_busy"]
    assert [record["lcn"] for record in result.where(event="connected")] == [1, 1, 1]


def test_a_station_that_cannot_do_duplex_offers_its_terms():
    result = run(
        3,
        event(1, "van", "call", to="truck", communication_mode="duplex"),
        mobile=[{"name": "van"}, {"name": "truck", "duplex": False}],
    )
    fields = result.where(message="call_reject")[0]["fields"]
    assert (fields["reason"], fields["communication_mode"]) == ("refused_with_terms", "simplex")
    assert fields["subscriber_unit_code"] == 1 << 17 | 1


@pytest.mark.parametrize(
    ("repeater", "call", "reason"),
    [
        ({"services": ["pstn"]}, {"communication_mode": "half_duplex"}, "not_offered"),
        ({"max_slots": 2}, {"slot_count": 3}, "not_offered"),
        ({}, {"relay_mode": 1}, "not_offered"),
        ({}, {"slot_count": 6}, "mismatch"),
        ({"fleets": [2]}, {}, "mismatch"),
        ({}, {"to": "truck"}, "no_answer"),
    ],
)
def test_calls_that_fail(repeater, call, reason):
    result = run(
        13, event(1, "van", "call", **call), event(0, "truck", "fade", for_s=13), repeater=repeater
    )
    assert result.details("van", "failed") == [reason]
    assert result.all_idle()


def test_a_request_with_reserved_values_is_rejected():
    """4.4.4.1 (3)"""
    bench = Bench()
    request = m.SimplexCallRequest(subscriber_unit_code=1 << 17 | 1, communication_mode=2)
    bench.repeater.receive(bench.now - 1, 1, [Arrival(1, Payload("CCCH", request))])
    bench.wait(0.5)
    assert bench.details("repeater", "failed") == ["mismatch"]


def test_the_queue_is_served_in_order_but_a_fleet_wide_call_goes_first():
    fleets = [{"name": f"m{n}", "fleet_id": n} for n in range(1, 5)]
    result = run(
        20,
        *(event(n, f"m{n}", "call", fleet_wide=n == 4) for n in range(1, 5)),
        mobile=fleets,
        repeater={"cacs": [{"slots": [0, 1, 2, 3, 4]}], "call_slots": 3},
    )
    connected = [r["station"] for r in result.where(event="connected") if r["station"][0] == "m"]
    assert connected == ["m1", "m4", "m2", "m3"]


def test_a_queued_caller_who_asks_again_keeps_its_place():
    """4.4.4.3.2.2 (13)"""
    result = run(
        6,
        event(1, "truck", "call", talk_s=3, subgroup=1),
        event(2, "van", "call", subgroup=2),
        event(2.5, "van", "hang_up"),
        event(3, "van", "call", subgroup=2),
        repeater={"cacs": [{"slots": [0, 1, 2, 3, 4]}], "call_slots": 3},
    )
    assert [record["lcn"] for record in result.where(station="van", event="queued")] == [2, 2]


@pytest.mark.parametrize(
    ("call", "free", "places"),
    [
        ({"slot_count": 2}, {1: [1, 2, 5]}, [(1, 2), (1, 5)]),
        ({"slot_count": 2}, {1: [1, 2]}, None),
        ({"slot_count": 2, "any_slot_pattern": True}, {1: [1, 2]}, [(1, 1), (1, 2)]),
        ({"slot_count": 2}, {1: [1], 2: [4]}, None),
        ({"slot_count": 2, "two_carriers": True}, {1: [4], 2: [1, 4]}, [(1, 4), (2, 1)]),
        ({"slot_count": 2, "two_carriers": True}, {1: [1, 4]}, [(1, 1), (1, 4)]),
        ({"communication_mode": HALF}, {1: [2], 2: [2, 3]}, [(2, 2), (2, 3)]),
        ({"communication_mode": HALF}, {1: [2], 2: [3]}, [(1, 2), (2, 3)]),
    ],
)
def test_slot_patterns(call, free, places):
    """4.4.4.3.3.8"""
    assert find_slots(Call(**call), [(f, slot) for f in free for slot in free[f]]) == places


@pytest.mark.parametrize(
    "call",
    [
        {"slot_count": 2, "slot_modes": (m.SlotMode(), m.SlotMode(upch=True)), "zones": (9,)},
        {"zones": (7, 8, 9), "fleet_wide": True},
        {"zones": (7, 8), "communication_mode": HALF, "called_party_code": m.SUBGROUP},
        {"number": "012345678901234", "called_party_code": 0, "communication_mode": DUPLEX},
        {"slot_count": 3, "two_carriers": True, "relay_mode": 2, "called_party_code": 9},
    ],
)
def test_requests_carry_the_whole_call(call):
    assert requested_call(*requests_for(Call(caller=5, **call))) == Call(caller=5, **call)


@pytest.mark.parametrize(
    ("call", "key"),
    [
        ({"communication_mode": DUPLEX}, "communication_mode"),
        ({"slot_count": 2, "fleet_wide": True}, "slot_count"),
        ({"number": "03-1234"}, "number"),
        ({"number": "1", "zones": (2,)}, "zones"),
        ({"called_party_code": 0}, "called_party_code"),
    ],
)
def test_an_impossible_call_is_refused_at_once(call, key):
    with pytest.raises(FieldError, match=f"^{key}: "):
        Bench().mobiles[0].dial(Call(**call))


def every_kind_of_call():
    """Yield the caller and its event, for each family of Annex 5."""
    for to in ("group", "mate"):
        for count in (1, 2):
            yield "van", "call", {"to": to, "slot_count": count}
            far = {"to": "far"} if to == "mate" else {}
            yield "van", "call", {"slot_count": count, "zones": ["b"], **far}
        yield "van", "call", {"number": "117", **({"to": to} if to == "group" else {})}
        yield "a", "telephone_call", {"to": to}
    yield "van", "call", {"fleet_wide": True}
    yield "van", "call", {"fleet_wide": True, "zones": ["b"]}


def test_every_state_of_the_annexes_is_reached_and_documented():
    """Tables A4-1 and A5-1"""
    repeaters = [
        {"name": name, "cacs": [{"slots": [0, 1, 3, 4]}], "telephone_answers_after_s": 0.2}
        for name in "ab"
    ]
    mobiles = [{"name": "van"}, {"name": "mate"}, {"name": "far", "repeater": "b"}]
    mobiles += [{"name": f"hog-{name}", "repeater": name, "fleet_id": 2} for name in "ab"]
    hogs = [event(0.2, f"hog-{name}", "call", slot_count=2, talk_s=9) for name in "ab"]
    hogs += [event(1.4, "hog-b", "hang_up"), event(2, "hog-a", "hang_up")]
    runs = [built_in(name) for name in ("pstn-call", "system-wide-call", "user-message")]
    for who, do, more in every_kind_of_call():
        runs.append(run(3, *hogs, event(0.6, who, do, **more), repeater=repeaters, mobile=mobiles))
        assert len(runs[-1].where(station="a", event="connected")) == 2
    reached = {record["detail"] for each in runs for record in each.where(event="state")}

    last_states = (
        "114 124 132 144 155 164 174 185 194 1A1 214 222 234 242 254 264 274 284 294 2A2 311"
    )
    annex_5 = {f"{last[:2]}{n}" for last in last_states.split() for n in range(1, int(last[2]) + 1)}
    annex_4 = {"00", *map(str, [*range(10, 24), 30, 31, 32])}
    assert reached == {"000", *annex_4, *annex_5}
    page = (Path(__file__).parents[2] / "docs/mca-procedures.md").read_text(encoding="utf-8")
    assert reached <= set(page.replace(",", " ").split())
