import mcacore
from mcacore.measure import throughput
from tests.cli.running import run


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
