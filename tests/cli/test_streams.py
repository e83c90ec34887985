"""Pipes, signals and terminals, which need a process of their own."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from mcacore.cli.interrupts import Interrupts
from mcacore.cli.render import terminal
from mcacore.io import Recording
from mcacore.io.formats import FORMATS
from mcacore.io.sources import Source
from tests.cli.running import run
from tests.cli.scenes import RATE, capture, pages, saved
from tests.io.servers import dongle, tcp_server

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def audio_of(text):
    return FORMATS["s16"].pack(np.pad(pages(text, audio=True), (0, RATE)))[0]


@contextmanager
def listening():
    command = f"-m mcacore decode pocsag - --format s16 --rate {RATE} --json".split()
    env = os.environ | {"PYTHONUNBUFFERED": ""}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, *command], bufsize=0, env=env, **pipes) as process:
        try:
            process.stdin.write(audio_of("first"))
            assert select.select([process.stdout], [], [], 120)[0], (
                "no record while the pipe is open"
            )
            assert json.loads(process.stdout.readline())["text"] == "first"
            yield process
        finally:
            process.kill()


@posix
def test_ctrl_c_ends_a_live_stream_with_a_summary():
    with listening() as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
        assert process.stderr.read().splitlines()[-1].startswith(b"1 record from")


@posix
def test_ctrl_c_ends_a_stream_that_stalls_within_its_first_block(monkeypatch):
    def peek(source, count, peek=Source.peek):
        if count > 1000:  # more than was sent, so this would wait
            signal.raise_signal(signal.SIGINT)
            pytest.fail("the signal did not end the wait")
        return peek(source, count)

    def stalling(connection):
        connection.sendall(bytes(1000))
        with suppress(ConnectionError):
            connection.recv(1)

    monkeypatch.setattr(Source, "peek", peek)
    monkeypatch.setattr(Recording, "would_wait", lambda recording: False)
    with tcp_server(stalling) as address:
        result = run("decode", "mca", f"tcp://{address}", "--format", "cs16", "--rate", RATE)
    assert result.records == []


def test_what_had_arrived_before_a_signal_is_still_taken():
    interrupts, items = Interrupts(), iter(range(100))
    watched = interrupts.watch(items, has_arrived=lambda: taken[-1] < 2)
    taken = [-1]
    for item in watched:
        taken.append(item)
        if item == 0:
            interrupts(signal.SIGINT, None)
    assert taken[1:] == [0, 1, 2]
    assert 0 < len(list(interrupts.watch(items, has_arrived=lambda: True))) < 10


@posix
def test_a_closed_pipe_ends_the_run_quietly():
    with listening() as process:
        process.stdout.close()
        process.stdin.write(audio_of("second")[:-RATE])
        process.stdin.close()
        assert process.wait(120) == 0
        assert process.stderr.read().splitlines()[-1].startswith(b"2 records from")


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_decode_loses_no_record(tmp_path, monkeypatch, number):
    from mcacore.pocsag import Receiver

    def feed(receiver, samples, feed=Receiver.feed):
        signal.raise_signal(number)
        return feed(receiver, samples)

    monkeypatch.setattr(Receiver, "feed", feed)
    page = pages("page", audio=True)
    source = saved(tmp_path / "x.wav", np.concatenate([page, np.zeros(1 << 20), page]))
    result = run("decode", "pocsag", source, "--annotations", tmp_path / "x.sigmf-meta")
    assert (result.status, result.out.count("page")) == (130, 1)
    assert len(json.loads((tmp_path / "x.sigmf-meta").read_text())["annotations"]) == 1


def test_rtl_tcp_is_tuned_beside_the_carrier():
    samples = capture({100e3: pages("over the network")}, 1_024_000)
    commands = []
    data = FORMATS["cu8"].pack(samples.view(np.float32))[0]
    with tcp_server(dongle(data, commands, 4)) as address:
        options = "--frequency 282.0125M --gain 30 --reconnect 0 --json"
        (record,) = run("decode", "pocsag", f"rtl_tcp://{address}", *options.split()).records
    assert commands == [{1: 281_912_500, 2: 1_024_000, 3: 1, 4: 300}]
    assert (record["text"], record["frequency_hz"]) == ("over the network", 282_012_500)


@posix
def test_a_progress_bar_shows_on_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_PROGRESS_DELAY_S", 0)
    with terminal.progress(10, unit="slots") as advance:
        advance(5)
    assert not capsys.readouterr().err

    import pty
    import termios

    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 80))
    with open(device, "w") as tty:
        monkeypatch.setattr("sys.stderr", tty)
        with terminal.progress(10, unit="slots") as advance:
            advance(5)
            terminal.note("a note")
        shown = b""
        while not shown.partition(b"a note\r\n")[2]:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"0%|" in shown
    assert b" \ra note" in shown  # the bar was wiped first
