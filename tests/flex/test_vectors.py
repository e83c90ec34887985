"""Recordings and other encoders' signals, of FLEX and of POCSAG."""

import json

import numpy as np
import pytest
import soundfile

from mcacore import flex, pocsag
from tests.flex.signals import ac_coupled, de_emphasised, decode, encode, heard, with_noise

SYSTEMS = {"flex": flex, "pocsag": pocsag}


@pytest.fixture(scope="module")
def files(shared):
    folder = shared / "vectors/flex"
    listed = json.loads((folder / "expected.json").read_text())["files"]
    return {entry["file"]: entry | {"path": folder / entry["file"]} for entry in listed}


def samples_of(entry):
    path, rate = entry["path"], entry["sample_rate"]
    match entry["format"]:
        case "flac":
            return soundfile.read(path, dtype="int16")
        case "cu8":
            return (np.fromfile(path, "u1") - np.float32(127.5)).view(np.complex64), rate
        case "cs16":
            return np.fromfile(path, "<i2").astype(np.float32).view(np.complex64), rate
    return (2.0 * np.unpackbits(np.fromfile(path, "u1")) - 1).repeat(10), 16_000


def sent_messages(entry):
    """The list for the inverted POCSAG files has tone pages that are not in the signal.

    Their one batch holds the text page and idle words: see the test that follows.
    """
    messages = [{k: v for k, v in m.items() if k != "decoders_agree"} for m in entry["messages"]]
    return messages[:1] if "pocsag_inv" in entry["file"] else messages


def test_the_inverted_pocsag_sample_holds_one_address(files):
    samples, rate = samples_of(files["multimon/pocsag_inv_clean.flac"])
    bits = samples[((np.arange(576, 1120) + 0.5) * rate / 1200).astype(int)] > 0
    words = np.packbits(bits).view(">u4").tolist()
    assert len(samples) == 1120 * rate / 1200
    assert len([w for w in words[1:] if w != 0x7A89C197 and not w >> 31]) == 1


@pytest.mark.parametrize("folder", ["offair", "generated", "tinyflex", "multimon"])
def test_every_message_and_nothing_else(files, folder):
    entries = [entry for name, entry in files.items() if name.startswith(folder)]
    assert entries
    for entry in entries:
        records = decode(*samples_of(entry), system=SYSTEMS[entry["protocol"]])
        if entry.get("conformant") is False:
            assert heard(records) == []
            continue
        expected = sent_messages(entry)
        assert len(records) == len(expected), entry["file"]
        assert [
            {key: r.get(key) for key in m} for r, m in zip(records, expected, strict=True)
        ] == expected
        assert not any("damaged" in record for record in records)


@pytest.mark.parametrize("kind", ["groups", "fragments", "binary_secure", "long_numeric_tone"])
def test_the_encoder_sends_the_listed_messages_in_their_frames(files, kind):
    expected = sent_messages(files[f"generated/3200_4_{kind}.flac"])
    for message in expected:
        message.pop("fragments", None)  # their cuts are not at the ends of words
    records = decode(encode(expected))
    assert len(records) == len(expected)
    for message in expected:
        if len(message["text"] or "") > 240:
            del message["cycle"], message["frame"]
        assert any(message.items() <= record.items() for record in records), message


def test_neither_decoder_reads_the_other_system(files):
    for name, entry in files.items():
        if entry["protocol"] == "pocsag" or "offair" in name or "alpha" in name:
            other = pocsag if entry["protocol"] == "flex" else flex
            assert decode(*samples_of(entry), system=other, keep_failed=True) == [], name


@pytest.mark.parametrize(
    "name", ["offair/p2000_test_alarm.flac", "generated/mode_changes_inverted.flac"]
)
def test_frames_with_their_times(files, name):
    records = decode(*samples_of(files[name]), system_info=True)
    frames = [record for record in records if record["type"] == "information"]
    for record, frame in zip(frames, files[name]["frames"], strict=True):
        assert all(record[key] == frame[key] for key in ("mode", "cycle", "frame"))
        assert record.time == pytest.approx(frame["start_s"], abs=0.002)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("offair/p2000_time_words.flac", (2024, 9, 4, 7, 59, 30, None, None)),
        ("offair/p2000_top_of_hour.flac", (2024, 9, 4, 8, 0, 0, None, None)),
        ("generated/time_words_48k.flac", (2024, 7, 15, 13, 12, 15, 540, True)),
    ],
)
def test_date_and_time(files, name, expected):
    first = decode(*samples_of(files[name]), system_info=True)[0]
    keys = "year month day hour minute second utc_offset_minutes standard_time"
    assert tuple(first.get(key) for key in keys.split()) == expected


def test_resynchronisation_is_reported_once(files):
    records = decode(*samples_of(files["tinyflex/7digit_output.bin"]), system_info=True)
    assert [record["type"] for record in records] == ["resync", "information", "alpha"]


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [
        ("offair/p2000_test_alarm.flac", 0),
        ("generated/1600_2_groups.flac", -2),  # these stand on one level for over a second
        ("generated/3200_2_groups.flac", 1),
        ("generated/3200_4_groups.flac", 8),
        ("generated/6400_4_groups.flac", 10),
    ],
)
def test_other_peoples_signals_in_noise_and_through_a_sound_card(files, name, snr_db):
    noisy = with_noise(samples_of(files[name])[0].astype(np.float32), snr_db)
    for samples in (noisy, ac_coupled(de_emphasised(noisy, 75), 20)):
        assert heard(decode(samples)) == heard(files[name]["messages"])
