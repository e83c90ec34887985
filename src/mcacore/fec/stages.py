"""The steps that a `ChannelCoding` is declared with, in the words of the standards."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec.convolutional import UNKNOWN, ConvolutionalCode, PathList
from mcacore.fec.crc import CRC
from mcacore.fec.interleave import Gather, block_order
from mcacore.fec.scrambler import scramble, scramble_soft

__all__ = [
    "AppendZeros",
    "BlockCode",
    "BlockInterleave",
    "Complement",
    "Convolutional",
    "Crc",
    "InsertZeros",
    "Permute",
    "Scramble",
    "Spare",
]

Known: TypeAlias = NDArray[np.int8]  # for each bit: 0 if it is always zero, else UNKNOWN
Seed: TypeAlias = ArrayLike | None
Passed: TypeAlias = NDArray[np.bool_] | bool


def unknown(count: int) -> Known:
    return np.full(count, UNKNOWN, np.int8)


class Stage(ABC):
    """One step from the message towards the air. It works on rows of bits."""

    result: ClassVar[str]  # what a trace calls its output

    @abstractmethod
    def carry(self, known: Known) -> Known:
        """What is known of the output, given what is known of the input."""

    @abstractmethod
    def encode(self, bits: Bits, seed: Seed) -> Bits: ...


class Reversible(Stage):
    """A stage that may come before the error-correcting code."""

    @abstractmethod
    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        """The input of that `length`, and whether each row passed this stage's check."""


class SoftReversible(Reversible):
    """A stage that may also come after it."""

    @abstractmethod
    def undo_soft(self, soft: NDArray[Any], length: int, seed: Seed) -> NDArray[Any]: ...


class Code(Stage):
    """The error-correcting code."""

    result = "coded"

    @abstractmethod
    def decode(self, soft: NDArray[Any], known: Known) -> Bits:
        """The likeliest values of the input bits that are not known."""

    def decode_list(self, soft: NDArray[Any], known: Known, paths: int) -> PathList:
        """Up to `paths` such guesses for each row."""
        return PathList(self.decode(soft, known)[:, np.newaxis], np.zeros((len(soft), 1)))


@dataclass(frozen=True)
class Crc(Reversible):
    """Check bits for the polynomial with these `exponents`, highest power first.

    They follow the bits that they cover: the first `covers`, or all.
    """

    exponents: tuple[int, ...]
    preset: int = 0
    xor_out: int = 0
    covers: int | None = None
    result = "crc"

    @cached_property
    def _crc(self) -> CRC:
        width = max(self.exponents)
        polynomial = sum(1 << power for power in self.exponents if power < width)
        return CRC(width, polynomial, self.preset, self.xor_out)

    def carry(self, known: Known) -> Known:
        return np.insert(known, self.covers or len(known), unknown(self._crc.width))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        checked = self._crc.append(bits[:, : self.covers])
        return np.hstack([checked, bits[:, self.covers :]]) if self.covers else checked

    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        covered = self.covers or length
        end = covered + self._crc.width
        rest = np.hstack([bits[:, :covered], bits[:, end:]]) if self.covers else bits[:, :length]
        return rest, self._crc._holds_for_first(end, bits)


@dataclass(frozen=True)
class Complement(Reversible):
    """Appends the inverted bits, as a check."""

    result = "parity"

    def carry(self, known: Known) -> Known:
        return np.append(known, unknown(len(known)))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        return np.hstack([bits, bits ^ 1])

    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        return bits[:, :length], np.all(bits[:, :length] != bits[:, length:], axis=1)


@dataclass(frozen=True)
class Scramble(SoftReversible):
    """XOR with `pn9`. Without a `seed` of its own, it takes that of each call."""

    seed: int | None = None
    tap: int = 5
    result = "scrambled"

    def carry(self, known: Known) -> Known:
        return unknown(len(known))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        return scramble(bits, self._seed(seed), tap=self.tap)

    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        return self.encode(bits, seed), True

    def undo_soft(self, soft: NDArray[Any], length: int, seed: Seed) -> NDArray[Any]:
        return scramble_soft(soft, self._seed(seed), tap=self.tap)

    def _seed(self, given: Seed) -> ArrayLike:
        seed = given if self.seed is None else self.seed
        if seed is None:
            raise ValueError("this channel is scrambled with a seed of the caller's: pass seed=")
        return seed


class _Layout(SoftReversible):
    """A stage that only moves bits, or puts zeros between them."""

    _filler: ClassVar[int] = 0  # what a receiver may assume of those zeros

    @abstractmethod
    def sources(self, length: int) -> NDArray[np.intp]:
        """For each output bit its place in the input, or -1 for a zero."""

    def carry(self, known: Known) -> Known:
        sources = self.sources(len(known))
        if not np.array_equal(np.sort(sources[sources >= 0]), np.arange(len(known))):
            raise ValueError(f"{type(self).__name__} must place each of its {len(known)} bits once")
        return np.append(known, np.int8(self._filler))[sources]

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        return _gathers(self, bits.shape[1])[0].gather(bits)

    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        return self.undo_soft(bits, length, seed), True

    def undo_soft(self, soft: NDArray[Any], length: int, seed: Seed) -> NDArray[Any]:
        return _gathers(self, length)[1].gather(soft)


@lru_cache(maxsize=256)
def _gathers(layout: _Layout, length: int) -> tuple[Gather, Gather]:
    forward = Gather(layout.sources(length), length)
    return forward, forward.inverse()


@dataclass(frozen=True)
class InsertZeros(_Layout):
    """A zero after `every` so many bits, but not after the last. The decoder pins them."""

    every: int
    result = "padded"

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.insert(np.arange(length), np.arange(self.every, length, self.every), -1)


@dataclass(frozen=True)
class AppendZeros(_Layout):
    """Zeros other than the code's own tail. The decoder pins them."""

    count: int
    result = "padded"

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.append(np.arange(length), np.full(self.count, -1))


@dataclass(frozen=True)
class Spare(AppendZeros):
    """Bits that are sent as zeros, and may hold anything when received."""

    _filler = UNKNOWN


@dataclass(frozen=True)
class Permute(_Layout):
    """Output bit i is input bit `order[i]`."""

    order: Sequence[int] | NDArray[np.integer[Any]]
    result = "interleaved"

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", tuple(map(int, self.order)))

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.array(self.order, np.intp)


@dataclass(frozen=True)
class BlockInterleave(_Layout):
    """Written as `rows` of `columns` bits, and read by columns, `group` bits at a time."""

    rows: int
    columns: int
    group: int = 1
    result = "interleaved"

    def sources(self, length: int) -> NDArray[np.intp]:
        return block_order(self.rows, self.columns, self.group)


@dataclass(frozen=True)
class Convolutional(Code):
    """A code with a zero tail. `delays` has the powers of D in each generator; `keep` punctures.

    The last `unprotected` bits go round the encoder, and come first in the output.
    """

    delays: tuple[tuple[int, ...], ...]
    keep: str | tuple[int, ...] | None = None
    unprotected: int = 0

    @cached_property
    def code(self) -> ConvolutionalCode:
        memory = max(map(max, self.delays))
        generators = [sum(1 << memory - delay for delay in taps) for taps in self.delays]
        return ConvolutionalCode(memory + 1, generators, self.keep)

    def carry(self, known: Known) -> Known:
        if np.any(known[len(known) - self.unprotected :] != UNKNOWN):
            raise ValueError("fixed zeros cannot be among the unprotected bits")
        return unknown(self.unprotected + self.code.coded_length(len(known) - self.unprotected))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        if not self.unprotected:
            return self.code.encode(bits)
        protected, rest = np.hsplit(bits, [-self.unprotected])
        return np.hstack([rest, self.code.encode(protected)])

    def decode(self, soft: NDArray[Any], known: Known) -> Bits:
        bits = self.code._decode_unknown(soft[:, self.unprotected :], self._protected(known))
        return self._with_unprotected(bits, soft)

    def decode_list(self, soft: NDArray[Any], known: Known, paths: int) -> PathList:
        pins = self._protected(known)
        paths = min(paths, 2 ** int(np.count_nonzero(pins)))
        bits, penalty = self.code._list_unknown(soft[:, self.unprotected :], paths, pins)
        return PathList(self._with_unprotected(bits, soft[:, np.newaxis]), penalty)

    def _protected(self, known: Known) -> Known:
        return known[: len(known) - self.unprotected]

    def _with_unprotected(self, bits: Bits, soft: NDArray[Any]) -> Bits:
        if not self.unprotected:
            return bits
        rest = soft[..., : self.unprotected]
        _arrays.check_finite(rest, "soft")
        hard = np.broadcast_to(rest < 0, (*bits.shape[:-1], self.unprotected))
        return np.concatenate([bits, hard], axis=-1)


@dataclass(frozen=True)
class BlockCode(Code):
    """A short systematic code, applied to one group of data bits after another.

    Each of the `parity_rows` names the data bits whose XOR is one parity bit. Decoding compares the
    soft bits with every code word.
    """

    parity_rows: tuple[tuple[int, ...], ...]

    @cached_property
    def _data_bits(self) -> int:
        return _arrays.whole_number(1 + max(map(max, self.parity_rows)), "the data bits", 1, 8)

    @cached_property
    def _words(self) -> Bits:
        """Every code word, at the index that its data bits spell, the first lowest."""
        data = np.arange(2**self._data_bits)[:, np.newaxis] >> np.arange(self._data_bits) & 1
        parity = [data[:, row].sum(axis=1) % 2 for row in self.parity_rows]
        return np.column_stack([data, *parity]).astype(np.uint8)

    def carry(self, known: Known) -> Known:
        groups, rest = divmod(len(known), self._data_bits)
        if rest:
            raise ValueError(f"{len(known)} bits are no whole groups of {self._data_bits}")
        return unknown(groups * self._words.shape[1])

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        groups = bits.reshape(len(bits), bits.shape[1] // self._data_bits, self._data_bits)
        words = self._words[np.packbits(groups, axis=2, bitorder="little")[..., 0]]
        return words.reshape(len(bits), words.shape[1] * words.shape[2])

    def decode(self, soft: NDArray[Any], known: Known) -> Bits:
        _arrays.check_finite(soft, "soft")
        costs = soft.reshape(-1, self._words.shape[1]).astype(np.float64) @ self._words.T
        data = self._words[costs.argmin(axis=1), : self._data_bits]
        return data.reshape(len(soft), len(known))[:, known == UNKNOWN]
