"""What was found in a batch of slots, for looking up one slot at a time."""

import numpy as np

from mcacore.mca import checking, slots
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.block_reader import Checked
from mcacore.mca.blocks import Block, to_values
from mcacore.mca.demodulator import Slots
from mcacore.mca.messages import UscType
from mcacore.mca.sacch import Sacch, Sacchs
from mcacore.mca.slots import Places, UserField

Word = tuple[int, int, str | None]  # a block's value, its corrected bits, and why it failed


def _words(checked: Checked) -> list[Word]:
    if not len(checked.rows):
        return []
    failed = [None if ok else "crc" for ok in checked.ok.tolist()]
    return list(zip(to_values(checked.bits), checked.corrected.tolist(), failed, strict=True))


def _by_row(checked: Checked, blocks_a_slot: int) -> dict[int, tuple[Word, ...]]:
    words = _words(checked)
    by_slot = zip(*(words[i::blocks_a_slot] for i in range(blocks_a_slot)), strict=True)
    return dict(zip(checked.rows[::blocks_a_slot].tolist(), by_slot, strict=True))


class Batch:
    """The results of `check_blocks` by row, and what else can be read without a CRC.

    Attributes:
        cac: For the rows that may be common-use slots, a word for each half.
        associated: The FACCH and RCCH3 blocks that passed under some LCN, with their fields.
    """

    def __init__(self, received: Slots, assumptions: Assumptions) -> None:
        self._slots, self._assumptions = received, assumptions
        self._sacchs: dict[UserField, Sacchs] = {}
        checked = checking.check_blocks(received, assumptions=assumptions)
        self.rcch1 = _words(checked.rcch1) if checked.rcch1 else []
        self.cac = _by_row(checked.cac, 2 if checked.rcch1 else 1) if checked.cac else {}
        self.associated: dict[int, list[tuple[UserField, Block]]] = {}
        for part in checked.associated:
            columns = part.blocks.rows.tolist(), _words(part.blocks), part.lcns.tolist()
            for row, (value, corrected, _), lcn in zip(*columns, strict=True):
                for channel in part.channels:
                    block = Block(channel, value, part.field.half, lcn, corrected=corrected)
                    self.associated.setdefault(row, []).append((part.field, block))

    def sacch(self, row: int, field: UserField) -> Sacch:
        """The SACCH of a user field."""
        if field not in self._sacchs:
            soft = self._slots.soft.take(field.sacch, axis=1)
            self._sacchs[field] = Sacchs(soft, self._assumptions)
        return self._sacchs[field][row]

    def found_by_crc(self, row: int, field: UserField, sacch: Sacch) -> Block | None:
        """The FACCH or RCCH3 that passed under an LCN, if the SACCH agrees with both."""
        if row not in self.associated:
            return None
        blocks = [block for place, block in self.associated[row] if place is field]
        doubts = [sacch.doubt(block.lcn or 0, block.kind) for block in blocks]
        return blocks[doubts.index(min(doubts))] if min(doubts, default=2) <= 1 else None

    def decode(self, row: int, field: UserField, kind: UscType, lcn: int) -> Block:
        """A FACCH or RCCH3 whose LCN is known, so that the list decoder can be used."""
        readers = checking.readers(self._slots.format, self._assumptions)
        channel, reader = field.stolen_by, readers.facch[field]
        if kind is UscType.RCCH3 and readers.rcch3:
            channel, reader = "RCCH3", readers.rcch3
        [(value, corrected, failed)] = _words(reader.read(self._slots, np.array([row]), lcn))
        return Block(channel, value, field.half, lcn, corrected=corrected, failed=failed)

    def payload(
        self, row: int, field: UserField, lcn: int | None, failed: str | None = None
    ) -> Block:
        """A user field's bits as they are: TCH or UPCH."""
        value = int.from_bytes(np.packbits(self._slots.soft[row].take(field.payload) < 0).tobytes())
        return Block(field.channel, value, field.half, lcn, False, None, failed)

    def is_fill(self, row: int, places: Places) -> bool:
        """Whether these bits are our own filler. Other makers' cannot be told from data."""
        same = (self._slots.soft[row].take(places) < 0) == slots.FILL.take(places)
        return bool(np.count_nonzero(same) > 0.75 * len(places))
