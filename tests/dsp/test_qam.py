import numpy as np
import pytest

from mcacore import dsp, fec
from tests.dsp.signals import assert_close, noise

NIBBLES = np.unpackbits(np.arange(16, dtype=np.uint8)[:, None], axis=1)[:, 4:]


def test_the_map_is_table_3_3_2(backend):
    bits = [0, 0, 0, 1, 1, 1, 1, 0, 1, 0, 0, 0]
    assert dsp.qam16_map(bits).tolist() == [3 + 1j, -1 - 3j, -3 + 3j]


def test_soft_bits_are_differences_of_squared_distances(backend):
    points = dsp.qam16_map(NIBBLES)[:, 0]
    for count in [*range(35), 1100]:
        symbols, weights = 3 * noise(count), np.abs(noise(count, seed=1))
        distances = np.abs(symbols[:, None, None] - points) ** 2
        nearest = [np.where(bit == NIBBLES.T, distances, np.inf).min(axis=-1) for bit in (0, 1)]
        wanted = ((nearest[1] - nearest[0]) * weights[:, None]).ravel()
        assert_close(dsp.qam16_demap(symbols, weights), wanted)


def test_int8_rounds_and_clips(backend):
    soft = dsp.qam16_demap([3 - 1j, 0.125 + 0.375j, 1e30 - 1e30j], dtype=np.int8)
    assert soft.dtype == np.int8
    assert soft.tolist() == [16, 4, -4, -4, 0, -8, 2, -6, 127, 127, -127, 127]


def test_weights_broadcast():
    symbols = noise((3, 5))
    by_row = dsp.qam16_demap(symbols, [[1], [0], [2]])
    assert np.array_equal(by_row, dsp.qam16_demap(symbols) * [[1], [0], [2]])


@pytest.mark.parametrize("dtype", [np.float32, np.int8])
def test_the_demappers_sign_is_the_decoders(dtype):
    code = fec.ConvolutionalCode(constraint_length=6, generators=(0o65, 0o57))
    bits = np.random.default_rng(0).integers(2, size=(4, 95), dtype=np.uint8)
    received = dsp.propagation.add_noise(dsp.qam16_map(code.encode(bits)), 0.7, seed=1)
    assert np.array_equal(code.decode(dsp.qam16_demap(received, 2, dtype=dtype)), bits)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: dsp.qam16_map([0, 1, 0]), ValueError, "in fours"),
        (lambda: dsp.qam16_map(np.uint8([0, 1, 0, 2])), ValueError, "0 or 1"),
        (lambda: dsp.qam16_map([0.0, 1, 0, 1]), TypeError, "integer or bool"),
        (lambda: dsp.qam16_demap([1.0]), TypeError, "complex"),
        (lambda: dsp.qam16_demap([np.nan + 0j]), ValueError, "symbols must be finite"),
        (lambda: dsp.qam16_demap([1j], np.inf), ValueError, "weights must be finite"),
        (lambda: dsp.qam16_demap([1j], [1, 2]), ValueError, "weights must fit"),
        (lambda: dsp.qam16_demap([1j], 1j), TypeError, "weights must be real"),
        (lambda: dsp.qam16_demap([1j], dtype=np.uint8), TypeError, "float32 or int8"),
    ],
)
def test_bad_arguments(backend, call, error, words):
    with pytest.raises(error, match=words):
        call()
