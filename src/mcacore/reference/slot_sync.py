"""Finding and following slots of four-subcarrier QAM."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complex = NDArray[np.complex128]
Singles = NDArray[np.complex64]
Stream = tuple[Singles, int]  # samples, and the number of the first

SUBCARRIERS = np.array([-9, -3, 3, 9]) / 64  # cycles a sample
SYMBOL_SAMPLES = 12
SYNC_SYMBOLS = 3
WINDOW, CELL = 720, 48

# The kernel's sources explain these under the same names.
IMPULSE, STRETCH = 10, 128
TEMPLATE_LEAD, UNFILTERED, LEAST_PEAK, LEAST_ENERGY = 3, WINDOW + 96, 1e-37, 1e-12
SURE_SCORE, COVERED_FROM, COVERED_TO, CAPTURE_RATIO = 0.7, 36, 228, 2
WIDEST_PAIRS, LAGS, LEAST_AGREEMENT = 8, 4, 0.5
SETTLED_GAIN, STEP_SHARE = 0.15, 0.07


def read(stream: Stream, first: int, count: int) -> Complex:
    """Samples [antenna, count]. Impulses and what is absent are 0."""
    samples, origin = stream
    values = np.zeros((len(samples), count), np.complex64)
    index = first - origin + np.arange(count)
    inside = (index >= 0) & (index < samples.shape[1])
    values[:, inside] = samples[:, index[inside]]
    parts = values.view(np.float32)
    stretches = np.add.reduceat(abs(parts), range(0, 2 * count, STRETCH), axis=1)
    loudest = stretches.max(axis=1) / STRETCH
    impulses = abs(parts).reshape(-1, count, 2).max(axis=2) > IMPULSE * loudest[:, None]
    return np.where(impulses, 0, values.astype(np.complex128))


def search(
    stream: Stream,
    taps: Floats,
    shape: Floats,
    tones: Singles,
    spacing: float,
    least_score: float,
    first: int,
    step: int,
    windows: int,
    positions: Doubles,
) -> int:
    templates = shape * np.vstack([tones, tones[::-1].conj()]).T
    shapes = np.concatenate([templates.conj(), templates])
    tunings = np.outer([1, -1], np.arange(len(templates)) + 0.5).ravel()
    found = []
    for window in range(first, first + windows * step, step):
        for row in read(stream, window - TEMPLATE_LEAD - len(taps) // 2, UNFILTERED):
            scaled = row / max(abs(row.view(np.float64)).max(), LEAST_PEAK)
            filtered = np.correlate(scaled, taps)
            spans = sliding_window_view(filtered, 2 * shapes.shape[1])[:WINDOW, ::2]
            energies = (abs(spans) ** 2).sum(axis=1, keepdims=True) + LEAST_ENERGY
            scores = abs(spans @ shapes.T) ** 2 / energies
            sure = -WINDOW
            for cell in range(0, WINDOW, CELL):
                values, loudest = scores[cell : cell + CELL], energies[cell : cell + CELL].max()
                is_covered = COVERED_FROM <= cell - sure <= COVERED_TO - CELL
                if is_covered and loudest < CAPTURE_RATIO * energies[sure]:
                    continue
                start, template = divmod(int(values.argmax()), len(shapes))
                if values.max() >= least_score:
                    found.append((window + cell + start, tunings[template] * spacing))
                    sure = cell + start if values.max() >= SURE_SCORE else sure
    positions[: len(found)] = np.reshape(found, (-1, 2))
    return len(found)


def filter_slot(
    stream: Stream, pulse: Floats, count: int, start: float, frequency: float
) -> Complex:
    """The sub-symbols [antenna, symbol, subcarrier] of the slot at this position."""
    whole, late, width = int(start // 1), start % 1, pulse.shape[1]
    row, blend = divmod(late * (len(pulse) - 1), 1)
    taps = (1 - blend) * pulse[int(row)].astype(float) + blend * pulse[int(row) + 1]
    padded = count + -count % WIDEST_PAIRS
    n = np.arange(padded * SYMBOL_SAMPLES + width)  # what impulses stand out from
    first = whole - (width // 2 - 1)
    x = read(stream, first, len(n)) * np.exp(-2j * np.pi * frequency * n)
    tones = np.exp(-2j * np.pi * np.outer(first - start + n, SUBCARRIERS))
    spans = sliding_window_view(x[..., None] * tones, width, axis=1)[:, ::SYMBOL_SAMPLES]
    symbols: Complex = spans[:, :count] @ taps
    return symbols


def judge(symbols: Complex, known: Complex, locked: bool) -> tuple[float, float, float]:
    """How well the sync symbols match, and the errors of the slot's start and frequency."""
    lags = np.arange(1, LAGS + 1)
    match, across, along = 0.0, 0j, np.zeros(len(lags), np.complex128)
    for seen in symbols * (known != 0):
        scale = np.sum(abs(seen[:SYNC_SYMBOLS]) ** 2) * np.sum(abs(known[:SYNC_SYMBOLS]) ** 2)
        if scale > 0:
            gains, energy = seen * known.conj(), np.sum(abs(seen) ** 2)
            rows = gains.sum(axis=1)
            steps = np.array([np.vdot(rows[:-lag], rows[lag:]) for lag in lags])
            own = abs(rows[:SYNC_SYMBOLS].sum()) ** 2 / scale
            steady = (
                2 * np.mean(abs(known[:SYNC_SYMBOLS]) ** 2) * np.sum(abs(seen[SYNC_SYMBOLS:]) ** 2)
            )
            if not locked or steps[-1].real >= LEAST_AGREEMENT * own * steady:
                match = max(match, own)
            across += np.vdot(gains[:, 0], gains[:, -1]) / energy
            along += steps / energy
    weights = lags * abs(along)
    turn = weights @ np.angle(along) / (weights @ lags) if weights.any() else 0
    start_error = -np.angle(across) / (2 * np.pi * np.ptp(SUBCARRIERS))
    return match, float(start_error), float(turn / (2 * np.pi * SYMBOL_SAMPLES))


def measure(
    stream: Stream,
    pulse: Floats,
    known: Singles,
    positions: Doubles,
    symbols: Singles,
    verdicts: Doubles,
) -> None:
    for i, (start, frequency) in enumerate(positions):
        slot = filter_slot(stream, pulse, len(known), start, frequency)
        symbols[i] = slot
        verdicts[i] = judge(slot, known.astype(np.complex128), locked=False)


def track(
    stream: Stream,
    pulse: Floats,
    known: Singles,
    state: Doubles,
    last_start: float,
    symbols: Singles,
    positions: Doubles,
) -> int:
    position, step, matched, missed = state[:2], state[2:4], state[4:5], state[5:6]
    least_match, patience = state[6:]
    count = 0
    while count < len(positions) and missed < patience and position[0] <= last_start:
        slot = filter_slot(stream, pulse, len(known), position[0], position[1])
        match, *errors = judge(slot, known.astype(np.complex128), locked=matched[0] > 0)
        symbols[count], positions[count] = slot, position
        if match >= least_match:
            gain = max(1 / (matched[0] + 2), SETTLED_GAIN)
            position += gain * np.array(errors)
            step += STEP_SHARE * gain * np.array(errors)
            matched += 1
            missed[:] = 0
        else:
            missed += 1
        position += step
        count += 1
    return count
