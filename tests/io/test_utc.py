"""The clock time of samples and records."""

import os
import struct
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from mcacore import air
from mcacore.errors import InputError
from mcacore.io import RecordingWarning, clock, open_recording
from tests.cli.running import run
from tests.cli.scenes import pages, signal_of
from tests.io.files import CS16, RATE, chunk, kiwi, meta, pair, saved, sdriq, wav
from tests.io.servers import sending, tcp_server

START = datetime(2025, 3, 4, 10, 15, tzinfo=UTC)
GPS_START = 2 * 86_400 + 10 * 3600 + 15 * 60 + 18  # a Tuesday


def start_of(source, **options):
    with open_recording(source, **options) as recording:
        return recording.utc(0)


@pytest.mark.parametrize(
    ("name", "utc"),
    [
        ("gqrx_20250304_101500_851012500_48000_fc.raw", "10:15:00.000"),
        ("SDRSharp_20250304_101500Z_851012500Hz_IQ.wav", "10:15:00.000"),
        ("20250304T101500Z_7074000_iq.wav", "10:15:00.000"),
        ("pager 2025-03-04T10_15_00.250Z.wav", "10:15:00.250"),
        ("HackRF_20250304_101500Z_851012kHz_IQ.wav", None),
        ("baseband_851012500Hz_10-15-00_04-03-2025.wav", None),
        ("HackRF-20250304_101500-433_92MHz-48KSps.complex32s", None),
    ],
)
def test_a_local_time_counts_only_with_its_zone(tmp_path, name, utc):
    path = saved(tmp_path / name, wav())
    with open_recording(path) as recording:
        assert recording.utc(0) == (utc and f"2025-03-04T{utc}Z")
        assert ("--time-zone" in recording.describe()) == (utc is None)
    assert start_of(path, time_zone="+09:00") == f"2025-03-04T{utc or '01:15:00.000'}Z"


@pytest.mark.parametrize("name", ["x_20251304_101500Z", "x_20250304_101500Hz", "19700101_000012Z"])
def test_names_without_a_time(tmp_path, name):
    assert start_of(saved(tmp_path / f"{name}.wav", wav()), time_zone="UTC") is None


def test_zones_by_name(tmp_path):
    path = saved(tmp_path / "x_20250704_120000.wav", wav())
    assert start_of(path, time_zone="Europe/Berlin") == "2025-07-04T10:00:00.000Z"
    assert start_of(path, time_zone="-0330") == "2025-07-04T15:30:00.000Z"
    with open_recording(path, time_zone="local") as recording:
        assert recording.start_time == datetime(2025, 7, 4, 12).astimezone()
    with pytest.warns(RecordingWarning, match="clocks were changed"):
        start_of(saved(tmp_path / "x_20251026_023000.wav", wav()), time_zone="Europe/Berlin")


def test_auxi_names_no_zone(tmp_path):
    data = wav(before=chunk(b"auxi", struct.pack("<8H148x", 2025, 3, 2, 4, 19, 15, 0, 500)))
    assert start_of(saved(tmp_path / "x.wav", data)) is None
    assert start_of(tmp_path / "x.wav", time_zone="+9") == "2025-03-04T10:15:00.500Z"
    named = saved(tmp_path / "x_20250304_101500Z.wav", data)
    assert start_of(named) == "2025-03-04T10:15:00.000Z"


@pytest.mark.parametrize(("unit", "utc"), [(1, "00.000"), (1000, "00.001")])
def test_sdrangel_counts_seconds_or_milliseconds(tmp_path, unit, utc):
    data = sdriq(start=int(START.timestamp()) * unit + unit // 1000)
    assert start_of(saved(tmp_path / "x.sdriq", data)) == f"2025-03-04T10:15:{utc}Z"
    assert start_of(saved(tmp_path / "x.sdriq", sdriq(start=0))) is None


@pytest.mark.parametrize(
    ("stamp", "age", "utc"), [(1.25, 0, "01.250"), (1.25, 255, "00.000"), (900, 0, "00.000")]
)
def test_gps_refines_the_name_of_a_kiwi_file(tmp_path, stamp, age, utc):
    path = saved(tmp_path / "20250304T101500Z_7074000_iq.wav", kiwi(GPS_START + stamp, age))
    assert start_of(path) == f"2025-03-04T10:15:{utc}Z"


def test_each_sigmf_capture_has_its_time(tmp_path):
    captures = [
        {"sample_start": 0, "datetime": "2025-03-04T23:59:59.999600123Z", "global_index": 0},
        {"sample_start": 480, "global_index": 480 + RATE},
        {"sample_start": 960, "datetime": "2025-03-06T09:00:00+09:00"},
    ]
    with pytest.warns(RecordingWarning, match="lost"):
        recording = open_recording(pair(tmp_path, meta(captures=captures)))
    with recording:
        assert [recording.utc(seconds) for seconds in (0, 0.01, 0.5)] == [
            "2025-03-05T00:00:00.000Z",
            "2025-03-05T00:00:01.010Z",
            "2025-03-06T00:00:00.480Z",
        ]


@pytest.mark.parametrize("text", ["yesterday", "2025-03-04", 5])
def test_an_unusable_sigmf_time(tmp_path, text):
    with pytest.warns(RecordingWarning, match="core:datetime"):
        assert start_of(pair(tmp_path, meta(captures=[{"datetime": text}]))) is None


def test_the_start_may_be_given(tmp_path):
    path = saved(tmp_path / "x_20200101_000000Z.wav", wav())
    for start in START, "2025-03-04 19:15+09:00":
        assert start_of(path, start_time=start) == "2025-03-04T10:15:00.000Z"
    for options, message in [
        ({"start_time": "2025-03-04T10:15"}, "no zone"),
        ({"start_time": "noon"}, "must be a time"),
        ({"time_zone": "Mars/Olympus"}, "no time zone"),
    ]:
        with pytest.raises(InputError, match=message):
            start_of(path, **options)


@pytest.mark.parametrize("system", ["mca", "flex", "pocsag", "t86", "t79"])
def test_every_record_is_stamped_and_can_be_sent_again(tmp_path, system):
    path = saved(tmp_path / "gqrx_20250304_101500_1_48000_fc.raw", signal_of(system).tobytes())
    result = run("decode", system, path, "--json")
    assert result.records
    assert result.records == [record.to_dict() for record in air.decode(path, system)]
    for record in result.records:
        elapsed = (datetime.fromisoformat(record["utc"]) - START).total_seconds()
        assert elapsed == pytest.approx(record["time"], abs=0.00051)
    assert run("encode", system, "-", "-o", tmp_path / "x.wav", stdin=result.raw).status == 0
    assert "utc" not in next(air.decode(path.rename(tmp_path / "x_48k.cf32"), system))


def test_a_network_stream_goes_by_the_clock():
    audio = np.pad(pages("now", audio=True), (0, RATE)).astype("<f4")
    before = datetime.now(UTC).timestamp() - len(audio) / RATE
    with tcp_server(sending(audio.tobytes())) as address:
        (page,) = air.decode(f"tcp://{address}", "pocsag", format="f32", sample_rate=RATE)
    assert before <= datetime.fromisoformat(page["utc"]).timestamp() <= datetime.now().timestamp()


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot wait on a pipe")
@pytest.mark.parametrize("is_open", [True, False])
def test_a_pipe_is_live_unless_it_came_all_at_once(monkeypatch, is_open):
    reading, writing = os.pipe()
    with open(reading) as pipe, open(writing, "wb", buffering=0) as sender:
        monkeypatch.setattr("sys.stdin", pipe)
        sender.write(CS16)
        if not is_open:
            sender.close()
        with open_recording("-", format="cs16", sample_rate=RATE) as recording:
            blocks = recording.blocks()
            assert (
                sum(len(next(blocks)) for _ in range(2)) == 1000
            )  # what was peeked at, and the rest
            assert (recording.utc(0) is not None) == is_open


def timed(monkeypatch, arrivals, may_be_file=False):
    """A live clock after these arrivals: the time, the seconds so far, and whether we waited."""
    now = [1000.0]
    monkeypatch.setattr(
        clock, "time", SimpleNamespace(time=lambda: now[0], monotonic=lambda: now[0])
    )
    live = clock.LiveClock(may_be_file=may_be_file)
    for now[0], seconds, was_awaited in arrivals:
        live.arrived(seconds, was_awaited=was_awaited)
    return live


def test_a_squelch_leaves_a_gap(monkeypatch):
    live = timed(monkeypatch, [(1001, 1, True), (1002.05, 2, True), (1063, 3, True)])
    assert [live.posix(seconds) for seconds in (0.5, 1.5, 2.5)] == [1000.5, 1001.5, 1062.5]


def test_a_backlog_leaves_none(monkeypatch):
    assert timed(monkeypatch, [(1001, 1, True), (1009, 2, False)]).posix(1.5) == 1001.5


def test_a_stall_that_is_made_up_for_leaves_none(monkeypatch):
    live = timed(monkeypatch, [(1001, 1, True), (1009, 2, True), (1009, 9, False)])
    assert live.posix(1.5) == 1001.5


def test_a_pipe_that_outruns_the_clock_has_no_time(monkeypatch):
    assert timed(monkeypatch, [(1001, 4, False)], may_be_file=True).posix(0) == 997
    assert timed(monkeypatch, [(1001, 4, False), (1001, 60, False)], True).posix(0) is None
