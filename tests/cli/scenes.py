"""Signals of every system, alone or side by side in a capture."""

from functools import cache
from pathlib import Path

import numpy as np

from mcacore import dsp, pocsag
from mcacore.io import write_recording
from mcacore.io.text import read_json_lines
from tests.cli.running import run

RATE = 48_000
RECORDS = Path(__file__).parent / "records"


def records_of(system):
    return [record for _, record in read_json_lines(RECORDS / f"{system}.jsonl")]


@cache
def signal_of(system):
    """A short transmission at `RATE`, with a mean power of 1 while it is on."""
    path = RECORDS / f"{system}.jsonl"
    result = run("encode", system, path, "-o", "-", "--format", "cf32", "--rate", RATE)
    assert result.status == 0, result.err
    samples = np.frombuffer(result.raw, np.complex64)
    power = np.abs(samples) ** 2
    return samples / np.sqrt(power[power > power.max() / 100].mean())


def pages(*texts, audio=False):
    """POCSAG at its fastest: the cheapest signal, for tests that are not about any system."""
    records = [{"capcode": 8, "type": "alpha", "text": text} for text in texts]
    return np.concatenate(list(pocsag.transmit(records, RATE, audio=audio, mode="POCSAG2400")))


def capture(carriers, rate, *, noise_db=-35):
    """Place each signal of `carriers` at its offset, with noise relative to 48 kHz of each."""
    total = np.zeros(round((max(map(len, carriers.values())) / RATE + 0.1) * rate), np.complex64)
    for offset, signal in carriers.items():
        resampler = dsp.Resampler(RATE, rate, bandwidth=24_000, stopband=36_000)
        wide = np.concatenate([resampler.feed(signal), resampler.flush()])
        total[: len(wide)] += dsp.mix(wide, offset, rate)
    total = dsp.propagation.add_noise(total, 10 ** (noise_db / 10) * rate / RATE, seed=1)
    return total * np.float32(0.5 / np.abs(total).max())


def saved(path, samples, rate=RATE, **options):
    write_recording(path, samples, rate, **options)
    return path


def contents(records):
    """What was sent, without what was measured."""
    return [record.get("hex") or record.get("text") for record in records]
