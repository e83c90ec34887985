"""Find sync 1, in either polarity."""

from typing import NamedTuple

import numpy as np

from mcacore.flex import modem
from mcacore.phy.paging import kernels
from mcacore.phy.paging.kernels import PHASES, Floats
from mcacore.phy.paging.stream import Stream

BIT_SECONDS = 1 / modem.SYNC_RATE
LEEWAY = 16 * BIT_SECONDS
"""How far from its due time `confirm` looks for a frame."""
REACH = (2 * modem.SYNC_BITS + 4) * BIT_SECONDS
"""How much input both functions need beyond the times that they try."""

# Correlation coefficients. Noise gives 0.14 rms over the common bits, and 0.11 over all.
_CANDIDATE = 0.5  # over the common bits: worth trying all the codes
_FOUND = 0.55
BEYOND_DOUBT = 0.7  # needed for codes that no frame will confirm
_AS_EXPECTED = 0.35  # where the frame before says that one is due
_UNMISTAKABLE = 0.85  # two A codes match each other by 0.7 at most

_STEP = BIT_SECONDS / PHASES
_MODE_CODES = tuple(mode.code for mode in modem.MODES.values())
_CODES = (*_MODE_CODES, modem.RESYNC_CODE, *modem.RESERVED_CODES)
_PATTERNS = kernels.unit_patterns([modem.sync_levels(code) for code in _CODES])
_OFFSETS = PHASES * np.arange(modem.SYNC_BITS, dtype=np.int32)
_LENGTH = int(_OFFSETS[-1])
_COMMON_BITS = np.r_[16:48, 64:80]  # the same in every A code
_COMMON_OFFSETS = _OFFSETS[_COMMON_BITS]
_COMMON_PATTERN = kernels.unit_patterns([modem.sync_levels(0)[_COMMON_BITS]])
_NEARBY = 4 * PHASES  # positions tried around a candidate


class Sync(NamedTuple):
    """An A code, and when it begins."""

    time: float
    code: int
    match: float
    """The correlation coefficient; negative for an inverted signal."""


def search(stream: Stream, start: float, stop: float) -> Sync | None:
    """The first sync 1 that begins between two times, or a better one that overlaps it."""
    count = round((stop - start) / _STEP) + 1
    filtered = _filtered(stream, start, count + _LENGTH)
    common = kernels.correlate(filtered[: count + _LENGTH], _COMMON_OFFSETS, _COMMON_PATTERN)
    checked = 0
    for first in np.flatnonzero(np.abs(common) > _CANDIDATE).tolist():
        if first < checked:
            continue
        checked, time = first + _NEARBY, start + first * _STEP
        best = _best(filtered[first : checked + _LENGTH], time)
        if _is_found(best) and abs(best.match) <= _UNMISTAKABLE:  # it may be a sidelobe
            best = _best(filtered[first : first + 2 * _LENGTH], time)
        if _is_found(best):
            return best
    return None


def confirm(stream: Stream, due: float) -> Sync | None:
    """The sync 1 of a frame that is due, which may be weaker than a search would accept."""
    start = due - _NEARBY / 2 * _STEP
    sync = _best(_filtered(stream, start, _NEARBY), start, len(_MODE_CODES))
    if abs(sync.match) > _UNMISTAKABLE:
        return sync
    sync = _best(_filtered(stream, due - LEEWAY, round(2 * LEEWAY / _STEP)), due - LEEWAY)
    on_time = abs(sync.time - due) < BIT_SECONDS and sync.code in _MODE_CODES
    return sync if on_time and abs(sync.match) > _AS_EXPECTED else None


def _filtered(stream: Stream, start: float, positions: int) -> Floats:
    """The matched filter's output, enough to try a sync pattern at so many positions."""
    window = stream.window(start, start + (positions + _LENGTH + PHASES) * _STEP)
    return window.means(start, _STEP, positions + _LENGTH, PHASES)


def _best(filtered: Floats, start: float, codes: int = len(_CODES)) -> Sync:
    scores = kernels.correlate(filtered, _OFFSETS, _PATTERNS[:codes])
    row, position = divmod(int(np.abs(scores).argmax()), scores.shape[1])
    return Sync(start + position * _STEP, _CODES[row], scores.item(row, position))


def _is_found(sync: Sync) -> bool:
    return abs(sync.match) > (_FOUND if sync.code in _MODE_CODES else BEYOND_DOUBT)
