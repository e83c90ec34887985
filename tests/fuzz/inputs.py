"""Fuzz targets for files. Each may raise `InputError`, and nothing else."""

import gzip
import io
import json
import lzma
import tempfile
from functools import cache
from itertools import islice
from pathlib import Path

import soundfile

from mcacore.io import open_recording
from mcacore.io.annotations import Annotations
from mcacore.io.names import read_name
from mcacore.io.text import read_json_lines, read_toml
from tests.fuzz.choices import Choices, edited
from tests.io import files

SAMPLES = files.CS16[:64]
FOLDER = tempfile.TemporaryDirectory()
SCRATCH = Path(FOLDER.name)


def _read(path):
    with open_recording(path, time_zone="UTC") as recording:
        recording.describe()
        for block in islice(recording.blocks(remove_dc=True), 20):
            assert block.shape[:-1] in ((), (recording.antennas,))
        json.loads(Annotations(recording, str(SCRATCH / "notes.sigmf-meta")).text())


def container(data):
    _read(files.saved(SCRATCH / "x_48k.cs16.gz", data))


@cache
def container_seeds():
    members = {"r.sigmf-meta": files.meta(), "r.sigmf-data": SAMPLES}
    auxi = files.chunk(b"auxi", b'<a RadioCenterFreq="1"/>')
    seeds = [files.wav(SAMPLES, before=auxi, after=auxi), files.zipped(members)]
    seeds += [files.tar(members)[:2048], files.tar({"é" + k: v for k, v in members.items()})[:4096]]
    seeds += [gzip.compress(seeds[2], mtime=0), lzma.compress(seeds[0], preset=0)]
    for form, subtype in (("RF64", "PCM_24"), ("WAVEX", "PCM_U8"), ("FLAC", "PCM_16")):
        file = io.BytesIO()
        soundfile.write(file, files.PAIRS[:16], files.RATE, subtype, format=form)
        seeds.append(file.getvalue())
    seeds += [files.kiwi()[:1700], files.sdriq(SAMPLES), files.npy(files.PAIRS[:16].T.copy())]
    for form in ("OGG", "MP3"):
        soundfile.write(file := io.BytesIO(), files.PAIRS[:, 0], 8000, format=form)
        seeds.append(file.getvalue())
    return seeds


def metadata(data):
    captures = [
        {"sample_start": start, "header_bytes": 4, "frequency": 1e8 + start, "global_index": start}
        | {"datetime": "2025-03-04T10:15:00Z"}
        for start in (1, 5)
    ]
    valid = json.loads(files.meta(captures=captures, offset=1, num_channels=1, trailing_bytes=4))
    valid["global"]["core:dataset"] = "r.sigmf-data"
    valid["annotations"] = [{"core:sample_start": 1, "core:generator": "other"}]
    _read(files.pair(SCRATCH, json.dumps(edited(valid, Choices(data))).encode(), SAMPLES))


def name(data):
    tags = read_name(data.decode(errors="surrogateescape"))
    assert all(value is None or value >= 0 for value in (tags.sample_rate, tags.center_frequency))


def json_lines(data):
    list(read_json_lines(files.saved(SCRATCH / "text", data)))


def toml(data):
    read_toml(files.saved(SCRATCH / "text", data))


TARGETS = {
    "container": (container, container_seeds),
    "metadata": (metadata, list),
    "name": (name, lambda: [b"gqrx_20250304_101500_851012500_1800000_fc.raw", b"1.5M_250k.cu8"]),
    "json_lines": (
        json_lines,
        lambda: ['{"a": [1, "b"]}\r\n'.encode(e) for e in ("utf-8", "utf-16")],
    ),
    "toml": (toml, lambda: [b'[a.b]\nc = [1, "d"]\ne = 1979-05-27']),
}
