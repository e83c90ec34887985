"""The rules on events from a user's own log, and on readings. No tshark is needed."""

import random
import tomllib
from datetime import UTC, datetime

import pytest

from mcacore import lte
from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.capture.tree import parse_pdml
from mcacore.lte.checker import MAX_CASES_SHOWN

RUNNING = [ev.Alive(time=0), ev.Alive(time=1000)]


def sip(time, method, status=None, call="a", **more):
    more["direction"] = ev.direction_of(not status)
    return ev.Sip(time=time, method=method, status=status, call_id=call, **more)


def unanswered(cancel_at):
    return [sip(0, "INVITE", uri="tel:1"), sip(1, "INVITE", 180), sip(cancel_at, "CANCEL")]


def check(events, **declared):
    return lte.check(events, lte.Declarations(**declared))


@pytest.mark.parametrize(("seconds", "verdict"), [(128, "pass"), (128.001, "fail")])
def test_the_limit_itself_passes_in_any_order_of_events(seconds, verdict):
    events = unanswered(seconds)
    random.Random(1).shuffle(events)
    assert check(events, automatic_answer_detection=True)["2.2b"].verdict == verdict


@pytest.mark.parametrize(("seconds", "verdict"), [(180, "fail"), (180.001, "pass")])
def test_a_call_after_more_than_three_minutes_is_a_new_one(seconds, verdict):
    times = 0, 1, 2, 3, seconds
    invites = [sip(time, "INVITE", call=str(time), uri="tel:1") for time in times]
    assert check([*invites, *RUNNING], automatic_redial=True)["2.3b"].verdict == verdict


def test_the_wait_ends_when_the_network_ends_the_call():
    events = [*unanswered(0)[:2], sip(140, "INVITE", 408), *RUNNING]
    result = check(events, automatic_answer_detection=True)["2.2b"]
    assert (result.verdict, result.measured) == ("fail", {"seconds": [140]})


def test_another_capture_that_runs_on_proves_no_silence():
    events = [*unanswered(0)[:2], ev.Alive(time=500, capture="other")]
    assert check(events, automatic_answer_detection=True)["2.2b"].reason == "capture_too_short"


def test_a_procedure_passes_only_with_all_its_parts_or_the_shortcut():
    def verdict(**declared):
        return {p.id: p.verdict for p in check(unanswered(5), **declared).procedures}["2.2"]

    assert verdict() == "not_exercised"
    assert verdict(same_for_busy_and_no_answer=True) == "pass"


def test_all_cases_are_counted_and_the_first_are_cited():
    result = check(sip(n, "BYE", call=str(n), frame=n) for n in range(1, 251))["1.2.3a"]
    assert (result.cases, result.frames) == (250, list(range(1, MAX_CASES_SHOWN + 1)))


@pytest.mark.parametrize("time", [20, datetime.fromtimestamp(20, UTC)])
def test_an_attempt_by_seconds_or_by_date(time):
    events = [
        *RUNNING,
        ev.ConnectionRequest(time=5, cause=4),
        ev.AccessControl(time=10, data=ev.Barring(0)),
    ]
    result = check(events, access_class=0, attempts=[{"time": time}])["11a"]
    assert (result.verdict, result.measured) == ("pass", {"quiet_s": [980]})


def attach(capture, imsi):
    request = ev.NasMessage.ATTACH_REQUEST
    place = {"capture": capture, "connection": capture}
    return [
        ev.Nas(time=0, message=request, direction="inbound", imsi=imsi, **place),
        ev.Alive(time=1000, capture=capture),
    ]


@pytest.mark.parametrize(("heard_in", "outcome"), [("own", "pass"), ("other", "needs_declaration")])
def test_barring_that_only_another_terminal_heard_is_no_stimulus(heard_in, outcome):
    barring = ev.AccessControl(time=10, data=ev.Barring(0), capture=heard_in)
    events = [*attach("own", "001011"), *attach("other", "001012"), barring]
    result = check(events, imsi="001011", access_class=0, attempts=[{"time": 20}])["11a"]
    assert (result.reason or result.verdict) == outcome


def test_a_lines_own_capture_ties_what_is_in_it():
    def detach(capture):
        message = ev.NasMessage.DETACH_REQUEST
        place = {"frame": 1, "capture": capture, "connection": capture}
        return ev.Nas(time=0, message=message, direction="inbound", **place)

    events = [detach("logs/own.pcap"), detach("logs/other.pcap")]
    result = check(events, lines=[{"capture": "own.pcap"}])["1.1.3a"]
    assert (result.verdict, [e.capture for e in result.evidence]) == ("pass", ["logs/own.pcap"])


def test_a_request_in_a_later_run_breaks_no_barring():
    barring = ev.AccessControl(time=10, data=ev.Barring(0), capture="first")
    later = ev.ConnectionRequest(time=5000, cause=4, capture="second")
    assert check([barring, later], access_class=0)["11a"].verdict == "not_exercised"


def test_an_undeclared_terminal_is_asked_for_with_the_candidates():
    invite = ev.Sip(
        time=0, method="INVITE", call_id="a", source="127.0.0.1:5062", destination="127.0.0.1:5060"
    )
    assert "127.0.0.1:5060, 127.0.0.1:5062" in check([invite]).warnings[0]
    assert "add a port" in check([invite], terminal="127.0.0.1").warnings[0]
    assert check([invite], terminal="127.0.0.1:5062")["1.2.1"].reason == "incomplete"


@pytest.mark.parametrize(
    ("part", "reading", "outcome"),
    [
        ("2.1", None, "needs_instrument"),
        ("2.1", {"stop_s": 30}, "needs_declaration"),
        ("2.1", {"stop_s": 500}, "needs_declaration"),
        ("2.1", {"stop_s": 60, "limit_s": 60}, "pass"),
        ("2.1", {"stop_s": 61, "limit_s": 60}, "fail"),
        ("3", {"error_us": 0.1, "limit_us": 0.2}, "needs_instrument"),
        ("3", {"error_us": 0.1, "limit_us": 0.2, "in_subframe": True}, "pass"),
        ("3", {"in_subframe": False}, "fail"),
        ("4c", None, "needs_instrument"),
        ("4c", {"preambles": 10}, "needs_declaration"),
        ("4c", {"preambles": 10, "allowed": 10}, "pass"),
        ("4c", {"preambles": 11, "allowed": 10}, "incomplete"),
        ("4d", {"preambles": 9, "allowed": 10}, "fail"),
        ("5", {"error_us": 0.01}, "needs_declaration"),
        ("5", {"error_us": -0.3, "limit_us": 0.2}, "fail"),
        ("10", {"stopped": True}, "pass"),
        ("10", {"stopped": False}, "fail"),
        ("13.4", {"offered": True}, "needs_instrument"),
        ("13.4", {"offered": True, "shown": True}, "pass"),
        ("13.4", {"offered": True, "shown": False}, "fail"),
    ],
)
def test_readings(part, reading, outcome):
    result = check(RUNNING, readings=reading and {part: reading})[part]
    assert (result.reason or result.verdict) == outcome


def test_an_unknown_limit_stays_unknown_until_the_user_gives_one():
    unknown = check(RUNNING, readings={"5": {"error_us": 0.1}})["5"]
    assert (unknown.limit, unknown.measured) == ("unknown", {"error_us": [0.1]})
    reading = {"error_us": 0.1, "limit_us": 0.2, "limit_source": "our lab"}
    given = check(RUNNING, readings={"5": reading})["5"]
    assert (given.limit, given.limit_source) == ("0.2 us", "declared: our lab")


def test_declarations_as_people_type_them():
    text = """
        terminal = " １９２.０.２.１０ "
        relief_network = "00102"
        imsi = "001 01 0123456789"
        [readings.2.1]
        stop_s = 4
    """
    declared = lte.Declarations(**tomllib.loads(text))
    assert str(declared.terminal[0]) == "192.0.2.10"
    assert (declared.relief_network, declared.imsi) == ("001-02", "001010123456789")
    assert declared.readings == {"2.1": {"stop_s": 4}}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('automatic_redial = "false"', "automatic_redial: expected true or false"),
        ("access_class = 10", "expected 0-9 or 11-15"),
        ("access_class = true", "expected a number"),
        ("imsi = 1010123456789", "imsi: expected text in quotes"),
        ('home_network = "1-1"', "expected MCC and MNC"),
        ('home_network = "00101"\nrelief_network = "001-01"', "must differ"),
        ('terminal = "192.0.2.1:70000"', "terminal: .* is not an IP address"),
        ("patience_s = -1", "zero or more"),
        ("quiet_s = inf", "expected a number"),
        ('lines = ["192.0.2.1", "192.0.2.1"]', "given twice"),
        ("[[lines]]", r"lines\[1\]: expected an address, imsi or capture"),
        ("[[attempts]]\ntime = 2026-04-01T10:30:00", "date with a zone"),
        ("[[attempts]]\ntime = 1\nterminal = 'a'", r"attempts\[1\].terminal: unknown key"),
        ("[[attempts]]\ntime = 1001", "outside the capture, which lasts 1000"),
        ("[readings.8]\nstopped = true", "readings.8: takes no reading"),
        ("[readings.10]\nstoped = true", "did you mean stopped"),
        ("[broadcast.closed]", "broadcast.closed: expected some of barred"),
    ],
)
def test_bad_declarations(text, complaint):
    with pytest.raises(InputError, match=complaint):
        check(RUNNING, **tomllib.loads(text))


def test_bad_events():
    with pytest.raises(InputError, match="no events"):
        lte.check([])
    with pytest.raises(InputError, match="must be finite"):
        lte.check([ev.Alive(time=float("nan"))])
    with pytest.raises(InputError, match="outbound or inbound, not 'uplink'"):
        lte.check([ev.Ciphered(time=0, direction="uplink")])
    with pytest.raises(InputError, match="give direction"):
        lte.check([ev.Sip(time=0, method="BYE", call_id="a")])
    with pytest.raises(TypeError, match="not dict"):
        lte.check([{"time": 0}])
    attach = ev.Nas(
        time=0, message=ev.NasMessage.ATTACH_REQUEST, direction="inbound", imsi="001010"
    )
    with pytest.raises(InputError, match="has IMSIs, but not 001011"):
        check([attach], imsi="001011")


def test_the_spelling_of_newer_wireshark_versions():
    pdml = '<pdml><packet><field name="nas-eps.emm.emc_bs" show="True"/></packet></pdml>'
    (packet,) = parse_pdml([pdml[:30], pdml[30:]])
    assert packet.number("nas_eps.emm.emc_bs") == 1
