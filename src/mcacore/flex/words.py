"""The layouts of FLEX's 21-bit words, and their checksums (RCR STD-43 3.5 to 3.10)."""

from array import array
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from functools import lru_cache

from mcacore.fields import Message, Registry, bits, code, flag, message, reserved

ONES = (1 << 21) - 1


@lru_cache(maxsize=4096)
def checksum_holds(word: int) -> bool:
    """The check of frame information, block information and vector words."""
    return _nibble_sum(word) == 15


def sealed(word: "Checked") -> int:
    """Pack a word and fill in its checksum."""
    value = word.to_int() & ~15
    return value | 15 - _nibble_sum(value)


def word_octets(words: Sequence[int]) -> bytes:
    """Four octets to a word, the lowest first. The checksums of messages add these up."""
    return array("I", words).tobytes()


def _nibble_sum(word: int) -> int:
    return (word + (word >> 4) + (word >> 8) + (word >> 12) + (word >> 16) + (word >> 20)) & 15


@message(lsb_first=True)
class Checked(Message):
    """A word that begins with the four-bit checksum."""

    checksum: int = bits(4, default=0)


@message(length=21, clause="3.6", lsb_first=True)
class FrameWord(Checked):
    """The frame information word."""

    cycle: int = bits(4)
    frame: int = bits(7)
    roaming: bool = flag()
    repeated: bool = flag()
    traffic: int = bits(4, default=0)
    """Low-traffic flags of phases A to D; if `repeated`, the transmissions and the TD collapse."""

    @property
    def transmissions(self) -> int:
        return (self.traffic & 3) + 1 if self.repeated else 1

    @property
    def td_collapse(self) -> int | None:
        return TD_COLLAPSES[self.traffic >> 2] if self.repeated else None


TD_COLLAPSES = (None, 6, 7, 5)


@message(length=21, clause="3.7", lsb_first=True)
class BlockWord(Checked):
    """Block information word 1."""

    priority_words: int = bits(4, default=0)
    further_words: int = bits(2, default=0)
    vector_start: int = bits(6)
    carry_on: int = bits(2, default=0)
    collapse: int = bits(3, default=0)


@message(lsb_first=True)
class Typed(Checked):
    """A further block information word, or a vector."""

    type: int = code(3)


@message(length=21, type_code=0, lsb_first=True)
class Area(Typed):
    """SSID 1."""

    coverage_zone: int = bits(5)
    local_id: int = bits(9)


@message(length=21, type_code=1, lsb_first=True)
class Date(Typed):
    """The year wraps after 2025."""

    year: int = bits(5, offset=1994)
    day: int = bits(5)
    month: int = bits(4)


@message(length=21, type_code=2, lsb_first=True)
class Time(Typed):
    """Local time."""

    hour: int = bits(5)
    minute: int = bits(6)
    second: float = bits(3, scale=7.5, default=0)


@message(length=21, type_code=5, lsb_first=True)
class SystemInformation(Typed):
    """Announces a system message, or holds a `Zone` or a `ChannelSetup`."""

    kind: int = bits(4)
    data: int = bits(10, default=0)


@message(length=21, type_code=7, lsb_first=True)
class Country(Typed):
    """SSID 2."""

    traffic_flags: int = bits(4, default=15)
    country_code: int = bits(10)


@message(length=21, lsb_first=True)
class ReservedInformation(Checked):
    """Formats 3, 4 and 6."""

    format: int = bits(3)
    data: int = bits(14)


INFORMATION = Registry([Area, Date, Time, SystemInformation, Country], unknown=ReservedInformation)


@message(length=10, lsb_first=True)
class Zone(Message):
    """The data of system information 4 and 5."""

    zone_code: int = bits(5)
    standard_time: bool = flag(default=True)
    spare: int = reserved(1)
    extra_seconds: float = bits(3, scale=0.9375, default=0)


@message(length=10, lsb_first=True)
class ChannelSetup(Message):
    """The data of system information 6."""

    frame_offset: int = bits(6)
    roaming_carry_on: int = bits(2, default=0)
    nid_system_messages: bool = flag()
    system_messages: bool = flag()


class VectorType(IntEnum):
    """Bits 4 to 6 of a vector (3.9)."""

    SECURE = 0
    INSTRUCTION = 1
    SHORT = 2
    NUMERIC = 3
    SPECIAL_NUMERIC = 4
    ALPHA = 5
    BINARY = 6
    NUMBERED_NUMERIC = 7


@message(length=21, lsb_first=True)
class Vector(Checked):
    """Any vector. `body` is one of the layouts that follow."""

    type: VectorType = bits(3)
    body: int = bits(14)


@message(length=14, lsb_first=True)
class Pointer(Message):
    """Where an alphanumeric, binary or secure fragment lies."""

    start: int = bits(7)
    words: int = bits(7)


@message(length=14, lsb_first=True)
class NumericPointer(Message):
    """Where a numeric message lies."""

    start: int = bits(7)
    words: int = bits(3, offset=1)
    low_checksum: int = bits(4)


@message(length=14, type_code=0, lsb_first=True)
class Assignment(Message):
    """The short instruction that lends a temporary address."""

    instruction: int = code(3)
    target_frame: int = bits(7)
    slot: int = bits(4)


class Events(IntFlag):
    """What a system event notification warns of."""

    SSID_TRAFFIC_SPLIT = 1
    NID_TRAFFIC_SPLIT = 2
    CHANNEL_SETUP = 4
    NID_FREQUENCY = 8
    SSID_FREQUENCY = 16


@message(length=14, type_code=1, lsb_first=True)
class SystemEvent(Message):
    """The short instruction to operator address 15."""

    instruction: int = code(3)
    events: Events = bits(11)


@message(length=14, lsb_first=True)
class ReservedInstruction(Message):
    """Instructions 2 to 7."""

    instruction: int = bits(3)
    data: int = bits(11)


INSTRUCTIONS = Registry([Assignment, SystemEvent], unknown=ReservedInstruction)


@message(length=14, type_code=0, lsb_first=True)
class NetworkId(Message):
    """The short message to a network address."""

    subtype: int = code(2)
    service_area: int = bits(5)
    multiplier: int = bits(3, default=0)
    traffic_flags: int = bits(4, default=15)


@message(length=14, type_code=1, lsb_first=True)
class Source(Message):
    """A tone with a source code."""

    subtype: int = code(2)
    source: int = bits(3)
    spare: int = reserved(9)


@message(length=14, type_code=2, lsb_first=True)
class NumberedSource(Message):
    """A numbered tone with a source code."""

    subtype: int = code(2)
    source: int = bits(3, default=0)
    message_number: int = bits(6)
    retrieval: bool = flag()
    spare: int = reserved(2)


@message(length=14, lsb_first=True)
class ShortMessage(Message):
    """Subtype 0 holds three digits; subtype 3 is reserved."""

    subtype: int = bits(2)
    data: int = bits(12)


@message(length=8, lsb_first=True)
class NumericHeader(Message):
    """Follows the two checksum bits of a numbered numeric message."""

    message_number: int = bits(6, default=0)
    retrieval: bool = flag()
    special_format: bool = flag()


@message(length=21, lsb_first=True)
class TextHeader(Message):
    """The first word of an alphanumeric or secure fragment."""

    checksum: int = bits(10, default=0)
    more: bool = flag()
    fragment: int = bits(2)
    message_number: int = bits(6)
    flags: int = bits(2, default=0)
    """Retrieval and mail drop; U and V in later fragments; the content of a secure message."""


@message(length=21, lsb_first=True)
class BinaryHeader(Message):
    """The first word of a binary fragment."""

    checksum: int = bits(12, default=0)
    more: bool = flag()
    fragment: int = bits(2)
    message_number: int = bits(6)


@message(length=21, lsb_first=True)
class BinaryFormat(Message):
    """The second word of a binary message's first fragment."""

    retrieval: bool = flag()
    mail_drop: bool = flag()
    right_to_left: bool = flag()
    header: bool = flag()
    character_bits: int = bits(4)
    """0 stands for 16."""
    spare: int = reserved(5)
    signature: int = bits(8)
