"""Each timer of Annexes 4 and 5, measured on a station that waits in vain."""

from dataclasses import replace

import pytest

from mcacore.mca import messages as m
from mcacore.mca.procedures import Arrival, Cac, Call, Event, Payload
from tests.mca_link.world import Bench, arrive, event, run

SLOT_S = 0.015
TELEPHONE, OWN, OTHER = 1 << 17, 1 << 17 | 1, 1 << 17 | 2
GROUP, INDIVIDUAL = Call(), Call(called_party_code=2)
PSTN, INTER_ZONE = Call(called_party_code=0, number="117"), Call(zones=[0x1002])
FLEET_WIDE = Call(fleet_wide=True)


def page_only(bench, *messages):
    """Put these messages, and no others, in every slot that a mobile hears."""
    control = m.CommonReceptionControl(channel_type=m.CacType.CCCH, lcn=5)
    payloads = tuple(Payload("CCCH", message, control=control) for message in messages)
    bench.down = lambda _, slot: replace(slot, payloads=payloads)


def seconds_left_in(state, bench):
    """Return how long the mobile stays in its state when it hears nothing more."""
    mobile, now = bench.mobiles[0], bench.now
    assert mobile.state == state
    while mobile.state == state:
        mobile.step(now, None)
        last, now = now, mobile.next_slot(now)
    return (last - bench.when(0, Event.STATE)[-1]) * SLOT_S


def dialled(call, answer):
    bench = Bench({})
    page_only(bench)
    bench.mobiles[0].dial(call)
    bench.wait(0.4)
    if answer:
        page_only(bench, answer(called_party_code=call.called_party_code, subscriber_unit_code=OWN))
        bench.wait(0.4)
    return bench


@pytest.mark.parametrize(
    ("call", "answer", "state", "seconds"),
    [
        pytest.param(GROUP, None, "13", 4, id="T-301 group"),
        pytest.param(INDIVIDUAL, m.CallResponse, "13", 10, id="T-301 individual"),
        pytest.param(INTER_ZONE, m.InterZoneCallResponse, "13", 10, id="T-301 inter-zone"),
        pytest.param(PSTN, m.PstnCallResponse, "15", 30, id="T-301 PSTN"),
        pytest.param(INDIVIDUAL, None, "10", 4, id="T-302 individual"),
        pytest.param(PSTN, None, "11", 4, id="T-302 PSTN"),
        pytest.param(INTER_ZONE, None, "12", 4, id="T-302 inter-zone"),
        pytest.param(GROUP, m.BusyQueue, "14", 80, id="T-304"),
        pytest.param(INDIVIDUAL, m.BusyQueue, "14", 80, id="T-304 individual"),
        pytest.param(INTER_ZONE, m.BusyQueue, "14", 80, id="T-304 inter-zone"),
        pytest.param(PSTN, m.BusyQueue, "16", 80, id="T-304 PSTN"),
        pytest.param(FLEET_WIDE, m.BusyQueue, "19", 80, id="T-304 fleet-wide"),
        pytest.param(FLEET_WIDE, None, "18", 300, id="T-306"),
        pytest.param(replace(FLEET_WIDE, zones=[0x1002]), None, "18", 300, id="T-306 inter-zone"),
    ],
)
def test_a_caller_gives_up(call, answer, state, seconds):
    # Without an answer, the timer starts when the random access has ended: within two frames.
    assert 0 <= seconds_left_in(state, dialled(call, answer)) - seconds < 0.2


@pytest.mark.parametrize(
    ("message", "called", "caller", "state", "seconds"),
    [
        pytest.param(m.TranspondRequest, 1, OTHER, "20", 10, id="T-303"),
        pytest.param(m.TranspondRequest, 1, TELEPHONE, "22", 10, id="T-303 PSTN"),
        pytest.param(m.PstnCallResponse, m.WHOLE_FLEET, OTHER, "22", 30, id="T-301 PSTN"),
        pytest.param(m.BusyQueue, m.WHOLE_FLEET, OTHER, "21", 80, id="T-304"),
        pytest.param(m.BusyQueue, 1, TELEPHONE, "23", 80, id="T-304 PSTN"),
    ],
)
def test_a_called_station_gives_up(message, called, caller, state, seconds):
    bench = Bench({})
    page_only(bench, message(called_party_code=called, subscriber_unit_code=caller))
    bench.wait(0.8)  # repetitions do not restart the timer
    assert seconds_left_in(state, bench) == pytest.approx(seconds, abs=SLOT_S)


def test_t307_ends_the_wait_for_a_disconnect():
    bench = Bench({})
    bench.mobiles[0].dial(GROUP)
    bench.wait(0.6)
    bench.up = lambda burst: None if burst.payload.channel == "FACCH1" else arrive(burst)
    bench.mobiles[0].hang_up()
    while not bench.sent("FACCH1"):
        bench.wait(SLOT_S)
    assert bench.when(0, Event.STATE)[-1] == bench.now - 1
    assert seconds_left_in("31", bench) == pytest.approx(1, abs=SLOT_S)


def test_t308_ends_the_wait_for_a_pstn_disconnect():
    bench = dialled(PSTN, m.PstnCallResponse)
    bench.mobiles[0].hang_up()
    bench.wait(0.3)
    assert 0 <= seconds_left_in("17", bench) - 1 < 0.2


@pytest.mark.parametrize(
    ("call", "cac_slots", "begins", "ends", "reason", "seconds"),
    [
        pytest.param(INDIVIDUAL, 1, "152", Event.FAILED, "refused", 10, id="T-301"),
        pytest.param(GROUP, 5, "113", Event.FAILED, "timed_out", 30, id="T-302"),
        pytest.param(PSTN, 1, "162", Event.FAILED, "refused", 30, id="T-304"),
        pytest.param(
            replace(PSTN, number_on_channel=True), 1, "164", Event.ENDED, "no_number", 30, id="USC"
        ),
    ],
)
def test_the_repeater_gives_up(call, cac_slots, begins, ends, reason, seconds):
    bench = Bench({}, cacs=[Cac(slots=range(cac_slots))], call_slots=3)
    bench.up = lambda b: Arrival(b.subslot, b.payload) if b.payload.channel == "CCCH" else None
    bench.repeater.call_from_telephone(9, GROUP)  # it keeps a slot, the only one if the CAC has 5
    bench.mobiles[0].dial(call)
    bench.wait(1)
    bench.mobiles.clear()
    bench.wait(seconds + 0.5)
    [began] = [at for at, _, notice in bench.notices if notice.detail == begins]
    assert bench.details("repeater", ends) == [reason]
    assert 0 <= (bench.when("repeater", ends)[0] - began) * SLOT_S - seconds + 0.02 < 0.6


@pytest.mark.parametrize(
    ("call", "message", "seconds"),
    [
        pytest.param({"to": "truck"}, "transpond_request", 10, id="T-301"),
        pytest.param({"slot_count": 2}, "busy_queue", 30, id="T-302"),
        pytest.param({"number": "117"}, "pstn_call_response", 30, id="T-304"),
    ],
)
def test_the_repeaters_timers_start_when_their_message_has_gone(call, message, seconds):
    """Annex 5's timer table. In a long super frame, the message waits a second for its slot."""
    result = run(
        4 + seconds,
        event(0, "truck", "fade", for_s=99),
        event(0, "repeater", "telephone_call", fleet_id=9),
        event(1.6, "van", "call", **call),
        event(3.5, "van", "fade", for_s=99),
        repeater={
            "cacs": [{"slots": [0, 1, 3, 4]}],
            "call_slots": 58,
            "telephone_answers_after_s": 99,
        },
    )
    sent = result.time_of(message=message)
    assert sent > 2.5
    assert 0 <= result.time_of(station="repeater", event="failed") - sent - seconds < 0.1


@pytest.mark.parametrize(
    ("call", "seconds"), [({}, 15), ({"number": "117"}, 30)], ids=["others", "PSTN"]
)
def test_the_communication_time_out(call, seconds):
    """4.4.3 (1); T-305 of Annex 4 and T-303 of Annex 5"""
    limits = {"time_limit_s": 15, "pstn_time_limit_s": 30}
    result = run(3 + seconds, event(1, "van", "call", talk_s=40, **call), repeater=limits)
    for station in ("van", "repeater"):
        ended = result.time_of(station=station, detail="time_limit")
        assert 0 <= round(ended - result.time_of(message="channel_assignment") - seconds, 3) < 0.1


@pytest.mark.parametrize(
    ("mode", "change", "seconds"),
    [
        pytest.param("tch_user_access", None, 0.72 + 3, id="Table 4.4.3-1 voice"),
        pytest.param("upch", None, 0.72 + 1, id="Table 4.4.3-1 non-voice"),
        pytest.param("upch", {"upch": False}, 3, id="Table 4.4.3-2 voice"),
        pytest.param("tch_user_access", {"upch": True}, 1, id="Table 4.4.3-2 non-voice"),
    ],
)
def test_silence_is_timed_by_the_mode_that_the_channel_is_in(mode, change, seconds):
    events = [event(1, "van", "call", transmission_mode=mode, talk_s=0)]
    events += [event(1.5, "van", "change_mode", **change)] if change else []
    result = run(6, *events, repeater={"repetitions": 3})  # Tr is 0.72 s
    since = (
        result.time_of(channel="RCCH3") if change else result.time_of(message="channel_assignment")
    )
    assert 0 <= result.time_of(station="repeater", event="ended") - since - seconds < 0.15


@pytest.mark.parametrize(
    ("who", "do", "more"),
    [("a", "telephone_call", {}), ("van", "call", {"zones": ["b"]})],
    ids=["PSTN", "inter-zone"],
)
def test_the_repeater_waits_ten_seconds_for_any_transpond_response(who, do, more):
    """Annex 5, T-301"""
    events = event(0, "truck", "fade", for_s=13), event(1, who, do, to="truck", **more)
    result = run(12, *events, repeater=[{"name": "a"}, {"name": "b"}])
    waited = result.time_of(station="a", event="failed") - result.time_of(
        message="transpond_request"
    )
    assert waited == pytest.approx(10, abs=0.2)
    assert result.all_idle()


@pytest.mark.parametrize(("talker", "lasts"), [("van", True), ("truck", True), (None, False)])
def test_an_inter_zone_call_is_silent_only_if_all_its_zones_are(talker, lasts):
    """4.4.3 (2) and (3)"""
    events = [event(1, "van", "call", zones=["b"], talk_s=0)]
    events += [event(2, talker, "talk", for_s=5)] if talker else []
    mobiles = [{"name": "van"}, {"name": "truck", "repeater": "b"}]
    result = run(6, *events, repeater=[{"name": "a"}, {"name": "b"}], mobile=mobiles)
    assert result.all_idle() != lasts
