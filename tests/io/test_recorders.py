"""The files of KiwiSDR, SDRangel, PortaPack, Universal Radio Hacker and NumPy."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from mcacore.io.names import read_name
from tests.io.files import CS16, IQ, PAIRS, RATE, chunk, kiwi, npy, read, saved, sdriq, tar, wav

KIWI_NAME = "20250304T101500Z_7074000_tokyo_iq.wav"
KIWI_STRIDE = 26 + 4 * 128


def test_every_block_of_a_kiwi_file(tmp_path, piped):
    with open_recording(saved(tmp_path / KIWI_NAME, kiwi())) as recording:
        assert (recording.length, recording.center_frequency) == (1000, 7_074_000)
        assert_array_equal(recording.read(), IQ)
    assert_array_equal(read(piped(kiwi())), IQ)


@pytest.mark.parametrize(("extra", "samples"), [(10, 256), (26 + 40, 266)])
def test_a_cut_off_kiwi_file(tmp_path, extra, samples):
    path = saved(tmp_path / "x.wav", kiwi()[: 36 + 2 * KIWI_STRIDE + extra])
    with pytest.warns(RecordingWarning, match="cut off"):
        assert_array_equal(read(path), IQ[:samples])


def test_a_damaged_kiwi_block_becomes_silence(tmp_path):
    data = bytearray(kiwi())
    data[36 + 2 * KIWI_STRIDE] = 0
    with pytest.warns(RecordingWarning, match="damaged at byte 1,112"):
        samples = read(saved(tmp_path / "x.wav", data))
    assert_array_equal(samples, np.where(np.arange(1000) // 128 == 2, 0, IQ))


def test_a_second_data_chunk_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(RecordingWarning, match="more than one WAV data chunk"):
        read(saved(tmp_path / "x.wav", wav(after=chunk(b"data", CS16))))


@pytest.mark.parametrize("block_size", [0, 1, 2, 8, 16, 32])
def test_a_wrong_block_size(tmp_path, block_size):
    data = bytearray(wav())
    struct.pack_into("<H", data, 32, block_size)
    with pytest.warns(RecordingWarning, match=f"block size of {block_size} .*reading 16-bit"):
        assert_array_equal(read(saved(tmp_path / "x.wav", data)), IQ)


def test_24_bits_in_words_of_32(tmp_path):
    data = bytearray(wav((PAIRS.astype("<i4") << 16).tobytes(), bits=32))
    struct.pack_into("<H", data, 34, 24)
    assert_array_equal(read(saved(tmp_path / "x.wav", data)), IQ)


def test_a_cut_off_wav_down_a_pipe(piped):
    with pytest.warns(RecordingWarning, match="cut off, 400 bytes short"):
        assert_array_equal(read(piped(wav()[:-400])), IQ[:-100])


@pytest.mark.parametrize(
    ("bits", "data"), [(16, CS16), (24, (PAIRS.astype("<i4") << 8).tobytes())], ids=["16", "24"]
)
@pytest.mark.parametrize("name", ["x.sdriq", "renamed.bin"])
def test_sdrangel(tmp_path, name, bits, data):
    with open_recording(saved(tmp_path / name, sdriq(data, bits=bits))) as recording:
        assert (recording.sample_rate, recording.center_frequency) == (RATE, 5_760_000_000)
        assert_array_equal(recording.read(), IQ)


@pytest.mark.parametrize("data", [sdriq()[:20], b"\1" + sdriq()[1:], sdriq(bits=8)], ids=range(3))
def test_a_damaged_sdrangel_header(tmp_path, data):
    with pytest.raises(InputError, match=r"not an SDRangel file.*--format and --rate"):
        read(saved(tmp_path / "x.sdriq", data))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_portapack(tmp_path, encoding):
    notes = "center_frequency=280100000\r\nsample_rate=500000\r\nlatitude=35.6\r\nété\r\n"
    saved(tmp_path / "BBD_0001.TXT", notes.encode(encoding))
    with open_recording(saved(tmp_path / "BBD_0001.C16", CS16)) as recording:
        assert (recording.sample_rate, recording.center_frequency) == (500e3, 280.1e6)
        assert_array_equal(recording.read(), IQ)
    assert_array_equal(read(saved(tmp_path / "BBD_0001.C8", bytes([128, 64]))), [-1 + 0.5j])


def test_portapack_without_its_notes(tmp_path):
    path = saved(tmp_path / "BBD_0001.C16", CS16)
    with pytest.raises(InputError, match=r"--rate.*\.TXT"):
        read(path)
    saved(tmp_path / "BBD_0001.TXT", b"center_frequency=280100000\r\nsample_ra")
    with pytest.warns(RecordingWarning, match="lacks sample_rate"):
        assert_array_equal(read(path, sample_rate=RATE), IQ)


@pytest.mark.parametrize(
    ("name", "format", "rate", "frequency"),
    [
        ("RTL-SDR-20250304_101500-280_1MHz-2_4MSps-2_4MHz.complex16s", "cs8", 2.4e6, 280.1e6),
        ("HackRF-20250304_101500-433_92MHz-2MSps-2MHz.complex32s", "cs16", 2e6, 433.92e6),
        ("USRP-20250304512-1_2GHz-250KSps.complex", "cf32", 250e3, 1.2e9),
        ("SDRPlay-20250304_101500-60MHz-62_5KSps-200KHz.complex32u", "cu16", 62.5e3, 60e6),
        ("pager-2_048MSps.complex16u", "cu8", 2.048e6, None),
        ("20250304_101500_851MHz_2Msps.cs8", "cs8", 2e6, 851e6),
    ],
)
def test_names_of_universal_radio_hacker(name, format, rate, frequency):
    tags = read_name(name)
    assert (tags.format.name, tags.sample_rate, tags.center_frequency) == (format, rate, frequency)
    assert not tags.doubts


def test_an_underscore_that_may_be_a_decimal_point(tmp_path):
    path = saved(tmp_path / "take_2_4Msps.cs16", CS16)
    with pytest.warns(RecordingWarning, match=r"2_4msps .* read as 4msps.*--rate"):
        read(path)
    read(path, sample_rate=2.4e6)


@pytest.mark.parametrize("mode", ["w:bz2", "w:gz"])
def test_coco(tmp_path, mode):
    path = saved(tmp_path / "x-48KSps.coco", tar({"tmp/x": IQ.tobytes()}, mode))
    assert_array_equal(read(path), IQ)
    with pytest.raises(InputError, match="one file of samples, not 2"):
        read(saved(path, tar({"a": CS16, "b": CS16}, mode)))


TWO = np.stack([IQ, IQ[::-1]])
ARRAYS = {
    "complex64": (IQ, IQ),
    "big-endian complex128": (IQ.astype(">c16"), IQ),
    "audio": (IQ.real.astype(float), IQ.real),
    "pairs": (PAIRS, IQ),
    "pairs in Fortran order": (np.asfortranarray(PAIRS), IQ),
    "I and Q rows": (PAIRS.T.copy(), IQ),
    "antennas": (TWO, TWO),
    "antennas in columns": (TWO.T.copy(), TWO),
    "one row": (IQ[None], IQ),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_numpy_arrays(tmp_path, kind):
    array, expected = ARRAYS[kind]
    with open_recording(saved(tmp_path / "x_48k.npy", npy(array))) as recording:
        assert recording.length == 1000
        assert_array_equal(np.hstack(list(recording.blocks(333))), expected)


def test_a_numpy_header_is_never_samples(tmp_path, piped):
    assert_array_equal(read(saved(tmp_path / "x_48k.npy.gz", gzip.compress(npy(IQ)))), IQ)
    assert_array_equal(read(piped(npy(IQ)), format="cf32", sample_rate=RATE), IQ)


def test_a_numpy_file_with_too_few_or_too_many_samples(tmp_path):
    with pytest.warns(RecordingWarning, match="cut off: 7,200 of 8,000"):
        assert_array_equal(read(saved(tmp_path / "x_48k.npy", npy(IQ)[:-800])), IQ[:-100])
    with pytest.warns(RecordingWarning, match="only its first array"):
        assert_array_equal(read(saved(tmp_path / "x_48k.npy", 2 * npy(IQ))), IQ)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(IQ)[:50], "header is cut off"),
        (npy(IQ).replace(b"shape", b"sh(pe"), "damaged"),
        (npy(np.array([None])), "holds object"),
        (npy(np.arange(9, dtype="i8")), "holds int64"),
        (npy(np.zeros((2, 2, 2))), "shape"),
        (npy(np.zeros((20, 30))), "20 channels"),
        (npy(TWO)[:-8], "whole, plain file"),
        (CS16, "not a NumPy file"),
    ],
    ids=range(8),
)
def test_refused_numpy_files(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "x_48k.npy", data))
