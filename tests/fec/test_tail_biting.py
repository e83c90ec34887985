import itertools

import numpy as np
import pytest

from mcacore import fec

LTE = fec.ConvolutionalCode(7, (0o133, 0o171, 0o165), termination="tail_biting")
HALF = fec.ConvolutionalCode(7, (0o133, 0o171), termination="tail_biting")


def exhaustive(code, soft):
    """One zero-tail search for each start state, whose own code word is first taken away."""
    memory, outputs = code.constraint_length - 1, len(code.generators)
    zero_tail = fec.ConvolutionalCode(code.constraint_length, code.generators)
    length = soft.shape[1] // outputs
    best, least = np.zeros((len(soft), length), np.uint8), np.full(len(soft), np.inf)
    for state in itertools.product((0, 1), repeat=memory):
        ending = np.uint8([0] * (length - memory) + [*state])
        signs = 1 - 2 * code.encode(ending).view(np.int8)
        bits = np.pad(zero_tail.decode(soft * signs), ((0, 0), (0, memory))) ^ ending
        costs = np.einsum("ij,ij->i", soft, code.encode(bits), dtype=np.int32)
        best[costs < least], least = bits[costs < least], np.minimum(costs, least)
    return best


def lost(decode, code, length, frames, ebn0_db):
    """The same noise at every level, which makes a tenth of a decibel visible."""
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, length), dtype=np.uint8)
    sigma = (len(code.generators) / 2 / 10 ** (ebn0_db / 10)) ** 0.5
    soft = np.rint(24 * rng.normal(1 - 2.0 * code.encode(bits), sigma)).clip(-127, 127)
    return np.any(decode(soft.astype(np.int8)) != bits, axis=1).sum()


def test_the_encoder_starts_and_ends_in_the_same_state(backend):
    bits = np.random.default_rng(0).integers(2, size=(5, 40))
    run_up = fec.ConvolutionalCode(7, LTE.generators).encode(np.hstack([bits[:, -6:], bits]))
    assert np.array_equal(LTE.encode(bits), run_up[:, 18:-18])
    assert np.array_equal(LTE.encode(np.roll(bits, 7, axis=1)), np.roll(LTE.encode(bits), 21, 1))


@pytest.mark.parametrize(
    ("code", "length", "ebn0_db"), [(LTE, 40, 1.5), (LTE, 16, 1.5), (HALF, 40, 2), (HALF, 72, 2)]
)
def test_within_a_tenth_of_a_decibel_of_exhaustive_search(code, length, ebn0_db):
    searched = lost(lambda soft: exhaustive(code, soft), code, length, 6000, ebn0_db - 0.1)
    assert 100 < lost(code.decode, code, length, 6000, ebn0_db) <= searched


@pytest.mark.parametrize("puncture", [None, "110111"])
def test_clean_frames_of_every_length(puncture):
    code = fec.ConvolutionalCode(7, LTE.generators, puncture, termination="tail_biting")
    rng = np.random.default_rng(1)
    for length in range(6, 100):
        bits = rng.integers(2, size=(length % 40 + 1, length))
        assert np.array_equal(code.decode_hard(code.encode(bits)), bits), length


@pytest.mark.parametrize("length", [12, 50])
def test_known_bits_hold_at_both_ends(backend, length):
    known = np.full(length, -1)
    known[[0, 3, -1]] = 1, 0, 1
    soft = np.random.default_rng(2).integers(-99, 100, (9, 3 * length), np.int8)
    assert np.all(LTE.decode(soft, known)[:, known >= 0] == [1, 0, 1])


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: LTE.encode([1] * 5), "at least 6 bits, got 5"),
        (lambda: LTE.decode(np.ones(15)), "such as 18 for 6 message bits, got 15"),
        (lambda: LTE.decode_list(np.ones(120), 2), "not supported for a tail_biting code"),
        (lambda: LTE.stream_decoder(), "without tail_biting"),
    ],
)
def test_what_is_unsupported_is_named(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
