"""The channel models against theory."""

import numpy as np
import pytest
from scipy import special

from mcacore import dsp
from mcacore.dsp import propagation
from tests.dsp.signals import assert_close, assert_same_bits, noise, tone


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def test_noise_is_white_circular_and_of_the_stated_power():
    samples = propagation.white_noise(100_000, 3, seed=1)
    assert power(samples) == pytest.approx(3, rel=0.02)
    assert abs(np.mean(samples**2)) < 0.05
    assert abs(np.mean(samples[1:] * samples[:-1].conj())) < 0.05
    real = propagation.add_noise(np.ones(100_000), 3, seed=1)
    assert (real.dtype, real.var()) == (np.float32, pytest.approx(3, rel=0.02))


@pytest.mark.parametrize("fading", [False, True])
def test_16qam_bit_errors_are_as_theory_says(fading):
    bits, snr = np.random.default_rng(0).integers(2, size=400_000, dtype=np.uint8), 20
    gains = propagation.rayleigh_gains(100_000, 4000, 400, seed=1) if fading else 1
    received = propagation.add_noise(dsp.qam16_map(bits) * gains, 10 / snr, seed=2)
    margins = np.array([1, 9, 25]) * snr / 10
    tails = 1 - np.sqrt(margins / (1 + margins)) if fading else special.erfc(np.sqrt(margins))
    errors = np.mean((dsp.qam16_demap(received / gains) < 0) != bits)
    assert errors == pytest.approx(tails @ [3, 2, -1] / 8, rel=0.04)


def test_fading_has_clarkes_statistics():
    gains = propagation.rayleigh_gains((20, 40_000), 8000, 70, seed=1)
    assert power(gains) == pytest.approx(1, rel=0.04)
    assert np.mean(np.abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.05)
    for lag in (10, 44, 70, 128, 300):
        correlation = np.mean(gains[:, lag:] * gains[:, :-lag].conj()) / power(gains)
        assert correlation == pytest.approx(special.j0(2 * np.pi * 70 * lag / 8000), abs=0.03)
    upward = np.sum(np.diff((np.abs(gains) > 0.5).astype(np.int8)) > 0) / 100
    assert upward == pytest.approx((2 * np.pi) ** 0.5 * 70 * 0.5 * np.exp(-0.25), rel=0.04)


def test_short_bursts_fade_as_long_signals_do():
    gains = propagation.rayleigh_gains((1500, 30), 4000, 40, seed=1)
    assert power(gains[:, 0]) == pytest.approx(1, rel=0.1)
    assert np.mean(gains[:, 25] * gains[:, 0].conj()) == pytest.approx(
        special.j0(np.pi / 2), abs=0.08
    )


@pytest.mark.parametrize("doppler", [0, 1e-9])
def test_without_doppler_the_gain_is_constant(doppler):
    gains = propagation.rayleigh_gains((2, 50), 8000, doppler, seed=1)
    assert_close(gains, gains[:, :1].repeat(50, axis=1), 0.01)
    assert gains[0, 0] != gains[1, 0]


def test_two_paths_decorrelate_frequencies_as_their_delay_says():
    low, high = (
        propagation.two_path(tone(hz, 48_000, 100_000), 48_000, 3000, 10e-6, seed=1)
        / tone(hz, 48_000, 100_000)
        for hz in (-10_000, 10_000)
    )
    assert power(low) == pytest.approx(1, rel=0.04)
    assert np.mean(high * low.conj()) == pytest.approx((1 + np.exp(-0.4j * np.pi)) / 2, abs=0.04)


def test_a_seed_fixes_the_channel():
    def channel(seed):
        return propagation.two_path(noise(500), 8000, 70, 1e-4, seed=seed, echo_db=-3)

    assert_same_bits(channel(5), channel(np.random.default_rng(5)))
    assert not np.allclose(channel(5), channel(6))


@pytest.mark.parametrize("delay", [0, 3, -2, 0.3, -7.75])
def test_delay(delay):
    samples = tone(0.44, 1, 300)
    wanted = samples * np.exp(-2j * np.pi * 0.44 * delay)
    assert_close(propagation.delayed(samples, delay)[50:-50], wanted[50:-50], 1e-4)
    assert not propagation.delayed(samples, delay + 1000).any()


def test_carrier_and_clock_offsets():
    samples = tone(5000, 48_000, 20_000)
    assert_close(propagation.carrier_offset(samples, 48_000, -2600), tone(2400, 48_000, 20_000))
    recorded = propagation.clock_offset(samples, 200)
    assert_close(recorded[99:-99], tone(5000, 48_000 * 1.0002, 20_004)[99:-99], 3e-4)
