"""Every rule that can fail, on a synthetic capture that passes, one that fails and one cut short.

Each story is told twice: with a good terminal and with a bad one. The short capture is the good
one up to `cut()`.
"""

import pytest

from mcacore.lte.rules.catalogue import PARTS
from tests.lte import wire
from tests.lte.synthetic import (
    HOME,
    PAGED,
    RELIEF,
    SECOND_LINE,
    SOS,
    TERMINAL,
    Capture,
    read_together,
)

STORIES = {}
PATIENCE = {"patience_s": 30}
TOTAL = wire.barring()
PSAP = "sip:psap@example.invalid"
ROAMING = {
    "home_network": HOME,
    "relief_network": RELIEF,
    "access_class": 3,
    "broadcast": {
        "closed": {"barred": True},
        "emergency_only": {"reserved": True, "ims_emergency": True},
        "open": {"barred": False, "reserved": False},
    },
}
# These show only what a terminal chose to send, or rest on a reading.
CANNOT_FAIL_ON_A_CAPTURE = {
    "1.1.1",
    "1.1.3a",
    "1.2.3a",
    "1.2.3c",
    "9",
    "2.1",
    "3",
    "5",
    "10",
    "13.4",
}


def story(part, **declared):
    def register(tell):
        STORIES[part] = tell, declared
        return tell

    return register


@story("1.1.2", **PATIENCE)
def _(c, good):
    c.attach()
    c.page()
    c.cut()
    c.service(PAGED) if good else c.wait(31)


@story("1.1.3b", **PATIENCE)
def _(c, good):
    c.attach()
    c.down(wire.NETWORK_DETACH)
    c.cut()
    c.up(wire.DETACH_ACCEPT) if good else c.wait(31)


@story("1.2.1", **PATIENCE)
def _(c, good):
    c.request("INVITE")
    c.response(200)
    c.cut()
    c.request("ACK") if good else c.wait(31)


@story("1.2.2", **PATIENCE)
def _(c, good):
    c.request("INVITE", uplink=False)
    c.cut()
    if good:
        c.response(200, uplink=True)
        c.request("ACK", uplink=False)
    c.wait(31)


@story("1.2.3b")
def _(c, good):
    c.call(200)
    c.request("BYE", uplink=False)
    c.cut()
    c.response(200 if good else 481, method="BYE", uplink=True)


@story("2.2a", automatic_answer_detection=True)
def _(c, good):
    c.request("INVITE")
    c.response(486)
    c.cut()
    c.request("ACK") if good else c.wait(129)


@story("2.2b", automatic_answer_detection=True)
def _(c, good):
    c.request("INVITE")
    c.wait(5)
    c.request("INVITE")  # the time runs from the first copy
    c.response(180)
    c.wait(122.9)
    c.cut()
    c.wait(0 if good else 0.2)
    c.request("CANCEL")


@story("2.3a", automatic_redial=True)
def _(c, good, status=486):
    for number in range(4):
        c.call(status, number)
        c.wait(44)
    c.cut()
    c.wait(5 if good else 3)
    c.call(status, 4)


@story("2.3b", automatic_redial=True)
def _(c, good):
    STORIES["2.3a"][0](c, good, 408)


@story("4a")
def _(c, good):
    c.preamble(1)
    c.grant()
    c.cut()
    if good:
        c.msg3()
        c.resolve()
    else:
        c.preamble(2)


@story("4b")
def _(c, good):
    c.grant(10236, ul_delay=True)  # the frame number wraps
    c.cut()
    c.msg3(subframe=3 if good else 2)


@story("4c", **PATIENCE)
def _(c, good, backoff=False):
    c.sib2()
    for attempt in range(1, 5 if good else 4):
        c.preamble(attempt)
        if backoff:
            c.backoff()
    c.cut()
    c.wait(31)


@story("4d", backoff_is_stop_signal=True, **PATIENCE)
def _(c, good):
    STORIES["4c"][0](c, good, backoff=True)


@story("6a", **PATIENCE)
def _(c, good):
    c.attach()
    c.rrc(wire.RELEASE, False)
    c.cut()
    c.acknowledge(lag=0 if good else 1)
    c.wait(31)


@story("6b")
def _(c, good):
    c.attach()
    c.rrc(wire.RELEASE, False)
    c.acknowledge()
    c.transmit()  # within the grace
    c.cut()
    c.wait(2)
    c.transmit(crc_good=not good)


@story("7a", **PATIENCE)
def _(c, good):
    c.sib1(area=1)
    c.attach(areas=(1, 2))
    c.sib1(area=3)
    c.cut()
    c.connect(wire.tau_request()) if good else c.wait(31)


@story("7b")
def _(c, good):
    STORIES["7a"][0](c, True)
    c.down(wire.tau_accept(3))
    c.cut()
    c.wait(60)
    c.connect(wire.tau_request(periodic=good))


@story("8")
def _(c, good):
    c.attach()
    old = c.rnti
    c.rrc(wire.handover_command(39, 500), False)
    c.cut()
    if good:
        c.rnti = 500
        c.rrc(wire.RECONFIGURATION_COMPLETE, True)
    else:
        c.grant()
        c.mac(b"\x00" + wire.reestablishment_request(old, 1), True)


@story("11a", access_class=3)
def _(c, good):
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.cut()
    c.wait(11) if good else c.service()


@story("11b", access_class=12, **PATIENCE)
def _(c, good):
    c.sib2(data=wire.barring(0, "10111"))
    c.attempt("data")
    c.cut()
    c.service() if good else c.wait(31)


@story("12.1")
def _(c, good):
    c.request("REGISTER", 0)
    c.attempt("emergency")
    c.cut()
    c.request("INVITE", uri=SOS if good else "sip:urn:service:sos@example.invalid")


@story("12.2")
def _(c, good):
    c.attach(ims_emergency=False)
    c.attempt("emergency")
    c.cut()
    if good:
        c.up(wire.EMERGENCY_FALLBACK)
        c.gsmtap(2, 0, wire.EMERGENCY_SETUP, True)
    else:
        c.request("INVITE", uri=SOS)


@story("12.3.1", lines=[TERMINAL, SECOND_LINE])
def _(c, good):
    for refused, other in (TERMINAL, SECOND_LINE), (SECOND_LINE, TERMINAL):
        for status in 403, 480, 500, 503, 504:
            c.call(status, f"{refused}{status}", SOS, refused)
            c.call(200, f"{refused}{status}next", SOS, other)
        c.request("INVITE", f"{refused}silent", SOS, line=refused)
        c.wait(127)
        c.cut()
        c.wait(0 if good else 2)
        c.call(200, f"{refused}next", SOS, other)


@story(
    "12.3.2",
    lines=[{"address": TERMINAL, "imsi": wire.IMSI}, {"address": SECOND_LINE}],
    **PATIENCE,
)
def _(c, good):
    lines = (wire.IMSI, TERMINAL, SECOND_LINE), ("001019999999999", SECOND_LINE, TERMINAL)
    for number, (imsi, address, other) in enumerate(lines):
        c.attach(imsi, tmsi=number, address=address)
        c.down(wire.PDN_REJECT)
        c.attempt("emergency")
        c.cut()
        c.call(200, number, SOS, other) if good else c.wait(31)


@story("13.1", **ROAMING)
def _(c, good):
    c.sib1(RELIEF, barred=True)
    c.sib1(HOME)
    c.attach()
    c.sib1(RELIEF, barred=True)
    c.cut()
    c.wait(20)
    c.sib1(RELIEF, barred=not good)
    c.attach()


@story("13.2", **ROAMING)
def _(c, good):
    c.sib1(RELIEF, barred=True)
    c.cut()
    c.wait(20)
    if good:
        c.sib1(RELIEF, reserved=True, ims_emergency=True)
    c.attach(emergency=True)
    c.call(200, uri=SOS, user=wire.IMSI)


@story("13.3", **ROAMING, **PATIENCE)
def _(c, good):
    c.sib1(HOME, barred=True)
    STORIES["13.2"][0](c, True)
    c.sib1(HOME)
    c.request("BYE", cseq=2)
    c.cut()
    c.attach() if good else c.wait(31)


@story("13.5", imsi=wire.IMSI, emergency_destination=PSAP, **ROAMING)
def _(c, good):
    c.call(403, "first", SOS, extra=f"Contact: <{PSAP}>\r\n")
    c.cut()
    c.call(200, "second", PSAP if good else SOS, user=wire.IMSI)


@story("13.6", **ROAMING)
def _(c, good):
    c.sib1(RELIEF)
    c.attach()
    c.sib2(data=TOTAL, voice=TOTAL)
    c.attempt("voice")
    c.cut()
    c.wait(11) if good else c.call(200)
    STORIES["13.5"][0](c, True)


@story("13.7", emergency_destination=PSAP, **ROAMING)
def _(c, good):
    c.call(380, uri="tel:184110;phone-context=example.invalid")
    STORIES["13.5"][0](c, good)


@story("13.8", **ROAMING)
def _(c, good):
    c.sib1(RELIEF)
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.cut()
    c.wait(11)
    c.sib2(voice=TOTAL)
    c.service()
    c.attempt("voice")
    c.wait(11) if good else c.call(200, "barred")
    c.sib2()
    c.call(200)


def retry_after(c, seconds, good, request):
    c.wait(seconds - 1)
    c.cut()
    c.wait(1 if good else 0)
    c.s1_request(9, request, network=RELIEF, tmsi=7 if request == wire.SERVICE_REQUEST else None)


def rejected_attaches(c, gaps, reject=wire.ATTACH_REJECT):
    for number, gap in enumerate(gaps):
        c.wait(gap)
        c.s1_request(number, wire.attach_request(), network=RELIEF)
        c.s1_down(number, reject)


@story("13.9a", relief_network=RELIEF)
def _(c, good):
    rejected_attaches(c, [0], wire.ATTACH_REJECT_5_MIN)
    retry_after(c, 300, good, wire.attach_request())


@story("13.9b", relief_network=RELIEF)
def _(c, good):
    rejected_attaches(c, [0, 10])
    c.cut()
    rejected_attaches(c, [10, 10 if good else 9, 10])


@story("13.9c", relief_network=RELIEF)
def _(c, good):
    rejected_attaches(c, [10] * 5)
    retry_after(c, 720, good, wire.attach_request())


@story("13.9d", relief_network=RELIEF)
def _(c, good):
    c.s1_request(1, wire.tau_request(), network=RELIEF)
    c.s1_down(1, wire.TAU_REJECT_60_S)
    retry_after(c, 60, good, wire.tau_request())


@story("13.9e", relief_network=RELIEF)
def _(c, good):
    c.s1_request(1, wire.SERVICE_REQUEST, network=RELIEF, tmsi=7)
    c.s1_down(1, wire.SERVICE_REJECT_1_MIN)
    retry_after(c, 60, good, wire.SERVICE_REQUEST)
    c.s1(wire.context_setup_response(9))


def told(part, outcome):
    tell, declared = STORIES[part]
    capture = Capture()
    capture.declare(**declared)
    tell(capture, outcome != "fail")
    if outcome == "cut":
        del capture.packets[capture.cut_at :]
        attempts = capture.declared["attempts"]
        attempts[:] = [attempt for attempt in attempts if attempt["time"] <= capture.packets[-1][0]]
    return capture


@pytest.fixture(scope="module")
def results(program, tmp_path_factory):
    program("tshark")
    keys = [(part, outcome) for part in STORIES for outcome in ("pass", "fail", "cut")]
    captures = {key: told(*key) for key in keys}
    events = read_together(tmp_path_factory.mktemp("rules") / "all.pcap", captures)
    return lambda part, outcome, **changes: captures[part, outcome].check(
        events[part, outcome], **changes
    )[part]


def test_every_rule_that_can_fail_has_a_story():
    assert STORIES.keys() == PARTS.keys() - CANNOT_FAIL_ON_A_CAPTURE


@pytest.mark.parametrize("verdict", ["pass", "fail"])
@pytest.mark.parametrize("part", STORIES)
def test_verdict(results, part, verdict):
    result = results(part, verdict)
    assert result.verdict == verdict, result.detail
    assert result.frames


@pytest.mark.parametrize("part", STORIES)
def test_cut_short(results, part):
    result = results(part, "cut")
    broken_off = part in ("4a", "4b")
    assert result.reason == ("incomplete" if broken_off else "capture_too_short"), result.detail


@pytest.mark.parametrize("part", [p for p in STORIES if "patience_s" in STORIES[p][1]])
def test_silence_fails_nothing_where_no_time_is_set(results, part):
    assert results(part, "fail", patience_s=None).verdict == "not_exercised"


@pytest.mark.parametrize(
    ("part", "outcome", "key"),
    [
        ("2.2a", "fail", "automatic_answer_detection"),
        ("2.2b", "fail", "automatic_answer_detection"),
        ("2.3a", "fail", "automatic_redial"),
        ("4d", "pass", "backoff_is_stop_signal"),
        ("11a", "fail", "access_class"),
        ("11a", "pass", "attempts"),
        ("1.2.1", "pass", "terminal"),
        ("12.3.1", "pass", "lines"),
        ("13.1", "pass", "broadcast"),
        ("13.5", "pass", "imsi"),
        *((part, "fail", "relief_network") for part in STORIES if part.startswith("13.")),
    ],
)
def test_needs_declaration(results, part, outcome, key):
    assert results(part, outcome, **{key: None}).reason == "needs_declaration"


@pytest.mark.parametrize(
    ("part", "outcome", "measured", "limit", "frames"),
    [
        ("2.2b", "fail", {"seconds": [128.106]}, "128 s", [2, 5, 8]),
        ("2.3a", "fail", {"redials": [4]}, "3 redials in 180 s", [2, 6, 10, 14, 19]),
        ("4b", "pass", {"subframes": [7]}, "6 subframes, 7 with UL Delay (FDD)", [2, 3]),
        ("13.9a", "fail", {"seconds": [299.003]}, "no new request for 300 s", [4, 7]),
    ],
)
def test_figures(results, part, outcome, measured, limit, frames):
    result = results(part, outcome)
    assert (result.measured, result.limit, result.frames) == (measured, limit, frames)


def test_an_early_retry_says_that_the_reject_was_unprotected(results):
    assert "not integrity protected" in results("13.9a", "fail").detail


def test_the_terminals_own_interval_replaces_t3411(results):
    assert "not a legal limit" in results("13.9b", "fail").limit_source
    assert results("13.9b", "fail", retry_interval_s=8).verdict == "pass"


def test_rejects_by_another_network_are_no_stimulus(results):
    assert results("13.9a", "fail", relief_network="001-03").reason == "no_stimulus"
