import math
from fractions import Fraction

import numpy as np
import pytest

from mcacore import dsp
from tests.dsp.signals import assert_close, decibels, noise, run, tone

RATES = [
    (2_400_000, 48_000),
    (2_048_000, 48_000),
    (250_000, 48_000),
    (44_100, 48_000),
    (48_000, 240_000),
    (48_000, 48_000.96),
    (1e6 / 3, 12_345.678),
    (10e6, 9_600),
]


def tones_out(stream, frequencies, input_rate, output_rate):
    """A row of output for each tone: 140 samples at the lower rate."""
    count = int(140 * input_rate / min(input_rate, output_rate))
    out = run(stream, tone(np.reshape(frequencies, (-1, 1)), input_rate, count))
    edge = out.shape[1] * 2 // 5
    return out[:, edge:-edge], slice(edge, out.shape[1] - edge)


@pytest.mark.parametrize(("input_rate", "output_rate"), RATES)
def test_tones_in_the_band_come_out_on_time_with_gain_one(input_rate, output_rate):
    offset, hz = 0.21 * input_rate, np.array([-0.4, 0.03, 0.4]) * min(input_rate, output_rate)
    tuner = dsp.Tuner(input_rate, output_rate, offset=offset)
    out, steady = tones_out(tuner, offset + hz, input_rate, output_rate)
    assert_close(out, tone(hz[:, None], output_rate, steady.stop)[:, steady], 4e-4)


@pytest.mark.parametrize(("input_rate", "output_rate"), RATES[:3])
def test_nothing_aliases_into_the_band(input_rate, output_rate):
    hz = np.geomspace(0.6 * output_rate, input_rate / 2, 40)
    out, _ = tones_out(dsp.Resampler(input_rate, output_rate), hz, input_rate, output_rate)
    assert decibels(out).max() < -80


@pytest.mark.parametrize("input_rate", [48_000, 250_000, 22_050])
def test_stopband_makes_it_a_channel_filter(input_rate):
    resampler = dsp.Resampler(input_rate, 48_000, bandwidth=10_000, stopband=16_000)
    out, _ = tones_out(resampler, [5000, -8000, 8100, 10_000], input_rate, 48_000)
    assert np.abs(np.abs(out[0]) - 1).max() < 4e-4
    assert decibels(out[1:]).max() < -80


@pytest.mark.parametrize(("input_rate", "output_rate"), RATES)
def test_output_length(input_rate, output_rate):
    resampler = dsp.Resampler(input_rate, output_rate, bandwidth=2000)
    for count in (0, 1, 2, 49, 50, 51, 1001):
        wanted = math.ceil(count * Fraction(output_rate) / Fraction(input_rate))
        assert len(run(resampler, np.ones(count))) == wanted


def test_real_samples_stay_real_unless_mixed():
    audio = (noise(900, real=True) * 5000).astype(np.int16)
    out = run(dsp.Tuner(22_050, 12_800), audio)
    assert out.dtype == np.float32
    assert_close(out, run(dsp.Tuner(22_050, 12_800), audio + 0j).real)
    assert run(dsp.Tuner(22_050, 12_800, offset=100), audio).dtype == np.complex64


def test_nothing_to_do_costs_no_copy():
    samples = noise(100)
    assert dsp.Tuner(48_000, 48_000.0, bandwidth=20_000).feed(samples) is samples


def test_a_tuner_blanks_samples_that_would_overflow():
    junk = np.full(3000, 3e38, np.complex64)
    assert not run(dsp.Tuner(2_400_000, 48_000, offset=1e5), junk).any()


@pytest.mark.parametrize(
    ("input_rate", "output_rate", "offsets"),
    [
        (2_400_000, 48_000, (np.arange(80) - 39.5) * 25_000),
        (2_048_000, 48_000, [-1_024_000, -333_333.3, -8_000, 8_000, 28_001, 1_000_001]),
        (250_000, 48_000, [-75_000, -50_000, 0, 25_000, 100_000]),
        (96_000, 64_000, [-25_000, 0, 12_500, 25_000]),
        (1_000_000, 16_000, [123_456]),
    ],
)
def test_each_channel_holds_its_own_tones_and_no_others(input_rate, output_rate, offsets):
    offsets, count = np.array(offsets), 150 * input_rate // output_rate + 1
    hz = np.resize([3900, -3900, 700], len(offsets))
    apart = np.abs(offsets + hz - offsets[:, None])  # [channel, tone]
    assert ((apart <= 4000) | (apart >= 8000)).all()
    capture = tone((offsets + hz)[:, None], input_rate, count).sum(axis=0)
    bank = dsp.Channeliser(input_rate, output_rate, offsets, bandwidth=8000, stopband=16_000)
    out = run(bank, capture)
    assert out.shape == (len(offsets), math.ceil(count * output_rate / input_rate))
    for channel, offset in enumerate(offsets):
        heard = (offsets + hz - offset)[apart[channel] <= 4000]
        wanted = tone(heard[:, None], output_rate, out.shape[1]).sum(axis=0)
        assert_close(out[channel, 60:-60], wanted[60:-60], 6e-4)


def test_a_channeliser_rejects_a_strong_carrier_anywhere_else():
    offsets = np.arange(-8, 8) * 61_003.0
    bank = dsp.Channeliser(1_200_000, 48_000, offsets)
    for hz in np.linspace(-600_000, 600_000, 23):
        out = run(bank, tone(hz, 1_200_000, 2500))[:, 40:-40]
        assert decibels(out[np.abs(offsets - hz) > 28_800]).max() < -80


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dsp.Resampler(0, 1), "input_rate must be above 0"),
        (lambda: dsp.Resampler(1, np.inf), "output_rate must be finite"),
        (lambda: dsp.Resampler(1e12, 1), "factor of 1e"),
        (lambda: dsp.Resampler(2, 1, bandwidth=0.5, stopband=0.5), "above the bandwidth"),
        (lambda: dsp.Resampler(2, 1, bandwidth=0.5, stopband=0.5 + 1e-12), "limit"),
        (lambda: dsp.Tuner(100, 10, offset=51), "offset must be from -50 to 50"),
        (lambda: dsp.Channeliser(100, 10, [0, -60]), "offsets must be from -50 to 50, got -60"),
        (lambda: dsp.Channeliser(100, 10, []), "list of frequencies"),
        (lambda: dsp.Channeliser(100, 10, [0]).feed(np.ones((2, 2))), "one axis"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words):
        make()
