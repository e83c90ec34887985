"""Opening a recording, and checking that it holds what was asked for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.air.systems import System
from mcacore.dsp._front_end import FrontEnd
from mcacore.errors import InputError
from mcacore.io import Recording, open_recording
from mcacore.io.opening import is_rtl_tcp
from mcacore.io.recording import settle_doubt

_RTL_RATES = (1_024_000, 1_440_000, 2_048_000, 2_400_000)
_RTL_FLAT_SHARE = 0.85  # of the band; the dongle's filter falls off beyond
_DC_CLEARANCE_HZ = 100_000


Source = str | os.PathLike[str] | Recording


def opened(
    source: Source, frequencies: Sequence[float], options: dict[str, Any]
) -> AbstractContextManager[Recording]:
    """The source as a recording, which the context closes only if it opened it."""
    if not isinstance(source, Recording):
        return open_for(frequencies, os.fspath(source), **options)
    if options:
        raise InputError(f"{source.name} is open already; give {min(options)} to open_recording")
    return nullcontext(source)


def open_for(frequencies: Sequence[float], source: str, **options: Any) -> Recording:
    """Open the input. A dongle that the user has not tuned is tuned to take in `frequencies`."""
    if is_rtl_tcp(source) and options.get("center_frequency") is None:
        if not frequencies:
            raise InputError("rtl_tcp has to be tuned; give --frequency or --center-frequency")
        plan = _plan_dongle(frequencies, options.get("sample_rate"))
        options["center_frequency"], options["sample_rate"] = plan
    return open_recording(source, **options)


def check_tuned(source: Source, input_options: dict[str, Any]) -> None:
    """Refuse a dongle that has not been told where to listen."""
    is_dongle = isinstance(source, str) and is_rtl_tcp(source)
    if is_dongle and input_options.get("center_frequency") is None:
        raise InputError("rtl_tcp has to be tuned; give --center-frequency")


def _plan_dongle(frequencies: Sequence[float], rate: float | None) -> tuple[float, float]:
    """Choose a centre and a rate that take in `frequencies` and keep them off the DC spike."""
    low, high = min(frequencies), max(frequencies)
    fitting = (r for r in _RTL_RATES if high - low + 2 * _DC_CLEARANCE_HZ <= _RTL_FLAT_SHARE * r)
    rate = rate or next(fitting, _RTL_RATES[-1])
    leeway = min(max(_RTL_FLAT_SHARE * rate - (high - low), 0) / 2, rate / 4, _DC_CLEARANCE_HZ)
    centers = np.round((low + high) / 2 + np.linspace(-leeway, leeway, 65))
    clearances = np.abs(np.subtract.outer(centers, frequencies)).min(axis=1)
    return float(centers[clearances.argmax()]), rate


def check_suits(recording: Recording, systems: Sequence[System]) -> None:
    """Refuse audio for a QAM receiver, and a rate that cannot hold the signal."""
    settle_doubt(recording, needs_iq=any(system.audio_rate is None for system in systems))
    for system in systems:
        if not recording.is_complex and system.audio_rate is None:
            raise InputError(
                f"{recording.name} is audio, but {system.name} needs I/Q samples; record the "
                "baseband, or give --format cs16 if these are I/Q"
            )
        system.check_rate(recording.sample_rate, cure="check --rate, or record again")


def check_second_antenna(first: Recording, second: Recording) -> None:
    """Refuse two recordings that cannot be one receiver's two antennas."""
    if not second.is_complex or second.sample_rate != first.sample_rate:
        raise InputError(f"{second.name} must be I/Q at the same rate as {first.name}")


def side_by_side(
    first: Iterator[NDArray[Any]], second: Iterator[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """Stack two antennas' blocks. Where one recording ends early, zeros stand in for it."""
    spare = np.empty(0, np.complex64)
    for block in first:
        while len(spare) < len(block) and (more := next(second, None)) is not None:
            spare = np.concatenate([spare, more])
        other, spare = spare[: len(block)], spare[len(block) :]
        yield np.stack([block, np.pad(other, (0, len(block) - len(other)))])
    for block in chain([spare], second):
        yield np.stack([np.zeros_like(block), block])


def without_outliers(blocks: Iterator[NDArray[Any]], is_complex: bool) -> Iterator[NDArray[Any]]:
    """One antenna's blocks, fit for a spectrum, where one huge sample would bury every carrier."""
    front = FrontEnd(is_complex=is_complex)
    for block in chain(blocks, [None]):
        if block is None:
            front.finish()
        else:
            front.feed(block)
        if front.end > front.start:
            yield front.view().copy()
            front.discard(front.end)


def first_antennas(blocks: Iterator[NDArray[Any]], count: int) -> Iterator[NDArray[Any]]:
    """Keep `count` antennas of each block, or as many as it has."""
    for block in blocks:
        yield block if block.ndim == 1 else block[0] if count == 1 else block[:count]
