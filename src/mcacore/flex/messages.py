"""Alphanumeric, binary and secure messages, which come in fragments (RCR STD-43 3.10, 4).

Bit strings are `str` of "0" and "1", in the order of transmission.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

from mcacore._arrays import ceil_div
from mcacore.flex.modem import PHASE_WORDS
from mcacore.flex.words import (
    BinaryFormat,
    BinaryHeader,
    TextHeader,
    VectorType,
    word_octets,
    word_sum,
)

TYPES = (VectorType.ALPHA, VectorType.BINARY, VectorType.SECURE)
FIRST = 3
"""The number of a first fragment. Later ones count 0, 1, 2, 0..."""
GAP = "\ufffd"
"""Stands in a text for lost fragments."""
SECURE_TEXT, SECURE_BINARY = 0, 2

_CHECKSUM_MASKS = {VectorType.ALPHA: 0x3FF, VectorType.SECURE: 0x3FF, VectorType.BINARY: 0xFFF}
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


def _checksum(type: VectorType, words: Sequence[int]) -> int:
    """What the first word should hold. The bits that it holds now are not counted."""
    mask = _CHECKSUM_MASKS[type]
    high, low = divmod(words[0] & mask, 256)
    return ~(word_sum(words) - high - low) & mask


class Header(NamedTuple):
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


class Fragment(NamedTuple):
    """A received fragment, which may be a whole message."""

    type: VectorType
    header: Header
    body: Sequence[int]
    checksum_holds: bool

    @classmethod
    def parse(cls, type: VectorType, words: Sequence[int]) -> Self:
        checksum = words[0] & _CHECKSUM_MASKS[type]
        header = _header(type, words[0] - checksum)
        return cls(type, header, words[1:], checksum == _checksum(type, words))


class Joined(NamedTuple):
    """What some fragments of one message say."""

    values: dict[str, Any]
    texts: Sequence[str | None]
    """Each fragment's share of the text."""
    signature_holds: bool


def gaps(fragments: Sequence[Fragment]) -> list[bool]:
    """Whether something is missing before each fragment, and after the last."""
    missing, due = [], FIRST
    for fragment in fragments:
        missing.append(fragment.header.fragment != due)
        due = next_number(fragment.header.fragment)
    return [*missing, fragments[-1].header.more]


def join(fragments: Sequence[Fragment]) -> Joined:
    """Read a message from those of its fragments that arrived."""
    type, header = fragments[0].type, fragments[0].header
    if type is VectorType.ALPHA:
        joined = _join_text(fragments, "alpha", signed=header.is_first)
    elif type is VectorType.BINARY:
        joined = _join_binary(fragments)
    elif header.flags == SECURE_TEXT:
        joined = _join_text(fragments, "secure", signed=False)
    else:
        bits = _data_bits(fragments, 1, ended=header.flags == SECURE_BINARY)
        values = {"type": "secure", "text": None, **_data_keys(bits), "content": header.flags}
        joined = Joined(values, [None] * len(fragments), True)
    joined.values["message_number"] = header.message_number
    return joined


def _join_text(fragments: Sequence[Fragment], type: str, *, signed: bool) -> Joined:
    """If `signed`, the first character's place holds the signature."""
    header, slots = fragments[0].header, b""
    texts: list[str] = []
    for fragment in fragments:
        own = _slots(fragment.body)
        signature_slots = 1 if signed and not texts else 0
        texts.append(own[signature_slots:].rstrip(_FILL).decode())
        slots += own
    text = texts[0]
    if not header.is_whole:
        marked = zip(gaps(fragments), [*texts, ""], strict=True)
        text = "".join([GAP * missing + part for missing, part in marked])
    values: dict[str, Any] = {"type": type, "text": text}
    if signed and header.flags & 1:
        values["retrieval"] = True
    if signed and header.flags & 2:
        values["mail_drop"] = True
    return Joined(values, texts, not signed or _text_signature_holds(slots))


def _slots(words: Sequence[int]) -> bytes:
    """The three characters of each word. All words are shifted at once, as one long integer."""
    octets = word_octets(words)
    packed = int.from_bytes(octets, "little")
    spread = packed & _SLOT_0 | packed << 1 & _SLOT_1 | packed << 2 & _SLOT_2
    slots = bytearray(spread.to_bytes(len(octets), "little"))
    del slots[3::4]
    return bytes(slots)


def _text_signature_holds(slots: bytes) -> bool:
    """Networks leave ETX fill out of the sum. Some encoders count it, and some count no ETX."""
    total = sum(slots.rstrip(_FILL))
    if total & 0x7F == 0x7F or not slots:  # an empty page may stop before its signature
        return True
    with_fill = sum(slots)
    without_any_etx = with_fill - _ETX * slots.count(_ETX)
    return 0x7F in (with_fill & 0x7F, without_any_etx & 0x7F)


def _join_binary(fragments: Sequence[Fragment]) -> Joined:
    first, texts = fragments[0], [None] * len(fragments)
    values: dict[str, Any] = {"type": "binary", "text": None}
    if not (first.header.is_first and first.body):
        return Joined(values | _data_keys(_data_bits(fragments, 1)), texts, False)
    form = BinaryFormat.from_int(first.body[0])
    width = form.character_bits or 16
    bits = _data_bits([first._replace(body=first.body[1:]), *fragments[1:]], width)
    values |= _data_keys(bits) | {"character_bits": width}
    values |= {name: True for name, value in vars(form).items() if value is True}
    return Joined(values, texts, form.signature == _binary_signature(bits))


def _data_bits(fragments: Sequence[Fragment], width: int, *, ended: bool = True) -> str:
    """Whole characters of each fragment. The last ends where its final run of one bit begins."""
    pieces = []
    for fragment in fragments:
        bits = bits_of(fragment.body, 21)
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
        words[0] |= _checksum(self.type, words)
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
