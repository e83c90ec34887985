"""`mcacore decode`: a recording or a stream to records."""

import io
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import click

from mcacore.air import inputs, planning
from mcacore.air.reception import Reception, Settings
from mcacore.air.systems import NAMES, System
from mcacore.cli.by_system import SystemCommands, direction_option, merged
from mcacore.cli.interrupts import Interrupts, handling_signals
from mcacore.cli.options import (
    FREQUENCY,
    HERTZ,
    open_input,
    output_style,
    recording_options,
    swap_option,
)
from mcacore.cli.render.printer import Printer
from mcacore.cli.render.records import STYLES, renderer
from mcacore.cli.render.terminal import counted, note, progress, warnings_held_back
from mcacore.cli.systems import Adapter, load
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.annotations import annotating
from mcacore.io.atomic import check_not_input
from mcacore.io.recording import is_stream, other_reading

_HELP = """Turn a recording or a stream into records.

INPUT is a file (WAV, FLAC, SigMF, bare samples and more), - for standard input, or tcp://,
tcp_listen://, udp:// or rtl_tcp://HOST:PORT. Several systems can share a channel, as in
flex,pocsag. With auto for the system, every carrier that a scan identifies is decoded.
"""


def _build(adapters: list[Adapter], is_auto: bool = False) -> click.Command:
    systems = [adapter.system for adapter in adapters]
    shared_styles = (s for s in adapters[0].outputs if all(s in x.outputs for x in adapters))
    styles = [*STYLES, *shared_styles]
    own_options = merged(adapter.decode_options for adapter in adapters)

    @click.command(help=_HELP)
    @recording_options
    @click.option(
        "--offset",
        "offsets",
        type=HERTZ,
        multiple=True,
        hidden=is_auto,
        help="Carrier from the centre; repeatable.",
    )
    @click.option(
        "--frequency",
        "frequencies",
        type=FREQUENCY,
        multiple=True,
        hidden=is_auto,
        help="Carrier, as in 60.1M; repeatable.",
    )
    @swap_option
    @click.option(
        "--max-ppm",
        type=float,
        metavar="PPM",
        hidden=is_auto or not systems[0].band,
        help="Look for the carrier as far off as such a crystal would put it; 0 for not at all.",
    )
    @click.option(
        "--second-antenna",
        metavar="FILE",
        hidden=is_auto or systems[0].antennas < 2,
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
        _decode(None if is_auto else systems, output_style(output, as_json), own, **options)

    decode.params += own_options
    return decode if is_auto else direction_option(systems)(decode)


command = SystemCommands(
    "decode",
    _build,
    usage="SYSTEM INPUT [OPTIONS]",
    help=_HELP,
    auto=lambda: _build([load(name) for name in NAMES], is_auto=True),
)


def _decode(
    systems: list[System] | None,
    style: str,
    own_options: dict[str, object],
    *,
    offsets: Sequence[float],
    frequencies: Sequence[float],
    swap_iq: bool | None,
    max_ppm: float | None,
    second_antenna: str | None,
    show_failed: bool,
    annotations: str | None,
    audio: str | None,
    direction: str | None = None,
    **input_options: Any,
) -> None:
    settings = Settings(swap_iq, show_failed, audio, note, max_ppm)
    carriers = [*offsets, *frequencies]
    planning.check_request(systems, carriers, direction, settings, bool(second_antenna))
    check_not_input(audio, input_options["source"])
    if systems is None:
        inputs.check_tuned(input_options["source"], input_options)
    with ExitStack() as stack:
        with warnings_held_back():
            recording = stack.enter_context(inputs.open_for(frequencies, **input_options))
            tasks, settings = planning.plan(
                recording, systems, offsets, frequencies, direction, own_options, settings
            )
        if not tasks:
            return
        second = None
        if second_antenna:
            second = stack.enter_context(open_input(**input_options | {"source": second_antenna}))
        reception = Reception(recording, tasks, settings, second)
        printer = Printer(
            renderer(style, reception.systems, reception.carriers, reception.follows),
            sys.stderr if audio == "-" else sys.stdout,
            stack.enter_context(annotating(annotations, recording)) if annotations else None,
        )
        note(recording.describe())  # only now, so that a refusal is the only line
        if style == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        seconds, interrupted = _run(recording, reception, printer)

    for system in reception.systems:
        note(f"{system.name}: {load(system.name).summary(reception.counts(system))}")
    note(f"{counted(printer.count, 'record')} from {seconds:.1f} s")
    may_be_audio = any(system.audio_rate for system in reception.systems)
    if may_be_audio and not printer.count and (hint := other_reading(recording)):
        note(hint)
    if printer.is_closed:
        raise BrokenPipeError
    if interrupted:
        raise KeyboardInterrupt


def _run(recording: Recording, reception: Reception, printer: Printer) -> tuple[float, bool]:
    """Return the seconds decoded, and whether the user cut a file short."""
    samples = 0
    is_live = is_stream(recording)
    interrupts = Interrupts()

    def has_arrived() -> bool:
        # The first block may wait although some of it is there: it also shows the DC level.
        return is_live and samples > 0 and not recording.would_wait()

    with handling_signals(interrupts), progress(recording.length, unit="samples") as advance:
        try:
            for block in interrupts.watch(reception.blocks(), has_arrived):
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
