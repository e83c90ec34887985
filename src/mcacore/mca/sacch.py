"""Reading the SACCH by comparing it with all its code words (4.2.6.4 (2), 4.3.2)."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from mcacore.mca import coding
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import Block, make_block, to_values
from mcacore.mca.coding import SEEDS
from mcacore.mca.slots import UserField
from mcacore.phy.m16qam_slots.code_words import Picker, Soft
from mcacore.phy.m16qam_slots.equaliser import SOFT_SCALE

_SLACK = 5 * SOFT_SCALE  # how much less likely than the best a word may be, and still be it


class SacchReader:
    """For the SACCH of one user field.

    Attributes:
        values: The 16 words that the scrambler can make.
        words_of_lcn: Which of them each LCN has for each message.
    """

    def __init__(self, field: UserField, assumptions: Assumptions) -> None:
        messages = np.broadcast_to([[0, 0], [0, 1], [1, 0], [1, 1]], (SEEDS, 4, 2))
        seeds = np.repeat(coding.lcn_seeds(assumptions)[:SEEDS, None], 4, axis=1)
        air = coding.block_codings(assumptions)["sacch"].encode(messages, seeds).reshape(-1, 16)
        values, first, index = np.unique(to_values(air), return_index=True, return_inverse=True)
        self.values: list[int] = values.tolist()
        self.words_of_lcn: list[list[int]] = index.reshape(SEEDS, 4).tolist()
        self.half = field.half
        self._picker = Picker(field.sacch, air[first])
        self._flawless = [
            Sacch(self, [0 if other == word else math.inf for other in range(len(values))], value)
            for word, value in enumerate(self.values)
        ]

    def read(self, soft: Soft, rows: Sequence[int]) -> list["Sacch"]:
        """The SACCH in each of these rows of slots.

        Most are a code word beyond doubt, and those are all alike, so one object serves for each.
        """
        return [
            self._flawless[best]
            if lead > _SLACK and int.from_bytes(octets) == self.values[best]
            else Sacch(self, array("i", costs), int.from_bytes(octets))
            for best, lead, costs, octets in self._picker.weigh(soft, rows)
        ]


class Sacch:
    """One received SACCH. An LCN's low four bits scramble it, so it means nothing without one.

    `costs` has one for each of the reader's words, and is least for the likeliest.
    """

    def __init__(self, reader: SacchReader, costs: Sequence[float], hard: int) -> None:
        self._reader, self._costs, self._hard = reader, costs, hard
        self._least = min(costs)
        self._blocks: dict[int, Block | None] = {}

    def under(self, lcn: int) -> Block | None:
        """The likeliest message under this LCN, if it fits. A wrong LCN fits one time in four."""
        if lcn not in self._blocks:
            costs = [self._costs[word] for word in self._reader.words_of_lcn[lcn % SEEDS]]
            is_allowed = min(costs) - self._least <= _SLACK
            self._blocks[lcn] = self.block(lcn, costs.index(min(costs))) if is_allowed else None
        return self._blocks[lcn]

    def block(self, lcn: int, kind: int) -> Block:
        """This message, with the number of bits that differ from its word."""
        word = self._reader.values[self._reader.words_of_lcn[lcn % SEEDS][kind]]
        corrected = (word ^ self._hard).bit_count()
        return make_block(("SACCH", int(kind), self._reader.half, lcn, False, corrected, None))

    def doubt(self, lcn: int, kind: int) -> float:
        """How much worse this message fits than the best word does. Above 1, it is ruled out."""
        return (self._costs[self._reader.words_of_lcn[lcn % SEEDS][kind]] - self._least) / _SLACK

    def is_flawless(self) -> bool:
        """Whether it is a code word as it stands, as one in 4,096 random ones is."""
        return self._hard in self._reader.values
