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
    """4.3.10.2 (1) (b), 4.3.10.4 (3)"""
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
    """4.3.10.2 (1)"""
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
    """4.3.10.2 (1) (d) and (2) (B) (c); 4.3.10.3 (1) (A) (d)"""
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
    """4.3.10.2 (2) (A) (d) and 4.3.10.3 (1) (B) (b): Nu2 and Nu5; then 4.4.3 (4)"""
    bench = in_call(channel == "TCH", Call(transmission_mode=m.TransmissionMode[mode]))
    for _ in range(30):
        bench.mobiles[0].send(bytes(26))
    start, bench.down = bench.now, lambda _, slot: None
    bench.wait(2)
    assert len(bench.sent(channel, start)) == 10
    assert bench.details(0, "ended") == ["signal_lost"]


def test_ns1_foreign_rcch1s_end_the_call_but_stolen_ones_do_not():
    """4.3.5.2 (3), 4.3.5.3"""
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
    """4.3.10.1 (3) (B) and (4); 4.3.10.4 (4)"""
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
    """4.3.10.5 (4)"""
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
    [
        (30, 65, -20, -20),
        (30, 55, -10, -10),
        (45, 30, -10, -10),
        (55, 30, -10, -10),
        (30, 10, 0, 0),
    ],
)
def test_autonomous_and_forced_power_control(heard, arrives, first, last):
    """Table 3.4-1 and 4.3.10.6. The request's level already counts (4.4.4.3.3.6)."""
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
    """4.3.10.7 (2): Tv1, Tv2, time alignment and power"""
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
    """4.3.10.3 (1) (A) (b)"""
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
    """4.3.10.2 (2) (B) (b)"""
    bench = in_call()
    bench.down = lambda index, slot: None
    bench.wait(0.09 * 5)
    since = bench.now
    bench.mobiles[0].release()
    bench.wait(1)
    assert len(bench.sent("RCCH3", since)) == 4


@pytest.mark.parametrize("asked_on_the_channel", [False, True])
def test_a_far_and_strong_talker_gets_both_commands_at_once(asked_on_the_channel):
    """4.3.10.5 (4) (A) and (B); 4.3.10.6 (2)"""
    bench = Bench()
    bench.up = lambda b: Arrival(b.subslot, b.payload, 5 - b.advance, 65 + b.power_db)
    bench.mobiles[0].dial(Call())
    bench.wait(0.8 * asked_on_the_channel)
    bench.mobiles[0].press()
    bench.wait(1)
    assert {(burst.advance, burst.power_db) for _, burst in bench.sent("TCH")[1:]} == {(5, -20)}


def test_power_follows_the_talker_after_the_reference_burst():
    """4.3.10.6 (1) (B)"""
    bench = in_call()
    bench.up = lambda burst: Arrival(burst.subslot, burst.payload, 0, 65 + burst.power_db)
    bench.wait(1.2)
    assert list(dict.fromkeys(burst.power_db for _, burst in bench.sent("TCH"))) == [0, -10, -20]


def test_a_talker_keeps_its_stored_power_while_another_slot_follows_the_level():
    """4.3.10.6 (3)"""
    bench = in_call(call=Call(slot_count=2, slot_modes=(m.SlotMode(), m.SlotMode(upch=True))))
    bench.level_dbuv = 55
    bench.mobiles[0].send(bytes(26))
    bench.wait(0.4)
    assert [burst.power_db for _, burst in bench.sent("UPCH")] == [-20]
    assert {burst.power_db for _, burst in bench.sent("TCH")} == {0}


def test_the_reference_burst_is_the_request_and_not_its_supplement():
    """4.3.10.5 (3) (A)"""
    bench = Bench()
    bench.mobiles[0].press()
    bench.mobiles[0].dial(Call(called_party_code=0, number="117"))
    while not bench.bursts:
        bench.wait(0.015)
    bench.level_dbuv = 45
    bench.wait(0.5)
    bench.repeater.answer(1)
    bench.wait(0.6)
    assert [burst.power_db for _, burst in bench.sent("CCCH")] == [0, -10]
    assert {burst.power_db for _, burst in bench.sent("TCH")} == {0}


def steal(bench, when, **changes):
    def down(_, slot):
        if not when():
            return slot
        control = replace(slot.control, stolen=True, user_assignment=5, control_value=4, **changes)
        return replace(slot, control=control)

    bench.down = down


@pytest.mark.parametrize("parity", [0, 1])
@pytest.mark.parametrize(("mode", "count"), [("TCH_USER_ACCESS", 3), ("UPCH", 5)])
def test_a_request_goes_on_through_stolen_rcch1s(mode, count, parity):
    """4.3.10.2 (1), 4.3.10.3 (1) (A) and 4.3.10.4 (2): stolen is not missed."""
    bench = in_call(False, Call(transmission_mode=m.TransmissionMode[mode]))
    steal(bench, lambda: bench.now // 6 % 2 == parity)
    bench.up = lambda burst: Arrival(burst.subslot, None)
    bench.mobiles[0].press()
    bench.wait(0.6)
    first, *_, last = (at for at, _ in bench.sent("RCCH3"))
    assert (len(bench.sent("RCCH3")), last - first) == (count, 6 * (count - 1))
    assert bench.details(0, "denied") == ["no_answer"]


@pytest.mark.parametrize("parity", [0, 1])
def test_a_grant_in_a_stolen_rcch1_is_awaited_in_silence(parity):
    """4.3.6.3 (2): it does not say whose the slot is."""
    bench = in_call(False, Call(transmission_mode=m.TransmissionMode.TCH_USER_ACCESS))
    steal(bench, lambda: bench.now // 6 % 2 == parity)
    bench.mobiles[0].press()
    bench.wait(0.5)
    assert len(bench.sent("RCCH3")) == 1
    assert bench.mobiles[0].talking
    assert {(burst.advance, burst.power_db) for _, burst in bench.sent("TCH")} == {(0, 0)}


def test_a_stolen_rcch1_ends_a_run_of_missed_ones():
    """4.3.10.2 (2) (A) (d)"""
    bench = in_call()
    steal(bench, lambda: True)
    stolen, start = bench.down, bench.now
    bench.down = lambda index, slot: None if bench.now // 6 % 8 else stolen(index, slot)
    bench.wait(24 * 0.09)
    assert len(bench.sent("TCH", start)) == 24


@pytest.mark.parametrize("stolen", [False, True])
@pytest.mark.parametrize(
    ("mode", "shown"),
    [
        pytest.param("TCH_INDIVIDUAL_ACCESS", "TCH_USER_ACCESS", id="4.3.10.2 (2) (A) (b)"),
        pytest.param("TCH_INDIVIDUAL_ACCESS", "UPCH", id="4.3.10.2 (2) (A) (c)"),
        pytest.param("UPCH", "TCH_USER_ACCESS", id="4.3.10.3 (1) (B) (a)"),
    ],
)
def test_traffic_stops_at_once_when_rcch1_shows_another_mode(mode, shown, stolen):
    channel = mode.split("_")[0]
    bench = in_call(channel == "TCH", Call(transmission_mode=m.TransmissionMode[mode]))
    for _ in range(9):
        bench.mobiles[0].send(bytes(26))
    bench.wait(0.1)
    start, changes = bench.now, {"inbound_mode": m.InboundMode[shown], "stolen": stolen}
    bench.down = lambda _, slot: replace(slot, control=replace(slot.control, **changes))
    bench.wait(0.3)
    assert bench.sent(channel)
    assert not bench.sent(channel, start)


def test_a_missed_rcch1_ends_a_request_in_a_subslot():
    """4.3.10.2 (1) (c)"""
    bench = in_call(False)
    bench.up = lambda burst: None
    start = bench.now
    bench.down = lambda _, slot: None if bench.sent("RCCH3", start) else slot
    bench.mobiles[0].press()
    bench.wait(0.4)
    assert (len(bench.sent("RCCH3", start)), bench.details(0, "denied")) == (1, ["signal_lost"])


@pytest.mark.parametrize(
    ("mode", "value", "advance", "power_db"),
    [
        *(("TCH_TIME_ALIGNMENT", value, value, -10) for value in (0, 1, 12)),
        ("TCH_TIME_ALIGNMENT", 13, 0, -10),
        *(("TCH_POWER_CONTROL", value, 0, -20) for value in (0b0010, 0b0100)),
        *(("TCH_POWER_CONTROL", value, 0, 0) for value in (0b1010, 0b1100)),
        *(("TCH_POWER_CONTROL", value, 0, -10) for value in (0b0000, 0b0001, 0b1011)),
    ],
)
def test_control_values(mode, value, advance, power_db):
    """Tables 4.3-10 and 4.3-11, from a reference burst at -10 dB. Spare values change nothing."""
    bench = Bench({})
    bench.level_dbuv = 45
    bench.mobiles[0].press()
    bench.mobiles[0].dial(Call())
    bench.wait(0.5)
    changes = {"inbound_mode": m.InboundMode[mode], "control_value": value}
    bench.down = lambda _, slot: replace(slot, control=replace(slot.control, **changes))
    bench.wait(0.1)
    burst = bench.sent("TCH")[-1][1]
    assert (burst.advance, burst.power_db) == (advance, power_db)


def test_any_station_of_the_fleet_may_end_the_call_and_is_named():
    """4.4.3 (5) (A); 4.4.4.3.2.4 (2)"""
    bench = in_call(False, Call(transmission_mode=m.TransmissionMode.UPCH))
    for sender, ended in ((2 << 17 | 9, []), (1 << 17 | 9, ["requested"])):
        request = Payload("FACCH2", m.Facch2CallDisconnectRequest(subscriber_unit_code=sender), 1)
        bench.repeater.receive(1, 1, [Arrival(1, request)])
        bench.wait(0.1)
        assert bench.details(0, "ended") == ended
    sent = [p.content for _, slot in bench.slots for p in slot.payloads if p.channel == "FACCH2"]
    assert {message.subscriber_unit_code for message in sent} == {sender}


@pytest.mark.parametrize(
    ("mode", "permitted"),
    [
        ("TCH_USER_ACCESS", {("RCCH3", 1)}),
        ("TCH_INDIVIDUAL_ACCESS", {("RCCH3", 0), ("TCH", 0), ("FACCH1", 0)}),
        ("UPCH", {("RCCH3", 1), ("UPCH", 1), ("FACCH2", 1)}),
    ],
)
def test_what_each_mode_lets_in(mode, permitted):
    """Table 4.3-8"""
    bench = in_call(
        mode == "TCH_INDIVIDUAL_ACCESS", Call(transmission_mode=m.TransmissionMode[mode])
    )
    [(_, channel)] = bench.repeater._exchange.channels.values()
    message = m.Facch1CallDisconnectRequest(subscriber_unit_code=1)
    payloads = [Payload(name, message, 1) for name in ("RCCH3", "FACCH1", "FACCH2")]
    payloads += [Payload(name, b"", 1) for name in ("TCH", "UPCH")]
    arrivals = [Arrival(subslot, payload) for subslot in (0, 1) for payload in payloads]
    read = [arrival for arrival in arrivals if channel.readable(bench.now, arrival)]
    assert {(arrival.payload.channel, arrival.subslot) for arrival in read} == permitted
