"""Reading the SACCH by comparing it with all its code words (4.2.6.4 (2), 4.3.2)."""

from collections.abc import Iterator
from functools import cache
from itertools import repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mcacore.mca import coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import to_values
from mcacore.mca.coding import SEEDS
from mcacore.mca.messages import UscType
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

_KINDS = tuple(UscType)
_SLACK = 5 * SOFT_SCALE  # how much less likely than the best a word may be, and still be it


class _CodeBook:
    """The 16 words that the scrambler can make, and which of them each LCN has for each message."""

    def __init__(self, assumptions: Assumptions) -> None:
        messages = np.broadcast_to([[0, 0], [0, 1], [1, 0], [1, 1]], (SEEDS, 4, 2))
        seeds = np.repeat(coding.lcn_seeds(assumptions)[:SEEDS, None], 4, axis=1)
        air = coding.block_codings(assumptions)["sacch"].encode(messages, seeds).reshape(-1, 16)
        values = to_values(air)
        self.values: list[int] = sorted(set(values))
        index = np.searchsorted(self.values, values)
        self.words_of_lcn: list[list[int]] = index.reshape(SEEDS, 4).tolist()
        self.costs_of_lcn = [itemgetter(*words) for words in self.words_of_lcn]
        # By bit and word. Soft bits times this sum to a cost, which is lowest for the likeliest.
        self.ones = air[np.unique(index, return_index=True)[1]].T.astype(np.float32)


_code_book = cache(_CodeBook)


class Sacch:
    """One received SACCH. An LCN's low four bits scramble it, so it means nothing without one."""

    __slots__ = ("_book", "_costs", "_hard", "_least")

    def __init__(self, book: _CodeBook, costs: list[float], least: float, hard: int) -> None:
        self._book, self._costs, self._least, self._hard = book, costs, least, hard

    def kind(self, lcn: int) -> UscType:
        """The likeliest message under this LCN."""
        costs: tuple[float, ...] = self._book.costs_of_lcn[lcn % SEEDS](self._costs)
        return _KINDS[costs.index(min(costs))]

    def allows(self, lcn: int) -> bool:
        """Whether the call may have this LCN. A wrong one passes one time in four."""
        costs: tuple[float, ...] = self._book.costs_of_lcn[lcn % SEEDS](self._costs)
        return self._least in costs or min(costs) - self._least <= _SLACK

    def doubt(self, lcn: int, kind: UscType) -> float:
        """How much worse this message fits than the best word does. Above 1, it is ruled out."""
        return (self._costs[self._word(lcn, kind)] - self._least) / _SLACK

    def corrected(self, lcn: int, kind: UscType) -> int:
        """How many bits differ from this message's word."""
        return (self._book.values[self._word(lcn, kind)] ^ self._hard).bit_count()

    def is_flawless(self) -> bool:
        """Whether it is a code word as it stands, as one in 4,096 random ones is."""
        return self._hard in self._book.values

    def _word(self, lcn: int, kind: int) -> int:
        return self._book.words_of_lcn[lcn % SEEDS][kind]


def read_sacchs(soft: NDArray[np.int8], assumptions: Assumptions) -> Iterator[Sacch]:
    """The SACCH in each row of `soft[slot, 16]`."""
    book = _code_book(assumptions)
    costs = soft.astype(np.float32) @ book.ones  # whole numbers, so exact
    hard = np.packbits(soft < 0).view(">u2").tolist()
    return map(Sacch, repeat(book), costs.tolist(), costs.min(axis=1).tolist(), hard)
