"""The source of samples: checking it before it delivers any, opening it, and hanging up."""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from mcacore.air import inputs
from mcacore.errors import InputError
from mcacore.io import Recording, limits, open_recording
from mcacore.io.clock import zone_named
from mcacore.io.formats import named_format
from mcacore.io.network import DEFAULT_DONGLE_RATE, Dongle, check_stream
from mcacore.io.opening import is_network
from mcacore.io.programs import Program
from mcacore.io.recording import hang_up
from mcacore.io.sources import FileSource, Opened, UnavailableError, source_of
from mcacore.monitor.config import SourceConfig
from mcacore.monitor.tables import SettingError, blaming

_CHECKS: dict[str, tuple[str, Callable[[Any], object]]] = {  # with the key of each option
    "format": ("format", named_format),
    "sample_rate": ("rate", limits.check_rate),
    "center_frequency": ("center_frequency", limits.check_frequency),
    "time_zone": ("time_zone", zone_named),
}
_DONGLE_KEYS = {"gain_db": "gain", "ppm": "ppm"}
_WIDEST_DONGLE = 2_400_000


class Source:
    """What [source] names. `frequencies` are those that a dongle has to take in."""

    def __init__(self, config: SourceConfig, frequencies: Sequence[float]) -> None:
        self._config, self._frequencies = config, frequencies
        self.key = "source.command" if config.command else "source.input"
        self.name = os.path.basename(config.command[0]) if config.command else config.input
        with blaming(self.key):
            self._kind = self._find_kind()
        if self._kind == "stdin":
            self.name = "standard input"
        self.can_return = self._kind not in ("file", "stdin")
        self.dials = self._kind in ("tcp", "rtl_tcp")
        self.listens = self._kind in ("udp", "tcp_listen")
        self.can_hang = self._kind in ("command", "tcp", "tcp_listen")
        self._check_options()
        self._program: Program | None = None
        self._recording: Recording | None = None

    def stand_in(self) -> Recording | None:
        """A recording like those that `open` will give, if that is known without waiting."""
        options = {k: v for k, v in self._config.options.items() if k not in _DONGLE_KEYS}
        if self._kind == "rtl_tcp":
            options = {"format": "cu8", **self._widest_tuning(), **options}
        with blaming(self.key):
            if self._kind == "file":
                return open_recording(self._config.input, **options)
            if not {"format", "sample_rate"} <= options.keys():
                return None
            return open_recording(Opened(self.name, FileSource(io.BytesIO())), **options)

    @contextmanager
    def open(self) -> Iterator[Recording]:
        """Wait for the source. A command's end is raised as an `UnavailableError`."""
        if self._kind == "stdin":
            # Python would abort at its exit if a thread were still reading sys.stdin itself.
            with open(sys.stdin.fileno(), "rb", closefd=False) as file:
                yield open_recording(Opened(self.name, source_of(file)), **self._config.options)
        elif self._kind == "command":
            yield from self._run_command()
        else:
            options = self._config.options | ({"reconnect_s": 0} if self._kind == "rtl_tcp" else {})
            with inputs.open_for(self._frequencies, self.name, **options) as self._recording:
                yield self._recording

    def hang_up(self) -> None:
        """End the command or the connection that another thread is waiting for."""
        if self._program:
            self._program.stop()
        elif self._recording and self.can_hang:
            hang_up(self._recording)

    def _run_command(self) -> Iterator[Recording]:
        self._program = program = Program(self._config.command)
        try:
            if program.output.peek(1):
                output = Opened(self.name, program.output)
                with open_recording(output, **self._config.options) as recording:
                    yield recording
        finally:
            ending = program.close()
        raise UnavailableError(f"{self.name} {ending}")

    def _find_kind(self) -> str:
        path, options = self._config.input, self._config.options
        if self._config.command:
            if not shutil.which(self._config.command[0]):
                raise InputError(f"the program {self._config.command[0]!r} was not found")
            return "command"
        if is_network(path):
            wishes = {field.name: options.get(field.name) for field in fields(Dongle)}
            return check_stream(path, Dongle(**wishes))
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("standard input is a terminal; pipe samples in")
            return "stdin"
        is_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        return "pipe" if is_pipe else "file"

    def _check_options(self) -> None:
        options = self._config.options
        for name, (key, check) in _CHECKS.items():
            with blaming(f"source.{key}"):
                if name in options:
                    check(options[name])
        for name, key in _DONGLE_KEYS.items():
            if name in options and self._kind != "rtl_tcp":
                raise SettingError(f"source.{key}: is for rtl_tcp://HOST:PORT only")
        if "start_time" in options and self.can_return:
            raise SettingError("source.start_time: is for a recording; a stream is timed live")
        is_bare = self._kind == "command" and "format" in options
        if is_bare or self._kind in ("tcp", "tcp_listen", "udp"):
            for name, key in ("format", "format"), ("sample_rate", "rate"):
                if name not in options:
                    raise SettingError(f"source.{key}: missing; bare samples need format and rate")

    def _widest_tuning(self) -> dict[str, Any]:
        if "center_frequency" in self._config.options:
            return {"sample_rate": DEFAULT_DONGLE_RATE}
        if not self._frequencies:
            raise SettingError("source.center_frequency: missing, and no channel has a frequency")
        middle = (min(self._frequencies) + max(self._frequencies)) / 2
        return {"sample_rate": _WIDEST_DONGLE, "center_frequency": middle}
