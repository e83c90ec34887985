"""For every rule a story, which is told with a good terminal and with a bad one.

The capture that lacks the evidence is the good one up to `cut()`.
"""

from tests.lte import wire
from tests.lte.synthetic import (
    HOME,
    PAGED,
    PATIENCE,
    PSAP,
    RELIEF,
    ROAMING,
    SECOND_LINE,
    SOS,
    TERMINAL,
    TOTAL,
    Capture,
)

STORIES = {}


def story(part, **declared):
    def register(tell):
        STORIES[part] = tell, declared
        return tell

    return register


@story("1.1.1", **PATIENCE)
def _(c, good):
    c.connect(wire.attach_request())
    c.down(wire.ATTACH_REJECT)
    c.attempt("connect")
    c.cut()
    c.attach() if good else c.wait(31)


@story("1.1.3a", **PATIENCE)
def _(c, good):
    c.attach()
    c.attempt("disconnect")
    c.cut()
    c.up(wire.DETACH) if good else c.wait(31)


@story("1.2.3a", **PATIENCE)
def _(c, good):
    c.call(200)
    c.attempt("hang_up")
    c.cut()
    c.request("BYE", cseq=2) if good else c.wait(31)


@story("1.2.3c", **PATIENCE)
def _(c, good):
    c.request("INVITE")
    c.response(180)
    c.attempt("hang_up")
    c.cut()
    c.request("CANCEL") if good else c.wait(31)


@story("9", **PATIENCE)
def _(c, good):
    c.attach()
    c.rrc(wire.measurement_config(3), False)
    c.attempt("raise_neighbour")
    c.cut()
    c.rrc(wire.measurement_report(3, neighbour=48), True) if good else c.wait(31)


def measured(part, key, good_value, bad_value, **limits):
    """An instrument's reading stands in for the frames."""

    @story(part)
    def _(c, good):
        c.attach()
        c.cut()
        c.declare(readings={part: {key: good_value if good else bad_value, **limits}})


measured("2.1", "stop_s", 60, 61, limit_s=60)
measured("3", "error_us", 0.1, 0.3, limit_us=0.2, in_subframe=True)
measured("5", "error_us", 0.1, -0.3, limit_us=0.2)
measured("10", "stopped", True, False)
measured("13.4", "shown", True, False, offered=True)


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
    c.register()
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
    c.attach()
    c.sib2(data=TOTAL)
    c.attempt("data")
    c.cut()
    c.wait(11) if good else c.service()


@story("11b", access_class=12, **PATIENCE)
def _(c, good):
    c.attach()
    c.sib2(data=wire.barring(0, "10111"))
    c.attempt("data")
    c.cut()
    c.service() if good else c.wait(31)


@story("12.1")
def _(c, good):
    c.register()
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
        c.register(other)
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
        capture.declare(readings=None)
    return capture
