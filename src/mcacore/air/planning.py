"""From what the user asked for to the tasks of a reception."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcacore.air import inputs
from mcacore.air.carriers import Carrier, find_carriers
from mcacore.air.chain import Settings, Task
from mcacore.air.systems import NAMES, System, load
from mcacore.errors import InputError
from mcacore.io import Recording, limits
from mcacore.io.recording import looking_ahead

_STREAM_SCAN_S = 10.0
_MOST_PPM = 500


def check_request(
    systems: Sequence[System] | None,
    carriers: Sequence[float],
    direction: str | None,
    settings: Settings,
    has_second_antenna: bool,
) -> None:
    """Refuse what no recording could satisfy, before one is opened."""
    if settings.max_ppm is not None and not 0 <= settings.max_ppm <= _MOST_PPM:
        raise InputError(f"--max-ppm must be from 0 to {_MOST_PPM}, not {settings.max_ppm:g}")
    if systems is None:
        if carriers or direction or has_second_antenna:
            raise InputError("auto finds the carriers, on one antenna; name the system instead")
        return
    if settings.audio is not None and not any(system.speech for system in systems):
        raise InputError(f"{systems[0].name} has no speech that can be decoded; drop --audio")
    for system in systems:
        system.check_direction(direction)
        if has_second_antenna and system.antennas < 2:
            raise InputError(f"{system.name} is received with one antenna; drop --second-antenna")


def plan(
    recording: Recording,
    systems: Sequence[System] | None,
    offsets: Sequence[float],
    frequencies: Sequence[float],
    direction: str | None,
    options: Mapping[str, Any],
    settings: Settings,
) -> tuple[list[Task], Settings]:
    """Each of `systems` on each carrier; with no systems, whatever a scan identifies."""
    if systems is None:
        return _identified(recording, options, settings)
    inputs.check_suits(recording, systems)
    if options.get("follow") and recording.center_frequency is not None:  # records name carriers
        at_offsets = [recording.center_frequency + hz for hz in offsets or [0] * (not frequencies)]
        offsets, frequencies = [], [*frequencies, *at_offsets]
    carriers = find_carriers(recording, offsets, frequencies)
    tasks = [
        Task(carrier, system, direction, system.own(options))
        for carrier in carriers
        for system in systems
    ]
    return tasks, settings


def _identified(
    recording: Recording, options: Mapping[str, Any], settings: Settings
) -> tuple[list[Task], Settings]:
    from mcacore.air.scanning import Scan

    with looking_ahead(recording, _STREAM_SCAN_S) as opening:
        scan = Scan(opening, None, settings.swap_iq)
        rows = [row for row in scan.run() if row["system"] != "unknown"]
    if not rows:
        seconds = scan.samples / recording.sample_rate
        settings.note(f"no carrier was identified in {seconds:.1f} s of {recording.name}")
    if len(rows) > limits.MAX_CARRIERS:
        raise InputError(f"more than the limit of {limits.MAX_CARRIERS} carriers; name some")
    if scan.is_swapped and settings.swap_iq is None:
        settings.note(
            "I and Q are swapped: the carriers were found on the other side of the centre"
        )
    tasks: list[Task] = []
    for row in rows:
        for system in _sharing(load(row["system"])):
            # Of a mobile's link only the record's word is sure, and it may name a relay's.
            direction = row["direction"] if row["direction"] in system.directions else None
            task = Task(_carrier(row), system, direction, system.own(options))
            if task not in tasks:
                tasks.append(task)
    return tasks, replace(settings, swap_iq=scan.is_swapped, max_ppm=0)


def _sharing(system: System) -> list[System]:
    """Paging systems take turns on a carrier, and a scan stops at the first that it hears."""
    if system.audio_rate is None:
        return [system]
    return [each for each in map(load, NAMES) if each.audio_rate]


def _carrier(row: Mapping[str, Any]) -> Carrier:
    key = next((key for key in ("frequency_hz", "offset_hz") if key in row), None)
    return Carrier(row["offset_hz"], {key: row[key]}) if key else Carrier()
