"""What reception needs to know of a radio system.

Each module here exposes one `SYSTEM`, and is imported only when that system is asked for.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple, Protocol, runtime_checkable

from numpy.typing import NDArray

from mcacore.errors import InputError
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


class Handover(NamedTuple):
    """A call that was sent to another carrier, with the records that set it up."""

    frequency: float
    records: list[Record]


@runtime_checkable
class Trunked(Decoder, Protocol):
    """A decoder that takes part in following calls."""

    busy_at: float  # when its carrier last had a call, or was promised one

    def handovers(self) -> list[Handover]:
        """Those that were heard since the last time."""

    def expect(self, handover: Handover) -> None:
        """Learn of a call that is coming to this carrier."""


@dataclass(frozen=True)
class Channel:
    """The samples that one decoder will get, and the options that all systems share."""

    sample_rate: float
    is_complex: bool = True
    antennas: int = 1  # with two, samples have the shape (2, n)
    direction: str | None = None
    keep_failed: bool = False
    audio: str | None = None  # where speech goes: a file, a folder or "-"
    holds_another: Callable[[float], bool] = lambda frequency: False  # the recording, a carrier


class Band(NamedTuple):
    """Where a system is on the air, for finding a carrier that a receiver's crystal has moved."""

    frequency: float  # Hz, for a recording that does not say
    ppm: float  # the worst crystal allowed for
    slot_seconds: float  # a base station's records are whole multiples of this apart
    pull_in: float = 3_000  # Hz of tuning error that cost the receiver nothing


@dataclass(frozen=True, kw_only=True)
class System:
    """One system's signal, and how to make its receiver."""

    name: str
    title: str

    bandwidth: float  # two-sided width that the receiver needs, tuning error included
    raster: float  # carriers lie on multiples of this
    sample_rate: float  # the I/Q rate that costs the receiver least
    minimum_rate: float
    audio_rate: float | None = None  # the usual rate, where discriminator audio can carry it
    band: Band | None = None  # without one, a carrier is looked for only where it is said to be
    directions: Sequence[str] = ("outbound",)
    antennas: int = 1
    speech: bool = False

    decoder: Callable[..., Decoder]  # decoder(channel, **options), each with a default
    recognises: Callable[[Counter[str]], bool] = lambda counts: False  # by its counts alone
    mirrored: Callable[[Counter[str]], bool] = lambda counts: counts["mirrored"] > 0

    @property
    def options(self) -> list[str]:
        """The names of the decoder's own options."""
        return list(inspect.signature(self.decoder).parameters)[1:]

    def own(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `options` that are this system's."""
        return {name: options[name] for name in self.options if name in options}

    def check_rate(self, sample_rate: float, *, cure: str) -> None:
        """Refuse a rate too low for the system."""
        if sample_rate < self.minimum_rate:
            raise InputError(
                f"{self.name} needs at least {self.minimum_rate:.10g} samples/s, "
                f"not {sample_rate:.10g}; {cure}"
            )

    def check_direction(self, direction: str | None) -> None:
        """Refuse a link that the system does not have."""
        if direction is not None and direction not in self.directions:
            known = " or ".join(self.directions)
            raise InputError(f"for {self.name}, --direction must be {known}, not {direction}")


def load(name: str) -> System:
    """Import the system called `name`."""
    if name not in NAMES:
        raise InputError(f"{name!r} is not a system; name one of {', '.join(NAMES)}")
    system: System = import_module(f"{__name__}.{name}").SYSTEM
    return system
