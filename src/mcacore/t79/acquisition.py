"""Finding a downlink in samples of unknown timing, carrier and spectral sense.

`find_words` lists possible sync words, `propose` makes a lock of those that agree, and `prove`
reads whole slots under that lock. `lone_slot` is for a recording too short for that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.phy import dqpsk
from mcacore.phy.dqpsk import CLEAR, GROUP, WORD, Lock, Samples
from mcacore.t79.modem import (
    FRAME_SAMPLES,
    SAMPLE_RATE,
    SLOT_SAMPLES,
    SLOT_SYMBOLS,
    SPS,
    matched_filter,
)
from mcacore.t79.slots import DOWNLINK_TAIL, SLOTS, WORD_TAILS
from mcacore.t79.tracking import POLARITY, Run, follow

_LEAST_SCORE = 0.78  # of `dqpsk.search`, for a hit
_MOST_HITS = 96  # in one window; it bounds the work that a strange signal can cause
_STRIDE = SPS // 2
_SAME_PLACE, _SAME_CARRIER = 3, 1500 / SAMPLE_RATE  # in samples, and in turns a sample
_SAME_LEVEL, _FAINT_LEVEL = 0.4, 0.1  # ratios of soft bits
_PROOF_SLOTS = 6  # in a row, of which all but one must have a downlink's word
_UPLINK_GUARD = slice(139, 142)  # its last symbols, when its word is put where a downlink's is
_EMPTY_GUARD, _FILLED_GUARD = 0.35, 0.65  # shares of the power that leave no doubt
_SPECTRUM_SIZE = 256
_AROUND_LONE_SLOT = np.array([0, -4, 2])  # slots: itself, and two that must be empty
_EMPTY_SLOT, _FILLED_END = 0.3, 0.5  # shares of its power
_LONE_TRIES = 4
_CENTRES = np.arange(-15_000, 15_001, 1000) / SAMPLE_RATE


LONE_SLOT_BEFORE, LONE_SLOT_AFTER = 5 * SLOT_SAMPLES, 7 * SLOT_SAMPLES // 2  # samples that it needs


def _phase_steps(bits: NDArray[np.uint8]) -> Samples:
    symbols = np.append(1, dqpsk.modulate(bits)[0])
    return np.asarray(symbols[1:] * symbols[:-1].conj(), np.complex64)


_STEPS = np.array([_phase_steps(tail) for tail in WORD_TAILS])
_BOTH_SENSES = np.concatenate([_STEPS.conj(), _STEPS]).T.copy()  # upright words, then mirrored
_WORD_PLACES = 2 * np.arange(_STEPS.shape[1] + 1)  # of a word's symbols, at two samples each


class Hits(NamedTuple):
    """Places where a sync word may be, the likeliest first. Noise gives a few in every frame."""

    start: NDArray[np.float64]  # the sample at which the first symbol of its slot peaks
    word: NDArray[np.intp]
    inverted: NDArray[np.bool_]
    mirrored: NDArray[np.bool_]
    frequency: NDArray[np.float64]  # in turns a sample, good to about 700 Hz on weak signals


def find_words(window: Samples, centre: float) -> Hits:
    """Correlate the phase steps with every word. An offset from `centre` turns them all alike."""
    starts = np.arange(0.0, len(window), SLOT_SAMPLES)
    centres = np.full(len(starts), centre)
    rows, _ = matched_filter(window, starts, centres, SLOT_SAMPLES // _STRIDE, _STRIDE)
    filtered = rows.ravel()
    scores = dqpsk.search(filtered, _STEPS)
    peaks = np.flatnonzero(scores[1:-1] > _LEAST_SCORE) + 1
    peaks = peaks[(scores[peaks] >= scores[peaks - 1]) & (scores[peaks] > scores[peaks + 1])]
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")[:_MOST_HITS]]

    symbols = filtered[peaks[:, None] + _WORD_PLACES]
    sums = (symbols[:, 1:] * symbols[:, :-1].conj()) @ _BOTH_SENSES
    best = abs(sums).argmax(1)
    turn = sums[np.arange(len(best)), best]
    inverted = turn.real < 0  # the same as 8 kHz of offset, which is out of range
    frequency = np.angle(np.where(inverted, -turn, turn)).astype(np.float64) / (2 * np.pi * SPS)
    mirrored, word = np.divmod(best, len(_STEPS))
    slot_starts = peaks.astype(np.float64) * _STRIDE - SPS * (DOWNLINK_TAIL.start // 2 - 1)
    return Hits(slot_starts, word, inverted, mirrored == 1, centre + frequency)


def propose(hits: Hits, origin: int, earliest: float, before: Lock | None) -> Lock | None:
    """The carrier on whose slot grid most hits lie, from a little before the first of them.

    It starts no sooner than sample `earliest`, and goes on counting where `before` stopped.
    """
    hits = Hits._make(column[~hits.inverted] for column in hits)
    starts, numbers = hits.start + origin, hits.word % SLOTS
    grid = starts - numbers * SLOT_SAMPLES
    apart = (grid[:, None] - grid + _SAME_PLACE) % FRAME_SAMPLES
    # Two hits agree if they are of different slots of one frame grid, carrier and spectral sense.
    agree = (apart <= 2 * _SAME_PLACE) & (numbers[:, None] != numbers)
    agree &= abs(hits.frequency[:, None] - hits.frequency) < _SAME_CARRIER
    agree &= hits.mirrored[:, None] == hits.mirrored
    if not agree.any():
        return None
    best = int(agree.sum(1).argmax())
    agree[best, best] = True
    begin = max(earliest, starts[agree[best]].min() - GROUP / 2 * SLOT_SAMPLES)
    back = int((starts[best] - begin) // SLOT_SAMPLES)
    start = float(starts[best] - back * SLOT_SAMPLES)

    # The index goes on from the last lock, and is rounded up to give the right slot number.
    last = before or Lock(0, 0.0, SLOT_SAMPLES, 0.0, False)
    index = last.index + max(round((start - last.start) / last.period), 0)
    index += int(numbers[best] - back - index) % SLOTS
    frequency = float(hits.frequency[agree[best]].mean())
    return replace(
        last, index=index, start=start, frequency=frequency, mirrored=bool(hits.mirrored[best])
    )


def prove(lock: Lock, window: Samples, origin: int) -> Run | None:
    """Refine a proposed lock on whole slots, and return the first of them if it is a downlink.

    `window` begins at sample `origin` of the stream.
    """
    symbols = _refine(lock, window, origin, GROUP)
    room = round((origin + len(window) - lock.start) / lock.period)
    run, _ = follow(lock, window, origin, last=True, groups=1)
    soft, table = run.slots
    if len(table) < 2 or not _is_downlink(table, symbols[: len(table)], room):
        return None
    levels = abs(soft).sum(1)
    clear = table[:, CLEAR] * (levels > _FAINT_LEVEL * levels.max())  # noise can look like a word
    first = int((clear[:-1] * clear[1:]).argmax())  # of two clear slots in a row
    # Noise may have spoilt the word of the slot before, unless the carrier was not yet there.
    if first and levels[first - 1] > _SAME_LEVEL * levels[first]:
        first -= 1
    return Run(run.first_index + first, lock.mirrored, dqpsk.Slots(soft[first:], table[first:]))


def lone_slot(window: Samples, origin: int, near: float, *, wide: bool) -> Run | None:
    """The slot that starts about at sample `near`, if it is a downlink's with none around it."""
    centre = 0.0
    if wide:
        starts = np.full(len(_CENTRES), near - origin)
        symbols, _ = matched_filter(window, starts, _CENTRES, SLOT_SYMBOLS)
        centre = float(_CENTRES[(abs(symbols) ** 2).sum(1).argmax()])
    hits = find_words(window, centre)
    [close] = np.nonzero(abs(hits.start + origin - near) < SLOT_SAMPLES / 2)
    for row in close[:_LONE_TRIES]:
        start, word, _, mirrored, frequency = (column[row].item() for column in hits)
        lock = Lock(word % SLOTS, start + origin, SLOT_SAMPLES, frequency, mirrored)
        _refine(lock, window, origin, 1)
        if _is_filled_and_alone(lock, window, origin):
            end = int(lock.start - origin) + SLOT_SAMPLES + dqpsk.MARGIN
            run, _ = follow(lock, window[:end], origin, last=True, groups=1)
            if len(run.slots.table):
                return run._replace(alone=True)
    return None


def _is_filled_and_alone(lock: Lock, window: Samples, origin: int) -> bool:
    """A mobile's burst leaves one end of the slot empty, and so does a slot at the wrong place."""
    starts = _AROUND_LONE_SLOT * SLOT_SAMPLES + (lock.start - origin)
    symbols, _ = matched_filter(window, starts, np.full(len(starts), lock.frequency), SLOT_SYMBOLS)
    power = abs(symbols) ** 2
    own, *others = power.mean(1)
    ends = power[0, : dqpsk.BLOCK].mean(), power[0, -dqpsk.BLOCK :].mean()
    return bool(max(others) < _EMPTY_SLOT * own and min(ends) > _FILLED_END * own)


def _refine(lock: Lock, window: Samples, origin: int, count: int) -> Samples:
    """Correct a lock's timing and frequency on so many slots, and return their symbols."""

    def filtered() -> tuple[Samples, Samples]:
        starts = np.arange(count) * lock.period + (lock.start - origin)
        return matched_filter(window, starts, np.full(count, lock.frequency), SLOT_SYMBOLS)

    lock.start += float(dqpsk.lateness(filtered()[1].sum()))
    symbols, _ = filtered()
    lock.frequency += _carrier_offset(symbols)
    return symbols


def _is_downlink(table: NDArray[np.float64], symbols: Samples, room: int) -> bool:
    """Whether nearly all slots running are a downlink's. The window has `room` for so many.

    Uplink bursts have the same words, inverted unless they carry the FACCH; on a downlink it is
    the other way round. What tells them apart is that only a downlink fills the guard time.
    """
    clear = table[:, CLEAR] > 0
    if _guard_power(symbols[clear]) < _EMPTY_GUARD:
        return False
    inverted = clear & (POLARITY[table[:, WORD].astype(int)] < 0)
    if _guard_power(symbols[inverted]) < _FILLED_GUARD:
        clear &= ~inverted
    return bool(np.convolve(clear, np.ones(_PROOF_SLOTS)).max() >= min(_PROOF_SLOTS - 1, room))


def _guard_power(symbols: Samples) -> float:
    """The power where an uplink has its guard time, against that of the whole slots."""
    power = abs(symbols) ** 2
    return float(power[:, _UPLINK_GUARD].mean() / power.mean()) if power.any() else 0.0


def _carrier_offset(symbols: Samples) -> float:
    """In turns a sample, from the spectra of the rows with the modulation taken out."""
    squares = symbols * symbols
    sizes = abs(squares) + np.float32(1e-15)
    scale = 1 / np.sqrt((sizes * sizes).sum(1, keepdims=True))
    spectra = abs(np.fft.fft(squares * (scale / sizes) * squares, _SPECTRUM_SIZE))
    strongest = int((spectra * spectra).sum(0).argmax())
    # Four times the π/4 shift is half a turn, so no offset is at the middle.
    return (strongest / _SPECTRUM_SIZE - 0.5) / (4 * SPS)
