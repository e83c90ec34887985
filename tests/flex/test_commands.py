"""`mcacore decode` and `encode` for FLEX and POCSAG, and multimon-ng on what they write."""

import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mcacore import pocsag
from mcacore.flex import words
from tests.cli.running import run
from tests.flex.frames import audio, frame, items, phase, with_word_lost
from tests.flex.signals import MODES, RATE, encode, full_frames, heard, random_pages

EXAMPLES = Path(__file__).parents[2] / "examples"
RAW = ("--format", "s16", "--rate", RATE)
POCSAG_RATES = ("-a", "POCSAG512", "-a", "POCSAG1200", "-a", "POCSAG2400")


def pcm(samples):
    return np.rint(samples * 32767).astype("<i2").tobytes()


def decode(system, samples, *options):
    return run("decode", system, "-", *RAW, *options, stdin=pcm(samples))


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def undated(lines):
    return re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", "TIME", lines).splitlines()


@pytest.fixture
def both(program, tmp_path):
    """Encode records; return multimon-ng's lines, and ours in its format."""

    def read(system, records, *demodulators):
        path = tmp_path / "signal.s16"
        assert run("encode", system, "-", "-o", path, stdin=json_lines(records)).status == 0
        command = [program("multimon-ng"), "-q", "-t", "raw", *demodulators, path]
        theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return undated(theirs), undated(
            run("decode", system, path, *RAW, "--output", "multimon").out
        )

    return read


@pytest.mark.parametrize("mode", MODES)
def test_multimon_ng_reads_our_flex_and_prints_the_same_lines(both, mode):
    pages = [
        *full_frames(mode, 2),
        {"capcode": 1234567, "type": "numeric", "text": "897-1514 22"},
        {"capcode": 1234571, "type": "short_numeric", "text": "539"},
        {"capcode": 1234575, "type": "tone", "source": 1},
        {"text": "to a group", "group_members": [1220499, 1220653], "frame": 3},
    ]
    theirs, ours = both("flex", pages, "-a", "FLEX")
    assert len(theirs) == len(pages)
    assert ours == theirs


def test_multimon_ng_reads_our_fragments_and_long_addresses(both):
    text = "0123456789" * 40
    theirs, _ = both("flex", [{"capcode": 123456789, "text": text}], "-a", "FLEX_NEXT")
    fields = [line.split("|") for line in theirs]
    assert [(f[3], f[-2]) for f in fields] == [("0123456789", "3.1.F"), ("0123456789", "0.0.C")]
    assert "".join(f[-1] for f in fields) == text


def test_multimon_ng_reads_our_pocsag_and_prints_the_same_lines(both):
    pages = [
        {"capcode": 273040, "text": "two\r\nlines", "mode": "POCSAG512"},
        {"capcode": 1299888, "type": "numeric", "text": "12-U 5", "mode": "POCSAG1200"},
        {"capcode": 671968, "type": "tone", "function": 1, "mode": "POCSAG1200"},
        *random_pages(3, mode="POCSAG2400"),
    ]
    theirs, ours = both("pocsag", pages, *POCSAG_RATES)
    assert len(theirs) == len(pages)
    assert ours == theirs


def test_multimon_ngs_json():
    pages = [
        {"capcode": 1234567, "text": "Hello"},
        {"capcode": 200042, "type": "numeric", "text": "03-5555-0123"},
        {"capcode": 700100, "type": "tone", "source": 2},
        {"capcode": 123456789, "type": "short_numeric", "text": "12345678"},
    ]
    head = (
        '{"timestamp":"TIME","sync_baud":1600,"sync_level":2,"phase_number":"A",'
        '"cycle_number":0,"frame_number":0,"capcode":'
    )
    assert undated(decode("flex,pocsag", encode(pages), "--output", "multimon-json").out) == [
        head + '1234567,"demod_name":"flex_alphanumeric","message":"Hello"}',
        head + '200042,"demod_name":"flex_numeric","message":"03-5555-0123"}',
        head + '700100,"demod_name":"flex_tone_only"}',
        head + '123456789,"tone":"123","tone_long":"45678","demod_name":"flex_tone_only"}',
    ]


def test_one_channel_with_both_systems(both, tmp_path):
    pages = [{"system": "flex", "capcode": 1, "text": f"frame {n}", "frame": n} for n in (0, 3, 6)]
    pages[1:1] = [{"system": "pocsag", "capcode": 8, "text": "slow", "mode": "POCSAG512"}]
    pages[3:3] = [{"system": "pocsag", "capcode": 16, "text": "fast", "mode": "POCSAG1200"}]
    theirs, _ = both("flex", pages, "-a", "FLEX", *POCSAG_RATES)
    assert all(any(page["text"] in line for line in theirs) for page in pages)
    records = run("decode", "flex,pocsag", tmp_path / "signal.s16", *RAW, "--json").records
    assert heard(records) == heard(pages)


def test_a_mistake_in_a_mixed_file_names_its_line(tmp_path):
    pages = [{"capcode": 1, "text": ""}, {"system": "pocsag", "capcode": 1 << 21, "text": ""}]
    result = run("encode", "flex", "-", "-o", tmp_path / "x.wav", stdin=json_lines(pages))
    assert "line 2, key 'capcode'" in result.refusal


def test_off_air_pages_survive_being_encoded_again(shared, tmp_path):
    first = run("decode", "flex", shared / "vectors/flex/offair/p2000_test_alarm.flac", "--json")
    assert run("encode", "flex", "-", "-o", tmp_path / "x.wav", stdin=first.raw).status == 0
    again = run("decode", "flex", tmp_path / "x.wav", "--json").records
    assert len(again) == 27
    assert [r | {"time": 0} for r in again] == [r | {"time": 0} for r in first.records]


def test_the_example_is_what_the_encoder_makes(tmp_path):
    assert run("encode", "flex", EXAMPLES / "pages.jsonl", "-o", tmp_path / "x.flac").status == 0
    made, bundled = (soundfile.read(p)[0] for p in (tmp_path / "x.flac", EXAMPLES / "pages.flac"))
    assert made == pytest.approx(bundled, abs=1e-4)


def test_json_keys_are_the_same_for_every_kind():
    pages = [{"capcode": 1, "text": "a"}, {"capcode": 2, "type": "tone"}]
    pages += [{"capcode": 3, "bytes_hex": "00"}, {"capcode": 4, "type": "numeric", "text": "1"}]
    keys = ["system", "time", "capcode", "type", "text", "mode", "phase", "cycle", "frame"]
    assert [list(r)[:9] for r in decode("flex", encode(pages), "--json").records] == [keys] * 4


@pytest.mark.parametrize("system", ["flex", "pocsag"])
@pytest.mark.parametrize("output", ["text", "json", "multimon", "multimon-json"])
def test_one_page_is_one_line(system, output):
    pages = [{"capcode": 8, "text": text} for text in ("a\r\nb\x1b[2J\x7f", "")]
    samples = encode(pages, system=pocsag) if system == "pocsag" else encode(pages)
    lines = decode(system, samples, "--output", output).out.split("\n")
    assert len(lines) == 3
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize("output", ["text", "multimon"])
def test_damage_is_marked_in_every_format(output):
    first, _ = items({"capcode": 1, "text": "cut in two halves"}, [3])
    samples = audio(with_word_lost(frame(0, phase({"capcode": 2, "text": "x"}, first)), 1))
    assert "[damaged: lost fragment] cut i\ufffd" in decode("flex", samples, "--output", output).out
    assert "[damaged: address] x" in decode("flex", samples, "--show-failed").out


def random_phase(rng):
    """Random words with sound checksums, so that the parser follows them everywhere."""

    def checked(layout, value):
        return words.sealed(layout.from_int(int(value)))

    further, count = rng.integers(4), rng.integers(1, 30)
    block = rng.integers(1 << 21) & ~0xFF00 | further << 8 | further + 1 + count << 10
    near = rng.choice([1, 0x8001, 0x1E0001, 0x1F6800, 0x1F7800, 0x1FFF00], count)
    listed = [checked(words.BlockWord, block)]
    listed += [checked(words.Vector, word) for word in rng.integers(1 << 21, size=further)]
    listed += (near + rng.integers(32, size=count)).tolist()
    masks = rng.choice([0x1FFFFF, 0xFFFF], 88 - len(listed))
    return listed + [
        checked(words.Vector, word) for word in masks & rng.integers(1 << 21, size=len(masks))
    ]


@pytest.mark.parametrize("output", ["text", "json", "multimon", "multimon-json"])
def test_frames_of_nonsense_break_nothing(output):
    rng = np.random.default_rng(len(output))
    frames = (
        frame(
            n, *(random_phase(rng) for _ in "ABCD"), mode="6400/4", repeated=n > 7, traffic=n % 16
        )
        for n in range(12)
    )
    options = ("--show-failed", "--system-info", "--kanji", "--output", output)
    result = decode("flex", audio(*frames), *options)
    assert (result.status, "in 12 frames" in result.err) == (0, True)
    assert len(result.out.splitlines()) > 100


def test_the_capcode_filter():
    pages = [{"capcode": code, "text": str(code)} for code in (5, 50, 500, 1234567)]
    samples = encode([*pages, {"text": "group", "group_members": [6, 7]}])
    result = decode("flex", samples, "--json", "--capcode", "7,40-60", "--capcode", "A1234567")
    assert [record["text"] for record in result.records] == ["50", "1234567", None, "group"]
    assert "3 for other capcodes" in result.err
    for bad in ("x", "9-1", "1,", "²"):
        assert "--capcode" in decode("flex", samples, "--capcode", bad).refusal


def test_the_summary_names_the_stage_that_failed():
    run_ = frame(0, phase({"capcode": 1, "text": "x"}))
    sync_only = audio(run_)[: round(0.07 * RATE)]
    for samples, says in [
        (np.zeros(RATE), "no FLEX sync pattern"),
        (sync_only, "no frame information word"),
        (audio(frame(0, [0x000808])), "1 lost at the block information word"),
        (audio(with_word_lost(run_, 1)), "1 lost at the address"),
        (audio(frame(0, [*phase({"capcode": 1, "text": "x"})[:4], 7])), "1 failed the checksum"),
    ]:
        result = decode("flex", samples)
        assert (result.status, result.out) == (0, "")
        assert says in result.err
    assert "no POCSAG sync word" in decode("pocsag", np.zeros(RATE)).err


def test_a_pipe_prints_each_page_as_its_frame_ends():
    command = [sys.executable, "-m", "mcacore", "decode", "flex", "-", *map(str, RAW)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(pcm(audio(frame(0, phase({"capcode": 1, "text": "live"})))))
        process.stdin.flush()
        line = process.stdout.readline()  # with the input still open
        watchdog.cancel()
    assert line.endswith(b"live\n")
