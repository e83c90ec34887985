"""The options and the text of each radio system.

Each module here exposes one `ADAPTER`, and is imported only when that system is asked for.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import click
from numpy.typing import NDArray

from mcacore.air.systems import System
from mcacore.records import Record


@dataclass(frozen=True)
class Target:
    """The signal that `encode` is to make."""

    sample_rate: float
    audio: bool = False  # discriminator audio instead of I/Q
    direction: str | None = None


@dataclass(frozen=True, kw_only=True)
class Adapter:
    """One system's face on the command line."""

    system: System
    decode_options: Sequence[click.Option] = ()
    encoder: Callable[..., Iterable[NDArray[Any]]]  # encoder(records, target, **options)
    encode_options: Sequence[click.Option] = ()
    carries: Sequence[str] = ()  # other systems whose records the encoder also sends

    text: Callable[[Record], str]
    summary: Callable[[Counter[str]], str]
    columns: Sequence[str]
    extent: Callable[[Record], tuple[float, float]]  # start and duration on the air, in seconds
    label: Callable[[Record], str]
    outputs: Mapping[str, Callable[[Record], str | None]] = field(default_factory=dict)


def load(name: str) -> Adapter:
    """Import the adapter of the system called `name`."""
    adapter: Adapter = import_module(f"{__name__}.{name}").ADAPTER
    return adapter
