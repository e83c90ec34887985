"""This version beside an earlier release, whose Python `--release` names. Each has a process."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.harness import MissingPeerError
from mcacore import fec, t86
from mcacore.dsp import propagation
from mcacore.mca.simulator import Recorder, Scenario, Simulation
from tests.t79 import signals as t79_signals
from tests.t86.common import vowel
from tests.t86.link import send as t86_broadcast

WORKER = Path(__file__).with_name("release_worker.py")
GENERATORS = {6: (0o65, 0o57), 7: (0o171, 0o133), 9: (0o561, 0o753)}
# Times the release, by the length of the blocks in seconds.
TARGETS = {
    "mca": {10: 3, 0.1: 4},
    "t86": {10: 1.3, 0.1: 4},
    "t79": {10: 2, 0.1: 2},
    "flex": {10: 1.5, 0.1: 1.5},
}


@pytest.fixture
def beside_release(race, pytestconfig, tmp_path):
    """Race both versions on one array, once both have made the same of it."""

    def start(python, kind, arguments, **options):
        command = [python, WORKER, kind, tmp_path / "input.npy", json.dumps(arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        process = stack.enter_context(subprocess.Popen(command, **pipes, **options))
        result = json.loads(process.stdout.readline())
        return result, lambda: (process.stdin.write(b"\n"), process.stdout.read(1))

    def run(work, unit, amount, kind, array, target, **arguments):
        if not (python := pytestconfig.getoption("release")):
            raise MissingPeerError("no --release was named")
        np.save(tmp_path / "input.npy", array)
        own_environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        our_result, ours = start(sys.executable, kind, arguments)
        their_result, theirs = start(python, kind, arguments, env=own_environment)
        assert our_result == their_result != []
        laps = 60 if kind == "viterbi" else 15
        race(work, unit, amount, ours, {"0.1.0": theirs}, targets={"0.1.0": target}, laps=laps)

    with ExitStack() as stack:
        yield run


@pytest.mark.parametrize(
    ("k", "frames", "steps", "limit", "target"),
    [
        *((k, 4096, 172, 7, target) for k, target in ((7, 1.6), (6, 1.5), (9, 1.7))),
        *((k, 4096, 172, 127, 1) for k in (7, 6, 9)),
        (7, 1, 1_000_006, 127, 2),
        (7, 8, 172, 127, 1.7),
        (9, 8, 172, 127, 2.2),
    ],
)
def test_viterbi(beside_release, k, frames, steps, limit, target):
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=(frames, steps - k + 1), dtype=np.uint8)
    soft = rng.normal(1 - 2.0 * fec.ConvolutionalCode(k, GENERATORS[k]).encode(bits), 0.6)
    soft = np.clip(np.rint(0.4 * limit * soft), -limit, limit).astype(np.int8)
    calls = max(300_000 // (frames * steps), 1)  # so that the pipe's delay does not count
    shape = f"{frames:,} frames of {steps} steps" if frames > 1 else "a frame of a million bits"
    work = f"Viterbi K = {k}, {shape}, int8 within ±{limit}"
    code = {"constraint_length": k, "generators": GENERATORS[k]}
    amount = calls * frames * steps
    beside_release(work, "steps/s", amount, "viterbi", soft, target, **code, calls=calls)


def busy_hour(seed):
    simulation, slots = Simulation(Scenario.built_in("busy-hour"), seed=seed, trace=False), []
    while simulation.now < 4000:
        simulation.step()
        slots.append(simulation.control_slot)
    return Recorder(48_000).feed(slots)


@pytest.fixture(scope="module")
def signals(shared):
    """By title: the samples, their rate and the receiver's options."""

    def received(samples, rate):
        noise = np.mean(abs(samples) ** 2) / 100
        return propagation.add_noise(propagation.carrier_offset(samples, rate, 300), noise, seed=1)

    speech = np.resize(vowel(2), 28 * t86.SPEECH_RATE)
    broadcast = t86_broadcast([], 48_000, speech=speech)
    usual = t79_signals.send(t79_signals.varied_carrier(40, 1, seed=1))
    full = t79_signals.send(t79_signals.control_blocks(720, seed=1))
    audio, rate = soundfile.read(
        shared / "vectors/flex/offair/p2000_test_alarm.flac", dtype="int16"
    )
    return {
        "MCA, `busy-hour` with seed 0": (received(busy_hour(0), 48_000), 48_000, {}),
        "MCA, `busy-hour` with seed 1": (received(busy_hour(1), 48_000), 48_000, {}),
        "T86, a broadcast": (received(broadcast, 48_000), 48_000, {"voice": True}),
        "T79, a control carrier with a call": (received(usual, 64_000), 64_000, {}),
        "T79, a message in every control slot": (received(full, 64_000), 64_000, {}),
        "FLEX, off-air audio": (np.tile(audio, 4), rate, {}),
    }


@pytest.mark.parametrize("block_seconds", [10, 0.1])
@pytest.mark.parametrize(
    "title",
    [
        "MCA, `busy-hour` with seed 0",
        "MCA, `busy-hour` with seed 1",
        "T86, a broadcast",
        "T79, a control carrier with a call",
        "T79, a message in every control slot",
        "FLEX, off-air audio",
    ],
)
def test_receiver(beside_release, signals, title, block_seconds):
    samples, rate, options = signals[title]
    system = title.partition(",")[0].lower()
    work = f"{title}: `feed` to dicts, {block_seconds} s blocks"
    arguments = {"system": system, "rate": rate, "block_seconds": block_seconds, "options": options}
    target = TARGETS[system][block_seconds]
    beside_release(
        work, "× real time", len(samples) / rate, "receiver", samples, target, **arguments
    )
