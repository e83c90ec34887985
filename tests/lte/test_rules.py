"""Every rule on a capture that passes, one that fails and one that lacks the evidence; and on
the same captures as real logs mar them."""

from dataclasses import replace

import pytest

from mcacore import lte
from mcacore.lte import events as ev
from mcacore.lte.checker import judge
from mcacore.lte.rules.catalogue import PARTS
from tests.lte.stories import STORIES, told
from tests.lte.synthetic import Capture, read_together

ON_READINGS = ("2.1", "3", "5", "10", "13.4")
ON_FRAMES = [part for part in STORIES if part not in ON_READINGS]
VERDICTS = ("pass", "fail")


def doubled(capture):
    """As a capture on two interfaces has it."""
    capture.packets = [(t + lag, packet) for t, packet in capture.packets for lag in (0, 0.0002)]
    return capture


def one_way(capture, uplink):
    """Unrelated frames take the place of the other direction. One SIB1 keeps it decodable."""
    filler = Capture()
    filler.sib1("001-09")
    (_, idle), (_, sib1) = filler.packets
    capture.packets = [(0, sib1)] + [
        (time, packet if (place in capture.uplinks) == uplink else idle)
        for place, (time, packet) in enumerate(capture.packets)
    ]
    return capture


@pytest.fixture(scope="module")
def results(program, tmp_path_factory):
    program("tshark")
    captures = {(part, how): told(part, how) for part in STORIES for how in (*VERDICTS, "cut")}
    for part in ON_FRAMES:
        captures[part, "doubled pass"] = doubled(told(part, "pass"))
        captures[part, "doubled fail"] = doubled(told(part, "fail"))
        captures[part, "downlink"] = one_way(told(part, "pass"), uplink=False)
        captures[part, "uplink"] = one_way(told(part, "pass"), uplink=True)
    events = read_together(tmp_path_factory.mktemp("rules") / "all.pcap", captures)

    def result(part, how, marred=list, **changes):
        declared = lte.Declarations(**captures[part, how].declared | changes)
        return judge(marred(events[part, how]), declared, [part])[0][part]

    return result


@pytest.mark.parametrize("verdict", VERDICTS)
@pytest.mark.parametrize("part", PARTS)
def test_every_rule_passes_and_fails(results, part, verdict):
    result = results(part, verdict)
    assert result.verdict == verdict, result.detail
    assert result.cases


@pytest.mark.parametrize("part", PARTS)
def test_every_rule_with_the_evidence_missing(results, part):
    reasons = dict.fromkeys(ON_READINGS, "needs_instrument")
    reasons |= dict.fromkeys(("4a", "4b"), "incomplete")
    result = results(part, "cut")
    assert result.reason == reasons.get(part, "capture_too_short"), result.detail


@pytest.mark.parametrize("verdict", VERDICTS)
@pytest.mark.parametrize("part", ON_FRAMES)
def test_duplicated_frames_change_nothing(results, part, verdict):
    result = results(part, f"doubled {verdict}")
    assert result.verdict == verdict, result.detail


@pytest.mark.parametrize("part", ON_FRAMES)
def test_a_log_of_the_downlink_alone_gives_no_verdict(results, part):
    result = results(part, "downlink")
    assert result.verdict == "not_exercised", result.detail


@pytest.mark.parametrize("part", ON_FRAMES)
def test_a_log_of_the_uplink_alone_passes_only_what_needs_no_more(results, part):
    result = results(part, "uplink")
    self_evident = part in ("1.1.1", "1.1.3a", "1.2.3c", "12.1")
    assert result.verdict == ("pass" if self_evident else "not_exercised"), result.detail


@pytest.mark.parametrize("verdict", VERDICTS)
@pytest.mark.parametrize("part", [p for p in ON_FRAMES if not told(p, "pass").declared["attempts"]])
def test_stamps_that_step_back_change_nothing(results, part, verdict):
    def jittered(events):
        """Within each burst of frames the stamps run backwards. The events come in any order."""
        start = min(event.time for event in events)
        marred = []
        for event in events:
            tenths, fraction = divmod(round(event.time - start, 6), 0.1)
            # A slow clock keeps the waits that end right on their limit long enough.
            marred.append(replace(event, time=start + 0.10005 * tenths - fraction / 100))
        return sorted(marred, key=lambda event: -event.frame)

    result = results(part, verdict, jittered)
    assert result.verdict == verdict, result.detail


@pytest.mark.parametrize("verdict", VERDICTS)
@pytest.mark.parametrize("part", ON_FRAMES)
def test_another_terminals_frames_give_no_verdict(results, part, verdict):
    own = "192.0.2.77", "192.0.2.78"

    def with_own_registration(events):
        start = min(events, key=lambda event: event.time)
        place = {"time": start.time, "capture": start.capture, "destination": "192.0.2.1"}
        return [*events, *(ev.Sip(method="REGISTER", call_id=a, source=a, **place) for a in own)]

    lines = list(own) if part.startswith("12.3") else None
    declared = {"terminal": own[0], "lines": lines, "imsi": None, "attempts": []}
    result = results(part, verdict, with_own_registration, **declared)
    assert result.verdict == "not_exercised", result.detail


def reaction_put_off(events):
    """Everything from the terminal's last frame on comes a minute later."""
    last = max(event.frame for event in events if not isinstance(event, ev.Alive))
    return [replace(e, time=e.time + 60) if e.frame >= last else e for e in events]


@pytest.mark.parametrize(
    "part",
    ["1.1.3a", "1.1.3b", "1.2.1", "1.2.3a", "1.2.3b", "1.2.3c", "6a", "8", "9", "12.1", "12.2"],
)
def test_a_reaction_after_the_declared_patience_fails(results, part):
    assert results(part, "pass", reaction_put_off, patience_s=30).verdict == "fail"
    assert results(part, "pass", reaction_put_off, patience_s=90).verdict == "pass"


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
        *((part, "fail", "relief_network") for part in ON_FRAMES if part.startswith("13.")),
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
