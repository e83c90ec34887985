"""`mcacore monitor`: unattended reception. Its keys are read as `decode`'s options are."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import chdir
from functools import partial
from typing import Any

import click

from mcacore.air.systems import System
from mcacore.cli.interrupts import Interrupts, handling_signals
from mcacore.cli.options import FREQUENCY, HERTZ, recording_options, swap_option
from mcacore.cli.render.terminal import note, printable
from mcacore.cli.systems import load
from mcacore.errors import InputError
from mcacore.monitor.config import read_config
from mcacore.monitor.service import Monitor
from mcacore.monitor.tables import Option, SettingError, flag
from mcacore.records import Record

_PADDING = re.compile(" {3,}")
_FLAG = re.compile(r'".*"|(?<![^\s(])--([a-z][a-z-]*)')  # not in what a program said


@click.command()
@click.argument("path", metavar="CONFIG.toml")
def command(path: str) -> None:
    """Receive unattended, with a log, a web page and MQTT.

    \b
    A small CONFIG.toml, whose paths are taken from its own folder:
      [source]
      input = "udp://127.0.0.1:7355"  # or command = ["rtl_fm", ...]
      format = "s16"
      rate = 22050
      [[channel]]
      system = "pocsag"  # with frequency or offset, and decode's options
      [log]
      folder = "log"
      [web]
      listen = "127.0.0.1:8080"
    """
    try:
        config = read_config(path, _SOURCE_OPTIONS, _channel_options)
        with chdir(os.path.dirname(config.path)):
            monitor = Monitor(config, _describe, note, _in_keys)
            warnings.showwarning = lambda message, *_, **__: monitor.note(f"warning: {message}")
            with handling_signals(interrupts := Interrupts()):
                monitor.run(lambda: interrupts.happened)
    except SettingError as error:
        raise InputError(f"{path}: {_in_keys(str(error))}") from None


def _describe(record: Record) -> str:
    line = printable(load(record.system).text(record))
    return line if "text" in record else _PADDING.sub("  ", line)


def _in_keys(message: str) -> str:
    """Advice names the options of the command line, which are keys here."""

    def as_key(match: re.Match[str]) -> str:
        key = (match[1] or "").replace("-", "_")
        return f"source.{key}" if key in _SOURCE_OPTIONS else key or match[0]

    return _FLAG.sub(as_key, message)


def _read(option: click.Option, value: object) -> Any:
    if option.is_flag:
        return flag(value)
    listed = value if option.multiple and isinstance(value, list) else [value]
    if any(isinstance(each, bool | list | dict) for each in listed):
        raise InputError(f"must be a number or text in quotes, not {value!r:.40}")
    words = [str(each) for each in listed]
    try:
        return option.process_value(click.Context(command), words if option.multiple else words[0])
    except click.BadParameter as error:
        raise InputError(error.message) from None


def _as_keys(parameters: Iterable[click.Parameter]) -> dict[str, Option]:
    return {
        each.opts[0].lstrip("-").replace("-", "_"): Option(each.name, partial(_read, each))
        for each in parameters
        if isinstance(each, click.Option) and each.name
    }


def _channel_options(systems: Sequence[System]) -> dict[str, Option]:
    place = [click.Option(["--frequency"], type=FREQUENCY), click.Option(["--offset"], type=HERTZ)]
    own = (option for system in systems for option in load(system.name).decode_options)
    keys = _as_keys([*place, *own])
    return keys | {option.name: option for option in keys.values()}  # capcodes, as in Python


def _source_options() -> dict[str, Option]:
    holder = click.Command(None, params=[click.Option(["--max-ppm"], type=float)])
    keys = _as_keys(swap_option(recording_options(holder)).params)
    del keys["reconnect"]  # the monitor always does
    return keys


_SOURCE_OPTIONS = _source_options()
