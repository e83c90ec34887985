import pickle
from itertools import pairwise

import numpy as np
import pytest

import mcacore
from mcacore import dsp, flex, pocsag
from mcacore.dsp import propagation
from mcacore.errors import InputError
from tests.flex import signals
from tests.flex.signals import MODES, RATE, decode, encode, full_frames, heard, tally, with_noise

TARGET_SNR_DB = dict(zip(MODES, (-2, 1, 8, 10), strict=True))
IMPAIRMENTS = {
    "slow clock": lambda x: propagation.clock_offset(x, -500),
    "fast clock": lambda x: propagation.clock_offset(x, 500),
    "off tune and inverted": lambda x: 0.5 * 2000 / 4800 - x,
    "AC coupling": lambda x: signals.ac_coupled(x, 100),
    "de-emphasis": lambda x: signals.de_emphasised(x, 750),
    "narrow filter": lambda x: signals.low_passed(x, 2000),
    "wandering baseline": lambda x: signals.wandering(x, 2, 1),
}


@pytest.mark.parametrize("mode", MODES)
def test_impairments_at_the_target_snr(mode):
    pages = full_frames(mode, 1)
    noisy = with_noise(encode(pages), TARGET_SNR_DB[mode])
    for name, impair in IMPAIRMENTS.items():
        assert tally(pages, heard(decode(impair(noisy)))) == (len(pages), 0), name


@pytest.mark.parametrize(("mode", "snr_db"), list(zip(MODES, (-5, -2, 2, 5), strict=True)))
def test_sensitivity(mode, snr_db):
    pages = full_frames(mode, 4)
    exact, wrong = tally(pages, heard(decode(with_noise(encode(pages), snr_db))))
    assert exact >= 0.9 * len(pages)
    assert wrong == 0


def test_no_wrong_page_where_most_are_lost():
    pages = full_frames("6400/4", 6)
    exact, wrong = tally(pages, heard(decode(with_noise(encode(pages), 2))))
    assert 0 < exact < len(pages) / 2
    assert wrong == 0


def test_hiss_in_a_fade_counts_as_erasures():
    pages = full_frames("6400/4", 1)
    samples = encode(pages)
    hiss = np.random.default_rng(0).uniform(-1.2, 1.2, len(samples))
    fades = np.arange(len(samples)) % 3528 // 440 == 6  # 20 ms in each block: 4 bits of each word
    fades[: round(0.32 * RATE)] = False
    samples = np.where(fades, np.diff(hiss, prepend=0), samples)
    assert tally(pages, heard(decode(samples))) == (20, 0)


def test_iq_gains_over_a_discriminator():
    pages = full_frames("3200/4", 2)
    samples = with_noise(encode(pages, 25_600, audio=False), -3)
    assert tally(pages, heard(decode(samples, 25_600)))[0] >= 18
    assert decode(dsp.FmDiscriminator(25_600).feed(samples), 25_600) == []


@pytest.mark.parametrize(
    ("rate", "audio"),
    [
        (8000, True),
        (11_025, True),
        (44_100.5, True),
        (192_000, True),
        (16_000, False),
        (250e3, False),
    ],
)
def test_any_rate(rate, audio):
    pages = full_frames("6400/4", 1)
    assert tally(pages, heard(decode(encode(pages, rate, audio=audio), rate))) == (20, 0)


def test_any_level_a_mirrored_spectrum_and_a_dc_spike():
    pages = full_frames("3200/4", 1)
    iq, audio = encode(pages, audio=False), encode(pages)
    for samples in (iq.conj(), iq + 2, iq * 1e-8, iq * 1e8, audio * 1e-8, audio * 1e8, audio + 0.5):
        assert tally(pages, heard(decode(samples))) == (10, 0)


@pytest.mark.parametrize("audio", [True, False])
def test_records_do_not_depend_on_how_the_input_is_cut(audio):
    pages = [*signals.random_pages(3), {"capcode": 5, "text": "long " * 60}]
    samples = with_noise(encode(pages, audio=audio), -3)
    whole = decode(samples, keep_failed=True, system_info=True)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=60))
    receiver, records = flex.Receiver(RATE, keep_failed=True, system_info=True), []
    for start, stop in pairwise([0, 0, 1, 2, *cuts, len(samples)]):
        records += receiver.feed(samples[start:stop])
        if stop == cuts[30]:
            receiver = pickle.loads(pickle.dumps(receiver))
    assert len(heard(whole)) > 4
    assert records + receiver.flush() == whole
    assert receiver.feed(samples) + receiver.flush() == whole


def test_a_page_comes_out_as_its_frame_ends():
    samples = encode([{"capcode": 8, "text": "Hi", "frame": frame} for frame in range(3)])
    receiver, delays, size = flex.Receiver(RATE), [], RATE // 500
    for start in range(0, len(samples), size):
        records = receiver.feed(samples[start : start + size])
        delays += [(start + size) / RATE - record.time - 1.875 for record in records]
    assert delays == pytest.approx([0.005] * 3, abs=0.005)


def test_input_that_ends_inside_a_frame():
    pages = full_frames("1600/2", 1)
    assert heard(decode(encode(pages)[: round(1.3 * RATE)] + 0.3)) == heard(pages[:2])


@pytest.mark.parametrize("audio", [True, False])
def test_samples_that_are_not_numbers_cost_only_themselves(audio):
    pages = full_frames("1600/2", 2)
    samples = encode(pages, audio=audio)
    samples[20_000:20_300], samples[::5001], samples[60_000] = np.nan, np.inf, 3e38
    assert heard(decode(samples)) == heard(pages)


def test_the_reference_twins_decode_alike():
    samples = with_noise(encode(full_frames("1600/2", 1)), 0)
    with mcacore.use_backend("reference"):
        slow = decode(samples)
    assert len(slow) == 5
    assert slow == decode(samples)


@pytest.mark.parametrize("system", [flex, pocsag])
def test_an_hour_of_noise_gives_no_page(system):
    rng, receiver = np.random.default_rng(0), system.Receiver(16_000)
    for _ in range(60):
        assert receiver.feed(np.frombuffer(rng.bytes(2 * 60 * 16_000), np.int16)) == []
    assert receiver.flush() == []


@pytest.mark.parametrize("system", [flex, pocsag])
def test_degenerate_input(system):
    tone = np.sin(np.arange(RATE) * 2 * np.pi * 800 / RATE)
    for samples in ([], [1.0], np.zeros(RATE), np.ones(RATE, complex), tone, np.full(RATE, np.nan)):
        assert decode(samples, system=system) == []


def test_bad_arguments():
    for rate in (0, 7999, float("nan"), float("inf"), "22050"):
        with pytest.raises(InputError, match="sample rate"):
            flex.Receiver(rate)
    with pytest.raises(InputError, match="I/Q must be from 12000"):
        flex.Receiver(8000).feed([1j])
    receiver = flex.Receiver(RATE)
    with pytest.raises(ValueError, match="one axis"):
        receiver.feed(np.zeros((2, 9)))
    with pytest.raises(TypeError, match="int16"):
        receiver.feed(np.zeros(9, np.uint8))
    receiver.feed([0.0])
    with pytest.raises(TypeError, match="stay"):
        receiver.feed([1j])
