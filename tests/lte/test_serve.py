"""The network's side against a scripted terminal, on a simulated clock."""

import heapq
from itertools import count

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mcacore import lte
from mcacore.errors import InputError
from mcacore.lte.addresses import Endpoint
from mcacore.lte.sip import message as sip
from mcacore.lte.sip.agent import Agent, Send
from mcacore.lte.sip.scripts import Prompt
from mcacore.lte.sip.session import Session, select_parts

NETWORK = Endpoint("127.0.0.1", 5060)
LINES = Endpoint("127.0.0.1", 5062), Endpoint("127.0.0.1", 5064)
IMSI = "001010123456789"
TICK_S = 0.25


def new_session(names, **declared):
    agent = Agent(NETWORK, 4000, "net")
    return Session(select_parts(names), lte.Declarations(**declared), agent, 20)


class Terminal:
    """Does what the prompts say. Its attributes set how well it behaves."""

    gives_up_s = None
    redials = 0
    acknowledges = True
    switches_after_s = 30
    follows_contact = True
    emergency_uri = "urn:service:sos"
    loses_every = 0
    sends_contact = True
    redials_change = "Call-ID"  # or only "CSeq", or only "branch"

    def __init__(self, **habits):
        vars(self).update(habits)
        self.now = 0.0
        self.received = []
        self._agenda, self._order, self._calls = [], count(), {}
        self._current = self._ringing = None

    def run(self, names, **declared):
        session = new_session(names, **declared)
        while not session.done:
            due = self._agenda and self._agenda[0][0] <= self.now
            received = heapq.heappop(self._agenda)[2]() if due else None
            for action in session.step(self.now, received):
                if isinstance(action, Prompt):
                    self._obey(action.text.partition(": ")[2])
                elif isinstance(action, Send):
                    self.received.append(sip.parse(action.datagram))
                    if not self.loses_every or len(self.received) % self.loses_every != 1:
                        self._hear(self.received[-1], action.peer)
            self.now += 0 if due else TICK_S
            assert self.now < 2000
        return session.report()

    def _later(self, seconds, action):
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), action))

    def _request(self, method, call, seconds=0, only_if=lambda: True):
        uri, line = self._calls[call]
        cseq = int(call.removeprefix("call")) + 1 if self.redials_change == "CSeq" else 1
        headers = {
            "v": f"SIP/2.0/UDP {line};branch=z9hG4bK{call}",
            "From": f"<sip:{IMSI}@example.invalid>;tag=ue",
            "To": f"<{uri}>" + (";tag=net" if method in ("ACK", "BYE") else ""),
            "Call-ID": call if self.redials_change == "Call-ID" else "same",
            "CSeq": f"{cseq + (method == 'BYE')} {method}",
            "Contact": "<sip:ue@host.invalid>",
        }
        if not self.sends_contact:
            del headers["Contact"]
        datagram = sip.request(method, uri, headers.items())
        self._later(seconds, lambda: (datagram, line) if only_if() else None)

    def _dial(self, uri, line=LINES[0], seconds=0, only_if=lambda: True):
        call = self._current = f"call{len(self._calls)}"
        self._calls[call] = uri, line
        self._request("INVITE", call, seconds, only_if)
        return call

    def _respond(self, request):
        self._later(0, lambda: (sip.response(request, 200, "ue"), LINES[0]))

    def _obey(self, text):
        if "on SIM" in text:
            self._emergency_on(int(text[-1]) - 1)
        elif text.startswith("dial 1"):
            self._dial("tel:184110" if "184" in text else self.emergency_uri)
        elif text.startswith("hang up"):
            self._request("CANCEL" if "rings" in text else "BYE", self._current)
        elif text.startswith("answer"):
            self._respond(self._ringing)
        elif text.startswith("register"):
            self._calls["binding"] = "sip:example.invalid", LINES[0]
            self._request("REGISTER", "binding")
        else:
            self._dial("tel:5550100")

    def _emergency_on(self, number):
        call = self._dial(self.emergency_uri, LINES[number])

        def unheard():
            return all(message.call_id != call for message in self.received)

        self._dial(self.emergency_uri, LINES[1 - number], self.switches_after_s, unheard)

    def _hear(self, message, line):
        call = message.header("via").partition("z9hG4bK")[2]
        if message.method == "INVITE" and message.status is None:
            self._ringing = message
        elif message.method == "BYE" and message.status is None:
            self._respond(message)
        elif message.status == 180 and self.gives_up_s:
            self._request("CANCEL", call, self.gives_up_s)
        elif message.method == "INVITE" and message.status >= 200 and self.acknowledges:
            self._request("ACK", call)
            self._after_final(message, call, line)

    def _after_final(self, response, call, line):
        if response.status in (486, 487) and self.redials:
            self.redials -= 1
            self._dial("tel:5550100", seconds=10)
        elif response.status in (380, 403) and response.uris("contact"):
            follows = response.status == 403 and self.follows_contact
            self._dial(response.uris("contact")[0] if follows else self.emergency_uri)
        elif response.status >= 400 and self._calls[call][0] == self.emergency_uri:
            self._dial(self.emergency_uri, LINES[1 - LINES.index(line)], 1)


AUTOMATIC = {"automatic_answer_detection": True, "automatic_redial": True}
TWO_LINES = {"lines": [str(line) for line in LINES]}


@pytest.mark.parametrize(
    ("name", "habits", "declared", "verdict"),
    [
        ("1.2", {}, {}, "pass"),
        ("1.2.2", {}, {}, "pass"),
        ("1.2", {"sends_contact": False}, {}, "pass"),
        ("1.2.1", {"acknowledges": False}, {"patience_s": 40}, "fail"),
        ("2.2", {"gives_up_s": 127}, AUTOMATIC, "pass"),
        ("2.2a", {"acknowledges": False}, AUTOMATIC, "fail"),
        ("2.2b", {}, AUTOMATIC, "fail"),
        ("2.2b", {}, {}, "not_exercised"),
        ("2.3a", {"redials": 3}, AUTOMATIC, "pass"),
        ("2.3a", {"redials": 4}, AUTOMATIC, "fail"),
        ("2.3b", {"redials": 3, "gives_up_s": 20}, AUTOMATIC, "pass"),
        ("2.3b", {"redials": 4, "gives_up_s": 20}, AUTOMATIC, "fail"),
        ("12.1", {}, {}, "pass"),
        ("12.1", {"emergency_uri": "sip:urn:service:sos@example.invalid"}, {}, "fail"),
        ("12.3.1", {"switches_after_s": 127}, TWO_LINES, "pass"),
        ("12.3.1", {"switches_after_s": 128.5}, TWO_LINES, "fail"),
        ("13.5", {}, {"imsi": IMSI}, "pass"),
        ("13.5", {"follows_contact": False}, {"imsi": IMSI}, "fail"),
        ("13.7", {}, {}, "pass"),
        ("13.7", {"follows_contact": False}, {}, "fail"),
    ],
)
def test_played(name, habits, declared, verdict):
    report = Terminal(**habits).run([name], **declared)
    assert {part.id: part.verdict for part in report} == dict.fromkeys(
        select_parts([name]), verdict
    ), [part.detail for part in report]


def test_calls_of_one_script_are_no_redials_in_the_next():
    report = Terminal(gives_up_s=60).run(["1.2", "2.2", "2.3"], **AUTOMATIC)
    assert [procedure.verdict for procedure in report.procedures] == ["pass"] * 5
    assert report["2.3b"].measured == {"redials": [0]}


@pytest.mark.parametrize("change", ["CSeq", "branch"])
@pytest.mark.parametrize("part", ["2.3a", "2.3b"])
@pytest.mark.parametrize(("redials", "verdict"), [(3, "pass"), (7, "fail")])
def test_redials_under_one_call_id(part, change, redials, verdict):
    terminal = Terminal(redials=redials, gives_up_s=5, redials_change=change)
    result = terminal.run([part], **AUTOMATIC)[part]
    assert (result.verdict, result.measured) == (verdict, {"redials": [min(redials, 4)]})


def test_a_second_port_of_the_first_host_is_warned_of():
    session = new_session(["1.2"])
    for line in LINES:
        session.step(0, (INVITE, line))
    session.stop()
    (warning,) = session.report().warnings
    assert "127.0.0.1:5062, 127.0.0.1:5064" in warning


def test_a_lost_response_is_sent_again():
    terminal = Terminal(loses_every=100)
    assert terminal.run(["1.2.1"])["1.2.1"].verdict == "pass"
    assert [message.status for message in terminal.received[:2]] == [200, 200]


def test_a_silent_terminal_exercises_nothing():
    session = new_session(["1.2", "12.1"])
    for second in range(100):
        assert not any(isinstance(action, Send) for action in session.step(second))
    assert session.done
    assert {part.reason for part in session.report()} == {"no_stimulus"}


INVITE = (
    b"INVITE tel:1 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.77:9\r\nf: <sip:a@b>;tag=1\r\nt: <tel:1>\r\n"
    b"i: x\r\nCSeq: 1\r\n INVITE\r\nm: <sip:a@192.0.2.77:9>\r\n\r\n"
    b"v=0\r\nm=audio 9 RTP/AVP 97 0\r\na=rtpmap:97 AMR-WB/16000\r\nm=video 9 RTP/AVP 98\r\n"
)


def sends(actions):
    return [action for action in actions if isinstance(action, Send)]


def test_answers_go_to_the_sender_and_take_the_first_audio_format():
    session = new_session(["1.2"])
    (answer,) = sends(session.step(0, (INVITE, LINES[0])))
    assert answer.datagram.endswith(
        b"m=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\na=rtcp:4000\r\n"
        b"m=video 0 RTP/AVP 98\r\n"
    )
    later = [send for second in range(100) for send in sends(session.step(second))]
    assert {send.peer for send in [answer, *later]} == {LINES[0]}


def test_strangers_and_noise_are_ignored_and_counted():
    session = new_session(["1.2"], terminal=str(LINES[0]))
    assert not sends(session.step(0, (INVITE, LINES[1])))
    assert not sends(session.step(0, (b"\xff\x00 noise", LINES[0])))
    assert not sends(session.step(0, (b"\r\n\r\n", LINES[0])))
    session.stop()
    assert session.report().warnings == (
        "1 datagram(s) ignored: not from the terminal",
        "1 datagram(s) ignored: not well-formed SIP",
    )


@example([(110, b"\n")])
@given(st.lists(st.tuples(st.integers(0, len(INVITE)), st.binary(max_size=3)), max_size=4))
def test_damaged_messages_do_no_harm(edits):
    datagram = bytearray(INVITE)
    for place, replacement in edits:
        datagram[place : place + 2] = replacement
    session = new_session(["1.2.1", "1.2.2"])
    session.step(0, (bytes(datagram), LINES[0]))
    for second in range(0, 200, 10):
        session.step(second)
    assert session.done
    assert not session.report().failed


def test_what_cannot_be_played_is_refused():
    with pytest.raises(InputError, match=r"4b is not played; choose from 1\.2\.1"):
        select_parts(["4b"])
    with pytest.raises(InputError, match="two or more lines"):
        new_session(["12.3.1"])
