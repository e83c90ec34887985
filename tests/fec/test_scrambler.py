import numpy as np
import pytest
from scipy.signal import max_len_seq

from mcacore import fec


def test_the_printed_starts(backend):
    assert "".join(map(str, fec.pn9(seed=0x1FF, length=32))) == "11111111100000111101111100010111"
    assert np.packbits(fec.pn9(289, 128)).tobytes().hex() == "84e5586f4dc8a15a7ec92df93533018c"


@pytest.mark.parametrize("tap", [4, 5])
def test_every_seed_agrees_with_scipy(backend, tap):
    patterns = fec.pn9(np.arange(512), 1100, tap=tap)
    assert not patterns[0].any()
    for seed in range(1, 512):
        state = [seed >> bit & 1 for bit in range(9)]
        assert np.array_equal(patterns[seed], max_len_seq(9, state, 1100, [9 - tap])[0])


def test_hard_and_soft_bits_of_every_small_length(backend):
    rng = np.random.default_rng(0)
    seeds = [1, 0x1FF, 77]
    patterns = fec.pn9(seeds, 140)
    for length in range(140):
        soft = rng.integers(-127, 128, (3, length), np.int8)
        pattern = patterns[:, :length]
        assert np.array_equal(fec.scramble(soft < 0, seeds), (soft < 0) ^ pattern)
        assert np.array_equal(fec.scramble_soft(soft, seeds), np.where(pattern, -soft, soft))
        assert np.array_equal(
            fec.scramble_soft(soft / 2, seeds), np.where(pattern, -soft, soft) / 2
        )


def test_the_most_negative_soft_bit_changes_sign(backend):
    assert fec.scramble_soft(np.full(3, -128, np.int8), 0b101).tolist() == [127, -128, 127]


def test_a_stream_resumes_from_the_next_nine_bits_of_the_pattern(backend):
    bits = np.random.default_rng(1).integers(2, size=700)
    for cut in (0, 1, 333, 700):
        seed = fec.pn9(5, cut + 9)[cut:] @ 2 ** np.arange(9)
        parts = fec.scramble(bits[:cut], 5), fec.scramble(bits[cut:], seed)
        assert np.array_equal(np.concatenate(parts), fec.scramble(bits, 5))


def test_seeds_broadcast_over_the_batch():
    scrambled = fec.scramble(np.zeros((2, 3, 9), np.uint8), [[4], [5]])
    assert (scrambled @ 2 ** np.arange(9)).tolist() == [[4] * 3, [5] * 3]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: fec.pn9(512, 9), "seed must be from 0 to 511"),
        (lambda: fec.pn9([1, -1], 9), "seed must be from 0 to 511"),
        (lambda: fec.pn9(1.5, 9), "seed must be an integer"),
        (lambda: fec.pn9(1, -1), "length must be at least 0"),
        (lambda: fec.pn9(1, 9, tap=3), "tap must be from 4 to 5"),
        (lambda: fec.scramble(np.ones((3, 9), bool), [1, 2]), "the batch's shape"),
        (lambda: fec.scramble(np.arange(3, dtype=np.uint8), 1), "must be 0 or 1"),
        (lambda: fec.scramble(np.arange(200, dtype=np.uint8) // 199 * 2, 1), "must be 0 or 1"),
        (lambda: fec.scramble_soft([1.0, np.inf], 1), "finite"),
    ],
)
def test_bad_input_says_what_was_expected(backend, call, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        call()
