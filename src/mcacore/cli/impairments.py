"""The channel models as options: each takes its numbers with commas between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import click

from mcacore.cli.options import hertz, together
from mcacore.dsp import propagation
from mcacore.measure.links.scoring import Samples


def _echo(samples: Samples, rate: float, delay_us: float, db: float, degrees: float) -> Samples:
    return propagation.echo(samples, rate, delay_us * 1e-6, db, math.radians(degrees))


def _simulcast(samples: Samples, rate: float, delay_us: float, db: float, hz: float) -> Samples:
    return propagation.simulcast(samples, rate, delay_us * 1e-6, db, hz)


def _neighbour(samples: Samples, rate: float, offset: float, db: float) -> Samples:
    """Played backwards, a signal keeps its spectrum but says nothing."""
    return propagation.with_neighbour(samples, samples[::-1].conj(), rate, offset, db)


class _Model(NamedTuple):
    apply: Callable[..., Samples]
    metavar: str
    title: str
    help: str


# In the order in which a signal meets them.
IMPAIRMENTS = {
    "wobble": _Model(
        propagation.wobble,
        "HZ,RATE",
        "a wobble of {:g} Hz at {:g} Hz",
        "The carrier swings by so much, so many times a second.",
    ),
    "simulcast": _Model(
        _simulcast,
        "US,DB,HZ",
        "simulcast {:g} us late at {:g} dB, {:g} Hz off",
        "A second transmitter: its delay, level and offset.",
    ),
    "echo": _Model(
        _echo,
        "US,DB,DEGREES",
        "an echo {:g} us late at {:g} dB and {:g} degrees",
        "A steady echo: its delay, level and phase.",
    ),
    "neighbour": _Model(
        _neighbour,
        "HZ,DB",
        "a neighbour {:g} Hz away at {:+g} dB",
        "A like signal on another channel: its offset and level.",
    ),
    "crystal": _Model(
        propagation.crystal_error,
        "PPM,CARRIER",
        "a crystal {:g} ppm off at {:.10g} Hz",
        "The receiver's crystal is off, as in 80,60M.",
    ),
}


@dataclass(frozen=True)
class Impairment:
    """One model with its numbers, in a form that can be sent to another process."""

    name: str
    numbers: tuple[float, ...]

    def __call__(self, samples: Samples, rate: float) -> Samples:
        return IMPAIRMENTS[self.name].apply(samples, rate, *self.numbers)

    def __str__(self) -> str:
        return IMPAIRMENTS[self.name].title.format(*self.numbers)


def _parse(_: click.Context, option: click.Parameter, text: str | None) -> Impairment | None:
    if text is None:
        return None
    name = str(option.name)
    expected = IMPAIRMENTS[name].metavar
    if text.count(",") != expected.count(","):
        raise click.BadParameter(f"expected {expected}, got {text!r}")
    return Impairment(name, tuple(map(hertz, text.split(","))))


# A command gets an argument for each of `IMPAIRMENTS`: an `Impairment`, or None.
impairment_options = together(
    *(
        click.option(f"--{name}", metavar=model.metavar, help=model.help, callback=_parse)
        for name, model in IMPAIRMENTS.items()
    )
)
