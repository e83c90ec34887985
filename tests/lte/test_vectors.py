"""Public lab captures against their model-labelled verdicts."""

import json
import subprocess

import pytest

from mcacore import lte
from tests.lte.synthetic import read_apart

# Starting tshark is most of the cost, so captures that share no protocol state are read as one.
GROUPS = [
    ("srsenb-mac-attach-detach.pcap", "s1-attach-service-detach.pcapng", "s1-attach-reject.pcap"),
    ("srsue-mac-attach.pcap", "s1-tau-reject.pcap"),
    ("srsue-mac-repeated-rach.pcap", "s1-handover.pcap"),
    ("volte-call.pcapng", "volte-forked-call.pcapng", "sip-tcp-call-bye.pcap"),
    ("volte-ipsec-call.pcapng", "sip-auth-retry.pcapng"),
]
NAMES = [name for group in GROUPS for name in group]


@pytest.fixture(scope="module")
def captures(shared):
    listed = json.loads((shared / "vectors" / "lte" / "expected.json").read_text())["captures"]
    assert sorted(capture["file"] for capture in listed) == sorted(NAMES)
    return {capture["file"]: capture for capture in listed}


@pytest.fixture(scope="module")
def events_of(shared, program, captures, tmp_path_factory):
    program("tshark")
    merged, events = tmp_path_factory.mktemp("vectors") / "merged.pcapng", {}
    for group in GROUPS:
        files = [shared / "vectors" / "lte" / name for name in group]
        subprocess.run([program("mergecap"), "-a", "-w", merged, *files], check=True)
        events |= read_apart(merged, {name: captures[name]["frames"] for name in group})
    return events


@pytest.mark.parametrize("name", NAMES)
def test_expected_verdicts(captures, events_of, name):
    events = events_of[name]
    assert max(event.frame for event in events) == captures[name]["frames"]
    for terminal in captures[name]["terminals"]:
        report = lte.check(events, lte.Declarations(terminal=terminal["sip_address"]))
        expected = {result["id"]: result for result in terminal["results"]}
        for result in report:
            wanted = expected.pop(result.id, {"verdict": "not_exercised"})
            assert result.verdict == wanted["verdict"], result
            assert result.reason == wanted.get("reason", result.reason), result
            if result.verdict == "pass":
                assert result.basis == wanted["basis"], result
                assert {item["frame"] for item in wanted["evidence"]} <= set(result.frames), result
                assert result.measured == wanted.get("measured", result.measured)
        assert not expected
