"""Find where a frame stops being in step, as when the input has lost samples.

Interleaving hides a slip well. A few symbols early, most words of a block are still codewords, but
in the place of others, so that a page can get another's text. Two things show it. The block with
the slip holds spliced words, with strong errors. And in every later block, the words that moved
past its edge fit better one bit away.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.flex.modem import BLOCK_WORDS, BLOCKS, Mode
from mcacore.phy.paging.burst import Reading
from mcacore.phy.paging.kernels import NAT, Floats, decode_words, median

_EVIDENCE = 7 * NAT  # by which words must fit better elsewhere
_STRONG_ERROR = 8 * NAT  # a correction of this cost overrules more than noise usually flips
_LOST = 3 * NAT  # a margin
_NARROW_WIN = 0.35  # of the cost; two errors among equally strong bits leave a margin of half
_MANY = 0.3  # of the words of a block
_WEAKENING = 16  # leaves no margin that a word without a long checksum needs


class Suspicion(NamedTuple):
    """The first block that may be out of step, and the first that likely is; or `BLOCKS`."""

    possible: int
    likely: int

    def applied(self, reading: Reading, mode: Mode) -> Reading:
        """Without the likely blocks. In the possible ones, only a text's checksums still count."""
        soft = reading.soft.copy()
        blocks = soft[-BLOCKS * mode.block_symbols :].reshape(BLOCKS, -1)
        blocks[self.possible :] = blocks[self.possible :] / _WEAKENING
        blocks[self.likely :] = 0
        doubted = mode.layout.read(soft)
        doubted.words.runner_up[:] = doubted.words.data  # each guess tries the checksums again
        return doubted


def suspicion(reading: Reading, mode: Mode) -> Suspicion | None:
    """None if nothing suggests a slip."""
    cost, margin = reading.words.cost, reading.words.margin
    if cost[cost.argmax()] < _STRONG_ERROR:
        return None
    excess = cost - median(cost)
    is_spliced = (cost >= _STRONG_ERROR) & (margin < np.maximum(_NARROW_WIN * excess, _LOST))
    likely = min(_first_block_of(is_spliced, mode), _first_slipped_block(reading, mode))
    # Similar words, or a slip near a block's edge, leave errors that the code mends. If block 0
    # were out of step, its block information word would be lost.
    possible = min(max(_first_block_of(excess >= _STRONG_ERROR, mode), 1), likely)
    return Suspicion(possible, likely) if possible < BLOCKS else None


def _first_block_of(words: NDArray[np.bool_], mode: Mode) -> int:
    """The first block that has many of these words."""
    has_many = _by_slot(words, mode).sum(axis=(1, 2)) > _MANY * BLOCK_WORDS * len(mode.phases)
    return int(has_many.argmax()) if has_many.any() else BLOCKS


def _first_slipped_block(reading: Reading, mode: Mode) -> int:
    """The earliest block in which a slip may lie, if later ones show one; else `BLOCKS`."""
    column = BLOCK_WORDS * len(mode.phases)  # bits on the air from one of a word's to the next
    early, late = (_by_slot(_gains(reading, bits), mode).sum(axis=2) for bits in (-column, column))
    # With n symbols lost, the last n slots of each block hold words that began a bit early.
    gains = np.hstack([early[:, ::-1].cumsum(axis=1), late.cumsum(axis=1)])
    from_block_on = gains[::-1].cumsum(axis=0)[::-1].max(axis=1)
    if (best := from_block_on.max()) < _EVIDENCE:
        return BLOCKS
    return max(int(np.argmax(from_block_on > best - _EVIDENCE)) - 1, 0)


def _gains(reading: Reading, shift: int) -> Floats:
    """How much less each word costs so many bits further on. A poor fit there is no gain."""
    cost = decode_words(reading.soft.take(reading.layout.positions + shift, mode="clip")).cost
    gains = reading.words.cost - cost
    return np.where(cost < _STRONG_ERROR, gains, np.minimum(gains, 0))


def _by_slot(values: NDArray[Any], mode: Mode) -> NDArray[Any]:
    """A value for each word, by block, by its symbols' turn on the air, and by their bit."""
    by_block = values[:-1].reshape(-1, BLOCKS, BLOCK_WORDS).transpose(1, 2, 0)
    return by_block.reshape(BLOCKS, -1, mode.levels // 2)
