from itertools import pairwise

import numpy as np
import pytest

from mcacore import dsp, pocsag
from mcacore.dsp import propagation
from mcacore.errors import RecordError
from mcacore.phy.paging.modulator import Run, dotting
from tests.flex import signals
from tests.flex.signals import RATE, heard, random_pages, tally, with_noise
from tests.pocsag.signals import audio, decode, deviations, encode

SNR_DB = {"POCSAG512": -8, "POCSAG1200": -4, "POCSAG2400": -1}
PAGE = {"capcode": 8, "text": "The quick brown fox jumps over the lazy dog, twice over"}


@pytest.mark.parametrize(
    ("page", "slot", "expected"),
    [
        ({"capcode": 1234567, "text": "Hi"}, 14, "4B5A1A25 899605E0"),
        ({"capcode": 8, "type": "numeric", "text": "12-U 5"}, 0, "000026EC C25E9C03 D1999F30"),
    ],
)
def test_another_encoders_words(page, slot, expected):
    sent = np.packbits(deviations(page) < 0).tobytes()
    assert sent.startswith(b"\xaa" * 72 + bytes.fromhex("7CD215D8" + "7A89C197" * slot + expected))


def test_every_kind_and_rate_in_one_signal():
    pages = [
        {"capcode": 0, "type": "tone", "text": "", "function": 0, "mode": "POCSAG512"},
        {"capcode": 0, "type": "tone", "text": "", "function": 0, "mode": "POCSAG512"},
        {"capcode": 2097151, "type": "numeric", "text": "U 1-[2].", "mode": "POCSAG1200"},
        {"capcode": 7, "type": "alpha", "text": "a\nb" * 99, "function": 1, "mode": "POCSAG2400"},
    ]
    for samples in (encode(pages), -encode(pages), encode(pages, audio=False).conj()):
        records = decode(samples, keep_failed=True)
        assert all(page.items() <= r.items() for page, r in zip(pages, records, strict=True))


@pytest.mark.parametrize(("mode", "snr_db"), SNR_DB.items())
def test_weak_and_impaired(mode, snr_db):
    pages = random_pages(3, mode=mode)
    clean = encode(pages)
    assert heard(decode(with_noise(clean, snr_db))) == heard(pages)
    noisy = with_noise(clean, snr_db + 3)
    for samples in (
        propagation.clock_offset(noisy, 3000) + 0.2,
        signals.ac_coupled(noisy, 50),
        signals.de_emphasised(noisy, 750),
        dsp.mix(with_noise(encode(pages, audio=False), snr_db + 2), 2000, RATE),
    ):
        assert heard(decode(samples)) == heard(pages)


def test_no_wrong_page_where_most_are_lost():
    pages = random_pages(40, mode="POCSAG2400")
    exact, wrong = tally(pages, heard(decode(with_noise(encode(pages), -4))))
    assert 0 < exact < 30
    assert wrong == 0


def test_a_page_with_a_lost_word_is_shown_only_on_request():
    sent = deviations(PAGE, {"capcode": 16, "text": "next"})
    sent[[576 + 4 * 32 + bit for bit in (1, 9, 20)]] *= -1
    samples = audio(Run(sent, 1200))
    assert heard(decode(samples)) == [(16, "next")]
    assert [r.get("failed") for r in decode(samples, keep_failed=True)] == ["codeword", None]


def test_a_page_that_breaks_off_is_marked():
    (record,) = decode(audio(Run(deviations(PAGE)[: 576 + 544], 1200)))
    assert (record["damaged"], record["text"]) == ("end not heard", PAGE["text"][:42])


def test_what_follows_a_transmission_that_stops_early_is_no_page():
    start = Run(deviations({"capcode": 8, "text": "Hi"})[: 576 + 5 * 32], 1200)
    steady = Run(np.full(1200, 4500, np.float32), 1200)
    noises = np.random.default_rng(0).normal(0, 1, (20, RATE))
    for tail in (audio(steady), -audio(steady), audio(dotting(1200, 1200, 4500)), *noises):
        assert [(r["capcode"], r["text"]) for r in decode(np.append(audio(start), tail))] == [
            (8, "Hi")
        ]


def test_flex_gives_no_page():
    pages = [page for mode in signals.MODES for page in signals.full_frames(mode, 2)]
    samples = signals.encode([{"type": "resync"}, *pages, {**PAGE, "frame": 0}])
    assert decode(samples, keep_failed=True) == decode(with_noise(samples, 3)) == []


def test_records_do_not_depend_on_how_the_input_is_cut():
    pages = [random_pages(1, n, mode=mode)[0] for n, mode in enumerate(SNR_DB)]
    samples = with_noise(encode(pages), 0)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=80))
    receiver = pocsag.Receiver(RATE)
    records = [r for a, b in pairwise([0, 1, *cuts, None]) for r in receiver.feed(samples[a:b])]
    assert heard(records) == heard(pages)  # without a flush
    assert records == decode(samples)


@pytest.mark.parametrize(
    ("key", "record"),
    [
        ("capcode", {"capcode": None}),
        ("capcode", {"capcode": 1 << 21}),
        ("capcode", {"capcode": 2007664, "function": 0}),
        ("function", {"function": 4}),
        ("mode", {"mode": "1600/2"}),
        ("text", {"text": "é"}),
        ("text", {"type": "numeric", "text": "a"}),
        ("text", {"type": "tone"}),
    ],
)
def test_mistakes_name_their_record_and_key(key, record):
    with pytest.raises(RecordError) as raised:
        pocsag.transmit([PAGE, PAGE | record], RATE)
    assert (raised.value.index, raised.value.key) == (1, key)


@pytest.mark.parametrize(("type", "text"), [("numeric", "0" * 200), ("alpha", "~" * 200)])
def test_a_page_of_one_repeated_character(type, text):
    assert heard(decode(encode([{"capcode": 8, "type": type, "text": text}]))) == [(8, text)]
