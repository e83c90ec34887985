"""Mixing, FM discrimination and the conversion of raw samples."""

import numpy as np
import pytest

from mcacore import dsp
from mcacore.dsp.convert import SampleConverter, packed
from tests.dsp.signals import assert_close, assert_same_bits, noise, run, tone


def test_mixing_is_multiplying_by_a_tone(backend):
    for length in [*range(35), 3000]:
        samples = noise((2, length))
        wanted = samples * tone(np.array([[-700], [31_000.5]]), 48_000, length) * np.exp(2j)
        assert_close(dsp.mix(samples, [-700, 31_000.5], 48_000, phase=2), wanted, 2e-6)


def test_a_mixer_does_not_drift():
    mixer, ones = dsp.Mixer(1000, 48_000), np.ones(48 * 1001, np.complex64)
    for _ in range(200):
        last = mixer.feed(ones)
    assert_close(last, tone(1000, 48_000, len(ones)), 1e-6)


def test_mixing_needs_a_frequency_for_each_row():
    with pytest.raises(ValueError, match=r"leading axes \(2,\)"):
        dsp.mix(noise((2, 9)), [1, 2, 3], 10)


def test_the_discriminator_reads_every_frequency_at_any_level(backend):
    hz = np.linspace(-23_990, 23_990, 1001)
    for level in (1e-9, 1, 32_768):
        samples = level * np.exp(2j * np.pi * np.cumsum(hz) / 48_000)
        out = dsp.FmDiscriminator(48_000).feed(samples)
        assert out[0] == 0
        assert_close(out[1:], hz[1:], 1e-6)


def test_the_discriminator_on_the_axes_and_at_zero(backend):
    samples = np.complex64([-1 - 1j, 0, 0, 1, 1, 1j, 1, -1, 1, 1 + 1j, 3e30, 3e30j])
    out = dsp.FmDiscriminator(8).feed(samples)
    assert out[:11] == pytest.approx([0, 0, 0, 0, 0, 2, -2, 4, 4, 1, -1], abs=1e-6)
    assert np.isfinite(out).all()


def test_the_discriminator_needs_complex_samples():
    with pytest.raises(TypeError, match="complex"):
        dsp.FmDiscriminator(8).feed(np.ones(4))


@pytest.mark.parametrize(
    ("format", "raw", "wanted"),
    [
        ("cu8", np.uint8([0, 255]), (-127.5 + 127.5j) / 128),
        ("cs8", np.int8([-128, 64]), -1 + 0.5j),
        ("cs16", np.array([16384, -32768], ">i2"), 0.5 - 1j),
        ("cf32", np.float32([3, -0.25]), 3 - 0.25j),
        ("cf32", np.float32([3, np.nan]), 0),
        ("cf32", np.float32([-2e15, 1]), 0),
    ],
)
def test_raw_formats(backend, format, raw, wanted):
    assert SampleConverter(format).feed(np.tile(raw, 1100)).tolist() == [wanted] * 1100


@pytest.mark.parametrize(("format", "dtype"), [("cu8", np.uint8), ("cf32", np.float32)])
def test_dc_goes_within_a_block_however_the_input_is_cut(backend, format, dtype):
    wave = 30 * tone(1, 16, 6000)
    raw = (wave + 160 + 90j).view(float).round().astype(dtype)
    whole = SampleConverter(format, dc_samples=1e6).feed(raw)
    assert_close(whole[1024:], wave[1024:] / (128 if format == "cu8" else 1), 0.03)
    converter = SampleConverter(format, dc_samples=1e6)
    pieces = [converter.feed(piece) for piece in np.split(raw, [0, 2, 70, 2046, 2048, 5002])]
    assert_same_bits(np.concatenate(pieces), whole)


def test_a_step_of_dc_decays_with_the_time_constant():
    converter = SampleConverter("cf32", dc_samples=20_480)
    converter.feed(np.zeros(2 * 51_200, np.float32))
    converter.feed(np.full(2 * 5_120, np.nan, np.float32))
    out = converter.feed(np.ones(2 * 20_481, np.float32))
    assert out[0] == 1 + 1j
    assert out[-1].real == pytest.approx(np.exp(-1), rel=0.05)


@pytest.mark.parametrize(("format", "dtype"), [("cu8", "u1"), ("cs8", "i1"), ("cs16", ">i2")])
def test_a_tuner_reads_packed_samples_as_if_converted(backend, format, dtype):
    raw = np.random.default_rng(0).integers(-32768, 32768, 5000).astype(dtype)
    samples = SampleConverter(format).feed(raw)
    for rate, offset in [(50, 7), (4, 0), (1, 0), (0.5, 0.1)]:
        tuner = dsp.Tuner(rate, 1, offset=offset)
        assert_same_bits(run(tuner, packed(raw), [0, 3, 301]), run(tuner, samples))


def test_bad_raw_input():
    with pytest.raises(TypeError, match="uint8, int8 or int16"):
        packed(np.zeros(2))
    with pytest.raises(ValueError, match="format must be one of"):
        SampleConverter("cu4")
    with pytest.raises(TypeError, match="must be uint8"):
        SampleConverter("cu8").feed(np.zeros(2, np.int8))
    with pytest.raises(ValueError, match="pairs"):
        SampleConverter("cu8").feed(np.zeros(3, np.uint8))
