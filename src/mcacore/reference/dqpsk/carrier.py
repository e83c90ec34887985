"""Following a continuous carrier, a group of slots at a time."""

import numpy as np
from numpy.typing import NDArray

from mcacore.reference.dqpsk.symbols import (
    BINS,
    BLOCK,
    GROUP,
    LEAST_LINE,
    MARGIN,
    TINY,
    Complex,
    Floats,
    as_complex,
    conditioned,
    detect,
    filter_rows,
    strongest_line,
)

WORD_AT, SHARED_OCTET = 120, slice(140, 148)  # bits
SLACK = 12  # samples that a stream's last slot may lack
CLEAR_FIT, LEAST_CLEAR = 0.75, 1e-3
LARGE_LATENESS, LARGE_DRIFT = 0.4, 8e-4  # beyond either, a group is read again
TIMING_GAIN, PERIOD_GAIN, FREQUENCY_GAIN = 0.8, 0.2, 0.5
CLOCK_RANGE = 5e-4

INDEX, START, PERIOD, FREQUENCY = range(4)  # the places in a lock
SCATTER, CLEAR, VOTE = 2, 4, 5  # columns of the slots


def follow(
    samples: Floats,
    origin: float,
    last: bool,
    bank: Floats,
    words: Floats,
    mirrored: bool,
    lock: NDArray[np.float64],
    soft: NDArray[np.int8],
    slots: NDArray[np.float64],
) -> tuple[int, bool]:
    """Read groups of slots, and steer `lock`: the next slot's index, start, period and frequency.

    A row of `slots` is start, frequency, noise over power, word, clear, and the vote of its group.
    """
    signal, done, nominal = as_complex(samples), 0, 2 * soft.shape[1]
    end = origin + len(signal)
    while done + GROUP <= len(soft):
        _, start, period, _ = lock
        first = max(np.floor(start - MARGIN), origin)
        needed = np.floor(start + GROUP * period + MARGIN)
        count = int(min((end + SLACK - start) // period, GROUP))
        if (needed > end and not last) or count < 1 or min(needed, end) - first < MARGIN:
            break
        window = conditioned(signal[int(first - origin) : int(needed - origin)])
        group_soft, group = np.empty((count, soft.shape[1]), np.float32), slots[done : done + count]
        reading = (window, first, bank, words, mirrored, lock, group_soft, group)
        lateness, offset, symbols = read_group(*reading)
        height, jump = strongest_line(symbols[-BINS:], expected=True)
        if height > LEAST_LINE and abs(jump) > LARGE_DRIFT:  # kept if the group is cleaner there
            scatter, frequency = group[:, SCATTER].sum(), lock[FREQUENCY]
            lock[FREQUENCY] += jump
            read_group(*reading)
            if not group[:, SCATTER].sum() < scatter:
                lock[FREQUENCY] = frequency
            lateness, offset, _ = read_group(*reading)
        if abs(lateness) > LARGE_LATENESS or abs(offset) > LARGE_DRIFT:
            lock[START] += lateness
            lock[FREQUENCY] += offset
            lateness, offset, _ = read_group(*reading)
        kept = certain_slots(group[:, CLEAR] == 1)
        if not kept:
            return done, True
        soft[done : done + kept] = group_soft[:kept]
        group[:, VOTE] = vote(soft[done + int(group[:, CLEAR].argmax()) : done + kept])
        steered = period + PERIOD_GAIN * lateness / GROUP
        lock[INDEX] += kept
        lock[START] += kept * period + TIMING_GAIN * lateness
        lock[PERIOD] = np.clip(steered, nominal * (1 - CLOCK_RANGE), nominal * (1 + CLOCK_RANGE))
        lock[FREQUENCY] += FREQUENCY_GAIN * offset
        done += kept
    return done, False


def read_group(
    window: Floats,
    origin: float,
    bank: Floats,
    words: Floats,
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
    power, noise = np.empty((2, soft.size // 2 // BLOCK), np.float32)
    drift = detect(symbols.ravel(), soft.reshape(-1), power, noise)
    soft[:, 0::2] *= -1 if mirrored else 1
    heard = soft[:, WORD_AT : WORD_AT + words.shape[2]]
    fits = (words[(int(index) + n) % len(words)] * heard[:, None]).sum(2)
    clear = fits.max(1) > CLEAR_FIT * abs(heard).sum(1) + LEAST_CLEAR
    scatter = noise.reshape(len(n), -1).sum(1) / (power.reshape(len(n), -1).sum(1) + TINY)
    slots[:, :VOTE] = np.column_stack([starts, frequencies, scatter, fits.argmax(1), clear])
    lateness = float(np.angle(as_complex(lines)[clear].sum())) * -2 / np.pi
    return lateness, drift / 4, as_complex(symbols).ravel()


def vote(soft: NDArray[np.int8]) -> int:
    """The octet that these slots share. Its first two bits are sent alike."""
    sums = soft[:, SHARED_OCTET].sum(0)
    sums[:2] = sums[:2].sum()
    return int(np.packbits(sums < 0)[0])


def certain_slots(clear: NDArray[np.bool_]) -> int:
    """Those up to the last two clear ones in a row, or all at the end of the stream."""
    pairs = np.flatnonzero(clear[:-1] & clear[1:])
    if not len(pairs):
        return int(len(clear) == 1 and clear[0])
    return len(clear) if len(clear) < GROUP else int(pairs[-1]) + 2
