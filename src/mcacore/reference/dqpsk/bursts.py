"""Finding and demodulating the bursts in one window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.reference.dqpsk.symbols import (
    BLOCK,
    LEAST_LINE,
    SLOT_SAMPLES,
    SYMBOLS,
    TINY,
    WORD_BITS,
    Complex,
    Floats,
    as_complex,
    conditioned,
    detect,
    filter_rows,
    measured_part,
    search,
    strongest_line,
)

STEADY, SURELY_STEADY = 0.857, 0.865  # of an envelope; noise has 0.81, and a clean signal 1
OVERLAP = 0.8  # of a slot: bursts that start closer together exclude each other
BODY, TAIL, GUARD = slice(16, 144), slice(153, 156), slice(157, 160)  # symbols
WORD_AT = 156  # bits
BODY_BLOCKS = slice(BODY.start // BLOCK, BODY.stop // BLOCK)
FARTHEST_CARRIER = 3900 / 64e3  # turns a sample from where it was looked for

# The search, as in burst_search.h.
LEAST_RATIO = 0.6  # so that an edge, a click or silence spoils only its own block
LEAST_SCORE, STEADINESS_WEIGHT, LEAST_RANK = 0.6, 3, 0.76
CLEAR_LEAD, MOST_TRIES = 0.05, 10
FAR_CENTRES = (6 / 64, -6 / 64, 12 / 64, -12 / 64)
LOPSIDED, RUN = 0.12, 16

# Demodulation, as in bursts.h.
SMALL_LATENESS, SMALL_OFFSET = 0.25, 3e-4  # up to these, the symbols are not taken again
LEAST_FIT, LEAST_WORD_SIZE, MOST_SCATTER, GUARD_WEIGHT = 0.8, 1e-6, 0.3, 0.2
CERTAIN_FIT, QUIET_GUARD = (0.99, 0.9), (0.25, 0.5)  # if a burst was not expected, and if it was
SAME_START, OTHER_CARRIER, ALIAS_LEVEL, ALIAS_MERIT = 12, 3000 / 64e3, 0.92, -1
LEAST_POWER, MOST_POWER = 1e-14, 1e10  # a window with less or more is levelled first
WILD = 1e5  # times the usual size of a sample


@dataclass
class Burst:
    start: float
    frequency: float
    mirrored: float
    track: float = 0
    frame: float = 0
    scatter: float = 0
    evidence: float = 0
    tail: float = 0
    guard: float = 0
    merit: float = 0
    level: float = 0
    soft: Floats | int = 0
    fits: Floats | int = 0

    def as_track(self) -> tuple[float, float, float, float, float]:
        return self.start, self.frequency, self.mirrored, self.track, self.frame


class Reader:
    """Demodulates the bursts that start at the samples `span` of a stream.

    The window begins at its sample `origin`.
    """

    def __init__(
        self, window: Complex, origin: float, span: range, bank: Floats, words: Floats
    ) -> None:
        self.window, self.origin, self.first = conditioned(levelled(window)), origin, span.start
        self.bank, self.centre = bank, 0.0
        self.signs, self.steps = words
        self.open = np.ones(len(span[:: 4 * BLOCK]), bool)
        self.found: list[Burst] = []

    def explain(self, start: float) -> None:
        """Close the blocks in which no other burst can start."""
        edges = start - self.first + OVERLAP * SLOT_SAMPLES * np.array([-1, 1])
        first, end = edges.clip(0) / (4 * BLOCK)
        self.open[int(first) : int(np.ceil(end))] = False

    def is_lopsided(self) -> bool:
        """Whether the mean of sin(2π frequency) over the spectrum of any slot is far from 0."""
        x = as_complex(self.window)
        for first in range(0, len(x) - SLOT_SAMPLES // 2, SLOT_SAMPLES):
            count = min(len(x) - 2 - first, SLOT_SAMPLES) // RUN * RUN
            now, later = x[first:][:count], x[first + 1 :][:count]
            if abs(np.vdot(now, later).imag) > LOPSIDED * np.vdot(now, now).real:
                return True
        return False

    def read_unexpected(self, centres: Sequence[float]) -> tuple[float, float]:
        """Search around 0 and around each centre.

        Returns the largest share of blocks in which a signal starts that is no clear burst, and
        the centre at which those are steadiest.
        """
        was_open, leads = self.open, {}
        for self.centre in (0.0, *centres):
            self.open = was_open.copy()
            leads[self.centre] = (self.read_around_centre() - SURELY_STEADY).clip(0)
        share = max(float((lead > 0).mean()) for lead in leads.values())
        return share, max(leads, key=lambda centre: float(leads[centre].sum()))

    def read_around_centre(self) -> NDArray[np.float64]:
        """Read where the envelope is steady and a word shows. Places are half symbols.

        Returns the steadiness of the blocks that are then still open.
        """
        count = 4 * (BLOCK * len(self.open) + SYMBOLS)
        y, _ = filtered_row(self.window, self.bank, self.first - self.origin, self.centre, count, 1)
        steady = steadiness(y)[: len(self.open)] * self.open
        at_words = y[::2][WORD_AT - 2 :]
        ranks = candidate_ranks(at_words, self.steps, steady.repeat(2 * BLOCK))
        places, tries = np.arange(len(ranks)), np.zeros(len(ranks))
        while ranks.any():
            place = int(ranks.argmax())
            offset, mirrored = guess_from_word(at_words[place::2], as_complex(self.steps))
            near = abs(places - place) < OVERLAP * 2 * SYMBOLS
            if self.read(
                Burst(self.first + 2 * place, self.centre + offset, mirrored), expected=False
            ):
                ranks[near & (ranks < ranks[place] - CLEAR_LEAD)] = 0
            tries += near
            ranks[(places == place) | (tries >= MOST_TRIES)] = 0
        return steady * self.open

    def symbols_of(self, burst: Burst) -> tuple[Complex, complex]:
        start = burst.start - self.origin
        return filtered_row(self.window, self.bank, start, burst.frequency, SYMBOLS, 4)

    def refine(self, burst: Burst, expected: bool) -> Complex | None:
        """Correct the timing and frequency of a guess. Its symbols, if it has a carrier."""
        y, line = self.symbols_of(burst)
        lateness = float(np.angle(line)) * -2 / np.pi
        burst.start += lateness
        if abs(lateness) > SMALL_LATENESS:
            y, _ = self.symbols_of(burst)
        height, offset = strongest_line(y[BODY], expected)
        burst.frequency += offset
        burst.evidence = (height / 2 if expected else height) - LEAST_LINE
        if height <= LEAST_LINE or abs(burst.frequency - self.centre) > FARTHEST_CARRIER:
            return None
        return self.symbols_of(burst)[0] if abs(offset) > SMALL_OFFSET else y

    def demote_aliases(self, latest: Burst) -> None:
        """Of two readings of one burst on different carriers, the weaker is false."""
        for other in self.found:
            is_same_burst = abs(other.start - latest.start) < SAME_START
            if is_same_burst and abs(other.frequency - latest.frequency) > OTHER_CARRIER:
                weaker, stronger = sorted((other, latest), key=lambda each: each.level)
                if weaker.level < ALIAS_LEVEL * stronger.level:
                    weaker.merit = ALIAS_MERIT

    def read(self, burst: Burst, expected: bool) -> bool:
        """Add a guess to `found` if there is a burst, and say whether it is beyond doubt."""
        if (y := self.refine(burst, expected)) is None:
            return False
        soft = burst.soft = np.empty(2 * SYMBOLS, np.float32)
        power, noise = np.empty((2, SYMBOLS // BLOCK), np.float32)
        detect(y.astype(np.complex64).view(np.float32), soft, power, noise)
        soft[0::2] *= -1 if burst.mirrored else 1
        heard = soft[WORD_AT : WORD_AT + WORD_BITS]
        fits = burst.fits = self.signs @ heard / (abs(heard).sum() + LEAST_WORD_SIZE)
        fit, level = abs(fits).max(), power[BODY_BLOCKS].mean() + TINY
        burst.tail, burst.guard = (min((abs(y[at]) ** 2).mean() / level, 1) for at in (TAIL, GUARD))
        burst.scatter = noise[BODY_BLOCKS].mean() / level
        burst.merit = fit - GUARD_WEIGHT * burst.guard - burst.scatter
        if not (fit > LEAST_FIT and burst.scatter < MOST_SCATTER):
            return False
        burst.level = level
        self.demote_aliases(burst)
        self.found.append(burst)
        certain = fit > CERTAIN_FIT[expected] and burst.guard < QUIET_GUARD[expected]
        if certain:
            self.explain(burst.start)
        return bool(certain)


def levelled(window: Complex) -> Complex:
    """At an odd level, scaled by the median exponent and without wild values."""
    parts = window.view(np.float64)
    power = (abs(measured_part(window)) ** 2).mean()
    if LEAST_POWER < power < MOST_POWER or not parts.any():
        return window
    exponents = np.sort(np.frexp(parts[parts != 0])[1])
    scaled = np.ldexp(parts, -exponents[len(exponents) // 2])
    return np.asarray(scaled.clip(-WILD, WILD)).view(np.complex128)


def filtered_row(
    window: Floats, bank: Floats, start: float, frequency: float, count: int, stride: int
) -> tuple[Complex, complex]:
    out, line = np.empty((1, 2 * count), np.float32), np.empty((1, 2), np.float32)
    filter_rows(window, np.array([start]), np.array([frequency]), bank, stride, out, line)
    return as_complex(out[0]), complex(*line[0])


def steadiness(y: Complex) -> NDArray[np.float64]:
    """For a slot that starts in each block: how steady its body is, at the best of four timings."""
    sizes = abs(y).reshape(-1, BLOCK, 4)
    ratios = np.maximum(sizes.sum(1) ** 2 / (BLOCK * (sizes**2).sum(1) + TINY), LEAST_RATIO)
    bodies = sliding_window_view(ratios[BODY_BLOCKS.start :], (BODY.stop - BODY.start) // BLOCK, 0)
    return np.asarray(bodies.mean(2).max(1))


def candidate_ranks(y: Complex, steps: Floats, steady: NDArray[np.float64]) -> NDArray[np.float64]:
    """How likely a burst is at each place; 0 where it is not worth trying."""
    scores = np.empty(len(steady), np.float32)
    search(y[: len(steady) + steps.shape[1]].astype(np.complex64).view(np.float32), steps, scores)
    scores[steady <= STEADY] = 0
    padded, ranks = np.pad(scores, 1), scores + STEADINESS_WEIGHT * (steady - STEADY)
    peaks = (scores >= padded[:-2]) & (scores > padded[2:])
    return np.where(peaks & (scores > LEAST_SCORE) & (ranks > LEAST_RANK), ranks, 0)


def guess_from_word(y: Complex, steps: Complex) -> tuple[float, bool]:
    """The frequency and sense under which the first symbols match a word, upright or inverted."""
    sums = np.concatenate([steps.conj(), steps]) @ (y[1:] * y[:-1].conj())[: steps.shape[1]]
    best = int(abs(sums).argmax())
    return float(np.angle(sums[best] ** 2)) / (16 * np.pi), best >= len(steps)
