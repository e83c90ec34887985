"""`mcacore measure`: a transmitter's figures beside their limits."""

import inspect
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from mcacore import measure
from mcacore.air import inputs, systems
from mcacore.cli.options import FREQUENCY, HERTZ, recording_options
from mcacore.cli.render import measurements, pictures
from mcacore.cli.render.terminal import note, warnings_held_back
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.recording import settle_doubt

MAX_SECONDS = 60

_MEASURES: dict[str, Callable[..., measure.Report]] = {
    "mca": measure.measure_mca,
    "t86": measure.measure_t86,
    "t79": measure.measure_t79,
    "flex": measure.measure_flex,
}
# The options that not every system takes, by their names in the library.
_OWN = ("direction", "tracking", "slot_start", "faded", "subcarrier", "reference_station")


def _system(context: click.Context, _: click.Parameter, name: str) -> str:
    if name.lower() not in _MEASURES:
        context.fail(f"expected 'measure mca INPUT', or t86, t79 or flex for mca; not {name!r}")
    return name.lower()


@click.command("measure")
@click.argument("system", callback=_system, metavar="|".join(_MEASURES))
@recording_options
@click.option("--offset", type=HERTZ, help="Nominal carrier, from the centre.")
@click.option(
    "--frequency", type=FREQUENCY, help="Nominal carrier; it sets the frequency tolerance."
)
@click.option(
    "--power", type=float, metavar="WATTS", help="The transmitter's; it sets some limits."
)
@click.option("--span", type=HERTZ, help="Look for spurs only in this width about the carrier.")
@click.option("--swap-iq", is_flag=True, help="The recording is mirrored; needed only off centre.")
@click.option(
    "--direction",
    type=click.Choice(["outbound", "inbound", "direct"]),
    help="mca, t79: which link [found by itself].",
)
@click.option(
    "--not-tracking",
    "tracking",
    flag_value=False,
    default=True,
    help="mca: the mobile station is not locked to a repeater.",
)
@click.option(
    "--slot-start", type=float, metavar="SECONDS", help="mca: when an inbound slot is due."
)
@click.option("--faded", is_flag=True, help="mca: the signal has faded; allow 3 % of bit errors.")
@click.option(
    "--subcarrier", type=HERTZ, help="mca: which an unmodulated signal is, or 0 [the nearest]."
)
@click.option("--reference-station", is_flag=True, help="t79: other stations follow its frequency.")
@click.option("--seconds", type=float, default=10, show_default=True, help="How much to measure.")
@click.option("--json", "as_json", is_flag=True, help="One object for each measurement.")
@pictures.plot_option
def command(
    system: str,
    offset: float | None,
    frequency: float | None,
    power: float | None,
    span: float | None,
    swap_iq: bool,
    seconds: float,
    as_json: bool,
    picture: Path | None,
    **options: Any,
) -> None:
    """Measure one transmitter from a recording of I/Q. Exit 1 if a limit is broken.

    Digital MCA is held to RCR STD-32A, and the others to Japan's Radio Equipment Ordinance.
    """
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds must be above 0 and at most {MAX_SECONDS}, got {seconds:g}")
    own = _own_options(system, {name: options.pop(name) for name in _OWN})
    frequencies = [frequency] if frequency else []
    with warnings_held_back(), inputs.open_for(frequencies, **options) as recording:
        _check_suits(recording, system)
        offset, frequency = _locate(recording, offset, frequency)
        report = _MEASURES[system](
            _blocks(recording, seconds, swap_iq),
            recording.sample_rate,
            carrier_frequency=frequency,
            power=power,
            offset=offset,
            span=span,
            **own,
        )

    note(recording.describe())
    measurements.show(system, report.measurements, as_json=as_json)
    if picture:
        from mcacore import plot

        pictures.save(plot.transmitter_report(report), picture)
    found, swapped = report._details, ", I and Q swapped" * (report.mirrored != swap_iq)
    measurements.conclude(f"{found.subject} in {found.seconds:.2f} s{swapped}", report.measurements)


def _own_options(system: str, values: dict[str, Any]) -> dict[str, Any]:
    """Those that were given, which must be this system's."""
    context = click.get_current_context()
    default = click.core.ParameterSource.DEFAULT
    given = {name: values[name] for name in values if context.get_parameter_source(name) != default}
    systems.load(system).check_direction(given.get("direction"))
    taken = inspect.signature(_MEASURES[system]).parameters
    for option in context.command.params:
        if option.name in given and option.name not in (*taken, "direction"):
            raise InputError(f"{option.opts[0]} does not apply to {system}")
    return {name: value for name, value in given.items() if name in taken}


def _check_suits(recording: Recording, system: str) -> None:
    settle_doubt(recording, needs_iq=True)
    inputs.check_suits(recording, [systems.load(system)])
    if not recording.is_complex:
        raise InputError(
            f"{recording.name} is audio, which has no spectrum and no scale in Hz; record the "
            "baseband, or give --format cs16 if these are I/Q"
        )


def _locate(
    recording: Recording, offset: float | None, frequency: float | None
) -> tuple[float, float | None]:
    """The carrier's place in the recording, and its frequency where that is known."""
    centre = recording.center_frequency
    if offset is None:
        offset = frequency - centre if frequency and centre else 0
    return offset, frequency or (centre + offset if centre else None)


def _blocks(recording: Recording, seconds: float, swap_iq: bool) -> Iterator[NDArray[Any]]:
    left = math.ceil(seconds * recording.sample_rate)
    for block in recording.blocks():
        first_antenna = np.atleast_2d(block)[0, :left]
        yield first_antenna.conj() if swap_iq else first_antenna
        if not (left := left - len(first_antenna)):
            break
