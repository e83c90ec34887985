"""Public lab captures against their model-labelled verdicts."""

import json

import pytest

from mcacore import lte

CAPTURES = 12


@pytest.mark.parametrize("number", range(CAPTURES))
def test_expected_verdicts(shared, program, number):
    program("tshark")
    folder = shared / "vectors" / "lte"
    captures = json.loads((folder / "expected.json").read_text())["captures"]
    assert len(captures) == CAPTURES
    events = list(lte.read_capture(folder / captures[number]["file"]))
    assert max(event.frame for event in events) == captures[number]["frames"]
    for terminal in captures[number]["terminals"]:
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
