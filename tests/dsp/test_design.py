import numpy as np
import pytest

from mcacore import dsp
from tests.dsp.signals import assert_close, decibels


def pulse_from_spectrum(rolloff, times):
    """RCR STD-32A 3.3 (3), transformed by numerical integration."""
    f = (np.arange(4000) + 0.5) / 4000 * (1 + rolloff) / 2
    spectrum = np.cos(np.pi / (2 * rolloff) * np.maximum(f - (1 - rolloff) / 2, 0))
    pulse = np.cos(2 * np.pi * np.outer(times, f)) @ spectrum
    return pulse / np.linalg.norm(pulse)


# With 8 samples a symbol, roll-offs 0.25, 0.5 and 1 put a tap on the singular point T / 4a.
@pytest.mark.parametrize("rolloff", [0.2, 0.25, 0.25 + 1e-9, 0.25 - 1e-13, 0.35, 0.5, 1])
def test_rrc_is_the_transform_of_the_standards_spectrum(rolloff):
    taps = dsp.rrc_taps(rolloff=rolloff, samples_per_symbol=8, span=16)
    assert taps.dtype == np.float32
    assert_close(taps, pulse_from_spectrum(rolloff, np.arange(-64, 65) / 8))
    assert np.array_equal(taps, taps[::-1])
    assert np.sum(taps**2) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("rolloff", "limit_db"), [(0.2, -50), (0.5, -65), (1, -70)])
def test_two_rrc_filters_leave_little_intersymbol_interference(rolloff, limit_db):
    taps = dsp.rrc_taps(rolloff, 8, 32)
    at_symbols = np.convolve(taps, taps)[::8]
    assert at_symbols[32] == pytest.approx(1, abs=1e-6)
    assert decibels(np.linalg.norm(np.delete(at_symbols, 32))) < limit_db


@pytest.mark.parametrize(("sps", "span", "length"), [(3, 3, 10), (2.5, 4, 11), (4.27, 6, 25)])
def test_rrc_of_any_length_is_symmetric(sps, span, length):
    taps = dsp.rrc_taps(0, sps, span)
    assert len(taps) == length
    assert np.array_equal(taps, taps[::-1])


@pytest.mark.parametrize("attenuation", [30, 60, 80, 110])
@pytest.mark.parametrize(("passband", "stopband"), [(1, 2), (9, 11), (20, 30), (0.5, 12)])
def test_lowpass_meets_its_specification(passband, stopband, attenuation):
    taps = dsp.lowpass_taps(passband, stopband, 100, attenuation_db=attenuation)
    gain, hz = np.abs(np.fft.rfft(taps.astype(float), 8192)), np.fft.rfftfreq(8192, 0.01)
    assert len(taps) % 2 == 1
    assert decibels(gain[hz >= stopband]).max() < -attenuation
    assert decibels(gain[hz <= passband] - 1).max() < 6 - attenuation


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: dsp.rrc_taps(1.1, 8, 16), ValueError, "rolloff must be from 0 to 1"),
        (lambda: dsp.rrc_taps(np.nan, 8, 16), ValueError, "rolloff must be finite"),
        (lambda: dsp.rrc_taps("0.2", 8, 16), TypeError, "rolloff must be a real number"),
        (lambda: dsp.rrc_taps(0.2, 0, 16), ValueError, "samples_per_symbol must be above 0"),
        (lambda: dsp.rrc_taps(0.2, 1e6, 1e6), ValueError, "limit"),
        (lambda: dsp.lowpass_taps(10, 5, 100), ValueError, "above the passband"),
        (lambda: dsp.lowpass_taps(10, 10 + 1e-9, 100), ValueError, "limit"),
    ],
)
def test_impossible_designs_are_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
