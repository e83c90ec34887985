"""Synthetic captures on which a careless checker says pass or fail."""

import struct

import pytest

from tests.lte import wire
from tests.lte.synthetic import (
    DATA,
    DL_DCCH,
    EMERGENCY,
    GSMTAP_NAS,
    GSMTAP_RRC,
    HIGH_PRIORITY,
    HOME,
    OTHER_IMSI,
    PAGED,
    PROXY,
    RELIEF,
    SECOND_LINE,
    SOS,
    TERMINAL,
    TOTAL,
    UL_CCCH,
    UL_DCCH,
    X2AP,
    Traps,
)

trap = Traps()


# SIP


@trap({"1.2.3a": "pass", "12.1": "pass"})
def sip_on_ports_that_tshark_gives_to_other_protocols(c):
    bye, invite = c.sip_text("BYE tel:1 SIP/2.0", 1, "BYE"), f"INVITE {SOS} SIP/2.0"
    c.add(wire.tcp(TERMINAL, PROXY, bye, (40000, 6060), 1))
    c.add(wire.udp(TERMINAL, PROXY, c.sip_text(invite, 2, "INVITE"), (5072, 5080)))


@trap({"1.2.3a": "pass"})
def a_tcp_segment_whose_only_copy_comes_late(c):
    texts = [c.sip_text(f"{name} tel:1 SIP/2.0", 1, name) for name in ("INFO", "BYE", "UPDATE")]
    for number in (0, 2, 1):
        sequence = 1 + sum(map(len, texts[:number]))
        c.add(wire.tcp(TERMINAL, PROXY, texts[number], (40001, 5060), sequence))
        c.wait(0.3)


@trap({"2.2a": "fail"}, automatic_answer_detection=True)
def a_busy_signal_after_the_limit(c):
    c.request("INVITE")
    c.response(100)
    c.wait(129)
    c.response(486)
    c.request("ACK")


@trap({"1.2.1": "pass"})
def one_branch_of_a_fork_refuses_and_another_answers(c):
    c.request("INVITE")
    c.response(486)
    c.response(200)
    c.request("ACK")


@trap({"2.3a": "pass", "1.2.1": "incomplete"}, automatic_redial=True)
def copies_and_challenges_are_no_redials(c):
    for call in range(4):
        c.request("INVITE", call)
        c.call(401, call)
        c.call(486, call, cseq=2)
        c.request("INVITE", call, cseq=2)
    c.wait(181)


@trap({"2.3a": "pass"}, automatic_redial=True)
def a_challenge_answered_under_a_new_call_id_is_no_redial(c):
    for call in range(4):
        c.call(407, f"challenged{call}")
        c.call(486, call)
    c.wait(181)


@trap({"2.3a": "fail", "2.3b": "no_stimulus"}, automatic_redial=True)
def the_capture_ends_before_the_fifth_call_is_refused(c):
    for call in range(4):
        c.call(486, call)
    c.request("INVITE", 4)


@trap({"2.3a": "pass"}, automatic_redial=True, exempt_numbers=["555-0199"])
def emergencies_and_other_targets_are_no_redials(c):
    for call in range(5):
        c.call(486, f"police{call}", "tel:110")
        c.call(486, f"alarm{call}", "sip:5550199@example.invalid")
        c.call(486, call, f"tel:555010{call}")
    c.wait(181)


@trap({"2.3a": "fail"}, automatic_redial=True)
def one_number_in_several_spellings_and_the_last_call_answered(c):
    for call, uri in enumerate(["tel:5550100", "tel:555-0100", "sip:5550100@a.invalid;user=phone"]):
        c.call(486, call, uri)
    c.call(486, 3)
    c.call(200, 4)


@trap({"2.2b": "needs_declaration"})
def one_good_call_does_not_hide_a_long_one(c):
    for call in range(2):
        c.request("INVITE", call)
        c.response(180, call)
    c.request("CANCEL", 0)
    c.wait(130)


@trap({"2.2b": "incomplete"}, automatic_answer_detection=True)
def no_cancel_is_due_without_ringing_or_once_the_network_gives_up(c):
    c.request("INVITE", 0)
    c.request("INVITE", 1)
    c.response(180, 1)
    c.wait(60)
    c.response(480, 1)
    c.wait(200)


@trap({"2.2b": "fail", "1.2.3c": "no_stimulus"}, automatic_answer_detection=True)
def a_proxys_cancel_is_not_the_terminals(c):
    c.request("INVITE")
    c.response(180)
    c.request("CANCEL", line=SECOND_LINE)
    c.wait(130)


@trap({"1.2.1": "no_stimulus", "1.2.3a": "pass"})
def a_capture_that_begins_in_mid_call(c):
    c.request("INVITE", cseq=2, tag=";tag=b")
    c.response(200, cseq=2)
    c.request("ACK", cseq=2)
    c.request("BYE", cseq=3)


@trap({"1.2.3a": "no_stimulus"})
def a_bye_quoted_in_an_icmp_error(c):
    c.request("REGISTER", 0)
    c.request("BYE")
    _, quoted = c.packets.pop()
    c.add(wire.ip(PROXY, TERMINAL, 1, b"\x03\x03" + bytes(6) + quoted))


@trap({"1.2.1": "pass", "1.2.3a": "pass"}, terminal="2001:DB8:0::10")
def ipv6_in_a_tunnel_with_two_messages_in_one_segment(c):
    def tunnelled(source, destination, payload):
        segment = struct.pack("!HHIIHHI", 5060, 5060, sent[source], 1, 0x5018, 9999, 0) + payload
        sent[source] += len(payload)
        inner = wire.ip(source, destination, 6, segment)
        gtp = struct.pack("!BBHI", 0x30, 255, len(inner), 1)
        c.add(wire.udp(TERMINAL, PROXY, gtp + inner, (2152, 2152)))

    own, far = "2001:db8::10", "2001:db8::1"
    sent = {own: 1, far: 1}
    tunnelled(own, far, c.sip_text("INVITE tel:1 SIP/2.0", 1, "INVITE"))
    tunnelled(far, own, c.sip_text("SIP/2.0 200 OK", 1, "INVITE"))
    both = [c.sip_text(f"{m} tel:1 SIP/2.0", 1, m, n) for n, m in enumerate(("ACK", "BYE"), 1)]
    tunnelled(own, far, b"".join(both))


@trap({"12.1": "incomplete"})
def a_mangled_urn_and_a_longer_number_are_no_emergency_calls(c):
    c.call(200, 0, "sip:urn:service:sos@example.invalid")
    c.call(200, 1, "tel:1100")


@trap({"12.3.1": "incomplete"}, lines=[TERMINAL, SECOND_LINE])
def one_case_of_twelve(c):
    c.call(403, 0, SOS)
    c.call(403, 1, SOS)
    c.request("INVITE", 2, SOS, line=SECOND_LINE)  # a reaction, not a case of silence
    c.wait(200)


@trap({"13.5": "pass"}, relief_network=RELIEF, imsi=wire.IMSI)
def a_403_to_the_emergency_register_with_an_xml_body(c):
    c.request("REGISTER", 0, extra="Contact: <sip:ue@192.0.2.10;sos>\r\n")
    body = b"<ims-3gpp><alternative-service><reason>tel:5550111</reason>"
    body += b"</alternative-service></ims-3gpp>"
    kind = "Content-Type: application/3gpp-ims+xml\r\n"
    text = c.sip_text("SIP/2.0 403 Forbidden", 0, "REGISTER", extra=kind)
    c.sip(text.replace(b"Length: 0", b"Length: %d" % len(body)) + body, False)
    c.call(200, 1, "tel:5550111", user=wire.IMSI)


@trap({"13.5": "incomplete"}, relief_network=RELIEF, imsi=wire.IMSI)
def a_second_call_under_the_same_call_id_without_the_imsi(c):
    c.call(403, uri=SOS)
    c.call(200, uri=SOS, cseq=2)


# Radio


@trap({"1.1.1": "no_stimulus", "1.1.2": "pass"})
def a_high_priority_answer_to_paging_on_s1(c):
    c.s1(wire.s1_paging(7))
    c.s1_request(1, wire.SERVICE_REQUEST, HIGH_PRIORITY, tmsi=7)
    c.s1(wire.context_setup_response(1))


@trap({"1.1.1": "no_stimulus", "1.1.2": "no_stimulus"}, patience_s=1)
def paging_for_another_terminal(c):
    c.page(tmsi=8)
    c.service(PAGED)
    c.wait(5)


@trap({"1.1.1": "incomplete"}, terminal=None)
def another_terminals_bearer_in_the_same_frame(c):
    request = wire.initial_ue_message(1, wire.SERVICE_REQUEST, DATA, HOME, 1, 7)
    c.s1(request, wire.context_setup_response(2))


@trap({"1.1.3a": "pass", "1.1.3b": "no_stimulus"})
def a_deactivation_that_the_terminal_asked_for(c):
    c.attach()
    c.up(wire.PDN_DISCONNECT)
    c.down(wire.DEACTIVATE)
    c.up(wire.DEACTIVATE_ACCEPT)


@trap({"1.1.3a": "no_stimulus", "1.1.3b": "pass"})
def a_deactivation_by_the_network(c):
    c.attach()
    c.down(wire.DEACTIVATE)
    c.up(wire.DEACTIVATE_ACCEPT)


@trap({"1.1.3a": "layer_missing", "1.1.3b": "layer_missing"}, patience_s=1)
def ciphered_bytes_that_look_like_a_message(c):
    c.connect(wire.attach_request())
    c.down(wire.CIPHERING_ON)
    c.up(wire.protected(wire.PDN_DISCONNECT))


@trap({"8": "layer_missing", "6a": "layer_missing"}, patience_s=1)
def rrc_ciphering(c):
    c.connect(wire.attach_request())
    c.rrc(wire.packed("0 0110 00 0 00 0 0 0 010 0 010"), False)  # SecurityModeCommand, EEA2
    c.rrc(wire.packed("0 0101 00 0 0"), True)
    c.rrc(wire.handover_command(39, 500), False)
    c.rrc(wire.RELEASE, False)
    c.wait(5)


@trap({"4b": "incomplete"})
def a_late_msg3_may_be_a_repeat(c):
    c.grant(100)
    c.msg3(subframe=114)


@trap({"4b": "pass"})
def tdd_waits_for_an_uplink_subframe(c):
    c.sib1(tdd=2)
    c.grant(100, ul_delay=True, tdd=True)
    c.msg3(subframe=112)


@trap({"4a": "incomplete", "4c": "incomplete"}, patience_s=1)
def too_many_preambles_are_flagged_and_a_grant_for_another_is_none(c):
    c.sib2()
    for attempt in (1, 2, 3, 4, 1, 2, 3, 4, 5):
        c.preamble(attempt)
        c.grant(rapid=9)
    c.wait(5)


@trap({"6a": "pass", "6b": "pass"})
def a_repeated_release_and_an_rnti_used_again(c):
    c.attach()
    c.rrc(wire.RELEASE, False)
    c.wait(0.3)
    c.rrc(wire.RELEASE, False, again=True)
    c.acknowledge()
    c.wait(5)
    c.rnti -= 1
    c.service()


@trap({"7a": "no_stimulus", "7b": "no_stimulus"}, patience_s=1)
def a_new_area_within_a_list_of_consecutive_areas(c):
    c.sib1(area=1)
    c.attach(areas=(1, 2, 3), consecutive=True)
    c.sib1(area=3)
    c.wait(5)


@trap({"7a": "pass", "7b": "pass"})
def moving_on_is_no_second_registration(c):
    c.s1_request(1, wire.attach_request(), area=1)
    c.s1_down(1, wire.attach_accept())
    for area in (2, 3):
        c.s1_request(area, wire.tau_request(), area=area)
        c.s1_down(area, wire.tau_accept(area))
        c.wait(20)


@trap({"7a": "pass"})
def a_log_that_begins_with_the_terminal_idle(c):
    c.sib1(area=1)
    c.sib1(area=2)
    c.connect(wire.tau_request())


@trap({"8": "pass"})
def a_handover_on_x2(c):
    for message in wire.x2_handover(39):
        c.s1(message, protocol=X2AP)


@trap({"9": "pass"})
def a_report_of_a_neighbour(c):
    c.attach()
    c.rrc(wire.measurement_config(3), False)
    c.rrc(wire.measurement_report(3, neighbour=48), True)


@trap({"9": "incomplete"}, patience_s=1)
def reports_without_a_neighbour_or_for_another_measurement(c):
    c.attach()
    c.rrc(wire.measurement_config(3), False)
    c.rrc(wire.measurement_report(3), True)
    c.rrc(wire.measurement_report(4, neighbour=48), True)
    c.wait(5)


@trap({"11a": "no_stimulus", "11b": "pass"}, access_class=3)
def a_factor_above_zero_and_total_barring_of_another_cause(c):
    c.sib2(signalling=TOTAL, data=wire.barring(1))
    c.service()


@trap({"11a": "needs_declaration"}, access_class=3)
def emergencies_and_answers_to_paging_are_not_barred(c):
    c.sib2(signalling=TOTAL, data=TOTAL)
    c.service(EMERGENCY)
    c.service(PAGED)


@trap({"11a": "fail"}, access_class=12)
def a_special_class_whose_bit_is_set(c):
    c.sib2(signalling=wire.barring(0, "01000"), data=wire.barring(0, "01000"))
    c.service(HIGH_PRIORITY)


@trap({"11a": "no_stimulus"}, access_class=3)
def voice_may_skip_the_barring(c):
    c.sib2(data=TOTAL, skip_voice=True)
    c.service()


@trap({"11a": "no_stimulus"}, access_class=3)
def a_networks_own_entry_lifts_the_common_barring(c):
    c.sib1(RELIEF, HOME)
    c.attach(network=2)
    c.sib2(data=TOTAL, data_for_second_network="")
    c.service()


@trap({"11a": "fail"}, access_class=3)
def a_networks_own_entry_bars(c):
    c.sib1(RELIEF, HOME)
    c.attach(network=2)
    c.sib2(data_for_second_network=TOTAL)
    c.service()


@trap(
    {"13.1": "pass"},
    home_network=HOME,
    relief_network=RELIEF,
    broadcast={"closed": {"listed": False}, "open": {"listed": True}},
)
def a_relief_network_that_opens_by_being_listed(c):
    c.sib1(HOME, cell=1)
    c.attach()
    c.sib1("001-03", cell=2)
    c.wait(20)
    c.sib1("001-03", RELIEF, cell=2)
    c.attach(network=2)


def rejected(c, reject):
    c.s1_request(1, wire.attach_request(), network=RELIEF)
    c.s1_down(1, reject)


@trap({"13.9a": "pass"}, relief_network=RELIEF, terminal=None)
def other_terminals_other_networks_and_emergencies_are_no_retries(c):
    rejected(c, wire.ATTACH_REJECT_5_MIN)
    c.s1_request(2, wire.attach_request(OTHER_IMSI), network=RELIEF)
    c.s1_request(3, wire.attach_request(), network=HOME)
    c.s1_request(4, wire.attach_request(emergency=True), EMERGENCY, network=RELIEF)
    c.wait(301)


@trap({"13.9a": "no_stimulus"}, relief_network=RELIEF, imsi=OTHER_IMSI)
def an_imsi_chooses_the_terminal(c):
    c.s1_request(2, wire.attach_request(OTHER_IMSI), network=RELIEF)
    rejected(c, wire.ATTACH_REJECT_5_MIN)
    rejected(c, wire.ATTACH_REJECT_5_MIN)


@trap({"13.9a": "no_stimulus", "13.9b": "pass", "13.9c": "fail"}, relief_network=RELIEF)
def t3402_is_not_t3346(c):
    for _ in range(5):
        rejected(c, wire.ATTACH_REJECT_T3402_2_MIN)
        c.wait(121)
    c.s1_request(2, wire.attach_request(), network=RELIEF)


@trap({"13.9a": "pass"}, relief_network=RELIEF)
def rlc_repeats_the_request_after_the_reject(c):
    c.connect(wire.attach_request())
    c.down(wire.ATTACH_REJECT_5_MIN)
    c.rrc(wire.setup_complete(wire.attach_request()), True, again=True)
    c.wait(301)


@trap({"13.9b": "incomplete", "6a": "layer_missing"}, relief_network=RELIEF)
def a_diagnostic_log_holds_each_message_twice(c):
    for _ in range(3):
        c.gsmtap(GSMTAP_NAS, 0, wire.attach_request(), True)
        c.gsmtap(GSMTAP_RRC, UL_CCCH, wire.connection_request(3), True)
        c.wait(1.5)
        c.gsmtap(GSMTAP_RRC, UL_DCCH, wire.setup_complete(wire.attach_request()), True)
        c.gsmtap(GSMTAP_RRC, DL_DCCH, wire.information_transfer(wire.ATTACH_REJECT, False), False)
        c.gsmtap(GSMTAP_NAS, 0, wire.ATTACH_REJECT, False)
        c.gsmtap(GSMTAP_RRC, DL_DCCH, wire.RELEASE, False)
        c.wait(11)


@trap({"1.1.3a": "pass"})
def a_diagnostic_log_of_a_message_sent_twice(c):
    for _ in range(2):
        c.gsmtap(GSMTAP_NAS, 0, wire.DETACH, True)
        c.gsmtap(GSMTAP_RRC, UL_DCCH, wire.information_transfer(wire.DETACH, True), True)
        c.wait(15)


@trap({"13.9e": "pass"}, relief_network=RELIEF)
def a_connection_reject_with_a_waiting_time(c):
    c.grant()
    c.msg3(tmsi=7)
    c.mac(b"\x00" + wire.connection_reject(10), False)
    c.wait(10)
    c.service()


@pytest.fixture(scope="module")
def reports(program, tmp_path_factory):
    program("tshark")
    return trap.read(tmp_path_factory.mktemp("traps"))


@pytest.mark.parametrize("name", trap)
def test_trap(reports, name):
    trap.verify(name, reports(name))


def test_copies_in_a_diagnostic_log_are_counted_once(reports):
    assert reports("a_diagnostic_log_holds_each_message_twice")["13.9b"].detail.startswith("3 of")


def test_a_message_that_is_sent_again_is_no_copy(reports):
    assert reports("a_diagnostic_log_of_a_message_sent_twice")["1.1.3a"].cases == 2


def test_an_early_retry_says_that_it_obeys_t3402(reports):
    assert "T3402 of 120 s" in reports("t3402_is_not_t3346")["13.9c"].detail


def test_warnings(reports):
    (several,) = reports("other_terminals_other_networks_and_emergencies_are_no_retries").warnings
    assert "2 terminals" in several
    assert "2 ciphered" in reports("rrc_ciphering").warnings[-1]
    assert not reports("an_imsi_chooses_the_terminal").warnings
