"""Finding the bursts of mobile stations, each with its own timing, frequency and level."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import Samples
from mcacore.t79 import modem
from mcacore.t79.modem import FRAME_SAMPLES, SAMPLE_RATE, SLOT_SAMPLES, SLOT_SYMBOLS, SPS, Slot
from mcacore.t79.slots import BURST_TAIL, TAIL_SIGNS, Soft

_SAME_TRACK = 9 * SPS  # time alignment moves a mobile by up to 7 symbols
_OVERLAP = 0.8 * SLOT_SAMPLES
_PATIENCE, _PATIENCE_AT_FIRST = 12, 3  # frames without a burst that end a track
_MERIT_OF_TRACK = 0.1

_READER = dqpsk.BurstReader(
    modem.matched_filter,
    SLOT_SYMBOLS,
    TAIL_SIGNS,
    BURST_TAIL.start,
    body=range(16, 144),  # most of it is filled in every format
    guard=157,
    farthest_carrier=3900 / SAMPLE_RATE,
)


@dataclass(eq=False)
class Track:
    """Bursts that come a whole number of frames apart: one station, or one uplink slot."""

    start: float  # of the latest burst
    frequency: float
    mirrored: bool
    frame: int = 0

    def frames_to(self, start: float) -> int | None:
        """How many frames later a burst comes; None if it is not of this track."""
        frames = round((start - self.start) / FRAME_SAMPLES)
        return frames if abs(start - self.start - frames * FRAME_SAMPLES) < _SAME_TRACK else None


class Burst(NamedTuple):
    track: Track
    slot: Slot
    fits: list[float]  # of every sync word: 1, or -1 if it is inverted
    evidence: float  # that it is no noise, which passes a value x with a chance below exp(-x)


class Batch(NamedTuple):
    """The bursts of a stretch of time in order, and the tracks that have fallen silent."""

    bursts: list[Burst]
    ended: list[Track]


class _Reading(NamedTuple):
    start: float
    frequency: float
    mirrored: float
    merit: float
    scatter: float
    evidence: float
    soft: Soft
    fits: list[float]
    on_track: bool  # of a track that has had two bursts


class Search(NamedTuple):
    """What a window holds for the bursts that start from sample `begin` up to `end`."""

    begin: float
    end: float
    readings: list[_Reading]
    unexplained: int  # samples at which a signal starts that is no clear burst


class BurstTracker:
    """Looks for bursts, first where they are due, and sorts them into tracks."""

    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._latest = -math.inf

    def search(self, window: Samples, origin: int, begin: float, end: float) -> Search:
        """Look a slot further than `end`, where the rivals of the last burst may start."""
        first, reach = begin - 2 * SPS - origin, end + SLOT_SAMPLES - origin
        taken: list[float] = []
        found = _READER.find(window, _due(self._tracks, taken, origin, first, reach), int(reach))
        readings = self._without_overlaps(self._readings(found, origin))
        if new := [reading for reading in readings if not reading.on_track]:
            taken = sorted(taken + [reading.start - origin for reading in new])
            if guesses := _due(new, taken, origin, first, reach):
                readings += self._readings(_READER.find(window, guesses, 0), origin)
                readings = self._without_overlaps(readings)
        return Search(begin, end, readings, found.unexplained)

    def accept(self, search: Search) -> Batch:
        begin, end = search.begin - 4 * SPS, search.end
        bursts = [self._assign(each) for each in search.readings if begin < each.start < end]
        return Batch(bursts, self.end_tracks(end))

    def end_tracks(self, now: float = math.inf) -> list[Track]:
        """Give up the tracks that have been silent for too long at sample `now`."""
        ended = [
            track
            for track in self._tracks
            if now - track.start
            > FRAME_SAMPLES * (_PATIENCE if track.frame else _PATIENCE_AT_FIRST)
        ]
        for track in ended:
            self._tracks.remove(track)
        return ended

    def _readings(self, found: dqpsk.Bursts, origin: int) -> list[_Reading]:
        readings = []
        rows = found.table.tolist(), found.soft.astype(np.int8), found.fits.tolist()
        for row, soft, fits in zip(*rows, strict=True):
            row[0] += origin
            readings.append(_Reading._make([*row, soft, fits, self._on_track(row[0])]))
        return readings

    def _on_track(self, start: float) -> bool:
        return any(track.frame and track.frames_to(start) for track in self._tracks)

    def _without_overlaps(self, readings: list[_Reading]) -> list[_Reading]:
        """Data can look like a sync word, so of overlapping readings only the best is kept."""
        readings.sort(key=lambda each: each.merit + _MERIT_OF_TRACK * each.on_track)
        starts, kept = [self._latest, math.inf], list[_Reading]()
        for reading in reversed(readings):
            index = bisect.bisect(starts, reading.start)
            if index and starts[index - 1] + _OVERLAP < reading.start < starts[index] - _OVERLAP:
                starts.insert(index, reading.start)
                kept.insert(index - 1, reading)
        return kept

    def _assign(self, found: _Reading) -> Burst:
        mirrored = bool(found.mirrored)
        for track in self._tracks:
            if track.mirrored == mirrored and (frames := track.frames_to(found.start)):
                track.frame += frames
                break
        else:
            self._tracks.append(track := Track(found.start, found.frequency, mirrored))
        self._latest = track.start = found.start
        track.frequency = found.frequency
        time = modem.slot_time(found.start)
        slot = Slot(time, track.frame, found.soft, found.scatter, found.frequency)
        return Burst(track, slot, found.fits, found.evidence)


def _due(
    known: Sequence[Track | _Reading], taken: list[float], origin: int, begin: float, end: float
) -> list[tuple[float, float, float]]:
    """Guesses at the places in a window that are whole frames from a known burst.

    Places in the sorted list `taken` are left out, and the others are added to it.
    """
    due: list[tuple[float, float, float]] = []
    for burst in known:
        start = begin + (burst.start - origin - begin) % FRAME_SAMPLES
        while start < end:
            index = bisect.bisect(taken, start - _SAME_TRACK)
            if index == len(taken) or taken[index] > start + _SAME_TRACK:
                taken.insert(index, start)
                due.append((start, burst.frequency, burst.mirrored))
            start += FRAME_SAMPLES
    return due
