"""`mcacore verify`: the kernels against their twins, or another implementation against ours."""

from itertools import groupby

import click

import mcacore
from mcacore import verify
from mcacore.cli.render.terminal import note, printable
from mcacore.errors import InputError
from mcacore.io.text import read_json_lines

MAX_LISTED = 20  # of the vectors that differ


@click.command("verify")
@click.option("--against", metavar="FILE", help="Check vectors in the form of `mcacore vectors`.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks the inputs."
)
@click.option("--only", metavar="NAME", default="", help="Only the cases with this in their name.")
def command(against: str | None, seed: int, only: str) -> None:
    """Compare every kernel, on every back end, with its reference twin. Exit 1 on a mismatch."""
    if against is not None and (seed or only):
        raise InputError("--seed and --only choose kernel checks, and do not go with --against")
    passed = _check_kernels(seed, only) if against is None else _check_file(against)
    if not passed:
        raise SystemExit(1)


def _check_kernels(seed: int, only: str) -> bool:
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
    if not cases:
        raise InputError(f"no case has {only!r} in its name")
    compiled = ", ".join(name for name in mcacore.backends() if name != "reference")
    note(f"{cases} cases on {compiled}; mismatches: {mismatches}; back end in use: {in_use}")
    return not mismatches


def _check_file(path: str) -> bool:
    checked = wrong = 0
    for line, vector in read_json_lines(path):
        try:
            difference = verify.check_vector(vector)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        checked += 1
        wrong += difference is not None
        if difference and wrong <= MAX_LISTED:
            place = f"line {line}, {vector['system']} {vector['channel']}"
            what = f"stage {difference.stage}, bit {difference.bit} {difference.problem}"
            print(printable(f"{place}: {what}"))
    if not checked:
        raise InputError(f"{path} holds no vectors")
    note(f"vectors checked: {checked}; differing: {wrong}")
    return not wrong
