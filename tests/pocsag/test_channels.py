"""POCSAG in fades, with lost samples, at a wrong bit rate, and where a transmission ends."""

import numpy as np
import pytest

from mcacore import air, pocsag
from mcacore.dsp import propagation
from mcacore.phy.paging.modulator import Run
from tests.flex.signals import (
    RATE,
    heard,
    multimon_pages,
    random_pages,
    tally,
    through_a_discriminator,
    with_noise,
)
from tests.pocsag.signals import (
    BATCH,
    CASES,
    PREAMBLE,
    WORD,
    audio,
    decode,
    deviations,
    encode,
    then_hiss,
)

END_OF_BATCH = PREAMBLE + BATCH  # the first
LONG = {"capcode": 8, "text": "The quick brown fox jumps over the lazy dog, and back again, twice"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("one_dip_512", "Gate 4 is open, send a crew"),
        ("ends_with_batch", "Pump 3 has stopped, please call the office"),
        ("numeric_ends_with_batch", "112"),
        ("short_burst", "Room 12"),
        ("fast_1225", "Test page number one"),
    ],
)
def test_recordings(name, text):
    records = air.decode(CASES / f"{name}.wav", "pocsag", keep_failed=True)
    assert [(record["text"], record.get("damaged")) for record in records] == [(text, None)]


def test_recordings_in_fading_and_noise(shared):
    folder = shared / "cases/paging"
    texts = [text for _, text in heard(air.decode(folder / "fading_40_pages.wav", "pocsag"))]
    assert set(texts) <= set((folder / "fading_40_pages.txt").read_text().split())
    assert len(texts) >= 37
    assert len(heard(air.decode(folder / "noise_minus3dB.wav", "pocsag"))) == 20


@pytest.mark.parametrize(
    ("mode", "doppler", "corner_hz"), [("POCSAG1200", 8, 900), ("POCSAG2400", 20, 1800)]
)
def test_fading_loses_a_third_fewer_pages_than_multimon_ng(program, mode, doppler, corner_hz):
    pages = random_pages(40, mode=mode)
    samples = through_a_discriminator(encode(pages, audio=False), 15, doppler)
    ours, wrong = tally(pages, heard(decode(samples)))
    theirs, _ = tally(pages, multimon_pages(program("multimon-ng"), samples, mode, corner_hz))
    assert (40 - ours <= (40 - theirs) * 2 / 3, wrong) == (True, 0)


def test_the_clicks_of_a_discriminator_are_undone():
    pages = random_pages(8, mode="POCSAG2400")
    samples = through_a_discriminator(encode(pages, audio=False), 0.5)
    assert heard(decode(samples)) == heard(pages)


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_fade_that_takes_a_sync_word_costs_no_page(polarity):
    samples = audio(Run(deviations(LONG), 1200))
    first, last = (round((PREAMBLE + BATCH + bits) * RATE / 1200) for bits in (0, WORD))
    samples[first:last] = np.random.default_rng(0).normal(0, 0.4, last - first)
    assert heard(decode(polarity * samples)) == heard([LONG])


@pytest.mark.parametrize("percent", [-3, -0.8, 1.5, 3])
def test_a_bit_rate_that_is_far_off(percent):
    pages = random_pages(3, mode="POCSAG2400")
    samples = propagation.clock_offset(encode(pages), percent * 1e4)
    assert heard(decode(with_noise(samples, 3))) == heard(pages)


@pytest.mark.parametrize("lost_bits", [1, 2, 3, 13, 50, 700])
def test_lost_samples_make_no_false_page(lost_bits):
    pages = random_pages(4, length=30)
    sent = deviations(*pages)
    for start in range(PREAMBLE + 100, len(sent) - 100, 197):
        samples = audio(Run(np.delete(sent, slice(start, start + lost_bits)), 2400))
        exact, wrong = tally(pages, heard(decode(samples)))
        assert (exact >= (2 if lost_bits < WORD * 2 else 1), wrong) == (True, 0), start


@pytest.mark.parametrize("first_word", [3, 14, 20])
@pytest.mark.parametrize("lost_words", [2, 5])
def test_whole_words_lost_from_a_text_make_no_false_page(first_word, lost_words):
    """All that is left are codewords, and aligned."""
    start = PREAMBLE + first_word * WORD
    sent = np.delete(deviations(LONG), slice(start, start + lost_words * WORD))
    assert heard(decode(then_hiss(sent, 2400))) == []


def test_no_page_comes_from_a_batch_whose_frames_may_have_moved():
    """The spliced word shows that something is missing, and the address would be 2 too low."""
    sent = deviations({"capcode": 8, "text": "Some text"}, {"capcode": 21, "text": "Hi"})
    start = PREAMBLE + 2 * WORD + 15
    assert heard(decode(then_hiss(np.delete(sent, slice(start, start + 4 * WORD))))) == []


@pytest.mark.parametrize(
    ("page", "is_whole"),
    [
        ({"capcode": 12, "text": "No fill fits in here"}, True),
        ({"capcode": 12, "text": "No fill fits in here, it goes on"}, True),  # nothing shows it
        ({"capcode": 13, "text": "This is cut inside a letter"}, False),
        ({"capcode": 15, "type": "numeric", "text": "12345"}, True),
        ({"capcode": 15, "type": "tone", "text": ""}, True),
    ],
)
def test_a_transmission_that_ends_with_its_batch(page, is_whole):
    (record,) = decode(then_hiss(deviations(page)[:END_OF_BATCH]))
    assert record.get("damaged") == (None if is_whole else "end not heard")


def test_an_end_without_fill_is_doubted_if_the_signal_goes_on_or_the_input_ends():
    sent = deviations({"capcode": 12, "text": "No fill fits in here, it goes on"})
    end = END_OF_BATCH
    for samples in (then_hiss(np.delete(sent, slice(end, end + 77))), audio(Run(sent[:end], 1200))):
        assert [record["damaged"] for record in decode(samples)] == ["end not heard"]


def test_an_end_without_fill_is_doubted_in_a_fade():
    samples = then_hiss(deviations({"capcode": 12, "text": "No fill fits in here"})[:END_OF_BATCH])
    samples[12_500:13_000] = 0  # in the idle words before the page
    assert [record["damaged"] for record in decode(samples)] == ["end not heard"]


def test_an_end_with_fill_needs_no_wait_for_the_next_batch():
    samples = then_hiss(
        deviations({"capcode": 15, "type": "numeric", "text": "112"})[:END_OF_BATCH]
    )
    records = pocsag.Receiver(RATE).feed(samples[: round((END_OF_BATCH / 1200 + 0.1) * RATE)])
    assert heard(records) == [(15, "112")]


@pytest.mark.parametrize("bit_rate", [512, 1200, 2400])
def test_a_page_comes_out_soon_after_its_end(bit_rate):
    lengths = (2, 5, 11, 17, 40, 42, 3, 20)
    pages = [
        {"capcode": 8 + 3 * n, "text": LONG["text"][:length], "mode": f"POCSAG{bit_rate}"}
        for n, length in enumerate(lengths)
    ]
    samples, size = with_noise(encode(pages), 6), RATE // 100
    receiver, delays = pocsag.Receiver(RATE), []
    for start in range(0, len(samples), size):
        for record in receiver.feed(samples[start : start + size]):
            place = (round(record.time * bit_rate) - PREAMBLE) // WORD % 17
            words = -(-7 * len(record["text"]) // 20)
            on_air = 1 + words + (place - 1 + words) // 16  # with the sync words between
            delays.append((start + size) / RATE - record.time - on_air * WORD / bit_rate)
    assert len(delays) == len(pages)
    assert 0 < min(delays) <= max(delays) < 0.2


@pytest.mark.parametrize("bit_rate", [512, 1200, 2400])
@pytest.mark.parametrize("has_preamble", [True, False])
def test_the_first_page_is_as_prompt_after_a_pause_or_a_late_start(bit_rate, has_preamble):
    sent = encode([{"capcode": 8, "text": "Hi", "mode": f"POCSAG{bit_rate}"}])
    size = RATE // 100
    for pause in np.arange(0, 0.4, 0.05) + (2 if has_preamble else 0):
        signal = sent if has_preamble else sent[PREAMBLE * RATE // bit_rate :]
        if not has_preamble:
            pause *= PREAMBLE / bit_rate
        samples = with_noise(np.append(np.zeros(round(pause * RATE), signal.dtype), signal), 12)
        receiver, end = pocsag.Receiver(RATE), size
        while not (records := receiver.feed(samples[end - size : end])) and end < len(samples):
            end += size
        assert end / RATE - records[0].time - 2 * WORD / bit_rate < 0.2
