"""Where the known symbols and the codewords lie in a burst, and what was read from one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore.fec.bch import SoftDecision, bch_31_21
from mcacore.phy.paging.kernels import NAT, Floats, decode_words

_TRUSTED = 3 * NAT  # a word with this margin may steer the next attempt
CERTAIN = 9 * NAT  # and with this one, needs no further attempt


class Clock(NamedTuple):
    """Symbol k lasts from start + k * period."""

    start: float
    period: float

    def adjusted(self, delay: float, drift: float = 0) -> "Clock":
        """Later by `delay` symbols, and slower by the share `drift`."""
        return Clock(self.start + delay * self.period, self.period * (1 + drift))


class Scale(NamedTuple):
    """The level x is heard as middle + gain * x. A negative gain is an inverted signal."""

    gain: float
    middle: float


def word_bits(words: ArrayLike) -> NDArray[np.uint8]:
    """The 32 bits of each word on a new last axis, bit 0 first."""
    octets = np.array(words, "<u4")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, bitorder="little")


def levels_of(bits: NDArray[np.uint8]) -> Floats:
    """The level of each row of bits: the sign, then with four levels 1 for an inner one."""
    signs = 2 * bits[:, 0].astype(np.float32) - 1
    return signs if bits.shape[1] == 1 else np.where(bits[:, 1], signs / 3, signs)


def pattern_levels(pattern: int, length: int, levels: int = 2) -> Floats:
    """The levels of a pattern of `length` bits that is sent from its highest bit down."""
    bits = np.array([int(bit) for bit in f"{pattern:0{length}b}"], np.uint8)
    return levels_of(bits.reshape(-1, levels // 2))


@dataclass(frozen=True, eq=False)
class Layout:
    """One kind of burst of BCH(31,21) words, each sent from bit 0 up."""

    symbol_rate: int
    levels: int
    deviation: float
    """Of the outer levels from the carrier, in Hz."""
    training: Floats
    """The level of every symbol, or 0 where it is not known in advance. It begins known."""
    positions: NDArray[np.intp]
    """For each bit of each word, its place among the bits of all symbols."""
    clock_error: float
    """The largest relative error of the clock to allow for."""

    @property
    def symbols(self) -> int:
        return len(self.training)

    @cached_property
    def header(self) -> Floats:
        """The training up to its last known symbol."""
        return self.training[: np.flatnonzero(self.training)[-1] + 1]

    def modulate(self, data: ArrayLike) -> Floats:
        """The levels of a burst with these data in its words. Symbols in no word stay as known."""
        return self.levels_where(data, np.ones(len(self.positions), bool))

    def read(self, soft: NDArray[np.int8]) -> "Reading":
        """Decode the words from the soft bits of all symbols."""
        word_soft = soft.take(self.positions)
        words = decode_words(word_soft)
        is_clean = words.margin.item(words.margin.argmin()) >= CERTAIN  # `min` is slower
        return Reading(self, soft, word_soft, words, is_clean)

    def levels_where(self, data: ArrayLike, known: NDArray[np.bool_]) -> Floats:
        """As `modulate`, with 0 for each symbol that has a bit of a word that is not `known`."""
        bits = np.zeros((self.symbols, self.levels // 2), np.uint8)
        bits.put(self.positions, word_bits(bch_31_21.encode(data)))
        covered = self.covered(known)
        return np.where(covered[:, 0] & covered[:, -1], levels_of(bits), self.training)

    def covered(self, words: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which bits of each symbol belong to these words."""
        covered = np.zeros((self.symbols, self.levels // 2), bool)
        covered.put(self.positions[words], True)
        return covered


@dataclass(eq=False)
class Reading:
    """One attempt at a burst."""

    layout: Layout
    soft: NDArray[np.int8]
    """A row for each symbol."""
    word_soft: NDArray[np.int8]
    """A row for each word."""
    words: SoftDecision
    is_clean: bool
    """Whether every word is so sure that no other attempt is needed."""

    @cached_property
    def informative(self) -> NDArray[np.bool_]:
        """The trusted words, except those of one bit value: a stuck slicer makes them too."""
        codewords = bch_31_21.encode(self.words.data)
        varied: NDArray[np.bool_] = (codewords != 0) & (codewords != 0xFFFFFFFF)
        return varied & (self.words.margin >= _TRUSTED)

    @cached_property
    def score(self) -> float:
        """Of two readings of one burst, the better has the higher score."""
        return float(np.minimum(self.words.margin[self.informative], CERTAIN).sum())

    def known_levels(self) -> Floats:
        """The levels of training and trusted words, and 0 elsewhere."""
        return self.layout.levels_where(self.words.data, self.words.margin >= _TRUSTED)

    def informative_symbols(self) -> NDArray[np.bool_]:
        """Which symbols belong to the training or to an informative word."""
        covered = self.layout.covered(self.informative)
        symbols: NDArray[np.bool_] = covered[:, 0] | covered[:, -1] | (self.layout.training != 0)
        return symbols
