"""Random blocks through each system's transmitter, a channel, and its blind receiver.

The module named after a system has its `LINKS` by name. The first is the default.
"""

from collections.abc import Mapping
from importlib import import_module

from mcacore.errors import InputError
from mcacore.measure.links.scoring import Link

SYSTEMS = ("mca", "flex", "pocsag", "t86", "t79")


def find(system: str, name: str | None) -> Link:
    """Load only the system that is asked for."""
    if system not in SYSTEMS:
        raise InputError(f"no system {system!r}: use {', '.join(SYSTEMS)}")
    links: Mapping[str, Link] = import_module(f"{__name__}.{system}").LINKS
    if name is not None and name not in links:
        raise InputError(f"{system} has no link {name!r}: use {', '.join(links)}")
    return links[name or next(iter(links))]
