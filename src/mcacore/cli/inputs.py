"""Checking that a recording holds what `decode` was asked for."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.cli.by_system import check_rate
from mcacore.cli.systems import System
from mcacore.cli.tuning import Carrier
from mcacore.errors import InputError
from mcacore.io import Recording, limits, open_recording
from mcacore.io.opening import is_rtl_tcp
from mcacore.io.sources import warn

_RTL_RATES = (1_024_000, 1_440_000, 2_048_000, 2_400_000)
_RTL_FLAT_SHARE = 0.85  # of the band; the dongle's filter falls off beyond
_DC_CLEARANCE_HZ = 100_000


def open_for(frequencies: Sequence[float], source: str, **options: Any) -> Recording:
    """Open the input. A dongle that the user has not tuned is tuned to take in `frequencies`."""
    if is_rtl_tcp(source) and options["center_frequency"] is None:
        if not frequencies:
            raise InputError("rtl_tcp has to be tuned; give --frequency or --center-frequency")
        plan = _plan_dongle(frequencies, options["sample_rate"])
        options["center_frequency"], options["sample_rate"] = plan
    return open_recording(source, **options)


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
    for system in systems:
        if not recording.is_complex and system.audio_rate is None:
            raise InputError(
                f"{recording.name} is audio, but {system.name} needs I/Q samples; record the "
                "baseband, or give --format cs16 if these are I/Q"
            )
        check_rate(system, recording.sample_rate, cure="check --rate, or record again")


def find_carriers(
    recording: Recording, offsets: Sequence[float], frequencies: Sequence[float]
) -> list[Carrier]:
    """Turn --offset and --frequency into carriers that lie inside the recording."""
    if len(offsets) + len(frequencies) > limits.MAX_CARRIERS:
        raise InputError(f"more than the limit of {limits.MAX_CARRIERS} carriers; decode fewer")
    if not recording.is_complex:
        if any(offsets) or len(frequencies) > 1:
            raise InputError(f"{recording.name} is audio, which cannot be tuned; record I/Q")
        return [Carrier(0, {"frequency_hz": _tidy(frequencies[0])} if frequencies else {})]

    center = recording.center_frequency
    if center is None and frequencies:
        raise InputError(
            f"{recording.name} does not say where it was tuned; give --center-frequency, "
            "or use --offset"
        )
    if recording.retunes and not frequencies:
        warn(f"{recording.name} was retuned on the way; --frequency would follow a carrier")
    if center is not None and (frequencies or len(offsets) > 1):
        wanted = dict.fromkeys([*frequencies, *(center + offset for offset in offsets)])
        carriers = [Carrier(hz - center, {"frequency_hz": _tidy(hz)}) for hz in wanted]
    elif len(offsets) > 1:
        carriers = [Carrier(hz, {"offset_hz": _tidy(hz)}) for hz in dict.fromkeys(offsets)]
    else:
        carriers = [Carrier(offsets[0] if offsets else 0)]
    for carrier in carriers:
        _check_inside(recording, carrier)
    return carriers


def _check_inside(recording: Recording, carrier: Carrier) -> None:
    half = recording.sample_rate / 2
    if abs(carrier.offset) <= half:
        return
    if carrier.frequency is None or recording.center_frequency is None:
        span = f"±{half / 1e3:.10g} kHz; check --offset and --rate"
    elif any(abs(carrier.frequency - center) <= half for _, center in recording.retunes):
        return
    else:
        low, high = ((recording.center_frequency + edge) / 1e6 for edge in (-half, half))
        span = f"{low:.10g} to {high:.10g} MHz; check --frequency and --rate"
    raise InputError(f"{carrier.title} lies outside {recording.name}, which spans {span}")


def _tidy(hertz: float) -> float:
    return int(hertz) if hertz.is_integer() else hertz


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
