"""A monitor in a process of its own, and signals to send it."""

import http.client
import json
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np

from mcacore import pocsag, t86
from tests.io.servers import LOOPBACK, free_port

PATIENCE_S = 60
AUDIO = 'format = "s16"\nrate = 22050\n'
POCSAG = '[[channel]]\nsystem = "pocsag"\n'
WEB = f'[web]\nlisten = "{LOOPBACK}:0"\n'


def until(condition):
    """The first true result of `condition`."""
    for _ in range(PATIENCE_S * 20):
        if result := condition():
            return result
        time.sleep(0.05)
    raise TimeoutError(condition)


def pages(*texts, rate=22_050, capcode=8):
    """POCSAG as s16 audio."""
    records = [{"capcode": capcode, "type": "alpha", "text": text} for text in texts]
    audio = np.concatenate(list(pocsag.transmit(records, rate, audio=True, mode="POCSAG2400")))
    return (audio * 16_000).astype("<i2").tobytes()


def broadcast(seconds, rate=48_000):
    """STD-T86 as I/Q, whose speech is a tone of 1 kHz."""
    tone = 0.3 * np.sin(2 * np.pi * 1000 * np.arange(seconds * t86.SPEECH_RATE) / t86.SPEECH_RATE)
    start = {"message": "broadcast_start", "fields": {"call_number": 7, "station_id_1": 42}}
    return np.concatenate(list(t86.transmit([start], rate, speech=tone, municipality=13208)))


def python(program, *arguments):
    """The line of [source] that runs a Python program."""
    words = [sys.executable, "-S", "-c", program, *map(str, arguments)]
    return f"command = {json.dumps(words)}\n"


def logged(folder):
    """The records in the log beside a configuration."""
    texts = [path.read_text() for path in sorted(folder.glob("log/*.jsonl"))]
    return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]


class Inlet:
    """A source that takes one sender after another, on a loopback port."""

    def __init__(self):
        self.port = free_port(socket.SOCK_STREAM)
        self.source = f'[source]\ninput = "tcp_listen://{LOOPBACK}:{self.port}"\n'

    def connect(self):
        def attempt():
            with suppress(ConnectionError):
                return socket.create_connection((LOOPBACK, self.port), PATIENCE_S)

        return until(attempt)

    def send(self, data):
        """Send `data`, and wait until the monitor has read it all."""
        with self.connect() as connection:
            connection.sendall(data)
            connection.shutdown(socket.SHUT_WR)
            assert not connection.recv(1)


class Running:
    """`mcacore monitor` on the configuration `text`, which is saved in `folder`."""

    def __init__(self, folder, text, start=("-m", "mcacore"), **options):
        self.folder = folder
        (folder / "monitor.toml").write_text(text, encoding="utf-8")
        with open(folder / "stderr", "wb") as stderr:
            self.process = subprocess.Popen(
                [sys.executable, *start, "monitor", folder / "monitor.toml"],
                stderr=stderr,
                **{"stdin": subprocess.DEVNULL} | options,
            )

    @property
    def said(self):
        return (self.folder / "stderr").read_text(encoding="utf-8")

    def says(self, pattern):
        def found():
            has_ended = self.process.poll() is not None
            match = re.search(pattern, self.said)
            assert match or not has_ended, self.said
            return match

        return until(found)

    @property
    def port(self):
        return int(self.says(r"the page is at http://[\d.]+:(\d+)/")[1])

    def request(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=PATIENCE_S)
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        answer.body = answer.read()
        connection.close()
        return answer

    def get(self, path="/status"):
        answer = self.request(path)
        assert (answer.status, answer.getheader("Content-Type")) == (200, "application/json")
        return json.loads(answer.body)

    def source_is(self, state):
        return until(lambda: (source := self.get()["source"])["state"] == state and source)

    @property
    def records(self):
        return logged(self.folder)

    @property
    def texts(self):
        return [record.get("text") for record in self.records]

    def logs(self, text):
        until(lambda: text in self.texts)

    def stop(self):
        """The exit status after SIGTERM."""
        self.process.terminate()
        return self.wait()

    def wait(self):
        status = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.said
        return status

    def kill(self):
        self.process.kill()
        self.process.wait()
