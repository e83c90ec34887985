"""`mcacore rxtest`: the receiver tests of RCR STD-32A chapter 6."""

import re
from pathlib import Path

import click
import numpy as np

from mcacore import io, measure
from mcacore._arrays import Bits
from mcacore.cli.render import measurements
from mcacore.cli.render.terminal import counted, note, progress
from mcacore.errors import InputError
from mcacore.io.text import decode_text
from mcacore.mca.modem import Direction
from mcacore.measure import Measurement, ReceiverTest
from mcacore.measure.mca.receiver_tests import ESN0_DB, SLOTS

_MOST_BYTES = 1 << 25
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("rxtest")
@click.argument("system", type=click.Choice(["mca"], case_sensitive=False), metavar="mca")
@click.option(
    "--direction",
    type=click.Choice(["outbound", "inbound"]),
    default="outbound",
    show_default=True,
    help="What the receiver hears: outbound for a mobile station's, inbound for a repeater's.",
)
@click.option("--write", type=_FOLDER, metavar="FOLDER", help="Only write the signals, as SigMF.")
@click.option(
    "--bits", type=_FOLDER, metavar="FOLDER", help="Judge your receiver's TEST.bits files."
)
@click.option("--only", multiple=True, metavar="NAME", help="The tests whose names begin so.")
@click.option(
    "--snr",
    type=float,
    default=ESN0_DB,
    show_default=True,
    metavar="DB",
    help="The Es/N0 that stands for the standard sensitivity.",
)
@click.option("--slots", type=int, default=SLOTS, show_default=True, help="Counted in each test.")
@click.option("--seed", type=int, default=0, show_default=True, help="Of the noise and the fades.")
@click.option("--json", "as_json", is_flag=True, help="One object for each test.")
def command(
    system: str,
    direction: Direction,
    write: Path | None,
    bits: Path | None,
    only: tuple[str, ...],
    snr: float,
    slots: int,
    seed: int,
    as_json: bool,
) -> None:
    """Run RCR STD-32A's receiver tests on our receiver, or on yours. Exit 1 if one fails.

    For yours, --write the signals, save what it reads from TEST.sigmf-data as 0s and 1s in
    TEST.bits, and judge those with --bits and the same --direction and --slots.
    """
    if write and bits:
        raise InputError("give either --write or --bits")
    tests = _chosen(measure.receiver_tests(direction, esn0_db=snr, slots=slots, seed=seed), only)
    if write:
        _write(tests, write)
        return
    if bits:
        results = _judge(tests, bits)
        subject = f"the bits in {bits}"
    else:
        results = _run(tests)
        subject = f"mcacore's receiver, with the standard sensitivity at an Es/N0 of {snr:g} dB"
    measurements.show(system, results, as_json=as_json)
    measurements.conclude(subject, results)


def _chosen(tests: list[ReceiverTest], only: tuple[str, ...]) -> list[ReceiverTest]:
    for start in only:
        if not any(test.name.startswith(start) for test in tests):
            names = ", ".join(test.name for test in tests)
            raise InputError(f"--only {start}: no test begins so; there are {names}")
    return [test for test in tests if test.name.startswith(only or "")]


def _run(tests: list[ReceiverTest]) -> list[Measurement]:
    results = []
    with progress(len(tests), unit="tests") as advance:
        for test in tests:
            results.append(test.run())
            advance(1)
    return results


def _write(tests: list[ReceiverTest], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for test in tests:
        for antenna, suffix in zip(np.atleast_2d(test.samples()), ("", "_antenna2"), strict=False):
            path = folder / f"{test.name}{suffix}.sigmf-data"
            io.write_recording(path, antenna, test.sample_rate)
            print(path)
    note(f"the signals of {counted(len(tests), 'test')}")


def _judge(tests: list[ReceiverTest], folder: Path) -> list[Measurement]:
    paths = [folder / f"{test.name}.bits" for test in tests]
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"{missing[0]} is missing; --only names the tests that you ran")
    return [test.judge(_read_bits(path)) for test, path in zip(tests, paths, strict=True)]


def _read_bits(path: Path) -> Bits:
    """A line of 0s and 1s for each slot, all in one line, or one byte for each bit."""
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) <= _MOST_BYTES and not data.strip(b"\0\1"):
        return np.frombuffer(data, np.uint8)
    rows: list[str] = []
    for number, line in enumerate(decode_text(data, str(path), limit=_MOST_BYTES).split("\n"), 1):
        digits = re.sub(r"[\s,]", "", line)
        if other := digits.strip("01"):
            raise InputError(f"{path}, line {number}: expected 0s and 1s, got {other[0]!r}")
        if digits and rows and len(digits) != len(rows[0]):
            raise InputError(
                f"{path}, line {number}: {len(digits)} bits, not {len(rows[0])} as before"
            )
        rows += [digits] * bool(digits)
    bits: Bits = (np.frombuffer("".join(rows).encode(), np.uint8) == ord("1")).astype(np.uint8)
    return bits.reshape(len(rows), -1) if len(rows) > 1 else bits
