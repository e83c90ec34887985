"""`mcacore decode`: a recording or a stream to records."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import click
from numpy.typing import NDArray

from mcacore.cli import inputs
from mcacore.cli.by_system import SystemCommands, direction_option, merged
from mcacore.cli.interrupts import Interrupts, handling_signals
from mcacore.cli.options import (
    FREQUENCY,
    HERTZ,
    check_not_input,
    open_input,
    output_style,
    recording_options,
    swap_option,
)
from mcacore.cli.reception import Reception
from mcacore.cli.render.printer import Printer
from mcacore.cli.render.records import STYLES, renderer
from mcacore.cli.render.terminal import counted, note, progress, warnings_held_back
from mcacore.cli.systems import Channel, System
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.annotations import annotating

_HELP = """Turn a recording or a stream into records.

INPUT is a WAV, FLAC, SigMF or raw file, - for standard input, or tcp://, tcp_listen://, udp:// or
rtl_tcp://HOST:PORT. Several systems can share a channel, as in flex,pocsag.
"""


def _build(systems: list[System]) -> click.Command:
    styles = [*STYLES, *(s for s in systems[0].outputs if all(s in x.outputs for x in systems))]
    own_options = merged(system.decode_options for system in systems)

    @direction_option(systems)
    @click.command(help=_HELP)
    @recording_options
    @click.option(
        "--offset",
        "offsets",
        type=HERTZ,
        multiple=True,
        help="Carrier from the centre; repeatable.",
    )
    @click.option(
        "--frequency",
        "frequencies",
        type=FREQUENCY,
        multiple=True,
        help="Carrier, as in 60.1M; repeatable.",
    )
    @swap_option
    @click.option(
        "--second-antenna",
        metavar="FILE",
        hidden=systems[0].antennas < 2,
        help="A recording of the same moments, for diversity.",
    )
    @click.option(
        "--output", type=click.Choice(styles, case_sensitive=False), help="[default: text]"
    )
    @click.option("--json", "as_json", is_flag=True, help="Short for --output json.")
    @click.option("--show-failed", is_flag=True, help="Also print what failed its check.")
    @click.option(
        "--annotations",
        metavar="FILE",
        help="Also write SigMF metadata with a label for each record.",
    )
    @click.option(
        "--audio",
        metavar="OUT.wav",
        hidden=not any(system.speech for system in systems),
        help="Write the speech to a file, into a folder, or as PCM to standard output (-).",
    )
    def decode(output: str | None, as_json: bool, **options: Any) -> None:
        own = {option.name: options.pop(option.name) for option in own_options if option.name}
        _decode(systems, output_style(output, as_json), own, **options)

    decode.params += own_options
    return decode


command = SystemCommands("decode", _build, usage="SYSTEM INPUT [OPTIONS]", help=_HELP)


def _decode(
    systems: list[System],
    style: str,
    own_options: dict[str, object],
    *,
    offsets: Sequence[float],
    frequencies: Sequence[float],
    swap_iq: bool | None,
    second_antenna: str | None,
    show_failed: bool,
    annotations: str | None,
    audio: str | None,
    direction: str | None,
    **input_options: Any,
) -> None:
    antennas = min(system.antennas for system in systems)
    if second_antenna and antennas < 2:
        raise InputError(f"{systems[0].name} is received with one antenna; drop --second-antenna")
    if audio is not None:
        _check_audio(audio, systems, input_options["source"], len(offsets) + len(frequencies))

    with ExitStack() as stack:
        with warnings_held_back():
            recording = stack.enter_context(inputs.open_for(frequencies, **input_options))
            inputs.check_suits(recording, systems)
            carriers = inputs.find_carriers(recording, offsets, frequencies)
        channel = Channel(
            recording.sample_rate,
            recording.is_complex,
            2 if second_antenna else min(antennas, recording.antennas),
            direction,
            show_failed,
            audio,
        )
        reception = Reception(recording, systems, carriers, channel, own_options, swap_iq)
        blocks = _first_antennas(reception.blocks(recording), 1 if second_antenna else antennas)
        if second_antenna:
            second = stack.enter_context(open_input(**input_options | {"source": second_antenna}))
            inputs.check_second_antenna(recording, second)
            blocks = inputs.side_by_side(blocks, _first_antennas(reception.blocks(second), 1))
        printer = Printer(
            renderer(style, systems, carriers),
            sys.stderr if audio == "-" else sys.stdout,
            stack.enter_context(annotating(annotations, recording)) if annotations else None,
        )
        note(recording.describe())  # only now, so that a refusal is the only line
        if style == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        seconds, interrupted = _run(recording, blocks, reception, printer)

    for system in systems:
        note(f"{system.name}: {system.summary(reception.counts(system))}")
    note(f"{counted(printer.count, 'record')} from {seconds:.1f} s")
    if printer.is_closed:
        raise BrokenPipeError
    if interrupted:
        raise KeyboardInterrupt


def _check_audio(audio: str, systems: Sequence[System], source: str, carriers: int) -> None:
    if not any(system.speech for system in systems):
        raise InputError(f"{systems[0].name} has no speech that can be decoded; drop --audio")
    if audio == "-" and carriers > 1:
        raise InputError("several carriers cannot share --audio -; name a file or a folder")
    check_not_input(audio, source)


def _first_antennas(blocks: Iterator[NDArray[Any]], count: int) -> Iterator[NDArray[Any]]:
    for block in blocks:
        yield block if block.ndim == 1 else block[0] if count == 1 else block[:count]


def _run(
    recording: Recording, blocks: Iterator[NDArray[Any]], reception: Reception, printer: Printer
) -> tuple[float, bool]:
    """Return the seconds decoded, and whether the user cut a file short."""
    samples = 0
    is_live = recording.length is None and not os.path.isfile(recording.name)
    interrupts = Interrupts()

    def has_arrived() -> bool:
        # The first block may wait although some of it is there: it also shows the DC level.
        return is_live and samples > 0 and not recording.would_wait()

    with handling_signals(interrupts), progress(recording.length, unit="samples") as advance:
        try:
            for block in interrupts.watch(blocks, has_arrived):
                printer(reception.feed(block))
                samples += block.shape[-1]
                advance(block.shape[-1])
                if printer.is_closed:
                    break
        except (InputError, OSError):  # what came before the fault is still good
            printer(reception.flush())
            raise
        printer(reception.flush())
    is_cut_short = interrupts.happened and not is_live  # a live stream has no other end
    return samples / recording.sample_rate, is_cut_short
