"""Finding the carriers that a receiver's crystal has moved beyond where a decoder pulls them in.

A crystal 50 ppm off moves an 850 MHz carrier by 42.5 kHz, which is most of two channels. So until
a decoder hears something where the user said, each second's spectrum is searched within the
crystal's reach, and the system's receiver is tried on every peak. One crystal moves all carriers
alike. A shift is believed if no other explains the carriers as well.

A lone carrier that lies just on another channel is more likely that channel's own. It is taken only
if its slots also come too fast or too slowly by as much, as they do when one crystal is to blame.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.air.chain import Batch, Settings, Task
from mcacore.air.inputs import first_antennas, without_outliers
from mcacore.air.peaks import find_peaks
from mcacore.air.probe import Probe
from mcacore.air.recent import Recent
from mcacore.air.systems import Band, Channel, System
from mcacore.dsp.convert import unpacked
from mcacore.io import Recording

_WINDOW_S = 1.0
_WINDOW_SAMPLES = 1 << 20
_PIECE_SAMPLES = 1 << 16  # converted at once, so that a window is in memory only once
_SPECTRA = 256  # of one window, which bounds the cost of a silent band
_MARGIN = 1.1  # of the reach: the transmitter has an error too
_SAME_PLACE_HZ = 2_000
_LOPSIDED_HZ = 3_000  # unscrambled bits can put a spectrum's peak so far from its carrier
_GOOD_CRYSTAL_PPM = 1.5
_CLOCK_SIGMAS = 4
_EVERY_SLOT = {"layer1": True}  # where a system has this option, its records show the clock best
_MOST_PATIENCE = 16  # windows between two tries of a peak that is none of ours


class Fix(NamedTuple):
    """Every carrier lies `shift` Hz higher than said. Decoding starts again at sample `start`."""

    shift: float
    is_swapped: bool
    start: int


class _Sighting(NamedTuple):
    """A carrier that was heard, taken for the one of `task`."""

    task: Task
    shift: float
    is_swapped: bool
    probe: Probe


class CrystalSearch:
    """Looks through a recording window by window. Once `is_over`, it has its `fix`, or none."""

    def __init__(self, recording: Recording, tasks: Sequence[Task], settings: Settings) -> None:
        self._rate, self._settings = recording.sample_rate, settings
        self._center = recording.center_frequency
        self._tasks = [task for task in tasks if task.system.band and self.reach(task)]
        self.window = round(min(_WINDOW_S * self._rate, _WINDOW_SAMPLES))
        self.is_over = not (self._tasks and recording.is_complex) or bool(recording.retunes)
        self.fix: Fix | None = None
        self._seen = 0
        self._tries: dict[int, tuple[int, int]] = {}  # by place: the next try's start, and its wait

    def reach(self, task: Task) -> float:
        """How many Hz the crystal may have moved this carrier."""
        if task.system.band is None:
            return 0
        ppm = task.system.band.ppm if self._settings.max_ppm is None else self._settings.max_ppm
        return _MARGIN * ppm * self._hz_per_ppm(task.system.band)

    @property
    def due_at(self) -> int:
        """The number of the sample before which the present window ends."""
        return self._seen + self.window

    def advance(self, batches: list[Batch], is_swapped: bool, recent: Recent, last: bool) -> None:
        """Take in what the decoders have made of the newest samples, tuned this way round."""
        start = max(self._seen - self.window, recent.start)  # a transmission may have begun there
        if self._is_heard(batches, is_swapped, start):
            self.is_over = True
        elif recent.end == self.due_at or (last and recent.end > self._seen):
            peaks = find_peaks(_cleaned(recent, self._seen), self._rate, _SPECTRA)
            places = [peak.offset for peak in peaks if self._is_worth_trying(peak.offset)]
            self._seen = recent.end
            if places:
                sightings = self._try(places, _first_antenna(recent.between(start, recent.end)))
                self._conclude(sightings, start, last)

    def _is_heard(self, batches: list[Batch], is_swapped: bool, start: int) -> bool:
        """At the edge of its reach a decoder hears only a part, so it is tuned anew."""
        for records, system, _ in batches:
            # Traffic has no CRC, so that even a mistuned receiver may give some.
            good = [r for r in records if "failed" not in r and r.get("channel") != "TCH"]
            if good:
                error = float(np.median([r.get("frequency_offset_hz") or 0 for r in good]))
                can_replay = good[0].time * self._rate >= start
                if system.band and abs(error) > system.band.pull_in and can_replay:
                    self._settle(system, -error if is_swapped else error, is_swapped, start)
                return True
        return False

    def _hz_per_ppm(self, band: Band) -> float:
        return 1e-6 * (self._center or band.frequency)

    def _is_worth_trying(self, place: float) -> bool:
        sides = (place, -place) if self._settings.swap_iq is not False else (place,)
        near = (
            abs(side - t.carrier.offset) <= self.reach(t) + _LOPSIDED_HZ
            for side in sides
            for t in self._tasks
        )
        key = round(place / _SAME_PLACE_HZ)
        due, wait = self._tries.get(key, (0, 1))
        if self._seen < due or not any(near):
            return False
        self._tries[key] = self._seen + wait * self.window, min(2 * wait, _MOST_PATIENCE)
        return True

    def _try(self, places: list[float], pieces: Iterable[NDArray[Any]]) -> list[_Sighting]:
        rate = max(task.system.sample_rate for task in self._tasks)
        bandwidth = max(task.system.bandwidth for task in self._tasks)
        channeliser = dsp.Channeliser(self._rate, rate, places, bandwidth=bandwidth)
        kinds = {task.system.name: task for task in self._tasks}.values()
        probes = [(row, _probe(task, rate)) for row in range(len(places)) for task in kinds]
        for rows in map(channeliser.feed, pieces):
            for row, probe in probes:
                probe.feed(rows[row])
        for _, probe in probes:
            probe.flush()
        return [
            s for row, probe in probes if probe.heard for s in self._sightings(places[row], probe)
        ]

    def _sightings(self, place: float, probe: Probe) -> list[_Sighting]:
        is_swapped = probe.mirrored if self._settings.swap_iq is None else self._settings.swap_iq
        offset = (place + probe.tuning_error) * (-1 if is_swapped else 1)
        return [
            _Sighting(task, offset - task.carrier.offset, is_swapped, probe)
            for task in self._tasks
            if task.system is probe.system and abs(offset - task.carrier.offset) <= self.reach(task)
        ]

    def _conclude(self, sightings: list[_Sighting], start: int, last: bool) -> None:
        if not sightings:
            return
        best, *rivals = _likeliest(sightings)
        self.is_over = True
        if rivals:
            shifts = " and ".join(f"{each.shift / 1e3:+.1f}" for each in (best, *rivals))
            self._settings.note(
                f"nothing is where it was looked for, but {best.task.system.name} is {shifts} kHz "
                "from there; if the crystal is off, correct --offset or --frequency"
            )
        elif best.task.system.band and abs(best.shift) > best.task.system.band.pull_in:
            self._weigh(best, start, last)

    def _weigh(self, sighting: _Sighting, start: int, last: bool) -> None:
        system, shift = sighting.task.system, sighting.shift
        assert system.band
        hz_per_ppm = self._hz_per_ppm(system.band)
        ppm = -shift / hz_per_ppm  # a fast crystal tunes too high
        channels = round(shift / system.raster)
        if channels and abs(shift - channels * system.raster) < _GOOD_CRYSTAL_PPM * hz_per_ppm:
            clock_ppm, scatter = _clock_error(sighting.probe.times, system.band.slot_seconds)
            is_measured = _CLOCK_SIGMAS * scatter < abs(ppm)
            if not is_measured and not last:
                self.is_over = False
                return
            if not (is_measured and abs(clock_ppm - ppm) < abs(clock_ppm)):
                self._settings.note(
                    f"nothing is where it was looked for; {system.name} is {shift / 1e3:+.1f} kHz "
                    "from there, and is taken for another channel"
                )
                return
        self._settle(system, shift, sighting.is_swapped, start)

    def _settle(self, system: System, shift: float, is_swapped: bool, start: int) -> None:
        assert system.band
        ppm = shift / self._hz_per_ppm(system.band)
        self.fix = Fix(round(shift), is_swapped, start)
        self._settings.note(
            f"{system.name} was found {shift / 1e3:+.1f} kHz from where it was looked for, as if "
            f"the receiver's crystal were {abs(ppm):.0f} ppm off (--max-ppm 0 forbids the search)"
        )


def _probe(task: Task, rate: float) -> Probe:
    channel = Channel(rate, direction=task.direction)
    return Probe(task.system, channel, **task.system.own(_EVERY_SLOT))


def _likeliest(sightings: list[_Sighting]) -> list[_Sighting]:
    """One sighting for each of the shifts that explain the most; within its own channel is best."""

    def merit(one: _Sighting) -> tuple[bool, int]:
        alike = {id(each.task) for each in sightings if _agree(each, one)}
        return abs(one.shift) < one.task.system.raster / 2, len(alike)

    merits = list(map(merit, sightings))
    likeliest: list[_Sighting] = []
    for sighting, own in zip(sightings, merits, strict=True):
        if own == max(merits) and not any(_agree(sighting, each) for each in likeliest):
            likeliest.append(sighting)
    return likeliest


def _agree(first: _Sighting, second: _Sighting) -> bool:
    return abs(first.shift - second.shift) < _SAME_PLACE_HZ


def _clock_error(times: Sequence[float], slot_seconds: float) -> tuple[float, float]:
    """By how many ppm the slots seem too long, and the standard error of that."""
    elapsed = np.unique(times) - min(times, default=0)
    if len(elapsed) < 5:
        return 0, np.inf
    lateness = elapsed - np.rint(elapsed / slot_seconds) * slot_seconds
    (slope, _), covariance = np.polyfit(elapsed, lateness, 1, cov=True)
    return float(1e6 * slope), float(1e6 * np.sqrt(covariance[0, 0]))


def _cleaned(recent: Recent, start: int) -> NDArray[np.complex64]:
    """The samples from number `start` on, fit for a spectrum."""
    samples, filled = np.empty(recent.end - start, np.complex64), 0
    for piece in without_outliers(_first_antenna(recent.between(start, recent.end)), True):
        samples[filled : filled + len(piece)] = piece
        filled += len(piece)
    return samples[:filled]


def _first_antenna(blocks: list[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    for row in first_antennas(iter(blocks), 1):
        for start in range(0, len(row), _PIECE_SAMPLES):
            yield unpacked(row[start : start + _PIECE_SAMPLES])
