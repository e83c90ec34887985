"""The reassembly of SIP from TCP segments. No tshark is needed."""

from itertools import accumulate, pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from mcacore.lte.capture.tcp import Loss, Reassembler, Text

ENDS = "192.0.2.10:5060", "192.0.2.1:5060"
# The second body looks like the start of a message, and the first ends without a line break.
BODIES = b"v=0", b"SIP/2.0 200 OK\r\n", b"", bytes(range(256))
MESSAGES = [
    b"INVITE tel:%d SIP/2.0\r\nCall-ID: %d\r\nl: %d\r\n\r\n%b" % (number, number, len(body), body)
    for number, body in enumerate(BODIES)
]
STREAM = MESSAGES[0] + MESSAGES[1] + b"\r\n\r\n" + MESSAGES[2] + MESSAGES[3]
places = st.integers(0, len(STREAM))


def read(segments, first=1):
    """The messages, and the losses, in segments of (offset, data)."""
    reassembler, found = Reassembler(), []
    for number, (offset, data) in enumerate(segments):
        stamp = {"time": number, "frame": number, "capture": ""}
        found += reassembler.add(ENDS, (first + offset) % 2**32, False, data, stamp)
    found += reassembler.finish()
    texts = [item.data for item in found if isinstance(item, Text)]
    return texts, [item for item in found if isinstance(item, Loss)]


@st.composite
def shuffled_spans(draw):
    cuts = sorted({0, len(STREAM), *draw(st.lists(places, max_size=12))})
    repeats = draw(st.lists(st.tuples(places, places).map(sorted), max_size=3))
    return draw(st.permutations([*pairwise(cuts), *repeats]))


@settings(max_examples=150)
@given(shuffled_spans(), st.sampled_from([1, -200, 2**31 - 200]))
def test_each_message_is_read_once_in_any_order_of_segments(spans, first):
    texts, losses = read([(start, STREAM[start:end]) for start, end in spans], first)
    assert (sorted(texts), losses) == (MESSAGES, [])


def test_a_loss_is_dated_from_the_segment_before_it_to_the_one_after():
    texts, losses = read([(0, MESSAGES[0]), (1000, MESSAGES[2])])
    assert texts == [MESSAGES[0], MESSAGES[2]]
    assert [(loss.since, loss.stamp["time"]) for loss in losses] == [(0, 1)]


def test_a_bare_acknowledgement_shows_that_the_last_message_was_lost():
    size = len(MESSAGES[0])
    assert not read([(0, MESSAGES[0]), (size + 1, b"")])[1]  # after a FIN
    assert read([(0, MESSAGES[0]), (size + 500, b"")])[1]


def test_a_message_that_lacks_only_its_body_is_read():
    assert read([(0, MESSAGES[3][:-100])])[0] == [MESSAGES[3][:-100]]


def test_other_bytes_under_the_same_numbers_are_a_new_connection():
    assert read([(0, MESSAGES[0]), (0, MESSAGES[2])]) == ([MESSAGES[0], MESSAGES[2]], [])


def test_a_length_that_never_ends_holds_nothing_up_for_long():
    endless = b"INVITE tel:1 SIP/2.0\r\ni: 1\r\nContent-Length: 999999999\r\n\r\n"
    later = [(len(endless) + n * len(MESSAGES[3]), MESSAGES[3]) for n in range(3)]
    texts, losses = read([(0, endless), *later])
    assert texts.count(MESSAGES[3]) == 3
    assert losses


def test_keep_alives_between_messages_never_fill_the_stream_up():
    parts = [MESSAGES[2], b"\r\n\r\n"] * 300
    segments = list(zip(accumulate(map(len, parts), initial=0), parts, strict=False))
    assert read(segments) == ([MESSAGES[2]] * 300, [])


def test_other_protocols_lose_nothing():
    assert read([(0, b"GET / HTTP/1.1\r\n\r\n"), (9000, b"text")]) == ([], [])
