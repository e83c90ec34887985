"""Information elements that several messages share (4.4.4.3.3)."""

from enum import IntEnum

from mcacore.fields import Message, bit_set, bits, flag, message, reserved

CAC_BITS = 104
"""The length of an outbound BCCH or CCCH message, or of half a concatenated one."""
WHOLE_FLEET = 0x3FFFF
"""The called party code of a group call."""
SUBGROUP = 0x20000
"""Added to a subgroup ID to make its called party code. Lower codes are unit IDs."""
EVERYONE = 0xFFFF_FFFF
"""Our choice for the caller, and the user assignment in RCCH1, of a system-wide call."""

_SECONDS = (15, 30, 45, 60, 75, 90, 105, 120, 150, 180, 210, 240, 270, 300)
TIME_LIMITS = dict(enumerate(_SECONDS, start=1))  # 4.4.4.3.3.12

# 4.4.4.3.3.11. Code 0 is the filler, and D, E and F stand for the three optional codes.
DIAL_ALPHABET = "_1234567890*#DEF"


class CallType(IntEnum):
    """Who is called (4.4.4.3.3.5, upper two bits)."""

    GROUP = 0
    SUBGROUP = 1
    INDIVIDUAL = 2


class CommunicationMode(IntEnum):
    """Whether the two ends share a slot (4.4.4.3.3.5, lower two bits)."""

    SIMPLEX = 0
    HALF_DUPLEX = 1
    DUPLEX = 3


class TransmissionMode(IntEnum):
    """How a channel is first used (4.4.4.3.3.6)."""

    UPCH = 1
    TCH_USER_ACCESS = 2
    TCH_INDIVIDUAL_ACCESS = 3


class Protocol(IntEnum):
    """Whether and where a request is continued (4.4.4.3.3.9)."""

    NORMAL = 0
    CAC_EXPANDED = 1
    CAC_USC_EXPANDED = 2
    OPTION = 3


@message(length=22, clause="4.4.4.3.3.2")
class CarrierSlots(Message):
    """Channel assignment information: slots 0 to 5 of one carrier. Frequency number 0 is none."""

    spare: int = reserved(6)
    slots: tuple[int, ...] = bit_set(6, default=())
    frequency_number: int = bits(10, default=0)


@message(length=3, clause="4.4.4.3.3.7")
class SlotMode(Message):
    """One slot's part of the extended transmission mode."""

    upch: bool = flag()
    relay_mode: int = bits(2, default=0)
