"""Finding the bursts of mobile stations, each with its own timing, frequency and level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import Floats, Samples
from mcacore.t79 import modem
from mcacore.t79.acquisition import Hits, word_fits
from mcacore.t79.modem import FRAME_SAMPLES, SAMPLE_RATE, SLOT_SAMPLES, SLOT_SYMBOLS, SPS, Slot
from mcacore.t79.slots import BURST_TAIL

_LEAST_LINE = 10.0  # of the carrier in its spectrum, where noise has a mean of 1
_LEAST_FIT = 0.8
_FARTHEST_CARRIER = 3900 / SAMPLE_RATE
_SAME_TRACK = 9 * SPS  # time alignment moves a mobile by up to 7 symbols
_OVERLAP = 0.8 * SLOT_SAMPLES
_BODY, _GUARD = slice(8, 148), slice(157, 160)  # symbols of every format
_CORE = slice(6, 17)  # blocks that every format fills
_PATIENCE, _PATIENCE_AT_FIRST = 12, 3  # frames without a burst that end a track
# A station seldom moves its carrier, so a weaker line counts there.
_EXPECTED_BONUS = np.where(abs(modem.SPECTRUM_OFFSETS) < 40 / SAMPLE_RATE, 2, 1).astype(np.float32)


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
    fits: Floats  # of every sync word
    evidence: float  # that it is no noise, which passes a value x with the chance exp(-x)


class Batch(NamedTuple):
    """The bursts of a stretch of time in order, and the tracks that have fallen silent."""

    bursts: list[Burst]
    ended: list[Track]


class _Candidate(NamedTuple):
    start: float
    frequency: float
    mirrored: bool
    merit: float
    scatter: float
    evidence: float
    soft: Floats
    fits: Floats


class BurstFinder:
    """Examines every sync word that was found, then the places where further bursts are due."""

    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._latest = -np.inf

    def find(self, window: Samples, origin: int, hits: Hits, begin: float, end: float) -> Batch:
        """The bursts that start from sample `begin` up to `end`; the window reaches beyond."""
        starts = hits.slot_starts(BURST_TAIL) + origin
        begin, reach = begin - 2 * SPS, end + SLOT_SAMPLES
        near = (begin <= starts) & (starts < reach)
        guesses = np.array([starts, hits.frequency, hits.mirrored])[:, near]
        found = self._without_overlaps(_examine(window, origin, guesses))
        if due := self._due(found, begin, reach):
            found += _examine(window, origin, np.array(due).T, _EXPECTED_BONUS)
            found = self._without_overlaps(found)
        bursts = [self._assign(candidate) for candidate in found if candidate.start < end]
        return Batch(bursts, self.end_tracks(end))

    def end_tracks(self, now: float = np.inf) -> list[Track]:
        """Give up the tracks that have been silent for too long at sample `now`."""
        ended = [
            track
            for track in self._tracks
            if now - track.start
            > FRAME_SAMPLES * (_PATIENCE if track.frame else _PATIENCE_AT_FIRST)
        ]
        self._tracks = [track for track in self._tracks if track not in ended]
        return ended

    def _due(self, found: list[_Candidate], begin: float, end: float) -> list[list[float]]:
        """Guesses at the places, whole frames from a known burst, where none was found."""
        taken = [candidate.start for candidate in found]
        known: list[_Candidate | Track] = [*self._tracks, *found]
        due = []
        for burst in known:
            first = begin + (burst.start - begin) % FRAME_SAMPLES
            for start in np.arange(first, end, FRAME_SAMPLES).tolist():
                if all(abs(start - other) > _SAME_TRACK for other in taken):
                    taken.append(start)
                    due.append([start, burst.frequency, burst.mirrored])
        return due

    def _without_overlaps(self, candidates: list[_Candidate]) -> list[_Candidate]:
        """Data can look like a sync word, so of overlapping bursts only the best is kept."""

        def merit(candidate: _Candidate) -> float:
            on_track = any(
                track.frame and track.frames_to(candidate.start) for track in self._tracks
            )
            return candidate.merit + 0.1 * on_track

        kept: list[_Candidate] = []
        for candidate in sorted(candidates, key=merit, reverse=True):
            clear = all(abs(candidate.start - other.start) > _OVERLAP for other in kept)
            if clear and candidate.start - self._latest > _OVERLAP:
                kept.append(candidate)
        return sorted(kept, key=lambda candidate: candidate.start)

    def _assign(self, found: _Candidate) -> Burst:
        for track in self._tracks:
            if track.mirrored == found.mirrored and (frames := track.frames_to(found.start)):
                track.frame += frames
                break
        else:
            self._tracks.append(track := Track(found.start, found.frequency, found.mirrored))
        self._latest = track.start = found.start
        track.frequency = found.frequency
        time, soft = modem.slot_time(found.start), found.soft.astype(np.int8)
        slot = Slot(time, track.frame, soft, found.scatter, found.frequency)
        return Burst(track, slot, found.fits, found.evidence)


def _examine(
    window: Samples, origin: int, guesses: NDArray[np.float64], bonus: Floats | None = None
) -> list[_Candidate]:
    """Demodulate at guesses (rows of starts, frequencies and senses), and keep the real bursts."""
    starts, frequencies, mirrored = np.ascontiguousarray(guesses)
    starts = starts - origin
    starts += dqpsk.lateness(modem.matched_filter(window, starts, frequencies, SLOT_SYMBOLS)[1])
    symbols, _ = modem.matched_filter(window, starts, frequencies, SLOT_SYMBOLS)
    spectra = modem.carrier_spectra(symbols[:, _BODY])
    evidence = spectra.max(1) - _LEAST_LINE
    if bonus is not None:
        spectra *= bonus
    frequencies = frequencies + modem.SPECTRUM_OFFSETS[spectra.argmax(1)]
    real = (spectra.max(1) > _LEAST_LINE) & (abs(frequencies) < _FARTHEST_CARRIER)
    if not real.any():
        return []

    starts, frequencies, mirrored = starts[real], frequencies[real], mirrored[real] != 0
    symbols, _ = modem.matched_filter(window, starts, frequencies, SLOT_SYMBOLS)
    soft, power, noise, _ = dqpsk.detect(symbols)
    soft[mirrored, 0::2] *= -1
    fits = word_fits(soft[:, BURST_TAIL])
    best, level = abs(fits).max(1), power[:, _CORE].mean(1) + 1e-30
    scatter = noise[:, _CORE].mean(1) / level
    in_guard = np.minimum((abs(symbols[:, _GUARD]) ** 2).mean(1) / level, 1)
    merits = best - 0.2 * in_guard - scatter
    columns = (starts + origin, frequencies, mirrored, merits, scatter, evidence[real])
    rows = zip(*(column.tolist() for column in columns), soft, fits, strict=True)
    return [_Candidate(*row) for row, fit in zip(rows, best, strict=True) if fit > _LEAST_FIT]
