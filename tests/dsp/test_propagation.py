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


def spectrum_at(samples, frequency, rate):
    middle = np.arange(len(samples) // 4, 3 * len(samples) // 4)
    return np.mean(samples[middle] * np.exp(-2j * np.pi * frequency * middle / rate))


@pytest.mark.parametrize("frequency", [-6000, 0, 1700])
def test_an_echo_has_the_frequency_response_of_two_rays(frequency):
    sent = np.exp(2j * np.pi * frequency * np.arange(4800) / 48_000)
    received = propagation.echo(sent, 48_000, 35e-6, -6, phase=1)
    expected = 1 + 10 ** (-6 / 20) * np.exp(1j - 2j * np.pi * frequency * 35e-6)
    assert spectrum_at(received, frequency, 48_000) == pytest.approx(expected, abs=1e-3)


def test_a_second_transmitter_and_a_neighbour_lie_at_their_offsets_and_levels():
    carrier = np.full(48_000, 2.0)
    both = propagation.simulcast(carrier, 48_000, 15e-6, -6, 2)
    assert abs(spectrum_at(both, 2, 48_000)) == pytest.approx(2 * 10 ** (-6 / 20), rel=1e-3)
    both = propagation.with_neighbour(carrier, np.full(50_000, 0.1), 48_000, -15_000, 30)
    assert abs(spectrum_at(both, -15_000, 48_000)) == pytest.approx(2 * 10**1.5, rel=1e-3)
    assert spectrum_at(both, 0, 48_000) == pytest.approx(2, rel=1e-3)


def test_a_wobble_has_the_side_bands_of_frequency_modulation():
    wobbling = propagation.wobble(np.ones(32_000), 8000, 25, 10)
    for order in range(4):
        level = abs(spectrum_at(wobbling, 10 * order, 8000))
        assert level == pytest.approx(abs(special.jv(order, 2.5)), abs=1e-3)


def test_one_crystal_moves_both_the_carrier_and_the_clock():
    sent = np.exp(2j * np.pi * 5000 * np.arange(96_000) / 96_000)
    recorded = propagation.crystal_error(sent, 96_000, 500, 60e6)
    assert len(recorded) == 96_048
    assert abs(spectrum_at(recorded, (5000 - 30_000) / 1.0005, 96_000)) == pytest.approx(1, 1e-3)


def test_the_channel_filter_keeps_a_strong_neighbour_from_capturing_the_discriminator():
    wanted = propagation.carrier_offset(np.ones(4800), 48_000, -4500)
    both = propagation.with_neighbour(wanted, np.ones(4800), 48_000, 12_500, 20)
    assert propagation.discriminated(both, 48_000)[500:-500] == pytest.approx(-4500, abs=20)
    assert np.median(propagation.discriminated(both, 48_000, 30_000)) > 10_000


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: propagation.with_neighbour(x, x[:5], 8000, 1000, 0), "needs 10 samples"),
        (lambda x: propagation.with_neighbour(x, 0 * x, 8000, 1000, 0), "silent"),
        (lambda x: propagation.with_neighbour(x, x, 8000, 15_000, 0), "offset"),
        (lambda x: propagation.crystal_error(x, 48_000, 50, 850e6), "beyond half"),
        (lambda x: propagation.wobble(x, 8000, 25, 0), "frequency"),
        (lambda x: propagation.lost_samples(x, 11, 1), "start"),
    ],
)
def test_a_model_refuses_what_it_cannot_do(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.ones(10))
