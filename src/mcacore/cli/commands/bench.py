"""`mcacore bench`: our own throughput on this machine, on each back end."""

import json
import os
from collections import defaultdict
from statistics import median

import click

import mcacore
from mcacore.cli.render.terminal import note, progress, table
from mcacore.errors import InputError
from mcacore.io.text import read_json_lines
from mcacore.measure import throughput
from mcacore.measure.throughput import Workload

Results = dict[Workload, dict[str, float]]  # a rate for each back end
Baseline = dict[tuple[str, str], float]  # by work and back end

TOLERANCE_PERCENT = 30
PATIENCE_S = 8  # for which a rate that seems to have fallen is measured again


@click.command("bench")
@click.option("--json", "as_json", is_flag=True, help="One object for each work and back end.")
@click.option(
    "--backend",
    "backends",
    type=click.Choice(mcacore.backends()),
    multiple=True,
    help="Only this one; may be repeated. By default all but the reference.",
)
@click.option("--only", metavar="NAME", default="", help="Only the work with this in its name.")
@click.option("--seconds", default=0.1, show_default=True, help="Time for each figure.")
@click.option(
    "--compare", metavar="FILE", help="Exit 1 if a rate fell below what --json printed to FILE."
)
@click.option(
    "--tolerance",
    type=float,
    metavar="PERCENT",
    help=f"The fall that --compare allows.  [default: {TOLERANCE_PERCENT}]",
)
def command(
    as_json: bool,
    backends: tuple[str, ...],
    only: str,
    seconds: float,
    compare: str | None,
    tolerance: float | None,
) -> None:
    """Measure the kernels and the receivers on one core."""
    if not 0 < seconds <= 3600:
        raise InputError(f"--seconds must be above 0 and at most 3600, got {seconds:g}")
    if tolerance is not None and compare is None:
        raise InputError("--tolerance goes with --compare")
    tolerance = TOLERANCE_PERCENT if tolerance is None else tolerance
    if not 0 <= tolerance < 100:
        raise InputError(f"--tolerance must be at least 0 and below 100, got {tolerance:g}")
    workloads = [work for work in throughput.workloads() if only.lower() in work.name.lower()]
    if not workloads:
        raise InputError(f"no work has {only!r} in its name")
    names = list(dict.fromkeys(backends))
    if not names and os.environ.get("MCACORE_BACKEND"):
        names = [mcacore.backend()]

    if compare is None:
        compiled = [name for name in mcacore.backends() if name != "reference"]
        _print_rates(_measure(dict.fromkeys(workloads, names or compiled), seconds), as_json)
        return
    baseline = _read_baseline(compare, only, names)
    plan = {work: [name for title, name in baseline if title == work.name] for work in workloads}
    results = _measure({work: names for work, names in plan.items() if names}, seconds)
    least = {key: rate * (1 - tolerance / 100) for key, rate in baseline.items()}
    throughput.retry_slow(results, least, seconds, PATIENCE_S)
    fallen = _print_comparison(results, baseline, least, as_json)
    note(f"rates compared: {len(baseline)}; fallen by more than {tolerance:g} %: {fallen}")
    if fallen:
        raise SystemExit(1)


def _measure(plan: dict[Workload, list[str]], seconds: float) -> Results:
    results = {}
    with progress(len(plan), unit="workloads") as advance:
        for work, backends in plan.items():
            results[work] = throughput.measure(work, backends, seconds)
            advance(1)
    return results


def _read_baseline(path: str, only: str, backends: list[str]) -> Baseline:
    """The chosen rates that can be measured here. Of several runs, the median counts."""
    units = {work.name: work.unit for work in throughput.workloads()}
    runs = defaultdict(list)
    unknown: dict[str, None] = {}
    for line, row in read_json_lines(path):
        work, backend, rate = row.get("work"), row.get("backend"), row.get("rate")
        place = f"{path}, line {line}"
        if not (isinstance(work, str) and isinstance(backend, str)):
            raise InputError(f"{place}: expected work, backend and rate, as `bench --json` prints")
        if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < 1e300:
            raise InputError(f"{place}: key 'rate': expected a number above 0, got {rate!r:.40}")
        if only.lower() not in work.lower() or (backends and backend not in backends):
            continue
        if work not in units:
            unknown[f"work {work!r:.60}"] = None
        elif backend not in mcacore.backends():
            unknown[f"back end {backend!r:.60}"] = None
        elif row.get("unit", units[work]) != units[work]:
            raise InputError(f"{place}: key 'unit': {work} is measured in {units[work]}")
        else:
            runs[work, backend].append(rate)
    absent = f"there is no {', no '.join([*unknown][:5])} here"
    if not runs:
        why = absent if unknown else "it has no rate for the chosen work and back ends"
        raise InputError(f"{path}: nothing to compare: {why}")
    if unknown:
        note(f"warning: {path}: some rates are not compared: {absent}")
    return {key: median(rates) for key, rates in runs.items()}


def _print_rates(results: Results, as_json: bool) -> None:
    if as_json:
        for work, rates in results.items():
            for backend, rate in rates.items():
                print(json.dumps(_record(work, backend, rate)))
        return
    rows = ([work.name, *_figures(work, *rates.values())] for work, rates in results.items())
    print(table(["work", "unit", *next(iter(results.values()))], rows))


def _print_comparison(results: Results, baseline: Baseline, least: Baseline, as_json: bool) -> int:
    """Returns how many rates fell."""
    rows, fallen = [], 0
    for work, rates in results.items():
        for backend, rate in rates.items():
            before, ok = baseline[work.name, backend], rate >= least[work.name, backend]
            fallen += not ok
            if as_json:
                print(json.dumps(_record(work, backend, rate) | {"baseline": before, "ok": ok}))
            change, verdict = f"{100 * (rate / before - 1):+.0f} %", "ok" if ok else "SLOWER"
            rows.append([work.name, backend, *_figures(work, before, rate), change, verdict])
    if not as_json:
        print(table(["work", "backend", "unit", "before", "now", "change", "verdict"], rows))
    return fallen


def _record(work: Workload, backend: str, rate: float) -> dict[str, object]:
    return {"work": work.name, "backend": backend, "rate": rate, "unit": work.unit}


def _figures(work: Workload, *rates: float) -> list[str]:
    """The unit, and the rates in it."""
    scale, prefix = (1, "") if work.unit == throughput.REAL_TIME else (1e6, "M ")
    figures = (rate / scale for rate in rates)
    return [prefix + work.unit, *(f"{x:,.0f}" if x >= 10 else f"{x:.2g}" for x in figures)]
