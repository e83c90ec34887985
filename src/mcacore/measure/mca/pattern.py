"""Bit errors on the standard coded test signal: the 511-bit sequence of ITU-T V.52 (6.1 (2))."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.mca import modem, slots
from mcacore.measure.mca.finding import Found
from mcacore.measure.results import Doubles, Limit, Measurement
from mcacore.measure.slots import Mask

STATIC = Limit("bit_error_rate", "3.4.2 (2)", "%", high=1)
FADED = replace(STATIC, high=3)
PERIOD = 511
_LEAST_BITS = 2556  # 6.1.2 (1)
_BEYOND_CHANCE = 6.5  # standard deviations of random bits' agreement

_USER_FIELDS = {
    modem.OUTBOUND: ((slots.OUTBOUND_TCH,), slots.OUTBOUND_UPCH),
    modem.INBOUND: ((slots.INBOUND_TCH,),),
    modem.SUBSLOT: ((slots.INBOUND_UPCH,),),
}
_WHOLE = "whole slots"


class Match(NamedTuple):
    """For each row of bits: the candidate that fits best, its wrong bits, and whether it is it."""

    candidate: NDArray[np.intp]
    wrong: NDArray[np.int64]
    carries: Mask


def match(rows: Bits, candidates: Bits) -> Match:
    length = rows.shape[1]
    agreement = (1 - 2 * rows.astype(np.float32)) @ (1 - 2 * candidates.astype(np.float32)).T
    best = agreement.max(axis=1)
    wrong = np.rint((length - best) / 2).astype(np.int64)
    return Match(agreement.argmax(axis=1), wrong, best > _BEYOND_CHANCE * math.sqrt(length))


def error_rate(
    limit: Limit, wrong: NDArray[np.int64], lost: int, length: int, where: str
) -> Measurement:
    """Of slots of `length` bits. Each that was `lost` counts as half wrong, as a guess would be."""
    errors, bits = int(wrong.sum()) + lost * length // 2, (len(wrong) + lost) * length
    if bits < _LEAST_BITS:
        return limit.unmeasured(f"too short: it needs {_LEAST_BITS} bits", 100 * errors / bits)
    note = f"{errors} of {bits} bits, in {where}"
    if lost:
        note += f"; {lost} of {len(wrong) + lost} slots lost"
    return limit.judge(100 * errors / bits, note=note)


def bit_errors(found: Found, limit: Limit) -> Measurement:
    """The pattern may fill whole slots or user channels, and start anywhere in each."""
    layouts = {_WHOLE: found.bits}
    for fields in _USER_FIELDS[found.format]:
        layouts[fields[0].channel] = np.hstack([found.bits[:, field.payload] for field in fields])
    phases = np.arange(1, PERIOD + 1)
    matches = {name: match(rows, fec.pn9(phases, rows.shape[1])) for name, rows in layouts.items()}

    def agreement(name: str) -> int:
        return int((layouts[name].shape[1] - 2 * matches[name].wrong)[matches[name].carries].sum())

    name = max(layouts, key=agreement)
    _, wrong, carries = matches[name]
    if not carries.any():
        return limit.unmeasured("the signal does not carry the PN9 test pattern")
    others = np.append(found.time[~carries], found.lost)
    if name != _WHOLE:  # the other slots of the frame are other channels
        others = others[np.isin(_channels(found, others), _channels(found, found.time[carries]))]
    return error_rate(limit, wrong[carries], len(others), layouts[name].shape[1], name)


def _channels(found: Found, times: Doubles) -> NDArray[np.intp]:
    """The place in the frame of the slots at these times."""
    places = round(modem.FRAME_SLOTS * modem.SLOT_SECONDS / found.format.seconds)
    numbers = np.rint((times - found.time[0]) / found.format.seconds)
    return np.asarray(numbers % places, np.intp)
