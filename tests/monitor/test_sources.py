"""The monitor outlives a silent, dropped or restarted source, and says so."""

import os
import socket
import subprocess
import sys
import threading
import wave
from pathlib import Path

import numpy as np
import pytest

from mcacore.io.programs import Program
from tests.cli import scenes
from tests.cli.running import run
from tests.cli.test_following import WIDE, band  # noqa: F401
from tests.io.servers import LOOPBACK, dongle, free_port, tcp_server
from tests.monitor.running import AUDIO, POCSAG, WEB, Inlet, broadcast, logged, pages, python, until

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
linux = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")

# Sends a file, and then does nothing more.
HANGING = """
import sys, time
sys.stdout.buffer.write(open("pages.s16", "rb").read()); sys.stdout.flush(); time.sleep(600)
"""


def finished(folder, text):
    """The records of a monitor that ends with its recording."""
    (folder / "monitor.toml").write_text(text)
    result = run("monitor", folder / "monitor.toml")
    assert result.status == 0, result.err
    return logged(folder)


def test_a_recording_gives_what_decode_gives_with_each_channels_own_options(tmp_path):
    signals = {
        -50_000: scenes.pages("west"),
        0: scenes.signal_of("flex"),
        50_000: scenes.pages("e"),
    }
    path = scenes.saved(tmp_path / "air.cs16", scenes.capture(signals, 240_000), 240_000)
    records = finished(
        tmp_path,
        '[source]\ninput = "air.cs16"\nrate = "240k"\ncenter_frequency = "282M"\n'
        "start_time = 2026-01-02T03:04:05Z\n"
        f'{POCSAG}frequency = "281.95M"\n'
        '[[channel]]\nsystem = ["flex", "pocsag"]\n'
        f'{POCSAG}offset = "50k"\ncapcode = [9, "100-200"]\n',
    )
    options = "--rate 240k --center-frequency 282M --start-time 2026-01-02T03:04:05Z --json"
    places = "--frequency 281.95M --frequency 282M --frequency 282.05M"
    decoded = run("decode", "flex,pocsag", path, *options.split(), *places.split()).records
    assert {record["frequency_hz"] for record in decoded} == {281_950_000, 282_000_000, 282_050_000}
    assert records == [record for record in decoded if record["text"] != "e"]


def test_calls_are_followed_to_carriers_that_no_channel_names(tmp_path, band):  # noqa: F811
    path = scenes.saved(tmp_path / "site_850.05M_192k.cf32", band, WIDE)
    channel = 'system = "mca"\noffset = "-50k"\nfollow = true\nassume = "band_plan=850M,12.5k"\n'
    records = finished(tmp_path, f'[source]\ninput = "{path.name}"\n[[channel]]\n{channel}')
    options = "--offset -50k --follow --assume band_plan=850M,12.5k --json"
    decoded = run("decode", "mca", path, *options.split()).records
    assert {record["frequency_hz"] for record in decoded} == {850_000_000, 850_075_000}
    assert [record | {"utc": 0} for record in records] == [each | {"utc": 0} for each in decoded]


def test_each_broadcast_is_saved_and_its_last_record_names_the_file(tmp_path):
    scenes.saved(tmp_path / "air.wav", np.concatenate([broadcast(1), broadcast(2)]))
    source = '[source]\ninput = "air.wav"\nstart_time = 2026-01-02T03:04:05Z\n'
    for _ in range(2):  # the second run finds its names taken
        records = finished(tmp_path, source + '[[channel]]\nsystem = "t86"\n')
    assert not any(record.get("message") == "voice" for record in records)
    names = [record["audio"] for record in records if "audio" in record]
    assert len(set(names)) == 4
    assert names[0].startswith("audio/20260102T03040")
    for name, seconds in zip(names, [1, 2, 1, 2], strict=True):
        with wave.open(str(tmp_path / "log" / name)) as file:
            speech = np.frombuffer(file.readframes(file.getnframes()), "<i2")
        assert len(speech) / 16_000 == pytest.approx(seconds, abs=0.05)
        assert np.abs(np.fft.rfft(speech, 16_000)).argmax() == 1000


def test_silence_is_reported_and_reception_goes_on_after_it(start):
    port = free_port(socket.SOCK_DGRAM)
    source = f'[source]\ninput = "udp://{LOOPBACK}:{port}"\nsilent_after = 0.4\n'
    monitor = start(source + AUDIO + POCSAG + WEB)
    monitor.source_is("silent")
    assert monitor.get()["ok"] is False
    first = pages("first")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(first, (LOOPBACK, port))
        monitor.logs("first")
        monitor.source_is("silent")
        sender.sendto(pages("second"), (LOOPBACK, port))
        monitor.logs("second")
        sender.sendto(b"", (LOOPBACK, port))  # as GNU Radio ends a stream
        until(lambda: monitor.get()["source"]["restarts"] == 1)
    early, late = monitor.records
    assert late["time"] == pytest.approx(early["time"] + len(first) / 2 / 22_050, abs=0.002)
    assert late["utc"] > early["utc"]
    (channel,) = monitor.get()["channels"]
    assert (channel["records"], channel["counts"]["pocsag"]["pages"]) == (2, 2)
    assert monitor.stop() == 0
    assert monitor.said.count("source receiving") == 2


def test_silence_and_a_signal_to_stop_release_what_the_receiver_holds(start):
    def ends():
        return [record for record in monitor.records if "audio" in record]

    inlet, cut = Inlet(), broadcast(2)[:-48_000].tobytes()
    source = inlet.source + 'format = "cf32"\nrate = 48000\nsilent_after = 1\n'
    monitor = start(source + '[[channel]]\nsystem = "t86"\n' + WEB)
    with inlet.connect() as connection:
        connection.sendall(cut)
        until(ends)
        connection.sendall(cut)
        until(lambda: len(monitor.get("/broadcasts")) == 2)
        assert monitor.stop() == 0
    assert len(ends()) == 2


def test_a_channel_is_active_also_when_its_pages_are_for_others(start):
    inlet = Inlet()
    monitor = start(inlet.source + "silent_after = 0\n" + AUDIO + POCSAG + "capcode = 9\n" + WEB)
    assert monitor.get()["channels"][0]["state"] == "no input"
    with inlet.connect() as connection:
        connection.sendall(bytes(10_000))
        until(lambda: monitor.get()["channels"][0]["state"] == "quiet")
        connection.sendall(pages("for pager 8"))
        until(lambda: monitor.get()["channels"][0]["state"] == "active")
    assert monitor.records == []


def test_a_server_that_is_late_drops_us_and_hangs_is_dialled_again(start):
    with socket.socket() as server:
        server.bind((LOOPBACK, 0))
        server.settimeout(60)
        source = f'[source]\ninput = "tcp://{LOOPBACK}:{server.getsockname()[1]}"\n'
        monitor = start(source + "restart_after = 0.6\n" + AUDIO + POCSAG + WEB)
        assert "refused" in monitor.source_is("lost")["detail"]
        server.listen()
        with server.accept()[0] as dropped:
            dropped.sendall(pages("one") + b"\1")  # half a sample must not shift the next
        with server.accept()[0] as hung:
            hung.sendall(pages("two"))
            with server.accept()[0] as last:
                last.sendall(pages("three"))
                monitor.logs("three")
    assert monitor.texts == ["one", "two", "three"]
    assert "hanging up after 0.6 s of silence" in monitor.said


def test_a_dongle_is_tuned_to_the_channels_each_time(start):
    commands, rate = [], 240_000
    sessions = []
    for text in "one", "two":
        samples = scenes.capture({50_000: scenes.pages(text)}, rate).view(np.float32)
        sessions.append(dongle((samples * 127 + 128).astype(np.uint8).tobytes(), commands, 4))
    with tcp_server(*sessions) as address:
        source = f'[source]\ninput = "rtl_tcp://{address}"\nrate = {rate}\ngain = 20.7\n'
        monitor = start(f'{source}center_frequency = "282M"\n{POCSAG}frequency = "282.05M"\n')
        monitor.logs("two")
        assert monitor.stop() == 0
    assert monitor.texts == ["one", "two"]
    assert commands == [{1: 282_000_000, 2: rate, 3: 1, 4: 207}] * 2


@posix
def test_a_named_pipe_is_opened_for_each_writer(start, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    monitor = start('[source]\ninput = "s16:pipe"\nrate = 22050\n' + POCSAG)
    for count, text in enumerate(["one", "two"], 1):
        (tmp_path / "pipe").write_bytes(pages(text))
        monitor.says(f"(?s)(source lost.*){{{count}}}")
    assert monitor.texts == ["one", "two"]


def test_the_page_stays_up_after_standard_input_has_ended(start):
    monitor = start('[source]\ninput = "-"\n' + AUDIO + POCSAG + WEB, stdin=subprocess.PIPE)
    with monitor.process.stdin as pipe:
        pipe.write(pages("piped"))
    monitor.source_is("ended")
    assert monitor.texts == ["piped"]
    assert monitor.stop() == 0


def test_a_command_that_fails_ends_or_hangs_is_started_again(start, tmp_path):
    (tmp_path / "pages.s16").write_bytes(pages("hello"))
    program = f"""
import os, sys
with open("runs", "a") as runs:
    run = runs.tell(); runs.write("x")
if run == 0: sys.exit("usb_claim_interface error -6, try --rate")
if run == 1: sys.stdout.buffer.write(open("pages.s16", "rb").read()); sys.exit()
{HANGING}"""
    monitor = start(f"[source]\n{python(program)}restart_after = 0.8\n{AUDIO}{POCSAG}")
    until(lambda: monitor.texts[:3] == ["hello"] * 3)
    assert 'exited with status 1, saying "usb_claim_interface error -6, try --rate"' in monitor.said
    assert "exited with status 0" in monitor.said
    assert "hanging up" in monitor.said
    assert monitor.stop() == 0


def test_a_command_whose_samples_cannot_be_read_is_a_mistake(start):
    monitor = start("[source]\n" + python("print(chr(1) * 1000)") + POCSAG)
    assert monitor.wait() == 2
    assert "give source.format" in monitor.said


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@linux
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_no_child_outlives_the_monitor(start, tmp_path, ending):
    script = "trap '' TERM; sleep 600 & echo $$ $! > draft; mv draft pids; wait"
    monitor = start(f'[source]\ncommand = ["sh", "-c", "{script}"]\n{AUDIO}{POCSAG}')
    until((tmp_path / "pids").exists)
    pids = (tmp_path / "pids").read_text().split()
    assert all(map(is_alive, pids))
    getattr(monitor, ending)()
    until(lambda: not any(map(is_alive, pids)))


@linux
def test_restarting_a_command_leaks_nothing():
    def resources():
        return len(os.listdir("/proc/self/fd")), threading.active_count()

    before = resources()
    for _ in range(5):
        program = Program(["sh", "-c", "yes | head -c 100000 >&2; echo done"])
        assert program.output.take(100) == b"done\n"
        assert program.close() == 'exited with status 0, saying "y / y / y"'
    assert all(now <= then for now, then in zip(resources(), before, strict=True))


def test_a_fault_in_a_receiver_costs_only_that_connection(start):
    inlet = Inlet()
    faulty = """
from mcacore.air.reception import Reception
from mcacore.cli import main
def fail_once(name, method):
    def fail(*arguments):
        setattr(Reception, name, method)
        raise IndexError("a fault")
    setattr(Reception, name, fail)
fail_once("feed", Reception.feed)
fail_once("flush", Reception.flush)
main()"""
    monitor = start(inlet.source + AUDIO + POCSAG, start=("-c", faulty))
    with inlet.connect() as connection:
        connection.sendall(bytes(100))
        monitor.says(r"source lost: IndexError\('a fault'\)")
    inlet.send(pages("after"))
    monitor.logs("after")
    assert "last records are lost: IndexError" in monitor.said


def test_it_imports_without_what_windows_lacks():
    program = """
import os, signal, subprocess, sys
sys.modules.update(fcntl=None, resource=None, termios=None, pty=None)
del os.fork, os.killpg, os.setsid, signal.SIGKILL, signal.SIGHUP
import mcacore.cli.commands.monitor"""
    subprocess.run([sys.executable, "-c", program], check=True)
