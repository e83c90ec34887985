"""BCH(31,21) with even parity. Bit 0 of a word is the coefficient of x^30."""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

GENERATOR = 0b111_0110_1001
DATA = (1 << 21) - 1
FULL_SCALE = 1 << 24


def codeword(data: int) -> int:
    polynomial = remainder = int(f"{data & DATA:021b}"[::-1], 2) << 10
    while remainder.bit_length() > 10:
        remainder ^= GENERATOR << (remainder.bit_length() - 11)
    word = int(f"{polynomial | remainder:031b}"[::-1], 2)
    return word | word.bit_count() % 2 << 31


def syndrome(word: int) -> int:
    return word ^ codeword(word)


def mask(positions: tuple[int, ...]) -> int:
    return sum(1 << position for position in positions)


@cache
def errors_by_syndrome() -> dict[int, tuple[int, ...]]:
    return {syndrome(mask(at)): at for count in range(3) for at in combinations(range(32), count)}


def encode(data: NDArray[np.uint32], words: NDArray[np.uint32]) -> int:
    words[:] = [codeword(value) | value for value in data.tolist()]
    return int(np.bitwise_or.reduce(data))


def decode(words: NDArray[np.uint32], data: NDArray[np.uint32], errors: NDArray[np.int8]) -> None:
    for i, word in enumerate(words.tolist()):
        at = errors_by_syndrome().get(syndrome(word))
        data[i] = (word ^ mask(at or ())) & DATA
        errors[i] = -1 if at is None else len(at)


def chase(received: int, weakest: list[int]) -> set[int]:
    """The error patterns found by flipping `weakest` in every way, and correcting the result."""
    tests = (mask(at) for count in range(len(weakest) + 1) for at in combinations(weakest, count))
    rests = ((test, errors_by_syndrome().get(syndrome(received ^ test))) for test in tests)
    return {test ^ mask(rest) for test, rest in rests if rest is not None}


def decode_soft(
    soft: NDArray[np.signedinteger[Any]],
    data: NDArray[np.uint32],
    runner_up: NDArray[np.uint32],
    cost: NDArray[np.floating[Any]],
    margin: NDArray[np.floating[Any]],
) -> None:
    for i, row in enumerate(soft.tolist()):
        received = mask(tuple(bit for bit in range(32) if row[bit] < 0))
        order = [bit for _, bit in sorted((abs(value), bit) for bit, value in enumerate(row))]
        unseen = sum(abs(row[bit]) for bit in order[6:9])
        found = sorted(
            (sum(abs(row[bit]) for bit in range(32) if pattern >> bit & 1), pattern)
            for pattern in chase(received, order[:6])
        ) or [(unseen, 0)]
        second = found[1] if len(found) > 1 and found[1][0] < unseen else (unseen, found[0][1])
        data[i] = (received ^ found[0][1]) & DATA
        runner_up[i] = (received ^ second[1]) & DATA
        cost[i] = found[0][0]
        margin[i] = max(second[0] - found[0][0], 0)


def decode_floats(
    soft: NDArray[np.float64],
    data: NDArray[np.uint32],
    runner_up: NDArray[np.uint32],
    cost: NDArray[np.float32],
    margin: NDArray[np.float32],
) -> None:
    """Each word is scaled to integers, none of which loses its sign."""
    largest = np.abs(soft).max(axis=1)
    largest[largest == 0] = 1
    weights = np.maximum(np.floor(np.abs(soft) / largest[:, None] * FULL_SCALE + 0.5), 1)
    scaled = np.empty((2, len(soft)))
    decode_soft((np.sign(soft) * weights).astype(np.int32), data, runner_up, scaled[0], scaled[1])
    with np.errstate(over="ignore"):  # a cost beyond float32 is infinite
        cost[:], margin[:] = scaled * (largest / FULL_SCALE)
