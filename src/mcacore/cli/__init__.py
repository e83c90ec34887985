"""The `mcacore` command. Each subcommand is a module here that exposes `command`."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

import mcacore
from mcacore.cli.interrupts import handling_signals
from mcacore.cli.terminal import note
from mcacore.errors import InputError

__all__ = ["main"]

BAD_INPUT = 2
INTERRUPTED = 130

# Kept here so that the help imports no command.
COMMANDS = {
    "decode": "Turn a recording or a stream into records.",
    "encode": "Turn records into a recording.",
    "scan": "Find the carriers in a recording and name their systems.",
    "simulate": "Run repeaters and mobile stations against each other.",
    "measure": "Measure a transmitter from a recording.",
    "ber": "Sweep error rates over simulated channels.",
    "lte": "Check an LTE terminal against Japan's test methods.",
    "verify": "Check the kernels, or another implementation's vectors.",
    "vectors": "Write golden vectors of a channel coding.",
    "bench": "Measure throughput on this machine.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # SIGTERM unwinds as Ctrl-C does, so that no draft of an output file is left behind.
    with warnings.catch_warnings(), handling_signals(signal.default_int_handler):
        warnings.filterwarnings("always", module=r"mcacore\.io")
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        sys.exit(_run(list(sys.argv[1:] if arguments is None else arguments)))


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
        _abandon_output()
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _refuse(reason: str) -> int:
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


def _abandon_output() -> None:
    """Keep the interpreter from flushing into a closed pipe as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
