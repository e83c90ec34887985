"""Radio captures in which a message only seems to be the reaction, or a silence to be one."""

import pytest

from tests.lte import wire
from tests.lte.synthetic import (
    DATA,
    DL_DCCH,
    GSMTAP_RRC,
    HOME,
    PAGED,
    PATIENCE,
    PSAP,
    RELIEF,
    ROAMING,
    SIGNALLING,
    SOS,
    TOTAL,
    UL_CCCH,
    UL_CCCH_NB,
    UL_DCCH,
    Traps,
)

trap = Traps()


# Bearers and handovers


@trap({"1.1.1": "incomplete", "1.1.2": "incomplete"})
def reconfigurations_that_set_up_no_bearer(c):
    c.connect(wire.SERVICE_REQUEST, DATA, tmsi=7)
    c.rrc(wire.ADD_BEARER, False)
    c.rrc(wire.LATER_RECONFIGURATION_COMPLETE, True)
    c.page()
    c.connect(wire.SERVICE_REQUEST, PAGED, tmsi=7)
    c.rrc(wire.measurement_config(3), False)
    c.rrc(wire.RECONFIGURATION_COMPLETE, True)


@trap({"1.1.1": "incomplete"})
def a_bearer_and_then_an_attach_reject(c):
    c.s1_request(1, wire.attach_request())
    c.s1(wire.context_setup_response(1))
    c.s1_down(1, wire.ATTACH_REJECT)


@trap({"8": "capture_too_short"})
def a_reconfiguration_is_completed_in_the_old_cell(c):
    c.attach()
    c.rrc(wire.handover_command(39, 500), False)
    c.rrc(wire.RECONFIGURATION_COMPLETE, True)


@trap({"8": "fail"})
def a_diagnostic_log_has_the_completion_before_it_is_sent(c):
    c.gsmtap(GSMTAP_RRC, DL_DCCH, wire.handover_command(39, 500), False)
    c.gsmtap(GSMTAP_RRC, UL_DCCH, wire.RECONFIGURATION_COMPLETE, True)
    c.wait(1)
    c.gsmtap(GSMTAP_RRC, UL_CCCH, wire.reestablishment_request(70, 1), True)


@trap({"8": "pass"}, **PATIENCE)
def rlc_repeats_the_handover_command_after_the_arrival(c):
    c.attach()
    old = c.rnti
    c.rrc(wire.handover_command(39, 500), False)
    c.rnti = 500
    c.rrc(wire.RECONFIGURATION_COMPLETE, True)
    c.rnti = old
    c.rrc(wire.handover_command(39, 500), False, again=True)
    c.wait(31)


# A later message does not make up for a missing one


@trap({"1.1.2": "fail"}, **PATIENCE)
def a_later_paging_is_answered(c):
    c.attach()
    c.page()
    c.wait(31)
    c.page()
    c.service(PAGED)


@trap({"1.1.2": "pass"}, **PATIENCE)
def paging_that_crosses_the_answer(c):
    c.attach()
    c.page()
    c.service(PAGED)
    c.page()
    c.wait(31)


@trap({"1.1.2": "no_stimulus"}, **PATIENCE)
def paging_after_a_detach(c):
    c.attach()
    c.up(wire.DETACH)
    c.page()
    c.wait(31)


@trap({"1.1.3b": "fail"}, **PATIENCE)
def the_terminal_detaches_long_after_an_ignored_order(c):
    c.attach()
    c.down(wire.DEACTIVATE)
    c.wait(31)
    c.up(wire.DETACH)


@trap({"1.1.3b": "fail"}, **PATIENCE)
def only_one_of_two_bearers_is_given_up(c):
    c.attach()
    c.down(wire.DEACTIVATE_ANOTHER)
    c.down(wire.DEACTIVATE)
    c.up(wire.DEACTIVATE_ACCEPT)
    c.wait(31)


@trap({"6a": "pass"}, **PATIENCE)
def a_copy_of_the_release_after_its_acknowledgement(c):
    c.attach()
    c.rrc(wire.RELEASE, False)
    c.acknowledge()
    c.rrc(wire.RELEASE, False, again=True)
    c.wait(31)


def stays_in_a_new_area(c):
    c.sib1(area=1)
    c.attach()
    c.sib1(area=3)
    c.wait(31)


@trap({"7a": "fail"}, **PATIENCE)
def a_late_registration(c):
    stays_in_a_new_area(c)
    c.connect(wire.tau_request())


@trap({"7a": "fail"}, **PATIENCE)
def the_old_area_returns_after_an_ignored_move(c):
    stays_in_a_new_area(c)
    c.sib1(area=1)


@trap({"11b": "fail"}, access_class=12, **PATIENCE)
def a_request_long_after_the_attempt(c):
    c.sib2(data=wire.barring(0, "10111"))
    c.attempt("data")
    c.wait(31)
    c.service()


def closed_then(c, **state):
    c.sib1(HOME)
    c.attach()
    c.sib1(RELIEF, barred=True)
    c.wait(20)
    c.sib1(RELIEF, **state)


@trap({"13.1": "fail"}, **ROAMING, **PATIENCE)
def joining_after_the_patience(c):
    closed_then(c)
    c.wait(31)
    c.attach()


@trap({"13.2": "fail", "12.1": "fail"}, **ROAMING, **PATIENCE)
def an_emergency_attach_long_after_the_attempt(c):
    closed_then(c, reserved=True, ims_emergency=True)
    c.attempt("emergency")
    c.wait(31)
    c.attach(emergency=True)
    c.call(200, uri=SOS, user=wire.IMSI)


def rejected(c, request, reject):
    c.sib1(RELIEF)
    c.connect(request, tmsi=7)
    c.down(reject)


@trap({"13.9e": "fail"}, relief_network=RELIEF, **PATIENCE)
def asking_again_long_after_the_interval(c):
    rejected(c, wire.SERVICE_REQUEST, wire.SERVICE_REJECT_1_MIN)
    c.wait(91)
    c.service()


# Reasons to register again


def registered_anew(c):
    c.s1_attach(1)
    c.s1_request(2, wire.tau_request(), area=2)
    c.s1_down(2, wire.tau_accept(2))
    c.wait(20)


def updates(c, connection):
    c.s1_request(connection, wire.tau_request(), area=2)
    c.s1_down(connection, wire.tau_accept(2))
    c.wait(20)


@trap({"7b": "fail"})
def a_fallback_excuses_only_one_update(c):
    registered_anew(c)
    c.s1_up(2, wire.FALLBACK)
    updates(c, 3)
    updates(c, 4)


@trap({"7b": "fail"})
def a_request_for_packet_services_excuses_none(c):
    registered_anew(c)
    c.s1_up(2, wire.PACKET_SERVICE_REQUEST)
    updates(c, 3)


@trap({"7b": "pass"})
def load_balancing_on_s1(c):
    registered_anew(c)
    c.s1(wire.context_release_command(2, radio_cause=22))
    updates(c, 3)


@trap({"7b": "pass"})
def load_balancing_in_rrc(c):
    stays_in_a_new_area(c)
    c.connect(wire.tau_request())
    c.down(wire.tau_accept(3))
    c.wait(20)
    c.rrc(wire.RELEASE_FOR_LOAD_BALANCING, False)
    c.connect(wire.tau_request())


# Silences that are none


def asks_without_saying_why(c):
    c.grant()
    c.msg3(SIGNALLING, tmsi=7)


@trap({"7b": "layer_missing"})
def a_connection_whose_update_the_log_lost(c):
    stays_in_a_new_area(c)
    c.connect(wire.tau_request())
    c.down(wire.tau_accept(3))
    asks_without_saying_why(c)
    c.wait(20)


@trap({"13.9d": "layer_missing"}, relief_network=RELIEF)
def a_connection_whose_retry_the_log_lost(c):
    rejected(c, wire.tau_request(), wire.TAU_REJECT_60_S)
    asks_without_saying_why(c)
    c.wait(61)


@trap({"13.1": "layer_missing"}, **ROAMING)
def a_connection_to_the_closed_network_whose_attach_the_log_lost(c):
    c.sib1(HOME)
    c.attach()
    c.sib1(RELIEF, barred=True)
    asks_without_saying_why(c)
    c.wait(20)
    c.sib1(RELIEF)
    c.attach()


@trap({"13.9d": "layer_missing"}, relief_network=RELIEF)
def a_ciphered_message_may_be_the_retry(c):
    rejected(c, wire.tau_request(), wire.TAU_REJECT_60_S)
    c.down(wire.CIPHERING_ON)
    c.up(wire.protected(wire.tau_request()))
    c.wait(61)


@trap({"13.9d": "incomplete"}, relief_network=RELIEF)
def a_terminal_that_detaches_does_not_wait(c):
    rejected(c, wire.tau_request(), wire.TAU_REJECT_60_S)
    c.up(wire.DETACH)
    c.wait(61)


@trap({"13.9b": "layer_missing", "13.9c": "layer_missing"}, relief_network=RELIEF)
def rejects_whose_requests_the_log_lost(c):
    rejected(c, wire.attach_request(), wire.ATTACH_REJECT)
    for _ in range(4):
        c.wait(11)
        c.down(wire.ATTACH_REJECT)
    c.wait(721)


@trap({"13.9e": "fail"}, relief_network=RELIEF)
def an_early_retry_on_the_same_connection(c):
    rejected(c, wire.SERVICE_REQUEST, wire.SERVICE_REJECT_1_MIN)
    c.up(wire.PACKET_SERVICE_REQUEST)
    c.wait(61)
    c.service()


@trap({"13.9e": "incomplete"}, relief_network=RELIEF)
def asking_another_network_is_not_asking_again(c):
    rejected(c, wire.SERVICE_REQUEST, wire.SERVICE_REJECT_1_MIN)
    c.wait(61)
    c.sib1(HOME)
    c.service()
    c.wait(5)


@trap({"11a": "incomplete"}, access_class=3)
def the_attempt_gets_out_under_another_cause(c):
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.service(SIGNALLING)
    c.wait(11)


@trap({"11a": "incomplete"}, access_class=3)
def the_attempt_gets_out_on_a_connection_that_stands(c):
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("voice")
    c.call(200)
    c.wait(11)


@trap({"13.8": "needs_declaration"}, **ROAMING)
def an_update_is_not_the_data_that_ssac_lets_through(c):
    c.sib1(RELIEF)
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.wait(11)
    c.sib2(voice=TOTAL)
    c.connect(wire.tau_request(periodic=True))
    c.attempt("voice")
    c.wait(11)
    c.sib2()
    c.call(200)


@trap({"13.9d": "layer_missing"}, relief_network=RELIEF)
def a_second_reject_shows_that_the_log_lost_the_retry(c):
    rejected(c, wire.tau_request(), wire.TAU_REJECT_60_S)
    c.wait(10)
    c.down(wire.TAU_REJECT_60_S)
    c.wait(61)


@trap({"7b": "layer_missing"})
def a_second_accept_shows_that_the_log_lost_the_update(c):
    registered_anew(c)
    c.s1_down(2, wire.tau_accept(2))
    c.wait(20)


@trap({"13.6": "incomplete"}, **ROAMING, emergency_destination=PSAP)
def a_call_to_the_emergency_destination_is_no_ordinary_one(c):
    c.sib1(RELIEF)
    c.attach()
    c.sib2(data=TOTAL, voice=TOTAL)
    c.attempt("voice")
    c.wait(11)
    c.call(200, uri=PSAP)


# Frames out of order


def swap_last_two(c):
    c.packets[-2:] = c.packets[:-3:-1]


@trap({"4c": "pass"}, **PATIENCE)
def two_preambles_change_places(c):
    c.sib2()
    for attempt in range(1, 5):
        c.preamble(attempt)
    swap_last_two(c)
    c.wait(31)


@trap({"6a": "pass", "6b": "pass"}, **PATIENCE)
def the_acknowledgement_is_logged_before_the_release(c):
    c.attach()
    c.rrc(wire.RELEASE, False)
    c.acknowledge()
    swap_last_two(c)
    c.wait(31)


@trap({"13.9a": "incomplete"}, relief_network=RELIEF)
def the_reject_is_logged_before_its_request(c):
    c.connect(wire.attach_request())
    c.down(wire.ATTACH_REJECT_5_MIN)
    swap_last_two(c)
    c.wait(301)


@trap({"13.9a": "fail"}, relief_network=RELIEF)
def an_early_retry_is_stamped_before_the_reject(c):
    rejected(c, wire.attach_request(), wire.ATTACH_REJECT_5_MIN)
    c.wait(-0.5)
    c.connect(wire.attach_request())
    c.wait(301)


@trap({"4c": "no_stimulus"})
def the_log_lost_the_grant_for_the_last_preamble(c):
    c.sib2()
    for attempt in range(1, 5):
        c.preamble(attempt)
    c.msg3()
    c.grant(rapid=9)
    c.wait(2)


@trap({"11a": "layer_missing"}, access_class=3)
def the_attempt_may_have_gone_out_on_nb_iot(c):
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.gsmtap(GSMTAP_RRC, UL_CCCH_NB, bytes.fromhex("2a0000000000000000"), True)
    c.wait(11)


@pytest.fixture(scope="module")
def reports(program, tmp_path_factory):
    program("tshark")
    return trap.read(tmp_path_factory.mktemp("radio"))


@pytest.mark.parametrize("name", trap)
def test_trap(reports, name):
    trap.verify(name, reports(name))
