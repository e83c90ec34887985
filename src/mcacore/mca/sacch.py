"""Reading the SACCH by comparing it with all its code words (4.2.6.4 (2), 4.3.2)."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np

from mcacore.mca import coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import to_values
from mcacore.mca.coding import SEEDS
from mcacore.mca.messages import UscType
from mcacore.mca.slots import Places
from mcacore.phy.m16qam_slots.code_words import Picker, Soft
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

_KINDS = tuple(UscType)
_SLACK = 5 * SOFT_SCALE  # how much less likely than the best a word may be, and still be it


class SacchReader:
    """For the SACCH at some places in a slot.

    Attributes:
        values: The 16 words that the scrambler can make.
        words_of_lcn: Which of them each LCN has for each message.
    """

    def __init__(self, places: Places, assumptions: Assumptions) -> None:
        messages = np.broadcast_to([[0, 0], [0, 1], [1, 0], [1, 1]], (SEEDS, 4, 2))
        seeds = np.repeat(coding.lcn_seeds(assumptions)[:SEEDS, None], 4, axis=1)
        air = coding.block_codings(assumptions)["sacch"].encode(messages, seeds).reshape(-1, 16)
        values, first, index = np.unique(to_values(air), return_index=True, return_inverse=True)
        self.values: list[int] = values.tolist()
        self.words_of_lcn: list[list[int]] = index.reshape(SEEDS, 4).tolist()
        self.costs_of_lcn = [itemgetter(*words) for words in self.words_of_lcn]
        self._picker = Picker(places, air[first])

    def read(self, soft: Soft, rows: Sequence[int]) -> Iterator["Sacch"]:
        """The SACCH in each of these rows of slots."""
        return map(Sacch, repeat(self), self._picker.weigh(soft, rows))


class Sacch:
    """One received SACCH. An LCN's low four bits scramble it, so it means nothing without one."""

    __slots__ = ("_book", "_costs", "_hard", "_least")

    def __init__(self, book: SacchReader, weighed: tuple[Any, ...]) -> None:
        self._book = book
        self._costs: tuple[int, ...] = weighed
        self._least: int = weighed[-2]
        self._hard = int.from_bytes(weighed[-1])

    def kind(self, lcn: int) -> UscType:
        """The likeliest message under this LCN."""
        costs: tuple[int, ...] = self._book.costs_of_lcn[lcn % SEEDS](self._costs)
        return _KINDS[costs.index(self._least if self._least in costs else min(costs))]

    def allows(self, lcn: int) -> bool:
        """Whether the call may have this LCN. A wrong one passes one time in four."""
        costs: tuple[int, ...] = self._book.costs_of_lcn[lcn % SEEDS](self._costs)
        return self._least in costs or min(costs) - self._least <= _SLACK

    def doubt(self, lcn: int, kind: UscType) -> float:
        """How much worse this message fits than the best word does. Above 1, it is ruled out."""
        return (self._costs[self._book.words_of_lcn[lcn % SEEDS][kind]] - self._least) / _SLACK

    def corrected(self, lcn: int, kind: UscType) -> int:
        """How many bits differ from this message's word."""
        word = self._book.words_of_lcn[lcn % SEEDS][kind]
        return (self._book.values[word] ^ self._hard).bit_count()

    def is_flawless(self) -> bool:
        """Whether it is a code word as it stands, as one in 4,096 random ones is."""
        return self._hard in self._book.values
