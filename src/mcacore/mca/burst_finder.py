"""Picking inbound bursts out of the noise."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.mca import acquisition, burst
from mcacore.mca.acquisition import LEAST_EVIDENCE, MARGIN, Found, Run
from mcacore.mca.modem import (
    FRAME_SLOTS,
    INBOUND,
    OUTBOUND_HEAD,
    SAMPLE_RATE,
    SLOT_SAMPLES,
    SUBSLOT,
    SlotFormat,
)
from mcacore.phy.m16qam_slots.slot_sync import SYMBOL_SAMPLES, WINDOW, Doubles, Reception

_FORMATS = (SUBSLOT, INBOUND)
_BEYOND_DOUBT = 2.5  # evidence that a signal with other pilots does not reach


class _Candidate(NamedTuple):
    """What looks like a burst. It is in this `row` of this `group` of examined slots."""

    window: int
    start: float
    frequency: float
    evidence: float
    group: int
    row: int


class BurstFinder:
    """Finds each burst by itself: they come from stations that have nothing in common.

    Only a talker is expected again a frame later, in case a fade hides its sync symbols then.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._next_window = 0
        self._expected: list[tuple[float, float]] = []  # start and frequency of talkers' bursts
        self._latest = (-math.inf, -math.inf, 0.0)  # start, end and evidence of the last burst

    def advance(self, reception: Reception, last: bool) -> Iterator[Run]:
        """The bursts that the samples so far complete."""
        end = acquisition.search_end(reception, INBOUND, last)
        if windows := range(self._next_window, end, WINDOW):
            self._next_window = windows[-1] + WINDOW
            positions, window = acquisition.find_sync(reception, windows)
            self._counts["sync_found"] += len(positions)
            groups: list[Found] = []
            heard = _examine(reception, positions, window + windows[0] // WINDOW, groups)
            missed = self._missed(heard, groups)
            heard += _examine(reception, missed, missed[:, 0].astype(np.int64) // WINDOW, groups)
            yield from self._runs(sorted(heard), groups)
        reception.keep_from(self._next_window - MARGIN)

    def _missed(self, heard: list[_Candidate], groups: list[Found]) -> Doubles:
        """Where a talker was due in the windows just searched, and nothing was heard."""
        starts = defaultdict(list)
        for each in heard:
            starts[each.window].append(each.start)
            if groups[each.group].format is INBOUND:
                self._expected.append((each.start + FRAME_SLOTS * SLOT_SAMPLES, each.frequency))
        missed = [
            (start, frequency)
            for start, frequency in self._expected
            if start < self._next_window
            and all(abs(start - other) > SYMBOL_SAMPLES for other in starts[int(start // WINDOW)])
        ]
        self._expected = [each for each in self._expected if each[0] >= self._next_window]
        return np.reshape(missed, (-1, 2))

    def _runs(self, candidates: list[_Candidate], groups: list[Found]) -> Iterator[Run]:
        """The candidates that are bursts of their own, in a run for each group."""
        rows = defaultdict(list)
        for each in candidates:
            if self._is_new(each, groups[each.group].format):
                rows[each.group].append(each.row)
        for group, chosen in rows.items():
            found = groups[group].take(np.array(chosen))
            slot_starts = found.positions[:, 0] / SAMPLE_RATE - burst.FIRST_SYMBOL
            half_slots = np.rint(slot_starts / SUBSLOT.seconds).astype(np.int64)
            yield Run(found, half_slots // 2, half_slots % 2)

    def _is_new(self, candidate: _Candidate, format: SlotFormat) -> bool:
        """Not the last burst again, nor something within it that looks less like one."""
        start, end, evidence = self._latest
        if candidate.start < start + SYMBOL_SAMPLES:
            return False
        if candidate.start < end and candidate.evidence < evidence:
            return False
        end = candidate.start + acquisition.length(format)
        self._latest = candidate.start, end, candidate.evidence
        return True


def _examine(
    reception: Reception, positions: Doubles, windows: NDArray[np.int64], groups: list[Found]
) -> list[_Candidate]:
    """Those of the positions that have a burst's pilots. Their slots are added to `groups`."""
    if not len(positions):
        return []
    candidates = []
    kinds, mirrored, _ = acquisition.identify(reception, positions, _FORMATS)
    for kind in set(kinds.tolist()):
        rows = kinds == kind
        found = acquisition.examine(reception, positions[rows], _FORMATS[kind], mirrored[rows])
        evidences = _evidence(reception, positions[rows], found)
        columns = windows[rows].tolist(), found.positions.tolist(), evidences.tolist()
        candidates += [
            _Candidate(window, start, frequency, evidence, len(groups), row)
            for row, (window, (start, frequency), evidence) in enumerate(zip(*columns, strict=True))
            if evidence >= LEAST_EVIDENCE
        ]
        groups.append(found)
    return candidates


def _evidence(reception: Reception, positions: Doubles, found: Found) -> Doubles:
    """Each burst's evidence, or 0 where a repeater's pilots fit better.

    A repeater's slot can pass for a weak basic one, and its bits for TCH, which has no check.
    """
    evidence = found.evidence
    doubtful = np.flatnonzero((evidence >= LEAST_EVIDENCE) & (evidence < _BEYOND_DOUBT))
    if found.format is INBOUND and len(doubtful):
        _, mirrored, _ = acquisition.identify(reception, positions[doubtful], [OUTBOUND_HEAD])
        rival = acquisition.examine(reception, positions[doubtful], OUTBOUND_HEAD, mirrored)
        evidence[doubtful[rival.evidence > evidence[doubtful]]] = 0
    return evidence
