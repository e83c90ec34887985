"""`mcacore verify`: the kernels against their twins, or another implementation against ours."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import click

import mcacore
from mcacore import verify
from mcacore.cli.render.terminal import note, printable
from mcacore.errors import InputError
from mcacore.io.atomic import check_not_input, replacing
from mcacore.io.text import read_json_lines
from mcacore.verify import junit
from mcacore.verify.checking import SKIPPED, Coverage, Examination, examine
from mcacore.verify.junit import Check

MAX_LISTED = 20  # of the vectors that differ, and of those that are missing


@click.command("verify")
@click.option("--against", metavar="FILE", help="Check vectors in the form of `mcacore vectors`.")
@click.option(
    "--golden", metavar="FILE", help="With --against: every vector and stage of FILE must be there."
)
@click.option("--junit", "report", metavar="FILE", help="Also write the results as JUnit XML.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks the inputs."
)
@click.option("--only", metavar="NAME", default="", help="Only the cases with this in their name.")
def command(
    against: str | None, golden: str | None, report: str | None, seed: int, only: str
) -> None:
    """Compare every kernel, on every back end, with its reference twin. Exit 1 on a mismatch."""
    if against is not None and (seed or only):
        raise InputError("--seed and --only choose kernel checks, and do not go with --against")
    if golden is not None and against is None:
        raise InputError("--golden goes with --against, which names your own vectors")
    if against == golden == "-":
        raise InputError("--against and --golden cannot both be standard input")
    if report == "-":
        raise InputError("--junit needs a file: standard output has the results as text")
    check_not_input(report, against, golden)
    checks = _check_kernels(seed, only) if against is None else _check_file(against, golden)
    if report is not None:
        checks = _reported(checks, report)
    if sum(check.problem is not None for check in checks):
        raise SystemExit(1)


def _reported(checks: Iterable[Check], path: str) -> Iterator[Check]:
    """Bad input is reported too, so that no earlier run's pass is left standing."""
    made: list[Check] = []
    refusal = None
    with replacing(path) as file:
        try:
            made.extend(checks)
        except (InputError, OSError) as error:
            refusal = error
            made.append(Check("verify", "input", printable(str(error)), "error"))
        file.write(junit.report(made))
    if refusal:
        raise refusal
    return iter(made)


def _check_kernels(seed: int, only: str) -> Iterator[Check]:
    in_use = mcacore.backend()
    cases = mismatches = 0
    for case, group in groupby(verify.cross_check(seed, only=only), lambda outcome: outcome.case):
        outcomes = list(group)
        failures = [outcome for outcome in outcomes if outcome.problem]
        for failure in failures:
            print(f"MISMATCH  {case} on {failure.backend}, seed {failure.seed}: {failure.problem}")
            print(f'          to repeat it: mcacore verify --only "{case}" --seed {failure.seed}')
        if not failures:
            print(f"ok        {case}")
        cases += 1
        mismatches += len(failures)
        for outcome in outcomes:
            problem = outcome.problem and f"seed {outcome.seed}: {outcome.problem}"
            yield Check(f"kernels.{outcome.backend}", case, problem)
    compiled = ", ".join(name for name in mcacore.backends() if name != "reference")
    note(f"{cases} cases on {compiled}; mismatches: {mismatches}; back end in use: {in_use}")


def _check_file(path: str, golden: str | None) -> Iterator[Check]:
    coverage = Coverage()
    checked = wrong = 0
    # Beside a golden file, what holds nothing is a failure, and not bad input.
    for line, found in _examined(path, may_be_empty=golden is not None):
        if golden is not None:
            coverage.add(found)
        problem = str(found.difference) if found.difference else None
        problem = problem if found.checked else "holds nothing to check"
        checked += 1
        wrong += problem is not None
        yield _listed(Check(found.subject, f"line {line}", problem), wrong)
    summary = f"vectors checked: {checked}; differing: {wrong}"
    if golden is not None:
        wanted = unmet = 0
        for line, found in _examined(golden):
            missing = coverage.take(found)
            problem = f"is itself wrong: {found.difference}" if found.difference else missing
            wanted += 1
            unmet += problem is not None
            if problem:
                yield _listed(Check(found.subject, f"golden line {line}", problem), unmet)
        summary += f"; golden vectors: {wanted}; not met: {unmet}"
    note(summary)


def _listed(check: Check, number: int) -> Check:
    if check.problem and number <= MAX_LISTED:
        print(f"{check.name}, {check.group}: {check.problem}")
    return check


def _examined(path: str, *, may_be_empty: bool = False) -> Iterator[tuple[int, Examination]]:
    line, skipped = None, False
    for line, vector in read_json_lines(path):
        try:
            found = examine(vector)
            if not may_be_empty:
                found.refuse_if_empty()
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        skipped |= found.skipped
        yield line, found
    if line is None and not may_be_empty:
        raise InputError(f"{path} holds no vectors")
    if skipped:
        note(f"warning: {path}: {SKIPPED}")
