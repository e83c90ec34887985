"""The share of exact 40-character pages in white noise, beside multimon-ng on the same audio."""

import re
import subprocess
import warnings
from functools import cache

import numpy as np
import pytest
import soundfile

from mcacore import dsp, flex, pocsag
from mcacore.dsp import propagation
from tests.flex.signals import (
    MODES,
    RATE,
    decode,
    encode,
    full_frames,
    heard,
    random_pages,
    tally,
    with_noise,
)

TARGET_DB = dict(zip(MODES, (-2, 1, 8, 10), strict=True))
PHASES = dict(zip(MODES, (1, 2, 2, 4), strict=True))
POCSAG_START_DB = {"POCSAG512": -11, "POCSAG1200": -7, "POCSAG2400": -4}
IQ_RATE = 25_600
HIGHEST_DB = 30


@cache
def signal(mode, count=200, rate=RATE, audio=True):
    if mode in MODES:
        pages = full_frames(mode, count // (5 * PHASES[mode]))
        return pages, encode(pages, rate, audio=audio)
    pages = random_pages(count // 2, mode=mode)
    return pages, encode(pages, rate, pocsag, audio=audio)


def ours(mode, rate=RATE):
    return lambda samples: heard(decode(samples, rate, flex if mode in MODES else pocsag))


@pytest.fixture
def multimon(program):
    def reader(demodulator):
        def read(samples):
            pcm = (samples * (32767 / np.abs(samples).max())).astype("<i2").tobytes()
            command = [program("multimon-ng"), "-q", "-t", "raw", "-f", "alpha", "-a", demodulator]
            output = subprocess.run([*command, "-"], input=pcm, capture_output=True, check=False)
            if output.returncode:  # version 1.2 aborts on some damaged pages
                warnings.warn("multimon-ng stopped early in one run", stacklevel=1)
            text = output.stdout.decode("latin-1").replace("<NUL>", "")
            flex_lines = re.findall(r"\|(\d{9})\|ALN\|(.*)", text)
            pocsag_lines = re.findall(r"Address: +(\d+) .*? Alpha:   (.*)", text)
            return [(int(capcode), text) for capcode, text in flex_lines + pocsag_lines]

        return read

    return reader


def threshold_db(read, pages, clean, start_db, step_db=1):
    """The SNR at which 90 % are exact, interpolated between steps up from `start_db`."""
    before = None
    for snr_db in range(start_db, HIGHEST_DB, step_db):
        share = tally(pages, read(with_noise(clean, snr_db, seed=snr_db + 99)))[0] / len(pages)
        if share >= 0.9:
            assert before is not None, "the sweep must start below the threshold"
            return snr_db - step_db * (share - 0.9) / (share - before)
        before = share
    return np.inf


@pytest.mark.parametrize("mode", MODES)
def test_flex_in_white_noise(figure, multimon, mode):
    pages, clean = signal(mode)
    start = TARGET_DB[mode] - (8 if mode.endswith("4") else 5)
    own = threshold_db(ours(mode), pages, clean, start)
    peer = threshold_db(multimon("FLEX"), pages, clean, TARGET_DB[mode], 2)
    figure(
        f"FLEX {mode}, SNR for 90 % of pages",
        f"{own:+.1f} dB",
        peer=f"multimon-ng: {peer:+.1f} dB",
        target=f"{TARGET_DB[mode]:+} dB",
        met=own <= TARGET_DB[mode],
    )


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


@pytest.mark.parametrize(("mode", "snr_db"), [("1600/2", 9), ("6400/4", 15), ("POCSAG1200", 12)])
def test_slow_fading_through_a_discriminator(figure, mode, snr_db):
    pages, clean = signal(mode, 100, IQ_RATE, audio=False)
    counts = []
    for seed in range(10):
        faded = with_noise(propagation.rayleigh(clean, IQ_RATE, 5, seed=seed), snr_db, seed)
        counts.append(tally(pages, ours(mode, IQ_RATE)(dsp.FmDiscriminator(IQ_RATE).feed(faded))))
    (exact, wrong), sent = np.sum(counts, axis=0), len(pages) * len(counts)
    work = f"{mode}, 5 Hz Rayleigh fading at {snr_db:+} dB, through a discriminator"
    figure(work, f"{exact:,} of {sent:,} exact, {wrong} wrong")


def test_off_air_with_added_noise(figure, multimon, shared):
    path = shared / "vectors/flex/offair/p2000_test_alarm.flac"
    clean = soundfile.read(path, dtype="float32")[0]
    whole = [record for record in decode(clean) if "fragments" not in record]
    for name, samples in [("as recorded", clean), ("with noise at 0 dB", with_noise(clean, 0))]:
        own, peer = (tally(whole, read(samples))[0] for read in (ours("1600/2"), multimon("FLEX")))
        work = f"FLEX off the air, {name}, exact of {len(whole)} unfragmented pages"
        figure(work, str(own), peer=f"multimon-ng: {peer}")


@pytest.mark.parametrize(("mode", "start_db"), list(zip(MODES, (-6, -3, -6, -2), strict=True)))
def test_iq_beside_a_discriminator(figure, mode, start_db):
    """The discriminator has a 13 kHz filter around the carrier. The SNR is over 25.6 kHz."""

    def discriminated(samples):
        channel = dsp.Tuner(IQ_RATE, IQ_RATE, bandwidth=13_000, stopband=16_000).feed(samples)
        return ours(mode, IQ_RATE)(dsp.FmDiscriminator(IQ_RATE).feed(channel))

    pages, clean = signal(mode, 100, IQ_RATE, audio=False)
    direct = threshold_db(ours(mode, IQ_RATE), pages, clean, start_db)
    plain = threshold_db(discriminated, pages, clean, start_db + 2)
    figure(
        f"FLEX {mode} from I/Q, SNR for 90 % of pages",
        f"{direct:+.1f} dB",
        peer=f"through a discriminator: {plain:+.1f} dB",
    )


@pytest.mark.parametrize(("mode", "start_db"), POCSAG_START_DB.items())
def test_pocsag_in_white_noise(figure, multimon, mode, start_db):
    pages, clean = signal(mode)
    own = threshold_db(ours(mode), pages, clean, start_db)
    peer = threshold_db(multimon(mode), pages, clean, 0, 2)
    figure(f"{mode}, SNR for 90 % of pages", f"{own:+.1f} dB", peer=f"multimon-ng: {peer:+.1f} dB")
