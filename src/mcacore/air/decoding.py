"""A recording or a stream to records."""

import inspect
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from mcacore.air import inputs, planning
from mcacore.air.reception import Batch, Reception, Settings, merged
from mcacore.air.systems import NAMES, System, load
from mcacore.dsp._signals import real_number
from mcacore.errors import InputError
from mcacore.io import open_recording
from mcacore.io.atomic import check_not_input
from mcacore.records import Record

_INPUT_OPTIONS = list(inspect.signature(open_recording).parameters)[1:]


def decode(
    source: inputs.Source,
    systems: str | Sequence[str] = "auto",
    *,
    offsets: Iterable[float] = (),
    frequencies: Iterable[float] = (),
    direction: str | None = None,
    swap_iq: bool | None = None,
    max_ppm: float | None = None,
    keep_failed: bool = False,
    audio: str | os.PathLike[str] | None = None,
    second_antenna: inputs.Source | None = None,
    **options: Any,
) -> Iterator[Record]:
    """Decode the carriers of a recording or a stream, as `mcacore decode` does.

    A mistake in the arguments raises `InputError` at once. The input is then read as the records
    are taken, and closed at its end or when the iterator is dropped.

    Args:
        source: A path, a stream address such as "udp://127.0.0.1:7355", or an open `Recording`,
            which is read but not closed.
        systems: "mca", "flex", "pocsag", "t86" or "t79"; several that share the carriers; or
            "auto" for every carrier that a scan identifies, in all of a file or in the first 10 s
            of a stream.
        offsets: Carriers, in Hz from the centre. With none, the carrier is at the centre.
        frequencies: Carriers in Hz, where the recording's centre is known.
        direction: "outbound" from the base station, "inbound", or for STD-T79 "direct".
        swap_iq: Whether the recording is mirrored. By default the signals tell.
        max_ppm: How far off the receiver's crystal may be; 0 forbids looking beside a carrier.
            By default 80 for STD-T86, and 50 for STD-T79 and Digital MCA.
        keep_failed: Also give records of what failed its check.
        audio: A WAV file for the speech of STD-T86, or a folder for a file a broadcast.
        second_antenna: A recording of the same moments, for Digital MCA's diversity.
        **options: Those of `mcacore.io.open_recording`, such as `sample_rate` in samples/s, and
            the systems' own, named as on the command line, such as `calls=True` or `capcodes=[8]`.

    Returns:
        The records in the order of time. With `frequencies`, several carriers or "auto", each has
        the key `frequency_hz`, or `offset_hz` if the centre is not known. Where the clock time
        is known, each has `utc`.

    Example:
        >>> from mcacore import air
        >>> page = next(air.decode("examples/pages.flac", ["flex", "pocsag"]))
        >>> page["system"], page["capcode"]
        ('flex', 1234567)
    """
    chosen = _chosen(systems)
    input_options = {name: options.pop(name) for name in _INPUT_OPTIONS if name in options}
    _check_options(options, chosen)
    offsets, frequencies = _hertz(offsets, "offsets"), _hertz(frequencies, "frequencies")
    audio = None if audio is None else os.fspath(audio)
    max_ppm = None if max_ppm is None else real_number(max_ppm, "max_ppm")
    settings = Settings(swap_iq, keep_failed, audio, max_ppm=max_ppm)
    has_second = second_antenna is not None
    planning.check_request(chosen, [*offsets, *frequencies], direction, settings, has_second)
    if chosen is None:
        inputs.check_tuned(source, input_options)
    with ExitStack() as stack:
        recording = stack.enter_context(inputs.opened(source, frequencies, input_options))
        check_not_input(settings.audio, recording.name)
        tasks, settings = planning.plan(
            recording, chosen, offsets, frequencies, direction, options, settings
        )
        if not tasks:
            return iter(())
        second = None
        if second_antenna is not None:
            second = stack.enter_context(inputs.opened(second_antenna, (), input_options))
        records = _records(Reception(recording, tasks, settings, second), stack.pop_all())
    next(records)  # into its `with`, so that dropping it unread closes the input too
    return records  # type: ignore[return-value]


def _records(reception: Reception, stack: ExitStack) -> Generator[Record | None, None, None]:
    with stack:
        try:
            yield None
            for block in reception.blocks():
                yield from merged(reception.feed(block), _plain)
        except (InputError, OSError):  # what came before the fault is still good
            yield from merged(reception.flush(), _plain)
            raise
        except GeneratorExit:
            list(reception.flush())  # completes the files of speech
            raise
        yield from merged(reception.flush(), _plain)


def _plain(batch: Batch) -> list[Record]:
    return batch.records


def _chosen(systems: str | Sequence[str]) -> list[System] | None:
    names = systems.split(",") if isinstance(systems, str) else systems
    distinct = list(dict.fromkeys(str(name).lower() for name in names))
    if not distinct:
        raise InputError(f"name a system: {', '.join(NAMES)} or auto")
    return None if distinct == ["auto"] else [load(name) for name in distinct]


def _check_options(options: Iterable[str], systems: Sequence[System] | None) -> None:
    own = [name for system in systems or map(load, NAMES) for name in system.options]
    for name in options:
        if name not in own:
            known = ", ".join(dict.fromkeys([*own, *_INPUT_OPTIONS]))
            raise InputError(f"{name} is not an option here; these are: {known}")


def _hertz(values: Iterable[float], name: str) -> list[float]:
    try:
        if not isinstance(values, str):
            return [float(value) for value in values]
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a list of numbers in Hz, not {values!r:.40}")
