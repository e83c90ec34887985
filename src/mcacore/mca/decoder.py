"""From equalised slots to each one's blocks, following the calls on the way."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mcacore._arrays import whole_number
from mcacore.mca import checking, messages
from mcacore.mca import slots as layouts
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.block_reader import Checked
from mcacore.mca.blocks import (
    CAC_BITS,
    MOST_LCN,
    Block,
    announced_channel,
    assignment_in,
    to_values,
    user_fields,
)
from mcacore.mca.coding import SEEDS
from mcacore.mca.demodulator import Slots
from mcacore.mca.links import Links
from mcacore.mca.messages import UscType
from mcacore.mca.modem import FRAME_SLOTS, INBOUND, OUTBOUND, SLOT_SECONDS, SlotFormat
from mcacore.mca.sacch import Sacch
from mcacore.mca.slots import Places, UserField

_REMEMBER_RCCH1 = 8 * FRAME_SLOTS
_SURE_RCCH1_ERRORS = 8
_COMMON_USE = 0
_LEAST_UNCODED_SNR_DB = 12  # below it, an unknown subslot is more likely a damaged CCCH than UPCH


class ReceivedSlot(NamedTuple):
    """One slot or burst with its blocks, failed ones too. The other values are as in `Slots`."""

    format: SlotFormat
    number: int
    subslot: int
    time: float
    frequency_offset_hz: float
    mirrored: bool
    snr_db: float
    level_db: float
    blocks: list[Block]


class _Word(NamedTuple):
    value: int
    corrected: int
    failed: str | None


def _words(checked: Checked) -> dict[int, _Word]:
    failed = [None if ok else "crc" for ok in checked.ok.tolist()]
    words = map(_Word, to_values(checked.bits), checked.corrected.tolist(), failed)
    return dict(zip(checked.rows.tolist(), words, strict=True))


class _Batch:
    """What `check_blocks` found in some slots, for looking up one row at a time."""

    def __init__(self, slots: Slots, assumptions: Assumptions) -> None:
        self.slots, self.assumptions = slots, assumptions
        checked = checking.check_blocks(slots, assumptions=assumptions)
        self.rcch1 = _words(checked.rcch1) if checked.rcch1 else {}
        self.cac = [_words(half) for half in checked.cac]
        self.associated: dict[int, list[tuple[UserField, Block]]] = {}
        for part in checked.associated:
            for (row, word), lcn in zip(_words(part.blocks).items(), part.lcns, strict=True):
                for name in part.channels:
                    block = Block(
                        name, word.value, part.field.half, int(lcn), False, word.corrected
                    )
                    self.associated.setdefault(row, []).append((part.field, block))

    def received(self) -> Iterator[ReceivedSlot]:
        columns = (getattr(self.slots, name).tolist() for name in ReceivedSlot._fields[1:-1])
        return (
            ReceivedSlot._make((self.slots.format, *row, [])) for row in zip(*columns, strict=True)
        )

    def is_fill(self, row: int, places: Places) -> bool:
        """Whether these bits are our own filler. Other makers' cannot be told from data."""
        same = (self.slots.soft[row, places] < 0) == layouts.FILL[places]
        return bool(np.count_nonzero(same) > 0.75 * len(places))


class _Field:
    """One user field of one slot."""

    def __init__(self, batch: _Batch, row: int, field: UserField) -> None:
        self._batch, self._row, self.layout = batch, row, field
        self._soft = batch.slots.soft[row]

    @cached_property
    def sacch(self) -> Sacch:
        return Sacch(self._soft[self.layout.sacch], self._batch.assumptions)

    def is_fill(self) -> bool:
        return self._batch.is_fill(self._row, self.layout.payload)

    def sacch_block(self, lcn: int, kind: UscType) -> Block:
        corrected = self.sacch.corrected(lcn, kind)
        return Block("SACCH", kind.value, self.layout.half, lcn, corrected=corrected)

    def payload(self, lcn: int | None, failed: str | None = None) -> Block:
        value = int.from_bytes(np.packbits(self._soft[self.layout.payload] < 0).tobytes())
        return Block(self.layout.channel, value, self.layout.half, lcn, failed=failed)

    def found_by_crc(self) -> Block | None:
        """The FACCH or RCCH3 that passed under an LCN, if the SACCH agrees with both."""
        found = self._batch.associated.get(self._row, ())
        blocks = [block for field, block in found if field is self.layout]
        best = min(blocks, key=lambda b: self.sacch.doubt(b.lcn or 0, b.kind), default=None)
        return best if best and self.sacch.allows(best.lcn or 0, best.kind) else None

    def decode(self, kind: UscType, lcn: int) -> Block:
        """With the LCN known, the list decoder can be used."""
        slots = self._batch.slots
        readers = checking.readers(slots.format, self._batch.assumptions)
        channel, reader = self.layout.stolen_by, readers.facch[self.layout]
        if kind is UscType.RCCH3 and readers.rcch3:
            channel, reader = "RCCH3", readers.rcch3
        [word] = _words(reader.read(slots, np.array([self._row]), lcn)).values()
        return Block(channel, word.value, self.layout.half, lcn, False, word.corrected, word.failed)


class BlockDecoder:
    """Turns the output of one `Demodulator` into blocks.

    Each call's LCN is learnt from its channel assignment, or found from a CRC. With `lcn`, only
    the call that has this one is read.
    """

    def __init__(self, *, lcn: int | None = None, assumptions: Assumptions = DEFAULT) -> None:
        self._lcn = None if lcn is None else whole_number(lcn, "lcn", 0, MOST_LCN)
        self._assumptions = assumptions
        self._links = Links(assumptions)
        self._latest_rcch1: dict[int, tuple[int, int]] = {}

    def decode(self, batches: Iterable[Slots]) -> list[ReceivedSlot]:
        """The slots of these batches, in the order of time."""
        work = [
            (slot, batch, row)
            for batch in (_Batch(slots, self._assumptions) for slots in batches)
            for row, slot in enumerate(batch.received())
        ]
        work.sort(key=lambda each: each[0].time)
        for slot, batch, row in work:
            read = self._outbound if slot.format is OUTBOUND else self._inbound
            slot.blocks.extend(read(slot, batch, row))
        return [slot for slot, _, _ in work]

    def _outbound(self, slot: ReceivedSlot, batch: _Batch, row: int) -> Iterator[Block]:
        now, word = slot.number, batch.rcch1[row]
        yield Block("RCCH1", word.value, 0, None, False, word.corrected, word.failed)
        when, earlier = self._latest_rcch1.get(now % FRAME_SLOTS, (0, None))
        control: int | None = word.value
        if not word.failed:
            self._latest_rcch1[now % FRAME_SLOTS] = now, word.value
        elif not all(half[row].failed for half in batch.cac):
            control = _COMMON_USE
        else:  # a slot mostly stays as it was a frame ago
            usable = now - when <= _REMEMBER_RCCH1 and row not in batch.associated
            control = earlier if usable else None
        if control is not None and not user_fields(control):
            yield from self._common(now, batch, row)
            return
        use = _Use.announced_by(control)
        if word.failed or (word.corrected > _SURE_RCCH1_ERRORS and word.value != earlier):
            use = use._replace(talking=False)
        if use.idle and not word.failed:
            self._links.idle(now)
        if use.idle and row not in batch.associated:
            return
        if control is None:
            layout = tuple(field for field, _ in batch.associated[row])
        else:
            layout = user_fields(control)
        for field in layout:
            yield from self._user(now, _Field(batch, row, field), use)

    def _common(self, now: int, batch: _Batch, row: int) -> Iterator[Block]:
        for half, words in enumerate(batch.cac):
            value, corrected, failed = words[row]
            rcch2, value = divmod(value, 1 << CAC_BITS)
            channel = announced_channel(rcch2)
            if failed and batch.is_fill(row, layouts.OUTBOUND_CAC[half]):
                continue
            if not failed:
                yield Block("RCCH2", rcch2, half, None, False, corrected)
                if assignment := assignment_in(rcch2, value):
                    self._links.offer(now, *assignment)
            yield Block(channel, value, half, None, channel == "UPCH", corrected, failed)

    def _inbound(self, slot: ReceivedSlot, batch: _Batch, row: int) -> Iterable[Block]:
        now = slot.time / SLOT_SECONDS
        if slot.format is INBOUND:
            return self._user(now, _Field(batch, row, layouts.INBOUND_TCH), _Use(talking=True))
        word, field = batch.cac[0][row], _Field(batch, row, layouts.INBOUND_UPCH)
        request = Block("CCCH", word.value, 0, None, False, word.corrected, word.failed)
        if not word.failed:
            return [request]
        blocks = self._user(now, field, _Use(talking=True))
        if not blocks or blocks[-1].failed:
            return [request]
        if blocks[-1].channel == "UPCH":  # which has no check of its own
            clean = slot.snr_db >= _LEAST_UNCODED_SNR_DB and not field.sacch.corrected()
            if not clean and (blocks[-1].lcn is None or blocks[0].corrected):
                return [request]
        return blocks

    def _user(self, now: float, field: _Field, use: "_Use") -> list[Block]:
        found = field.found_by_crc()
        if found and (self._lcn is None or self._lcn % SEEDS == found.lcn):
            lcn = self._note(now, found, use.user)
            return [field.sacch_block(lcn, found.kind), found._replace(lcn=lcn)]
        if use.idle:
            return []
        known = self._lcn
        if known is None:
            known = self._links.lcn(now, use.user, field.sacch.allows)
        if known is None:
            # Without the LCN, SACCH cannot tell data from FILL. While a station talks, it is data.
            return [] if field.is_fill() else [field.payload(None, None if use.talking else "lcn")]
        if found or not field.sacch.allows(known):
            return [field.payload(None, "lcn")]
        kind = field.sacch.kind(known)
        blocks = [field.sacch_block(known, kind)]
        if kind is UscType.TCH_OR_UPCH:
            blocks.append(field.payload(known))
        elif kind is not UscType.FILL:
            blocks.append(field.decode(kind, known))
        return blocks

    def _note(self, now: float, found: Block, user: int | None) -> int:
        """Keep an LCN that a CRC gave, and return all of it that is known."""
        if self._lcn is not None:
            return self._lcn
        lcn, message = found.lcn or 0, messages.parse(found.channel, found.value)
        if isinstance(message, messages.UserAccessControl) and message.lcn % SEEDS == lcn:
            lcn = message.lcn
        return self._links.found(
            now, lcn, user, ending=isinstance(message, messages.CallDisconnect)
        )


class _Use(NamedTuple):
    """What is known of an assigned slot: whom it is for, and whether anyone may be sending."""

    user: int | None = None
    idle: bool = False
    talking: bool = False

    @staticmethod
    @lru_cache(maxsize=256)
    def announced_by(rcch1: int | None) -> "_Use":
        if rcch1 is None:
            return _Use(idle=True)
        control = messages.UserTransmissionControl.from_int(rcch1)
        talking = control.inbound_mode is not messages.InboundMode.TCH_USER_ACCESS
        if control.stolen:
            return _Use(talking=talking)
        return _Use(control.user_assignment, not control.user_assignment, talking)
