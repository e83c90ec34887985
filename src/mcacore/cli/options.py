"""Option types, and the options and checks that commands share."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import click

from mcacore.cli.render.terminal import note, warnings_held_back
from mcacore.errors import InputError
from mcacore.io import Recording, open_recording
from mcacore.io.formats import FORMAT_CHOICES

F = TypeVar("F", bound=Callable[..., Any])

_QUANTITY = re.compile(
    r"([-+]?(?:[0-9]{1,15}\.?[0-9]{0,20}|\.[0-9]{1,20})(?:e[-+]?[0-9]{1,2})?)"
    r" ?([kmg]?)(?:hz|sps|s/s)?"
)
_MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_HIGHEST_MHZ = 3000


def hertz(value: object) -> float:
    """Read a frequency or a rate, with an optional k, M or G and unit."""
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    match = _QUANTITY.fullmatch(text.replace("_", "").replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise click.BadParameter(f"{value!r} is not a number such as 48000, 12.5k or 851.0125M")
    return float(Decimal(match[1]) * _MULTIPLIERS[match[2]])


def _radio_frequency(value: object) -> float:
    """Like `hertz`, but a number that can only have meant megahertz is refused."""
    frequency = hertz(value)
    if 0 < frequency < _HIGHEST_MHZ:
        raise click.BadParameter(f"that is {frequency:.10g} Hz; for MHz write {frequency:.10g}M")
    return frequency


HERTZ = click.types.convert_type(hertz)
FREQUENCY = click.types.convert_type(_radio_frequency)
FREQUENCY.name = HERTZ.name = "Hz"


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """One decorator for several options, which the help lists in this order."""

    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


# INPUT and what describes it, under the names that `open_recording` takes.
recording_options = together(
    click.argument("source", metavar="INPUT"),
    click.option("--rate", "sample_rate", type=HERTZ, help="Samples a second, as in 2.4M."),
    click.option("--format", metavar=FORMAT_CHOICES, help="Type of bare samples."),
    click.option("--center-frequency", type=FREQUENCY, help="Where the receiver was tuned."),
    click.option(
        "--input-channel",
        "channel",
        type=int,
        metavar="N",
        help="Which of several interleaved channels, from 1.",
    ),
    click.option(
        "--channels", type=int, metavar="N", help="How many there are: 2 for stereo, 1 for I/Q."
    ),
    click.option("--recording", metavar="NAME", help="Which recording of a SigMF archive."),
    click.option("--start-time", metavar="TIME", help="Of the first sample: 2026-01-02T03:04:05Z."),
    click.option(
        "--time-zone", metavar="ZONE", help="Of a recorder's local time: +09:00, Asia/Tokyo, local."
    ),
    click.option("--gain", "gain_db", type=float, metavar="DB", help="rtl_tcp: gain [automatic]."),
    click.option("--ppm", type=int, metavar="N", help="rtl_tcp: crystal correction."),
    click.option(
        "--reconnect",
        "reconnect_s",
        type=click.FloatRange(min=0),
        metavar="SECONDS",
        help="rtl_tcp: how long to retry a lost connection [for ever].",
    ),
)

swap_option = click.option(
    "--swap-iq/--no-swap-iq",
    default=None,
    help="Whether the recording is mirrored [found by itself].",
)


def output_style(output: str | None, as_json: bool) -> str:
    """What --output and its short form --json ask for."""
    if as_json and output not in (None, "json"):
        raise InputError(f"give either --json or --output {output}")
    return "json" if as_json else output or "text"


def open_input(source: str, **options: Any) -> Recording:
    """Open a recording, and say what was chosen."""
    with warnings_held_back():
        recording = open_recording(source, **options)
    note(recording.describe())
    return recording
