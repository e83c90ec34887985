"""Numeric messages, and the digits inside a short message vector (RCR STD-43 3.10)."""

from collections.abc import Sequence
from typing import Any

from mcacore._arrays import ceil_div
from mcacore.fields import FieldError
from mcacore.flex.words import ONES, NumericHeader, VectorType, word_octets

TYPES = (VectorType.NUMERIC, VectorType.SPECIAL_NUMERIC, VectorType.NUMBERED_NUMERIC)

_CHARACTERS = "0123456789.U -]["  # the spare code is written as a full stop
_MOST_WORDS = 8


def read_digits(bits: int, count: int) -> str:
    """`count` characters from the lowest bit up, without the spaces that fill the end."""
    return "".join([_CHARACTERS[bits >> shift & 15] for shift in range(0, 4 * count, 4)]).rstrip()


def pack_digits(text: str, count: int) -> int:
    """Undo `read_digits`."""
    if set(text) - set(_CHARACTERS):
        raise FieldError("text", f"a numeric page has only the characters {_CHARACTERS!r}")
    if len(text) > count:
        raise FieldError("text", f"this page holds up to {count} characters, got {len(text)}")
    return sum(_CHARACTERS.index(digit) << 4 * n for n, digit in enumerate(text.ljust(count)))


def checksum_holds(words: Sequence[int], low_checksum: int) -> bool:
    """The vector has the checksum's low four bits, and the first word the other two."""
    return _checksum(words) == low_checksum | (words[0] & 3) << 4


def read(type: VectorType, words: Sequence[int]) -> dict[str, Any]:
    """The keys of a record."""
    bits = sum(word << 21 * n for n, word in enumerate(words))
    header = _header_bits(type)
    text = read_digits(bits >> header, (21 * len(words) - header) // 4)
    values = {"type": type.name.lower(), "text": text}
    if type is VectorType.NUMBERED_NUMERIC:
        return values | NumericHeader.describe(bits >> 2 & 0xFF)
    return values


def build(type: VectorType, text: str, numbering: NumericHeader) -> tuple[list[int], int]:
    """The message's words, and the checksum bits for its vector."""
    header = _header_bits(type)
    count = min(ceil_div(header + 4 * len(text), 21), _MOST_WORDS)
    bits = pack_digits(text, (21 * count - header) // 4) << header
    if type is VectorType.NUMBERED_NUMERIC:
        bits |= numbering.to_int() << 2
    words = [bits >> 21 * n & ONES for n in range(count)]
    checksum = _checksum(words)
    words[0] |= checksum >> 4
    return words, checksum & 15


def _header_bits(type: VectorType) -> int:
    return 10 if type is VectorType.NUMBERED_NUMERIC else 2


def _checksum(words: Sequence[int]) -> int:
    """Six bits. The two of them that the first word holds are not counted."""
    total = (sum(word_octets(words)) - (words[0] & 3)) & 0xFF
    return ~(total % 64 + total // 64) & 63
