"""The page, in a real browser, and the server behind it."""

import json
import socket
from contextlib import ExitStack
from datetime import UTC, datetime

import numpy as np
import pytest

from mcacore.monitor import channels, web
from mcacore.monitor.config import Address, WebConfig
from tests.cli import scenes
from tests.io.servers import LOOPBACK
from tests.monitor.browser import browsing
from tests.monitor.running import AUDIO, POCSAG, WEB, Inlet, Running, broadcast, pages, until

RATE = 240_000
MARKUP = '<img src=x onerror="window.hit=1"><script>window.hit=1</script>&amp;'
SAVED = "audio/20260102T030405Z_channel1.wav"
LONG = "audio/20260102T030406Z_channel1.wav"


@pytest.fixture(scope="module")
def inlet():
    return Inlet()


@pytest.fixture(scope="module")
def monitor(tmp_path_factory, inlet):
    folder = tmp_path_factory.mktemp("web")
    (folder / "log/audio").mkdir(parents=True)
    (folder / "log" / SAVED).write_bytes(bytes(range(100)))
    (folder / "log" / LONG).write_bytes(bytes(16 << 20))
    (folder / "log/audio/notes.txt").write_text("private")
    (folder / "log/2020-01-01.jsonl").write_text('{"system":"pocsag"}\n{"system":[]}\n[1]\n')
    running = Running(folder, inlet.source + AUDIO + POCSAG + WEB + 'hosts = ["Pi.example"]\n')
    yield running
    assert running.stop() == 0


def found(monitor, query):
    return [json.loads(each["record"])["text"] for each in monitor.get(query)["messages"]]


def test_status_and_search(monitor, inlet):
    before = monitor.get()["channels"][0]["records"]
    with inlet.connect() as connection:
        connection.sendall(pages("Pump 7 stopped", "pump 4 runs", "Gate 7 open") + bytes(44_100))
        status = until(lambda: (now := monitor.get())["log"]["written"] == before + 3 and now)
    assert (status["ok"], status["source"]["state"], status["mqtt"]) == (True, "receiving", None)
    (channel,) = status["channels"]
    assert (channel["system"], channel["state"]) == ("pocsag", "active")
    assert abs(datetime.fromisoformat(channel["last_heard"]) - datetime.now(UTC)).seconds < 120
    assert found(monitor, "/messages?q=PUMP") == ["pump 4 runs", "Pump 7 stopped"]
    assert found(monitor, "/messages?q=%EF%BC%97+pump") == ["Pump 7 stopped"]  # a full-width 7
    assert found(monitor, f"/messages?after={monitor.get('/messages')['last'] - 1}") == [
        "Gate 7 open"
    ]
    assert monitor.request("/messages?after=x").status == 400


def test_a_tone_shows_at_its_frequency_and_level(monitor, inlet):
    hz = 22_050 * 100 / 1024
    inlet.send((3277 * np.sin(2 * np.pi * hz * np.arange(66_150) / 22_050)).astype("<i2").tobytes())
    picture = monitor.get("/spectrum")
    assert picture["first_hz"] + np.argmax(picture["db"]) * picture["step_hz"] == pytest.approx(hz)
    assert max(picture["db"]) == pytest.approx(-20, abs=0.15)


def test_a_foreign_name_is_refused(monitor):
    for host in "localhost:1", "127.0.0.1", "[::1]:80", "pi.EXAMPLE.:80":
        assert monitor.request("/status", Host=host).status == 200
    for host in "a.example", "localhost.a.example", "127.0.0.1.a.example:80", "192.0.2.1", "":
        for path in "/", "/status", "/messages", f"/{SAVED}":
            assert monitor.request(path, Host=host).status == 403


def test_an_open_server_takes_any_number_but_still_no_foreign_name(tmp_path):
    with web.WebServer(WebConfig(Address(LOOPBACK, 0)), {}, tmp_path) as server:
        server.is_private = False
        assert server.is_ours("192.0.2.1:8080")
        assert not server.is_ours("a.example")


def test_only_the_page_and_broadcasts_are_served_and_nothing_is_changed(monitor):
    secret = monitor.folder / "monitor.toml"
    for path in (
        *("/../monitor.toml", "/audio/../../monitor.toml", "/audio/..%2f..%2fmonitor.toml"),
        *("/audio/..\\..\\monitor.toml", f"/audio/{secret}", f"/{secret}", f"/{SAVED}%00"),
        *("/audio/notes.txt", "/audio/", f"/{SAVED}/../notes.txt", "/../web.py", "/log"),
        "/audio/20260102T030405Z_channel9.wav",
    ):
        assert monitor.request(path).status == 404, path
    for method in "POST", "PUT", "DELETE":
        assert monitor.request(f"/{SAVED}", method).status == 405
    assert "default-src 'self'" in monitor.request("/").getheader("Content-Security-Policy")


@pytest.mark.parametrize(
    ("asked", "status", "part"),
    [
        ("", 200, range(100)),
        ("bytes=10-19", 206, range(10, 20)),
        ("bytes=90-", 206, range(90, 100)),
        ("bytes=90-999", 206, range(90, 100)),
        ("bytes=-5", 206, range(95, 100)),
        ("bytes=100-", 416, None),
    ],
)
def test_a_player_can_ask_for_a_part(monitor, asked, status, part):
    answer = monitor.request(f"/{SAVED}", Range=asked)
    assert answer.status == status
    assert part is None or answer.body == bytes(part)


def test_stuck_browsers_stall_nothing_and_are_bounded(monitor, inlet):
    with ExitStack() as stack:
        stuck = []
        for number in range(web.MOST_CONNECTIONS + 8):
            stuck.append(
                stack.enter_context(socket.create_connection((LOOPBACK, monitor.port), 20))
            )
            is_download = number >= web.MOST_CONNECTIONS  # which is never read
            stuck[-1].sendall(f"GET /{LONG} HTTP/1.0\r\n\r\n".encode() * is_download)
        inlet.send(pages("regardless"))
        until(lambda: found(monitor, "/messages?q=regardless"))
        assert stuck[0].recv(1) == b""


def test_the_messages_in_memory_are_bounded(monitor, inlet):
    before, count = monitor.get("/messages")["last"], channels.MOST_MESSAGES + 1
    inlet.send(pages(*(f"m{n}." for n in range(count))))
    until(lambda: monitor.get("/messages")["last"] == before + count)
    assert (found(monitor, "/messages?q=m0."), found(monitor, "/messages?q=m1.")) == ([], ["m1."])


def test_the_page_in_a_browser(start, program, tmp_path):
    def on_air(signals):
        return (scenes.capture(signals, RATE).view(np.float32) * 32767).astype("<i2").tobytes()

    chromium, inlet = program("chromium"), Inlet()
    monitor = start(
        f'{inlet.source}format = "cs16"\nrate = {RATE}\ncenter_frequency = "60M"\n'
        f'silent_after = 0\n{POCSAG}offset = "-50k"\nname = "<b>Pagers</b>"\n'
        f'[[channel]]\nsystem = "t86"\nfrequency = "60.03M"\nbroadcasts = true\n{WEB}'
    )
    origin = f"http://{LOOPBACK}:{monitor.port}/"
    with browsing(chromium, tmp_path / "profile") as tab, inlet.connect() as connection:
        tab.call("Page.navigate", url=origin)
        tab.shows("#health", "source waiting")
        assert tab.texts("#channels strong") == ["<b>Pagers</b>", "60.030000 MHz"]

        pagers = scenes.pages("Pump 3 has stopped", MARKUP)
        connection.sendall(on_air({-50_000: pagers, 30_000: broadcast(1)}))
        connection.sendall(on_air({-50_000: np.tile(scenes.pages("last"), 2)})[: RATE * 2])
        tab.shows("#messages .text", "BROADCAST END")
        tab.shows("#messages .text", MARKUP)
        tab.shows("#channels .state", "active")
        tab.evaluate("document.querySelectorAll('summary').forEach(each => each.click())")
        tab.shows("#messages pre", '"capcode": 8')
        assert tab.evaluate("window.hit ?? document.querySelector('main img, main b')") is None

        picture = monitor.get("/spectrum")
        peak = picture["first_hz"] + np.argmax(picture["db"]) * picture["step_hz"]
        assert peak == pytest.approx(-50_000, abs=6_000)
        drawn = """{ const canvas = document.getElementById("spectrum"), { width, height } = canvas;
            const bytes = canvas.getContext("2d").getImageData(0, 0, width, height).data;
            bytes.filter((byte, n) => n % 4 == 3 && byte).length / width / height }"""
        until(lambda: tab.evaluate(drawn) > 0.05)

        tab.shows("#broadcasts button", "0:01")
        tab.evaluate("document.querySelector('#broadcasts button').click()")
        until(lambda: tab.evaluate("document.getElementById('player').currentTime > 0"))
        assert tab.evaluate("document.getElementById('player').duration") == pytest.approx(1, 0.05)

        tab.type("#search", "pump STOP")
        until(lambda: len(tab.texts("#messages .text")) == 1)
        assert "Pump 3 has stopped" in tab.texts("#messages .text")[0]

        addresses = [each["request"]["url"] for each in tab.heard("Network.requestWillBeSent")]
        assert len(addresses) > 5
        assert all(address.startswith((origin, "data:")) for address in addresses)
        assert tab.heard("Runtime.exceptionThrown") == []
        assert [x for x in tab.heard("Log.entryAdded") if x["entry"]["level"] == "error"] == []

        monitor.stop()
        tab.shows("#health", "monitor unreachable")
