"""`mcacore scan`: the carriers in a recording, and their systems."""

import json
from typing import Any

import click

from mcacore.air.inputs import check_tuned
from mcacore.air.scanning import NETWORK_SECONDS, Scan
from mcacore.cli.interrupts import Interrupts, handling_signals
from mcacore.cli.options import open_input, recording_options, swap_option
from mcacore.cli.render.terminal import counted, note, progress, table

_COLUMNS = {  # key: heading, divisor and format
    "frequency_hz": ("frequency (MHz)", 1e6, ".5f"),
    "offset_hz": ("offset (kHz)", 1e3, "+.1f"),
    "bandwidth_hz": ("width (kHz)", 1e3, ".0f"),
    "snr_db": ("SNR (dB)", 1, ".0f"),
    "time": ("from (s)", 1, ".1f"),
}


@click.command()
@recording_options
@click.option(
    "--seconds",
    metavar="SECONDS",
    type=click.FloatRange(min=0, min_open=True),
    help=f"Stop after this much signal [all of it; {NETWORK_SECONDS:g} from the network].",
)
@swap_option
@click.option("--json", "as_json", is_flag=True, help="One JSON object for each carrier.")
def command(seconds: float | None, swap_iq: bool | None, as_json: bool, **options: Any) -> None:
    """Find the carriers in a recording and name their systems.

    A carrier gets a system's name only once that system's receiver has decoded some of it.
    """
    check_tuned(options["source"], options)
    with open_input(**options) as recording:
        scan = Scan(recording, seconds, swap_iq)
        total = recording.length and min(recording.length, scan.limit)
        interrupts = Interrupts()
        with handling_signals(interrupts), progress(total, unit="samples") as advance:
            for block in interrupts.watch(scan.blocks()):
                scan.feed(block)
                advance(len(block))
            rows = scan.rows()
    if rows:
        print("\n".join(map(json.dumps, rows)) if as_json else _table(rows))
    if scan.is_swapped:
        note("I and Q are swapped: these are the carriers' true places")
    known = sum(row["system"] != "unknown" for row in rows)
    scanned = scan.samples / recording.sample_rate
    note(f"{counted(len(rows), 'carrier')} in {scanned:.1f} s, {known} identified")


def _table(rows: list[dict[str, Any]]) -> str:
    columns = {key: column for key, column in _COLUMNS.items() if key in rows[0]}
    cells = [
        [format(row[key] / divisor, spec) for key, (_, divisor, spec) in columns.items()]
        for row in rows
    ]
    return table(
        [*(heading for heading, _, _ in columns.values()), "system"],
        [[*numbers, _verdict(row)] for numbers, row in zip(cells, rows, strict=True)],
    )


def _verdict(row: dict[str, Any]) -> str:
    words = [row["system"], row.get("direction"), row.get("mirrored") and "mirrored"]
    return ", ".join(word for word in words if word and word != "outbound")
