"""Inputs far past each limit, refused by a process whose memory and time are capped."""

import gzip
import lzma
import os
import struct
import subprocess
import sys
import tarfile
import zlib

import pytest

from tests.io.files import chunk, meta, pair, saved, wav, zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

CAPPED = """
import resource, sys, time
from mcacore.errors import InputError
from mcacore.io import open_recording, archives, text

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (150 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        list(text.read_json_lines(path)) if path.endswith("jsonl") else open_recording(path).read()
    except InputError as error:
        print(f"{time.process_time() - start} {error}")
"""
HUGE = 1 << 32


def sparse(path, start):
    os.truncate(saved(path, start), HUGE)
    return path


def tar_header(name, size, type=tarfile.REGTYPE):
    member = tarfile.TarInfo(name)
    member.size, member.type = size, type
    return member.tobuf(tarfile.USTAR_FORMAT)


def xz_asking_for_a_huge_dictionary():
    packed = bytearray(lzma.compress(bytes(100), preset=0))
    packed[16] = 38  # the block header's dictionary size: 2 GiB
    packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
    return packed


def zip_with_a_huge_directory(path):
    with sparse(path, b"PK\3\4").open("ab") as file:
        file.write(struct.pack("<4s4H2IH", b"PK\5\6", 0, 0, 0xFFFE, 0xFFFE, HUGE - 8, 8, 0))
    return path


def test_each_limit_is_enforced_at_once(tmp_path):
    def described(name, metadata):
        (tmp_path / name).mkdir()
        return pair(tmp_path / name, metadata)

    many = {f"{number}.txt": b"" for number in range(1001)}
    cases = {
        sparse(tmp_path / "size.sigmf-meta", meta()): "16 MiB",
        described("deep", b"[" * 900_000): "64 levels",
        described("values", b"[" + b"[]," * 5_000_000): "1,000,000 values",
        described("rate", meta(sample_rate=1e15)): "outside the limits",
        described("channels", meta(num_channels=2**40)): "1 to 16",
        sparse(tmp_path / "chunk.wav", wav(before=chunk(b"auxi", b"", HUGE - 99))): "16 MiB",
        saved(tmp_path / "chunks.wav", wav(before=chunk(b"JUNK", b"") * 500_000)): "1,000 WAV",
        saved(tmp_path / "members.sigmf", tar_header("a", 0) * 5000): "1,000 members",
        saved(tmp_path / "members.sigmf.zip", zipped(many)): "1,000 members",
        zip_with_a_huge_directory(tmp_path / "directory.sigmf.zip"): "1,000 members",
        sparse(tmp_path / "pax.sigmf", tar_header("a", HUGE, tarfile.XHDTYPE)): "65,536 bytes",
        saved(
            tmp_path / "bomb.sigmf.gz", gzip.compress(tar_header("r.sigmf-meta", HUGE))
        ): "16 MiB",
        saved(tmp_path / "dictionary.sigmf.xz", xz_asking_for_a_huge_dictionary()): "limit",
        sparse(tmp_path / "line.jsonl", b'{"text": "'): "1,048,576 characters",
    }
    capped = subprocess.run([sys.executable, "-c", CAPPED, *cases], capture_output=True, text=True)
    assert capped.returncode == 0, capped.stderr
    for limit, refusal in zip(cases.values(), capped.stdout.splitlines(), strict=True):
        seconds, message = refusal.split(" ", 1)
        assert limit in message
        assert float(seconds) < 3, message
