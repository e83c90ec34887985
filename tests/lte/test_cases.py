"""The captures in tests/cases/lte, each of which stands for a kind of wrong verdict."""

import pytest

from mcacore import lte
from tests.conftest import CASES
from tests.lte import wire
from tests.lte.synthetic import TERMINAL, outcome, read_apart

REDIAL = {"automatic_redial": True}
EXPECTED = {
    "redial-same-call-id": ({"terminal": TERMINAL, **REDIAL}, {"2.3a": "fail"}),
    "eea0-early-tau": ({"relief_network": "001-01"}, {"13.9d": "fail"}),
    "ipv6-in-gtp-redial": ({"terminal": "2001:db8::10", **REDIAL}, {"2.3a": "fail"}),
    "two-phones-merged": (
        {"terminal": TERMINAL},
        {"1.1.1": "needs_declaration", "1.1.3b": "needs_declaration", "1.2.1": "pass"},
    ),
    "downlink-only-release": ({}, {"6b": "layer_missing"}),
    "no-bearer-measconfig-only": ({}, {"1.1.1": "incomplete"}),
    "gsmtap-time-control": ({}, {"9": "pass"}),
    "gsmtap-time-steps-back": ({}, {"9": "pass"}),
    "gsmtap-time-steps-back-detach": ({"patience_s": 5}, {"1.1.3b": "pass"}),
    "paging-ignored-control": ({"patience_s": 5}, {"1.1.2": "fail"}),
    "paging-ignored-then-data": ({"patience_s": 5}, {"1.1.2": "fail"}),
    "stale-bye-481": ({"terminal": TERMINAL}, {"1.2.3b": "pass"}),
    "tau-after-csfb": ({}, {"7b": "pass"}),
    "nbiot-request": ({}, {"1.1.1": "layer_missing"}),
}


@pytest.fixture(scope="module")
def reports(program, tmp_path_factory):
    program("tshark")
    packets = {path.stem: wire.read_pcap(path) for path in sorted((CASES / "lte").iterdir())}
    assert packets.keys() == EXPECTED.keys()
    joined = [packet for capture in packets.values() for packet in capture]
    path = wire.write_pcap(tmp_path_factory.mktemp("cases") / "all.pcap", joined)
    lengths = {name: len(capture) for name, capture in packets.items()}
    events = read_apart(path, lengths, ["sctp.tsn_analysis:FALSE"])  # they share their TSNs
    return lambda name: lte.check(events[name], lte.Declarations(**EXPECTED[name][0]))


@pytest.mark.parametrize("name", EXPECTED)
def test_case(reports, name):
    report, expected = reports(name), EXPECTED[name][1]
    assert {part: outcome(report[part]) for part in expected} == expected


def test_every_redial_under_one_call_id_is_counted(reports):
    assert reports("redial-same-call-id")["2.3a"].measured == {"redials": [7]}


@pytest.mark.parametrize(
    ("name", "words"),
    [("nbiot-request", "NB-IoT, which is not read"), ("two-phones-merged", "not tied to")],
)
def test_what_was_left_out_is_said(reports, name, words):
    (warning,) = reports(name).warnings
    assert words in warning
