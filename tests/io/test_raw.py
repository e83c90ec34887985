import gzip
import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from mcacore.io.names import read_name
from tests.io.files import CS16, IQ, RATE, read, saved, wav


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("cu8", bytes([0, 255, 127, 128]), [-127.5 / 128 + 127.5j / 128, -0.5 / 128 + 0.5j / 128]),
        ("cs8", bytes([128, 64]), [-1 + 0.5j]),
        ("cs16", b"\x00\x80\x00\x40", [-1 + 0.5j]),
        ("cs32", b"\0\0\0\x80\0\0\0\x40", [-1 + 0.5j]),
        ("cf32", b"\0\0\x40\x40\0\0\0\xbf", [3 - 0.5j]),
        ("s16", b"\x00\x80\x00\x40", [-1, 0.5]),
        ("f32", b"\0\0\x40\x40", [3]),
    ],
)
def test_scaling(tmp_path, name, data, expected):
    samples = read(saved(tmp_path / f"x.{name.upper()}", data), sample_rate=RATE)
    assert samples.dtype == (np.complex64 if name.startswith("c") else np.float32)
    assert_array_equal(samples, expected)


@pytest.mark.parametrize(
    ("name", "format", "rate", "frequency"),
    [
        ("gqrx_20250304_101500_851012500_1800000_fc.raw", "cf32", 1.8e6, 851012500),
        ("SDRSharp_20250304_101500Z_851012500Hz_IQ.wav", None, None, 851012500),
        ("baseband_851012500Hz_10-15-00_04-03-2025.wav", None, None, 851012500),
        ("HackRF_20250304_101500Z_851012kHz_IQ.wav", None, None, 851012000),
        ("g001_851.0125M_250k.cu8", "cu8", 250e3, 851012500),
        ("G001_851.0125m_250K.CU8", "cu8", 250e3, 851012500),
        ("録音８５１.０１２５ＭＨｚ＿２.４Ｍｓｐｓ.cs8", "cs8", 2.4e6, 851012500),
        ("запись 1.2 GHz 2,4 Msps.complex16u", "cu8", 2.4e6, 1.2e9),
        ("x.48000sps.complex16s", "cs8", 48e3, None),
        ("x_2M.cfile", "cf32", None, 2e6),
        ("x_cs16_48k.bin", "cs16", 48e3, None),
        ("x_48k.fm.s16.gz", "s16", 48e3, None),
        ("from_250k_to_48k.cf32", "cf32", None, None),
        ("my data 3 kings.iq", None, None, None),
        ("iq_1600_2.raw", None, None, None),
    ],
)
def test_names(name, format, rate, frequency):
    tags = read_name(name)
    assert (tags.format and tags.format.name) == format
    assert (tags.sample_rate, tags.center_frequency) == (rate, frequency)


def test_options_win_over_metadata_and_metadata_over_the_name(tmp_path):
    path = saved(tmp_path / "x_100M_250k.wav", wav())
    with open_recording(path) as recording:
        assert recording.describe() == (
            f"{path}: cs16 I/Q, 48000 samples/s (from the WAV header), "
            "centre 100 MHz (from the name), 0.0 s"
        )
    with pytest.warns(RecordingWarning, match="says 48000 samples/s, but --rate is 96000"):
        recording = open_recording(path, sample_rate=96e3, center_frequency=1e6)
    with recording:
        assert (recording.sample_rate, recording.center_frequency) == (96e3, 1e6)


def test_a_folder_name_says_nothing(tmp_path):
    (tmp_path / "250k").mkdir()
    with pytest.raises(InputError, match=r"rate is unknown.*--rate"):
        read(saved(tmp_path / "250k" / "x.cu8", bytes(4)))


def test_a_prefix_names_the_format(tmp_path):
    assert_array_equal(read(f"cs16:{saved(tmp_path / 'x_48k.cu8', CS16)}"), IQ)


def test_a_cut_off_sample_is_dropped(tmp_path):
    with pytest.warns(RecordingWarning, match="ends inside a sample"):
        assert_array_equal(read(saved(tmp_path / "x_48k.cs16", CS16[:-1])), IQ[:-1])


@pytest.mark.parametrize(("suffix", "compress"), [("gz", gzip.compress), ("xz", lzma.compress)])
def test_compressed_samples_in_joined_streams(tmp_path, suffix, compress):
    data = compress(CS16[:1001]) + compress(CS16[1001:] + bytes(3 << 20))
    samples = read(saved(tmp_path / f"x_48k.cs16.{suffix}", data))
    assert_array_equal(samples, np.pad(IQ, (0, 3 << 18)))


def test_reads_and_blocks_continue_each_other(piped):
    with open_recording(piped(CS16), format="cs16", sample_rate=RATE) as recording:
        assert recording.length is None
        first = recording.read(123)
        blocks = list(recording.blocks(100))
    assert len(first) == 123
    assert max(map(len, blocks)) <= 100
    assert_array_equal(np.concatenate([first, *blocks]), IQ)


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_be"])
def test_dc_and_samples_that_are_no_numbers_are_removed_on_request(tmp_path, datatype):
    signal = np.tile(IQ - IQ.mean(), 24)
    spoilt = signal + np.complex64(3 - 2j)
    spoilt[[5000, 5001]] = np.nan, np.inf
    path = saved(tmp_path / "x", spoilt.astype("<c8" if "32" in datatype else ">c16").tobytes())
    with open_recording(path, format=datatype, sample_rate=RATE) as recording:
        (samples,) = recording.blocks(remove_dc=True)
    assert not samples[5000:5002].any()
    assert np.delete(np.abs(samples - signal), [5000, 5001]).max() < 0.02


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.bin", bytes(100), "gives no sample format.*--format"),
        ("x.wav", bytes(range(256)), "not a WAV file.*--format"),
        ("x.flac", b"", "is empty"),
        ("x_48k.cu8", b"version https://git-lfs.example/spec/v1\n", "is text"),
        ("x_48k.cu8", b"OggS\0\2" + bytes(100), "Ogg header is damaged"),
        ("x_48k.am.s16", bytes(100), "AM audio"),
        ("x_0k.cu8", bytes(100), "outside the limits"),
        ("x_48k.cu8.gz", b"\x1f\x8b\x08" + b"\xff" * 100, "cannot be decompressed"),
    ],
)
def test_refusals(tmp_path, name, data, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / name, data))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "x.wav")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize("rate", [0, -48e3, float("nan"), float("inf"), 2e9])
def test_impossible_rates(tmp_path, rate):
    with pytest.raises(InputError, match="outside the limits"):
        read(saved(tmp_path / "x.cu8", bytes(2)), sample_rate=rate)
