"""What users have seen go wrong with FLEX decoders. Output formats are in test_commands.py."""

import numpy as np
import pytest

from mcacore import dsp, flex
from mcacore.flex import modem, words
from mcacore.phy.paging.burst import levels_of
from mcacore.phy.paging.modulator import Run
from tests.flex.frames import EMPTY, audio, frame, hex_words, items, phase, silence, with_word_lost
from tests.flex.signals import RATE, decode, encode, full_frames, heard, with_noise

TEXT = "".join(f"{n:02} words " for n in range(12)).strip()
PAGE = {"capcode": 1000, "text": TEXT}
OTHER = {"capcode": 2000, "text": "ordinary"}
TEMPORARY = 2029568


def fragment_frames(first=0, cuts=(6, 6, 6, 6)):
    return [frame(first + n, phase(item)) for n, item in enumerate(items(PAGE, cuts))]


def assign(capcode, slot, target):
    return {"capcode": capcode, "type": "instruction", "slot": slot, "target_frame": target}


def group_pages(records):
    return [(r["text"], r["group_members"]) for r in records if "group_members" in r]


def test_fragments_are_joined_with_no_character_lost_or_added():
    (record,) = decode(audio(*fragment_frames()))
    assert heard([record]) == [(1000, TEXT)]
    assert [piece["frame"] for piece in record["fragments"]] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("lost", [0, 2, 4])
def test_a_lost_fragment_is_marked(lost):
    (whole,) = decode(audio(*fragment_frames()))
    frames = fragment_frames()
    frames[lost] = silence(1.875)
    (record,) = decode(audio(*frames))
    assert (record["damaged"], record["checksum_valid"]) == ("lost fragment", False)
    assert record["text"] == TEXT.replace(whole["fragments"][lost]["text"], "\ufffd")


def test_only_the_signature_shows_three_lost_fragments():
    frames = fragment_frames()
    (record,) = decode(audio(frames[0], frames[4]))
    assert record["damaged"] == "signature"


def test_a_first_fragment_starts_afresh():
    records = decode(audio(fragment_frames()[0], *fragment_frames(1)))
    assert [record.get("damaged") for record in records] == ["lost fragment", None]


def test_an_unfinished_page_is_given_up_while_the_channel_is_silent():
    receiver = flex.Receiver(RATE)
    assert receiver.feed(audio(fragment_frames()[0])) == []
    assert receiver.feed(np.zeros(235 * RATE, np.int16)) == []
    assert receiver.feed(np.zeros(10 * RATE, np.int16))[0]["damaged"] == "lost fragment"


def test_fragments_may_change_phase():
    first, last = items(PAGE, [9])
    frames = frame(0, phase(first), mode="6400/4"), frame(1, EMPTY, phase(last), mode="3200/2")
    assert heard(decode(audio(*frames))) == [(1000, TEXT)]


def test_two_groups_and_an_ordinary_page_in_one_frame():
    one, two = ({"capcode": TEMPORARY + n, "text": "x" * (29 + n)} for n in (1, 2))
    frames = (
        frame(5, phase(assign(11, 1, 7), assign(21, 2, 7))),
        frame(6, phase(assign(12, 1, 7))),
        frame(7, phase(one, OTHER, two)),
    )
    records = decode(audio(*frames))
    assert group_pages(records) == [(one["text"], [11, 12]), (two["text"], [21])]
    assert (2000, "ordinary") in heard(records)


def test_members_of_a_lost_group_page_are_not_inherited():
    later = {"capcode": TEMPORARY, "text": "later"}
    frames = (
        frame(5, phase(assign(11, 0, 6))),
        with_word_lost(frame(6, phase({"capcode": TEMPORARY, "text": "lost"})), 0),
        frame(133, phase(assign(12, 0, 6))),
        frame(134, phase(later)),
    )
    assert group_pages(decode(audio(*frames))) == [("later", [12])]


def test_fragments_and_groups_survive_the_hour():
    first, last = items({"capcode": TEMPORARY, "text": TEXT}, [9])
    for start in (1918, 1919):
        assignment = frame(start, phase(assign(11, 0, (start + 1) % 128)))
        frames = assignment, frame(start + 1, phase(first)), frame(start + 2, phase(last))
        assert group_pages(decode(audio(*frames))) == [(TEXT, [11])]


@pytest.mark.parametrize("capcode", [1000, 4297068542])
def test_short_numeric_and_one_word_pages(capcode):
    pages = [
        {"capcode": capcode, "type": type, "text": text}
        for type, text in [("short_numeric", "12"), ("numeric", "1234"), ("numeric", "7" * 41)]
    ]
    assert heard(decode(audio(frame(0, phase(*pages))))) == heard(pages)


def test_bad_words_later_in_the_frame_cost_nothing():
    run = frame(0, phase(OTHER))
    for index in range(8, 88, 3):
        run = with_word_lost(run, index)
    assert heard(decode(audio(run))) == heard([OTHER])


@pytest.mark.parametrize(("capcode", "lost"), [(1000, 1), (123456789, 1), (123456789, 2)])
def test_a_lost_address_shifts_no_vector(capcode, lost):
    long = {"capcode": 4000000000, "text": "long"}
    run = with_word_lost(frame(0, phase({"capcode": capcode, "text": "x"}, long, OTHER)), lost)
    assert heard(decode(audio(run))) == heard([long, OTHER])


@pytest.mark.parametrize(("word", "stage"), [(1, "address"), (2, "vector"), (4, "checksum")])
def test_a_failed_page_is_counted_and_shown_only_on_request(word, stage):
    damaged = phase(OTHER)
    damaged[word] = 0 if stage == "address" else damaged[word] ^ 0x100
    samples = audio(frame(0, damaged))
    receiver = flex.Receiver(RATE)
    assert receiver.feed(samples) + receiver.flush() == []
    assert receiver.counts[f"{stage}_failed"] == 1
    (record,) = decode(samples, keep_failed=True)
    assert record["failed"] == record["damaged"] == stage


def test_swapped_characters_that_keep_the_checksum_fail_the_signature():
    damaged = phase({"capcode": 1, "text": "ab`ca"})
    damaged[4] += 0x100  # 2 more in the signature's sum, 1 in the checksum's
    damaged[5] += 1
    damaged[3] -= 2
    assert decode(audio(frame(0, damaged))) == []


def test_a_word_count_one_past_the_frame_is_forgiven():
    page = {"capcode": 1, "text": "x" * 251}
    built = phase(page)
    built[2] = words.sealed(words.Vector(type=words.VectorType.ALPHA, body=86 << 7 | 3))
    assert heard(decode(audio(frame(0, built)))) == heard([page])


def test_weak_and_off_tune_at_6400():
    pages = full_frames("6400/4", 1)
    samples = with_noise(encode(pages, 48_000, audio=False), -1)
    for offset in (-2000, 2000):
        assert sorted(heard(decode(dsp.mix(samples, offset, 48_000), 48_000))) == sorted(
            heard(pages)
        )


def test_a_burst_straight_out_of_loud_noise_with_its_own_baseline():
    noise = np.random.default_rng(0).normal(0, 1, RATE)
    burst = audio(frame(0, phase(OTHER)))[round(32 / 1600 * RATE) :] + 0.4
    assert heard(decode(np.concatenate([noise, burst, noise]))) == heard([OTHER])


@pytest.mark.parametrize("mode", ["1600/2", "6400/4"])
def test_a_level_that_stands_still(mode):
    frames = (frame(n, phase(OTHER), mode=mode, fill=(0, 0)) for n in range(2))
    assert heard(decode(audio(*frames))) == heard([OTHER] * 2)


def test_a_frame_that_stops_after_block_0_hides_no_other():
    short = Run(frame(0, EMPTY).deviations[: 184 + 256], 1600)
    assert heard(decode(audio(short, silence(0.1), frame(9, phase(OTHER))))) == heard([OTHER])


def test_a_lost_frame_information_word_costs_no_page():
    def faded(run):
        return Run(np.where(np.arange(3000) // 36 == 3, 0, run.deviations), 1600)

    frames = faded(frame(4, phase(OTHER))), frame(5, EMPTY), faded(frame(6, phase(OTHER)))
    assert [record["frame"] for record in decode(audio(*frames))] == [None, 6]


@pytest.mark.parametrize("mode", ["1600/2", "3200/4", "6400/4"])
def test_two_strong_errors_in_every_word(mode):
    layout, rng = modem.MODES[mode].layout, np.random.default_rng(0)
    pages = [{"capcode": 1000 + n, "text": TEXT[:30]} for n in range(4)]
    count = len(modem.MODES[mode].phases)
    run = frame(0, *[phase(*pages)] * count, mode=mode)
    levels = run.deviations[-layout.symbols :]
    bits = np.column_stack([levels > 0, abs(levels) < 3200])[:, : layout.levels // 2].ravel()
    bits[rng.permuted(layout.positions[:-1], axis=1)[:, :2]] ^= True
    levels[:] = 4800 * levels_of(bits.view(np.uint8).reshape(layout.symbols, -1))
    assert heard(decode(audio(run))) == heard(pages) * count


@pytest.mark.parametrize(("stuck", "count"), [(0, 4), (words.ONES, 4), (words.ONES, 7)])
def test_a_dropout_over_the_vectors_makes_no_tone_page(stuck, count):
    sent = phase(*[{"capcode": 1000 + n, "text": "hello"} for n in range(count)])
    assert decode(audio(frame(0, sent[:8], fill=(stuck, stuck)))) == []


def test_a_fragment_that_is_sent_again_counts_once():
    first, second, last = items(PAGE, (6, 6))
    frames = [frame(n, phase(item)) for n, item in enumerate([first, second, second, last])]
    assert heard(decode(audio(*frames))) == [(1000, TEXT)]


def test_an_empty_page_without_a_signature():
    assert heard(decode(audio(frame(0, hex_words("000807 135687 0041DD 001BE7"))))) == [
        (1234567, "")
    ]


def test_a_group_page_waits_for_the_repeat_of_its_instructions():
    group = {"capcode": TEMPORARY, "text": "all", "frame": 1, "group_members": [1000]}
    samples = encode([assign(1000, 0, 1) | {"frame": 0}, group], transmissions=2, collapse=1)
    samples[: 2 * RATE] = 0  # frame 0, whose content comes again in frame 2
    assert group_pages(decode(samples)) == [("all", [1000])]
