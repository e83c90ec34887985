"""Option types, and the options of every command that reads a recording."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import click

from mcacore.cli.terminal import note
from mcacore.io import Recording, open_recording
from mcacore.io.formats import FORMAT_CHOICES

F = TypeVar("F", bound=Callable[..., Any])

_QUANTITY = re.compile(
    r"([-+]?(?:[0-9]{1,15}\.?[0-9]{0,20}|\.[0-9]{1,20})(?:e[-+]?[0-9]{1,2})?)"
    r" ?([kmg]?)(?:hz|sps|s/s)?"
)
_MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def hertz(value: object) -> float:
    """Read a frequency or a rate, with an optional k, M or G and unit."""
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    match = _QUANTITY.fullmatch(text.replace("_", "").replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise click.BadParameter(f"{value!r} is not a number such as 48000, 12.5k or 851.0125M")
    return float(Decimal(match[1]) * _MULTIPLIERS[match[2]])


HERTZ = click.types.convert_type(hertz)

_RECORDING_OPTIONS = (
    click.argument("source", metavar="INPUT"),
    click.option("--rate", "sample_rate", type=HERTZ, help="Samples a second, as in 2.4M."),
    click.option("--format", metavar=FORMAT_CHOICES, help="Type of bare samples."),
    click.option("--center-frequency", type=HERTZ, help="Where the receiver was tuned."),
    click.option(
        "--input-channel",
        "channel",
        type=int,
        metavar="N",
        help="Which of several interleaved channels, from 1.",
    ),
    click.option("--recording", metavar="NAME", help="Which recording of a SigMF archive."),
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


def recording_options(function: F) -> F:
    """Give a command INPUT and what describes it, under the names that `open_input` takes."""
    for option in reversed(_RECORDING_OPTIONS):
        function = option(function)
    return function


def open_input(source: str, **options: Any) -> Recording:
    """Open a recording, and say what was chosen."""
    recording = open_recording(source, **options)
    note(recording.describe())
    return recording
