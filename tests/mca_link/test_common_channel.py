"""Layer 2 on the common access channel, and the use of broadcasts."""

from dataclasses import replace
from itertools import pairwise

import pytest

from mcacore.fields import FieldError
from mcacore.mca import messages as m
from mcacore.mca.procedures import (
    LIMITS,
    Arrival,
    Cac,
    Call,
    Notice,
    Payload,
    Repeater,
    RepeaterSettings,
)
from mcacore.mca.procedures.repeater.paging import Pager
from mcacore.mca.procedures.repeater.resources import LinkNumbers
from mcacore.mca.procedures.repeater.settings import superframe_of
from tests.mca_link.world import Bench, Run, Scenario, event, run

SEVEN_CACS = tuple(Cac(frequency=1 + n // 4, slots=(n % 4,)) for n in range(7))


def pages(bench, kind):
    return [
        (now, control, message)
        for now, slot in bench.slots
        for control, message in slot.messages
        if isinstance(message, kind)
    ]


def test_counters_and_timers_have_the_values_of_the_tables():
    """Tables 4.3-12 and 4.3-13; the timer tables of Annexes 4 and 5"""
    values = {
        (each.clause == "Annex 5", each.name): getattr(each, "value", None) or each.seconds
        for each in LIMITS
    }
    mobile = {"Ns1": 5, "Na2": 12, "Na4": 1, "Nu1": 3, "Nu2": 10, "Nu3": 10, "Nu4": 5, "Nu5": 10}
    mobile |= {"Tv1": 1, "Tv2": 0.5, "T-301, group": 4, "T-301, PSTN": 30, "T-302": 4, "T-303": 10}
    mobile |= {"T-304": 80, "T-306": 300, "T-307": 1, "T-308": 1}
    assert {name: values[False, name] for name in mobile} == mobile
    assert [values[True, name] for name in ("T-301", "T-302", "T-304")] == [10, 30, 30]


def test_a_station_skips_dead_foreign_and_communication_carriers():
    """4.3.4, 4.3.5.1"""
    bench = Bench({"control_frequencies": (9, 2, 1)}, {"system_code": 7}, {}, frequencies=(2, 1))
    bench.mobiles[2].dial(Call(called_party_code=m.SUBGROUP))
    bench.wait(1)
    assert {slot.frequency_number for _, slot in bench.slots} == {1, 2}
    assert [bool(bench.heard(n, "in_service")) for n in range(3)] == [True, False, True]


@pytest.mark.parametrize(
    "settings",
    [
        {"bcch_slots": 1, "call_slots": 5, "upch_slots": 2},
        {"cacs": (Cac(slots=(4, 1)),), "call_slots": 4},
        {"cacs": SEVEN_CACS, "frequencies": (1, 2), "call_slots": 3},
    ],
)
def test_each_fleet_is_called_on_its_own_cac_in_its_own_slot(settings):
    """4.3.8.1, 4.4.1.1"""
    bench = Bench({"fleet_id": 13}, {"fleet_id": 13}, **settings)
    bench.wait(3)
    bench.mobiles[0].send_message(7)
    bench.wait(3)
    assert [notice.data for notice in bench.heard(1, "message")] == [7]
    used = bench.repeater.settings
    cac = used.cacs[13 % len(used.cacs)]
    own = [
        (now, slot.payloads[0].control.channel_type)
        for now, slot in bench.slots
        if slot.frequency_number == cac.frequency and now % 6 in cac.slots and now >= cac.slots[0]
    ]
    length = used.bcch_slots + used.call_slots + used.upch_slots
    places = {kind: {n % length for n, (_, k) in enumerate(own) if k == kind} for kind in m.CacType}
    assert places[m.CacType.HEAD_BCCH] == {0}
    assert places[m.CacType.CCCH] == {used.bcch_slots + (13 - 1) % used.call_slots}
    assert len(places[m.CacType.UPCH]) == used.upch_slots


def test_every_broadcast_comes_within_six_seconds():
    """Table 4.4.1.2-1"""
    bench = Bench({}, bcch_slots=1, call_slots=21)
    bench.wait(13)
    for kind in (m.ControlChannelInformation, m.SystemInformation, m.TemporaryControlInformation):
        heads = [now for now, c, _ in pages(bench, kind) if c.channel_type == m.CacType.HEAD_BCCH]
        assert max(b - a for a, b in pairwise(heads)) <= 400
    with pytest.raises(FieldError, match="the standard's limit is 6 s"):
        RepeaterSettings(bcch_slots=1, call_slots=22)


def test_messages_repeat_in_the_same_slot_and_are_delivered_once():
    """4.3.8.2 (1)"""
    bench = Bench(repetitions=3, repetition_interval=2)
    bench.mobiles[0].send_message(1)
    bench.wait(3)
    sent = pages(bench, m.OutboundUserMessage)
    assert [control.repetitions_left for _, control, _ in sent] == [2, 1, 0]
    assert [b[0] - a[0] for a, b in pairwise(sent)] == [48, 48]
    assert len(bench.heard(1, "message")) == 1


def test_a_sleeping_station_hears_one_slot_a_super_frame_until_forced_to_read():
    """4.3.8.2 (2) and (4)"""
    bench = Bench({}, {"battery_saving": False}, call_slots=6)
    bench.awake.clear()
    bench.wait(4 * 48 * 0.015)
    assert [sum(index == n for _, index in bench.awake) for n in (0, 1)] == [4, 32]
    for enabled in (False, True):  # the second change comes while the first is still forced
        bench.awake.clear()
        bench.repeater.restrict(calls_enabled=enabled)
        bench.wait(3)
        assert sum(index == 0 and now % 48 == 0 for now, index in bench.awake) == 1
        bench.mobiles[0].dial(Call())
        bench.wait(1)
    assert bench.details(0, "failed") == ["calls_disabled"]
    assert bench.heard(0, "connected")


def test_a_crowded_call_group_expands_into_a_vacant_slot():
    """4.3.8.2 (3)"""
    bench = Bench(*[{}] * 5, call_slots=10, repetitions=1)
    bench.wait(72 * 0.015 * 2 - 1 + 0.2)
    for number in range(4):
        bench.mobiles[number].send_message(number)
        bench.wait(0.09)
    bench.wait(1.2)
    sent = pages(bench, m.OutboundUserMessage)
    assert [(now % 72, control.expanded_call_group) for now, control, _ in sent] == [
        *[(12, 2)] * 2,
        *[(18, 0)] * 2,
    ]
    assert [notice.data for notice in bench.heard(4, "message")] == [0, 1, 2, 3]


def test_expansion_to_group_0_wakes_a_station_for_every_call_slot():
    """4.3.8.2 (3)"""
    bench = Bench({}, call_slots=4)

    def expand(_, slot):
        bench.down = lambda _, slot: slot
        control = replace(slot.payloads[0].control, call_group_expansion=True)
        return replace(slot, payloads=(replace(slot.payloads[0], control=control),))

    bench.down = expand
    bench.awake.clear()
    bench.wait(1.3)
    assert [now % 36 for now, _ in bench.awake] == [12, 18, 24, 30, 12]


def test_without_super_frame_calling_any_call_slot_is_used():
    """4.3.8.1 (3)"""
    bench = Bench(*[{"battery_saving": False}] * 2, call_slots=20, superframe_calling=False)
    bench.mobiles[0].dial(Call())
    bench.wait(0.3)
    assert bench.heard(1, "connected")


def test_random_access_is_retried_na1_times_after_random_delays():
    """4.3.7.2 (3): Na1, Na2 and Na3"""
    bench = Bench({}, max_retries=7, max_delay_slots=40)
    bench.up = lambda burst: None
    bench.mobiles[0].dial(Call())
    bench.wait(7)
    sent = bench.sent("CCCH")
    gaps = [b[0] - a[0] for a, b in pairwise(sent)]
    assert len(sent) == 8
    assert all(6 + 12 <= gap <= 6 + 42 for gap in gaps)
    assert len(set(gaps)) > 1
    assert {burst.subslot for _, burst in sent} == {1, 2}
    assert bench.details(0, "failed") == ["access_failed"]


def test_a_missed_receive_state_leads_to_the_timer_and_not_to_a_retry():
    """4.3.7.2 (2)"""
    bench = Bench({})
    bench.up = lambda burst: None
    bench.down = lambda _, slot: replace(slot, control=None) if just_sent() else slot

    def just_sent():
        return bench.bursts and bench.bursts[-1][0] == bench.now - 6

    bench.mobiles[0].dial(Call())
    bench.wait(5)
    [(sent, _)] = bench.sent("CCCH")
    assert bench.when(0, "failed") == [sent + 6 + 267]  # T-301 of a group call


@pytest.mark.parametrize(("lost", "dialled"), [(1, ["0312345678"]), (2, [])])
def test_individual_access_is_repeated_once(lost, dialled):
    """4.3.7.3 (1): Na4"""
    bench = Bench({})
    fates = iter([True, *[False] * lost, True])
    bench.up = lambda burst: Arrival(burst.subslot, burst.payload if next(fates) else None)
    bench.mobiles[0].dial(Call(called_party_code=0, number="0312345678"))
    bench.wait(1)
    polls = [s.control for now, s in bench.slots if now % 6 == 0 and s.control.subscriber_unit_code]
    assert [poll.individual_access_type for poll in polls] == [0, 1]
    assert bench.details("repeater", "dial") == dialled


def test_broadcasts_expire_after_180_seconds():
    """4.4.1.2 (3)"""
    bench = Bench({})
    bench.down = lambda _, slot: replace(slot, payloads=(None, None))
    bench.wait(178)
    assert not bench.heard(0, "out_of_service")
    bench.wait(2)
    bench.mobiles[0].dial(Call())
    bench.wait(0.1)
    assert bench.details(0, "failed") == ["no_service"]


@pytest.mark.parametrize("status", [m.SystemStatus.CAC_TEST, m.SystemStatus.CARRIER_TEST])
def test_a_system_under_test_takes_no_calls(status):
    """4.4.1.4"""
    bench = Bench()
    bench.repeater.restrict(status=status)
    bench.wait(1)
    bench.mobiles[0].dial(Call())
    bench.repeater.call_system_wide()
    bench.wait(1)
    assert bench.details(0, "failed") == ["system_under_test"]
    assert not bench.heard(1, "connected")


def test_acting_cac_and_recovery():
    """4.4.1.3 (2) and (3)"""
    result = Run(Scenario.built_in("acting-cac"))
    acting, recovery = result.where(event="cac_moved")
    assert recovery.time - acting.time >= 180
    requests = result.where(message="simplex_call_request")
    assert [request["frequency_number"] for request in requests] == [2, 1]
    assert result.details("truck", "ended") == ["requested"] * 2


def test_the_acting_cac_takes_its_slot_from_a_call_and_is_broadcast_as_in_table_4_4_1_3_2():
    bench = Bench(frequencies=(2, 1), cacs=(Cac(acting_frequency=2),))
    bench.mobiles[0].dial(Call())
    bench.wait(1)
    bench.repeater.use_acting_cac(True)
    bench.wait(1.5)
    bench.slots.clear()
    bench.wait(0.4)
    assert bench.details(1, "ended") == ["equipment_failure"]
    heads = {
        (head.acting, head.active, head.other_channel.frequency_number)
        for _, _, head in pages(bench, m.ControlChannelInformation)
    }
    assert heads == {(False, False, 2), (True, True, 1)}
    [listed] = {d.cacs[0] for _, _, d in pages(bench, m.AdditionalControlChannelInformation)}
    assert (listed.acting, listed.active, listed.channel.frequency_number) == (True, True, 2)


def test_link_channel_numbers_go_round_without_512_or_those_in_use():
    """4.3.3"""
    numbers = LinkNumbers()
    assert [numbers.take({5}) for _ in range(1022)] == [
        *(lcn for lcn in range(1, 1024) if lcn not in (5, 512)),
        1,
    ]
    assert numbers.take(range(1024)) is None


def test_without_super_frame_calling_a_delayed_repetition_keeps_its_radio_channel():
    """4.3.8.2 (1)"""
    settings = RepeaterSettings(cacs=[Cac(slots=[0, 3])], superframe_calling=False)
    pager = Pager(settings, superframe_of(settings, settings.cacs[0]))
    pager.send(1, m.SystemWideCall(), None)
    assert pager.take(6, 1)[0]
    assert [bool(pager.take(now, 1)[0]) for now in (21, 30)] == [False, True]


def with_upch_in_call_slots(bench, **changes):
    """4.3.8.1 (1) (C) lets a repeater fill its vacant call slots so."""

    def down(_, slot):
        if bench.now // 6 % 4 < 2:
            return slot
        control = replace(slot.payloads[0].control, channel_type=m.CacType.UPCH, **changes)
        return replace(slot, payloads=(Payload("UPCH", bytes(13), control=control),) * 2)

    bench.down = down


def test_forced_bcch_reception_is_obeyed_in_a_call_slot_with_upch():
    """4.3.8.2 (4)"""
    bench = Bench({})
    with_upch_in_call_slots(bench)
    bench.repeater.restrict(calls_enabled=False)
    bench.wait(1)
    bench.mobiles[0].dial(Call())
    bench.wait(0.1)
    assert bench.details(0, "failed") == ["calls_disabled"]


def test_call_group_expansion_is_obeyed_in_a_call_slot_with_upch():
    """4.3.8.2 (3)"""
    bench = Bench({})
    with_upch_in_call_slots(bench, call_group_expansion=True, expanded_call_group=2)
    bench.awake.clear()
    bench.wait(0.72)
    assert {now % 24 for now, _ in bench.awake} == {12, 18}


def test_fixed_upch_slots_do_not_lift_forced_bcch_reception():
    """4.3.8.2 (4)"""
    bench = Bench({}, upch_slots=1)
    bench.repeater.restrict(calls_enabled=False)
    bench.slots.clear()
    bench.wait(1)
    assert all(p.control.forced_bcch for now, s in bench.slots if now % 6 == 0 for p in s.payloads)


@pytest.mark.parametrize(("deaf_from_s", "detail"), [(1.5, ""), (1.1, "unconfirmed")])
def test_a_message_whose_receive_state_was_missed_is_unconfirmed(deaf_from_s, detail):
    """4.3.7.2 (2) allows no retry then."""
    deaf = event(deaf_from_s, "van", "fade", direction="outbound")
    result = run(2, event(1, "van", "message"), deaf)
    assert result.details("van", "message_sent") == [detail]
    assert result.simulation.figures()["messages_unconfirmed"] == bool(detail)


@pytest.mark.parametrize(
    ("at_s", "outcome"), [(1.1, ("message_sent", "unconfirmed")), (1.2, ("message_failed", "busy"))]
)
def test_a_message_that_a_call_overtakes_is_unconfirmed_if_it_has_gone(at_s, outcome):
    result = run(1.5, event(1, "van", "call"), event(at_s, "truck", "message"))
    assert result.time_of(station="truck", event="connected") == 1.26
    assert result.details("truck", outcome[0]) == [outcome[1]]


def test_a_reserved_field_that_is_not_zero_is_no_reason_to_drop_a_request():
    """4.4.4.1 (3)"""
    bench = Bench()
    request = m.HalfDuplexCallRequest(subscriber_unit_code=1 << 17 | 1)
    filled = m.parse("CCCH", request.to_int() | 0x3FFFF, direction="inbound")
    bench.repeater.receive(bench.now - 1, 1, [Arrival(1, Payload("CCCH", filled))])
    bench.wait(0.5)
    assert bench.heard(1, "connected")


@pytest.mark.parametrize(("called", "failed"), [(m.SUBGROUP, []), (m.WHOLE_FLEET, ["hung_up"])])
def test_a_pstn_disconnect_request_must_name_the_calls_party(called, failed):
    """4.4.4.3.2.2 (23)"""
    bench = Bench()
    bench.mobiles[0].dial(Call(number="117"))
    bench.wait(0.6)
    request = m.PstnCallDisconnectRequest(
        called_party_code=called, subscriber_unit_code=1 << 17 | 1
    )
    bench.repeater.receive(0, 1, [Arrival(1, Payload("CCCH", request))])
    bench.wait(0.5)
    assert bench.details(1, "failed") == failed


def test_recovery_lasts_180_seconds_and_is_broadcast_as_in_table_4_4_1_3_3():
    repeater = Repeater(RepeaterSettings(frequencies=(1, 2), cacs=(Cac(acting_frequency=2),)))
    moves, heads = {}, set()
    for now in range(0, 24_100, 6):  # only the CAC's own slots
        repeater.use_acting_cac(now == 0)
        for action in repeater.step(now):
            if isinstance(action, Notice):
                moves[action.detail] = now * 0.015
            elif now == 12_024:
                head = action.messages[0][1]
                heads.add((head.acting, head.active, head.other_channel.frequency_number))
    assert moves == {"acting": 0, "recovery": 180, "normal": 360}
    assert heads == {(False, True, 2), (True, False, 1)}


def test_no_call_starts_on_a_cac_with_the_wrong_number():
    """4.4.1.1"""
    bench = Bench({})

    def renumber(payload):
        if isinstance(payload.content, m.ControlChannelInformation):
            return replace(payload, content=replace(payload.content, cac_count=2))
        return payload

    bench.down = lambda _, slot: replace(slot, payloads=tuple(map(renumber, slot.payloads)))
    bench.repeater.restrict()
    bench.wait(1)
    bench.mobiles[0].dial(Call())
    bench.wait(0.1)
    assert bench.details(0, "failed") == ["no_service"]
