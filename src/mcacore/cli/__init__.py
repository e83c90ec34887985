"""The `mcacore` command."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

import click

import mcacore
from mcacore.cli.interrupts import handling_signals
from mcacore.cli.render.terminal import note
from mcacore.errors import InputError

__all__ = ["main"]

BAD_INPUT = 2
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

# Kept here so that the help imports no command.
COMMANDS = {
    "decode": "Turn a recording or a stream into records.",
    "encode": "Turn records into a recording.",
    "scan": "Find the carriers in a recording and name their systems.",
    "monitor": "Receive unattended, with a log, a web page and MQTT.",
    "simulate": "Run repeaters and mobile stations against each other.",
    "measure": "Measure a transmitter from a recording.",
    "rxtest": "Run the standard's receiver tests on our receiver or yours.",
    "ber": "Sweep error rates over simulated channels.",
    "lte": "Check an LTE terminal against Japan's test methods.",
    "verify": "Check the kernels, or another implementation's vectors.",
    "vectors": "Write golden vectors of a coder, decoder or modulator.",
    "bench": "Measure throughput on this machine.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.commands.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(mcacore.__version__, message="mcacore %(version)s")
def _root() -> None:
    """Codecs for Digital MCA, FLEX-TD, POCSAG, ARIB STD-T86 and STD-T79."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit: 0 on success, 1 for a failed check, 2 for bad input."""
    # Nothing here gains from BLAS threads, and starting them costs more than a short decode.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # spares a last search of every module for garbage
    _prepare_output()
    # SIGTERM unwinds as Ctrl-C does, so that no draft of an output file is left behind.
    with (
        _rare_collections(),
        warnings.catch_warnings(),
        handling_signals(signal.default_int_handler),
    ):
        warnings.filterwarnings("always", module=r"mcacore\.(io|air)")
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            sys.exit(_run(list(sys.argv[1:] if arguments is None else arguments)))
        finally:
            _abandon_failed_output()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports and records leave little garbage, yet their many objects keep the collector busy."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _prepare_output() -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        # Under PYTHONUNBUFFERED, a signal during a write to a full pipe would drop the rest of it.
        buffered = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(buffered, sys.stdout.encoding, line_buffering=True)
    sys.stdout.reconfigure(errors="backslashreplace")


def _run(arguments: list[str]) -> int:
    try:
        with _root.make_context("mcacore", arguments) as context:
            _root.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        return _refuse_usage(error)
    except InputError as error:
        return _refuse(str(error))
    except BrokenPipeError:
        pass  # the reader has all that it wants
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _refuse(reason: str) -> int:
    with suppress(OSError):
        note(f"error: {reason}")
    return BAD_INPUT


def _refuse_usage(error: click.ClickException) -> int:
    message = error.format_message()
    if message.startswith("Usage:"):  # a bare group answers with its help
        click.echo(message, err=True)
        return BAD_INPUT
    message = " ".join(message.split())
    if isinstance(error, click.UsageError) and error.ctx:
        message += f" (see '{error.ctx.command_path} --help')"
    return _refuse(message)


def _abandon_failed_output() -> None:
    """Keep the interpreter from trying a closed pipe or a full disk again as it exits."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
