"""Convolutional codes by the textbook, with float64 metrics.

The register holds the newest input in its highest bit; its upper K - 1 bits are the state after a
step, and its lower K - 1 bits the state before. A step therefore decides the bit that leaves the
register, which came K - 1 steps earlier. `pins` force those decisions, or are UNKNOWN.
"""

import heapq
import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Fields: TypeAlias = tuple[Any, ...]  # of a `Code`
Bytes: TypeAlias = NDArray[np.uint8]
Soft: TypeAlias = NDArray[Any]
Doubles: TypeAlias = NDArray[np.float64]
Pins: TypeAlias = NDArray[np.int8]

UNKNOWN = -1
ZERO_TAIL, TRUNCATED, TAIL_BITING = range(3)
RECENTRE_STEPS = 8
STRETCH, FAINT_COUNT = 16, 6  # soft_bits.h explains them


class Code(NamedTuple):
    k: int
    generators: tuple[int, ...]
    inverted: int = 0  # bit i is set if output i is
    feedback: int = 0
    termination: int = ZERO_TAIL
    keep: bytes = b""  # one period of the puncturing
    depth: int = 0  # by how many steps a tail-biting frame is extended at each end

    def steps(self, length: int) -> int:
        return length + (self.k - 1) * (self.termination == ZERO_TAIL)

    def sent(self, steps: int) -> NDArray[np.bool_]:
        return np.resize(list(self.keep or [1]), steps * len(self.generators)).astype(bool)

    def labels(self) -> Bytes:
        """By content of the register, and output."""
        parities = [[(r & g).bit_count() % 2 for g in self.generators] for r in range(2**self.k)]
        inverted = self.inverted >> np.arange(len(self.generators)) & 1
        return np.array(parities ^ inverted, np.uint8)

    def fed_back(self) -> list[int]:
        """The delays that the feedback taps."""
        return [delay for delay in range(1, self.k) if self.feedback >> self.k - 1 - delay & 1]


def encode(fields: Fields, bits: Bytes, out: Bytes) -> int:
    code, messages = Code(*fields), rows_of(bits) & 1
    memory, length = code.k - 1, messages.shape[1]
    inputs = np.pad(messages, ((0, 0), (memory, code.steps(length) - length)))
    if code.termination == TAIL_BITING:
        inputs[:, :memory] = messages[:, -memory:]
    for step, delay in itertools.product(range(memory, memory + length), code.fed_back()):
        inputs[:, step] ^= inputs[:, step - delay]
    steps = code.steps(length)
    registers = sum(inputs[:, bit : bit + steps].astype(int) << bit for bit in range(code.k))
    coded = code.labels()[registers].reshape(len(messages), steps * len(code.generators))
    rows_of(out)[:] = coded[:, code.sent(steps)]
    return int(np.bitwise_or.reduce(bits, axis=None))


def decode(
    fields: Fields, soft: Soft, known: Pins | None, out: Bytes, packed_length: int | None = None
) -> bool:
    if not np.isfinite(soft).all():
        return False
    code, length = Code(*fields), out.shape[-1] if packed_length is None else packed_length
    values, _ = weighed(code, soft, code.steps(length))
    pins = np.full(length, UNKNOWN, np.int8) if known is None else known
    if code.termination == TAIL_BITING:
        bits = round_the_circle(
            code, values, pins, is_short=soft.shape[-1] - length < 12 * (code.k - 1)
        )
    else:
        margins = from_zero(code, values, pins)
        bits = message_of(code, trace_back(margins)[:, code.k - 1 :])
    rows_of(out)[:] = bits if packed_length is None else np.packbits(bits, axis=1)
    return True


def decode_windows(fields: Fields, soft: Soft, steps: int, lead: int, out: Bytes) -> bool:
    code = Code(*fields)
    values = with_erasures(weighed(code, soft, steps)[0], steps + code.k - 1)
    margins, _ = forward(code, values, np.zeros(0 if lead else code.k - 1, np.int8))
    rows_of(out)[:] = message_of(code, trace_back(margins)[:, lead : lead + out.shape[-1]])
    return True


def decode_list(
    fields: Fields, soft: Soft, known: Pins | None, out: Bytes, penalties: Doubles
) -> bool:
    """A path is its penalty and the steps, latest first, at which it takes the losing branch."""
    if not np.isfinite(soft).all():
        return False
    code, length = Code(*fields), out.shape[-1]
    values, exponents = weighed(code, soft, code.steps(length))
    margins = from_zero(code, values, np.full(length, UNKNOWN, np.int8) if known is None else known)
    for frame, margin in enumerate(margins):
        arrival = itertools.count()  # breaks ties
        waiting: list[tuple[float, int, list[int]]] = [(0.0, next(arrival), [])]
        for rank in range(out.shape[1]):
            penalty, _, detours = heapq.heappop(waiting)
            left = np.zeros(len(margin), np.uint8)
            state = 0
            for step in reversed(range(len(margin))):
                here = float(margin[step, state])
                if not detours or step < detours[-1]:
                    heapq.heappush(waiting, (penalty + abs(here), next(arrival), [*detours, step]))
                left[step] = bit = (here > 0) != (step in detours)
                state = (2 * state + bit) % 2 ** (code.k - 1)
            out[frame, rank] = message_of(code, left[code.k - 1 :])
            penalties[frame, rank] = np.ldexp(penalty, exponents[frame])
    return True


def compare(
    soft: Soft, bits: Bytes, quality: NDArray[np.float32], count: NDArray[np.int32]
) -> None:
    support = soft.astype(np.float64) * (1.0 - 2.0 * bits)
    count[...] = np.sum(support < 0, axis=-1)
    support = np.ldexp(
        support, -np.frexp(np.abs(support).max(axis=-1, keepdims=True, initial=0))[1]
    )
    total = np.abs(support).sum(axis=-1)
    quality[...] = support.sum(axis=-1) / np.where(total, total, 1)


def rows_of(array: NDArray[Any]) -> NDArray[Any]:
    return array.reshape(int(np.prod(array.shape[:-1])), array.shape[-1])


def weighed(code: Code, soft: Soft, steps: int) -> tuple[Doubles, NDArray[np.int32]]:
    """By frame, step and output: the values decoded. And the exponents that undo their scale."""
    rows, outputs = rows_of(soft), len(code.generators)
    values = np.zeros((len(rows), steps * outputs))
    exponents = np.zeros(len(rows), np.int32)
    sent, magnitude_bits = code.sent(steps), (32767 // (outputs * (code.k + 8))).bit_length() - 1
    for frame, row in enumerate(rows.astype(np.float64)):
        if soft.dtype != np.int8:
            row, exponents[frame] = scaled(row, magnitude_bits)
        values[frame, sent] = row
    return values.reshape(len(rows), steps, outputs), exponents


def scaled(row: Doubles, magnitude_bits: int) -> tuple[Doubles, int]:
    """Floats as whole numbers if that is fine enough, and otherwise unrounded."""
    with np.errstate(over="ignore"):
        magnitudes = np.abs(row).astype(np.float32).astype(np.float64)
    peak = magnitudes.max(initial=0)
    if 2.0**-64 <= peak < np.inf:
        exponent = int(np.frexp(peak)[1]) - magnitude_bits
        rounded = np.rint(np.maximum(np.ldexp(magnitudes, -exponent), 1)) * (row != 0)
        if not is_too_coarse(rounded, int(np.ldexp(peak, -exponent))):
            return np.sign(row) * rounded, exponent
    exponent = int(np.frexp(np.abs(row).max(initial=0))[1])
    return np.ldexp(row, -exponent), exponent


def is_too_coarse(magnitudes: Doubles, peak: int) -> bool:
    stretches = np.pad(magnitudes, (0, -len(magnitudes) % STRETCH)).reshape(-1, STRETCH)
    faint = np.sum((stretches > 0) & (stretches <= max(peak // 256, 1)), axis=1) >= FAINT_COUNT
    weak = (stretches.max(axis=1) <= peak // 16) & (np.sum(stretches > 0, axis=1) >= STRETCH // 2)
    return bool(np.any(faint | weak))


def with_erasures(values: Doubles, steps: int) -> Doubles:
    """K - 1 steps of them lead from the best last state to state 0."""
    return np.pad(values, ((0, 0), (0, steps - values.shape[1]), (0, 0)))


def forward(code: Code, values: Doubles, pins: Pins) -> tuple[Doubles, Doubles]:
    """The margins, and by frame and last state the cost of the best path.

    A margin, by frame, step and state, is the cost of the best way in from an even state less that
    from an odd one. A path costs the magnitudes that it overrules.
    """
    frames, steps, outputs = values.shape
    states, signs = 2 ** (code.k - 1), 2.0 * code.labels() - 1
    metrics, removed = np.zeros((frames, states)), np.zeros((frames, 1))
    margins = np.empty((frames, steps, states))
    for step in range(steps):
        overruled = np.maximum(values[:, step, np.newaxis] * signs, 0)
        paths = np.tile(metrics, 2) + sum(overruled[..., i] for i in range(outputs))
        if step < pins.shape[-1]:
            paths = np.where(
                np.arange(2 * states) % 2 == 1 - pins[..., step, np.newaxis], np.inf, paths
            )
        metrics = np.minimum(paths[:, 0::2], paths[:, 1::2])
        margins[:, step] = paths[:, 0::2] - paths[:, 1::2]
        if step % RECENTRE_STEPS == 0:  # or a strong bit, once overruled, would drown weak ones
            least = metrics.min(axis=1, keepdims=True)
            metrics, removed = metrics - least, removed + least
    return margins, removed + metrics


def from_zero(code: Code, values: Doubles, pins: Pins) -> Doubles:
    """The margins of frames whose register starts at zero."""
    pins = np.pad(pins, (code.k - 1, 0))
    return forward(code, with_erasures(values, len(pins)), pins)[0]


def trace_back(margins: Doubles, last_state: int = 0) -> Bytes:
    """By frame and step: the bit that left the register."""
    frames, steps, states = margins.shape
    left, state = np.zeros((frames, steps), np.uint8), np.full(frames, last_state)
    for step in reversed(range(steps)):
        left[:, step] = margins[np.arange(frames), step, state] > 0
        state = (2 * state + left[:, step]) % states
    return left


def message_of(code: Code, inputs: Bytes) -> Bytes:
    """From the inputs of the register."""
    message = inputs.copy()
    for delay in code.fed_back():
        message[..., delay:] ^= inputs[..., :-delay]
    return message


def round_the_circle(code: Code, values: Doubles, pins: Pins, is_short: bool) -> Bytes:
    """Tail-biting frames, repeated at both ends. Short ones are searched if that is no circle."""
    memory, length = code.k - 1, len(pins)
    warm_up, heard = code.depth + memory // 2, length + 2 * code.depth
    leaving = (np.arange(heard + memory) - warm_up) % length
    run = with_erasures(values[:, (leaving[:heard] + memory) % length], heard + memory)
    bits = trace_back(forward(code, run, pins[leaving])[0])[:, warm_up:]
    for frame in range(len(bits) if is_short else 0):
        if np.any(bits[frame, :memory] != bits[frame, length : length + memory]):
            bits[frame, :length] = best_circle(code, np.roll(values[frame], -memory, axis=0), pins)
    return bits[:, :length]


def best_circle(code: Code, values: Doubles, pins: Pins) -> Bytes:
    """One pass for each value of the first K - 1 bits, which are the first state and the last."""
    memory = code.k - 1
    starts = np.array(list(itertools.product((0, 1), repeat=memory)))
    starts = starts[np.all(starts != 1 - pins[:memory], axis=1)]
    each = np.tile(pins, (len(starts), 1))
    each[:, :memory] = starts
    margins, costs = forward(code, np.tile(values, (len(starts), 1, 1)), each)
    states = starts @ 2 ** np.arange(memory)
    best = int(costs[np.arange(len(starts)), states].argmin())
    bits: Bytes = trace_back(margins[best : best + 1], states[best])[0]
    return bits
