"""`mcacore lte`, from arguments to exit status."""

import json
import socket
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from mcacore import lte
from mcacore.cli import main
from mcacore.cli.render import lte_reports
from mcacore.lte import events as ev
from tests.lte import example, wire
from tests.lte.synthetic import TERMINAL, Capture

CAPTURE = example.EXAMPLES / "lte-redial.pcap"
DECLARATIONS = example.EXAMPLES / "lte-terminal.toml"


@pytest.fixture
def run(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["lte", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def tshark(program):
    program("tshark")


def parts(output):
    return {part["id"]: part for part in map(json.loads, output.splitlines())}


def test_the_example_is_what_its_script_writes(tmp_path):
    assert example.write(tmp_path / "again.pcap").read_bytes() == CAPTURE.read_bytes()


def test_json_and_junit(run, tshark, tmp_path):
    xml = tmp_path / "report.xml"
    status, out, err = run(
        "check", CAPTURE, "--declarations", DECLARATIONS, "--json", "--junit", xml
    )
    found = parts(out)
    assert status == 1
    assert len(found) == 46
    assert len({part["procedure"] for part in found.values()}) == 31
    assert all(p["system"] == "lte" and "time" not in p for p in found.values())
    assert (found["2.3a"]["verdict"], found["2.3a"]["frames"]) == ("fail", [12, 16, 20, 24, 28])
    assert (found["2.2b"]["verdict"], found["2.2b"]["procedure_verdict"]) == (
        "not_exercised",
        "pass",
    )
    suite = ElementTree.parse(xml).find("testsuite")
    assert len(suite.findall("testcase")) == int(suite.get("tests")) == 46
    assert len(suite.findall("testcase/skipped")) == int(suite.get("skipped")) == 39
    assert [c.get("name") for c in suite.findall("testcase[failure]")] == ["2.3a Busy"]
    for report in (found["3"]["notice"], err, xml.read_text()):
        assert "pre-check and no certification" in report


def test_two_captures_share_a_clock_and_a_damaged_one_is_still_judged(run, tshark, tmp_path):
    capture = Capture()
    capture.call(200)
    capture.wait(1)
    first = wire.write_pcap(tmp_path / "first.pcap", capture.packets[:3])
    second = wire.write_pcap(tmp_path / "-second.pcap", capture.packets[3:])
    second.write_bytes(second.read_bytes()[:-5])
    status, out, err = run("check", second, first, "--terminal", TERMINAL)
    assert status == 2
    assert "cut short" in err.splitlines()[-1]
    assert "1.2.1    pass" in out
    assert f"frames of {first}: 2, 3" in out
    assert f"frames of {second}: 1" in out


def test_packets_cut_by_the_snapshot_length_are_warned_of(run, tshark, program, tmp_path):
    subprocess.run([program("editcap"), "-s", "96", CAPTURE, tmp_path / "cut.pcap"], check=True)
    assert "snapshot length" in run("check", tmp_path / "cut.pcap")[2]
    assert "snapshot length" not in run("check", CAPTURE)[2]


def test_nothing_decodable_is_an_error(run, tshark, tmp_path):
    status, out, err = run("check", wire.write_pcap(tmp_path / "idle.pcap", Capture().packets))
    assert (status, out) == (2, "")
    assert "nothing decodable" in err


def test_what_is_no_capture_is_an_error(run, tshark):
    status, out, err = run("check", __file__)
    assert (status, out) == (2, "")
    assert "isn't a capture file" in err


def test_without_tshark_it_says_how_to_get_it(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    status, _, err = run("check", CAPTURE)
    assert status == 2
    assert "apt install tshark" in err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["check", "absent.pcap"], "absent.pcap: No such file"),
        (["check", "-"], "save the capture"),
        (["check", "."], "not a regular file"),
        (["check", CAPTURE, "--terminal", "phone"], "--terminal: 'phone' is not an IP address"),
        (["check", CAPTURE, "--attempt", "noon"], "--attempt noon: expected"),
        (["check", CAPTURE, "--attempt", "2026-04-01T10:30"], "with its zone"),
        (["check", CAPTURE, "--attempt", "fax@1"], "data or voice or emergency"),
        (["check", CAPTURE, "--patience", "nan"], "--patience: expected a number"),
        (["check", CAPTURE, "--junit", CAPTURE], "would overwrite an input"),
        (["check", CAPTURE, "--json", "--junit", "-"], "cannot share"),
        (["serve", "7"], "7 is not played"),
        (["serve", "--listen", "0.0.0.0"], "give one address"),
    ],
)
def test_bad_usage(run, arguments, complaint):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert complaint in err


def test_a_mistake_in_the_file_names_the_file_and_the_key(run, tmp_path):
    path = tmp_path / "terminal.toml"
    path.write_text("acess_class = 3\r\n", encoding="utf-16")
    _, _, err = run("check", CAPTURE, "--declarations", path)
    assert f"{path}, acess_class: unknown key; did you mean access_class?" in err


def test_serve_listens_on_loopback_by_default(run):
    assert "[default: 127.0.0.1:5060]" in " ".join(run("serve", "--help")[1].split())


def test_serve_on_a_port_in_use(run):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        status, _, err = run("serve", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert status == 2
    assert "cannot listen on 127.0.0.1" in err


def test_text_from_the_capture_stays_text():
    invite = ev.Sip(
        time=0, method="INVITE", call_id="a", uri="tel:110;\x1b[2J<&\x00", direction="inbound"
    )
    report = lte.check([invite])
    assert report["12.1"].verdict == "pass"
    assert "tel:110;\\x1b[2J<&\\x00" in lte_reports.text(report)
    assert "tel:110;\\x1b[2J<&\\x00" in "".join(
        ElementTree.fromstring(lte_reports.junit(report)).itertext()
    )


def test_importing_the_library_does_not_import_the_checker():
    code = "import sys, mcacore; sys.exit('mcacore.lte' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
