"""`mcacore simulate`: whole systems, slot by slot."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

from mcacore.cli.options import HERTZ
from mcacore.cli.render import sequence
from mcacore.cli.render.terminal import clear_of_progress, note, printable, progress, table
from mcacore.errors import InputError
from mcacore.fields import FieldError
from mcacore.io import write_recording
from mcacore.io.atomic import check_not_input
from mcacore.io.formats import FORMAT_CHOICES
from mcacore.io.text import read_toml
from mcacore.mca.modem import SAMPLE_RATE, Complex
from mcacore.mca.procedures import OutboundSlot
from mcacore.mca.simulator import Recorder, Scenario, Simulation
from mcacore.records import Record

_BATCH = 64  # slots


@click.group()
def command() -> None:
    """Simulate a whole system."""


def _load(name: str) -> Scenario:
    if name in Scenario.names():
        return Scenario.built_in(name)
    if name != "-" and not os.path.exists(name):
        known = ", ".join(Scenario.names())
        raise InputError(f"{name!r:.200} is neither a file nor a built-in scenario ({known})")
    try:
        return Scenario(read_toml(name))
    except FieldError as error:
        raise InputError(f"{name}, key {error}") from None


def _printer(simulation: Simulation, as_json: bool, states: bool) -> Callable[[Record], None]:
    names = [*simulation.repeaters, *simulation.mobiles]
    rows = table(("", ""), [(name, "|") for name in names]).split("\n")[1:]
    columns = {name: row[:-1] for name, row in zip(names, rows, strict=True)}  # equally wide

    def text(record: Record) -> str:
        return f"{record.time:8.3f}  {columns[record['station']]}{printable(sequence.text(record))}"

    def show(record: Record) -> None:
        if states or record.get("event") != "state":
            line = json.dumps(record.to_dict()) if as_json else text(record)
            with clear_of_progress():
                print(line)

    return show


def _run(simulation: Simulation, show: Callable[[Record], None]) -> Iterator[list[OutboundSlot]]:
    """Print the message sequence, and yield the control carrier's slots in batches."""
    with progress(simulation.slots, unit="slots") as advance:
        while count := min(_BATCH, simulation.slots - simulation.now):
            slots = []
            for _ in range(count):
                for record in simulation.step():
                    show(record)
                slots.append(simulation.control_slot)
            advance(count)
            yield slots


def _samples(batches: Iterator[list[OutboundSlot]], recorder: Recorder) -> Iterator[Complex]:
    yield from map(recorder.feed, batches)
    yield recorder.flush()


def _times(seconds: Mapping[str, float] | None) -> str:
    return ", ".join(f"{name} {value:.2f} s" for name, value in (seconds or {}).items()) or "-"


def _percent(part: int, whole: int, unit: str = "") -> str:
    return f"{part} of {whole}{unit}" + (f" ({part / whole:.1%})" if whole else "")


def _report(figures: Mapping[str, Any]) -> str:
    failed = ", ".join(f"{count} {reason}" for reason, count in figures["failed"].items())
    bursts, sent = figures["random_bursts"], figures["messages_sent"]
    unsure = figures["messages_unconfirmed"]
    rows = {
        "simulated": f"{figures['simulated_s']:.1f} s",
        "calls connected": _percent(figures["connected"], figures["calls"]),
        "calls failed": failed or "0",
        "blocking": "-" if figures["blocking"] is None else f"{figures['blocking']:.1%}",
        "set-up time": _times(figures["set_up_s"]),
        "queued first": _percent(figures["queued"], figures["assignments"]),
        "wait in the queue": _times(figures["queue_wait_s"]),
        "carried traffic": f"{figures['carried_erlangs'] or 0:.2f} erlangs",
        "user messages sent": _percent(sent, sent + figures["messages_failed"])
        + (f", {unsure} unconfirmed" if unsure else ""),
        "random access load": _percent(bursts, figures["random_subslots"], " subslots"),
        "collisions": _percent(figures["bursts_collided"], bursts, " bursts"),
    }
    return "\n".join(f"{name:<20}{value}" for name, value in rows.items())


@command.command()
@click.option(
    "--scenario",
    "name",
    metavar="NAME|FILE.toml",
    default="group-call",
    show_default=True,
    help="A built-in scenario, or a file.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed, the same run.")
@click.option("-o", "--output", metavar="OUT.wav", help="Record the control carrier.")
@click.option("--rate", type=HERTZ, default=SAMPLE_RATE, help="The recording's sample rate.")
@click.option("--format", metavar=FORMAT_CHOICES, help="Its type of samples.")
@click.option(
    "--modem/--messages",
    default=None,
    help="Go through the real modem, or stay at message level.  [default: as the scenario says]",
)
@click.option("--json", "as_json", is_flag=True, help="One object a line, the figures last.")
@click.option("--states", is_flag=True, help="Also show the state numbers of Annexes 4 and 5.")
@click.option("--summary", is_flag=True, help="Print only the figures.")
@click.option("--list", "listing", is_flag=True, help="List the built-in scenarios.")
@click.option("--print", "printing", is_flag=True, help="Print a built-in scenario's TOML.")
def mca(
    *,
    name: str,
    seed: int,
    output: str | None,
    rate: float,
    format: str | None,
    modem: bool | None,
    as_json: bool,
    states: bool,
    summary: bool,
    listing: bool,
    printing: bool,
) -> None:
    """Run Digital MCA repeaters and mobile stations.

    Prints the message sequence, then set-up time, blocking and collision figures.
    In the sequence, -> is inbound and => outbound, 1/0 is frequency number and slot,
    1-2 is fleet ID and unit ID, and brackets hold what a station tells its user.
    """
    if listing:
        rows = [(each, Scenario.built_in(each).description) for each in Scenario.names()]
        print(table(("scenario", "shows"), rows))
        return
    if printing:
        print(Scenario.source(name), end="")
        return
    if output == "-":
        raise InputError("-o needs a file name, since the messages go to standard output")
    check_not_input(output, name)
    simulation = Simulation(_load(name), seed=seed, modem=modem, trace=not summary)
    batches = _run(simulation, _printer(simulation, as_json, states))
    if output is None:
        for _ in batches:
            pass
    else:
        count = write_recording(output, _samples(batches, Recorder(rate)), rate, format=format)
        note(f"wrote {count / rate:.2f} s of the control carrier to {output}")
    figures = simulation.figures()
    if as_json:
        print(json.dumps({"system": "mca", "time": figures["simulated_s"], "figures": figures}))
    else:
        print(_report(figures) if summary else f"\n{_report(figures)}")
