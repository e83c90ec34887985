"""The steps that a `ChannelCoding` is declared with, in the words of the standards."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec import _viterbi
from mcacore.fec._stage import Check, Code, Passed, Places, Reversible, Seed, SoftReversible
from mcacore.fec._stage import Known as Known
from mcacore.fec._stage import Stage as Stage
from mcacore.fec._stage import pins_of as pins_of
from mcacore.fec._stage import unknown as unknown
from mcacore.fec._viterbi import UNKNOWN, Pins
from mcacore.fec.convolutional import ConvolutionalCode, PathList, Termination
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


@dataclass(frozen=True)
class Crc(Reversible):
    """Check bits for the polynomial with these `exponents`, highest power first.

    They follow the bits that they cover: the first `covers`, or all. The register starts at
    `preset`, and `xor_out` is applied to the remainder.

    >>> Crc(exponents=(3, 1, 0)).encode(np.uint8([[1, 0]]), None).tolist()
    [[1, 0, 1, 1, 0]]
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

    def _unwind(self, places: Places, length: int) -> tuple[Places, list[Check]]:
        width, covered = self._crc.width, self.covers or length
        divisor = 1 << width | self._crc.polynomial
        powers = [1]  # of x, modulo the polynomial
        while len(powers) < covered + width:
            powers.append(min(2 * powers[-1], 2 * powers[-1] ^ divisor))
        check = places[: len(powers)], np.array(powers[::-1], np.uint64)
        return np.delete(places, np.s_[covered : covered + width]), [check]


@dataclass(frozen=True)
class Complement(Reversible):
    """Appends the inverted bits, as a check.

    >>> Complement().encode(np.uint8([[1, 0]]), None).tolist()
    [[1, 0, 0, 1]]
    """

    result = "parity"

    def carry(self, known: Known) -> Known:
        return np.append(known, unknown(len(known)))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        return np.hstack([bits, bits ^ 1])

    def undo(self, bits: Bits, length: int, seed: Seed) -> tuple[Bits, Passed]:
        return bits[:, :length], np.all(bits[:, :length] != bits[:, length:], axis=1)

    def _unwind(self, places: Places, length: int) -> tuple[Places, list[Check]]:
        pairs = np.split(places.reshape(2, length), range(64, length, 64), axis=1)
        weights = np.uint64(1) << np.arange(64, dtype=np.uint64)  # a bit of the sum for each pair
        return places[:length], [(some, weights[: some.shape[1]]) for some in pairs]


@dataclass(frozen=True)
class Scramble(SoftReversible):
    """XOR with `pn9` of this `tap`. Without a `seed` of its own, it takes that of each call.

    >>> Scramble(seed=0b101).encode(np.uint8([[1, 1, 1, 1]]), None).tolist()
    [[0, 1, 0, 1]]
    """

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

    def _unwind(self, places: Places, length: int) -> tuple[Places, list[Check]]:
        return places, []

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

    def _unwind(self, places: Places, length: int) -> tuple[Places, list[Check]]:
        return self.undo_soft(places, length, None), []


@lru_cache(maxsize=256)
def _gathers(layout: _Layout, length: int) -> tuple[Gather, Gather]:
    forward = Gather(layout.sources(length), length)
    return forward, forward.inverse()


@dataclass(frozen=True)
class InsertZeros(_Layout):
    """A zero after `every` so many bits, but not after the last. The decoder pins them.

    >>> InsertZeros(every=2).encode(np.uint8([[1, 1, 1, 1]]), None).tolist()
    [[1, 1, 0, 1, 1]]
    """

    every: int
    result = "padded"

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.insert(np.arange(length), np.arange(self.every, length, self.every), -1)


@dataclass(frozen=True)
class AppendZeros(_Layout):
    """Appends `count` zeros other than the code's own tail. The decoder pins them.

    >>> AppendZeros(2).encode(np.uint8([[1, 1]]), None).tolist()
    [[1, 1, 0, 0]]
    """

    count: int
    result = "padded"

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.append(np.arange(length), np.full(self.count, -1))


@dataclass(frozen=True)
class Spare(AppendZeros):
    """Appends `count` bits that are sent as zeros, and may hold anything when received.

    >>> Spare(2).encode(np.uint8([[1, 1]]), None).tolist()
    [[1, 1, 0, 0]]
    """

    _filler = UNKNOWN


@dataclass(frozen=True)
class Permute(_Layout):
    """Output bit i is input bit `order[i]`.

    >>> Permute((2, 0, 1)).encode(np.uint8([[0, 0, 1]]), None).tolist()
    [[1, 0, 0]]
    """

    order: Sequence[int] | NDArray[np.integer[Any]]
    result = "interleaved"

    def sources(self, length: int) -> NDArray[np.intp]:
        return np.array(self.order, np.intp)


@dataclass(frozen=True)
class BlockInterleave(_Layout):
    """Written as `rows` of `columns` bits, and read by columns, `group` bits at a time.

    >>> BlockInterleave(rows=2, columns=3).encode(np.uint8([[1, 1, 1, 0, 0, 0]]), None).tolist()
    [[1, 0, 1, 0, 1, 0]]
    """

    rows: int
    columns: int
    group: int = 1
    result = "interleaved"

    def sources(self, length: int) -> NDArray[np.intp]:
        return block_order(self.rows, self.columns, self.group)


@dataclass(frozen=True)
class Convolutional(Code):
    """A `ConvolutionalCode`. `delays` has the powers of D in each generator; `keep` punctures.

    The last `unprotected` bits go round the encoder, and come first in the output. `termination`
    and `inverted` are the code's.

    >>> Convolutional(delays=((0, 1, 2), (0, 2))).encode(np.uint8([[1]]), None).tolist()
    [[1, 1, 1, 0, 1, 1]]
    """

    delays: tuple[tuple[int, ...], ...]
    keep: str | tuple[int, ...] | None = None
    unprotected: int = 0
    termination: Termination = "zero_tail"
    inverted: tuple[bool, ...] | None = None

    @cached_property
    def code(self) -> ConvolutionalCode:
        memory = max(map(max, self.delays))
        generators = [sum(1 << memory - delay for delay in taps) for taps in self.delays]
        return ConvolutionalCode(
            memory + 1, generators, self.keep, termination=self.termination, inverted=self.inverted
        )

    def carry(self, known: Known) -> Known:
        if np.any(known[len(known) - self.unprotected :] != UNKNOWN):
            raise ValueError("fixed zeros cannot be among the unprotected bits")
        return unknown(self.unprotected + self.code.coded_length(len(known) - self.unprotected))

    def encode(self, bits: Bits, seed: Seed) -> Bits:
        if not self.unprotected:
            return self.code.encode(bits)
        protected, rest = np.hsplit(bits, [-self.unprotected])
        return np.hstack([rest, self.code.encode(protected)])

    def _decode(self, soft: NDArray[Any], pins: Pins, out: Bits) -> None:
        length = out.shape[1] - self.unprotected
        _arrays.check_length(soft, self.unprotected + self.code.coded_length(length), "soft")
        if not self.unprotected:
            _viterbi.decode(self.code._fields, soft, pins, out)
            return
        bits, pins = (
            np.empty((len(soft), length), np.uint8),
            None if pins is None else pins[:length],
        )
        _viterbi.decode(self.code._fields, soft[:, self.unprotected :].copy(), pins, bits)
        out[:, :length], out[:, length:] = bits, self._unprotected_bits(soft)

    def _decode_list(self, soft: NDArray[Any], pins: Pins, length: int, paths: int) -> PathList:
        length -= self.unprotected
        _arrays.check_length(soft, self.unprotected + self.code.coded_length(length), "soft")
        pins = None if pins is None else pins[:length]
        free = length if pins is None else int(np.count_nonzero(pins))
        paths = _arrays.whole_number(min(paths, 2 ** min(free, 32)), "paths", 1, _viterbi.MAX_PATHS)
        coded = soft[:, self.unprotected :]
        bits, penalty = _viterbi.decode_list(self.code._fields, coded, pins, length, paths)
        if self.unprotected:
            rest = self._unprotected_bits(soft)[:, np.newaxis].repeat(paths, axis=1)
            bits = np.concatenate([bits, rest], axis=2)
        return PathList(bits, penalty)

    def _unprotected_bits(self, soft: NDArray[Any]) -> NDArray[np.bool_]:
        _arrays.check_finite(soft[:, : self.unprotected], "soft")
        return soft[:, : self.unprotected] < 0


@dataclass(frozen=True)
class BlockCode(Code):
    """A short systematic code, applied to one group of data bits after another.

    Each of the `parity_rows` names the data bits whose XOR is one parity bit. Decoding compares the
    soft bits with every code word.

    >>> BlockCode(parity_rows=((0, 1),)).encode(np.uint8([[1, 0, 1, 1]]), None).tolist()
    [[1, 0, 1, 1, 1, 0]]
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

    def _decode(self, soft: NDArray[Any], pins: Pins, out: Bits) -> None:
        _arrays.check_finite(soft, "soft")
        costs = soft.reshape(-1, self._words.shape[1]).astype(np.float64) @ self._words.T
        out[:] = self._words[costs.argmin(axis=1), : self._data_bits].reshape(out.shape)
        if pins is not None:
            out[:, pins == 0] = 0
