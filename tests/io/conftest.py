import io
import os
import threading
import warnings
from contextlib import suppress

import pytest

from mcacore.io import RecordingWarning


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RecordingWarning)
        yield


@pytest.fixture
def piped(monkeypatch):
    """piped(data) makes standard input a real pipe that delivers `data` in odd pieces."""
    reading, writing = os.pipe()
    threads = []

    def send(data):
        with suppress(BrokenPipeError), open(writing, "wb", buffering=0) as pipe:
            for start in range(0, len(data), 333):
                pipe.write(data[start : start + 333])

    def start(data):
        threads.append(threading.Thread(target=send, args=(data,)))
        threads[0].start()
        return "-"

    with open(reading, "rb") as pipe:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(pipe))
        yield start
    for thread in threads:
        thread.join()
