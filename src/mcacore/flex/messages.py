"""Alphanumeric, binary and secure messages, which come in fragments (RCR STD-43 3.10, 4).

Bit strings are `str` of "0" and "1", in the order of transmission.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self, TypeAlias

from mcacore._arrays import ceil_div
from mcacore.flex.modem import PHASE_WORDS
from mcacore.flex.words import (
    BinaryFormat,
    BinaryHeader,
    TextHeader,
    VectorType,
    word_octets,
)

TYPES = (VectorType.ALPHA, VectorType.BINARY, VectorType.SECURE)
FIRST = 3
"""The number of a first fragment. Later ones count 0, 1, 2, 0..."""
GAP = "\ufffd"
"""Stands in a text for lost fragments."""
SECURE_TEXT, SECURE_BINARY = 0, 2

_CHECKSUM_MASKS = {VectorType.ALPHA: 0x3FF, VectorType.SECURE: 0x3FF, VectorType.BINARY: 0xFFF}
_ALPHA_FLAGS = {"retrieval": 1, "mail_drop": 2}
_ETX = 3
_FILL = b"\x03\x00"
# The low seven bits of the first, second and third octet of every word: see `_slots`.
_SLOT_0, _SLOT_1, _SLOT_2 = (
    int.from_bytes(word_octets([0x7F << shift] * PHASE_WORDS), "little") for shift in (0, 8, 16)
)


def bits_of(values: Sequence[int], width: int) -> str:
    """Numbers of `width` bits, each with its lowest bit first."""
    return "".join([f"{value:0{width}b}"[::-1] for value in values])


def values_of(bits: str, width: int) -> list[int]:
    """Undo `bits_of`. A last, short group is padded with zeros."""
    return [int(bits[start : start + width][::-1], 2) for start in range(0, len(bits), width)]


def next_number(fragment: int) -> int:
    """The number of the fragment after this one."""
    return 0 if fragment == FIRST else (fragment + 1) % 3


def _checksum(type: VectorType, octets: bytes) -> int:
    """What the first word should hold. The bits that it holds now are not counted."""
    mask = _CHECKSUM_MASKS[type]
    return ~(sum(octets) - octets[0] - (octets[1] & mask >> 8)) & mask


@dataclass(frozen=True, slots=True)
class Header:
    """What the first word of a fragment says, whatever its type."""

    more: bool
    fragment: int
    message_number: int
    flags: int
    is_first: bool
    is_whole: bool


@cache  # without its checksum, a header has few values
def _header(type: VectorType, word: int) -> Header:
    parsed = (BinaryHeader if type is VectorType.BINARY else TextHeader).from_int(word)
    flags = parsed.flags if isinstance(parsed, TextHeader) else 0
    is_first = parsed.fragment == FIRST
    is_whole = is_first and not parsed.more
    return Header(parsed.more, parsed.fragment, parsed.message_number, flags, is_first, is_whole)


@dataclass(slots=True)
class Fragment:
    """A received fragment, which may be a whole message."""

    type: VectorType
    header: Header
    body: bytes
    """The words after the header, as `word_octets` gives them."""
    checksum_holds: bool

    def __init__(self, type: VectorType, words: "array[int]") -> None:
        octets, checksum = words.tobytes(), words[0] & _CHECKSUM_MASKS[type]
        self.type, self.header, self.body = type, _header(type, words[0] - checksum), octets[4:]
        self.checksum_holds = checksum == _checksum(type, octets)


Joined: TypeAlias = tuple[dict[str, Any], Sequence[str | None], bool]
"""The keys of a message, each fragment's share of its text, and whether its signature holds."""


def gaps(fragments: Sequence[Fragment]) -> list[bool]:
    """Whether something is missing before each fragment, and after the last."""
    missing, due = [], FIRST
    for fragment in fragments:
        missing.append(fragment.header.fragment != due)
        due = next_number(fragment.header.fragment)
    return [*missing, fragments[-1].header.more]


def join(fragments: Sequence[Fragment]) -> Joined:
    """Read a message from those of its fragments that arrived."""
    return _JOINERS[fragments[0].type](fragments)


def _join_alpha(fragments: Sequence[Fragment]) -> Joined:
    """The first character's place holds the signature."""
    header, slots = fragments[0].header, _slots(fragments[0].body)
    texts = [slots[header.is_first :].rstrip(_FILL).decode()]
    for fragment in fragments[1:]:
        slots += (own := _slots(fragment.body))
        texts.append(own.rstrip(_FILL).decode())
    text = texts[0] if header.is_whole else _with_gaps(fragments, texts)
    values: dict[str, Any] = {"type": "alpha", "text": text}
    if header.flags and header.is_first:
        values |= {name: True for name, bit in _ALPHA_FLAGS.items() if header.flags & bit}
    values["message_number"] = header.message_number
    return values, texts, not header.is_first or _text_signature_holds(slots)


def _join_secure(fragments: Sequence[Fragment]) -> Joined:
    header, bodies = fragments[0].header, [fragment.body for fragment in fragments]
    number = {"message_number": header.message_number}
    if header.flags == SECURE_TEXT:
        texts = [_slots(body).rstrip(_FILL).decode() for body in bodies]
        return {"type": "secure", "text": _with_gaps(fragments, texts), **number}, texts, True
    data = _data_keys(_data_bits(fragments, bodies, 1, ended=header.flags == SECURE_BINARY))
    values = {"type": "secure", "text": None, **data, "content": header.flags, **number}
    return values, [None] * len(fragments), True


def _with_gaps(fragments: Sequence[Fragment], texts: Sequence[str]) -> str:
    missing = gaps(fragments)
    if not any(missing):
        return "".join(texts)
    return "".join([GAP * gap + text for gap, text in zip(missing, [*texts, ""], strict=True)])


def _slots(octets: bytes) -> bytearray:
    """The three characters of each word. All words are shifted at once, as one long integer."""
    packed = int.from_bytes(octets, "little")
    spread = packed & _SLOT_0 | packed << 1 & _SLOT_1 | packed << 2 & _SLOT_2
    slots = bytearray(spread.to_bytes(len(octets), "little"))
    del slots[3::4]
    return slots


def _text_signature_holds(slots: bytearray) -> bool:
    """Networks leave ETX fill out of the sum. Some encoders count it, and some count no ETX."""
    total = sum(slots.rstrip(_FILL))
    if total & 0x7F == 0x7F or not slots:  # an empty page may stop before its signature
        return True
    with_fill = sum(slots)
    without_any_etx = with_fill - _ETX * slots.count(_ETX)
    return 0x7F in (with_fill & 0x7F, without_any_etx & 0x7F)


def _join_binary(fragments: Sequence[Fragment]) -> Joined:
    header, bodies = fragments[0].header, [fragment.body for fragment in fragments]
    values: dict[str, Any] = {"type": "binary", "text": None}
    if header.is_first and bodies[0]:
        form = BinaryFormat.from_int(int.from_bytes(bodies[0][:4], "little"))
        width = form.character_bits or 16
        bits = _data_bits(fragments, [bodies[0][4:], *bodies[1:]], width)
        values |= _data_keys(bits) | {"character_bits": width}
        values |= {name: True for name, value in vars(form).items() if value is True}
        signature_holds = form.signature == _binary_signature(bits)
    else:
        values |= _data_keys(_data_bits(fragments, bodies, 1))
        signature_holds = False
    values["message_number"] = header.message_number
    return values, [None] * len(fragments), signature_holds


_JOINERS = {
    VectorType.ALPHA: _join_alpha,
    VectorType.BINARY: _join_binary,
    VectorType.SECURE: _join_secure,
}


def _data_bits(
    fragments: Sequence[Fragment], bodies: Sequence[bytes], width: int, *, ended: bool = True
) -> str:
    """Whole characters of each fragment. The last ends where its final run of one bit begins."""
    pieces = []
    for fragment, body in zip(fragments, bodies, strict=True):
        bits = bits_of(array("I", body), 21)
        length = len(bits) // width * width
        if ended and not fragment.header.more:
            before_fill = len(bits.rstrip(bits[-1:]))
            length = min(ceil_div(before_fill, width) * width, length)
        pieces.append(bits[:length])
    return "".join(pieces)


def _data_keys(bits: str) -> dict[str, Any]:
    return {
        "bit_length": len(bits),
        "nibbles": "".join([f"{nibble:X}" for nibble in values_of(bits, 4)]),
        "bytes_hex": bytes(values_of(bits, 8)).hex(),
    }


def _binary_signature(bits: str) -> int:
    return ~sum(values_of(bits, 8)) & 0xFF


@dataclass(frozen=True)
class Outgoing:
    """What is left to send of a message."""

    type: VectorType
    bits: str
    unit: int
    """Fragments end at multiples of this many bits."""
    fill: str
    """Repeated to complete the last word."""
    always_filled: bool
    """Whether the fill marks the end, so that there must be at least one bit of it."""
    message_number: int
    flags: int = 0
    lead: tuple[int, ...] = ()
    """Words between the first fragment's header and its data."""
    fragment: int = FIRST

    @classmethod
    def text(cls, type: VectorType, text: bytes, message_number: int, flags: int) -> Self:
        """Seven-bit characters."""
        signature = [~sum(text) & 0x7F] if type is VectorType.ALPHA else []
        bits = bits_of([*signature, *text], 7)
        return cls(type, bits, 21, bits_of([_ETX], 7), False, message_number, flags)

    @classmethod
    def binary(cls, bits: str, form: BinaryFormat, message_number: int) -> Self:
        """Data in characters of the size that `form` gives."""
        lead = (replace(form, signature=_binary_signature(bits)).to_int(),)
        width = form.character_bits or 16
        return cls(VectorType.BINARY, bits, width, _opposite(bits), True, message_number, 0, lead)

    @classmethod
    def secure_data(cls, bits: str, content: int, message_number: int) -> Self:
        """Binary data, or the words of a content that the standard leaves to others."""
        ended = content == SECURE_BINARY
        fill = _opposite(bits) if ended else "0"
        return cls(VectorType.SECURE, bits, 1, fill, ended, message_number, content)

    @property
    def length(self) -> int:
        """The words that it takes in one fragment."""
        return 1 + len(self.lead) + ceil_div(len(self.bits) + self.always_filled, 21)

    def cut(self, room: int) -> tuple[list[int], Self | None]:
        """The words of a fragment of at most `room` words, and the rest if there is any."""
        more = self.length > room
        size = 21 * (min(self.length, room) - 1 - len(self.lead))
        taken = size // self.unit * self.unit if more else len(self.bits)
        data = values_of((self.bits[:taken] + self.fill * 21)[:size], 21)
        words = [self._header(more), *self.lead, *data]
        words[0] |= _checksum(self.type, word_octets(words))
        if not more:
            return words, None
        flags = self.flags if self.type is VectorType.SECURE else 0
        number = next_number(self.fragment)
        return words, replace(self, bits=self.bits[taken:], flags=flags, lead=(), fragment=number)

    def _header(self, more: bool) -> int:
        common = {"more": more, "fragment": self.fragment, "message_number": self.message_number}
        if self.type is VectorType.BINARY:
            return BinaryHeader.from_json(common).to_int()
        return TextHeader.from_json({**common, "flags": self.flags}).to_int()


def _opposite(bits: str) -> str:
    return "0" if bits.endswith("1") else "1"
