"""Picking inbound bursts out of the noise."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, repeat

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
)
from mcacore.phy.m16qam_slots.slot_sync import SYMBOL_SAMPLES, WINDOW, Doubles, Reception

_FORMATS = (SUBSLOT, INBOUND)
_BEYOND_DOUBT = 2.5  # evidence that a signal with other pilots does not reach
_SURE_SUBSLOT = 3  # for each antenna; a basic slot stays below, with the same first pilots
_CLEAN_MATCH = 0.9  # of the sync symbols; a burst with less seldom has that evidence
_LEAST_LAST_ENERGY = 0.5  # of a sure subslot's last symbol against its first

# What look like bursts: slots of one format, and the window in which each was found.
_Group = tuple[Found, NDArray[np.int64]]


class BurstFinder:
    """Finds each burst by itself: they come from stations that have nothing in common.

    Only a talker is expected again a frame later, in case a fade hides its sync symbols then.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._next_window = 0
        self._expected = np.zeros((0, 2))  # the positions of talkers' next bursts
        self._latest = (-math.inf, -math.inf, 0.0)  # start, end and evidence of the last burst

    def advance(self, reception: Reception, last: bool) -> Iterator[Run]:
        """The bursts that the samples so far complete."""
        end = acquisition.search_end(reception, INBOUND, last)
        if windows := range(self._next_window, end, WINDOW):
            self._next_window = windows[-1] + WINDOW
            positions, matches, window = acquisition.find_sync(reception, windows)
            self._counts["sync_found"] += len(positions)
            groups = _examine(reception, positions, matches, window + windows[0] // WINDOW)
            if len(missed := self._missed(groups)):
                groups += _identified(reception, missed, missed[:, 0].astype(np.int64) // WINDOW)
            yield from self._runs(groups)
        reception.keep_from(self._next_window - MARGIN)

    def _missed(self, groups: list[_Group]) -> Doubles:
        """Where a talker was due in the windows just searched, and nothing was heard."""
        frame = [FRAME_SLOTS * SLOT_SAMPLES, 0]
        talkers = [found.positions + frame for found, _ in groups if found.format is INBOUND]
        expected = np.vstack([self._expected, *talkers]) if talkers else self._expected
        if not len(expected):
            return expected
        is_due = expected[:, 0] < self._next_window
        due, self._expected = expected[is_due], expected[~is_due]
        heard = defaultdict(list)
        for found, windows in groups if len(due) else ():
            for window, start in zip(windows.tolist(), found.positions[:, 0].tolist(), strict=True):
                heard[window].append(start)
        is_missed = [
            all(abs(start - other) > SYMBOL_SAMPLES for other in heard[int(start // WINDOW)])
            for start in due[:, 0].tolist()
        ]
        missed: Doubles = due[np.array(is_missed, bool)]
        return missed

    def _runs(self, groups: list[_Group]) -> Iterator[Run]:
        """Those that are not the last burst again, nor within it and less like one."""
        candidates: list[tuple[int, float, float, int, int]] = []
        for index, (found, windows) in enumerate(groups):
            starts, evidences = found.positions[:, 0].tolist(), found.evidence.tolist()
            candidates += zip(windows.tolist(), starts, evidences, repeat(index), count())
        lengths = [acquisition.length(found.format) for found, _ in groups]
        rows: list[list[int]] = [[] for _ in groups]
        last_start, last_end, last_evidence = self._latest
        for _, start, evidence, index, row in sorted(candidates):
            is_other = start >= last_start + SYMBOL_SAMPLES
            if is_other and (start >= last_end or evidence >= last_evidence):
                last_start, last_end, last_evidence = start, start + lengths[index], evidence
                rows[index].append(row)
        self._latest = last_start, last_end, last_evidence
        for (examined, _), chosen in zip(groups, rows, strict=True):
            if chosen:
                found = examined.take(np.array(chosen))
                slot_starts = found.positions[:, 0] / SAMPLE_RATE - burst.FIRST_SYMBOL
                half_slots = np.rint(slot_starts / SUBSLOT.seconds).astype(np.int64)
                yield Run(found, half_slots // 2, half_slots % 2)


def _examine(
    reception: Reception, positions: Doubles, matches: Doubles, windows: NDArray[np.int64]
) -> list[_Group]:
    """A strong subslot that is not mirrored needs no comparing with the other readings."""
    groups, is_open = [], np.ones(len(positions), bool)
    if len(clean := np.flatnonzero(matches >= _CLEAN_MATCH)):
        plain = np.zeros(len(clean), bool)
        found = acquisition.examine(reception, positions[clean], SUBSLOT, plain)
        # A basic slot lacks only the last pilots, which a fade could hide.
        ends = found.received[:, :, [0, -1]].view(np.float32).astype(float)
        first, last = np.einsum("saef,saef->es", ends, ends)
        antennas = found.received.shape[1]
        is_sure = (found.evidence >= _SURE_SUBSLOT * antennas) & (
            last >= _LEAST_LAST_ENERGY * first
        )
        if len(sure := np.flatnonzero(is_sure)):
            groups.append((found.take(sure), windows[clean[sure]]))
            is_open[clean[sure]] = False
    if is_open.any():
        groups += _identified(reception, positions[is_open], windows[is_open])
    return groups


def _identified(
    reception: Reception, positions: Doubles, windows: NDArray[np.int64]
) -> list[_Group]:
    """Those of the positions that have a burst's pilots."""
    groups = []
    kinds, mirrored, _ = acquisition.identify(reception, positions, _FORMATS)
    for kind in set(kinds.tolist()):
        rows = kinds == kind
        found = acquisition.examine(reception, positions[rows], _FORMATS[kind], mirrored[rows])
        heard = np.flatnonzero(_evidence(reception, positions[rows], found) >= LEAST_EVIDENCE)
        if len(heard):
            groups.append((found.take(heard), windows[rows][heard]))
    return groups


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
