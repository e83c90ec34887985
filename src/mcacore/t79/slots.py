"""Slot layouts (4.1.7, 4.5, 4.6), sync words (4.1.7.6) and the scrambler (4.1.11)."""

from collections import defaultdict
from functools import cached_property
from typing import Final, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.errors import InputError

Soft: TypeAlias = NDArray[np.int8]

SLOT_BITS, SLOT_SECONDS = 320, 0.01
SLOTS, FRAME_SECONDS = 4, 0.04
SUPERFRAME = 18
CONTROL_SLOT = 3
CONTROL_CARRIER, TRAFFIC_CARRIER = 0b00, 0b11  # CI
ALL_ONES = 0xFF  # the scramble code that starts the register with all ones

# What a slot's 20-bit or 12-bit field holds at each position: the channel, which part, of how many.
RCH_PARTS, SACCH_PARTS, PICH_PARTS = 2, 8, 5
_RCH, _SACCH, PICH_CYCLE = (
    [(channel, part, count) for part in range(count)]
    for channel, count in (("RCH", RCH_PARTS), ("SACCH", SACCH_PARTS), ("PICH", PICH_PARTS))
)
SHARED_CYCLE = _RCH + 2 * _SACCH

Direction: TypeAlias = Literal["outbound", "inbound", "direct"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
OUTBOUND: Final = "outbound"
INBOUND: Final = "inbound"


def check_direction(direction: str | None) -> Direction | None:
    for known in (None, *DIRECTIONS):
        if direction == known:
            return known
    raise InputError(f"direction must be one of {', '.join(DIRECTIONS)}, got {direction!r}")


def to_bits(value: int, width: int) -> Bits:
    """`width` bits, the most significant first."""
    return np.array([value >> place & 1 for place in reversed(range(width))], np.uint8)


def to_number(bits: NDArray[np.bool_] | Bits) -> int:
    """Undo `to_bits`."""
    return int.from_bytes(np.packbits(bits).tobytes()) >> -len(bits) % 8


def to_hex(rows: NDArray[np.bool_] | Bits) -> list[str]:
    """Each row of bits, which are whole octets, in hexadecimal."""
    return np.packbits(rows).tobytes().hex(" ", rows.shape[1] // 8).upper().split()


def signs(bits: Bits) -> Soft:
    """+1 for 0 and -1 for 1, as soft bits have it."""
    return 1 - 2 * bits.astype(np.int8)


# Words are numbered from 0: S1 to S12, then SS1 to SS4. Add the slot number to each of these.
IN_USE, MARKED, IDLE, SYNC_BURST = 0, 4, 8, 12
WORDS = [
    to_bits(int(digits, 16), 4 * len(digits))
    for row in (
        "87A4B 9D236 81D75 A94EA",
        "31BAF 1E56F E712C FBC1F",
        "5164C 4D9DE 8279E 98908",
        "2F94D06B 1D4EE2B1 70168FE9 83527CAD",
    )
    for digits in row.split()
]
# In each direction all words end at the same bit, so their last 20 bits are found alike.
WORD_TAILS = np.array([word[-20:] for word in WORDS])
TAIL_SIGNS = signs(WORD_TAILS)
DOWNLINK_TAIL = slice(120, 140)


class DirectWords(NamedTuple):
    """The words of a direct or relay link: for the first part of the PICH, and for the others."""

    voice: tuple[int, int]
    non_voice: tuple[int, int]
    sync_burst: int


DIRECT_LINKS = {
    "direct": DirectWords((8, 9), (0, 10), 12),  # S9 S10, S1 S11, SS1
    "relay_outbound": DirectWords((5, 6), (1, 7), 13),  # S6 S7, S2 S8, SS2
    "relay_inbound": DirectWords((3, 4), (11, 2), 14),  # S4 S5, S12 S3, SS3
}

# Row c is the sequence of the 8-bit code c, whose lowest bit is loaded twice.
SCRAMBLING = fec.pn9(np.arange(256) << 1 | np.arange(256) & 1, SLOT_BITS)


class Layout:
    """A slot's fields in time order, such as "R:6 P:2". A name that recurs is one split field."""

    _SCRAMBLED = ("CAC", "TCH", "SACCH", "BI")
    _PREAMBLES = ("P", "POST")

    def __init__(self, fields: str) -> None:
        places: defaultdict[str, list[int]] = defaultdict(list)
        end = 0
        for field in fields.split():
            name, width = field.split(":")
            places[name] += range(end, end := end + int(width))
        if end != SLOT_BITS:
            raise ValueError(f"a slot has {SLOT_BITS} bits, not {end}")
        self.places = {name: np.array(bits) for name, bits in places.items()}
        self.on_air = ~np.isin(np.arange(0, SLOT_BITS, 2), places.get("G", []))  # by symbol
        scrambled = sorted(bit for name in self._SCRAMBLED for bit in places.get(name, []))
        self._patterns = np.zeros((len(SCRAMBLING), SLOT_BITS), np.uint8)
        self._patterns[:, scrambled] = SCRAMBLING[:, : len(scrambled)]
        self.signs = {  # by field and scramble code
            name: signs(self._patterns.take(self.places[name], 1))
            for name in self._SCRAMBLED
            if name in places
        }
        self._blank = np.zeros(SLOT_BITS, np.uint8)
        for name in places.keys() & self._PREAMBLES:
            self._blank[places[name]] = np.resize([1, 0, 0, 1], len(places[name]))

    @cached_property
    def sacch_signs(self) -> Soft:
        """The signs of a whole SACCH unit by scramble code; the sequence restarts in every slot."""
        return np.tile(self.signs["SACCH"], SACCH_PARTS)

    @cached_property
    def halves(self) -> tuple[NDArray[np.intp], Soft]:
        """The places of a FACCH unit in its first and second slot, and its signs by code."""
        signs = self.signs["TCH"]
        return self.places["TCH"].reshape(-1, 2).T.copy(), np.hstack(
            [signs[:, 0::2], signs[:, 1::2]]
        )

    def build(self, word: int, inverted: bool = False, code: int = 0, **fields: ArrayLike) -> Bits:
        """The bits of a slot. A field is bits or a number; one that is left out is zeros."""
        bits = self._blank.copy()
        bits[self.places["SW"]] = WORDS[word] ^ inverted
        for name, value in fields.items():
            places = self.places[name]
            bits[places] = to_bits(value, len(places)) if isinstance(value, int) else value
        bits ^= self._patterns[code]
        return bits

    def take(self, soft: Soft, name: str, code: int = 0) -> Soft:
        """The soft bits of a field from slots on the last axis, descrambled with `code`."""
        field = soft.take(self.places[name], -1)
        return field * self.signs[name][code] if code else field


# The field SACCH also carries the RCH. R, LP and the last I of a control slot are unknown.
DOWN_CONTROL = Layout("R:6 P:2 CAC:112 SW:20 CI:2 CC:6 CAC:168 I:4")
DOWN_TRAFFIC = Layout("R:6 P:2 TCH:112 SW:20 CI:2 CC:6 SACCH:20 TCH:144 BI:8")
DOWN_SYNC = Layout("R:6 P:102 SW:32 SB:104 POST:76")
UP_FIRST = Layout("LP:36 R:6 P:56 CAC:58 SW:20 I:2 CC:6 CAC:112 G:24")
UP_LATER = Layout("LP:36 R:6 P:2 CAC:112 SW:20 I:2 CC:6 CAC:112 G:24")
UP_TRAFFIC = Layout("R:6 P:2 TCH:148 SW:20 I:2 CC:6 SACCH:20 TCH:108 G:8")
UP_SYNC = Layout("G:50 LP:36 R:6 P:52 SW:32 SB:104 G:40")  # assumed for direct mode as well
DIRECT_TRAFFIC = Layout("G:8 R:6 P:2 TCH:140 SW:20 PICH:12 TCH:116 G:16")


def traffic_layout(direction: str) -> Layout:
    return {OUTBOUND: DOWN_TRAFFIC, INBOUND: UP_TRAFFIC}.get(direction, DIRECT_TRAFFIC)


def sync_layout(direction: str) -> Layout:
    return DOWN_SYNC if direction == OUTBOUND else UP_SYNC


def control_channels(np_: int, ab: int, as1: int, ap: int, as2: int) -> list[str] | None:
    """The logical channel at each superframe position (4.1.13); None if that cannot be."""
    order = ["BCCH"] * ab + ["SCCH"] * as1 + (["PCH"] * ap + ["SCCH"] * as2) * np_
    if ab < 1 or len(order) > SUPERFRAME:
        return None
    return order + ["SCCH"] * (SUPERFRAME - len(order))
