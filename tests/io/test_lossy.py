"""Ogg and MP3, whole and damaged."""

import io
from functools import cache

import numpy as np
import pytest
import soundfile

from mcacore.errors import InputError
from mcacore.io import RecordingWarning
from tests.io.files import RATE, read, saved

KINDS = {"mp3": ("MP3", None), "ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS")}
TIME = np.arange(3 * RATE)
# At full scale, so that the decoder overshoots; the hiss fades, so that the bit rate varies.
SOUND = np.sin(0.1 * TIME) + np.random.default_rng(1).normal(0, 0.05, len(TIME)) * (TIME < RATE)
SOUND = SOUND.clip(-1, 1)


@cache
def encoded(kind, rate=RATE, channels=1):
    file, (container, codec) = io.BytesIO(), KINDS[kind]
    soundfile.write(file, np.tile(SOUND[:, None], channels), rate, codec, format=container)
    return file.getvalue()


@pytest.mark.parametrize("kind", KINDS)
def test_sound_comes_back_whatever_the_name(tmp_path, piped, kind):
    for source in saved(tmp_path / "x.raw.bin", encoded(kind)), piped(encoded(kind)):
        error = read(source) - SOUND
        assert np.abs(error).max() < 0.9, "a sample wrapped"
        assert error.std() < 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_off_file_gives_what_it_has(tmp_path, kind):
    with pytest.warns(RecordingWarning, match="cut off"):
        samples = read(saved(tmp_path / f"x.{kind}", encoded(kind)[:-700]))
    assert RATE < len(samples) < len(SOUND)


@pytest.mark.parametrize("kind", KINDS)
def test_reading_goes_on_after_a_hole(tmp_path, kind):
    data = bytearray(encoded(kind))
    data[len(data) // 2 : len(data) // 2 + 1500] = bytes(1500)
    with pytest.warns(RecordingWarning, match="damaged"):
        assert len(read(saved(tmp_path / f"x.{kind}", data))) > 1.5 * RATE


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_with_no_sound(tmp_path, kind):
    with pytest.raises(InputError, match=r"no MP3 frames|Ogg header is damaged"):
        read(saved(tmp_path / f"x.{kind}", encoded(kind)[:60]))


def test_joined_ogg_files(tmp_path):
    with pytest.warns(RecordingWarning, match="only the first of its Ogg streams"):
        read(saved(tmp_path / "x.ogg", 2 * encoded("ogg")))


@pytest.mark.parametrize(("rate", "channels"), [(48_000, 1), (44_100, 2), (22_050, 2), (8000, 1)])
def test_mp3_that_does_not_count_its_frames_is_read_to_the_end(tmp_path, rate, channels):
    data = encoded("mp3", rate, channels)
    uncounted = data[data.index(data[:2], 4) :]
    assert b"Xing" not in uncounted[:50]
    assert 0 <= len(read(saved(tmp_path / "x.mp3", uncounted))) - len(SOUND) < 3000


def test_joined_mp3_files_with_tags(tmp_path):
    tagged = b"ID3\3\0\0\0\0\1\0" + b"\xff\xfb" * 64 + encoded("mp3") + b"TAG" + bytes(125)
    assert len(read(saved(tmp_path / "x.mp3", tagged))) == len(SOUND)
    assert 0 <= len(read(saved(tmp_path / "x.mp3", 2 * tagged))) - 2 * len(SOUND) < 6000


def test_a_closing_ape_tag_is_no_damage_and_hides_none(tmp_path):
    tag = b"\xff\xfb\xff" * 20 + b"APETAGEX" + bytes(4) + (92).to_bytes(4, "little") + bytes(16)
    assert len(read(saved(tmp_path / "x.mp3", encoded("mp3") + tag))) == len(SOUND)
    with pytest.warns(RecordingWarning, match="damaged at byte"):
        read(saved(tmp_path / "x.mp3", encoded("mp3") + b"junk" * 50 + tag))


def test_bare_samples_may_begin_like_an_mp3_frame(tmp_path):
    assert len(read(saved(tmp_path / "x_48k.s16", encoded("mp3")[:4] + bytes(9996)))) == 5000
