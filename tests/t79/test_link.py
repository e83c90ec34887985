"""The acknowledged-mode link, against scripted frames and over a lossy channel."""

import random
from collections import Counter, deque

import pytest

from mcacore.t79.messages import Address, Frame
from mcacore.t79.procedures import Deliver, Established, Link, Reassembler, Released, Send, segment


def sent(*frames):
    return [Send(bytes.fromhex(frame)) for frame in frames]


@pytest.fixture
def base():
    link = Link("base", t200=1, n200=2)
    assert link.receive(bytes.fromhex("007F"), 0) == [*sent("0073"), Established()]
    return link


class End:
    """A link with a layer 1 that sends one unit each frame and loses some."""

    def __init__(self, side, channel, loss, rng):
        self.link = Link(side, address=Address(smsi=33), channel=channel, t200=4, n200=200)
        self.direction = "inbound" if side == "mobile" else "outbound"
        self.channel, self.loss, self.rng = channel, loss, rng
        self.units, self.reassembler = deque(), Reassembler()
        self.delivered, self.kinds = [], Counter()

    def act(self, actions):
        for action in actions:
            assert not isinstance(action, Released)
            if isinstance(action, Send):
                self.kinds[Frame.from_bytes(action.frame).kind] += 1
                self.units += segment(action.frame, self.channel, direction=self.direction)
            elif isinstance(action, Deliver):
                self.delivered.append(action.info)

    def step(self, peer, now):
        self.act(self.link.tick(now))
        if peer.units:
            unit, lost = peer.units.popleft(), self.rng.random() < self.loss
            for frame in self.reassembler.lose() if lost else self.reassembler.push(unit):
                self.act(self.link.receive(frame, now))


@pytest.mark.parametrize(("channel", "loss"), [("FACCH", 0.1), ("SACCH", 0.2), ("SCCH", 0.35)])
def test_all_arrives_in_order_and_once(channel, loss):
    rng = random.Random(1)
    base, mobile = (End(side, channel, loss, rng) for side in ("base", "mobile"))
    down, up = ([rng.randbytes(rng.randrange(1, 60)) for _ in range(70)] for _ in range(2))
    mobile.act(mobile.link.establish(0, up[0]))
    for end, messages in ((base, down), (mobile, up[1:])):
        for info in messages:
            end.act(end.link.send(info, 0))
    for frame in range(100_000):
        base.step(mobile, 0.04 * frame)
        mobile.step(base, 0.04 * frame)
        if frame % 500 in (100, 140):
            base.act(base.link.set_busy(frame % 500 == 100))
        if base.link.deadline is mobile.link.deadline is None:
            break
    assert (base.delivered, mobile.delivered) == (up, down)
    assert all(base.kinds[kind] for kind in ("I'", "REJ'", "RNR"))


def test_an_i_frame_is_acknowledged_and_its_repetition_is_not_delivered(base):
    frame = bytes.fromhex("0000010482")
    assert base.receive(frame, 0) == [Deliver(b"\x04\x82"), *sent("000105")]
    assert base.receive(frame, 0) == sent("000105")


def test_without_an_answer_it_repeats_then_hands_back_what_is_unconfirmed(base):
    assert base.send(b"\xaa", 0) + base.send(b"\xbb", 0) == sent("010001AA")
    assert base.tick(0.9) == []
    assert base.tick(1) + base.tick(2) == sent("010003AA", "010003AA")
    assert base.tick(3) == [Released("no answer", (b"\xaa", b"\xbb"))]
    assert (base.state, base.deadline) == ("released", None)


@pytest.mark.parametrize(
    ("frame", "rejection"),
    [
        ("00011D", "011D000008"),  # N(R) acknowledges nothing that was sent
        ("0023", "2300000001"),  # undefined
        ("0143AA", "4300000103"),  # a response with information that it cannot have
        ("000001" + "00" * 261, "0001000004"),  # longer than N201
    ],
)
def test_frame_rejection(base, frame, rejection):
    answer = base.receive(bytes.fromhex(frame), 0)
    assert answer == [*sent("0087" + rejection), Released("invalid frame")]


def test_release_refusal_and_frames_for_others(base):
    assert base.receive(bytes.fromhex("202153"), 0) + base.receive(b"\x00\xaf\x01", 0) == []
    assert base.release(0) == sent("0153")
    assert base.receive(bytes.fromhex("0173"), 0) == [Released("released")]
    assert base.receive(bytes.fromhex("0053"), 0) == sent("001F")
    assert base.establish(0) == sent("017F")
    assert base.receive(bytes.fromhex("011F"), 0) == [Released("refused")]


def test_a_set_mode_after_traffic_is_a_reset(base):
    base.receive(bytes.fromhex("0000010482"), 0)
    base.send(b"\xaa", 0)
    actions = base.receive(bytes.fromhex("007F"), 0)
    assert actions == [Released("reset by the peer", (b"\xaa",)), *sent("0073"), Established()]
