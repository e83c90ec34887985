"""`mcacore scan`: the carriers in a recording, and their systems."""

import json
from typing import Any

import click

from mcacore.cli import systems
from mcacore.cli.interrupts import Interrupts, handling_signals
from mcacore.cli.options import open_input, recording_options, swap_option
from mcacore.cli.render.terminal import counted, note, progress, table
from mcacore.cli.survey import AudioSurvey, Finding, Survey
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.opening import is_rtl_tcp

_BLOCK_SAMPLES = 1 << 15
_NETWORK_SECONDS = 10.0
_RASTER_PULL_HZ = 1_000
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
    help=f"Stop after this much signal [all of it; {_NETWORK_SECONDS:g} from the network].",
)
@swap_option
@click.option("--json", "as_json", is_flag=True, help="One JSON object for each carrier.")
def command(seconds: float | None, swap_iq: bool | None, as_json: bool, **options: Any) -> None:
    """Find the carriers in a recording and name their systems.

    A carrier gets a system's name only once that system's receiver has decoded some of it.
    """
    if is_rtl_tcp(options["source"]) and options["center_frequency"] is None:
        raise InputError("rtl_tcp has to be tuned; give --center-frequency")
    if seconds is None and "://" in options["source"]:
        seconds = _NETWORK_SECONDS
    with open_input(**options) as recording:
        findings, scanned = _scan(recording, seconds)
    swapped = _is_swapped(findings) if swap_iq is None else swap_iq
    rows = [_row(finding, recording.center_frequency, swapped) for finding in findings]
    rows.sort(key=lambda row: row.get("offset_hz", 0))
    if rows:
        print("\n".join(map(json.dumps, rows)) if as_json else _table(rows))
    if swapped:
        note("I and Q are swapped: these are the carriers' true places")
    known = sum(finding.system is not None for finding in findings)
    note(f"{counted(len(rows), 'carrier')} in {scanned:.1f} s, {known} identified")


def _scan(recording: Recording, seconds: float | None) -> tuple[list[Finding], float]:
    rate = recording.sample_rate
    everything = [systems.load(name) for name in systems.NAMES]
    survey = (Survey if recording.is_complex else AudioSurvey)(everything, rate)
    limit = (seconds or float("inf")) * rate
    if recording.retunes and recording.retunes[0][0] < limit:
        limit = recording.retunes[0][0]
        note(f"warning: the receiver was retuned at {limit / rate:.1f} s; the scan stops there")
    total = recording.length and min(recording.length, limit)
    done = 0
    interrupts = Interrupts()
    with handling_signals(interrupts), progress(total, unit="samples") as advance:
        for block in interrupts.watch(recording.blocks(_BLOCK_SAMPLES, remove_dc=True)):
            samples = (block if block.ndim == 1 else block[0])[: int(min(limit - done, 1e9))]
            survey.feed(samples)
            done += len(samples)
            advance(len(samples))
            if done + 1 > limit:
                break
        return survey.flush(), done / rate


def _is_swapped(findings: list[Finding]) -> bool:
    """Pager transmitters may be inverted themselves, so only the other systems have a say."""
    votes = [
        (finding.peak.snr_db, finding.mirrored)
        for finding in findings
        if finding.peak and finding.system and not finding.system.audio_rate
    ]
    return bool(votes) and max(votes)[1]  # a receiver's image of a carrier is weaker, and mirrored


def _row(finding: Finding, center: float | None, swapped: bool) -> dict[str, Any]:
    system, peak = finding.system, finding.peak
    row: dict[str, Any] = {"system": system.name if system else "unknown"}
    if peak:
        offset = int(round(-peak.offset if swapped else peak.offset, -2))
        row["time"] = round(finding.time, 1)
        if center is not None:
            frequency = center + offset
            if system:
                nearest = round(frequency / system.raster) * system.raster
                frequency = nearest if abs(nearest - frequency) <= _RASTER_PULL_HZ else frequency
            row["frequency_hz"] = round(frequency)
        row["offset_hz"] = offset
        row["bandwidth_hz"] = int(round(peak.bandwidth, -2))
        row["snr_db"] = round(peak.snr_db, 1)
    if system:
        row |= {"direction": finding.direction, "mirrored": finding.mirrored != swapped}
    return row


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
