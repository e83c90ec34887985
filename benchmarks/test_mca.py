"""Digital MCA's receiver and transmitter at 48 kS/s, as multiples of real time."""

import contextlib
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mcacore import cli, mca
from mcacore.dsp import propagation
from mcacore.io import write_recording
from mcacore.mca.batch import Batch
from tests.mca import signals
from tests.mca.signals import RATE

UNIT = "× real time"
SLOTS = 2048


def checked_blocks(samples, direction="outbound"):
    demodulator = mca.Demodulator(RATE, direction=direction)
    batches = demodulator.feed(samples) + demodulator.flush()
    return sum(
        not failed for slots in batches for cac in Batch(slots).cac.values() for *_, failed in cac
    )


@pytest.fixture(scope="module")
def common_carrier():
    return mca.modulate_slots(signals.common_slots(SLOTS)[1])


@pytest.mark.parametrize(("esn0_db", "target"), [(20, 1000), (8.5, None)])
def test_to_checked_bits(race, common_carrier, esn0_db, target):
    samples = signals.channel(common_carrier, esn0_db, offset=1234, ppm=20)
    assert checked_blocks(samples) >= 2 * SLOTS - 2
    work = f"Digital MCA, common-use slots to checked bits at Es/N0 {esn0_db} dB"
    seconds = len(samples) / RATE
    race(work, UNIT, seconds, lambda: checked_blocks(samples), at_least=target, laps=60)


def test_inbound(race):
    samples = signals.channel(signals.requests(1024)[1], 20, offset=150)
    assert checked_blocks(samples, "inbound") == 1024
    work = "Digital MCA, a burst in every inbound subslot to checked bits"
    race(
        work,
        UNIT,
        len(samples) / RATE,
        lambda: checked_blocks(samples, "inbound"),
        at_least=1000,
        laps=60,
    )


def test_noise(race):
    samples = propagation.white_noise(30 * RATE, seed=1)
    assert checked_blocks(samples) == 0
    race("Digital MCA, searching noise for a carrier", UNIT, 30, lambda: checked_blocks(samples))


def decode_to_json(path, output):
    with (
        open(output, "w") as file,
        contextlib.redirect_stdout(file),
        contextlib.suppress(SystemExit),
    ):
        cli.main(["decode", "mca", str(path), "--json"])


@pytest.mark.parametrize("busy", [False, True])
def test_command_to_json(race, tmp_path, common_carrier, busy):
    carrier = common_carrier if busy else signals.send(signals.control_carrier(SLOTS // 3))
    path = tmp_path / "carrier.wav"
    write_recording(path, 0.1 * signals.channel(carrier, 20, offset=1234), RATE)
    decode_to_json(path, tmp_path / "records.jsonl")
    assert (tmp_path / "records.jsonl").read_text().count("\n") >= 4 * SLOTS - 10
    scene = "random common-use blocks in every slot" if busy else "a control carrier with a call"
    work = f"`decode mca --json`, {scene}"
    seconds = len(carrier) / RATE
    race(work, UNIT, seconds, lambda: decode_to_json(path, os.devnull), at_least=200)


def peak_megabytes(samples, minutes, path):
    """Of a decoder that reads these samples again and again, from a file."""
    repeats = round(minutes * 60 * RATE / len(samples))
    path.write_bytes(np.rint(32767 * samples.view(np.float32)).astype("<i2").tobytes() * repeats)
    command = [sys.executable, "-m", "mcacore", "decode", "mca", path, "--rate=48k", "--json"]
    kilobytes = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            kilobytes = next(map(int, re.findall(r"VmHWM:\s*(\d+)", status)), kilobytes)
            time.sleep(0.02)
    path.unlink()
    assert process.returncode == 0
    return kilobytes / 1024


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="reads the peak from /proc")
def test_memory(figure, tmp_path):
    lines = (Path(__file__).parents[1] / "examples/mca_call.jsonl").read_text().splitlines()
    calls = np.tile(np.concatenate(list(mca.transmit(map(json.loads, lines), RATE))), 100)
    short, long = (peak_megabytes(calls, minutes, tmp_path / "calls.cs16") for minutes in (2, 20))
    figure(
        "`decode mca`, peak memory for 20 minutes of a carrier that keeps dropping",
        f"{long:.0f} MB ({short:.0f} MB for a tenth)",
        target="under 100 MB, flat",
        met=long < min(100, 1.1 * short),
    )


def test_transmitter(race):
    records = list(signals.control_carrier(100))
    work = "Digital MCA, records to a control carrier"
    race(work, UNIT, 9, lambda: np.concatenate(list(mca.transmit(records, RATE))))
