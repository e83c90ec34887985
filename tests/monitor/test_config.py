"""A wrong configuration is refused at the start, in one line that names the key."""

import socket
import sys
from pathlib import Path

import pytest

from mcacore.monitor.config import read_config
from mcacore.monitor.service import Monitor
from mcacore.monitor.tables import own
from tests.cli.running import run
from tests.io.servers import LOOPBACK
from tests.monitor.running import AUDIO, POCSAG, python

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
STREAM = '[source]\ninput = "udp://127.0.0.1:7355"\n'  # never opened: nothing here runs
SOUND = STREAM + AUDIO
IQ = STREAM + 'format = "cu8"\nrate = "240k"\n'
TUNED = IQ + 'center_frequency = "60M"\n'
DONGLE = '[source]\ninput = "rtl_tcp://127.0.0.1:1234"\n'
T86 = '[[channel]]\nsystem = "t86"\n'
MCA = '[[channel]]\nsystem = "mca"\n'
GOOD = SOUND + POCSAG


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Runs the command up to the point where it would begin to receive."""
    monkeypatch.setattr(Monitor, "run", lambda *_: None)

    def with_text(text, encoding="utf-8"):
        (tmp_path / "monitor.toml").write_bytes(text.encode(encoding))
        return run("monitor", tmp_path / "monitor.toml")

    return with_text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "source: give either source.input or source.command"),
        ("source = 1\n" + POCSAG, "source: must be a table"),
        (GOOD + "[logs]\n", "logs: unknown key; did you mean log?"),
        (SOUND + "rte = 1\n" + POCSAG, "source.rte: unknown key; did you mean rate?"),
        (SOUND + python("") + POCSAG, "source: give either"),
        (STREAM + "rate = 22050\n" + POCSAG, "source.format: missing"),
        (STREAM + 'format = "s16"\n' + POCSAG, "source.rate: missing"),
        (STREAM + 'format = "s17"\nrate = 22050\n' + POCSAG, "source.format: "),
        (STREAM + 'format = "s16"\nrate = "fast"\n' + POCSAG, "source.rate: 'fast' is not"),
        (STREAM + 'format = "s16"\nrate = true\n' + POCSAG, "source.rate: must be a number"),
        (STREAM + 'format = "s16"\nrate = -1\n' + POCSAG, "source.rate: a rate of -1"),
        (STREAM + 'format = "s16"\nrate = nan\n' + POCSAG, "source.rate: "),
        (STREAM + 'format = "s16"\nrate = 2000\n' + POCSAG, "check source.rate"),
        (SOUND + "gain = 20\n" + POCSAG, "source.gain: is for rtl_tcp"),
        (SOUND + "max_ppm = 9000\n" + POCSAG, "source.max_ppm: "),
        (SOUND + "input_channel = 0\n" + POCSAG, "source.input_channel"),
        (SOUND + 'time_zone = "Mars"\n' + POCSAG, "source.time_zone: "),
        (SOUND + 'silent_after = "3"\n' + POCSAG, "source.silent_after: must be a number"),
        (SOUND + "start_time = 2026-01-02T03:04:05Z\n" + POCSAG, "source.start_time: is for a"),
        (IQ + "center_frequency = 1e20\n" + POCSAG, "source.center_frequency: "),
        ('[source]\ninput = "ftp://x:1"\n' + AUDIO + POCSAG, "source.input: ftp://x:1 is not"),
        ('[source]\ninput = "tcp://x"\n' + AUDIO + POCSAG, "source.input: tcp://x needs a port"),
        ('[source]\ninput = "gone.wav"\n' + POCSAG, "source.input: gone.wav: no such file"),
        ('[source]\ncommand = "rtl_fm -"\n' + POCSAG, "source.command: must be a list"),
        ('[source]\ncommand = ["./none"]\n' + POCSAG, "source.command: the program './none'"),
        (DONGLE + POCSAG, "source.center_frequency: missing"),
        (DONGLE + "rate = 500000\n" + T86 + 'frequency = "60M"\n', "give a whole source.rate"),
        (DONGLE + T86 + 'frequency = "60M"\n' + T86 + 'frequency = "70M"\n', "].frequency: 60.0"),
        (SOUND, "channel: give one or more"),
        (SOUND + '[channel]\nsystem = "flex"\n', "under the heading [[channel]]"),
        (SOUND + "[[channel]]\n", "channel[1].system: missing"),
        (SOUND + '[[channel]]\nsytem = "flex"\n', "channel[1].sytem: unknown key; did you mean"),
        (SOUND + '[[channel]]\nsystem = "dmr"\n', "channel[1].system: 'dmr' is not a system"),
        (SOUND + '[[channel]]\nsystem = "auto"\n', "channel[1].system: auto would miss"),
        (GOOD + T86, "channel[2].system: udp://127.0.0.1:7355 is audio"),
        (GOOD + POCSAG, "channel[2].offset: an earlier channel has the same"),
        (GOOD + "kanji = true\n", "channel[1].kanji: unknown key"),
        (GOOD + 'text_type = "morse"\n', "channel[1].text_type: 'morse' is not one of"),
        (GOOD + 'text_type = "auto"\ntext-type = "auto"\n', "text-type: is given twice"),
        (GOOD + 'capcode = ["9-1"]\n', "channel[1].capcode: the range 9-1 runs backwards"),
        (GOOD + 'charset = "XX"\n', "channel[1].charset: "),
        (GOOD + 'direction = "inbound"\n', "channel[1].direction: "),
        (GOOD + "offset = 1000\n", "channel[1].offset: udp://127.0.0.1:7355 is audio"),
        (GOOD + 'frequency = "1M"\n' + POCSAG + 'frequency = "2M"\n', "one frequency only"),
        (IQ + T86 + 'broadcasts = "no"\n', "channel[1].broadcasts: must be true or false"),
        (IQ + T86 + 'offset = "200k"\n', "channel[1].offset: +200.000 kHz lies outside"),
        (IQ + T86 + 'frequency = "60M"\n', "give source.center_frequency"),
        (TUNED + T86 + "frequency = 60.01\n", "channel[1].frequency: that is 60.01 Hz"),
        (TUNED + T86 + 'frequency = "60M"\noffset = 0\n', "channel[1]: give either"),
        (TUNED + MCA + "lcn = 1.5\n", "channel[1].lcn: "),
        (TUNED + T86 + MCA + "follow = true\n", "channel[2]: follow needs a band plan"),
        (GOOD + '[log]\nfolder = "monitor.toml"\n', "log.folder: "),
        (GOOD + "[log]\nfolder = 5\n", "log.folder: must be text"),
        (GOOD + '[web]\nlisten = "127.0.0.1:70000"\n', "web.listen: must be an address"),
        (GOOD + '[web]\nlisten = "nonsense"\n', "web.listen: must be an address"),
        (GOOD + "[web]\nlisten = -1\n", "web.listen: must be an address"),
        (GOOD + '[web]\nhosts = "pi"\n', "web.hosts: must be a list"),
        (GOOD + '[mqtt]\nbroker = "http://x"\n', "mqtt.broker: must begin with mqtt://"),
        (GOOD + '[mqtt]\nbroker = "mqtt://me:secret@x"\n', "mqtt.broker: give the login as"),
        (GOOD + '[mqtt]\nbase = "a/#"\n', "mqtt.base: must be a topic"),
        (GOOD + "[mqtt]\nqos = 3\n", "mqtt.qos: must be 0, 1 or 2"),
        (GOOD + '[mqtt]\ntopics = ["all"]\n', "mqtt.topics: must be some of"),
        (GOOD + '[mqtt]\nca_cert = "ca.pem"\n', "mqtt.ca_cert: is for a broker"),
        (GOOD + '[mqtt]\nbroker = "mqtts://x"\nca_cert = "ca.pem"\n', "mqtt.ca_cert: No such"),
        (GOOD + "[web", "is not valid TOML"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_mistake_is_refused_with_its_key(attempt, tmp_path, text, words):
    line = attempt(text).refusal
    assert words in line
    assert " --" not in line
    assert "secret" not in line
    assert not (tmp_path / "log").exists()


def test_a_port_in_use_is_refused(attempt):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"web.listen: {LOOPBACK}:{port}: " in attempt(f"{GOOD}[web]\nlisten={port}").refusal


def test_mqtt_names_its_extra(attempt, monkeypatch):
    monkeypatch.delitem(sys.modules, "mcacore.monitor.mqtt", raising=False)
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    assert 'pip install ".[mqtt]"' in attempt(GOOD + "[mqtt]\n").refusal


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read_and_paths_are_taken_from_it(attempt, tmp_path, encoding):
    text = (GOOD + '[log]\nfolder = "記録"\n').replace("\n", "\r\n")
    assert attempt(text, encoding).status == 0
    assert (tmp_path / "記録").is_dir()


def test_the_page_is_on_loopback_unless_told_otherwise(tmp_path):
    def listen(table):
        (path := tmp_path / "monitor.toml").write_text(f"{STREAM}{POCSAG}[web]\n{table}")
        return str(read_config(str(path), own(), lambda systems: own()).web.listen)

    assert listen("") == "127.0.0.1:8080"
    assert listen("listen = 81") == listen('listen = ":81"') == "127.0.0.1:81"
    assert listen('listen = "[::1]:81"') == "[::1]:81"


def test_the_example_is_accepted(attempt):
    text = (EXAMPLES / "monitor.toml").read_text(encoding="utf-8")
    text = text.replace(":8080", ":0").replace("# [mqtt]\n# ", "[mqtt]\n")
    result = attempt(text)
    assert result.status == 0, result.err
