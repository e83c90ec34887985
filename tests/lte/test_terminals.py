"""Captures with two terminals: evidence counts only for the one that it is tied to."""

import pytest

from tests.lte import wire
from tests.lte.synthetic import (
    GSMTAP_NAS,
    OTHER_IMSI,
    PAGED,
    PATIENCE,
    RELIEF,
    SECOND_LINE,
    SIGNALLING,
    TOTAL,
    Traps,
)

trap = Traps()
STRANGER = {"imsi": OTHER_IMSI, "tmsi": 8, "address": "192.0.2.99"}


@trap({"1.1.1": "needs_declaration"})
def the_only_terminal_on_the_radio_side_is_not_the_one_with_the_sip(c):
    c.attach(**STRANGER)
    c.call(200)


@trap({"1.1.1": "pass"})
def without_sip_the_only_terminal_is_taken_for_the_declared_one(c):
    c.service()


@trap({"1.1.1": "pass", "1.1.3a": "no_stimulus"})
def the_imsi_in_its_register_ties_a_terminal(c):
    c.attach(address="10.0.0.9")
    c.attach(**STRANGER)
    c.up(wire.PDN_DISCONNECT)
    c.register(user=wire.IMSI)


@trap({"1.1.1": "needs_declaration"})
def a_callers_imsi_in_a_response_ties_nothing(c):
    c.attach(**STRANGER)
    c.request("INVITE", uplink=False, user=OTHER_IMSI)
    c.response(180, uplink=True, user=OTHER_IMSI)


@trap({"1.1.1": "pass", "1.1.3a": "no_stimulus"}, terminal="2001:db8::10")
def the_second_address_of_a_dual_stack_ties_a_terminal(c):
    c.attach(address="10.0.0.9", ipv6="::10")
    c.attach(**STRANGER)
    c.up(wire.PDN_DISCONNECT)


@trap({"1.1.3a": "needs_declaration"})
def an_address_given_to_two_terminals_ties_neither(c):
    c.attach(OTHER_IMSI, tmsi=8)
    c.up(wire.PDN_DISCONNECT)
    c.attach()
    c.call(200)


@trap({"1.1.2": "no_stimulus", "1.1.3a": "no_stimulus"}, imsi=wire.IMSI)
def a_tmsi_that_is_handed_on_to_another_imsi(c):
    c.attach()
    c.attach(OTHER_IMSI, address="192.0.2.99")
    c.page()
    c.service(PAGED)
    c.up(wire.PDN_DISCONNECT)


@trap({"1.1.2": "no_stimulus"}, **PATIENCE)
def paging_for_a_tmsi_that_the_terminal_has_given_up(c):
    c.attach()
    c.attach(tmsi=9)
    c.page(7)
    c.wait(31)


@trap({"1.1.3b": "fail"}, **PATIENCE)
def a_confirmation_on_a_connection_of_nobody_known(c):
    c.s1_attach(1)
    c.s1_down(1, wire.NETWORK_DETACH)
    c.s1_up(2, wire.DETACH_ACCEPT)
    c.wait(31)


@trap({"1.1.3b": "capture_too_short", "9": "incomplete", "8": "needs_declaration"}, terminal=None)
def orders_and_reactions_on_different_unidentified_connections(c):
    c.down(wire.DEACTIVATE)
    c.rrc(wire.measurement_config(3), False)
    c.rrc(wire.handover_command(39, 500), False)
    c.rnti = 80
    c.up(wire.DEACTIVATE_ACCEPT)
    c.rrc(wire.measurement_report(3, neighbour=48), True)
    c.s1(wire.x2_handover(39)[1], protocol=27)


@trap({"1.1.1": "incomplete"}, terminal=None)
def the_base_stations_number_goes_to_another_terminal_unseen(c):
    c.s1_request(1, wire.attach_request())
    c.s1_down(1, wire.CIPHERING_ON)
    c.s1(wire.context_setup_response(1, core_id=2))


@trap({"1.1.1": "incomplete"}, terminal=None)
def the_cores_number_goes_to_another_terminal_unseen(c):
    c.s1_request(1, wire.attach_request())
    c.s1_down(1, wire.CIPHERING_ON)
    c.s1(wire.context_setup_response(2, core_id=1))


@trap({"11a": "needs_declaration"}, access_class=3)
def an_unidentified_request_during_the_barring_may_be_the_terminals(c):
    c.attach()
    c.attach(**STRANGER)
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.grant()
    c.msg3()
    c.wait(11)


@trap({"11a": "pass"}, access_class=3)
def another_terminals_request_during_the_barring(c):
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.service(tmsi=8)
    c.wait(11)


@trap({"11a": "needs_declaration"}, access_class=3, terminal=None)
def an_attempt_says_nothing_if_the_terminal_is_one_of_several(c):
    c.attach()
    c.attach(**STRANGER)
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.wait(11)


@trap({"13.9d": "needs_declaration"}, relief_network=RELIEF, terminal=None)
def a_retry_under_the_imsi_after_a_reject_under_the_tmsi(c):
    c.s1_request(1, wire.tau_request(), network=RELIEF)
    c.s1_down(1, wire.TAU_REJECT_60_S)
    c.wait(5)
    c.s1_attach(2, network=RELIEF, tmsi=8)
    c.wait(60)


@trap({"13.9a": "needs_declaration"}, relief_network=RELIEF, imsi=wire.IMSI)
def one_imsi_and_one_tmsi_need_not_be_one_terminal(c):
    c.s1_request(1, wire.attach_request(), network=RELIEF)
    c.s1_down(1, wire.ATTACH_REJECT_5_MIN)
    c.s1_request(2, wire.tau_request(99), network=RELIEF)
    c.wait(301)


@trap({"1.1.3a": "no_stimulus"}, imsi=wire.IMSI)
def the_diagnostic_logs_of_two_hosts(c):
    c.gsmtap(GSMTAP_NAS, 0, wire.attach_request(), True)
    c.gsmtap(GSMTAP_NAS, 0, wire.attach_request(OTHER_IMSI), True, SECOND_LINE)
    c.gsmtap(GSMTAP_NAS, 0, wire.PDN_DISCONNECT, True, SECOND_LINE)


@trap({"1.1.3a": "needs_declaration"}, imsi=wire.IMSI)
def two_imsis_in_one_diagnostic_log(c):
    for imsi in (wire.IMSI, OTHER_IMSI):
        c.gsmtap(GSMTAP_NAS, 0, wire.attach_request(imsi), True)
        c.wait(2)
    c.gsmtap(GSMTAP_NAS, 0, wire.PDN_DISCONNECT, True)


@trap({"12.2": "needs_declaration"})
def the_emergency_setup_may_be_another_terminals(c):
    c.attach(**STRANGER)
    c.attach(ims_emergency=False)
    c.up(wire.EMERGENCY_FALLBACK)
    c.gsmtap(2, 0, wire.EMERGENCY_SETUP, True)


@trap({"4c": "fail"}, terminal=None, **PATIENCE)
def the_preambles_of_two_logs_do_not_add_up(c):
    c.sib2()
    for c.phone, attempt in (0, 1), (0, 2), (1, 3), (1, 4):
        c.preamble(attempt)
    c.wait(31)


@trap({"4a": "pass", "4c": "pass"})
def a_granted_preamble_ties_its_log(c):
    c.sib2()
    c.preamble(1)
    c.attach()
    c.resolve(SIGNALLING)
    c.register()
    c.wait(2)
    for attempt in range(1, 5):
        c.preamble(attempt)
    c.wait(2)


@pytest.fixture(scope="module")
def reports(program, tmp_path_factory):
    program("tshark")
    return trap.read(tmp_path_factory.mktemp("terminals"))


@pytest.mark.parametrize("name", trap)
def test_trap(reports, name):
    trap.verify(name, reports(name))


@pytest.mark.parametrize(
    ("name", "part", "verdict"),
    [
        ("the_only_terminal_on_the_radio_side_is_not_the_one_with_the_sip", "1.1.1", "pass"),
        ("an_unidentified_request_during_the_barring_may_be_the_terminals", "11a", "fail"),
        ("one_imsi_and_one_tmsi_need_not_be_one_terminal", "13.9a", "fail"),
    ],
)
def test_the_user_may_declare_that_there_is_no_other_terminal(reports, name, part, verdict):
    report = reports(name, sole_terminal=True)
    assert (report[part].verdict, report.warnings) == (verdict, ())


def test_taking_the_only_terminal_for_the_declared_one_is_said(reports):
    (warning,) = reports("without_sip_the_only_terminal_is_taken_for_the_declared_one").warnings
    assert "taken to be" in warning
