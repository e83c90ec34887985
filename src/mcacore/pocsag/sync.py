"""Find the sync word, in either polarity, as it is sent or after de-emphasis."""

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.paging import kernels
from mcacore.phy.paging.kernels import PHASES, Floats
from mcacore.phy.paging.stream import Stream
from mcacore.pocsag import modem

REACH = 36
"""How many bits of input these functions need beyond the times that they try."""

# Correlation coefficients over 32 bits. Noise gives 0.18 rms.
_FOUND = 0.8
_BEHIND_PREAMBLE = 0.68  # for the sync word, and for the word of preamble before it
_ROUNDING = 0.01  # far more than a match changes with the place at which a search begins

_WORD = PHASES * 32
_OFFSETS = (PHASES * np.arange(32)).astype(np.int32)
_DE_EMPHASISED = np.convolve(modem.SYNC_LEVELS, 0.5 ** np.arange(32))[:32]
_PATTERNS = kernels.unit_patterns([modem.SYNC_LEVELS, _DE_EMPHASISED, np.tile([1, -1], 16)])
_MARKERS = kernels.unit_patterns([modem.SYNC_LEVELS, modem.IDLE_LEVELS])


def survey(stream: Stream, start: float, bit: float, bits: int) -> tuple[int, bool]:
    """In how many of so many bits `search` will find nothing, and whether all end in a preamble."""
    scores = _scores(stream, start, bit, bits)
    if scores.item(scores.argmax()) < _BEHIND_PREAMBLE - _ROUNDING:  # as in most noise
        return bits, False
    is_found = _judge(scores, _ROUNDING)[1]
    first, last_preamble = int(is_found.argmax()), scores[-1, -_WORD:]
    ends_in_preamble = last_preamble.item(last_preamble.argmax()) > _BEHIND_PREAMBLE
    return first // PHASES if is_found[first] else bits, ends_in_preamble


def search(stream: Stream, start: float, bit: float, bits: int) -> float | None:
    """When the first sync word begins, within so many bits from `start`."""
    matches, is_found = _judge(_scores(stream, start, bit, bits + 2), 0)
    first = int(is_found.argmax())
    if not is_found[first] or first >= PHASES * bits:
        return None
    return start + (first + int(matches[first : first + 2 * PHASES].argmax())) * bit / PHASES


def is_plain(stream: Stream, time: float, bit: float) -> bool:
    """Whether a sync word at this time would be found by itself."""
    return bool(_matches(stream, time, bit, 1, _PATTERNS[:2]).max() > _FOUND)


def finds_marker(stream: Stream, start: float, bit: float, bits: int) -> bool:
    """Whether a sync word or an idle word begins anywhere in so many bits from `start`."""
    return bool(_matches(stream, start, bit, PHASES * bits, _MARKERS).max() > _FOUND)


def _scores(stream: Stream, start: float, bit: float, bits: int) -> Floats:
    """The matches of `_PATTERNS`, from a word before `start` on."""
    return _matches(stream, start - 32 * bit, bit, _WORD + PHASES * bits, _PATTERNS)


def _judge(scores: Floats, leniency: float) -> tuple[Floats, NDArray[np.bool_]]:
    """The match of the sync word at each time, and whether it is good enough."""
    plain, de_emphasised, preamble = scores
    matches = np.maximum(plain[_WORD:], de_emphasised[_WORD:])
    with_preamble = np.minimum(matches, preamble[:-_WORD])
    return matches, (matches > _FOUND - leniency) | (with_preamble > _BEHIND_PREAMBLE - leniency)


def _matches(stream: Stream, start: float, bit: float, count: int, patterns: Floats) -> Floats:
    """A row for each pattern: the size of its match at `count` times from `start` on."""
    step, length = bit / PHASES, count + int(_OFFSETS[-1])
    window = stream.window(start, start + (length + PHASES) * step)
    scores = kernels.correlate(window.means(start, step, length, PHASES), _OFFSETS, patterns)
    return np.abs(scores, out=scores)
