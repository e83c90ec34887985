"""Layer 2 on an assigned slot."""

from dataclasses import replace

import pytest

from mcacore.mca import messages as m
from mcacore.mca.procedures import Arrival, Call, Payload
from mcacore.mca.procedures.repeater.floor import Floor, Talker
from tests.mca_link.world import Bench

ME, OTHER = Talker(1, 1, 0), Talker(2, 1, 0)
USER, MINE, UPCH = Floor(), Floor(talker=ME), Floor(upch=True)
CHANGE, ACCESS, RELEASE = m.AccessRequest


def in_call(talking=True, call=None, *mobiles, **settings):
    bench = Bench(*mobiles, **settings)
    if talking:
        bench.mobiles[0].press()
    bench.mobiles[0].dial(call or Call())
    bench.wait(1)
    return bench


# Table 4.3-9, row by row: what each request makes of user access, individual access and UPCH.
@pytest.mark.parametrize(
    ("kind", "mode", "relay", "results"),
    [
        (CHANGE, "TCH", 0, (None, None, USER)),
        (CHANGE, "TCH", 1, (USER, MINE, USER)),
        (CHANGE, "UPCH", 0, (UPCH, UPCH, None)),
        (CHANGE, "UPCH", 1, (UPCH, UPCH, UPCH)),
        (ACCESS, "TCH", 0, (MINE, None, MINE)),
        (ACCESS, "TCH", 1, (MINE, None, MINE)),
        (RELEASE, "TCH", 0, (None, USER, None)),
        (RELEASE, "TCH", 1, (None, USER, None)),
    ],
)
def test_validity_of_rcch3(kind, mode, relay, results):
    request = m.UserAccessControl(
        request=kind,
        transmission_mode=m.RequestedMode[mode],
        relay_mode=relay,
        lcn=1,
        subscriber_unit_code=1,
    )
    for before, after in zip((USER, MINE, UPCH), results, strict=True):
        assert before.after(request, ME) == (replace(after, relay_mode=relay) if after else before)
    assert MINE.after(request, OTHER) == MINE


def test_speech_is_relayed_in_order_and_a_second_talker_is_denied():
    bench = in_call()
    frames = [bytes([n]) * 84 for n in (1, 2, 3)]
    for frame in frames:
        bench.mobiles[0].send(frame)
    bench.mobiles[1].press()
    bench.wait(0.6)
    assert [n.data for n in bench.heard(1, "traffic") if any(n.data)] == frames
    assert not bench.heard(0, "traffic")
    assert bench.details(1, "denied") == ["another_talker"]


def test_of_two_requests_in_one_slot_either_may_win():
    bench, winners = in_call(talking=False), set()
    for _ in range(12):
        for mobile in bench.mobiles:
            mobile.press()
        bench.wait(0.3)
        [winner] = [n for n, mobile in enumerate(bench.mobiles) if mobile.talking]
        winners.add(winner)
        bench.mobiles[winner].release()
        bench.wait(0.3)
    assert winners == {0, 1}


@pytest.mark.parametrize(
    ("talking", "mode", "act", "count", "subslots"),
    [
        (False, "TCH_USER_ACCESS", lambda mobile: mobile.press(), 3, {1, 2}),  # Nu1
        (True, "TCH_INDIVIDUAL_ACCESS", lambda mobile: mobile.release(), 10, {0}),  # Nu3
        (False, "UPCH", lambda mobile: mobile.change_mode(upch=False), 5, {1, 2}),  # Nu4
    ],
)
def test_unanswered_rcch3_stops_at_its_counter(talking, mode, act, count, subslots):
    bench = in_call(talking, Call(transmission_mode=m.TransmissionMode[mode]))
    bench.up = lambda burst: Arrival(
        burst.subslot, Payload("UPCH" * bool(burst.subslot) or "TCH", lcn=1)
    )
    act(bench.mobiles[0])
    bench.wait(1.5)
    sent = bench.sent("RCCH3")
    assert len(sent) == count
    assert {burst.subslot for _, burst in sent} <= subslots


@pytest.mark.parametrize(("mode", "channel"), [("TCH_INDIVIDUAL_ACCESS", "TCH"), ("UPCH", "UPCH")])
def test_a_station_sends_through_ten_missed_rcch1s(mode, channel):
    bench = in_call(channel == "TCH", Call(transmission_mode=m.TransmissionMode[mode]))
    for _ in range(30):
        bench.mobiles[0].send(bytes(26))
    start, bench.down = bench.now, lambda _, slot: None
    bench.wait(2)
    assert len(bench.sent(channel, start)) == 10
    assert bench.details(0, "ended") == ["signal_lost"]


def test_ns1_foreign_rcch1s_end_the_call_but_stolen_ones_do_not():
    bench = in_call()

    def tamper(**changes):
        bench.down = lambda _, slot: replace(slot, control=replace(slot.control, **changes))

    tamper(user_assignment=99, stolen=True)
    bench.wait(6 * 0.09)
    assert bench.mobiles[0].talking
    tamper(user_assignment=99)
    bench.wait(4 * 0.09)
    assert (bench.mobiles[0].state, bench.mobiles[0].talking) == ("30", False)
    bench.wait(0.09)
    assert bench.details(0, "ended") == ["wrong_channel"]


def test_packets_keep_their_subslot_and_modes_change_on_request():
    bench = in_call(relay_modes=m.RelayModes.UPCH_2)
    bench.mobiles[0].change_mode(upch=True, relay_mode=1)  # not on offer
    bench.wait(1.1)
    assert bench.details(0, "denied") == ["no_answer"]
    bench.mobiles[0].change_mode(upch=True, relay_mode=2)
    bench.wait(0.3)
    assert bench.details(1, "mode_changed") == ["upch"]
    for number in range(6):
        bench.mobiles[1].send(bytes([number]) * 26)
    bench.wait(0.7)
    outbound = [s for _, s in bench.slots if any(p.channel == "UPCH" for p in s.payloads)]
    halves = [[p.channel for p in slot.payloads].index("UPCH") + 1 for slot in outbound]
    assert halves == [burst.subslot for _, burst in bench.sent("UPCH")]
    assert {slot.control.outbound_relay_mode for slot in outbound} == {2}
    assert [n.data[0] for n in bench.heard(0, "traffic")] == list(range(6))
    bench.mobiles[0].hang_up()
    bench.wait(0.3)
    assert len(bench.sent("FACCH2")) == 1
    assert bench.details(1, "ended") == ["requested"]


def test_time_alignment_starts_from_the_reference_burst_and_follows_the_station():
    bench, path = Bench(), [5.2]
    bench.up = lambda burst: Arrival(burst.subslot, burst.payload, path[0] - burst.advance)
    bench.mobiles[0].press()
    bench.mobiles[0].dial(Call())
    bench.wait(1)
    assert {burst.advance for _, burst in bench.sent("TCH")} == {5}
    path[0] = 8.1
    bench.wait(1)
    assert bench.sent("TCH")[-1][1].advance == 8


@pytest.mark.parametrize(
    ("heard", "arrives", "first", "last"),
    [(30, 65, 0, -20), (45, 30, -10, -10), (55, 30, -20, -10), (30, 10, 0, 0)],
)
def test_autonomous_and_forced_power_control(heard, arrives, first, last):
    bench = Bench()
    bench.level_dbuv = heard
    bench.up = lambda burst: Arrival(burst.subslot, burst.payload, 0, arrives + burst.power_db)
    bench.mobiles[0].press()
    bench.mobiles[0].dial(Call())
    bench.wait(0.5)
    bench.level_dbuv = 30  # which must not matter under individual access
    bench.wait(2)
    powers = [burst.power_db for _, burst in bench.sent("TCH")]
    assert (powers[0], powers[-1]) == (first, last)


@pytest.mark.parametrize(
    ("arrival", "fault", "seconds"),
    [
        (lambda burst: None, "no_sync", 1.0),
        (lambda burst: Arrival(0, None), "unreadable", 0.5),
        (lambda burst: Arrival(0, burst.payload, delay=5), "misaligned", 1.35),
        (lambda burst: Arrival(0, burst.payload, level_dbuv=100), "overload", 1.35),
    ],
)
def test_supervision_deprives_a_talker(arrival, fault, seconds):
    bench = in_call()
    start, bench.up = bench.now, arrival
    bench.wait(1.7)
    assert bench.details("repeater", "talk_stopped") == [fault]
    assert (bench.when("repeater", "talk_stopped")[0] - start) * 0.015 == pytest.approx(
        seconds + 0.05, abs=0.15
    )
    assert not bench.mobiles[0].talking


def test_nobody_is_let_in_while_a_deprived_talker_may_still_be_sending():
    bench = in_call()
    bench.up = lambda burst: Arrival(burst.subslot, burst.payload) if burst.subslot else None
    while not bench.heard("repeater", "talk_stopped"):
        bench.wait(0.015)
    bench.down = lambda index, slot: slot if index else None
    for _ in range(100):
        bench.mobiles[1].press()
        bench.wait(0.015)
        assert not all(mobile.talking for mobile in bench.mobiles)
    assert bench.mobiles[1].talking


def test_a_mode_change_outside_a_call_is_denied():
    bench = Bench()
    bench.mobiles[0].change_mode(upch=True)
    bench.wait(0.1)
    assert bench.details(0, "denied") == ["no_channel"]


def test_a_request_in_upch_mode_stops_when_another_station_has_brought_tch_mode():
    bench = Bench(relay_modes=m.RelayModes.UPCH_1)
    bench.mobiles[0].dial(Call(transmission_mode=m.TransmissionMode.UPCH))
    bench.wait(0.6)
    bench.up = lambda b: None if b.payload.content.relay_mode else Arrival(b.subslot, b.payload)
    bench.mobiles[0].change_mode(upch=True, relay_mode=1)
    bench.mobiles[1].change_mode(upch=False)
    bench.wait(0.6)
    assert bench.details(0, "denied") == ["mode_changed"]
    assert len(bench.sent("RCCH3")) == 2


def test_a_talkers_rcch3_stops_at_the_tenth_missed_rcch1():
    bench = in_call()
    bench.down = lambda index, slot: None
    bench.wait(0.09 * 5)
    since = bench.now
    bench.mobiles[0].release()
    bench.wait(1)
    assert len(bench.sent("RCCH3", since)) == 4
