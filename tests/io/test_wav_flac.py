import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from tests.io.files import CS16, IQ, PAIRS, RATE, chunk, read, saved, wav

SUBTYPES = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
TAGS = chunk(b"LIST", b"INFOISFT\3\0\0\0abc")
LEFT = PAIRS[:, 0]


@pytest.mark.parametrize(
    ("container", "subtype"),
    [(container, subtype) for container in ("WAV", "WAVEX", "RF64") for subtype in SUBTYPES]
    + [("FLAC", subtype) for subtype in ("PCM_S8", "PCM_16", "PCM_24")],
)
def test_every_form_reads_as_libsndfile_reads_it(tmp_path, container, subtype):
    path = tmp_path / "波形.any"
    soundfile.write(path, PAIRS / 40_000, RATE, subtype, format=container)
    with open_recording(path) as recording:
        assert (recording.sample_rate, recording.length) == (RATE, 1000)
        assert_allclose(recording.read(), soundfile.read(path)[0] @ [1, 1j], atol=1e-7)


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 400, 8000])
def test_wrong_sizes_lose_nothing(tmp_path, size):
    with pytest.warns(RecordingWarning, match="there are 4,000"):
        assert_array_equal(read(saved(tmp_path / "x.wav", wav(size=size))), IQ)


def test_samples_that_look_like_a_chunk_are_still_read(tmp_path):
    with pytest.warns(RecordingWarning):
        assert (
            len(read(saved(tmp_path / "x.wav", wav(chunk(b"LIST", b"") + 2 * CS16, size=0))))
            == 2002
        )


def test_a_size_that_wrapped(tmp_path):
    path = saved(tmp_path / "x.wav", wav())
    with path.open("r+b") as file:
        file.seek(44 + 4000 + 2**32)
        file.write(TAGS)
    with pytest.warns(RecordingWarning, match="4,294,971,296"), open_recording(path) as recording:
        assert recording.length == 1000 + 2**30


@pytest.mark.parametrize("after", [TAGS, b"ID3\3\0" + bytes(30), b"TAG" + bytes(125)])
@pytest.mark.parametrize("before", [chunk(b"odd ", b"abc"), chunk(b"odd ", b"abc")[:-1]])
def test_other_chunks_are_not_samples(tmp_path, before, after):
    assert_array_equal(read(saved(tmp_path / "x.wav", wav(before=before, after=after))), IQ)


@pytest.mark.parametrize(
    "data", [wav(after=TAGS), wav(size=0), wav(size=0x7FFFF000)], ids=["tags", "zero", "sox"]
)
def test_wav_down_a_pipe(piped, data):
    assert_array_equal(read(piped(data)), IQ)


def test_a_short_size_down_a_pipe(piped):
    with pytest.warns(RecordingWarning, match="more samples"):
        assert_array_equal(read(piped(wav(size=400))), IQ)


XML = '<?xml version="1.0"?><Root><Definition RadioCenterFreq="851012500"/></Root>'


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize(
    "body",
    [struct.pack("<32xI128x", 851012500), *map(XML.encode, ["utf-8", "utf-16", "utf-16-le"])],
    ids=["binary", "utf-8", "utf-16", "utf-16-le"],
)
def test_auxi_wins_over_the_name(tmp_path, place, body):
    path = saved(tmp_path / "x_1MHz.wav", wav(**{place: chunk(b"auxi", body)}))
    with open_recording(path) as recording:
        assert (recording.center_frequency, recording.length) == (851012500, 1000)


def test_a_header_without_a_rate(tmp_path):
    with pytest.raises(InputError, match="--rate"):
        read(saved(tmp_path / "x.wav", wav(rate=0)))
    assert_array_equal(read(tmp_path / "x.wav", sample_rate=RATE), IQ)


@pytest.mark.parametrize("container", ["wav", "flac"])
@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1)])
def test_stereo_audio_is_not_taken_for_iq(tmp_path, container, gains):
    sound = np.pad(LEFT, (20_000, 0))
    soundfile.write(tmp_path / f"x.{container}", np.outer(sound, gains).astype("i2"), RATE)
    assert_array_equal(read(tmp_path / f"x.{container}"), sound / 32768)


def test_stereo_audio_down_a_pipe_after_silence(piped):
    sound = np.pad(LEFT, (20_000, 0))
    assert_array_equal(read(piped(wav(sound.repeat(2).tobytes()))), sound / 32768)


def test_the_format_option_settles_what_two_channels_are(tmp_path):
    assert_array_equal(read(saved(tmp_path / "x.wav", wav()), format="s16"), LEFT / 32768)
    twins = saved(tmp_path / "y.wav", wav(LEFT.repeat(2).tobytes()))
    assert_array_equal(read(twins, format="cs16"), LEFT * (1 + 1j) / 32768)


def test_the_format_option_wins_over_a_wav_header_but_not_over_flac(tmp_path, flac):
    with pytest.warns(RecordingWarning, match="says 1 x s16, but it is read as cs16"):
        assert_array_equal(read(saved(tmp_path / "x.wav", wav(channels=1)), format="cs16"), IQ)
    with pytest.raises(InputError, match="cannot be read as cu8; drop --format"):
        read(saved(tmp_path / "x.flac", flac), format="cu8")


def test_four_channels_are_two_antennas(tmp_path):
    path = saved(tmp_path / "x.wav", wav(channels=4))
    assert_array_equal(read(path), [IQ[::2], IQ[1::2]])
    assert_array_equal(read(path, format="cs16"), [IQ[::2], IQ[1::2]])
    assert_array_equal(read(path, channel=2), IQ[1::2])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (wav()[:30], "cut off"),
        (wav(tag=0x55), "not plain samples"),
        (wav(channels=0), "0 channels"),
        (wav(rate=2**32 - 1), "outside the limits"),
        (wav(before=chunk(b"JUNK", b"", 2**31)), "limit of 16 MiB"),
        (wav(before=chunk(b"JUNK", b"") * 1000), "1,000 WAV chunks"),
        (b"fLaC" + bytes(100), "FLAC header is damaged"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "x.wav", data))


@pytest.fixture
def flac(tmp_path):
    soundfile.write(tmp_path / "whole.flac", np.tile(LEFT, 40), RATE)
    return (tmp_path / "whole.flac").read_bytes()


def test_a_cut_off_flac_gives_what_it_has(tmp_path, flac):
    with pytest.warns(RecordingWarning, match="cut off"):
        samples = read(saved(tmp_path / "x.flac", flac[: len(flac) // 2]))
    assert len(samples) >= 16_000
    assert_array_equal(samples, np.tile(LEFT, 40)[: len(samples)] / 32768)


def test_a_flac_of_unknown_length_down_a_pipe(piped, flac):
    unfinished = flac[:22] + bytes(4) + flac[26:]  # the low 32 bits of the count of samples
    assert_array_equal(read(piped(unfinished)), np.tile(LEFT, 40) / 32768)
