"""One huge sample must not blind a receiver, by whichever way the samples reach it."""

from functools import cache

import numpy as np
import pytest

from mcacore import air, dsp
from mcacore.dsp.propagation import add_noise
from tests.cli.scenes import RATE, capture, contents, signal_of
from tests.io.files import saved

SYSTEMS = ["mca", "flex", "pocsag", "t86", "t79"]
LEAD_S = 0.05
WAYS = {  # the rate, and the carriers to decode; the signal is on the first
    "direct": (RATE, [0]),
    "resampler": (37_500, [0]),
    "decimator": (600_000, [0]),
    "tuner": (250_000, [50_000]),
    "channeliser": (250_000, [50_000, -75_000, 0]),
}


@cache
def twice(system, way):
    """Two transmissions, and the place of the middle of the gap between them."""
    rate, offsets = WAYS[way]
    once = np.pad(signal_of(system), round(LEAD_S * RATE))
    return capture({offsets[0]: np.tile(once, 2)}, rate), round(len(once) * rate / RATE)


def heard(tmp_path, samples, system, rate, **options):
    path = saved(tmp_path / ("x.cf32" if samples.dtype.kind == "c" else "x.f32"), samples.tobytes())
    return contents(air.decode(path, system, sample_rate=rate, **options))


def spoilt(samples, places, size):
    samples = samples.copy()
    samples[places] = size
    return samples


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_nothing_is_lost_after_one_at_the_start_or_in_the_stream(tmp_path, system, way):
    (rate, offsets), (samples, gap) = WAYS[way], twice(system, way)
    clean = heard(tmp_path, samples, system, rate, offsets=offsets)
    assert len(clean) >= 2
    for size in 1e4, 1e13, 3e38:
        wild = spoilt(samples, [0, gap], size)
        assert heard(tmp_path, wild, system, rate, offsets=offsets) == clean, size


@pytest.mark.parametrize("way", ["direct", "channeliser"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_one_inside_a_transmission_costs_a_record_at_most(tmp_path, system, way):
    (rate, offsets), (samples, gap) = WAYS[way], twice(system, way)
    clean = heard(tmp_path, samples, system, rate, offsets=offsets)
    got = heard(tmp_path, spoilt(samples, gap // 2, 1e13), system, rate, offsets=offsets)
    assert len(got) >= len(clean) - 1
    assert got[-(len(clean) // 2) :] == clean[-(len(clean) // 2) :]


@pytest.mark.parametrize("rate", [11_025, RATE, 192_000])
@pytest.mark.parametrize("system", ["flex", "pocsag"])
def test_audio(tmp_path, system, rate):
    signal = signal_of(system)
    resampler = dsp.Resampler(RATE, rate)
    audio = np.pad(resampler.feed(np.angle(signal[1:] * signal[:-1].conj())), rate // 10)
    audio = add_noise(np.tile(audio, 2), 1e-4, seed=1)
    clean = heard(tmp_path, audio, system, rate)
    assert len(clean) >= 2
    assert heard(tmp_path, spoilt(audio, [0, len(audio) // 2], 1e13), system, rate) == clean


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_scan_still_finds_the_carrier(tmp_path, system):
    samples, gap = twice(system, "tuner")
    path = saved(tmp_path / "x_250k.cf32", spoilt(samples, [0, gap // 2, gap], 1e13).tobytes())
    assert [carrier["system"] for carrier in air.scan(path)] == [system]
