"""BCH(31,21) with even parity. Bit 0 of a word is the coefficient of x^30."""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

GENERATOR = 0b111_0110_1001
DATA = (1 << 21) - 1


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
    soft: NDArray[np.int8],
    data: NDArray[np.uint32],
    runner_up: NDArray[np.uint32],
    cost: NDArray[np.float32],
    margin: NDArray[np.float32],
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
