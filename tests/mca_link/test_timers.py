"""Each timer of Annexes 4 and 5, measured on a station that waits in vain."""

from dataclasses import replace

import pytest

from mcacore.mca import messages as m
from mcacore.mca.procedures import Arrival, Cac, Call, Event, Payload
from tests.mca_link.world import Bench

SLOT_S = 0.015
OWN, OTHER = 1 << 17 | 1, 1 << 17 | 2
GROUP, INDIVIDUAL = Call(), Call(called_party_code=2)
PSTN, INTER_ZONE = Call(called_party_code=0, number="117"), Call(zones=[0x1002])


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
        now += 1
    return (now - 1 - bench.when(0, Event.STATE)[-1]) * SLOT_S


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
        pytest.param(Call(fleet_wide=True), None, "18", 300, id="T-306"),
    ],
)
def test_a_caller_gives_up(call, answer, state, seconds):
    # Without an answer, the timer starts when the random access has ended: within two frames.
    assert 0 <= seconds_left_in(state, dialled(call, answer)) - seconds < 0.2


def test_t303_ends_a_called_stations_wait():
    bench = Bench({})
    page_only(bench, m.TranspondRequest(called_party_code=1, subscriber_unit_code=OTHER))
    bench.wait(0.4)
    assert seconds_left_in("20", bench) == pytest.approx(10, abs=SLOT_S)


def test_t307_ends_the_wait_for_a_disconnect():
    bench = Bench({})
    bench.mobiles[0].dial(GROUP)
    bench.wait(0.6)
    bench.mobiles[0].hang_up()
    bench.wait(SLOT_S)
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
