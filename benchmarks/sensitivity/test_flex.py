"""The share of exact 40-character pages, beside multimon-ng behind its best low-pass filter.

An SNR is taken over the whole band: 11,025 Hz of audio, or the 22,050 Hz of I/Q.
"""

from functools import cache, partial

import numpy as np
import pytest
import soundfile

from mcacore import flex, pocsag
from mcacore.dsp import propagation
from tests.flex.signals import (
    MODES,
    RATE,
    decode,
    encode,
    full_frames,
    heard,
    multimon_pages,
    random_pages,
    tally,
    through_a_discriminator,
    with_noise,
)

TARGET_DB = dict(zip(MODES, (-2, 1, 8, 10), strict=True))
PHASES = dict(zip(MODES, (1, 2, 2, 4), strict=True))
CORNERS_HZ = {  # of the low-pass filters before multimon-ng; the best counts, in each run
    "1600/2": (None, 1000, 1400, 2200),
    "3200/2": (None, 2000, 2800, 4000),
    "3200/4": (None, 1400, 2200, 3400),
    "6400/4": (None, 2600, 3400, 4800),
    "POCSAG512": (300, 400, 550),
    "POCSAG1200": (700, 900, 1200),
    "POCSAG2400": (1400, 1800, 2400),
}
# Where each sweep starts: with noise in the audio, and with noise on the carrier.
START_DB = dict(zip(CORNERS_HZ, (-7, -4, 0, 3, -11, -7, -4), strict=True))
CARRIER_START_DB = dict(zip(CORNERS_HZ, (-6, -3, -6, -2, -9, -6, -3), strict=True))
HIGHEST_DB = 30


@cache
def signal(mode, audio=True):
    pages = full_frames(mode, 40 // PHASES[mode]) if mode in MODES else random_pages(100, mode=mode)
    return pages, encode(pages, RATE, flex if mode in MODES else pocsag, audio=audio)


def ours(mode):
    return lambda samples: heard(decode(samples, RATE, flex if mode in MODES else pocsag))


@pytest.fixture
def multimon(program):
    def reader(mode, pages):
        def read(samples):
            run = partial(multimon_pages, program("multimon-ng"), samples, mode)
            tried = map(run, CORNERS_HZ[mode])
            return max(tried, key=lambda received: tally(pages, received)[0])

        return read

    return reader


def threshold_db(read, pages, channel, start_db):
    """The SNR at which 90 % are exact, interpolated between steps of 1 dB up from `start_db`."""
    before = None
    for snr_db in range(start_db, HIGHEST_DB):
        share = tally(pages, read(channel(snr_db, seed=snr_db + 99)))[0] / len(pages)
        if share >= 0.9:
            assert before is not None, "the sweep must start below the threshold"
            return snr_db - (share - 0.9) / (share - before)
        before = share
    return np.inf


@pytest.mark.parametrize("mode", CORNERS_HZ)
def test_noise_in_the_audio(figure, multimon, mode):
    pages, clean = signal(mode)
    channel = partial(with_noise, clean)
    own = threshold_db(ours(mode), pages, channel, START_DB[mode])
    peer = threshold_db(multimon(mode, pages), pages, channel, START_DB[mode])
    figure(
        f"{mode}, noise in the audio, SNR for 90 % of pages",
        f"{own:+.1f} dB",
        peer=f"multimon-ng, filtered: {peer:+.1f} dB",
        target=f"{TARGET_DB[mode]:+} dB" if mode in MODES else "",
        met=own <= TARGET_DB[mode] if mode in MODES else None,
    )


@pytest.mark.parametrize("mode", CORNERS_HZ)
def test_noise_on_the_carrier(figure, multimon, mode):
    pages, clean = signal(mode, audio=False)
    channel, start_db = partial(through_a_discriminator, clean), CARRIER_START_DB[mode]
    direct = threshold_db(ours(mode), pages, partial(with_noise, clean), start_db)
    own = threshold_db(ours(mode), pages, channel, start_db + 1)
    peer = threshold_db(multimon(mode, pages), pages, channel, int(own) - 1)
    figure(
        f"{mode}, noise on the carrier, SNR for 90 % of pages",
        f"{own:+.1f} dB through a discriminator, {direct:+.1f} dB from I/Q",
        peer=f"multimon-ng, filtered: {peer:+.1f} dB",
    )


@pytest.mark.parametrize("doppler", [2, 8, 20])
@pytest.mark.parametrize("mode", CORNERS_HZ)
def test_fading_through_a_discriminator(figure, multimon, mode, doppler):
    pages, clean = signal(mode, audio=False)
    counts = []
    for snr_db in (10, 15, 20):
        samples = through_a_discriminator(clean, snr_db, doppler, seed=snr_db + doppler)
        counts.append([tally(pages, read(samples)) for read in (ours(mode), multimon(mode, pages))])
    exact, wrong = np.transpose(counts)
    own, peer = (
        f"{len(pages) * len(counts) - exact[n].sum()} lost, {wrong[n].sum()} wrong" for n in (0, 1)
    )
    figure(
        f"{mode}, {doppler} Hz Rayleigh fading at 10, 15 and 20 dB, {len(pages)} pages each",
        own,
        peer=f"multimon-ng, filtered: {peer}",
        target="no more lost at any SNR",
        met=(exact[0] >= exact[1]).all(),
    )


@pytest.mark.parametrize("mode", ["1600/2", "6400/4", "POCSAG2400"])
def test_lost_samples(figure, mode):
    """Half of the gaps are of a few symbols, which are the hardest to notice."""
    rng, wrong = np.random.default_rng(0), 0
    pages = full_frames(mode, 2) if mode in MODES else random_pages(4, mode=mode)
    clean = encode(pages, RATE, flex if mode in MODES else pocsag)
    for run in range(500):
        gap = rng.integers(len(clean)), rng.integers(1, 60 if run % 2 else 8000)
        samples = with_noise(propagation.lost_samples(clean, *gap), 15, run)
        wrong += tally(pages, ours(mode)(samples))[1]
    figure(f"{mode}, wrong pages from 500 gaps", str(wrong), target="0", met=not wrong)


@pytest.mark.parametrize("mode", MODES)
def test_flex_at_the_target_with_clock_and_tuning_error(figure, mode):
    pages, clean = signal(mode)
    counts = []
    for seed in range(16):
        ppm, hertz = 500 * (-1) ** seed, 2000 * (-1) ** (seed // 2)
        noisy = with_noise(propagation.clock_offset(clean, ppm), TARGET_DB[mode], seed)
        counts.append(tally(pages, ours(mode)(noisy + 0.5 * hertz / 4800)))
    (exact, wrong), sent = np.sum(counts, axis=0), len(pages) * len(counts)
    figure(
        f"FLEX {mode} at {TARGET_DB[mode]:+} dB, ±500 ppm, ±2 kHz",
        f"{exact:,} of {sent:,} exact, {wrong} wrong",
        target="90 %, under 1 in 1,000",
        met=exact >= 0.9 * sent and wrong < sent / 1000,
    )


def test_wrong_pages_where_half_are_lost(figure):
    for system, points in (
        ("FLEX", dict(zip(MODES, (-7, -3.8, -0.8, 2.7), strict=True))),
        ("POCSAG", {"POCSAG2400": -3.7}),
    ):
        counts = [
            tally(signal(mode)[0], ours(mode)(with_noise(signal(mode)[1], snr_db, seed)))
            for mode, snr_db in points.items()
            for seed in range(20 // len(points))
        ]
        exact, wrong = np.sum(counts, axis=0)
        figure(
            f"{system}, wrong pages where about half are lost", f"{wrong} beside {exact:,} exact"
        )


def test_off_air_with_added_noise(figure, multimon, shared):
    path = shared / "vectors/flex/offair/p2000_test_alarm.flac"
    clean = soundfile.read(path, dtype="float32")[0]
    whole = [record for record in decode(clean) if "fragments" not in record]
    for name, samples in [("as recorded", clean), ("with noise at 0 dB", with_noise(clean, 0))]:
        readers = ours("1600/2"), multimon("1600/2", whole)
        own, peer = (tally(whole, read(samples))[0] for read in readers)
        work = f"FLEX off the air, {name}, exact of {len(whole)} unfragmented pages"
        figure(work, str(own), peer=f"multimon-ng, filtered: {peer}")
