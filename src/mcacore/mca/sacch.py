"""Reading the SACCH by comparing it with all its code words (4.2.6.4 (2), 4.3.2)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp.equaliser import SOFT_SCALE
from mcacore.mca import coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.messages import UscType

_KINDS = tuple(UscType)
_SLACK = 5 * SOFT_SCALE  # how much less likely than the best a word may be, and still be it


@cache
def _code_words(assumptions: Assumptions) -> tuple[NDArray[np.int32], list[list[int]]]:
    """The 16 words that the scrambler can make, and which of them each LCN uses for each type."""
    messages = np.broadcast_to([[0, 0], [0, 1], [1, 0], [1, 1]], (coding.SEEDS, 4, 2))
    seeds = np.repeat(coding.lcn_seeds(assumptions)[: coding.SEEDS, None], 4, axis=1)
    air = coding.block_codings(assumptions)["sacch"].encode(messages, seeds).reshape(-1, 16)
    words, index = np.unique(air, axis=0, return_inverse=True)
    return words.astype(np.int32), index.reshape(coding.SEEDS, 4).tolist()


class Sacch:
    """One received SACCH. An LCN's low four bits scramble it, so it means nothing without one."""

    def __init__(self, soft: NDArray[np.int8], assumptions: Assumptions) -> None:
        self._soft = soft
        self._words, self._words_of_lcn = _code_words(assumptions)
        self._costs: list[int] = (self._words @ soft).tolist()
        self._least = min(self._costs)

    def kind(self, lcn: int) -> UscType:
        """The likeliest message under this LCN."""
        costs = [self._costs[word] for word in self._words_of_lcn[lcn % coding.SEEDS]]
        return _KINDS[costs.index(min(costs))]

    def doubt(self, lcn: int, kind: UscType) -> int:
        """How much worse this message fits than the best of all words does."""
        return self._costs[self._words_of_lcn[lcn % coding.SEEDS][int(kind)]] - self._least

    def allows(self, lcn: int, kind: UscType | None = None) -> bool:
        """Whether it may be this message, or any. A wrong LCN passes one time in four."""
        return self.doubt(lcn, self.kind(lcn) if kind is None else kind) <= _SLACK

    def corrected(self, lcn: int | None = None, kind: UscType = UscType.TCH_OR_UPCH) -> int:
        """How many bits differ from this message's word, or without an LCN from the best word."""
        if lcn is None:
            word = self._costs.index(self._least)
        else:
            word = self._words_of_lcn[lcn % coding.SEEDS][kind]
        return int(np.count_nonzero(self._words[word] != (self._soft < 0)))
