"""What a batch of slots holds, for looking up one slot at a time. It knows no earlier slots."""

from bisect import bisect_left
from functools import cache

from mcacore.mca import slots
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.block_reader import BlockReader, Reading, Words
from mcacore.mca.blocks import IS_ASSIGNED, IS_UPCH, Block, to_values
from mcacore.mca.demodulator import Slots
from mcacore.mca.messages import UscType
from mcacore.mca.modem import INBOUND, OUTBOUND, SUBSLOT, SlotFormat
from mcacore.mca.sacch import Sacch, SacchReader
from mcacore.mca.slots import Places, UserField
from mcacore.phy.m16qam_slots.code_words import Picker

_FIELDS = {
    OUTBOUND: (slots.OUTBOUND_TCH, *slots.OUTBOUND_UPCH),
    INBOUND: (slots.INBOUND_TCH,),
    SUBSLOT: (slots.INBOUND_UPCH,),
}


class _Bits:
    """Whole octets of bits at some places, as they are."""

    def __init__(self, places: Places) -> None:
        self._picker = Picker(places)
        [self._fill] = to_values(slots.FILL.take(places)[None])
        self._most_from_fill = len(places) / 4

    def values(self, received: Slots, rows: list[int]) -> list[int]:
        return [
            int.from_bytes(octets) for _, _, _, octets in self._picker.weigh(received.soft, rows)
        ]

    def is_fill(self, value: int) -> bool:
        """Whether they are our own filler. Other makers' cannot be told from data."""
        return (value ^ self._fill).bit_count() < self._most_from_fill


class _Readers:
    """A reader for every place of every channel in one format."""

    def __init__(self, format: SlotFormat, assumptions: Assumptions) -> None:
        def reader(name: str, places: Places) -> BlockReader:
            return BlockReader(name, places, format, assumptions)

        if format is OUTBOUND:
            self.rcch1 = reader("rcch1", slots.RCCH1)
            self.cac = reader("cac_outbound", slots.OUTBOUND_CAC)
            self.halves = [_Bits(places) for places in slots.OUTBOUND_CAC]
        elif format is SUBSLOT:
            self.cac = reader("cac_inbound", slots.INBOUND_CAC)
        else:
            self.rcch3 = reader("rcch3", slots.INBOUND_TCH.rcch3)
        fields = _FIELDS[format]
        self.facch = {field: reader(field.stolen_by.lower(), field.facch) for field in fields}
        self.sacch = {field: SacchReader(field, assumptions) for field in fields}
        self.payload = {field: _Bits(field.payload) for field in fields}


_readers = cache(_Readers)


class Batch:
    """Decodes and checks every block that has a CRC. Where RCCH1 is lost, it tries every layout.

    Attributes:
        rcch1: By row, for outbound slots.
        cac: For the rows that may be common-use slots, a reading of each block.
        contents: By user field and row, the SACCH and the other bits as they are.
        associated: By row, the FACCH and RCCH3 blocks that passed under some LCN.
    """

    def __init__(self, received: Slots, assumptions: Assumptions = DEFAULT) -> None:
        self._slots, self._readers = received, _readers(received.format, assumptions)
        self._words: dict[tuple[UserField, str], tuple[BlockReader, Words]] = {}
        self.contents: dict[UserField, dict[int, tuple[Sacch, int]]] = {}
        self.rcch1: list[Reading] = []
        self.cac: dict[int, tuple[Reading, ...]] = {}
        self.associated: dict[int, list[tuple[UserField, Block]]] = {}
        rows = list(range(len(received)))
        if received.format is OUTBOUND:
            self._check_outbound(rows)
        elif received.format is SUBSLOT:
            self._check_subslots(rows)
        else:
            field = slots.INBOUND_TCH
            self._check_field(field, rows, self._readers.facch[field], "FACCH1")
            self._check_field(field, rows, self._readers.rcch3, "RCCH3")

    def found_by_crc(self, row: int, field: UserField, sacch: Sacch) -> Block | None:
        """The FACCH or RCCH3 that passed under an LCN, if the SACCH agrees with both."""
        blocks = [block for place, block in self.associated[row] if place is field]
        doubts = [sacch.doubt(block.lcn or 0, block.kind) for block in blocks]
        return blocks[doubts.index(min(doubts))] if min(doubts, default=2) <= 1 else None

    def decode(self, row: int, field: UserField, kind: int, lcn: int) -> Block:
        """A FACCH or RCCH3 whose LCN is known, so that the list decoder can be used."""
        is_request = kind == UscType.RCCH3 and self._slots.format is not OUTBOUND
        channel = "RCCH3" if is_request else field.stolen_by
        reader, words = self._words[field, channel]
        value, corrected, failed = reader.read_under(lcn, words, bisect_left(words.rows, row))
        return Block(channel, value, field.half, lcn, False, corrected, failed)

    def is_fill(self, field: UserField, payload: int) -> bool:
        """Whether a user field holds our own filler."""
        return self._readers.payload[field].is_fill(payload)

    def is_half_fill(self, row: int, half: int) -> bool:
        """Whether one half of a common-use slot does."""
        bits = self._readers.halves[half]
        return bits.is_fill(*bits.values(self._slots, [row]))

    def _check_outbound(self, rows: list[int]) -> None:
        readers = self._readers
        self.rcch1 = readers.rcch1.read_rcch1(readers.rcch1.words(self._slots, rows))
        common: list[int] = []
        traffic: list[int] = []
        packets: list[int] = []
        for row, (value, _, failed) in enumerate(self.rcch1):
            if failed:
                for each in (common, traffic, packets):
                    each.append(row)
            elif not value & IS_ASSIGNED:
                common.append(row)
            else:
                (packets if value & IS_UPCH else traffic).append(row)
        if common:
            halves = readers.cac.read(readers.cac.words(self._slots, common))
            self.cac = dict(zip(common, zip(halves[::2], halves[1::2], strict=True), strict=True))
        for field, own in zip(_FIELDS[OUTBOUND], (traffic, packets, packets), strict=True):
            if own:
                self._check_field(field, own, readers.facch[field], field.stolen_by)

    def _check_subslots(self, rows: list[int]) -> None:
        """FACCH2 and RCCH3 have the same coding and places: only the SACCH tells them apart."""
        readers, field = self._readers, slots.INBOUND_UPCH
        requests = readers.cac.read(readers.cac.words(self._slots, rows))
        self.cac = dict(enumerate(zip(requests)))
        if others := [row for row, (_, _, failed) in enumerate(requests) if failed]:
            self._check_field(field, others, readers.facch[field], "FACCH2", "RCCH3")

    def _check_field(
        self, field: UserField, rows: list[int], reader: BlockReader, *channels: str
    ) -> None:
        if field not in self.contents:
            sacchs = self._readers.sacch[field].read(self._slots.soft, rows)
            payloads = self._readers.payload[field].values(self._slots, rows)
            self.contents[field] = dict(zip(rows, zip(sacchs, payloads, strict=True), strict=True))
        words = reader.words(self._slots, rows)
        found = reader.read_any_lcn(words)
        for channel in channels:
            self._words[field, channel] = reader, words
            for row, lcn, (value, corrected, _) in found:
                block = Block(channel, value, field.half, lcn, corrected=corrected)
                self.associated.setdefault(row, []).append((field, block))
