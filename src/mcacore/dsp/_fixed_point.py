"""The int16 modulator's tables, from integer arithmetic alone: no C library has a say in them."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

ONE = 1 << 14
MAX_PERIOD = 1 << 14
_BITS = 96
_PI = Fraction(0x3_243F6A88_85A308D3_13198A2E, 1 << _BITS)


def decimal(value: float) -> Fraction:
    """The number as it is written: 0.2 is one fifth."""
    return Fraction(repr(value))


def pulse_table(rolloff: Fraction, samples_per_symbol: int, taps: int) -> NDArray[np.int16]:
    times = (Fraction(abs(2 * tap - taps + 1), 2 * samples_per_symbol) for tap in range(taps))
    table = np.array([_q14(_rrc_pulse(time, rolloff)) for time in times], np.int16)
    gain = max(
        np.abs(table[phase::samples_per_symbol]).sum() for phase in range(samples_per_symbol)
    )
    if gain >= 4 * ONE:
        raise ValueError("this pulse could overflow 32-bit sums: shorten span or raise rolloff")
    return table


def phasor_table(cycles_per_sample: list[Fraction], delay: int) -> NDArray[np.int16]:
    """[subcarriers, period, 2]: cosine and sine from sample 0 on, with phase 0 at `delay`."""
    period = math.lcm(*(step.denominator for step in cycles_per_sample))
    if period > MAX_PERIOD:
        raise ValueError(
            f"the int16 form needs subcarriers that repeat within {MAX_PERIOD} samples, "
            f"and these take {period}"
        )
    turns = (Fraction(place, period) for place in range(period))
    circle = np.array([(_q14(_cos(2 * turn)), _q14(_sin(2 * turn))) for turn in turns], np.int16)
    places = np.outer([int(step * period) for step in cycles_per_sample], np.arange(period) - delay)
    return circle[places % period]


def _q14(value: Fraction) -> int:
    return math.floor(value * ONE + Fraction(1, 2))


def _rrc_pulse(time: Fraction, rolloff: Fraction) -> Fraction:
    quarter = Fraction(1, 4)
    slopes = sum(_sinc(rolloff * time + side) * _cos(time + side) for side in (quarter, -quarter))
    return (1 - rolloff) * _sinc((1 - rolloff) * time) + rolloff * slopes


def _sinc(half_turns: Fraction) -> Fraction:
    return _sin(half_turns) / (_PI * half_turns) if half_turns else Fraction(1)


def _cos(half_turns: Fraction) -> Fraction:
    return _sin(half_turns + Fraction(1, 2))


def _sin(half_turns: Fraction) -> Fraction:
    """sin(pi x) by its Taylor series, in fixed point."""
    whole, rest = divmod(half_turns, 1)
    angle = int(_PI * min(rest, 1 - rest) * (1 << _BITS))
    total, term, order = 0, angle, 1
    while term:
        total += term if order % 4 == 1 else -term
        term = (term * angle * angle >> 2 * _BITS) // ((order + 1) * (order + 2))
        order += 2
    return Fraction(-total if whole % 2 else total, 1 << _BITS)
