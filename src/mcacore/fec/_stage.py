"""What a stage of a channel coding must be able to do, by its place before or after the code."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec._viterbi import UNKNOWN, Pins
from mcacore.fec.convolutional import PathList

Known: TypeAlias = NDArray[np.int8]  # for each bit: 0 if it is always zero, else UNKNOWN
Seed: TypeAlias = ArrayLike | None
Passed: TypeAlias = NDArray[np.bool_] | bool
Places: TypeAlias = NDArray[np.intp]  # for each bit: where it is in some later stage's output
# A frame passes a check if the weights of its ones at these places XOR to zero.
Check: TypeAlias = tuple[Places, NDArray[np.uint64]]


def unknown(count: int) -> Known:
    return np.full(count, UNKNOWN, np.int8)


def pins_of(known: Known) -> Pins:
    """As the decoders take it."""
    return None if np.count_nonzero(known) == len(known) else _arrays.plain(known, np.int8)


def _plain_numbers(value: Any) -> Any:
    """A parameter with tuples for its sequences, and Python's integers for NumPy's, which wrap."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str)
    return tuple(map(_plain_numbers, value)) if is_sequence else value


class Stage(ABC):
    """One step from the message towards the air. It works on rows of bits."""

    result: ClassVar[str]  # what a trace calls its output

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _plain_numbers(value))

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

    @abstractmethod
    def _unwind(self, places: Places, length: int) -> tuple[Places, list[Check]]:
        """`undo` without its constants: the input's places, given the output's, and the checks."""


class SoftReversible(Reversible):
    """A stage that may also come after it."""

    @abstractmethod
    def undo_soft(self, soft: NDArray[Any], length: int, seed: Seed) -> NDArray[Any]: ...


class Code(Stage):
    """The error-correcting code."""

    result = "coded"

    def decode(self, soft: NDArray[Any], known: Known) -> Bits:
        """The likeliest values of the input bits that are not known."""
        bits, pins = np.empty((len(soft), len(known)), np.uint8), pins_of(known)
        self._decode(_arrays.as_soft(soft), pins, bits)
        return bits if pins is None else bits.compress(known, axis=1)

    def decode_list(self, soft: NDArray[Any], known: Known, paths: int) -> PathList:
        """Up to `paths` such guesses for each row."""
        bits, penalty = self._decode_list(_arrays.as_soft(soft), pins_of(known), len(known), paths)
        return PathList(bits.compress(known, axis=2), penalty)

    @abstractmethod
    def _decode(self, soft: NDArray[Any], pins: Pins, out: Bits) -> None:
        """`decode` into the whole input, the known bits included."""

    def _decode_list(self, soft: NDArray[Any], pins: Pins, length: int, paths: int) -> PathList:
        bits = np.empty((len(soft), length), np.uint8)
        self._decode(soft, pins, bits)
        return PathList(bits[:, np.newaxis], np.zeros((len(soft), 1)))
