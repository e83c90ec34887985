"""Trying a system's receiver on a channel, only to learn whether the system is there."""

from dataclasses import replace
from typing import Any

import click
from numpy.typing import NDArray

from mcacore.cli.systems import Channel, System


class Probe:
    """A receiver with default options whose records are counted and dropped."""

    def __init__(self, system: System, channel: Channel) -> None:
        self.system, self.channel = system, channel
        self.records = 0
        defaults = click.Command(None, params=list(system.decode_options)).make_context(None, [])
        plain = replace(channel, keep_failed=False, audio=None)
        self._decoder = system.decoder(plain, **defaults.params)

    def feed(self, samples: NDArray[Any]) -> None:
        self.records += len(self._decoder.feed(samples))

    def flush(self) -> None:
        self.records += len(self._decoder.flush())

    @property
    def heard(self) -> bool:
        return self.records > 0 or self.system.recognises(self._decoder.counts)

    @property
    def mirrored(self) -> bool:
        return self.system.mirrored(self._decoder.counts)
