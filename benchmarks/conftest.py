"""Fixtures that add rows to the table which a run prints at its end."""

import functools
import importlib
import re
from pathlib import Path

import pytest

from benchmarks import harness
from benchmarks.harness import Contender, Heat, MissingPeerError, Row, with_prefix
from tests.conftest import program, shared  # noqa: F401

TABLE = harness.Table()
collect_ignore = ["sensitivity"]  # error rates run only when they are named
TOPICS = {
    "test_viterbi": "Viterbi decoding",
    "test_bits": "CRC, scrambling and interleaving",
    "test_dsp": "Filters and modems",
    "test_flex": "Paging",
    "test_mca": "Digital MCA",
    "test_mca_link": "Digital MCA's procedures",
    "test_t86": "STD-T86",
    "test_t79": "STD-T79",
    "test_io": "Wideband captures",
    "test_monitor": "The monitor",
    "test_lte": "LTE checker",
    "test_import": "Start-up",
    "test_release": "Beside release 0.1.0",
}


def pytest_addoption(parser):
    parser.addoption("--page", type=Path, help="a Markdown page whose table of ratios to replace")
    parser.addoption("--release", help="the Python of an environment with release 0.1.0")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: list(TOPICS).index(item.path.stem))


def pytest_runtest_setup(item):
    TABLE.start_topic(TOPICS[item.path.stem])


@pytest.fixture
def race(benchmark):
    """Time `ours` beside `peers`, alternating, and keep each one's best rate.

    A contender is a function that does `amount` of work, or a `Contender` with its own amount.
    `targets` holds the least ratio to each peer; `at_least` the least rate of our own. With
    `either`, one met target is enough. pytest-benchmark drives the laps, once in each test.
    """

    def run(
        work,
        unit,
        amount,
        ours,
        peers=None,
        *,
        targets=None,
        at_least=None,
        either=False,
        laps=7,
        clock=harness.wall_clock,
    ):
        entries = {"mcacore": ours, **(peers or {})}
        heat = Heat(
            {
                n: c if isinstance(c, Contender) else Contender(c, amount)
                for n, c in entries.items()
            },
            clock,
        )
        benchmark.pedantic(heat.lap, rounds=laps)
        rates = benchmark.extra_info[unit] = heat.best_rate
        own = with_prefix(rates["mcacore"], unit)
        if at_least:
            met = rates["mcacore"] >= at_least
            TABLE.rows.append(Row(work, own, target=with_prefix(at_least, unit), met=met))
        elif not peers:
            TABLE.rows.append(Row(work, own))
        met = {name: rates["mcacore"] / rates[name] >= x for name, x in (targets or {}).items()}
        for name in peers or {}:
            peer = f"{name}: {with_prefix(rates[name], unit)}"
            ratio = rates["mcacore"] / rates[name]
            verdict = None if either and any(met.values()) and not met.get(name) else met.get(name)
            target = f"{'or ' * either}{targets[name]:g} ×" if name in met else ""
            shown = f"{ratio:,.{0 if ratio >= 100 else 1 if ratio >= 10 else 2}f} ×"
            TABLE.rows.append(Row(work, own, peer, shown, target, verdict))
        return rates

    return run


@pytest.fixture
def figure():
    """Add a measured figure that is no speed: figure(work, "7.4 dB", target="8.5 dB", met=True)."""

    def add(work, value, *, peer="", target="", met=None):
        TABLE.rows.append(Row(work, value, peer, "", target, None if met is None else bool(met)))

    return add


@pytest.fixture(scope="session")
def c_peer(tmp_path_factory):
    """c_peer("osmocom", "-losmocore") compiles peers/osmocom.c and loads it with ctypes."""
    folder = tmp_path_factory.mktemp("peers")
    return functools.cache(lambda name, *flags: harness.compile_peer(name, list(flags), folder))


@pytest.fixture(scope="session")
def python_peer():
    def load(name):
        try:
            return importlib.import_module(name)
        except ImportError as error:
            raise MissingPeerError(f"{name} is not installed") from error

    return load


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except MissingPeerError as error:
        pytest.skip(str(error))


def pytest_runtest_logreport(report):
    if report.skipped:
        reason = report.longrepr[2].removeprefix("Skipped: ")
        TABLE.rows.append(Row(f"`{report.head_line}`", harness.NOT_MEASURED, peer=reason))


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("mcacore beside its peers")
    for line in TABLE.markdown(with_targets=True):
        terminalreporter.write_line(line)
    if page := config.getoption("page"):
        table = "\n".join(TABLE.markdown(with_targets=False)) + "\n"
        old = re.compile(r"^\| work \| mcacore \|.*\n(?:\|.*\n)*", re.MULTILINE)
        page.write_text(old.sub(lambda _: table, page.read_text("utf-8"), count=1), "utf-8")
