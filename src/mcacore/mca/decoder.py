"""From equalised slots to each one's blocks, following the calls on the way."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain, count, repeat
from typing import NamedTuple

from mcacore._arrays import whole_number
from mcacore.mca import messages, slots
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.batch import Batch
from mcacore.mca.blocks import (
    MOST_LCN,
    Block,
    announced_channel,
    assignment_in,
    make_block,
    user_fields,
)
from mcacore.mca.coding import SEEDS
from mcacore.mca.demodulator import Slots
from mcacore.mca.links import Links
from mcacore.mca.messages import UscType
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import FRAME_SLOTS, INBOUND, OUTBOUND, SLOT_SECONDS, SlotFormat
from mcacore.mca.slots import UserField

_REMEMBER_RCCH1 = 8 * FRAME_SLOTS  # slots for which an earlier RCCH1 stands in for a lost one
_SURE_RCCH1_ERRORS = 8  # corrected bits, beyond which its 5-bit CRC alone is not trusted
_MOST_OFFERS = 64  # from other carriers, that wait for this one's next slot
_USER_DATA, _FILL = UscType.TCH_OR_UPCH.value, UscType.FILL.value
_CAC_MASK = (1 << CAC_BITS) - 1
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
    distorted: bool
    blocks: list[Block]


_make_slot: Callable[[tuple[object, ...]], ReceivedSlot] = partial(tuple.__new__, ReceivedSlot)


class _Use(NamedTuple):
    """What is known of a slot: its user fields, whom they are for, and whether anyone talks."""

    fields: tuple[UserField, ...]
    user: int | None = None
    idle: bool = False
    talking: bool = False


class _Offer(NamedTuple):
    """A channel assignment that was heard on another carrier."""

    time: float
    lcn: int
    caller: int
    slots: int


_COMMON_USE = _Use(())
_BURST = _Use((), talking=True)


@lru_cache(maxsize=256)
def _announced_by(rcch1: int) -> _Use:
    """The use of a slot, according to its RCCH1."""
    if not (fields := user_fields(rcch1)):
        return _COMMON_USE
    control = messages.UserTransmissionControl.from_int(rcch1)
    talking = control.inbound_mode is not messages.InboundMode.TCH_USER_ACCESS
    if control.stolen:
        return _Use(fields, talking=talking)
    return _Use(fields, control.user_assignment, not control.user_assignment, talking)


class BlockDecoder:
    """Turns the output of one `Demodulator` into blocks.

    Each call's LCN is learnt from its channel assignment, or found from a CRC. With `lcn`, only
    the call that has this one is read.
    """

    def __init__(self, *, lcn: int | None = None, assumptions: Assumptions = DEFAULT) -> None:
        self._lcn = None if lcn is None else whole_number(lcn, "lcn", 0, MOST_LCN)
        self._assumptions = assumptions
        self._links = Links(assumptions)
        self._offers: deque[_Offer] = deque(maxlen=_MOST_OFFERS)
        # For each position in the frame, the slot number and the value of its last good RCCH1.
        self._latest_rcch1 = [(-_REMEMBER_RCCH1, 0)] * FRAME_SLOTS

    def offer(self, time: float, lcn: int, caller: int, slots: int) -> None:
        """Note a channel assignment that another carrier sent, `time` seconds into the input."""
        self._offers.append(_Offer(time, lcn, caller, slots))

    def decode(self, batches: Sequence[Slots]) -> list[ReceivedSlot]:
        """The slots of these batches, in the order of time."""
        return list(self.each(batches))

    def each(self, batches: Sequence[Slots]) -> Iterator[ReceivedSlot]:
        """`decode`, one slot at a time, which spares the garbage collector."""
        # Bursts of the two formats come in separate batches, but calls must be followed in order.
        rows: Iterable[tuple[ReceivedSlot, Batch, int]] = chain(*map(self._rows, batches))
        if len(batches) > 1 and batches[0].format is not OUTBOUND:
            rows = sorted(rows, key=lambda row: row[0].time)
        for slot, batch, row in rows:
            while self._offers and self._offers[0].time <= slot.time:
                self._take_offer(slot, self._offers.popleft())
            if slot.format is OUTBOUND:
                self._read_outbound(slot.number, batch, row, slot.blocks)
            else:
                slot.blocks.extend(self._read_inbound(slot, batch, row))
            yield slot

    def _rows(self, received: Slots) -> Iterator[tuple[ReceivedSlot, Batch, int]]:
        return zip(_unread_slots(received), repeat(Batch(received, self._assumptions)), count())

    def _take_offer(self, slot: ReceivedSlot, offer: _Offer) -> None:
        made = slot.number - (slot.time - offer.time) / SLOT_SECONDS
        for number in range(math.floor(made) + 1, math.floor(made) + 1 + FRAME_SLOTS):
            heard, _ = self._latest_rcch1[number % FRAME_SLOTS]
            if slot.number - heard > FRAME_SLOTS:  # a silent slot is as free as an idle one
                self._links.idle(number - FRAME_SLOTS)
        self._links.offer(made, offer.lcn, offer.caller, offer.slots)

    def _read_outbound(self, now: int, batch: Batch, row: int, blocks: list[Block]) -> None:
        """Add the blocks of slot number `now` to `blocks`: RCCH1, and what that announces."""
        value, corrected, failed = batch.rcch1[row]
        blocks.append(make_block(("RCCH1", value, 0, None, False, corrected, failed)))
        if failed:
            use = self._likely_use(now, batch, row)
        else:
            use, position = _announced_by(value), now % FRAME_SLOTS
            if use.idle:
                self._links.idle(now)
            elif corrected > _SURE_RCCH1_ERRORS and use.talking and self._is_news(position, use):
                use = use._replace(talking=False)  # too weak to take unchecked bits on its word
            self._latest_rcch1[position] = now, value
        if use is _COMMON_USE:
            self._read_common(now, batch, row, blocks)
        elif not use.idle or row in batch.associated:
            for field in use.fields:
                blocks += self._read_field(now, batch, row, field, use)

    def _is_news(self, position: int, use: _Use) -> bool:
        _, earlier = self._latest_rcch1[position]
        return use != _announced_by(earlier)

    def _likely_use(self, now: int, batch: Batch, row: int) -> _Use:
        """Without RCCH1: what passed its CRC, or else the slot is as it was a frame ago."""
        if not all(failed for _, _, failed in batch.cac[row]):
            return _COMMON_USE
        when, earlier = self._latest_rcch1[now % FRAME_SLOTS]
        use = _announced_by(earlier)
        found = tuple(field for field, _ in batch.associated.get(row, ()))
        if now - when >= _REMEMBER_RCCH1 or not set(found) <= set(use.fields):
            return _Use(found, idle=True)
        return use._replace(talking=False) if use.fields else use

    def _read_common(self, now: int, batch: Batch, row: int, blocks: list[Block]) -> None:
        """Add the two halves of a common-use slot, and note the channel assignments in them."""
        for half, (word, corrected, failed) in enumerate(batch.cac[row]):
            rcch2, value = word >> CAC_BITS, word & _CAC_MASK
            if not failed:
                blocks.append(make_block(("RCCH2", rcch2, half, None, False, corrected, None)))
                if assignment := assignment_in(rcch2, value):
                    self._links.offer(now, *assignment)
            elif batch.is_half_fill(row, half):
                continue
            channel = announced_channel(rcch2)
            common = channel == "UPCH"
            blocks.append(make_block((channel, value, half, None, common, corrected, failed)))

    def _read_inbound(self, slot: ReceivedSlot, batch: Batch, row: int) -> list[Block]:
        """Nothing announces a subslot's channel: it is a CCCH unless it reads as a call's own."""
        now = slot.time / SLOT_SECONDS
        if slot.format is INBOUND:
            return self._read_field(now, batch, row, slots.INBOUND_TCH, _BURST)
        [(value, corrected, failed)] = batch.cac[row]
        request = [make_block(("CCCH", value, 0, None, False, corrected, failed))]
        blocks = self._read_field(now, batch, row, slots.INBOUND_UPCH, _BURST) if failed else []
        if not blocks or blocks[-1].failed or blocks[-1].channel == "SACCH":
            return request
        if blocks[-1].channel == "UPCH":  # which has no check but its SACCH
            sacch, _ = batch.contents[slots.INBOUND_UPCH][row]
            strong = slot.snr_db >= _LEAST_UNCODED_SNR_DB or blocks[-1].lcn is not None
            if not (strong and sacch.is_flawless()):
                return request
        return blocks

    def _read_field(
        self, now: float, batch: Batch, row: int, field: UserField, use: _Use
    ) -> list[Block]:
        """The SACCH and the block of one field of a call's slot.

        The LCN comes from the block's own CRC if it has one, else from the user, else from `Links`.
        """
        (sacch, payload), lcn = batch.contents[field][row], self._lcn
        found = batch.found_by_crc(row, field, sacch) if row in batch.associated else None
        if found and (lcn is None or lcn % SEEDS == found.lcn):
            lcn = self._note_lcn(now, found, use.user) if lcn is None else lcn
            return [sacch.block(lcn, found.kind), found._replace(lcn=lcn)]
        if use.idle:
            return []
        if lcn is None:
            lcn = self._links.lcn(now, use.user, sacch.under)
        if lcn is None or (found and self._lcn is not None) or not (said := sacch.under(lcn)):
            if lcn is None and batch.is_fill(field, payload):
                return []
            # Without the LCN, SACCH cannot tell data from FILL. While a station talks, it is data.
            failed = None if lcn is None and use.talking else "lcn"
            return [make_block((field.channel, payload, field.half, None, False, None, failed))]
        if said.value == _USER_DATA:
            return [said, make_block((field.channel, payload, field.half, lcn, False, None, None))]
        return [said] if said.value == _FILL else [said, batch.decode(row, field, said.value, lcn)]

    def _note_lcn(self, now: float, found: Block, user: int | None) -> int:
        """Keep an LCN that a CRC gave, and return all of it that is known."""
        lcn, message = found.lcn or 0, messages.parse(found.channel, found.value)
        if isinstance(message, messages.UserAccessControl) and message.lcn % SEEDS == lcn:
            lcn = message.lcn
        ending = isinstance(message, messages.CallDisconnect)
        return self._links.found(now, lcn, user, ending=ending)


def _unread_slots(received: Slots) -> Iterator[ReceivedSlot]:
    """A slot for each row, with plain Python values and no blocks yet."""
    rows = zip(
        repeat(received.format),
        received.number.tolist(),
        received.subslot.tolist(),
        received.time.tolist(),
        received.frequency_offset_hz.tolist(),
        received.mirrored.tolist(),
        received.snr_db.tolist(),
        received.level_db.tolist(),
        received.distorted.tolist(),
        iter(list, None),  # a new one for each
        strict=False,
    )
    return map(_make_slot, rows)
