import tarfile
import warnings

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from tests.io.files import CS16, IQ, PAIRS, RATE, meta, pair, read, saved, tar, wav, zipped

WIDE = [
    f"{type}_{order}"
    for type in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]
MEMBERS = {"a/r.sigmf-data": CS16, "a/r.sigmf-meta": meta()}


@pytest.mark.parametrize("kind", "cr")
@pytest.mark.parametrize("type", [*WIDE, "i8", "u8"])
def test_every_datatype(tmp_path, kind, type):
    values = PAIRS.ravel() // 256 / 128
    bits = int(type[1:3])
    scale = 1 if type[0] == "f" else 2.0 ** (bits - 1)
    stored = values * scale + scale * (type[0] == "u")
    dtype = f"{'>' if type.endswith('be') else '<'}{type[0]}{bits // 8}"
    samples = read(pair(tmp_path, meta(kind + type), stored.astype(dtype).tobytes()))
    assert np.iscomplexobj(samples) == (kind == "c")
    assert_allclose(samples.view(np.float32), values + (kind + type == "cu8") / 256, atol=1e-7)


def test_either_file_of_a_pair_in_any_case_and_encoding(tmp_path):
    data = saved(tmp_path / "録音.SIGMF-DATA", CS16)
    described = saved(tmp_path / "録音.SigMF-Meta", meta().decode().encode("utf-16"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_array_equal(read(data), IQ)
        assert_array_equal(read(described), IQ)
    assert not caught


def test_a_pair_by_its_stem(tmp_path):
    assert_array_equal(read(pair(tmp_path).with_suffix("")), IQ)


@pytest.mark.parametrize("suffix", ["sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"])
def test_archives_of_the_sigmf_package(tmp_path, suffix):
    sigmf.fromfile(pair(tmp_path)).tofile(tmp_path / f"x.{suffix}")
    with open_recording(tmp_path / f"x.{suffix}") as recording:
        assert recording.length == 1000
        assert_array_equal(recording.read(), IQ)


@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_choosing_among_recordings_with_long_names(tmp_path, form):
    long = "長" * 60
    other = {f"b/{long}.sigmf-meta": meta(), f"b/{long}.sigmf-data": PAIRS[:7].tobytes()}
    path = saved(tmp_path / "x.sigmf", tar(MEMBERS | other | {"a/._r.sigmf-meta": b"?"}, form=form))
    with pytest.raises(InputError, match=f"a/r, b/{long}; choose one with --recording"):
        read(path)
    assert_array_equal(read(path, recording="a/r"), IQ)
    assert_array_equal(read(path, recording=long), IQ[:7])


def test_the_rate_may_come_from_the_name(tmp_path):
    saved(tmp_path / "x_250k.sigmf-data", b"")
    with open_recording(saved(tmp_path / "x_250k.sigmf-meta", meta(sample_rate=None))) as recording:
        assert recording.sample_rate == 250e3


def test_a_foreign_dataset(tmp_path):
    saved(tmp_path / "x.wav", wav() + b"tail")
    captures = [{"sample_start": 0, "header_bytes": 44}]
    described = meta(captures=captures, dataset="x.wav", trailing_bytes=4)
    assert_array_equal(read(saved(tmp_path / "x.sigmf-meta", described)), IQ)


def test_captures_with_headers_a_retune_and_lost_samples(tmp_path):
    captures = [
        {"sample_start": 50, "header_bytes": 3, "frequency": 1e8, "global_index": 0},
        {"sample_start": 150, "header_bytes": 5, "frequency": 2e8, "global_index": 170},
    ]
    data = b"abc" + PAIRS[:100].tobytes() + b"defgh" + PAIRS[100:].tobytes()
    with pytest.warns(RecordingWarning, match="lost 70 samples"):
        recording = open_recording(pair(tmp_path, meta(captures=captures, offset=50), data))
    with recording:
        assert (recording.center_frequency, recording.retunes) == (1e8, [(100, 2e8)])
        assert_array_equal(recording.read(), IQ)


def test_interleaved_channels(tmp_path):
    assert_array_equal(read(pair(tmp_path, meta(num_channels=2))), [IQ[::2], IQ[1::2]])
    assert_array_equal(read(pair(tmp_path, meta("ri16_le", num_channels=2))), IQ)


def test_a_cut_off_archive_gives_what_it_has(tmp_path):
    whole = tar(dict(reversed(MEMBERS.items())))
    with pytest.warns(RecordingWarning, match="cut off"):
        assert_array_equal(read(saved(tmp_path / "x.sigmf", whole[: 3 * 512 + 400])), IQ[:100])


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        (b"{", "not valid JSON"),
        (b"[]", "not SigMF"),
        (meta("cf16_le"), "core:datatype must be"),
        (meta(sample_rate=None), "--rate"),
        (meta(sample_rate="48000"), "core:sample_rate must be a number, not '48000'"),
        (meta(sample_rate=float("nan")), "core:sample_rate must be a number"),
        (meta(num_channels=10**9), "channels"),
        (meta(metadata_only=True), "metadata only"),
        (meta(dataset="../x"), "same folder"),
        (meta(dataset="gone.bin"), "gone.bin is missing"),
        (meta(captures=[{"sample_start": 5}, {"sample_start": 1}]), "order"),
    ],
    ids=range(11),
)
def test_refused_metadata(tmp_path, metadata, message):
    with pytest.raises(InputError, match=message):
        read(pair(tmp_path, metadata))


def test_data_without_metadata_needs_options(tmp_path):
    path = saved(tmp_path / "x.sigmf-data", CS16)
    with pytest.raises(InputError, match=r"x\.sigmf-meta is missing"):
        read(path)
    assert_array_equal(read(path, format="cs16", sample_rate=RATE), IQ)


@pytest.mark.parametrize("pack", [tar, zipped])
def test_refused_archives(tmp_path, pack):
    with pytest.raises(InputError, match="no SigMF archive"):
        read(saved(tmp_path / "x.sigmf", pack({"a.txt": b"a"})))
    with pytest.raises(InputError, match="lacks the samples"):
        read(saved(tmp_path / "x.sigmf", pack({"r.sigmf-meta": meta()})))
