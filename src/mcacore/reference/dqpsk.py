"""A π/4-shift DQPSK modem. Complex arrays arrive as pairs of floats."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Complex = NDArray[np.complex128]
# Of a burst: symbols, the word's first bit, the body's first symbol and end, the guard's first
# symbol, the slots of a frame, and the farthest carrier.
Layout = tuple[int, int, int, int, int, int, float]

BLOCK = 8  # symbols that share one estimate of the carrier
DECAYS = (0.25, 0.6, 0.8, 0.92)
TINY = 1e-18
GROUP = 16  # slots that share one timing and one frequency
MARGIN, SLACK = 64, 12  # samples around a group; samples that a stream's last slot may lack
STEADY, SURELY_STEADY = 0.857, 0.865  # of an envelope; noise has 0.81, and a clean signal 1
LEAST_LINE, BINS = 9, 256
OVERLAP = 0.8  # of a slot: bursts that start closer together exclude each other
WANDER = 36  # samples by which a burst may miss its track


def as_complex(pairs: Floats) -> Complex:
    return pairs.view(np.complex64).astype(np.complex128)


def modulate(bits: NDArray[np.uint8], phase: int, symbols: Floats) -> int:
    """Steps of +45, +135, -45 and -135 degrees for 00, 01, 10 and 11; phases are eighths."""
    phases = (phase + np.cumsum(np.array([1, 3, -1, -3])[2 * bits[0::2] + bits[1::2]])) % 8
    symbols.view(np.complex64)[:] = np.exp(0.25j * np.pi * phases)
    return int(phases[-1])


def filter_rows(
    samples: Floats,
    starts: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    bank: Floats,
    stride: int,
    out: Floats,
    lines: Floats,
) -> None:
    """Mix down, filter from a fractional start, and measure the power's line at a quarter rate."""
    signal, (phases, taps) = as_complex(samples), bank.shape
    length = out.shape[1] // 2 * stride
    for row, (start, frequency) in enumerate(zip(starts, frequencies, strict=True)):
        whole, phase = divmod(int(np.floor(start * phases + 0.5)), phases)
        n = whole - (taps // 2 - 1) + np.arange(length + taps - 1)
        taken = np.where((n >= 0) & (n < len(signal)), signal.take(n, mode="clip"), 0)
        filtered = np.correlate(taken * np.exp(-2j * np.pi * frequency * n), bank[phase], "valid")
        out.view(np.complex64)[row] = filtered[::stride]
        lines.view(np.complex64)[row] = abs(filtered) ** 2 @ (-1j) ** (np.arange(length) % 4)


def search(samples: Floats, words: Floats, scores: Floats) -> None:
    """The best normalised correlation of the phase steps with any word or its mirror image."""
    y, steps = as_complex(samples), as_complex(words)
    span = 2 * steps.shape[1] - 1
    products = sliding_window_view(y[2:] * y[:-2].conj(), span)[:, ::2]
    energy = sliding_window_view(abs(y[2:]) ** 2 + abs(y[:-2]) ** 2, span)[:, ::2].sum(1) / 2
    scores[:] = abs(products @ np.concatenate([steps, steps.conj()]).T).max(1) / (energy + TINY)


def detect(symbols: Floats, soft: Floats, power: Floats, noise: Floats, drifts: Floats) -> None:
    """Estimate the carrier from fourth powers, then weigh each phase step coherently."""
    for row, received in enumerate(as_complex(symbols)):
        u = received.reshape(-1, BLOCK) * np.exp(-0.25j * np.pi * np.arange(BLOCK))
        fourth = (u**4 / (abs(u) ** 2 + TINY)).sum(1)
        average = best_average(fourth)
        v = u * np.exp(-0.25j * np.unwrap(np.angle(average)))[:, None]
        power[row] = (abs(u) ** 2).mean(1)
        noise[row] = 2 * np.minimum(v.real**2, v.imag**2).mean(1)
        weighted = v * np.sqrt(abs(average))[:, None] * 2 / (noise[row].mean() + TINY)
        soft[row] = (4 * step_ratios(weighted.ravel())).clip(-127, 127)
        drifts[row] = drift(fourth, DECAYS[1])


def neighbours(blocks: Complex, decay: float) -> tuple[Complex, Complex]:
    """For each block, the decaying sums of those before it and of those after it."""
    weights = np.append(0, decay ** np.arange(1, len(blocks)))
    before, after = (np.convolve(run, weights)[: len(blocks)] for run in (blocks, blocks[::-1]))
    return before.astype(np.complex128), after[::-1].astype(np.complex128)


def best_average(blocks: Complex) -> Complex:
    """The moving average with the decay under which the neighbours of a block predict it best."""
    around = [np.add(*neighbours(blocks, decay)) for decay in DECAYS]
    best = int(np.argmax([(blocks @ (a.conj() / (abs(a) + TINY))).real for a in around]))
    average: Complex = (blocks + around[best]) * (1 - DECAYS[best]) / (1 + DECAYS[best]) / BLOCK
    return average


def drift(blocks: Complex, decay: float) -> float:
    """Turns a symbol, from the angle between what precedes and what follows each boundary."""
    before, after = neighbours(blocks, decay)
    mean_lag = (1 + decay) / (1 - decay) * BLOCK
    return float(np.angle((after + blocks) @ before.conj())) / (8 * np.pi * mean_lag)


def step_ratios(v: Complex) -> NDArray[np.float64]:
    """Max-log ratios of both bits of each step, for symbols on the axes. The first has none."""
    axes = np.array([1, 1j, -1, -1j])
    pairs = v[:-1, None] + v[1:, None] / axes  # by step: 00, 01, 11, 10
    likelihood = (pairs[:, :, None] / axes).real.max(2)  # the best phase to start from
    earlier = likelihood[:, [0, 1]].max(1) - likelihood[:, [2, 3]].max(1)
    later = likelihood[:, [0, 3]].max(1) - likelihood[:, [1, 2]].max(1)
    return np.append([0.0, 0.0], np.stack([earlier, later], 1))


def follow(
    samples: Floats,
    origin: float,
    last: bool,
    bank: Floats,
    words: Floats,
    word_at: int,
    mirrored: bool,
    lock: NDArray[np.float64],
    soft: Floats,
    slots: NDArray[np.float64],
) -> tuple[int, bool]:
    """Read groups of slots, and steer `lock`: the next slot's index, start, period and frequency.

    A row of `slots` is start, frequency, noise over power, word, clear, and first of its group.
    """
    signal, done, nominal = as_complex(samples), 0, 2 * soft.shape[1]
    end = origin + len(signal)
    while done + GROUP <= len(soft):
        _, start, period, _ = lock
        first, needed = (
            max(np.floor(start - MARGIN), origin),
            np.floor(start + GROUP * period + MARGIN),
        )
        count = int(min((end + SLACK - start) // period, GROUP))
        if (needed > end and not last) or count < 1 or min(needed, end) - first < MARGIN:
            break
        window = conditioned(signal[int(first - origin) : int(needed - origin)])
        rows = soft[done : done + count], slots[done : done + count]
        reading = (window, first, bank, words, word_at, mirrored, lock, *rows)
        lateness, offset, symbols = read_group(*reading)
        height, jump = strongest_line(symbols[-BINS:], expected=True)
        if height > LEAST_LINE and abs(jump) > 8e-4:  # kept if the group is cleaner there
            scatter, frequency = rows[1][:, 2].sum(), lock[3]
            lock[3] += jump
            read_group(*reading)
            lock[3] = lock[3] if rows[1][:, 2].sum() < scatter else frequency
            lateness, offset, _ = read_group(*reading)
        if abs(lateness) > 0.4 or abs(offset) > 8e-4:
            lock += [0, lateness, 0, offset]
            lateness, offset, _ = read_group(*reading)
        kept = certain_slots(rows[1][:, 4] == 1)
        if not kept:
            return done, True
        lock += [kept, kept * period + 0.8 * lateness, 0.2 * lateness / GROUP, 0.5 * offset]
        lock[2] = np.clip(lock[2], nominal * (1 - 5e-4), nominal * (1 + 5e-4))
        done += kept
    return done, False


def conditioned(window: Complex) -> Floats:
    """Unit power, and no DC beyond what the signal itself may have."""
    measured = window[: len(window) // 16 * 16]
    mean, power = measured.mean(), (abs(measured) ** 2).mean()
    centred = window - mean if abs(mean) ** 2 > 0.004 * power else window
    scaled: Complex = centred * (power**-0.5 if 1e-30 < power < 1e30 else 0)
    return scaled.astype(np.complex64).view(np.float32)


def read_group(
    window: Floats,
    origin: float,
    bank: Floats,
    words: Floats,
    word_at: int,
    mirrored: bool,
    lock: NDArray[np.float64],
    soft: Floats,
    slots: NDArray[np.float64],
) -> tuple[float, float, Complex]:
    """Fill the rows, and return the errors of timing and frequency, and the symbols."""
    index, start, period, frequency = lock
    n = np.arange(len(soft))
    starts, frequencies = start + n * period, np.full(len(n), frequency)
    symbols, lines = np.empty_like(soft), np.empty((len(n), 2), np.float32)
    filter_rows(window, starts - origin, frequencies, bank, 4, symbols, lines)
    power, noise = np.empty((2, 1, soft.size // 2 // BLOCK), np.float32)
    drifts = np.empty(1, np.float32)
    detect(symbols.reshape(1, -1), soft.reshape(1, -1), power, noise, drifts)
    soft[:, 0::2] *= -1 if mirrored else 1
    heard = soft[:, word_at : word_at + words.shape[2]]
    fits = (words[(int(index) + n) % len(words)] * heard[:, None]).sum(2)
    clear = fits.max(1) > 0.75 * abs(heard).sum(1) + 1e-3
    scatter = noise.reshape(len(n), -1).sum(1) / (power.reshape(len(n), -1).sum(1) + TINY)
    slots[:] = np.column_stack([starts, frequencies, scatter, fits.argmax(1), clear, n == 0])
    lateness = float(np.angle(as_complex(lines)[clear].sum())) * -2 / np.pi
    return lateness, float(drifts[0]) / 4, as_complex(symbols).ravel()


def certain_slots(clear: NDArray[np.bool_]) -> int:
    """Those up to the last two clear ones in a row, or all at the end of the stream."""
    pairs = np.flatnonzero(clear[:-1] & clear[1:])
    if not len(pairs):
        return int(len(clear) == 1 and clear[0])
    return len(clear) if len(clear) < GROUP else int(pairs[-1]) + 2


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


def track_bursts(
    samples: Floats,
    origin: float,
    steps: int,
    wary: bool,
    bank: Floats,
    words: Floats,
    layout: Layout,
    progress: NDArray[np.float64],
    tracks: NDArray[np.float64],
    table: NDArray[np.float64],
    soft: NDArray[np.int8],
    fits: Floats,
) -> tuple[int, int | None]:
    """Read the bursts of some steps, and sort them into tracks. `words` is signs, then phase steps.

    `progress` is where the next step and the last burst start, and the tracks now and ever. Returns
    the number of rows, and the first row of a step that stopped it with an unexplained signal.
    """
    known = [Burst(*row) for row in tracks[: int(progress[2])]]
    tracker = Tracker(known, progress[1], progress[3], 4 * layout[0], layout[5])
    signal, rows, doubtful = as_complex(samples), list[Burst](), None
    for _ in range(steps):
        begin, end, first_row = progress[0], progress[0] + GROUP * tracker.slot, len(rows)
        first = max(np.floor(begin - 2 * MARGIN), origin)
        window = signal[int(first - origin) : max(int(end + 2 * tracker.slot + MARGIN - origin), 0)]
        unexplained = 0.0
        if len(window) >= MARGIN and (search_end := end + OVERLAP * tracker.slot) > first:
            reader = Reader(window, first, search_end, bank, words, layout)
            found, unexplained = tracker.search(reader, begin - 8, end + tracker.slot)
            rows += [tracker.assign(burst) for burst in found if begin - 16 < burst.start < end]
        rows += tracker.end_silent(end)
        progress[:] = end, tracker.latest, len(tracker.tracks), tracker.numbered
        if wary and unexplained > 1 / 12:
            doubtful = first_row
            break
    for array, bursts in ((tracks, tracker.tracks), (table, rows)):
        for row, burst in zip(array, bursts, strict=False):
            row[:] = list(vars(burst).values())[: len(row)]
    for n, burst in enumerate(rows):
        soft[n], fits[n] = burst.soft, burst.fits
    return len(rows), doubtful


@dataclass
class Tracker:
    tracks: list[Burst]  # the last of each
    latest: float
    numbered: float
    slot: int  # in samples
    frame_slots: int

    def frames_to(self, track: Burst, burst: Burst) -> int:
        """How many frames later a burst comes; 0 if it is not of this track."""
        frame, apart = self.slot * self.frame_slots, burst.start - track.start
        return round(apart / frame) if abs(apart - round(apart / frame) * frame) < WANDER else 0

    def on_track(self, burst: Burst) -> bool:
        return any(track.frame and self.frames_to(track, burst) for track in self.tracks)

    def search(self, reader: "Reader", first: float, reach: float) -> tuple[list[Burst], float]:
        """The bursts that are due, then any others, then those that the others make due."""
        frame, taken = self.slot * self.frame_slots, list[float]()

        def read_due(known: list[Burst]) -> None:
            for burst in known:
                for start in np.arange(first + (burst.start - first) % frame, reach, frame):
                    if all(abs(start - other) > WANDER for other in taken):
                        taken.append(float(start))
                        reader.read(Burst(taken[-1], burst.frequency, burst.mirrored), True)

        reader.explain(self.latest)
        read_due(self.tracks)
        unexplained = reader.read_unexpected()
        reader.found = self.without_overlaps(reader.found)
        newcomers = [burst for burst in reader.found if not self.on_track(burst)]
        taken += [burst.start for burst in newcomers]
        read_due(newcomers)
        return self.without_overlaps(reader.found), unexplained

    def without_overlaps(self, rivals: list[Burst]) -> list[Burst]:
        overlap, kept = OVERLAP * self.slot, list[Burst]()
        for burst in sorted(rivals, key=lambda each: -each.merit - 0.1 * self.on_track(each)):
            clear = all(abs(burst.start - other.start) > overlap for other in kept)
            if clear and burst.start > self.latest + overlap:
                kept.append(burst)
        return sorted(kept, key=lambda each: each.start)

    def assign(self, burst: Burst) -> Burst:
        self.latest = burst.start
        for n, track in enumerate(self.tracks):
            if track.mirrored == burst.mirrored and (frames := self.frames_to(track, burst)):
                burst.track, burst.frame = track.track, track.frame + frames
                self.tracks[n] = burst
                return burst
        burst.track, self.numbered = self.numbered, self.numbered + 1
        self.tracks.append(burst)
        return burst

    def end_silent(self, now: float) -> list[Burst]:
        def silent(track: Burst) -> bool:
            return now - track.start > self.slot * self.frame_slots * (12 if track.frame else 3)

        ends = [Burst(0, 0, 0, track.track, frame=-1) for track in self.tracks if silent(track)]
        self.tracks = [track for track in self.tracks if not silent(track)]
        return ends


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


def strongest_line(y: Complex, expected: bool) -> tuple[float, float]:
    """The carrier in the spectrum of the fourth power: its height over noise, and its offset."""
    fourth = y**4 / (abs(y) ** 2 + TINY) * (-1) ** np.arange(len(y))
    heights = abs(np.fft.fft(fourth, BINS)) ** 2 / ((abs(fourth) ** 2).sum() + TINY)
    heights[np.arange(-2, 3)] *= 2 if expected else 1
    return float(heights.max()), float(np.fft.fftfreq(BINS, 16)[heights.argmax()])
