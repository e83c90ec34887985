"""Sorting bursts into tracks, which come a whole number of frames apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from mcacore.reference.dqpsk.bursts import FAR_CENTRES, OVERLAP, Burst, Reader
from mcacore.reference.dqpsk.symbols import (
    FRAME_SLOTS,
    GROUP,
    MARGIN,
    SLOT_SAMPLES,
    Floats,
    as_complex,
)

FRAME_SAMPLES = FRAME_SLOTS * SLOT_SAMPLES
WANDER = 36  # samples by which a burst may miss its track
EARLY = 8  # samples before a step in which a burst of it may be due
MERIT_OF_TRACK = 0.1
NEAR_CARRIER = 3300 / 64e3  # turns a sample
UNEXPLAINED_SHARE = 1 / 12
FIRST_PATIENCE, PATIENCE = 3, 12  # frames that end a track of one burst, and of more


def track_bursts(
    samples: Floats,
    origin: float,
    steps: int,
    wary: bool,
    bank: Floats,
    words: Floats,
    wide: bool,
    progress: NDArray[np.float64],
    tracks: NDArray[np.float64],
    table: NDArray[np.float64],
    soft: NDArray[np.int8],
    fits: Floats,
) -> tuple[int, int | None]:
    """Read the bursts of some steps, and sort them into tracks. `words` is signs, then phase steps.

    `progress` is where the next step and the last burst start, the tracks now and ever, and the
    centre of the last search that left most unexplained. Returns the number of rows, and the first
    row of a step that stopped it with an unexplained signal.
    """
    cursor, latest, track_count, numbered, centre = progress
    known = [Burst(*row) for row in tracks[: int(track_count)]]
    tracker = Tracker(known, latest, numbered, wide)
    signal, rows, doubtful = as_complex(samples), list[Burst](), None
    for _ in range(steps):
        begin, end, first_row = cursor, cursor + GROUP * SLOT_SAMPLES, len(rows)
        search_end, reach = end + OVERLAP * SLOT_SAMPLES, end + SLOT_SAMPLES
        first = max(np.floor(begin - 2 * MARGIN), origin)
        window = signal[int(first - origin) : max(int(reach + SLOT_SAMPLES + MARGIN - origin), 0)]
        unexplained = 0.0
        if len(window) >= MARGIN and search_end > first:
            span = range(
                int(np.floor(begin - 2 * MARGIN)), ceil(min(search_end, first + len(window)))
            )
            reader = Reader(window, first, span, bank, words)
            found, unexplained, centre = tracker.search(reader, begin - EARLY, reach)
            earliest = begin - 2 * EARLY if begin else -np.inf  # the stream's start may cut a burst
            rows += [tracker.assign(each) for each in found if earliest < each.start < end]
        rows += tracker.end_silent(end)
        cursor = end
        if wary and unexplained > UNEXPLAINED_SHARE:
            doubtful = first_row
            break
    progress[:] = cursor, tracker.latest, len(tracker.tracks), tracker.numbered, centre
    for n, last in enumerate(tracker.tracks):
        tracks[n] = last.as_track()
    for n, burst in enumerate(rows):
        table[n] = *burst.as_track(), burst.scatter, burst.evidence, burst.tail, burst.guard
        soft[n], fits[n] = burst.soft, burst.fits
    return len(rows), doubtful


@dataclass
class Tracker:
    tracks: list[Burst]  # the last of each
    latest: float
    numbered: float
    wide: bool

    def frames_to(self, track: Burst, burst: Burst) -> int:
        """How many frames later a burst comes; 0 if it is not of this track."""
        apart = burst.start - track.start
        frames = round(apart / FRAME_SAMPLES)
        return frames if abs(apart - frames * FRAME_SAMPLES) < WANDER else 0

    def on_track(self, burst: Burst) -> bool:
        return any(track.frame and self.frames_to(track, burst) for track in self.tracks)

    def centre_for(self, frequency: float) -> float:
        """Around which frequency to look for the next burst of a station."""
        is_far = self.wide and abs(frequency) >= NEAR_CARRIER
        return round(frequency * SLOT_SAMPLES) / SLOT_SAMPLES if is_far else 0.0

    def far_centres(self, reader: Reader) -> Sequence[float]:
        """A station that is heard tells where the others are. Without one, they may be anywhere."""
        if heard := [track.frequency for track in self.tracks if track.frame]:
            centre = self.centre_for(min(heard, key=abs))
            return [centre] if centre else []
        return FAR_CENTRES if self.wide and reader.is_lopsided() else []

    def search(
        self, reader: Reader, first: float, reach: float
    ) -> tuple[list[Burst], float, float]:
        """The bursts that are due, then any others, then those that the others make due."""
        frame, taken = FRAME_SAMPLES, list[float]()

        def read_due(known: list[Burst]) -> None:
            for burst in known:
                reader.centre = self.centre_for(burst.frequency)
                for start in np.arange(first + (burst.start - first) % frame, reach, frame):
                    if all(abs(start - other) > WANDER for other in taken):
                        taken.append(float(start))
                        reader.read(Burst(taken[-1], burst.frequency, burst.mirrored), True)

        reader.explain(self.latest)
        read_due(self.tracks)
        unexplained, centre = reader.read_unexpected(self.far_centres(reader))
        reader.found = self.without_overlaps(reader.found)
        newcomers = [burst for burst in reader.found if not self.on_track(burst)]
        taken += [burst.start for burst in newcomers]
        read_due(newcomers)
        return self.without_overlaps(reader.found), unexplained, centre

    def without_overlaps(self, rivals: list[Burst]) -> list[Burst]:
        def merit(burst: Burst) -> float:
            return burst.merit + MERIT_OF_TRACK * self.on_track(burst)

        overlap, kept = OVERLAP * SLOT_SAMPLES, list[Burst]()
        for burst in sorted(rivals, key=merit, reverse=True):
            clear = all(abs(burst.start - other.start) > overlap for other in kept)
            if clear and burst.start > self.latest + overlap:
                kept.append(burst)
        return sorted(kept, key=lambda each: each.start)

    def assign(self, burst: Burst) -> Burst:
        self.latest = burst.start
        for n, track in enumerate(self.tracks):
            if track.mirrored == burst.mirrored and (frames := self.frames_to(track, burst)):
                burst.track, burst.frame = track.track, track.frame + frames
                self.tracks[n] = burst
                return burst
        burst.track, self.numbered = self.numbered, self.numbered + 1
        self.tracks.append(burst)
        return burst

    def end_silent(self, now: float) -> list[Burst]:
        def silent(track: Burst) -> bool:
            return now - track.start > FRAME_SAMPLES * (PATIENCE if track.frame else FIRST_PATIENCE)

        ends = [Burst(0, 0, 0, track.track, frame=-1) for track in self.tracks if silent(track)]
        self.tracks = [track for track in self.tracks if not silent(track)]
        return ends
