"""`mcacore bench`: our own throughput on this machine, on each back end."""

import json
import os

import click

import mcacore
from mcacore.cli.render.terminal import progress, table
from mcacore.errors import InputError
from mcacore.measure import throughput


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
def command(as_json: bool, backends: tuple[str, ...], only: str, seconds: float) -> None:
    """Measure the kernels and the receivers on one core."""
    if not 0 < seconds <= 3600:
        raise InputError(f"--seconds must be above 0 and at most 3600, got {seconds:g}")
    names = list(dict.fromkeys(backends)) or _default_backends()
    workloads = [work for work in throughput.workloads() if only.lower() in work.name.lower()]
    if not workloads:
        raise InputError(f"no work has {only!r} in its name")

    results = []
    with progress(len(workloads), unit="workloads") as advance:
        for work in workloads:
            results.append((work, throughput.measure(work, names, seconds)))
            advance(1)

    if not as_json:
        print(table(["work", "unit", *names], (_row(work, rates) for work, rates in results)))
        return
    for work, rates in results:
        for backend, rate in rates.items():
            print(
                json.dumps({"work": work.name, "backend": backend, "rate": rate, "unit": work.unit})
            )


def _default_backends() -> list[str]:
    if os.environ.get("MCACORE_BACKEND"):
        return [mcacore.backend()]
    return [name for name in mcacore.backends() if name != "reference"]


def _row(work: throughput.Workload, rates: dict[str, float]) -> list[str]:
    scale, prefix = (1, "") if work.unit == throughput.REAL_TIME else (1e6, "M ")
    figures = (rate / scale for rate in rates.values())
    return [
        work.name,
        prefix + work.unit,
        *(f"{x:,.0f}" if x >= 10 else f"{x:.2g}" for x in figures),
    ]
