"""SIP as real captures have it: reused Call-IDs, messages out of order, TCP in pieces."""

import pytest

from tests.lte import wire
from tests.lte.synthetic import (
    PATIENCE,
    PROXY,
    PSAP,
    RELIEF,
    ROAMING,
    SECOND_LINE,
    SOS,
    TERMINAL,
    Traps,
)

trap = Traps()
REDIAL = {"automatic_redial": True}


@trap({"2.3b": "fail"}, **REDIAL)
def unanswered_redials_under_one_call_id(c):
    for cseq in range(1, 6):
        c.request("INVITE", cseq=cseq)
        c.wait(33)
    c.wait(20)


@trap({"2.3a": "fail"}, **REDIAL)
def redials_that_repeat_the_invite_word_for_word(c):
    for _ in range(5):
        c.call(486)
        c.wait(40)


@trap({"2.3a": "fail"}, **REDIAL)
def quick_redials_that_differ_only_in_the_branch(c):
    for branch in "abcde":
        c.request("INVITE", branch=branch)
        c.response(486, branch=branch)
        c.request("ACK", branch=branch)
    c.wait(181)


@trap({"2.3a": "fail"}, **REDIAL)
def redials_that_keep_the_refusals_tag(c):
    for cseq in range(1, 6):
        c.request("INVITE", cseq=cseq, tag=";tag=b" * (cseq > 1))
        c.response(486, cseq=cseq)
        c.request("ACK", cseq=cseq)
    c.wait(181)


@trap({"2.3a": "fail"}, **REDIAL)
def a_call_long_after_a_challenge_is_a_redial(c):
    for call, status in enumerate((486, 407, 486, 407, 486)):
        c.call(status, call)
        c.wait(40)


@trap({"1.2.2": "pass"})
def a_second_incoming_call_under_one_call_id(c):
    for cseq, status in (1, 486), (2, 200):
        c.request("INVITE", uplink=False, cseq=cseq)
        c.response(status, uplink=True, cseq=cseq)
        c.request("ACK", uplink=False, cseq=cseq)


@trap({"1.2.3b": "fail"})
def a_refused_bye_in_a_second_call_under_one_call_id(c):
    for cseq, status in (1, 200), (3, 500):
        c.call(200, cseq=cseq)
        c.request("BYE", uplink=False, cseq=cseq + 1)
        c.response(status, method="BYE", uplink=True, cseq=cseq + 1)


@trap({"1.2.3b": "fail", "2.2b": "fail"}, automatic_answer_detection=True, **PATIENCE)
def messages_of_other_transactions_are_no_reactions(c):
    c.call(200)
    c.request("BYE", uplink=False, cseq=5)
    c.response(200, method="BYE", uplink=True, cseq=4)
    c.request("INVITE", 2, cseq=2)
    c.response(180, 2, cseq=2)
    c.request("CANCEL", 2, cseq=1)
    c.wait(130)


@trap({"1.2.3a": "incomplete", "1.2.3b": "incomplete"})
def byes_in_calls_that_the_other_side_does_not_know(c):
    for call, uplink in enumerate((True, False)):
        c.request("BYE", call, uplink=uplink)
        c.response(481, call, "BYE", uplink=not uplink)


@trap({"1.2.3b": "incomplete"})
def a_bye_for_another_branch_of_a_fork(c):
    c.request("INVITE", uplink=False)
    c.response(200, uplink=True)
    c.request("BYE", uplink=False, cseq=2, tag=";tag=other")
    c.response(481, method="BYE", uplink=True, cseq=2)


@trap({"1.2.1": "pass", "1.2.3b": "pass", "2.2a": "pass"}, **PATIENCE)
def reactions_that_are_logged_before_their_cause(c):
    c.response(200)
    c.request("INVITE")
    c.request("ACK")
    c.response(200, method="BYE", uplink=True)
    c.request("BYE", uplink=False)
    c.request("INVITE", 2)
    c.request("ACK", 2)
    c.wait(-0.003)
    c.response(486, 2)
    c.wait(130)


@trap({"2.2b": "layer_missing", "2.3b": "layer_missing"}, automatic_answer_detection=True)
def an_ack_shows_that_the_log_lost_the_response(c):
    c.request("INVITE")
    c.response(180)
    c.request("ACK")
    c.wait(181)


@trap({"2.3a": "layer_missing"}, **REDIAL)
def responses_show_that_the_log_lost_the_redials(c):
    c.call(486)
    for call in range(2, 7):
        c.wait(10)
        c.response(486, call)
        c.request("ACK", call)
    c.wait(181)


@trap({"13.5": "pass", "13.7": "pass"}, **ROAMING, imsi=wire.IMSI, emergency_destination=PSAP)
def refusals_that_are_logged_before_their_invites(c):
    for status, uri in (380, "tel:184110"), (403, SOS):
        c.response(status, status)
        c.request("INVITE", status, uri)
    c.call(200, 2, PSAP, user=wire.IMSI)


@trap({"1.2.2": "fail"}, **PATIENCE)
def a_first_response_after_the_patience(c):
    c.request("INVITE", uplink=False)
    c.wait(31)
    c.response(200, uplink=True)
    c.request("ACK", uplink=False)


@trap({"1.2.2": "pass"}, **PATIENCE)
def the_user_may_let_it_ring(c):
    c.request("INVITE", uplink=False)
    c.response(180, uplink=True)
    c.wait(31)
    c.response(200, uplink=True)
    c.request("ACK", uplink=False)


@trap({"12.3.1": "fail"}, lines=[TERMINAL, SECOND_LINE], **PATIENCE)
def the_next_sim_after_the_patience(c):
    c.call(403, 0, SOS)
    c.wait(31)
    c.call(200, 1, SOS, SECOND_LINE)


@trap({"12.3.1": "layer_missing"}, lines=[TERMINAL, SECOND_LINE])
def the_next_sim_is_not_in_the_capture(c):
    c.request("INVITE", uri=SOS)
    c.wait(130)


@trap({"12.3.1": "incomplete"}, lines=[TERMINAL, SECOND_LINE])
def the_next_sim_uses_the_same_call_id(c):
    c.request("INVITE", uri=SOS)
    c.wait(20)
    c.call(200, uri=SOS, line=SECOND_LINE)
    c.wait(130)


@trap({"13.5": "fail"}, relief_network=RELIEF, imsi=wire.IMSI, **PATIENCE)
def the_redirected_call_after_the_patience(c):
    c.call(403, 0, SOS)
    c.wait(31)
    c.call(200, 1, SOS, user=wire.IMSI)


@trap({"13.7": "incomplete"}, relief_network=RELIEF)
def an_ordinary_call_after_the_380(c):
    c.call(380, 0, "tel:184110")
    c.call(403, 1)
    c.call(200, 2, SOS)


@trap({"2.2b": "incomplete"}, automatic_answer_detection=True)
def a_clock_that_is_set_back_hides_time(c):
    c.request("INVITE")
    c.response(180)
    c.wait(100)
    c.wait(-60)
    c.wait(40)
    c.request("CANCEL")


@trap({"2.3a": "incomplete"}, **REDIAL)
def one_stamp_far_ahead_proves_no_silence(c):
    c.call(486)
    c.wait(3600)
    c.wait(-3599)


@trap({"2.3a": "fail"}, **REDIAL)
def a_verdict_stands_if_the_step_cannot_matter(c):
    for call in range(5):
        c.call(486, call)
        c.wait(-5)


def invite(c, call, uri="tel:5550100"):
    return c.sip_text(f"INVITE {uri} SIP/2.0", call, "INVITE")


def in_pieces(c, stream, order, first=1):
    """Sends the pieces of a stream that `order` numbers."""
    size = -(-len(stream) // (max(order) + 1))
    for number in order:
        c.segment(stream[number * size : (number + 1) * size], first + number * size)


@trap({"12.1": "pass"})
def the_first_segment_comes_last_and_the_numbers_wrap(c):
    in_pieces(c, invite(c, 1, SOS), [2, 1, 0], first=-100)


@trap({"2.3a": "fail"}, **REDIAL)
def redials_in_shuffled_and_repeated_segments(c):
    stream = b"\r\n\r\n".join(invite(c, call) for call in range(5))
    in_pieces(c, stream, [0, 3, 2, 2, 1, 6, 4, 8, 7, 0, 5])
    for call in range(5):
        c.response(486, call)
    c.wait(181)


@trap({"2.3a": "layer_missing", "12.1": "pass"}, **REDIAL)
def a_lost_segment_hides_only_its_own_message(c):
    in_pieces(c, invite(c, 1), [0])
    c.response(486)
    c.segment(invite(c, 3, SOS), 1 + 2 * len(invite(c, 1)))
    c.wait(181)


@trap({"2.3a": "pass", "12.1": "pass"}, **REDIAL)
def a_new_connection_between_the_same_ports(c):
    for call, uri in enumerate(("tel:5550100", SOS)):
        c.segment(b"", 50 - 20 * call, syn=True)
        c.segment(invite(c, call, uri), 51 - 20 * call)
        c.response(486, call)
    c.wait(181)


@trap({"2.3a": "layer_missing"}, **REDIAL)
def encrypted_packets_may_hold_redials(c):
    c.call(486)
    c.add(wire.ip(TERMINAL, PROXY, 50, bytes(range(100, 164))))
    c.wait(181)


@trap({"2.3a": "pass"}, **REDIAL)
def another_terminals_redials_and_encrypted_packets(c):
    c.call(486)
    for call in range(2, 8):
        c.call(486, call, line=SECOND_LINE)
    c.add(wire.ip(SECOND_LINE, PROXY, 50, bytes(range(100, 164))))
    c.wait(181)


@pytest.fixture(scope="module")
def reports(program, tmp_path_factory):
    program("tshark")
    return trap.read(tmp_path_factory.mktemp("sip"))


@pytest.mark.parametrize("name", trap)
def test_trap(reports, name):
    trap.verify(name, reports(name))


def test_a_large_step_back_is_warned_of(reports):
    (warning,) = reports("a_clock_that_is_set_back_hides_time").warnings
    assert "step back by up to 60 s" in warning
