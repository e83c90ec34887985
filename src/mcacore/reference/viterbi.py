"""Convolutional codes by the textbook, with metrics too wide to overflow.

A code is (K, generators). The register holds the newest input in its highest bit; its upper K - 1
bits are the state after a step, and its lower K - 1 bits the state before.
"""

import heapq
import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Code: TypeAlias = tuple[int, tuple[int, ...]]
Bytes: TypeAlias = NDArray[np.uint8]
Soft: TypeAlias = NDArray[Any]
Known: TypeAlias = NDArray[np.int8] | None


def encode(code: Code, bits: Bytes, out: Bytes) -> int:
    k, generators = code
    out[:] = 0
    for output, generator in enumerate(generators):
        for delay in range(k):
            if generator >> k - 1 - delay & 1:
                out[:, output :: len(generators)] ^= np.pad(bits, ((0, 0), (delay, k - 1 - delay)))
    return int(np.bitwise_or.reduce(bits, axis=None))


def margins(code: Code, soft: Soft, known: Known) -> NDArray[np.float64]:
    """By step, frame and state: the cost of the best way in from an even state, less an odd one."""
    k, generators = code
    received = soft.reshape(len(soft), -1, len(generators))
    register = np.arange(2**k)
    sent = np.array([[(r & g).bit_count() % 2 for r in range(2**k)] for g in generators])
    metrics = np.full((len(soft), 2 ** (k - 1)), np.inf)
    metrics[:, 0] = 0
    result = []
    for step in range(received.shape[1]):
        paths = metrics[:, register % 2 ** (k - 1)] + received[:, step] @ sent
        if known is not None and step < len(known) and known[step] >= 0:
            paths[:, register >> k - 1 != known[step]] = np.inf
        metrics = np.minimum(paths[:, 0::2], paths[:, 1::2])
        with np.errstate(invalid="ignore"):  # a state with no way in
            result.append(paths[:, 0::2] - paths[:, 1::2])
    return np.array(result)


def unknown_of(bits: Bytes, known: Known) -> Bytes:
    return bits if known is None else bits[..., known < 0]


def decode(code: Code, soft: Soft, known: Known, out: Bytes) -> None:
    memory, soft = code[0] - 1, np.atleast_2d(soft)
    margin = margins(code, soft, known)
    inputs = np.zeros((len(soft), len(margin)), np.uint8)
    state = np.zeros(len(soft), int)
    for step in reversed(range(len(margin))):
        inputs[:, step] = state >> memory - 1
        state = (2 * state + (margin[step, np.arange(len(soft)), state] > 0)) % 2**memory
    out[:] = unknown_of(inputs[:, :-memory], known)


def decode_list(
    code: Code, soft: Soft, known: Known, out: Bytes, penalties: NDArray[np.int64]
) -> None:
    """A path is its penalty and the steps, latest first, at which it takes the losing branch."""
    memory = code[0] - 1
    for frame, margin in enumerate(margins(code, soft, known).swapaxes(0, 1)):
        arrival = itertools.count()  # breaks ties
        waiting: list[tuple[float, int, list[int]]] = [(0, next(arrival), [])]
        for rank in range(out.shape[1]):
            penalty, _, detours = heapq.heappop(waiting)
            inputs = np.zeros(len(margin), np.uint8)
            state = 0
            for step in reversed(range(len(margin))):
                inputs[step] = state >> memory - 1
                here = float(margin[step, state])
                if not detours or step < detours[-1]:
                    heapq.heappush(waiting, (penalty + abs(here), next(arrival), [*detours, step]))
                state = (2 * state + ((here > 0) != (step in detours))) % 2**memory
            out[frame, rank] = unknown_of(inputs[:-memory], known)
            penalties[frame, rank] = penalty


def quantise(
    soft: NDArray[np.float32],
    magnitude_bits: int,
    out: NDArray[np.int16],
    scales: NDArray[np.float32],
) -> None:
    for row, values in enumerate(soft.astype(np.float64)):
        magnitudes = np.abs(values[values != 0])
        if not 2.0**-64 <= magnitudes.max(initial=0) < np.inf:
            scales[row] = 0
            continue
        _, exponent = np.frexp(magnitudes.max(initial=0))
        scale = 2.0 ** (magnitude_bits - int(exponent))
        while scale < 2.0**120 and np.sum(magnitudes * scale >= 16) < len(magnitudes) / 4:
            scale *= 2
        out[row] = np.sign(values) * np.rint(np.clip(np.abs(values) * scale, 1, 2**magnitude_bits))
        scales[row] = scale


def compare(
    soft: Soft, bits: Bytes, quality: NDArray[np.float32], count: NDArray[np.int32]
) -> None:
    values = soft.astype(np.float64)
    support = values * (1.0 - 2.0 * bits)
    total = np.abs(values).sum(axis=1)
    quality[:] = support.sum(axis=1) / np.where(total, total, 1)
    count[:] = np.sum(support < 0, axis=1)
