"""The monitor's memory over a simulated week.

The real command gets a week's transmissions without the pauses between them, as from behind a
squelch, while its clock is set forward an hour at a time. The sender stays connected for five days
and then comes anew each hour. Every hour the page's data is fetched. The broker is away throughout,
so that the queue for it fills up.
"""

import os
import socket
import struct
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mcacore import pocsag
from tests.io.servers import LOOPBACK
from tests.monitor.running import POCSAG, WEB, Inlet, Running, broadcast

HOURS = 7 * 24
STEADY_HOURS = 5 * 24
MIDNIGHT = 1_767_225_600  # 2026-01-01
MOST_GROWTH_MB = 2
# An hour comes in blocks of megabytes. glibc would keep a changing share of them once freed.
PROMPT_RELEASE = {"MALLOC_MMAP_THRESHOLD_": "131072"}

WITH_OUR_CLOCK = """
import mmap, os, struct, time
clock = mmap.mmap(os.open(os.environ["CLOCK"], os.O_RDWR), 8)
time.time = lambda: struct.unpack("d", clock)[0]
from mcacore.cli import main
main()
"""


def pager_hour():
    """125 pages, as audio."""
    source = 'format = "s16"\nrate = 12000\n' + POCSAG
    pages = [{"capcode": 8 + 2 * n, "type": "alpha", "text": f"No. {n}"} for n in range(125)]
    audio = np.concatenate(list(pocsag.transmit(pages, 12_000, audio=True, mode="POCSAG2400")))
    return source, (audio * 16_000).astype("<i2").tobytes(), len(audio) / 12_000


def town_hour():
    """A broadcast of 10 s, as I/Q."""
    samples = broadcast(10).view(np.float32) * 16_000
    source = 'format = "cs16"\nrate = 48000\n[[channel]]\nsystem = "t86"\n'
    return source, samples.astype("<i2").tobytes(), len(samples) / 2 / 48_000


def resident_mb(pid):
    resident_pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return resident_pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
@pytest.mark.parametrize(("name", "hour_of"), [("POCSAG", pager_hour), ("STD-T86", town_hour)])
def test_memory_over_a_week(figure, tmp_path, name, hour_of):
    source, signal, seconds = hour_of()
    inlet, sizes = Inlet(), []
    with socket.socket() as no_broker, open(tmp_path / "clock", "wb", buffering=0) as clock:
        no_broker.bind((LOOPBACK, 0))
        clock.write(struct.pack("d", MIDNIGHT))
        mqtt = f'[mqtt]\nbroker = "{LOOPBACK}:{no_broker.getsockname()[1]}"\n'
        monitor = Running(
            tmp_path,
            inlet.source + source + WEB + mqtt,
            start=("-c", WITH_OUR_CLOCK),
            env=os.environ | PROMPT_RELEASE | {"CLOCK": clock.name},
        )
        try:
            steady = inlet.connect()
            for hour in range(HOURS):
                os.pwrite(clock.fileno(), struct.pack("d", MIDNIGHT + 3600 * (hour + 0.5)), 0)
                if hour < STEADY_HOURS:
                    steady.sendall(signal)
                else:
                    steady.close()
                    inlet.send(signal)
                while monitor.get()["source"]["received_s"] < (hour + 1) * seconds - 0.01:
                    time.sleep(0.005)
                for path in "/status", "/messages?q=7", "/spectrum", "/broadcasts":
                    monitor.get(path)
                sizes.append(resident_mb(monitor.process.pid))
            status = monitor.get()
        finally:
            monitor.kill()

    assert status["mqtt"]["dropped"] > 0
    assert status["log"]["written"] == len(monitor.records)
    assert len(list(tmp_path.glob("log/*.jsonl"))) >= 7
    days = np.median(np.reshape(sizes, (7, 24)), axis=1)
    work = f"{name}, {status['log']['written']:,} records in a week"
    for first, sender in (4, "one connection"), (6, "a new one each hour"):
        before, after = days[first - 1 : first + 1]
        figure(
            f"{work}: memory on days {first} and {first + 1}, {sender}",
            f"{before:.1f} and {after:.1f} MB",
            target=f"at most {MOST_GROWTH_MB} MB more",
            met=after - before <= MOST_GROWTH_MB,
        )
