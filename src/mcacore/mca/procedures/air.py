"""What the stations exchange over the air. Time is counted in slots of 15 ms.

Slot n has the position n mod 6 in its frame. Inbound slot n answers outbound slot n.
"""

from dataclasses import dataclass
from functools import cached_property

from mcacore.fields import Message
from mcacore.mca import burst
from mcacore.mca.messages import (
    CommonAccessControl,
    CommonReceptionControl,
    Concatenation,
    UserTransmissionControl,
    parse,
)

TCH_OCTETS = 84
UPCH_OCTETS = 26
BASIC_SLOT = 0
"""The `subslot` of a burst that fills its whole slot."""
USUAL_LEVEL_DBUV = 30.0
"""A level at which no power control acts."""

# Table 4.3-11: the control value for each step of forced power control.
POWER_STEPS_DB = {0b0000: 0, 0b0010: -10, 0b0100: -20, 0b1010: 10, 0b1100: 20}
MAX_ADVANCE = burst.MOST_TIME_ALIGNMENT

Announced = tuple[CommonReceptionControl, Message]
"""A BCCH or CCCH message behind its RCCH2."""

_SIGNALLING = ("BCCH", "CCCH", "FACCH1", "FACCH2", "RCCH3")
_OCTETS = ("TCH", "UPCH", "FILL")


def check_traffic(data: bytes) -> None:
    """Refuse data that fits neither TCH nor UPCH."""
    if len(data) not in (TCH_OCTETS, UPCH_OCTETS):
        raise ValueError(f"expected {TCH_OCTETS} or {UPCH_OCTETS} octets, got {len(data)}")


@dataclass(frozen=True, slots=True)
class Payload:
    """One functional channel: BCCH, CCCH, UPCH, TCH, FACCH1, FACCH2, RCCH3 or FILL.

    `content` is a message, or the octets of TCH, UPCH or half a concatenated message.
    An outbound common-use slot has its RCCH2 in `control`; an assigned one is scrambled by `lcn`.
    """

    channel: str
    content: Message | bytes = b""
    lcn: int = 0
    control: CommonReceptionControl | None = None

    def __post_init__(self) -> None:
        if self.channel in _SIGNALLING:
            half = self.control and self.control.concatenation
            if not (half or isinstance(self.content, Message)):
                raise TypeError(f"{self.channel} carries a message, as from `messages.parse`")
        elif self.channel not in _OCTETS:
            known = ", ".join(_SIGNALLING + _OCTETS)
            raise ValueError(f"expected one of the channels {known}, got {self.channel!r:.60}")
        elif not isinstance(self.content, bytes):
            raise TypeError(f"{self.channel} carries bytes")

    def opens_with(self, lcn: int) -> bool:
        """Whether a station that has stored `lcn` can descramble this payload (Table 4.2-8)."""
        return not (self.lcn ^ lcn) & 0x1FF


@dataclass(frozen=True)
class OutboundSlot:
    """RCCH1 and the one or two payloads behind it. A part that failed its check is None."""

    frequency_number: int
    control: CommonAccessControl | UserTransmissionControl | None
    payloads: tuple[Payload | None, ...]

    @cached_property
    def _instructs(self) -> bool:
        """Whether an RCCH2 tells sleeping stations to wake. Worked out once for all who listen."""
        controls = [payload.control for payload in self.payloads if payload and payload.control]
        return any(control.forced_bcch or control.call_group_expansion for control in controls)

    @cached_property
    def messages(self) -> tuple[Announced, ...]:
        """A common-use slot's messages with their RCCH2; a concatenated one is joined (4.3.8.3)."""
        found, first = [], b""
        for payload in self.payloads:
            if payload is None or (control := payload.control) is None:
                continue
            if isinstance(payload.content, Message):
                found.append((control, payload.content))
            elif control.concatenation is Concatenation.FIRST_HALF and payload.channel != "UPCH":
                first = payload.content
            elif control.concatenation is Concatenation.SECOND_HALF and first:
                whole = int.from_bytes(first + payload.content)
                found.append((control, parse(payload.channel, whole, concatenated=True)))
        return tuple(found)


@dataclass(frozen=True, slots=True)
class Burst:
    """What a mobile station sends in subslot 1 or 2, or in the basic slot (0).

    `advance` is the time alignment in quarter symbols; `power_db` is relative to rated power.
    """

    frequency_number: int
    subslot: int
    payload: Payload
    advance: int = 0
    power_db: int = 0


@dataclass(frozen=True, slots=True)
class Arrival:
    """A burst as the repeater gets it. `payload` is None if only its sync symbols were found.

    `delay` is how late it came, in quarter symbols.
    """

    subslot: int
    payload: Payload | None
    delay: float = 0.0
    level_dbuv: float = USUAL_LEVEL_DBUV
