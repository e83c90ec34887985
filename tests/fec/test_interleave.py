import numpy as np
import pytest

from mcacore import fec


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8", "c16", "?"])
def test_any_permutation_at_every_small_size(backend, dtype):
    rng = np.random.default_rng(0)
    for frames, length in [(70 - size, size) for size in range(71)] + [(33, 500)]:
        order = rng.permutation(length)
        values = rng.integers(256, size=(frames, length)).astype(dtype)
        interleaver = fec.Interleaver(order)
        assert np.array_equal(interleaver.interleave(values), values[:, order])
        assert np.array_equal(interleaver.deinterleave(values[:, order]), values)


def test_blocks_are_written_by_rows_and_read_by_columns():
    assert fec.Interleaver.block(2, 3).permutation.tolist() == [0, 3, 1, 4, 2, 5]
    assert fec.Interleaver.block(2, 4, group=2).permutation.tolist() == [0, 1, 4, 5, 2, 3, 6, 7]


def test_flex_sends_bit_0_of_eight_words_first(backend):
    for word, bit in [(0, 0), (7, 0), (0, 1), (3, 17), (7, 31)]:
        words = np.zeros(8, np.uint32)
        words[word] = 1 << bit
        bits = fec.interleave_words(words)
        assert np.flatnonzero(bits).tolist() == [8 * bit + word]
        assert np.array_equal(fec.deinterleave_words(bits), words)
        assert np.flatnonzero(fec.Interleaver.block(8, 32).deinterleave(bits)) == 32 * word + bit


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: fec.Interleaver([0, 0, 1]), "each number from 0 to 2 once"),
        (lambda: fec.Interleaver([[0, 1]]), "each number from 0 to 1 once"),
        (lambda: fec.Interleaver([1, 0]).interleave([1, 2, 3]), "2 values on its last axis"),
        (lambda: fec.Interleaver.block(2, 3, group=2), "multiple of group"),
        (lambda: fec.interleave_words([2**32] * 8), r"from 0 to 2\*\*32 - 1"),
        (lambda: fec.deinterleave_words(np.arange(256, dtype=np.uint8) // 255 * 2), "0 or 1"),
    ],
)
def test_bad_input_says_what_was_expected(backend, call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
