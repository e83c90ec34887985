"""A wild sample costs no receiver more than the slot or the codeword that it hits."""

import io
from collections import Counter
from functools import cache

import numpy as np
import pytest

from mcacore import flex, mca, pocsag, t79, t86

PAGES = [{"capcode": 1000 + 9 * n, "text": f"page number {n}"} for n in range(8)]
SIGNALS = {
    "mca": (mca, [{"channel": "TCH", "hex": f"{n:02x}" * 84} for n in range(40)], {}),
    "t86": (t86, [{"hex": f"007f{n:022x}"} for n in range(12)], {}),
    "t79": (t79, [{"channel": "SCCH", "hex": f"01030499{n:014x}"} for n in range(20)], {}),
    "flex": (flex, PAGES, {}),
    "flex audio": (flex, PAGES, {"audio": True}),
    "pocsag": (pocsag, PAGES, {}),
    "pocsag audio": (pocsag, PAGES, {"audio": True}),
}


def npy_header():
    file = io.BytesIO()
    np.save(file, np.zeros(0, np.complex64))
    return np.frombuffer(file.getvalue(), np.float32)


WILD = {str(value): [value] for value in (1e4, 1e9, 1e14, 1e18, 1e30, np.inf, np.nan)}
WILD["npy header"] = npy_header()


def heard(system, samples, rate):
    receiver = system.Receiver(rate)
    records = receiver.feed(samples) + receiver.flush()
    return Counter((record.get("hex"), record.get("text")) for record in records)


@cache
def clean(name, rate):
    system, records, options = SIGNALS[name]
    samples = np.concatenate([*system.transmit(records, rate, **options)])
    parts = samples.view(np.float32)
    parts += np.random.default_rng(1).normal(0, 0.03 * parts.std(), len(parts))
    return samples, heard(system, samples, rate)


@pytest.mark.parametrize("wild", WILD)
@pytest.mark.parametrize("rate", [48_000, 100_000])
@pytest.mark.parametrize("name", SIGNALS)
def test_a_wild_sample_costs_one_record_at_most(name, rate, wild):
    samples, expected = clean(name, rate)
    assert expected.total() >= len(SIGNALS[name][1])
    for place in (0, len(samples) // 8, len(samples) // 2):
        damaged = samples.copy()
        damaged[place:].view(np.float32)[: len(WILD[wild])] = WILD[wild]
        lost = expected - heard(SIGNALS[name][0], damaged, rate)
        assert lost.total() <= 1, f"at sample {place}"
