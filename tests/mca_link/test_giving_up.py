"""However a call is given up, nobody is left waiting and no slot stays taken."""

import pytest

from mcacore.mca import messages as m
from mcacore.mca.procedures import Call
from tests.mca_link.world import ONE_SLOT, PAIR, Bench, Run, arrive, case, event, run

HOG = {"name": "hog", "fleet_id": 2}
TRIO = [*PAIR, {"name": "base"}, HOG]
TELEPHONE = {"number": "0312345678"}


def states(result, station):
    return result.details(station, "state")


def test_a_replaced_call_leaves_the_queue_with_a_cancel():
    """4.4.4.3.2.2 (14)"""
    result = Run(case("replaced_group_in_queue", duration_s=6))
    assert result.time_of(message="busy_queue_cancel") < 5.2
    assert result.details("b", "failed") == ["cancelled"]
    assert states(result, "c") == ["21", "00", "20", "21"]
    assert states(result, "a")[-1] == "14"


def test_the_cancel_of_a_replaced_call_does_not_end_its_successor_to_the_same_party():
    """4.3.3.1. The caller gave up so early that it never learnt the first call's LCN."""
    result = run(
        4,
        event(0.5, "hog", "call", talk_s=5),
        event(1, "van", "call"),
        event(1.11, "van", "hang_up"),
        event(1.11, "van", "fade", for_s=0.6),
        event(2.5, "van", "call", transmission_mode="upch"),
        mobile=TRIO,
        repeater=ONE_SLOT,
    )
    assert result.where(message="busy_queue_cancel")
    assert states(result, "van") == ["13", "00", "13", "14"]


def test_a_call_that_is_replaced_before_the_queue_is_rejected():
    """4.4.1.5 (1) (o). The called station's answers are lost, so it waits in state 20."""
    bench = Bench()
    bench.up = lambda burst: (
        None if isinstance(burst.payload.content, m.TranspondResponse) else arrive(burst)
    )
    bench.mobiles[0].dial(Call(called_party_code=2))
    bench.wait(1)
    bench.mobiles[0].hang_up()
    bench.mobiles[0].dial(Call(called_party_code=m.SUBGROUP))
    bench.wait(1)
    assert [mobile.state for mobile in bench.mobiles] == ["30", "00"]


def test_calls_that_a_fleet_wide_one_displaced_are_cancelled_if_it_never_starts():
    """4.4.4.3.2.2 (14): only the fleet-wide call message itself stands in for the cancel."""
    result = run(
        34,
        event(0.5, "hog", "call", talk_s=40),
        event(1, "van", "call", to="truck"),
        event(2, "base", "call", fleet_wide=True),
        mobile=TRIO,
        repeater=ONE_SLOT,
    )
    assert [states(result, name)[-1] for name in ("van", "truck", "base")] == ["00"] * 3


def test_a_caller_who_asked_again_heeds_the_cancel():
    """4.4.1.5 (2) (b)"""
    result = Run(case("redial_in_queue", duration_s=33))
    assert result.time_of(station="a", detail="timed_out") == result.time_of(
        message="busy_queue_cancel"
    )


def test_the_busy_queue_timer_runs_once_in_an_inter_zone_call():
    """Annex 5, T-302"""
    result = Run(case("interzone_t302", duration_s=33))
    waited = result.time_of(station="east", event="failed") - result.time_of(message="busy_queue")
    assert waited == pytest.approx(30.05, abs=0.05)
    assert states(result, "east")[3:] == ["211", "212", "213", "000"]
    assert states(result, "b")[-1] == "00"


def test_a_hang_up_waits_for_the_talker_to_finish():
    """4.4.3 (5); Table A4-1, state 31"""
    result = Run(case("pstn_hang_up", duration_s=8))
    requested = result.time_of(message="call_disconnect_request")
    assert result.time_of(station="b", event="talk_stopped") < requested
    assert result.time_of(station="a", detail="31") == requested
    assert result.details("repeater", "ended") == ["requested"]
    assert result.all_idle()


def test_a_station_that_the_repeater_cannot_hear_leaves_in_the_end():
    result = run(
        8,
        event(1, "van", "call", talk_s=0, **TELEPHONE),
        event(3, "van", "fade", direction="inbound", for_s=5),
        event(3, "van", "hang_up"),
    )
    assert result.details("van", "ended") == ["hung_up"]
    assert len([r for r in result.where(station="van", channel="RCCH3") if r.time > 3]) == 30


def test_a_telephone_call_is_cancelled_before_its_response():
    """4.4.4.3.2.2 (23)"""
    result = Run(case("pstn_early_hang_up", duration_s=3))
    assert states(result, "a") == ["11", "17", "00"]
    assert result.details("repeater", "failed") == ["hung_up"]


@pytest.mark.parametrize("on_channel", [False, True])
def test_no_moment_of_hanging_up_leaves_a_telephone_call_behind(on_channel):
    for slots in range(1, 54, 3):
        result = run(
            3.5,
            event(1, "van", "call", number_on_channel=on_channel, **TELEPHONE),
            event(1 + slots * 0.015, "van", "hang_up"),
            repeater={"telephone_answers_after_s": 0.2},
        )
        assert result.all_idle(), slots
        assert bool(result.where(direction="inbound")) == (slots > 4)


def test_a_caller_whose_timer_runs_out_cancels_its_telephone_call():
    """4.4.1.5 (1) (q). It misses the response and the assignment."""
    result = run(
        6.5,
        event(1, "van", "call", **TELEPHONE),
        event(1.2, "van", "fade", direction="outbound", for_s=1.6),
    )
    assert result.details("van", "failed") == ["no_answer"]
    assert result.all_idle()


def test_a_caller_does_not_leave_its_telephone_call_for_a_group_call():
    result = run(3, event(1, "van", "call", **TELEPHONE), event(1.4, "truck", "call"))
    assert [record["lcn"] for record in result.where(station="van", event="connected")] == [1]


def test_a_telephone_that_hangs_up_in_the_queue_is_no_time_out():
    """Table 4.4.4.3.2.2-14"""
    result = run(
        3,
        event(0.5, "hog", "call", talk_s=5),
        event(1, "repeater", "telephone_call"),
        event(2, "repeater", "hang_up"),
        mobile=TRIO,
        repeater=ONE_SLOT,
    )
    assert result.details("van", "failed") == ["cancelled"]
