"""BCH decoding beside komm, and whole paging decoders beside multimon-ng."""

import os
import resource
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from mcacore import fec, pocsag
from tests.flex.signals import RATE, encode, random_pages

HOUR = 3600
DECODE = [sys.executable, "-m", "mcacore", "decode"]
RAW = ["--format", "s16", "--rate", str(RATE)]


def children_clock():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@pytest.fixture(autouse=True)
def _as_installed(monkeypatch, tmp_path_factory):
    """An installed package has its bytecode, and a pipe is buffered."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    own = tmp_path_factory.getbasetemp() / "bytecode"
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", os.environ.get("PYTHONPYCACHEPREFIX", str(own)))
    lines_of(*DECODE, "flex,pocsag", "--help")


def lines_of(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout.splitlines()


def write_loop(path, audio, seconds):
    """Repeat `audio` for about so long, and return how often."""
    loops = round(seconds * RATE / len(audio))
    with path.open("wb") as file:
        for _ in range(loops):
            file.write(audio.tobytes())
    return loops


@pytest.fixture
def off_air(shared):
    path = shared / "vectors/flex/offair/p2000_test_alarm.flac"
    return soundfile.read(path, dtype="int16")[0]


@pytest.fixture
def raw_file(tmp_path):
    yield tmp_path / "audio.s16"
    (tmp_path / "audio.s16").unlink(missing_ok=True)


def test_bch_hard_decoding(race, python_peer):
    komm = python_peer("komm")
    code = komm.BCHCode(mu=5, delta=5)
    decoder = komm.SyndromeTableDecoder(code)
    rng = np.random.default_rng(0)
    data = rng.integers(1 << 21, size=65_536, dtype=np.uint32)
    errors = np.bitwise_or.reduce(1 << rng.integers(31, size=(2, len(data)))).astype(np.uint32)
    words = fec.bch_31_21.encode(data) ^ errors
    bits = (words[:, None] >> np.arange(30, -1, -1) & 1).astype(int)  # komm puts x^0 first
    assert (decoder.decode(bits) @ (1 << np.arange(20, -1, -1)) == data).all()
    assert (fec.bch_31_21.decode(words)[0] == data).all()
    race(
        "BCH(31,21), hard decode",
        "words/s",
        len(words),
        lambda: fec.bch_31_21.decode(words),
        {"komm": lambda: decoder.decode(bits)},
        targets={"komm": 100},
    )


def test_bch_soft_decoding(race):
    soft = np.random.default_rng(0).normal(30, 15, (16_384, 32)).clip(-127, 127).astype(np.int8)
    race("BCH(31,21), Chase decode", "words/s", len(soft), lambda: fec.bch_31_21.decode_soft(soft))


def test_an_hour_of_flex(race, program, off_air, raw_file):
    loops = write_loop(raw_file, off_air, HOUR)
    multimon = program("multimon-ng")

    def ours():
        assert len(lines_of(*DECODE, "flex", raw_file, *RAW)) == 27 * loops

    def theirs():
        assert len(lines_of(multimon, "-q", "-t", "raw", "-a", "FLEX", raw_file)) > 20 * loops

    race(
        "FLEX, an hour of off-air audio, whole process",
        "× real time",
        loops * len(off_air) / RATE,
        ours,
        {"multimon-ng": theirs},
        targets={"multimon-ng": 1.5},
        clock=children_clock,
    )


def test_pocsag(race, program, raw_file):
    pages = encode(random_pages(10), system=pocsag)
    audio = np.append(pages, np.random.default_rng(0).normal(0, 0.2, 3 * len(pages)))
    loops = write_loop(raw_file, (audio.clip(-1, 1) * 32767).astype(np.int16), HOUR / 6)
    rates = [word for rate in (512, 1200, 2400) for word in ("-a", f"POCSAG{rate}")]
    multimon = program("multimon-ng")

    def ours():
        assert len(lines_of(*DECODE, "pocsag", raw_file, *RAW)) == 10 * loops

    race(
        "POCSAG at three rates, 10 minutes with a quarter busy, whole process",
        "× real time",
        loops * len(audio) / RATE,
        ours,
        {"multimon-ng": lambda: lines_of(multimon, "-q", "-t", "raw", *rates, raw_file)},
        laps=1,  # multimon-ng needs ten seconds
        clock=children_clock,
    )


def peak_megabytes(audio, hours):
    """Of a decoder that reads from a pipe."""
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*DECODE, "flex", "-", *RAW], **streams) as process:
        for _ in range(round(hours * HOUR * RATE / len(audio))):
            process.stdin.write(audio.tobytes())
        with open(f"/proc/{process.pid}/status") as status:
            kilobytes = next(line.split()[1] for line in status if line.startswith("VmHWM"))
    assert process.returncode == 0
    return int(kilobytes) / 1024


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="reads the peak from /proc")
def test_memory(figure, off_air):
    one, ten = peak_megabytes(off_air, 1), peak_megabytes(off_air, 10)
    figure(
        "FLEX, peak memory for ten hours",
        f"{ten:.1f} MB",
        target=f"as for one: {one:.1f} MB",
        met=ten < 1.03 * one,
    )
