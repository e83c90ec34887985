"""Blocks of the functional channels, and what RCCH1 and RCCH2 say of them (4.2.4, 4.3.1)."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mcacore._arrays import Bits, ceil_div
from mcacore.mca import messages, slots
from mcacore.mca.messages import CacType, Concatenation, UscType
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import Direction
from mcacore.mca.slots import UserField

MOST_LCN = 1023
# In an RCCH1 (4.3.1.1): any slot type but common use, and the outbound transmission mode.
IS_ASSIGNED, IS_UPCH = 0b11 << 44, 1 << 4
COMMON_CHANNELS = ("BCCH", "CCCH", "UPCH")


class Block(NamedTuple):
    """One functional channel's share of a slot.

    Attributes:
        channel: RCCH1, RCCH2, RCCH3, BCCH, CCCH, UPCH, SACCH, FACCH1, FACCH2 or TCH.
        value: Its bits, the first highest.
        half: Where an outbound slot has two of a kind, 0 for -F and 1 for -B.
        lcn: The link channel number of a call's own channel, which scrambles it. A received one is
            None if unknown, and may have only the nine bits that scramble.
        common: Marks a UPCH on a common-use slot, rather than on an assigned one.
        corrected: How many bits the decoder changed; None where there is no code.
        failed: Why a received block is not to be trusted.
    """

    channel: str
    value: int
    half: int = 0
    lcn: int | None = None
    common: bool = False
    corrected: int | None = None
    failed: str | None = None

    @property
    def on_common_slot(self) -> bool:
        """Whether the block belongs to a common access channel."""
        return self.common or self.channel in ("RCCH2", "BCCH", "CCCH")

    @property
    def kind(self) -> UscType:
        """What the SACCH says of such a block on an assigned slot."""
        if self.channel == "RCCH3":
            return UscType.RCCH3
        return UscType.FACCH if self.channel.startswith("FACCH") else UscType.TCH_OR_UPCH

    def length(self, direction: Direction = "outbound") -> int:
        """How many bits the block has."""
        if self.channel in COMMON_CHANNELS and self.on_common_slot:
            return CAC_BITS if direction == "outbound" else 90
        return _LENGTHS[self.channel]


_LENGTHS = {
    "RCCH1": 46,
    "RCCH2": 26,
    "RCCH3": 82,
    "SACCH": 2,
    "FACCH1": 274,
    "FACCH2": 82,
    "TCH": 672,
    "UPCH": 208,
}
_ASSIGNMENT_TYPES = {
    kind.TYPE_CODE
    for kind in (messages.ChannelAssignment, messages.FleetWideCall, messages.SystemWideCall)
}
CHANNELS = {
    "outbound": ("RCCH1", "RCCH2", "BCCH", "CCCH", "UPCH", "SACCH", "FACCH1", "FACCH2", "TCH"),
    "inbound": ("CCCH", "UPCH", "RCCH3", "SACCH", "FACCH1", "FACCH2", "TCH"),
}


# From all its fields as one tuple, which takes a third of the time.
make_block: Callable[[tuple[str, int, int, int | None, bool, int | None, str | None]], Block]
make_block = partial(tuple.__new__, Block)


def user_fields(rcch1: int) -> tuple[UserField, ...]:
    """The layout that an RCCH1 announces (4.3.1.1): none for a common-use slot."""
    if not rcch1 & IS_ASSIGNED:
        return ()
    return slots.OUTBOUND_UPCH if rcch1 & IS_UPCH else (slots.OUTBOUND_TCH,)


def announced_channel(rcch2: int) -> str:
    """The channel that follows an RCCH2 (4.3.1.2)."""
    return ("BCCH", "BCCH", "CCCH", "UPCH")[rcch2 >> 24]


@lru_cache(maxsize=256)
def assignment_in(rcch2: int, value: int) -> tuple[int, int, int, int | None] | None:
    """The LCN, caller, number of slots and carrier, if this block sends a call to its channel.

    A system-wide call has caller 0. The carrier is a frequency number, if there is just one.
    """
    if value >> CAC_BITS - 6 not in _ASSIGNMENT_TYPES:
        return None
    control = messages.CommonReceptionControl.from_int(rcch2)
    if control.channel_type != CacType.CCCH or control.concatenation == Concatenation.SECOND_HALF:
        return None
    message = messages.parse("CCCH", value)
    if isinstance(message, messages.ChannelAssignment | messages.FleetWideCall):
        has_two = isinstance(message, messages.ChannelAssignment) and message.two_carriers
        carrier = None if has_two else message.channel.frequency_number
        return control.lcn, message.subscriber_unit_code, len(message.channel.slots), carrier
    return control.lcn, 0, 1, None


def to_bits(values: Iterable[int], length: int) -> Bits:
    """A row of bits for each value, the highest first."""
    octets = ceil_div(length, 8)
    packed = np.frombuffer(b"".join(value.to_bytes(octets) for value in values), np.uint8)
    return np.unpackbits(packed.reshape(-1, octets), axis=1)[:, -length % 8 :]


def to_values(bits: Bits) -> list[int]:
    """Undo `to_bits`."""
    packed, spare = np.packbits(bits, axis=1), -bits.shape[1] % 8
    rows: list[bytes] = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    return [int.from_bytes(row) >> spare for row in rows]


def to_hex(value: int, length: int) -> str:
    """Bits as in a record: the first highest, padded with zeros to whole octets."""
    return (value << -length % 8).to_bytes((length + 7) // 8).hex()
