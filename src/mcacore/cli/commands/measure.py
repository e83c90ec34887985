"""`mcacore measure`: a transmitter's figures beside the standard's limits."""

import json
import math
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.air import inputs, systems
from mcacore.cli.options import FREQUENCY, HERTZ, recording_options
from mcacore.cli.render import pictures
from mcacore.cli.render.terminal import note, table, warnings_held_back
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.measure import Measurement, measure_mca
from mcacore.measure.mca import WIDEST_RATE

MAX_SECONDS = 60


def _system(context: click.Context, _: click.Parameter, name: str) -> str:
    if name.lower() != "mca":
        context.fail(f"expected 'measure mca INPUT', not {name!r}: only Digital MCA is measured")
    return name.lower()


@click.command("measure")
@click.argument("system", callback=_system, metavar="mca")
@recording_options
@click.option("--offset", type=HERTZ, help="Nominal carrier, from the centre.")
@click.option(
    "--frequency", type=FREQUENCY, help="Nominal carrier; it sets the frequency tolerance."
)
@click.option("--swap-iq", is_flag=True, help="The recording is mirrored; needed only off centre.")
@click.option("--direction", type=click.Choice(["outbound", "inbound"]), help="[found by itself]")
@click.option(
    "--not-tracking", is_flag=True, help="The mobile station is not locked to a repeater."
)
@click.option("--slot-start", type=float, metavar="SECONDS", help="When an inbound slot is due.")
@click.option("--seconds", type=float, default=10, show_default=True, help="How much to measure.")
@click.option("--json", "as_json", is_flag=True, help="One object for each measurement.")
@pictures.plot_option
def command(
    system: str,
    offset: float | None,
    frequency: float | None,
    swap_iq: bool,
    not_tracking: bool,
    seconds: float,
    as_json: bool,
    picture: Path | None,
    **options: Any,
) -> None:
    """Apply the methods of RCR STD-32A chapter 6 to a recording. Exit 1 if a limit is broken."""
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds must be above 0 and at most {MAX_SECONDS}, got {seconds:g}")
    own = {name: options.pop(name) for name in ("direction", "slot_start")}
    frequencies = [frequency] if frequency else []
    with warnings_held_back(), inputs.open_for(frequencies, **options) as recording:
        inputs.check_suits(recording, [systems.load(system)])
        offset, frequency = _locate(recording, offset, frequency)
        samples, rate = _read(recording, -offset if swap_iq else offset, seconds)
    report = measure_mca(
        samples, rate, carrier_frequency=frequency, tracking=not not_tracking, **own
    )

    note(recording.describe())
    if as_json:
        for result in report.measurements:
            print(json.dumps({"system": system, **asdict(result)}))
    else:
        header = ["measurement", "value", "unit", "limit", "verdict", "clause", "note"]
        print(table(header, map(_row, report.measurements)))
    if picture:
        from mcacore import plot

        pictures.save(plot.mca_report(report), picture)
    verdicts = Counter(result.verdict for result in report.measurements)
    note(
        f"{report.slots} {report.direction} slots in {len(samples) / rate:.2f} s"
        f"{', I and Q swapped' * report.mirrored}: {verdicts['pass']} passed, "
        f"{verdicts['fail']} failed, {verdicts['not_measured']} not measured"
    )
    if verdicts["fail"]:
        raise SystemExit(1)


def _locate(
    recording: Recording, offset: float | None, frequency: float | None
) -> tuple[float, float | None]:
    """The carrier's place in the recording, and its frequency where that is known."""
    centre = recording.center_frequency
    if offset is None:
        offset = frequency - centre if frequency and centre else 0
    if abs(offset) >= recording.sample_rate / 2:
        raise InputError(f"the carrier, {offset:+g} Hz from the centre, lies outside the recording")
    return offset, frequency or (centre + offset if centre else None)


def _read(recording: Recording, offset: float, seconds: float) -> tuple[NDArray[Any], float]:
    """Only what lies to both sides of the carrier counts as the recording's width."""
    rate = min(recording.sample_rate - 2 * abs(offset), WIDEST_RATE)
    tuner = dsp.Tuner(recording.sample_rate, rate, offset=offset, bandwidth=0.9 * rate)
    pieces, left = [], math.ceil(seconds * recording.sample_rate)
    for block in recording.blocks():
        first_antenna = np.atleast_2d(block)[0, :left]
        pieces.append(tuner.feed(first_antenna))
        if not (left := left - len(first_antenna)):
            break
    return np.concatenate([*pieces, tuner.flush()]).astype(np.complex64), rate


def _row(result: Measurement) -> list[str]:
    low, high = result.low, result.high
    if low is None or high is None:
        limit = f"<= {high:g}" if low is None else f">= {low:g}"
    else:
        limit = f"+-{high:g}" if low == -high else f"{low:g} to {high:g}"
    value = "" if result.value is None else f"{result.value:z.2f}"
    remark = result.note
    if result.verdict == "not_measured" and result.uncertainty:
        remark += f" (+-{result.uncertainty:.1f})"
    name, verdict = result.id.replace("_", " "), result.verdict.replace("_", " ")
    return [name, value, result.unit, limit, verdict.replace("fail", "FAIL"), result.clause, remark]
