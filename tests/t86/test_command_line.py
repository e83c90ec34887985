import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mcacore.io import write_recording
from tests.cli.running import run
from tests.t86.common import snr_db, vowel
from tests.t86.link import RATE, send

EXAMPLE = Path(__file__).parents[2] / "examples" / "t86_broadcast.jsonl"


@pytest.fixture(scope="module")
def two_broadcasts(tmp_path_factory):
    path = tmp_path_factory.mktemp("t86") / "two.wav"
    write_recording(path, [send([], speech=vowel(seconds)) for seconds in (0.3, 0.5)], RATE)
    return path


def test_an_off_centre_recording_gives_its_messages_and_speech(vectors, expected, tmp_path):
    recording, out = expected["recordings"][1], tmp_path / "speech.wav"
    path = vectors / recording["file"]
    records = run("decode", "t86", path, "--offset", "12k", "--json", "--audio", out).records
    assert [(r["hex"], r["fields"]) for r in records] == [
        (m["payload"], m["fields"]) for m in recording["messages"]
    ]
    audio, rate = soundfile.read(out, dtype="int16")
    assert rate == 16_000
    assert snr_db(audio, soundfile.read(vectors / recording["audio_file"], dtype="int16")[0]) > 52


def test_a_folder_gets_a_file_for_each_broadcast_and_loses_none(two_broadcasts, tmp_path):
    for _ in range(2):
        assert run("decode", "t86", two_broadcasts, "--audio", tmp_path / "heard").status == 0
    files = sorted((tmp_path / "heard").iterdir())
    assert [file.name for file in files] == [f"broadcast_00{n}.wav" for n in (1, 2, 3, 4)]
    assert [soundfile.info(file).frames // 320 for file in files] == [16, 26, 16, 26]


def test_speech_on_standard_output(two_broadcasts):
    result = run("decode", "t86", two_broadcasts, "--audio", "-", "--broadcasts")
    assert snr_db(np.frombuffer(result.raw, "<i2")[320 : 16 * 320], vowel(0.3)) > 14
    assert len(result.raw) == 2 * 320 * (16 + 26)
    assert result.err.count("BROADCAST START: call 1, to everyone, volume normal") == 2


def test_the_name_of_the_speech_file_says_what_it_holds(two_broadcasts, tmp_path):
    assert run("decode", "t86", two_broadcasts, "--audio", tmp_path / "out.raw").status == 0
    assert (tmp_path / "out.raw").stat().st_size == 2 * 320 * (16 + 26)
    assert "in .wav" in run("decode", "t86", two_broadcasts, "--audio", tmp_path / "a.mp3").refusal


def test_every_kind_of_record_has_a_line(tmp_path):
    samples = send([{"hex": "0055" + "0" * 22}], speech=vowel(0.5))[: 20 * 3840]
    samples[18 * 3840 + 800 :][:150] = 0
    write_recording(tmp_path / "cut.wav", samples, RATE)
    result = run("decode", "t86", tmp_path / "cut.wav", "--voice", "--show-failed")
    for part in ("0055000", "countdown 1", "municipality 40225", "seed 289", "1 lost before"):
        assert part in result.out
    assert "failed (crc)" in result.out
    assert "BROADCAST END: call 1, end of input" in result.out.splitlines()[-1]
    assert "2 failed, 1 concealed, 0 colliding" in result.err  # the last burst is cut short


def test_a_stereo_file_at_another_rate_becomes_a_broadcast(tmp_path):
    tone = 0.3 * np.sin(2 * np.pi * 440 * np.arange(22_050) / 44_100)
    soundfile.write(tmp_path / "in.wav", np.c_[tone, tone], 44_100)
    signal, heard = tmp_path / "air.wav", tmp_path / "out.wav"
    assert run("encode", "t86", EXAMPLE, "--speech", tmp_path / "in.wav", "-o", signal).status == 0
    records = run("decode", "t86", signal, "--json", "--audio", heard, "--broadcasts").records
    assert [(r["seed"], r["broadcast"]["addressees"]) for r in records] == [(408, [291, 1110])] * 2
    wanted = 0.3 * np.sin(2 * np.pi * 440 * np.arange(8000) / 16_000)
    assert snr_db(soundfile.read(heard)[0][320:], wanted) > 20


def test_speech_that_cannot_be_used(tmp_path):
    soundfile.write(tmp_path / "empty.wav", np.zeros(0), 16_000)
    (tmp_path / "bare.raw").write_bytes(vowel(0.1).tobytes())
    for name, complaint in (("empty.wav", "no sound"), ("bare.raw", "takes a PCM WAV")):
        options = "--speech", tmp_path / name, "-o", tmp_path / "air.wav"
        assert complaint in run("encode", "t86", EXAMPLE, *options).refusal


def test_the_signal_does_not_overwrite_its_speech(tmp_path):
    path = tmp_path / "in.wav"
    soundfile.write(path, vowel(0.1), 16_000)
    assert "overwrite" in run("encode", "t86", EXAMPLE, "--speech", path, "-o", path).refusal
    assert soundfile.info(path).frames == 1600


def test_encode_takes_what_decode_prints(two_broadcasts, tmp_path):
    first = run("decode", "t86", two_broadcasts, "--json", "--voice").records
    lines = "\n".join(map(json.dumps, first)).encode()
    assert run("encode", "t86", "-", "-o", tmp_path / "again.wav", stdin=lines).status == 0
    second = run("decode", "t86", tmp_path / "again.wav", "--json", "--voice").records
    assert [record["hex"] for record in second] == [record["hex"] for record in first]


def test_municipality(two_broadcasts):
    for code in ("40225", "402257"):
        assert run("decode", "t86", two_broadcasts, "--json", "--municipality", code).records
    wrong = run("decode", "t86", two_broadcasts, "--json", "--municipality", "01100")
    assert wrong.records == []
    assert "wrong --municipality" in wrong.err
    assert "five digits" in run("decode", "t86", two_broadcasts, "--municipality", "Kobe").refusal


def test_scan_names_the_system_and_takes_the_carrier_from_its_receiver(vectors):
    (found,) = run("scan", vectors / "broadcast_48k.wav", "--json").records
    assert (found["system"], found["offset_hz"]) == ("t86", 200)  # 180 Hz, rounded


def test_golden_vectors():
    lines = run("vectors", "t86", "tch", "--count", "2", "--seed", "1").records
    assert sum("scrambled" in json.dumps(line) for line in lines) >= 2
