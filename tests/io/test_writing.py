import os

import numpy as np
import pytest
import sigmf
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from mcacore.errors import InputError
from mcacore.io import AudioWriter, RecordingWarning, open_recording, write_recording
from mcacore.io.formats import FORMATS
from mcacore.io.wav import wav_header
from tests.io.files import CS16, IQ, PAIRS, RATE, read, saved

STEPS = {"cu8": 2**-7, "cs8": 2**-7, "cs16": 0, "cs32": 0, "cf32": 0, "s16": 0, "f32": 0, None: 0}


def signal_for(format):
    return IQ.real if format in ("s16", "f32") else IQ


@pytest.mark.parametrize(
    ("suffix", "format"),
    [("wav", format) for format in STEPS if format != "cs8"] + [("flac", None), ("FLAC", "s16")],
)
def test_soundfile_reads_what_we_write(tmp_path, suffix, format):
    path, signal = tmp_path / f"x.{suffix}", signal_for(format)
    blocks = np.array_split(signal, 7)
    assert write_recording(path, blocks, RATE, format=format, center_frequency=851e6) == 1000
    samples, rate = soundfile.read(path)
    assert rate == RATE
    assert_allclose(samples.ravel(), signal.copy().view(np.float32), atol=STEPS[format] / 2)
    with open_recording(path) as recording:
        assert recording.center_frequency == (851e6 if suffix == "wav" else None)


@pytest.mark.parametrize(
    ("suffix", "format"), [("sigmf", None), ("sigmf-data", "cs16"), ("sigmf-meta", "s16")]
)
def test_sigmf_reads_what_we_write(tmp_path, suffix, format):
    path, signal = tmp_path / f"録音.{suffix}", signal_for(format)
    write_recording(path, signal, RATE, format=format, center_frequency=851e6)
    theirs = sigmf.fromfile(path)
    theirs.validate()
    assert theirs.get_global_field("core:sample_rate") == RATE
    assert theirs.get_captures()[0]["core:frequency"] == 851e6
    assert_array_equal(theirs.read_samples(), signal)
    assert_array_equal(read(path), signal)


@pytest.mark.parametrize("format", FORMATS)
def test_bare_samples(tmp_path, format):
    signal = signal_for(format)
    write_recording(tmp_path / f"x_48k.{format}", signal, RATE)
    assert_allclose(read(tmp_path / f"x_48k.{format}"), signal, atol=STEPS[format])


def test_a_wav_past_4_gib_becomes_rf64(tmp_path):
    header = wav_header(FORMATS["cs16"], RATE, None, 5 << 30)
    assert len(header) == len(wav_header(FORMATS["cs16"], RATE, None, None))
    os.truncate(saved(tmp_path / "x.wav", header), len(header) + (5 << 30))
    info = soundfile.info(tmp_path / "x.wav")
    assert (info.format, info.frames) == ("RF64", 5 << 28)


def test_clipping_saturates_and_warns(tmp_path):
    with pytest.warns(RecordingWarning, match="2 values"):
        write_recording(tmp_path / "x.s16", np.array([2.0, -2.0, 1.0]), RATE)
    assert np.fromfile(tmp_path / "x.s16", "<i2").tolist() == [32767, -32768, 32767]


@pytest.mark.parametrize("suffix", ["wav", "flac", "cf32", "sigmf", "sigmf-meta"])
@pytest.mark.parametrize("fault", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_files(tmp_path, suffix, fault):
    def failing():
        yield IQ[::-1]
        raise fault

    write_recording(tmp_path / f"x.{suffix}", IQ, RATE)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(fault):
        write_recording(tmp_path / f"x.{suffix}", failing(), 2 * RATE)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_link_and_permissions_survive(tmp_path):
    saved(tmp_path / "real.cs16", b"").chmod(0o600)
    (tmp_path / "link.cs16").symlink_to("real.cs16")
    write_recording(tmp_path / "link.cs16", IQ, RATE)
    assert (tmp_path / "real.cs16").read_bytes() == CS16
    assert (tmp_path / "real.cs16").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "rate", "format", "message"),
    [
        ("x.bin", RATE, None, "names no format"),
        ("x.s16", RATE, None, "cannot hold I/Q"),
        ("x.flac", RATE, "cf32", "cannot hold cf32"),
        ("x.flac", 2_400_000, None, "use WAV"),
        ("x.wav", 48_000.5, None, "write SigMF"),
        ("x.cf32.gz", RATE, None, "compression"),
    ],
)
def test_refusals(tmp_path, name, rate, format, message):
    with pytest.raises(InputError, match=message):
        write_recording(tmp_path / name, IQ, rate, format=format)
    assert not list(tmp_path.iterdir())


def test_speech_appears_when_it_is_closed(tmp_path):
    with AudioWriter(tmp_path / "x.wav", 16_000) as speech:
        speech.write(PAIRS[:, 0])
        speech.write(IQ.imag)
        assert not (tmp_path / "x.wav").exists()
    samples, rate = soundfile.read(tmp_path / "x.wav", dtype="int16")
    assert rate == 16_000
    assert_array_equal(samples, PAIRS.T.ravel())
