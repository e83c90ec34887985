"""Time contenders in turn, and collect the rows of the table."""

import ctypes
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mcacore

PEERS = Path(__file__).parent / "peers"
NOT_MEASURED = "not measured"


class MissingPeerError(Exception):
    """A peer is not installed. The table says so in place of a ratio."""


@dataclass(frozen=True)
class Contender:
    """One call of `run` does `amount` of the race's unit of work."""

    run: Callable[[], object]
    amount: float


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


@dataclass
class Table:
    rows: list[Row] = field(default_factory=list)

    def start_topic(self, topic: str) -> None:
        if (heading := Row(f"**{topic}**", "")) not in self.rows:
            self.rows.append(heading)

    def markdown(self, *, with_targets: bool) -> list[str]:
        """The manual's page gives the figures alone; the targets are for those who change code."""
        verdicts = {True: "met", False: "**missed**", None: ""}
        lines = [("work", "mcacore", "peer", "ratio", "target", ""), ("---",) * 6]
        rows = [row for row in self.rows if with_targets or row.ours != NOT_MEASURED]
        for before, row in pairwise([Row("", ""), *rows]):
            own = ("", "") if row[:2] == before[:2] else row[:2]
            lines.append((*own, row.peer, row.result, row.target, verdicts[row.met]))
        return [f"| {' | '.join(cells[: 6 if with_targets else 4])} |" for cells in lines]


class Heat:
    """Each `lap` gives every contender one turn, so that all meet the same drift in speed."""

    TURN_SECONDS = 0.02

    def __init__(self, contenders: Mapping[str, Contender], clock: Callable[[], float]) -> None:
        self.contenders = contenders
        self.clock = clock
        self.best_rate = dict.fromkeys(contenders, 0.0)
        self.calls = dict.fromkeys(contenders, 1)

    def lap(self) -> None:
        for name, contender in self.contenders.items():
            run, calls = contender.run, self.calls[name]
            start = self.clock()
            for _ in range(calls):
                run()
            seconds = (self.clock() - start) / calls
            self.best_rate[name] = max(self.best_rate[name], contender.amount / seconds)
            self.calls[name] = max(int(self.TURN_SECONDS / seconds), 1)


def wall_clock() -> float:
    return time.perf_counter()


def on_backend(name: str, run: Callable[[], object]) -> Callable[[], object]:
    if name not in mcacore.backends():
        raise MissingPeerError(f"this machine cannot run {name}")

    def run_there() -> object:
        with mcacore.use_backend(name):
            return run()

    return run_there


def compile_peer(name: str, flags: list[str], folder: Path) -> ctypes.CDLL:
    """Build `peers/NAME.c`, our C loop around a peer library."""
    library = folder / f"{name}.so"
    command = ["cc", "-O2", "-shared", "-fPIC", str(PEERS / f"{name}.c"), "-o", str(library)]
    try:
        subprocess.run([*command, *flags], check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingPeerError(f"{name} is not installed") from error
    return ctypes.CDLL(str(library))


def with_prefix(rate: float, unit: str) -> str:
    """1.23e8 and "steps/s" as "123 M steps/s"."""
    if unit.startswith("×"):
        return f"{rate:,.{0 if rate >= 100 else 1}f} {unit}"
    for scale, prefix in ((1e9, "G "), (1e6, "M "), (1e3, "k ")):
        if rate >= scale * 0.9995:
            return f"{rate / scale:.3g} {prefix}{unit}"
    return f"{rate:.3g} {unit}"
