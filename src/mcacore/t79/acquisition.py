"""The search for downlink sync words in samples of unknown timing, carrier and spectral sense."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import Samples
from mcacore.t79.modem import SLOT_SAMPLES, SPS, matched_filter
from mcacore.t79.slots import DOWNLINK_TAIL, WORD_TAILS

_LEAST_SCORE = 0.78
_MOST_HITS = 96  # in one window; it bounds the work that a strange signal can cause
_STRIDE = SPS // 2


def _phase_steps(bits: NDArray[np.uint8]) -> Samples:
    symbols = np.append(1, dqpsk.modulate(bits)[0])
    return np.asarray(symbols[1:] * symbols[:-1].conj(), np.complex64)


_STEPS = np.array([_phase_steps(tail) for tail in WORD_TAILS])
_BOTH_SENSES = np.concatenate([_STEPS.conj(), _STEPS]).T.copy()
_WORD_PLACES = 2 * np.arange(_STEPS.shape[1] + 1)


class Hits(NamedTuple):
    """Places where a sync word may be. Noise and random data give a few in every frame."""

    start: NDArray[np.float64]  # the sample at which the first symbol of its slot peaks
    word: NDArray[np.intp]
    inverted: NDArray[np.bool_]
    mirrored: NDArray[np.bool_]
    frequency: NDArray[np.float64]  # in turns a sample, good to about 700 Hz on weak signals


def find_words(window: Samples) -> Hits:
    """Correlate the phase steps with every word. An offset turns them all by the same angle."""
    starts = np.arange(0.0, len(window), SLOT_SAMPLES)
    rows, _ = matched_filter(window, starts, 0 * starts, SLOT_SAMPLES // _STRIDE, _STRIDE)
    filtered = rows.ravel()
    scores = dqpsk.search(filtered, _STEPS)
    peaks = np.flatnonzero(scores[1:-1] > _LEAST_SCORE) + 1
    peaks = peaks[(scores[peaks] >= scores[peaks - 1]) & (scores[peaks] > scores[peaks + 1])]
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")[:_MOST_HITS]]

    symbols = filtered[peaks[:, None] + _WORD_PLACES]
    sums = (symbols[:, 1:] * symbols[:, :-1].conj()) @ _BOTH_SENSES
    best = abs(sums).argmax(1)
    turn = sums[np.arange(len(best)), best]
    inverted = turn.real < 0  # the same as 8 kHz of offset, which is out of range
    frequency = np.angle(np.where(inverted, -turn, turn)).astype(np.float64) / (2 * np.pi * SPS)
    mirrored, word = np.divmod(best, len(_STEPS))
    slot_starts = peaks.astype(np.float64) * _STRIDE - SPS * (DOWNLINK_TAIL.start // 2 - 1)
    return Hits(slot_starts, word, inverted, mirrored == 1, frequency)
