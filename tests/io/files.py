"""Recordings built byte by byte, apart from the code under test."""

import io
import json
import struct
import tarfile
import zipfile
import zlib

import numpy as np

from mcacore.io import open_recording

RATE = 48_000
PAIRS = np.random.default_rng(1).integers(-30_000, 30_000, (1000, 2)).astype("<i2")
CS16 = PAIRS.tobytes()
IQ = (PAIRS[:, 0] + 1j * PAIRS[:, 1]).astype(np.complex64) / 32768


def read(source, **options):
    with open_recording(source, **options) as recording:
        return recording.read()


def saved(path, data):
    path.write_bytes(data)
    return path


def chunk(name, body, size=None):
    return (
        name
        + struct.pack("<I", len(body) if size is None else size)
        + body
        + b"\0" * (len(body) % 2)
    )


def wav(data=CS16, *, size=None, rate=RATE, channels=2, bits=16, tag=1, before=b"", after=b""):
    frame = channels * bits // 8
    fmt = chunk(
        b"fmt ", struct.pack("<HHIIHH", tag, channels, rate, rate * frame % 2**32, frame, bits)
    )
    return chunk(b"RIFF", b"WAVE" + fmt + before + chunk(b"data", data, size) + after, size)


def meta(datatype="ci16_le", captures=(), **overall):
    overall = {"datatype": datatype, "version": "1.2.0", "sample_rate": RATE, **overall}

    def core(values):
        return {f"core:{key}": value for key, value in values.items() if value is not None}

    document = {"global": core(overall), "captures": list(map(core, captures)), "annotations": []}
    return json.dumps(document).encode()


def pair(folder, metadata=None, data=CS16):
    saved(folder / "r.sigmf-data", data)
    return saved(folder / "r.sigmf-meta", metadata or meta())


def tar(members, mode="w", form=tarfile.PAX_FORMAT):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode, format=form) as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def kiwi(first_stamp=0.0, age=0):
    """Blocks of 128 samples. As on a real receiver, the first two stamps are of no use."""
    blocks = b""
    for index, start in enumerate(range(0, len(CS16), 512)):
        nanoseconds = round((first_stamp + index * 128 / RATE) * 1e9) * (index >= 2)
        blocks += chunk(b"kiwi", struct.pack("<BxII", age, *divmod(nanoseconds, 10**9)))
        blocks += chunk(b"data", CS16[start : start + 512])
    return chunk(b"RIFF", wav()[8:36] + blocks)


def sdriq(data=CS16, *, bits=16, start=0):
    header = struct.pack("<IQQII", RATE, 5_760_000_000, start, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()
