"""The log comes first, and is whole after a kill or a full disk."""

import json
import shutil
import sys
import wave

import pytest

from mcacore.monitor import log
from mcacore.monitor.log import Log
from tests.monitor.running import AUDIO, POCSAG, WEB, Inlet, broadcast, pages, until


def record(text, utc="2026-01-02T03:04:05.678Z"):
    return {"text": text, "utc": utc}


def texts_in(path):
    data = path.read_bytes()
    assert data.endswith(b"\n")
    return [json.loads(line)["text"] for line in data.splitlines()]


def test_each_record_goes_to_the_file_of_its_utc_day(tmp_path):
    late, early = "2026-01-02T23:59:59.999Z", "2026-01-03T00:00:00.000Z"
    hostile = "\x1b[2J\x7f\n\u2028警報"
    Log(tmp_path, print).write([record("a", late), record("b", early), record(hostile, late)])
    assert texts_in(tmp_path / "2026-01-02.jsonl") == ["a", hostile]
    assert texts_in(tmp_path / "2026-01-03.jsonl") == ["b"]
    assert (tmp_path / "2026-01-02.jsonl").read_text().replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("tail", "kept"), [(b'{"text":"to', []), (bytes(4096), []), (b'{"text":"whole"}', ["whole"])]
)
def test_an_unfinished_line_is_mended_at_the_start(tmp_path, tail, kept):
    for name in "2026-01-01.jsonl", "2026-01-02.jsonl", "mine.jsonl":
        (tmp_path / name).write_bytes(b'{"text":"old"}\n' + tail)
    notes = []
    Log(tmp_path, notes.append).write([record("new")])
    assert texts_in(tmp_path / "2026-01-01.jsonl") == ["old", *kept]
    assert texts_in(tmp_path / "2026-01-02.jsonl") == ["old", *kept, "new"]
    assert (tmp_path / "mine.jsonl").read_bytes().endswith(tail)
    assert len(notes) == (0 if kept else 2)


def test_the_folder_may_be_cleared_meanwhile(tmp_path):
    book = Log(tmp_path / "log", print)
    book.write([record("a")])
    shutil.rmtree(tmp_path / "log")
    book.write([record("b")])
    assert texts_in(tmp_path / "log/2026-01-02.jsonl") == ["b"]


def test_what_is_held_back_is_bounded(tmp_path):
    book = Log(tmp_path, print)
    (obstacle := tmp_path / "2026-01-02.jsonl").mkdir()
    assert book.write(record(n) for n in range(log.MOST_HELD + 5)) == []
    assert (book.status()["held"], book.status()["dropped"]) == (log.MOST_HELD, 5)
    obstacle.rmdir()
    assert len(book.write()) == log.MOST_HELD
    assert texts_in(obstacle) == list(range(5, log.MOST_HELD + 5))


def test_after_a_kill_the_log_and_the_speech_are_whole_and_a_restart_appends(start, tmp_path):
    inlet = Inlet()
    text = inlet.source + 'format = "cf32"\nrate = 48000\n[[channel]]\nsystem = "t86"\n' + WEB
    monitor, signal = start(text), broadcast(3)
    with inlet.connect() as connection:
        connection.sendall(signal[:-48_000].tobytes())
        (saved,) = until(
            lambda: [each for each in monitor.get("/broadcasts") if each["seconds"] > 1]
        )
        shown = until(lambda: monitor.get("/messages")["messages"])
        monitor.kill()
    with wave.open(str(tmp_path / "log" / saved["audio"])) as file:
        assert len(file.readframes(file.getnframes())) == 2 * file.getnframes() > 16_000
    before = monitor.records
    assert all(json.loads(message["record"]) in before for message in shown)

    monitor = start(text)
    assert len(monitor.get("/messages")["messages"]) == len(before)
    inlet.send(signal.tobytes())
    until(lambda: "audio" in str(monitor.records))
    assert monitor.records[: len(before)] == before
    assert len(monitor.get("/broadcasts")) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_on_a_full_disk_records_wait_and_go_nowhere_else(start, tmp_path):
    import resource

    def allow(size):
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    inlet, texts = Inlet(), [f"page {n}" for n in range(12)]
    monitor = start(inlet.source + AUDIO + POCSAG + WEB)
    monitor.get()
    allow(1000)
    inlet.send(pages(*texts))
    status = until(lambda: (log := monitor.get()["log"])["held"] + log["written"] == 12 and log)
    assert status["state"] == "failing"
    assert 0 < status["written"] < 12
    until(lambda: all(path.read_bytes().endswith(b"\n") for path in tmp_path.glob("log/*.jsonl")))
    assert monitor.texts == texts[: status["written"]]
    assert len(monitor.get("/messages")["messages"]) == status["written"]

    allow(resource.RLIM_INFINITY)
    until(lambda: len(monitor.get("/messages")["messages"]) == 12)
    assert monitor.texts == texts
    assert monitor.get()["log"]["state"] == "ok"

    allow(0)  # standard error is full as well
    inlet.send(pages("never"))
    until(lambda: monitor.get()["log"]["held"])
    assert monitor.stop() == 2
