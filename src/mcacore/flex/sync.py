"""Find sync 1, in either polarity."""

from typing import NamedTuple

import numpy as np

from mcacore.flex import modem
from mcacore.phy.paging import kernels
from mcacore.phy.paging.kernels import PHASES, Floats
from mcacore.phy.paging.stream import Stream, Window

BIT_SECONDS = 1 / modem.SYNC_RATE
LEEWAY = 16 * BIT_SECONDS
"""How far from its due time `confirm` looks for a frame."""
REACH = (2 * modem.SYNC_BITS + 4) * BIT_SECONDS
"""How much input both functions need beyond the times that they try."""

# Correlation coefficients. Noise gives 0.14 rms over the common bits, and 0.11 over all.
_CANDIDATE = 0.5  # over the common bits: worth trying all the codes
_FOUND = 0.55
BEYOND_DOUBT = 0.7  # needed for codes that no frame will confirm
AS_EXPECTED = 0.35  # where the frame before says that one is due
UNMISTAKABLE = 0.85  # two A codes match each other by 0.7 at most

_STEP = BIT_SECONDS / PHASES
_MODE_CODES = tuple(mode.code for mode in modem.MODES.values())
_CODES = (*_MODE_CODES, modem.RESYNC_CODE, *modem.RESERVED_CODES)
_PATTERNS = kernels.unit_patterns([modem.sync_levels(code) for code in _CODES])
_MODE_PATTERNS = _PATTERNS[: len(_MODE_CODES)]
_OFFSETS = PHASES * np.arange(modem.SYNC_BITS, dtype=np.int32)
_NEARBY = 4 * PHASES  # positions tried around a candidate

# Candidates are sought by the bits that all A codes share, at two positions to a bit.
_COARSE_STEP = BIT_SECONDS / 2
_COMMON_BITS = np.r_[16:48, 64:80]
_COMMON_OFFSETS = (2 * _COMMON_BITS).astype(np.int32)
_COARSE_LENGTH = int(_COMMON_OFFSETS[-1])
_COMMON_PATTERN = kernels.unit_patterns([modem.sync_levels(0)[_COMMON_BITS]])


class Sync(NamedTuple):
    """An A code, and when it begins."""

    time: float
    code: int
    match: float
    """The correlation coefficient; negative for an inverted signal."""


def search(stream: Stream, start: float, stop: float) -> Sync | None:
    """The first sync 1 that begins between two times, or a better one that overlaps it."""
    window = stream.window(start - BIT_SECONDS, stop + REACH)
    count = round((stop - start) / _COARSE_STEP) + 1
    means = window.means(start, _COARSE_STEP, count + 2 * _COARSE_LENGTH, 2)
    common = np.abs(kernels.correlate(means, _COMMON_OFFSETS, _COMMON_PATTERN)[0])

    def best_from(position: int) -> Sync:
        return _best(window, start + position * _COARSE_STEP - _STEP, _NEARBY)

    checked = 0
    for first in (common[:count] > _CANDIDATE).nonzero()[0].tolist():
        if first < checked:
            continue
        checked, best = first + _NEARBY // 2, best_from(first)
        if _is_found(best) and abs(best.match) <= UNMISTAKABLE:  # it may be a sidelobe
            peak = best_from(first + int(common[first : first + _COARSE_LENGTH].argmax()) - 1)
            best = peak if abs(peak.match) > abs(best.match) else best
        if _is_found(best):
            return best
    return None


def near(window: Window, due: float) -> Sync:
    """The best match of a mode's sync 1 within two bits of a time."""
    return _best(window, due - _NEARBY / 2 * _STEP, _NEARBY, _MODE_PATTERNS)


def confirm(stream: Stream, due: float) -> Sync | None:
    """The sync 1 of a frame that is due, which may be weaker than a search would accept."""
    window = stream.window(due - LEEWAY, due + LEEWAY + REACH / 2)
    sync = near(window, due)
    if abs(sync.match) > UNMISTAKABLE:
        return sync
    if abs(sync.match) <= AS_EXPECTED:
        return None
    sync = _best(window, due - LEEWAY, round(2 * LEEWAY / _STEP))
    is_on_time = abs(sync.time - due) < BIT_SECONDS and sync.code in _MODE_CODES
    return sync if is_on_time else None


def _best(window: Window, start: float, positions: int, patterns: Floats = _PATTERNS) -> Sync:
    first, step = (start - window.start) * window.rate, _STEP * window.rate
    row, position, match = kernels.best_match(
        window.audio, first, step, positions, _OFFSETS, patterns
    )
    return Sync(start + position * _STEP, _CODES[row], match)


def _is_found(sync: Sync) -> bool:
    return abs(sync.match) > (_FOUND if sync.code in _MODE_CODES else BEYOND_DOUBT)
