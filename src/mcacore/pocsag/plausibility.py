"""Distrust words that pass the code only by accident, as when the input has lost samples.

The soft decoder weighs errors as noise would make them. But a quarter of all strong, misaligned
words lie within two bits of a codeword, and because the code is cyclic, so do all that are one bit
early or late. POCSAG has no checksum that would catch them.
"""

import numpy as np
from numpy.typing import NDArray

from mcacore.fec.bch import bch_31_21
from mcacore.phy.paging.burst import Reading
from mcacore.phy.paging.kernels import NAT, Floats
from mcacore.pocsag.assembly import SURE

_STRONG_ERROR = 8 * NAT  # a correction of this cost overrules more than noise usually flips
_SLIPS = np.array([-3, -2, -1, 1, 2, 3])  # in bits
_SLIP_EVIDENCE = 18 * NAT  # more than one strong bit
_SLIP_RATIO = 4


def plausible_margins(batch: Reading) -> Floats:
    """The margin of each word, or 0 where its corrections look like an accident."""
    words = batch.words
    is_overruled = words.cost >= _STRONG_ERROR
    if not is_overruled.any():
        return words.margin
    is_lost = words.margin < SURE
    is_stuck = ~is_lost & ~batch.informative & (words.cost == 0)  # as in a dropout
    # A lost word discredits the unbroken run of suspect words around it. It takes two where the
    # batch has strong errors throughout.
    is_suspect = is_overruled | is_lost | is_stuck
    run = np.cumsum(~is_suspect)
    is_in_bad_run = np.bincount(run, is_lost)[run] >= (2 if is_suspect.all() else 1)
    is_accident = (is_suspect & is_in_bad_run) | (is_stuck & _beside(is_overruled))
    is_accident[_words_before_slip(batch) :] = True
    return np.where(is_accident, np.float32(0), words.margin)


def _beside(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    padded = np.pad(marked, 1)
    return padded[:-2] | padded[2:]


def _words_before_slip(batch: Reading) -> int:
    """All of them, unless from some word on they fit much better a few bits away."""
    cost, soft = batch.words.cost, np.pad(batch.soft.ravel(), (0, _SLIPS.max()))
    shifted_cost = bch_31_21.decode_soft(soft[batch.layout.positions + _SLIPS[:, None, None]]).cost
    gain_from_here_on = np.cumsum((cost - shifted_cost)[:, ::-1], axis=1)[:, ::-1]
    slip, first = divmod(int(gain_from_here_on.argmax()), len(cost))
    if gain_from_here_on[slip, first] < _SLIP_EVIDENCE:
        return len(cost)
    # Before the slip and after it, the right alignment must need far less correction.
    before = np.median(cost[: first - 1]) if first > 1 else 0
    aligned = max(before, shifted_cost[slip, first:].mean())
    if cost[first:].mean() < _SLIP_RATIO * aligned:
        return len(cost)
    is_cut_through = first > 0 and cost[first - 1] >= _STRONG_ERROR
    return first - 1 if is_cut_through else first
