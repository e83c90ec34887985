"""Find sync 1, in either polarity."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp.fsk import kernels
from mcacore.dsp.fsk.kernels import Floats
from mcacore.dsp.fsk.stream import Stream
from mcacore.dsp.fsk.timing import PHASES
from mcacore.flex import modem

BIT_SECONDS = 1 / modem.SYNC_RATE
LEEWAY = 16 * BIT_SECONDS
"""How far from its due time `confirm` looks for a frame."""
REACH = (2 * modem.SYNC_BITS + 2) * BIT_SECONDS
"""How much input both functions need beyond the times that they try."""

# Correlation coefficients. Noise gives 0.14 rms over the common bits, and 0.11 over all.
_CANDIDATE = 0.5
_FOUND = 0.55
_AS_EXPECTED = 0.35

_STEP = BIT_SECONDS / PHASES
_CODES = (*(mode.code for mode in modem.MODES.values()), modem.RESYNC_CODE, *modem.RESERVED_CODES)
_PATTERNS = kernels.unit_pattern([modem.sync_levels(code) for code in _CODES])
_OFFSETS = PHASES * np.arange(modem.SYNC_BITS)
_COMMON_BITS = np.r_[16:48, 64:80]  # the same in every A code
_COMMON_OFFSETS = _OFFSETS[_COMMON_BITS].astype(np.int32)
_COMMON_PATTERN = kernels.unit_pattern(modem.sync_levels(0)[_COMMON_BITS])


class Sync(NamedTuple):
    """An A code, and when it begins."""

    time: float
    code: int
    match: float
    """The correlation coefficient; negative for an inverted signal."""


def search(stream: Stream, start: float, stop: float) -> Sync | None:
    """The first sync 1 that begins between two times, or a better one that overlaps it."""
    count = round((stop - start) / _STEP) + 1
    filtered = _filtered(stream, start, count + 2 * _OFFSETS[-1])
    scores = kernels.correlate(filtered, _COMMON_OFFSETS, _COMMON_PATTERN)
    candidates = np.flatnonzero(np.abs(scores) > _CANDIDATE)
    if not len(candidates):
        return None
    matches = _matches(filtered, candidates)
    found = candidates[np.abs(matches).max(axis=1) > _FOUND]
    if not len(found) or found[0] >= count:
        return None
    overlapping = candidates <= found[0] + _OFFSETS[-1]
    return _best(matches[overlapping], candidates[overlapping], start)


def confirm(stream: Stream, due: float) -> Sync | None:
    """The sync 1 of a frame that is due, which may be weaker than a search would accept."""
    candidates = np.arange(round(2 * LEEWAY / _STEP))
    filtered = _filtered(stream, due - LEEWAY, len(candidates) + _OFFSETS[-1])
    sync = _best(_matches(filtered, candidates), candidates, due - LEEWAY)
    on_time = abs(sync.time - due) < BIT_SECONDS
    return sync if on_time and abs(sync.match) > _AS_EXPECTED else None


def _filtered(stream: Stream, start: float, count: int) -> Floats:
    window = stream.window(start, start + (count + PHASES) * _STEP)
    return window.means(start, _STEP, count, PHASES)


def _matches(filtered: Floats, candidates: NDArray[np.intp]) -> Floats:
    """The correlation coefficient of each candidate with each A code's whole pattern."""
    bits = filtered.take(candidates[:, None] + _OFFSETS)
    bits -= bits.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", bits, bits)) + np.float32(1e-30)
    matches: Floats = bits @ _PATTERNS.T / lengths[:, None]
    return matches


def _best(matches: Floats, candidates: NDArray[np.intp], start: float) -> Sync:
    row, column = divmod(int(np.abs(matches).argmax()), len(_CODES))
    return Sync(start + int(candidates[row]) * _STEP, _CODES[column], float(matches[row, column]))
