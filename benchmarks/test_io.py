"""Wideband decoding through the command line, and its memory on a huge input."""

import os
import subprocess
import sys
from collections import Counter
from functools import cache
from itertools import cycle

import numpy as np
import pytest

from mcacore import mca
from mcacore.io import write_recording
from tests.cli.running import run
from tests.cli.scenes import records_of

RATE, CHANNEL_RATE = 2_400_000, 48_000
SLOTS, SECONDS = 96, 1.44
OFFSETS = np.arange(80) * 25_000 - 987_500
MEMORY_MB = 200


@cache
def band(spacing):
    """80 carriers, each with its own timing, and a control slot in every `spacing`. It loops."""
    broadcasts = cycle(record for record in records_of("mca") if record["channel"] == "BCCH")
    slots = range(0, 2 * SLOTS, spacing)
    records = [next(broadcasts) | {"slot": slot, "half": half} for slot in slots for half in "FB"]
    sent = np.concatenate(list(mca.transmit(records, CHANNEL_RATE)))
    carrier = sent[CHANNEL_RATE // 4 :][: round(SECONDS * CHANNEL_RATE)]
    bins = np.fft.fftfreq(len(carrier), 1 / len(carrier)).round().astype(int)
    spectrum = np.zeros(round(SECONDS * RATE), np.complex64)
    for offset, delay in zip(
        OFFSETS, np.random.default_rng(1).integers(len(carrier), size=80), strict=True
    ):
        spectrum[bins + round(offset * SECONDS)] += np.fft.fft(np.roll(carrier, delay))
    samples = np.fft.ifft(spectrum)
    return (samples / np.abs(samples).max()).astype(np.complex64)


def decoding(path, offsets, control_slots):
    """Return the work to time, after checking that it gets every carrier's broadcasts."""
    arguments = ["decode", "mca", path, "--json", *(f"--frequency={851e6 + hz}" for hz in offsets)]
    records = run(*arguments).records
    heard = Counter(record["frequency_hz"] for record in records if record["channel"] == "BCCH")
    assert len(heard) == len(offsets)
    assert min(heard.values()) >= 0.95 * 2 * control_slots
    return lambda: run(*arguments)


@pytest.mark.parametrize(("carriers", "loops", "target"), [(80, 3, 2), (1, 20, 100)])
@pytest.mark.parametrize(
    ("spacing", "load"), [(6, "one control slot in six"), (1, "only control slots")]
)
def test_wideband(race, tmp_path, spacing, load, carriers, loops, target):
    path = tmp_path / "band_851M_2400k.cu8"
    write_recording(path, [band(spacing)] * loops, RATE)
    work = f"{carriers} MCA carrier{'s' * (carriers > 1)} out of 2.4 MS/s cu8 to JSON, {load}"
    ours = decoding(path, OFFSETS[-carriers:], loops * SLOTS // spacing)
    race(work, "× real time", loops * SECONDS, ours, at_least=target, laps=3)


def peak_memory_mb(samples, gigabytes, offsets):
    """Pipe the capture through the command. The process reports its own peak."""
    program = (
        "import atexit, sys; from mcacore.cli import main\n"
        "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr)); main()"
    )
    command = [
        sys.executable,
        "-c",
        program,
        *["decode", "mca", "cf32:-", "--rate", "2.4M", "--json"],
    ]
    command += [f"--offset={offset}" for offset in offsets]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        for _ in range(round(gigabytes * 1e9 / samples.nbytes)):
            process.stdin.write(samples)
        report = process.communicate()[1].decode()
    assert process.returncode == 0, report
    return int(report.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
@pytest.mark.parametrize(("carriers", "gigabytes"), [(1, 10), (80, 0.5)])
def test_memory(figure, carriers, gigabytes):
    short, long = (
        peak_memory_mb(band(1), size, OFFSETS[-carriers:]) for size in (gigabytes / 5, gigabytes)
    )
    figure(
        f"peak memory, {carriers} MCA carrier{'s' * (carriers > 1)} out of {gigabytes:g} GB",
        f"{long:.0f} MB ({short:.0f} MB for a fifth)",
        target=f"under {MEMORY_MB} MB, flat",
        met=long < min(MEMORY_MB, 1.1 * short),
    )
