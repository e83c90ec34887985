"""`mcacore encode`: records to a recording."""

import os
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import click
from numpy.typing import NDArray

from mcacore.air.systems import NAMES, System
from mcacore.cli.by_system import SystemCommands, direction_option
from mcacore.cli.options import FREQUENCY, HERTZ
from mcacore.cli.render.terminal import counted, note, progress
from mcacore.cli.systems import Adapter, Target
from mcacore.errors import InputError, RecordError
from mcacore.io import limits, write_recording
from mcacore.io.atomic import check_not_input
from mcacore.io.formats import FORMAT_CHOICES
from mcacore.io.names import read_name
from mcacore.io.text import read_json_lines
from mcacore.io.writing import container_of, requested_format

_HELP = """Turn records into a recording.

RECORDS is JSON Lines, as `decode --json` prints it, or - for standard input. The name of OUTPUT
chooses its kind: .wav, .flac, .sigmf, .sigmf-data, or bare samples such as .cu8, .cf32 and .s16.
"""


def _build(adapters: list[Adapter]) -> click.Command:
    if len(adapters) > 1:
        raise InputError("encode makes one system's signal; name one")
    (adapter,) = adapters

    @direction_option([adapter.system])
    @click.command(help=_HELP)
    @click.argument("records")
    @click.option("-o", "--output", required=True, metavar="OUTPUT", help="A file, or -.")
    @click.option("--rate", type=HERTZ, help="Samples a second.")
    @click.option("--format", metavar=FORMAT_CHOICES, help="Type of the samples.")
    @click.option("--center-frequency", type=FREQUENCY, help="To note in WAV or SigMF metadata.")
    def encode(**options: Any) -> None:
        _encode(adapter, **options)

    encode.params += adapter.encode_options
    return encode


command = SystemCommands("encode", _build, usage="SYSTEM RECORDS -o OUTPUT [OPTIONS]", help=_HELP)


def _encode(
    adapter: Adapter,
    *,
    records: str,
    output: str,
    rate: float | None,
    format: str | None,
    center_frequency: float | None,
    direction: str | None,
    **own_options: object,
) -> None:
    system = adapter.system
    check_not_input(output, records, *(v for v in own_options.values() if isinstance(v, str)))
    is_raw_audio = system.audio_rate and output.lower().endswith(".raw")  # as multimon-ng reads it
    if is_raw_audio and not requested_format(output, format):
        format = "s16"
    target = _target(system, output, rate, format, direction)
    reader = _RecordReader(records, adapter)
    try:
        blocks = _with_progress(adapter.encoder(reader.records(), target, **own_options))
        count = write_recording(
            output, blocks, target.sample_rate, format=format, center_frequency=center_frequency
        )
    except RecordError as error:
        place = reader.place(error.index)
        raise InputError(f"{place}, key {error.key!r}: {error.problem}") from None
    finally:
        reader.close()
    kind = "audio" if target.audio else "I/Q"
    note(
        f"{output}: {count / target.sample_rate:.2f} s of {kind} at {target.sample_rate:.10g} "
        f"samples/s, from {reader.summary()}"
    )


def _target(
    system: System, output: str, rate: float | None, format: str | None, direction: str | None
) -> Target:
    requested = requested_format(output, format)
    if requested:
        audio = not requested.is_complex
    else:  # a pager's WAV or FLAC is audio, as other decoders expect
        audio = system.audio_rate is not None and container_of(output) in (".wav", ".flac")
    usual_rate = system.audio_rate if audio else system.sample_rate
    if usual_rate is None:
        raise InputError(
            f"{system.name} cannot be carried by audio; write I/Q, as in --format cs16"
        )
    # A bare file keeps its rate only in its name, so the two have to agree.
    named_rate = None if container_of(output) else read_name(os.path.basename(output)).sample_rate
    if rate is None:
        rate = named_rate or usual_rate
    elif named_rate not in (None, rate):
        note(f"warning: the name {output} says {named_rate:.10g} samples/s; read it with --rate")
    limits.check_rate(rate)
    system.check_rate(rate, cure="give a higher --rate")
    return Target(rate, audio, direction)


def _with_progress(blocks: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    with progress(None, unit="samples") as advance:
        for block in blocks:
            advance(len(block))
            yield block


class _RecordReader:
    """Hands a system its records, and remembers the line of each."""

    def __init__(self, path: str, adapter: Adapter) -> None:
        self._system, self._carried = adapter.system, adapter.carries
        self._name = "standard input" if path == "-" else path
        self._lines = array("Q")
        self._skipped = 0
        self._objects = read_json_lines(path)

    def close(self) -> None:
        self._objects.close()

    def records(self) -> Iterator[dict[str, Any]]:
        """Refuses a file with nothing to send before any output is opened."""
        usable = self._usable()
        first = next(usable, None)
        if first is None:
            raise InputError(f"{self._name} has no {self._system.name} record to send")
        return chain([first], usable)

    def place(self, index: int) -> str:
        known = 0 <= index < len(self._lines)
        return f"{self._name}, line {self._lines[index]}" if known else self._name

    def summary(self) -> str:
        skipped = f" ({self._skipped:,} failed or of other systems left out)" * (self._skipped > 0)
        return counted(len(self._lines), "record") + skipped

    def _usable(self) -> Iterator[dict[str, Any]]:
        ours = (self._system.name, *self._carried)
        for line, record in self._objects:
            system = record.get("system", self._system.name)
            if system not in NAMES:
                raise InputError(
                    f"{self._name}, line {line}, key 'system': "
                    f"must be one of {', '.join(NAMES)}, not {system!r:.40}"
                )
            if system not in ours or record.get("failed"):
                self._skipped += 1
                continue
            for key in ("frequency_hz", "offset_hz", "utc"):  # where and when it was heard
                record.pop(key, None)
            self._lines.append(line)
            yield record
