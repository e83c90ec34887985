"""Following each call's link channel number, and what a slot gives without one."""

import numpy as np
import pytest

from mcacore import mca
from mcacore.mca import modem, slots
from mcacore.mca.blocks import Block
from mcacore.mca.encoder import encode_slots
from mcacore.mca.simulator import Recorder, Scenario, Simulation
from tests.mca import signals
from tests.mca.signals import CALLER, assignment, channel, receive, send, talking, traffic

OTHER_FLEET = 0x12340007
FILL = {"channel": "SACCH", "hex": "c0"}


def disconnect(slot, lcn):
    return {"slot": slot, "channel": "FACCH1", "hex": "1444c4009a04".ljust(70, "0"), "lcn": lcn}


def system_wide_call(slot, lcn):
    return {"slot": slot, "channel": "CCCH", "message": "system_wide_call", "lcn": lcn}


def talk(slots, user, lcn):
    return [record for slot in slots for record in (talking(slot, user), traffic(slot, lcn=lcn))]


def user_blocks(records, **options):
    heard = receive(channel(send(records), 25), **options)
    own = ("TCH", "UPCH", "FACCH1", "FACCH2", "RCCH3")
    return [(r["slot"], r["channel"], r["lcn"]) for r in heard if r["channel"] in own]


def test_an_assignment_tells_tch_from_fill():
    records = [assignment(0, lcn=677), talking(3), traffic(3), talking(9), {**FILL, "slot": 9}]
    heard = receive(send(records))
    sacch = [(r["slot"], r["fields"], r["lcn"]) for r in heard if r["channel"] == "SACCH"]
    assert sacch == [
        (3, {"channel_type": "tch_or_upch"}, 677),
        (9, {"channel_type": "fill"}, 677),
    ]
    assert user_blocks(records) == [(3, "TCH", 677)]


@pytest.mark.parametrize("second_caller", [OTHER_FLEET, CALLER + 1])
def test_two_calls_whose_sacchs_look_alike_keep_their_own_lcns(second_caller):
    records = [assignment(0, 16), assignment(0, 31, second_caller, slots=[4])]
    for slot in (3, 9):
        records += [talking(slot), traffic(slot, lcn=16)]
        records += [talking(slot + 1, second_caller), traffic(slot + 1, lcn=31)]
    assert user_blocks(records) == [(3, "TCH", 16), (4, "TCH", 31), (9, "TCH", 16), (10, "TCH", 31)]


def test_a_slot_passes_straight_to_the_fleets_next_call():
    records = [assignment(0, 16), talking(3), traffic(3), talking(9), disconnect(9, 16)]
    records += [assignment(12, 31), talking(15), traffic(15)]
    assert user_blocks(records) == [(3, "TCH", 16), (9, "FACCH1", 16), (15, "TCH", 31)]


def test_a_system_wide_call_is_matched_by_its_timing():
    assert user_blocks([system_wide_call(0, 414), *talk([9], OTHER_FLEET, 414)]) == [
        (9, "TCH", 414)
    ]


def test_a_slot_that_wakes_early_takes_no_other_fleets_lcn():
    records = [assignment(0, 16, OTHER_FLEET, carrier=2), *talk([9], CALLER, 31)]
    records += [assignment(12, 31), *talk([15], CALLER, 31)]
    assert user_blocks(records) == [(9, "TCH", None), (15, "TCH", 31)]


@pytest.mark.parametrize(("caller", "wakes"), [(CALLER + 1, 15), (CALLER, 99)])
def test_nor_that_of_its_own_fleets_call_on_another_carrier(caller, wakes):
    records = [assignment(0, 5, OTHER_FLEET, slots=[4]), *talk([4], OTHER_FLEET, 5)]
    records += [assignment(6, 16, caller, carrier=2), *talk([wakes], CALLER, 31)]
    records += [assignment(wakes + 3, 31), *talk([wakes + 6], CALLER, 31)]
    assert [lcn for _, _, lcn in user_blocks(records)] == [5, None, 31]


@pytest.mark.parametrize(
    ("earlier", "wakes"),
    [
        (system_wide_call(0, 16), 9),
        (assignment(0, 16, CALLER + 1, carrier=2), 9),
        (assignment(0, 16, carrier=2), 99),
    ],
)
def test_a_slots_own_assignment_replaces_a_guess(earlier, wakes):
    records = [earlier, *talk([wakes], CALLER, 31)]
    records += [assignment(wakes + 3, 31), *talk([wakes + 6], CALLER, 31)]
    assert user_blocks(records)[-1] == (wakes + 6, "TCH", 31)


def test_a_disconnected_calls_lcn_goes_to_no_other_slot():
    records = [assignment(0, 16), *talk([3], CALLER, 16), talking(9), disconnect(9, 16)]
    assert user_blocks([*records, *talk([10], CALLER + 1, 31)])[-1] == (10, "TCH", None)


def test_a_later_assignment_leaves_a_running_call_alone():
    records = [assignment(0, 16, CALLER + 1), *talk(range(3, 72, 6), CALLER, 16)]
    records += [assignment(72, 31, slots=[4]), *talk([75], CALLER, 16)]
    assert {lcn for _, _, lcn in user_blocks(records)} == {16}


def test_calls_are_followed_after_retuning_to_another_carrier():
    records = [assignment(0, 5, OTHER_FLEET, slots=[4]), *talk([4], OTHER_FLEET, 5)]
    records += [assignment(6, 16, carrier=2), *talk([9], CALLER, 16)]
    records += [assignment(12, 7, 7 << 17 | 1, slots=[5], carrier=2), *talk([17], 7 << 17, 7)]
    assert [lcn for _, _, lcn in user_blocks(records)] == [5, 16, 7]


def test_a_busy_sites_calls_have_the_lcns_that_it_sent():
    simulation, sent = Simulation(Scenario.built_in("busy-hour"), seed=1, trace=False), []
    while simulation.now < 1800:  # slot 1,678 wakes before its assignment
        simulation.step()
        sent.append(simulation.control_slot)
    heard = receive(Recorder(signals.RATE).feed(sent), keep_failed=True)
    named = [r for r in heard if r.get("lcn") is not None]
    assert len(named) > 2000
    assert [r["lcn"] for r in named] == [sent[r["slot"]].payloads[0].lcn for r in named]


def test_another_carriers_assignment_is_not_taken_for_a_running_call():
    records = [talking(3, OTHER_FLEET), traffic(3, lcn=31), assignment(6, 16)]
    records += [talking(9, OTHER_FLEET), traffic(9, lcn=31)]
    assert user_blocks(records) == [(3, "TCH", None), (9, "TCH", None)]


def test_an_lcn_is_forgotten_when_its_slot_falls_idle():
    records = [assignment(0), talking(3), traffic(3), talking(15), traffic(15, lcn=414 ^ 15)]
    assert user_blocks(records) == [(3, "TCH", 414), (15, "TCH", None)]


@pytest.mark.parametrize(("lcn", "found"), [(1, 1), (511, 511), (512, 0), (677, 165)])
def test_a_crc_gives_nine_bits_of_the_lcn_for_the_slots_after_it(lcn, found):
    records = [talking(0), traffic(0, "FACCH1", lcn=lcn), talking(6), traffic(6, lcn=lcn)]
    assert user_blocks(records) == [(0, "FACCH1", found), (6, "TCH", found)]


def test_stolen_rcch1_fields_do_not_end_a_call():
    records = [assignment(0), talking(3), traffic(3), talking(9, 0, stolen=True), traffic(9)]
    assert user_blocks(records) == [(3, "TCH", 414), (9, "TCH", 414)]


def test_without_an_lcn_a_slot_where_nobody_talks_is_left_unread():
    records = [talking(0, inbound_mode="tch_user_access"), traffic(0, lcn=5)]
    assert user_blocks(records) == []
    assert receive(send(records), keep_failed=True)[-1]["failed"] == "lcn"
    assert user_blocks(records, lcn=5) == [(0, "TCH", 5)]


def test_a_given_lcn_reads_that_call_alone():
    records = [traffic(0, "FACCH1", lcn=600), traffic(1, "FACCH1", lcn=7), traffic(2, lcn=601)]
    assert user_blocks(records, lcn=600) == [(0, "FACCH1", 600)]


def test_both_halves_of_a_upch_slot():
    records = [
        traffic(0, "UPCH", lcn=9),
        traffic(0, "FACCH2", lcn=9),
        traffic(6, "UPCH", half="B", lcn=9),
    ]
    heard = [r for r in receive(send(records)) if r["channel"] in ("UPCH", "FACCH2")]
    assert signals.contents_of(heard) == signals.contents_of(records)
    assert [(r["half"], r["lcn"]) for r in heard] == [("F", None), ("B", 9), ("B", 9)]


def test_traffic_outlives_a_lost_rcch1():
    blocks = [Block("RCCH1", 0x18D131002680), Block("TCH", 12345, lcn=3)]
    bits = encode_slots([blocks] * 8, modem.OUTBOUND)
    bits[7, slots.RCCH1] = np.random.default_rng(0).integers(2, size=112)
    last = [r["channel"] for r in receive(mca.modulate_slots(bits), lcn=3) if r["slot"] == 7]
    assert last == ["SACCH", "TCH"]


def test_traffic_of_zeros_is_no_facch():
    records = [{"channel": "TCH", "hex": "00" * 84, "lcn": lcn} for lcn in range(16)]
    assert {block[1] for block in user_blocks(records)} == {"TCH"}


def test_a_known_lcn_gains_on_weak_facch():
    records = [traffic(slot, "FACCH1", lcn=77) for slot in range(60)]
    samples = channel(send(records), 7)
    heard = [r for r in receive(samples, lcn=77) if r["channel"] == "FACCH1"]
    assert len(heard) >= 58  # a fifth of them are lost without the list decoder
    assert set(signals.contents_of(heard)) <= set(signals.contents_of(records))


@pytest.mark.parametrize("lead", [0, 200, 400, 600])
def test_inbound_traffic_takes_the_lcn_of_its_access_request_on_any_grid(lead):
    fields = {"request": "individual_access", "lcn": 677, "subscriber_unit_code": CALLER}
    request = {"channel": "RCCH3", "message": "user_access_control", "fields": fields}
    records = [{**request, "slot": 1, "subslot": 2}, traffic(7, lcn=677), traffic(8, lcn=5)]
    records += [{**request, "slot": 13, "burst": "basic"}, traffic(19, "UPCH", lcn=677)]
    samples = channel(np.pad(send(records), (lead, 0)), 25)
    heard = [r for r in receive(samples, direction="inbound") if r["channel"] != "SACCH"]
    assert [(r["channel"], r["burst"], r["lcn"]) for r in heard] == [
        ("RCCH3", "subslot", 677),
        ("TCH", "basic", 677),
        ("TCH", "basic", None),
        ("RCCH3", "basic", 677),
        ("UPCH", "subslot", 677),
    ]


@pytest.mark.parametrize(("caller", "user"), [(CALLER, CALLER), (0, 7 << 17)])
@pytest.mark.parametrize("silence", [0, 30_000])
def test_an_assignment_on_another_carrier_gives_the_lcn(caller, user, silence):
    """A system-wide call has no caller, and shows by its timing alone."""
    samples = send([talking(0, user), traffic(0, lcn=677), talking(6, user), traffic(6, lcn=677)])
    receiver = mca.Receiver(signals.RATE)
    receiver.feed(np.zeros(96_000, np.complex64))
    receiver._offer(677, caller, 1)
    records = receiver.feed(np.pad(samples, (silence, 0))) + receiver.flush()
    assert [record["lcn"] for record in records if record["channel"] == "TCH"] == [677, 677]
