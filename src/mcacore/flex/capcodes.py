"""Address words, capcodes and their written form (RCR STD-43 3.8 and appendix A)."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from typing import Self

from mcacore.errors import InputError

SHORT_OFFSET = 0x8000  # a one-word address is its capcode plus this
SHORT_WORDS = range(0x008001, 0x1E0001)
FIRST_TEMPORARY = 0x1F7800 - SHORT_OFFSET
TEMPORARY_SLOTS = 16
LAST_CAPCODE = 4_297_068_542

_FIRST_LONG = 2_101_249
_FIRST_OF_SET_1_3 = 1_075_843_073
_FIRST_OF_SET_2_3 = 3_223_326_721

# Each kind runs from its word up to the next.
_KIND_STARTS, _KINDS = zip(
    (0x000000, "idle"),
    (0x000001, "long 1"),
    (SHORT_WORDS.start, "short"),
    (SHORT_WORDS.stop, "long 3"),
    (0x1E8001, "long 4"),
    (0x1F0001, "reserved"),
    (0x1F2800, "information_service"),
    (0x1F6800, "network"),
    (0x1F7800, "temporary"),
    (0x1F7810, "operator"),
    (0x1F7820, "reserved"),
    (0x1F7FFF, "long 2"),
    (0x1FFFFF, "idle"),
    strict=True,
)
ONE_WORD_KINDS = frozenset(kind for kind in _KINDS if not kind.startswith(("long", "idle")))

_WRITTEN = re.compile(
    r"(?P<roaming>[P-S])?(?:(?P<frame>\d{3})?(?P<collapse>[0-7]))?(?P<letter>[A-LU-Z])"
    r"(?P<address>\d{7}|\d{9,10})",
    re.ASCII,
)


def word_kind(word: int) -> str:
    """The range that an address word lies in."""
    kind: str = _KINDS[bisect_right(_KIND_STARTS, word) - 1]
    return kind


def long_capcode(first: int, second: int) -> int | None:
    """The capcode of two address words, or None if they make no long address."""
    match word_kind(first), word_kind(second):
        case "long 1", "long 2":
            return (2_097_151 - second) * 32768 + first + 2_068_480
        case "long 1", "long 3" | "long 4":
            return (second - 1_933_312) * 32768 + first + 2_068_480
        case "long 2", "long 3":
            return (second - 1_867_776) * 32768 + first + 4_096
    return None


def address_words(capcode: int) -> tuple[int, ...]:
    """The one or two words that address a capcode."""
    if 0 < capcode < _FIRST_LONG and word_kind(capcode + SHORT_OFFSET) in ONE_WORD_KINDS:
        return (capcode + SHORT_OFFSET,)
    if not _FIRST_LONG <= capcode <= LAST_CAPCODE:
        raise InputError(
            "FLEX capcodes are 1 to 1933312, 1998849 to 2031614, and 2101249 to 4297068542"
        )
    if capcode >= _FIRST_OF_SET_2_3:
        high, low = divmod(capcode - 2_068_479, 32768)
        return low + 2_064_383, 1_867_776 + high
    high, low = divmod(capcode - 2_068_481, 32768)
    return low + 1, 2_097_151 - high if capcode < _FIRST_OF_SET_1_3 else 1_933_312 + high


def temporary_slot(capcode: int | None) -> int | None:
    """Which of the temporary addresses a capcode is, if any."""
    slot = (capcode or 0) - FIRST_TEMPORARY
    return slot if 0 <= slot < TEMPORARY_SLOTS else None


@dataclass(frozen=True)
class Capcode:
    """A pager's address, and when and where it listens.

    >>> Capcode.parse("A1234567")
    Capcode(address=1234567, frame=104, phase='B', collapse=4, roaming=None)
    """

    address: int
    frame: int | None
    """The base frame; None if only the operator knows it."""
    phase: str | None
    """None if any will do."""
    collapse: int = 4
    roaming: str | None = None
    """The roaming letter, P to S."""

    @classmethod
    def parse(cls, capcode: int | str) -> Self:
        """Read the written form, or a bare number, for which the standard rule applies."""
        if isinstance(capcode, int):
            return cls._by_rule(capcode)
        text = capcode.strip().upper()
        if re.fullmatch(r"[0-9]{1,10}", text):
            return cls._by_rule(int(text))
        written = _WRITTEN.fullmatch(text)
        if written is None:
            raise InputError(f"{capcode[:40]!r} is no capcode: expected 1234567 or A1234567")
        address, letter, roaming = int(written["address"]), written["letter"], written["roaming"]
        collapse = int(written["collapse"] or 4)
        frame = int(written["frame"]) if written["frame"] else None
        if roaming and len(written["address"]) != 10:
            raise InputError(f"{text}: a roaming letter goes with an address of ten digits")
        if frame is not None and (letter <= "L" or frame > 127):
            raise InputError(f"{text}: a frame is from 000 to 127, and goes with letters U to Z")
        if letter <= "L":
            rule = cls._by_rule(address, offset="ABCDEFGHIJKL".index(letter) % 4)
            return cls(address, rule.frame, rule.phase, collapse, roaming)
        address_words(address)
        return cls(
            address, frame, dict(zip("UVWX", "ABCD", strict=True)).get(letter), collapse, roaming
        )

    @classmethod
    def _by_rule(cls, address: int, offset: int = 0) -> Self:
        address_words(address)
        return cls(address, (address - offset) // 16 % 128, "ABCD"[(address - offset) // 4 % 4])
