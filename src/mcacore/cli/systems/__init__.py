"""What `decode`, `encode` and `scan` need to know of a radio system.

Each module here exposes one `SYSTEM`, and is imported only when that system is asked for.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol

import click
from numpy.typing import NDArray

from mcacore.records import Record

NAMES = ("mca", "flex", "pocsag", "t86", "t79")


class Decoder(Protocol):
    """A system's receiver, or a wrapper around it."""

    @property
    def counts(self) -> Counter[str]:
        """How often each stage passed or failed."""

    def feed(self, samples: NDArray[Any], /) -> list[Record]:
        """Return the records that these samples complete."""

    def flush(self) -> list[Record]:
        """End the stream. Called once, also after Ctrl-C."""


@dataclass(frozen=True)
class Channel:
    """The samples that one decoder will get, and the options that all systems share."""

    sample_rate: float
    is_complex: bool = True
    antennas: int = 1  # with two, samples have the shape (2, n)
    direction: str | None = None
    keep_failed: bool = False
    audio: str | None = None  # where speech goes: a file, a folder or "-"


@dataclass(frozen=True)
class Target:
    """The signal that `encode` is to make."""

    sample_rate: float
    audio: bool = False  # discriminator audio instead of I/Q
    direction: str | None = None


@dataclass(frozen=True, kw_only=True)
class System:
    """One system's face on the command line."""

    name: str
    title: str

    bandwidth: float  # two-sided width that the receiver needs, tuning error included
    raster: float  # carriers lie on multiples of this
    sample_rate: float  # the I/Q rate that costs the receiver least
    minimum_rate: float
    audio_rate: float | None = None  # the usual rate, where discriminator audio can carry it
    directions: Sequence[str] = ("outbound",)
    antennas: int = 1
    speech: bool = False

    # decoder(channel, **options) and encoder(records, target, **options)
    decoder: Callable[..., Decoder]
    decode_options: Sequence[click.Option] = ()
    encoder: Callable[..., Iterable[NDArray[Any]]]
    encode_options: Sequence[click.Option] = ()
    carries: Sequence[str] = ()  # other systems whose records the encoder also sends

    text: Callable[[Record], str]
    summary: Callable[[Counter[str]], str]
    columns: Sequence[str]
    extent: Callable[[Record], tuple[float, float]]  # start and duration on the air, in seconds
    label: Callable[[Record], str]
    outputs: Mapping[str, Callable[[Record], str | None]] = field(default_factory=dict)
    recognises: Callable[[Counter[str]], bool] = lambda counts: False  # a carrier with no records
    mirrored: Callable[[Counter[str]], bool] = lambda counts: counts["mirrored"] > 0


def load(name: str) -> System:
    """Import the system called `name`."""
    system: System = import_module(f"{__name__}.{name}").SYSTEM
    return system
