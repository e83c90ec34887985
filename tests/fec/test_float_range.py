"""Floats of very different strengths decode as in a float64 Viterbi, written here afresh."""

import numpy as np
import pytest

import mcacore
from mcacore import fec

K7 = fec.ConvolutionalCode(7, (0o171, 0o133))
FRAMES, LENGTH, CODED = 150, 60, 132


def float64_viterbi(soft):
    """For K7: correlations, whole survivors, and no scaling."""
    registers = np.arange(128)
    taps = np.array([[bin(r & g).count("1") % 2 for r in registers] for g in K7.generators])
    scores = np.where(np.arange(64) == 0, 0, -np.inf) * np.ones((len(soft), 1))
    survivors = np.zeros((len(soft), 64, 0), np.uint8)
    for pair in soft.astype(np.float64).reshape(len(soft), -1, 2).swapaxes(0, 1):
        ways_in = (scores[:, registers % 64] + pair @ (1 - 2 * taps)).reshape(-1, 64, 2)
        best = 2 * np.arange(64) + ways_in.argmax(axis=2)
        kept = survivors[np.arange(len(soft))[:, np.newaxis], best % 64]
        scores, survivors = ways_in.max(axis=2), np.dstack([kept, (best >> 6).astype(np.uint8)])
    return survivors[:, 0, :-6]


def strengths(shape, rng):
    """1 where a value is strong, and 0 where it is weak."""
    places = np.arange(CODED)
    return {
        "half": places < CODED // 2,
        "short fade": abs(places - rng.integers(20, 110, (FRAMES, 1))) > 15,
        "one generator": places % 2,
        "scattered": rng.random((FRAMES, CODED)) < 0.3,
        "one value": places == 40,
        "every level": rng.random((FRAMES, CODED)),
    }[shape]


@pytest.mark.parametrize("ratio", [1e3, 1e6])
@pytest.mark.parametrize(
    "shape", ["half", "short fade", "one generator", "scattered", "one value", "every level"]
)
def test_strong_and_weak_values_in_one_frame(shape, ratio):
    """The strong ones are as often wrong as the weak, so clipping them would not do."""
    rng = np.random.default_rng(0)
    sent = 1 - 2.0 * K7.encode(rng.integers(2, size=(FRAMES, LENGTH)))
    soft = (rng.normal(sent, 0.9) * ratio ** strengths(shape, rng)).astype(np.float32)
    expected = float64_viterbi(soft)
    for name in mcacore.backends():
        with mcacore.use_backend(name):
            assert np.array_equal(K7.decode(soft), expected), name
            assert np.array_equal(K7.decode_list(soft[:9], 2).bits[:, 0], expected[:9]), name


@pytest.mark.parametrize("db", [0, 20, 30, 60])
def test_a_cleaner_half_never_costs_frames(backend, db):
    rng = np.random.default_rng(1)
    message = rng.integers(2, size=(FRAMES, LENGTH))
    variance = np.where(np.arange(CODED) < CODED // 2, 0.9 / 10 ** (db / 10), 0.9)
    llr = 2 * rng.normal(1 - 2.0 * K7.encode(message), variance**0.5) / variance
    differing = np.any(K7.decode(llr) != float64_viterbi(llr), axis=1)
    assert differing.sum() <= (2 if db == 0 else 0)  # of one strength they are rounded to 10 bits
