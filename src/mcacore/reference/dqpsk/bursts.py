"""Finding and demodulating the bursts in one window."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.reference.dqpsk.symbols import (
    BLOCK,
    LEAST_LINE,
    TINY,
    Complex,
    Floats,
    as_complex,
    conditioned,
    detect,
    filter_rows,
    search,
    strongest_line,
)

# Of a burst: symbols, the word's first bit, the body's first symbol and end, the guard's first
# symbol, the slots of a frame, and the farthest carrier.
Layout = tuple[int, int, int, int, int, int, float]

STEADY, SURELY_STEADY = 0.857, 0.865  # of an envelope; noise has 0.81, and a clean signal 1
OVERLAP = 0.8  # of a slot: bursts that start closer together exclude each other


@dataclass
class Burst:
    start: float
    frequency: float
    mirrored: float
    track: float = 0
    frame: float = 0
    scatter: float = 0
    evidence: float = 0
    merit: float = 0
    soft: Floats | int = 0
    fits: Floats | int = 0


class Reader:
    """Demodulates the bursts that start in a window before sample `reach` of the stream."""

    def __init__(
        self,
        window: Complex,
        origin: float,
        reach: float,
        bank: Floats,
        words: Floats,
        layout: Layout,
    ) -> None:
        self.window, self.origin = conditioned(levelled(window)), origin
        self.bank, self.words, self.layout = bank, words, layout
        self.open = np.ones(int(np.ceil(min(reach - origin, len(window)) / (4 * BLOCK))), bool)
        self.found: list[Burst] = []

    def explain(self, start: float) -> None:
        """Close the blocks in which no other burst can start."""
        edges = start - self.origin + OVERLAP * self.layout[0] * np.array([-4, 4])
        first, end = edges.clip(0) / (4 * BLOCK)
        self.open[int(first) : int(np.ceil(end))] = False

    def read_unexpected(self) -> float:
        """Read where the envelope is steady and a word shows. Places are half symbols.

        Returns the share of blocks in which a signal starts that is no clear burst.
        """
        symbols, word_at, body_begin, body_end, *_ = self.layout
        y, _ = filtered_row(self.window, self.bank, 0, 0, 4 * (BLOCK * len(self.open) + symbols), 1)
        steady = steadiness(y, body_begin, body_end)[: len(self.open)] * self.open
        at_words = y[::2][word_at - 2 :]
        ranks = candidate_ranks(at_words, self.words[1], steady.repeat(2 * BLOCK))
        places, tries = np.arange(len(ranks)), np.zeros(len(ranks))
        while ranks.any():
            place = int(ranks.argmax())
            carrier = guess_from_word(at_words[place::2], as_complex(self.words[1]))
            near = abs(places - place) < OVERLAP * 2 * symbols
            if self.read(Burst(self.origin + 2 * place, *carrier), expected=False):
                ranks[near & (ranks < ranks[place] - 0.05)] = 0
            tries += near
            ranks[(places == place) | (tries >= 10)] = 0
        return float((steady * self.open > SURELY_STEADY).mean())

    def symbols_of(self, burst: Burst) -> tuple[Complex, complex]:
        start, count = burst.start - self.origin, self.layout[0]
        return filtered_row(self.window, self.bank, start, burst.frequency, count, 4)

    def refine(self, burst: Burst, expected: bool) -> Complex | None:
        """Correct the timing and frequency of a guess. Its symbols, if it has a carrier."""
        _, _, body_begin, body_end, _, _, farthest_carrier = self.layout
        y, line = self.symbols_of(burst)
        lateness = float(np.angle(line)) * -2 / np.pi
        burst.start += lateness
        if abs(lateness) > 0.25:
            y, _ = self.symbols_of(burst)
        height, offset = strongest_line(y[body_begin:body_end], expected)
        burst.frequency += offset
        burst.evidence = (height / 2 if expected else height) - LEAST_LINE
        if height <= LEAST_LINE or abs(burst.frequency) > farthest_carrier:
            return None
        return self.symbols_of(burst)[0] if abs(offset) > 3e-4 else y

    def read(self, burst: Burst, expected: bool) -> bool:
        """Add a guess to `found` if there is a burst, and say whether it is beyond doubt."""
        symbols, word_at, body_begin, body_end, guard_begin, _, _ = self.layout
        if (y := self.refine(burst, expected)) is None:
            return False
        soft = burst.soft = np.empty(2 * symbols, np.float32)
        power, noise = np.empty((2, 1, symbols // BLOCK), np.float32)
        pairs = y[None].astype(np.complex64).view(np.float32)
        detect(pairs, soft[None], power, noise, np.empty(1, np.float32))
        soft[0::2] *= -1 if burst.mirrored else 1
        heard = soft[word_at : word_at + self.words.shape[2]]
        fits = burst.fits = self.words[0] @ heard / (abs(heard).sum() + 1e-6)
        body = slice(body_begin // BLOCK, body_end // BLOCK)
        fit, level = abs(fits).max(), power[0, body].mean() + TINY
        guard = min((abs(y[guard_begin:]) ** 2).mean() / level, 1)
        burst.scatter = noise[0, body].mean() / level
        burst.merit = fit - 0.2 * guard - burst.scatter
        if not (fit > 0.8 and burst.scatter < 0.3):
            return False
        self.found.append(burst)
        certain = (fit > 0.9 and guard < 0.5) if expected else (fit > 0.99 and guard < 0.25)
        if certain:
            self.explain(burst.start)
        return bool(certain)


def levelled(window: Complex) -> Complex:
    """At an odd level, scaled by the median exponent and without wild values."""
    parts = window.view(np.float64)
    if 1e-14 < (abs(window[: len(window) // 16 * 16]) ** 2).mean() < 1e10 or not parts.any():
        return window
    exponents = np.sort(np.frexp(parts[parts != 0])[1])
    scaled = np.ldexp(parts, -exponents[len(exponents) // 2])
    return np.asarray(scaled.clip(-1e5, 1e5)).view(np.complex128)


def filtered_row(
    window: Floats, bank: Floats, start: float, frequency: float, count: int, stride: int
) -> tuple[Complex, complex]:
    out, line = np.empty((1, 2 * count), np.float32), np.empty((1, 2), np.float32)
    filter_rows(window, np.array([start]), np.array([frequency]), bank, stride, out, line)
    return as_complex(out[0]), complex(*line[0])


def steadiness(y: Complex, body_begin: int, body_end: int) -> NDArray[np.float64]:
    """For a slot that starts in each block: how steady its body is, at the best of four timings."""
    sizes = abs(y).reshape(-1, BLOCK, 4)
    ratios = np.maximum(sizes.sum(1) ** 2 / (BLOCK * (sizes**2).sum(1) + TINY), 0.6)
    bodies = sliding_window_view(ratios[body_begin // BLOCK :], (body_end - body_begin) // BLOCK, 0)
    return np.asarray(bodies.mean(2).max(1))


def candidate_ranks(y: Complex, steps: Floats, steady: NDArray[np.float64]) -> NDArray[np.float64]:
    """How likely a burst is at each place; 0 where it is not worth trying."""
    scores = np.empty(len(steady), np.float32)
    search(y[: len(steady) + steps.shape[1]].astype(np.complex64).view(np.float32), steps, scores)
    scores[steady <= STEADY] = 0
    padded, ranks = np.pad(scores, 1), scores + 3 * (steady - STEADY)
    peaks = (scores >= padded[:-2]) & (scores > padded[2:])
    return np.where(peaks & (scores > 0.6) & (ranks > 0.76), ranks, 0)


def guess_from_word(y: Complex, steps: Complex) -> tuple[float, bool]:
    """The frequency and sense under which the first symbols match a word, upright or inverted."""
    sums = np.concatenate([steps.conj(), steps]) @ (y[1:] * y[:-1].conj())[: steps.shape[1]]
    best = int(abs(sums).argmax())
    return float(np.angle(sums[best] ** 2)) / (16 * np.pi), best >= len(steps)
