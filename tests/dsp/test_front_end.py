"""The stage for outliers, DC and level that the receivers share."""

import numpy as np
import pytest

from mcacore.dsp._front_end import FrontEnd, levelled
from mcacore.dsp.convert import SampleConverter


def noise(*shape):
    parts = np.random.default_rng(1).normal(size=(*shape, 2)).astype(np.float32)
    return parts.view(np.complex64)[..., 0]


def cleaned(samples, cuts=(), **options):
    front = FrontEnd(rows=samples.shape[:-1], **options)
    pieces = []
    for piece in [*np.split(samples, cuts, axis=-1), None]:
        front.finish() if piece is None else front.feed(piece)
        pieces.append(front.view().copy())
        front.discard(front.end)
    return np.concatenate(pieces, axis=-1)


@pytest.mark.parametrize("level", [1e-20, 1, 1e20])
def test_only_the_outliers_change(level):
    samples = noise(9000) * np.float32(level)
    expected = samples.copy()
    wild = np.r_[0, 2000:2100, 5000, 8999]
    samples[wild], expected[wild] = 100 * level, 0
    samples[7000], expected[7000] = np.nan, 0
    np.testing.assert_array_equal(cleaned(samples), expected)


@pytest.mark.parametrize("floor", [0, 1e-6])
def test_a_short_burst_is_no_outlier(floor):
    for start in range(1000, 1128, 9):
        samples = noise(3000) * np.float32(floor)
        samples[start : start + 200] = noise(200)
        np.testing.assert_array_equal(cleaned(samples), samples)


@pytest.mark.parametrize("place", [0, 5000])
@pytest.mark.parametrize(
    ("format", "dtype", "size"), [("cf32", "f4", 1e13), ("cs16", "i2", 32_767)]
)
def test_an_outlier_is_not_taken_for_dc(format, dtype, size, place):
    values = (3 * noise(20_000).view(np.float32) + 10).round().astype(dtype)
    expected = SampleConverter(format, dc_samples=5000).feed(values)
    values[2 * place] = size
    error = abs(SampleConverter(format, dc_samples=5000).feed(values) - expected)
    assert np.delete(error, place).max() < 0.2 * expected[2000:].std()


def test_a_steady_stream_is_not_delayed():
    front = FrontEnd(removes_dc=True)
    front.feed(noise(1001))
    assert front.end == 1001


def test_dc_goes_but_not_from_silence_and_a_burst_is_not_taken_for_it():
    quiet = noise(40_000)
    quiet[20_000:22_000] = 1000 + 1000 * noise(2000)
    samples = quiet + np.complex64(5 - 3j)
    samples[30_000:31_000] = quiet[30_000:31_000] = 0
    error = abs(cleaned(samples, removes_dc=True) - quiet)
    assert error.max() < 0.4
    assert error[10_000:].max() < 0.05
    assert not error[30_000:31_000].any()


def test_the_result_does_not_depend_on_the_cuts():
    rng = np.random.default_rng(2)
    samples = noise(2, 30_000) + np.complex64(2)
    samples[:, 9000:12_000] *= 1000
    samples[rng.integers(2, size=20), rng.integers(30_000, size=20)] = 1e9
    cuts = np.sort([0, 1, 2, *rng.integers(30_000, size=500)])
    whole = cleaned(samples, removes_dc=True)
    np.testing.assert_array_equal(cleaned(samples, cuts, removes_dc=True), whole)


@pytest.mark.parametrize("level", [1e-30, 1, 1e29])
def test_a_levelled_window_has_unit_power(level):
    window = (noise(4000) + np.complex64(1)) * np.float32(level)
    assert np.mean(abs(levelled(window)) ** 2) == pytest.approx(1, rel=1e-4)
    assert abs(levelled(window, own_mean=0.01).mean()) < 1e-5
    assert abs(levelled(window, own_mean=0.5).mean()) > 0.5
