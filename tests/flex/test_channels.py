"""FLEX through a discriminator, with lost samples, and at a wrong bit rate."""

import numpy as np
import pytest

from mcacore import flex
from mcacore.dsp import propagation
from mcacore.phy.paging.modulator import Run
from tests.flex.frames import EMPTY, audio, frame, phase
from tests.flex.signals import (
    MODES,
    RATE,
    decode,
    encode,
    full_frames,
    heard,
    random_pages,
    tally,
    through_a_discriminator,
    with_noise,
)

FIRST_BLOCK = 184  # symbols into a frame of 1600/2


@pytest.mark.parametrize(("mode", "snr_db"), [("3200/4", 0), ("6400/4", 2.5)])
def test_the_clicks_of_a_discriminator_are_undone(mode, snr_db):
    pages = full_frames(mode, 2)
    samples = through_a_discriminator(encode(pages, audio=False), snr_db)
    exact, wrong = tally(pages, heard(decode(samples)))
    assert (exact >= 0.9 * len(pages), wrong) == (True, 0)


@pytest.mark.parametrize("doppler", [2, 20])
def test_fading(doppler):
    pages = full_frames("6400/4", 4)
    samples = through_a_discriminator(encode(pages, audio=False), 18, doppler)
    exact, wrong = tally(pages, heard(decode(samples)))
    assert (exact >= 0.9 * len(pages), wrong) == (True, 0)


@pytest.mark.parametrize("mode", ["3200/2", "6400/4"])
def test_a_lost_symbol_gives_no_page_the_text_of_another_phase(mode):
    pages = full_frames(mode, 1)
    samples = encode(pages)
    for start in range(7000, 42_000, 1171):
        got = heard(decode(propagation.lost_samples(samples, start, 7)))
        assert tally(pages, got)[1] == 0, start
        assert start < 30_000 or len(got) >= len(pages) / 5, start


@pytest.mark.parametrize("lost", [1, 3, 8, 100, 256])
def test_lost_symbols_give_no_page_the_vector_of_another(lost):
    pages = [{"capcode": 100 + n, "type": "short_numeric", "text": f"{n:03}"} for n in range(30)]
    sent = frame(0, phase(*pages)).deviations
    for start in range(FIRST_BLOCK + 2 * 256 + 40, FIRST_BLOCK + 6 * 256, 64):
        slipped = Run(np.delete(sent, slice(start, start + lost)), 1600)
        assert tally(pages, heard(decode(audio(slipped))))[1] == 0, start


def test_a_frame_on_time_proves_that_interference_was_no_slip():
    pages = random_pages(5)
    run = frame(0, phase(*pages))
    block = slice(FIRST_BLOCK + 4 * 256, FIRST_BLOCK + 5 * 256)
    run.deviations[block] = np.random.default_rng(0).choice([-4800, 4800], 256)
    assert heard(decode(audio(run))) == heard(pages[:1])
    receiver = flex.Receiver(RATE)
    records = receiver.feed(audio(run, frame(1, EMPTY))[: round((1.875 + 0.15) * RATE)])
    assert heard(records) == heard([pages[0], *pages[2:]])


@pytest.mark.parametrize("mode", MODES)
def test_a_bit_rate_that_is_far_off(mode):
    pages = full_frames(mode, 1)
    for percent in (-0.6, -0.2, 0.3, 1.5, -3):
        samples = with_noise(propagation.clock_offset(encode(pages), percent * 1e4), 15)
        exact, wrong = tally(pages, heard(decode(samples)))
        assert (exact == len(pages) or abs(percent) > 1, wrong) == (True, 0), percent


def test_small_blocks_may_come_in_a_reused_buffer_and_change_their_type():
    pages = full_frames("1600/2", 3)
    samples = np.rint(encode(pages) * 1000).astype(np.int16)
    buffers = [np.empty(500, dtype) for dtype in ("i2", "i2", "i2", ">f4", "f8", "f8")]
    receiver, records = flex.Receiver(RATE), []
    for number, block in enumerate(samples[: len(samples) // 500 * 500].reshape(-1, 500)):
        buffer = buffers[number // 2 % len(buffers)]
        buffer[:] = block
        records += receiver.feed(buffer)
    assert heard(records) == heard(pages)
    assert records == decode(samples)
