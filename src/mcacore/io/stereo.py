"""What two tracks hold, judged by their samples: I and Q, one sound, or two.

Plotted against each other, I and Q fill a circle. One sound lies along a line, a loud and a quiet
one fill a narrow ellipse, and two receivers' FSK gathers in the corners of a square. Two receivers
that hear only noise fill a circle too, and QAM that is exactly on frequency fills a square, so the
user has the last word.
"""

import math
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from mcacore.io.formats import SampleFormat
from mcacore.io.sources import Source

Probes = list[NDArray[np.float64]]  # each (tracks, n)

_PROBES = 32
_PROBE_FRAMES = 2048
_FEWEST_FRAMES = 512  # that are not silent
_LONGEST_SILENCE_BYTES = 1 << 22
_LINE, _ELLIPSE, _OVAL = 0.01, 0.1, 0.4  # the power across the figure, over that along it
_SQUARE, _SQUARISH = 0.75, 0.15  # 1 has every sample on a diagonal; 16QAM reaches about 0.55


class Shape(Enum):
    """What two tracks look like."""

    ONE_SOUND = auto()
    TWO_SOUNDS = auto()
    DOUBTFUL = auto()
    IQ = auto()


def probes_of(samples: Source, stored: SampleFormat, tracks: int) -> Probes:
    """Pieces from all over a file, or from the start of a stream."""
    frame_bytes = stored.size * tracks
    if samples.seekable:
        frames = (samples.size or 0) // frame_bytes
        starts = range(0, frames, max(frames // _PROBES, _PROBE_FRAMES))
        pieces = [samples.read_at(at * frame_bytes, _PROBE_FRAMES * frame_bytes) for at in starts]
    else:
        pieces = [_first_sound(samples, frame_bytes)]
    probes = []
    for piece in pieces:
        if whole := piece[: len(piece) - len(piece) % frame_bytes]:
            values = stored.scale(stored.unpack(whole)).reshape(-1, tracks).T
            probes.append(np.where(np.abs(values) < 1e15, values, 0).astype(np.float64, order="C"))
    return probes or [np.zeros((tracks, 1))]


def _first_sound(samples: Source, frame_bytes: int) -> bytes:
    """Look ahead in a stream until it is past its opening silence, within reason."""
    count = _PROBE_FRAMES * frame_bytes
    while True:
        ahead = samples.peek(count)
        if len(ahead) < count or count >= _LONGEST_SILENCE_BYTES or ahead != ahead[:1] * count:
            return ahead
        count *= 2


def _centred(probes: Probes) -> NDArray[np.float64]:
    return np.hstack([probe - probe.mean(axis=1, keepdims=True) for probe in probes])


def first_loud_track(probes: Probes) -> int:
    """The first track, from 0, that is not far weaker than another."""
    powers = _centred(probes).var(axis=1)
    return int(np.argmax(powers >= powers.max() / 4))


def shape_of(probes: Probes) -> Shape:
    """Of the first two tracks."""
    pair, stored = _centred(probes)[:2], np.hstack(probes)[:2]
    across, along = np.linalg.eigvalsh(pair @ pair.T)
    if along > 0 and across < _LINE * along:
        return Shape.ONE_SOUND
    # A few samples show nothing, and nor does the short arc that a slow carrier draws.
    is_arc = not across + along > np.square(stored).sum() / 2
    if is_arc or np.count_nonzero(stored.any(axis=0)) < _FEWEST_FRAMES:
        return Shape.IQ
    points = pair[0] + 1j * pair[1]
    # Midpoints have less noise, and they turn the square of a tone at a quarter of the rate.
    sharp, smooth = _squareness(points), _squareness(points[1:] + points[:-1])
    is_squarish = min(sharp, smooth) > _SQUARISH
    if across < _ELLIPSE * along or (is_squarish and smooth > _SQUARE):
        return Shape.TWO_SOUNDS
    return Shape.DOUBTFUL if across < _OVAL * along or is_squarish else Shape.IQ


def _squareness(points: NDArray[np.complexfloating]) -> float:
    fourth = np.square(np.square(points))
    return float(-fourth.real.sum() / (np.abs(fourth).sum() or 1))


def is_surely_mono(probes: Probes) -> bool:
    """Whether bare audio, probed as two tracks, is one: all neighbours are equally alike."""
    within, between, next_but_one = _steps(probes)
    chance = 3 / math.sqrt(sum(probe.size for probe in probes))
    return next_but_one > max(within, between) * (1 + chance) + abs(within - between)


def is_surely_stereo(probes: Probes) -> bool:
    """Whether it is two: they are twins, or a sample is more like the next but one."""
    within, between, next_but_one = _steps(probes)
    left = np.hstack(probes)[0]
    # Square pulses that last an even number of samples make twins too, but seldom change.
    changes = int(np.count_nonzero(np.diff(left)))
    are_twins = within < between / 10 and changes > len(left) / 3
    return len(left) >= _FEWEST_FRAMES and (are_twins or next_but_one < min(within, between) / 2)


def _steps(probes: Probes) -> tuple[float, float, float]:
    """The energy of the steps within a frame, from one frame to the next, and along each track."""
    left, right = np.hstack(probes)
    within, between = np.square(right - left).sum(), np.square(left[1:] - right[:-1]).sum()
    return within, between, (np.square(np.diff(left)).sum() + np.square(np.diff(right)).sum()) / 2
