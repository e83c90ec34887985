"""Locking on to a continuous downlink carrier."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcacore.dsp import dqpsk
from mcacore.dsp.dqpsk import GROUP, Lock, Samples
from mcacore.t79 import modem, slots
from mcacore.t79.acquisition import Hits
from mcacore.t79.modem import FRAME_SAMPLES, SAMPLE_RATE, SLOT_SAMPLES, SLOT_SYMBOLS
from mcacore.t79.slots import DOWNLINK_TAIL, SLOTS, TAIL_SIGNS

_SAME_PLACE, _SAME_CARRIER = 3, 1500 / SAMPLE_RATE
_SAME_LEVEL, _FAINT_LEVEL = 0.4, 0.1  # ratios of soft bits


class Role(NamedTuple):
    """What a downlink slot's sync word says."""

    word: int  # of slot 0
    stolen: bool = False  # for half of a FACCH unit; the word is then inverted


ROLES = (
    *map(Role, (slots.IN_USE, slots.MARKED, slots.IDLE, slots.SYNC_BURST)),
    Role(slots.IN_USE, stolen=True),
    Role(slots.MARKED, stolen=True),
)
_POLARITY = np.array([-1 if role.stolen else 1 for role in ROLES])
_FOLLOWER = dqpsk.Follower(
    modem.matched_filter,
    SLOT_SYMBOLS,
    [TAIL_SIGNS[[role.word + n for role in ROLES]] * _POLARITY[:, None] for n in range(SLOTS)],
    DOWNLINK_TAIL.start,
)


class Run(NamedTuple):
    """Consecutive downlink slots. A slot's number is its index modulo 4; `word` is in `ROLES`."""

    first_index: int
    mirrored: bool
    slots: dqpsk.Slots


def follow(lock: Lock, samples: Samples, origin: int, last: bool) -> tuple[Run, bool]:
    """The slots that the samples hold, and whether the carrier was lost after them."""
    index = lock.index
    read, lost = _FOLLOWER.follow(lock, samples, origin, last=last)
    return Run(index, lock.mirrored, read), lost


def prove(lock: Lock, window: Samples, origin: int) -> Run | None:
    """Refine a proposed lock on whole slots, and return the first of them if it is a downlink.

    Uplink bursts have the same words, but seldom upright in nearly all slots running.
    """

    def filtered() -> tuple[Samples, Samples]:
        starts = np.arange(GROUP) * lock.period + (lock.start - origin)
        return modem.matched_filter(window, starts, np.full(GROUP, lock.frequency), SLOT_SYMBOLS)

    lock.start += float(dqpsk.lateness(filtered()[1].sum()))
    spectrum = modem.carrier_spectra(filtered()[0]).sum(0)
    lock.frequency += float(modem.SPECTRUM_OFFSETS[spectrum.argmax()])
    index, room = lock.index, round((origin + len(window) - lock.start) / lock.period)
    read, _ = _FOLLOWER.follow(lock, window, origin, last=True, groups=1)
    upright = read.clear * (_POLARITY[read.word.astype(int)] > 0)
    if len(upright) < 2 or np.convolve(upright, np.ones(6)).max() < min(5, room):
        return None
    levels = abs(read.soft).sum(1)
    clear = read.clear * (levels > _FAINT_LEVEL * levels.max())  # noise can look like a word
    first = int((clear[:-1] * clear[1:]).argmax())
    # Noise may have spoilt the word of the slot before, unless the carrier was not yet there.
    if first and levels[first - 1] > _SAME_LEVEL * levels[first]:
        first -= 1
    read.opens_group[first] = 1
    return Run(
        index + first,
        lock.mirrored,
        dqpsk.Slots(read.soft[first:], *(column[first:] for column in read[1:])),
    )


def propose(hits: Hits, origin: int, earliest: float, before: Lock | None) -> Lock | None:
    """The carrier on whose slot grid most hits lie, from a little before the first of them.

    It starts no sooner than sample `earliest`, and goes on counting where `before` stopped.
    """
    hits = Hits._make(column[~hits.inverted] for column in hits)
    starts, numbers = hits.start + origin, hits.word % SLOTS
    grid = starts - numbers * SLOT_SAMPLES
    apart = (grid[:, None] - grid + _SAME_PLACE) % FRAME_SAMPLES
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

    last = before or Lock(0, 0.0, SLOT_SAMPLES, 0.0, False)
    index = last.index + max(round((start - last.start) / last.period), 0)
    index += int(numbers[best] - back - index) % SLOTS
    frequency = float(hits.frequency[agree[best]].mean())
    return replace(
        last, index=index, start=start, frequency=frequency, mirrored=bool(hits.mirrored[best])
    )
