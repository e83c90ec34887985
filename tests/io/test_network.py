import socket
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, network, open_recording
from tests.io.files import CS16, IQ, RATE, read
from tests.io.servers import LOOPBACK, dongle, free_port, sending, tcp_server

BARE = {"format": "cs16", "sample_rate": RATE}


def levels(samples):
    return list(samples.view(np.float32) * 128 + 127.5)


def test_tcp():
    with tcp_server(sending(CS16)) as address:
        assert_array_equal(read(f"tcp://{address}", **BARE), IQ)


def test_listening_for_a_sender():
    port = free_port(socket.SOCK_STREAM)

    def send():
        for _ in range(6000):
            with socket.socket() as sender:
                if sender.connect_ex((LOOPBACK, port)) == 0:
                    return sender.sendall(CS16)
            time.sleep(0.01)
        return None

    threading.Thread(target=send).start()
    assert_array_equal(read(f"tcp_listen://:{port}", **BARE), IQ)


def test_udp_datagrams_that_end_inside_samples():
    port, data = free_port(socket.SOCK_DGRAM), CS16
    with open_recording(f"udp://:{port}", **BARE) as recording:
        assert recording.would_wait()
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for start in range(0, len(data) + 999, 999):  # the last is empty, and ends the stream
                sender.sendto(data[start : start + 999], (LOOPBACK, port))
        assert_array_equal(np.concatenate(list(recording.blocks(10))), IQ)


def test_rtl_tcp_is_tuned_again_after_a_lost_connection():
    commands = []
    sessions = (
        dongle(bytes([1, 2, 3]), commands, 5),
        sending(b"RT"),
        dongle(bytes([5, 6]), commands, 5),
    )
    settings = {"sample_rate": 2.4e6, "center_frequency": 851e6, "gain_db": 49.6, "ppm": -12}
    with (
        tcp_server(*sessions) as address,
        pytest.warns(RecordingWarning, match="reconnecting"),
        open_recording(f"rtl_tcp://{address}", **settings) as recording,
    ):
        assert levels(recording.read(2)) == [1, 2, 5, 6]
    assert commands == [{1: 851_000_000, 2: 2_400_000, 3: 1, 4: 496, 5: -12}] * 2


@pytest.mark.parametrize("rest", [b"", b"\3"])
def test_rtl_tcp_would_wait_once_the_server_has_gone(rest):
    """Ctrl-C only cuts a read short if it is known to wait, and reconnecting can last for ever."""
    gone = threading.Event()

    def session(connection):
        dongle(b"", [], 2)(connection)
        gone.wait(60)
        connection.sendall(rest)

    with tcp_server(session) as address:
        recording = open_recording(f"rtl_tcp://{address}")
        gone.set()
    with recording:
        time.sleep(0.02)
        assert recording.would_wait()


def test_rtl_tcp_leaves_a_server_that_has_stalled(monkeypatch):
    def stalling(connection):
        dongle(bytes([1, 2]), commands, 2)(connection)
        connection.recv(1)

    monkeypatch.setattr(network, "_STALL_S", 0.05)
    commands = []
    with (
        tcp_server(stalling, dongle(bytes([3, 4]), commands, 2)) as address,
        pytest.warns(RecordingWarning, match="no samples|closed"),
        open_recording(f"rtl_tcp://{address}") as recording,
    ):
        assert levels(recording.read(2)) == [1, 2, 3, 4]
    assert commands[0] == {2: 1_024_000, 3: 0}


def test_rtl_tcp_gives_up_when_told_to():
    with tcp_server(dongle(b"", [], 2)) as address:
        recording = open_recording(f"rtl_tcp://{address}", reconnect_s=0.01)
    with recording, pytest.warns(RecordingWarning), pytest.raises(InputError, match="come back"):
        recording.read()


def test_the_two_kinds_of_tcp_server_are_told_apart():
    with tcp_server(sending(bytes(12))) as address, pytest.raises(InputError, match="use tcp://"):
        read(f"rtl_tcp://{address}")
    greeting = sending(b"RTL0" + bytes(8))
    with tcp_server(greeting) as address, pytest.raises(InputError, match="use rtl_tcp://"):
        read(f"tcp://{address}", **BARE)


@pytest.mark.parametrize(
    ("url", "options", "message"),
    [
        ("tcp://{}", BARE, "refused; is the server running"),
        ("tcp://{}", {}, "needs both --format and --rate"),
        ("ftp://{}", BARE, "not a stream that can be read"),
        ("rtl_tcp://{}", {"sample_rate": 48e3}, "cannot run at 48,000"),
        ("rtl_tcp://{}", {"gain_db": float("nan")}, "--gain must be"),
        ("tcp://{}", {**BARE, "gain_db": 3}, "for rtl_tcp"),
    ],
)
def test_refusals(url, options, message):
    with socket.socket() as silent:  # ours, and not listening
        silent.bind((LOOPBACK, 0))
        with pytest.raises(InputError, match=message):
            read(url.format(f"{LOOPBACK}:{silent.getsockname()[1]}"), **options)
