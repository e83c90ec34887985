import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from mcacore import dsp
from tests.dsp.signals import assert_close, assert_same_bits, noise, run

RATIOS = [(1, 1), (1, 2), (1, 3), (1, 8), (1, 12), (1, 700), (8, 1), (5, 1), (3, 2), (4, 6), (2, 8)]


def scipy_upfirdn(taps, samples, up, down):
    return signal.upfirdn(np.asarray(taps) * np.ones(1), samples, up, down)


@pytest.mark.parametrize("real", [False, True])
def test_upfirdn_is_scipys(backend, real):
    samples = noise((2, 300), real=real)
    for up, down in RATIOS:
        for length in (1, 4, 129, 400):
            taps = noise(length, seed=1, real=True)
            got = dsp.upfirdn(taps, samples, up, down)
            assert got.dtype == samples.dtype
            assert_close(got, scipy_upfirdn(taps, samples, up, down))


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 8), (8, 1), (3, 2)])
def test_every_length_up_past_two_vectors(backend, up, down):
    taps = dsp.rrc_taps(0.2, 8, 4)
    assert dsp.upfirdn(taps, np.zeros((3, 0), np.complex64), up, down).shape == (3, 0)
    assert dsp.upfirdn(taps, np.zeros((0, 1), np.complex64), up, down).shape[0] == 0
    for length in range(1, 36):
        samples = noise(length, seed=length)
        assert_close(dsp.upfirdn(taps, samples, up, down), scipy_upfirdn(taps, samples, up, down))


@pytest.mark.parametrize("real", [False, True])
def test_complex_taps(real):
    taps, samples = noise(21), noise(100, seed=1, real=real)
    got = dsp.upfirdn(taps, samples, 2, 3)
    assert_close(got, scipy_upfirdn(taps, samples, 2, 3))
    assert_same_bits(run(dsp.Fir(taps, 2, 3), samples, [7, 50]), got)


@given(
    up=st.integers(1, 20),
    down=st.integers(1, 20),
    length=st.integers(1, 200),
    cuts=st.lists(st.integers(0, 200), max_size=8),
)
def test_a_stream_equals_one_call_bit_for_bit(up, down, length, cuts):
    taps, samples = noise(length, real=True), noise((2, 200), seed=1)
    assert_same_bits(
        run(dsp.Fir(taps, up, down), samples, cuts), dsp.upfirdn(taps, samples, up, down)
    )


def test_delay_and_tail_are_as_documented():
    fir = dsp.Fir(dsp.rrc_taps(0.2, 8, 16), up=8)
    out = fir.feed(np.eye(20)[0])
    assert (len(out), out.argmax(), len(fir.flush())) == (160, 64, 129 - 8)
    assert len(dsp.Fir(np.ones(9), 3, 4).feed(np.ones(11))) == 9


@pytest.mark.parametrize("shape", [(600_001,), (2, 300_000), (3000, 200)])
@pytest.mark.parametrize(("up", "down"), [(1, 8), (2, 1), (3, 7)])
def test_pieces_and_threads_leave_no_seams(shape, up, down):
    taps, samples = dsp.rrc_taps(0.2, 8, 4), np.resize(noise(10_007), shape)
    assert_same_bits(
        dsp.upfirdn(taps, samples, up, down, workers=2), run(dsp.Fir(taps, up, down), samples)
    )


@pytest.mark.parametrize("shape", [(3_000_000,), (3000, 1000)])
def test_input_of_another_dtype_is_not_copied_whole(shape):
    samples = np.zeros(shape, np.complex128)
    tracemalloc.start()
    out = dsp.upfirdn(np.ones(9), samples, down=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - out.nbytes < 4e6


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 8), (1, 5000), (3, 1), (2, 3)])
def test_nan_is_found_even_where_no_output_reads_it(backend, up, down):
    for place in (0, 1234, 2499):
        samples = noise(2500)
        samples[place] = complex(0, np.nan)
        with pytest.raises(ValueError, match="samples must be finite"):
            dsp.upfirdn([1, 2, 3], samples, up, down)


def test_huge_but_finite_samples_are_filtered():
    assert dsp.upfirdn([0.5], np.float32([2e30])) == np.float32(1e30)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([], [1.0]), ValueError, "at least one value"),
        (([[1.0]], [1.0]), ValueError, "one axis"),
        (([np.inf], [1.0]), ValueError, "taps must be finite"),
        (([1.0], ["a"]), TypeError, "real or complex"),
        (([1.0], 1.0), ValueError, "at least one axis"),
        (([1.0], [1e300]), ValueError, "samples must be finite"),
        (([1.0], [1.0], 0), ValueError, "up must be from 1"),
        (([1.0], [1.0], 1, 2.5), TypeError, "down must be an integer"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        dsp.upfirdn(*arguments)
