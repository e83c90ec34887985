import json
import time
from itertools import chain, repeat

import pytest

import mcacore
from mcacore.cli.commands import bench
from mcacore.measure import throughput
from tests.cli.running import run
from tests.promises.store import RELEASE
from tests.verify.running import lines


def test_every_workload_runs():
    backend = mcacore.backends()[0]
    rows = run("bench", "--json", "--backend", backend, "--seconds", 1e-6).records
    assert [row["work"] for row in rows] == [work.name for work in throughput.workloads()]
    assert all(row["backend"] == backend and row["rate"] > 0 for row in rows)


def test_the_table_has_a_column_for_each_back_end(monkeypatch):
    monkeypatch.delenv("MCACORE_BACKEND", raising=False)
    header, *rows = run("bench", "--only", "crc", "--seconds", 1e-6).out.splitlines()
    assert header.split() == ["work", "unit", *mcacore.backends()[:-1]]
    assert len(rows) == 2


def test_each_back_end_is_the_one_measured():
    work = throughput.Workload("", "", lambda: lambda: float(mcacore.backend() == "generic"))
    rates = throughput.measure(work, ["generic", "reference"], 1e-6)
    assert rates["generic"] > rates["reference"] == 0


def test_bad_options():
    assert "no work has 'turbo'" in run("bench", "--only", "turbo").refusal
    assert "--seconds must be above 0" in run("bench", "--seconds", "nan").refusal
    assert "goes with --compare" in run("bench", "--tolerance", 5).refusal
    for tolerance in (100, "nan"):
        assert "below 100" in run("bench", "--compare", "-", "--tolerance", tolerance).refusal


CRC = {"work": "CRC-17, bytes", "backend": "generic", "rate": 1000, "unit": "bytes/s"}


@pytest.fixture
def compare(monkeypatch):
    """Compares on a machine that gives these rates in turn, and the last from then on."""

    def compare(rates, *options, baseline=(CRC,)):
        coming = chain(rates, repeat(rates[-1]))
        monkeypatch.setattr(bench, "PATIENCE_S", 0.2)
        monkeypatch.setattr(
            throughput, "measure", lambda work, names, _: dict.fromkeys(names, next(coming))
        )
        monkeypatch.delenv("MCACORE_BACKEND", raising=False)
        return run("bench", "--compare", "-", *options, stdin=lines(*baseline))

    return compare


@pytest.mark.parametrize(
    ("rates", "options", "status"),
    [
        ([710], (), 0),
        ([690], (), 1),
        ([5000], (), 0),
        ([890], ("--tolerance", 10), 1),
        ([*[300] * 10, 800, 300], (), 0),  # noise passes
    ],
)
def test_only_a_lasting_fall_beyond_the_tolerance_fails(compare, rates, options, status):
    result = compare(rates, *options)
    assert result.status == status
    assert result.out.split()[-1] == ("ok", "SLOWER")[status]


def test_of_several_runs_the_median_counts(compare):
    runs = [CRC | {"rate": rate} for rate in (9000, 1000, 10)]
    [row] = compare([800], "--json", baseline=runs).records
    assert row == CRC | {"rate": 800, "baseline": 1000, "ok": True}


def test_what_cannot_be_measured_here_is_named_and_is_no_pass(compare):
    foreign = [CRC | {"backend": "vax"}, CRC | {"work": "turbo"}]
    result = compare([1000], baseline=[CRC, *foreign])
    assert result.status == 0
    assert "not compared: there is no back end 'vax', no work 'turbo' here" in result.err
    assert "nothing to compare: there is no back end" in compare([1], baseline=foreign).refusal
    assert "nothing to compare" in compare([1], baseline=[]).refusal
    assert "nothing to compare" in compare([1], "--only", "viterbi").refusal
    assert "nothing to compare" in compare([1], "--backend", "reference").refusal


@pytest.mark.parametrize(
    "change",
    [{"rate": 0}, {"rate": float("nan")}, {"rate": "1"}, {"work": None}, {"unit": "bits/s"}],
)
def test_a_malformed_baseline(compare, change):
    assert "line 1: " in compare([1], baseline=[CRC | change]).refusal


def test_the_release_s_figures_are_a_baseline(compare):
    stored = [*map(json.loads, (RELEASE / "bench.jsonl").read_text().splitlines())]
    rows = compare([1e15], "--json", "--backend", "generic", baseline=stored).records
    assert [row["baseline"] for row in rows] == [
        row["rate"] for row in stored if row["backend"] == "generic"
    ]


def test_time_off_the_core_does_not_count():
    if not throughput._cpu_clock_is_fine():
        pytest.skip("this machine counts CPU time in long ticks")
    work = throughput.Workload("", "", lambda: lambda: time.sleep(0.02) or 1.0)
    assert throughput.measure(work, ["generic"], 1e-6)["generic"] > 100


def test_a_coarse_cpu_clock_is_not_believed(monkeypatch):
    monkeypatch.setattr(time, "process_time", lambda: time.perf_counter() // 0.005 * 0.005)
    assert not throughput._cpu_clock_is_fine.__wrapped__()
