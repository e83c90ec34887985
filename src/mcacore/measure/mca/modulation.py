"""Verdicts on what the modulation analyser found."""

from collections.abc import Iterator

import numpy as np

from mcacore.mca import burst, modem
from mcacore.mca.modem import Direction
from mcacore.measure import frequency
from mcacore.measure.mca.analyser import Analysis
from mcacore.measure.results import Doubles, Limit, Measurement, mean_and_error

ACCURACY = Limit("modulation_accuracy", "3.4.1 (10)", "%", high=15)
SYMBOL_RATE = Limit("symbol_rate_error", "3.4.1 (9)", "ppm", -5, 5)
SUBCARRIER_FREQUENCY = Limit("subcarrier_frequency_error", "3.4.1 (11)", "ppm", -5, 5)
SUBCARRIER_TIMING = Limit("subcarrier_timing", "3.4.1 (12)", "us", high=7)
BURST_TIMING = Limit("burst_timing", "3.4.1 (14)", "us", -45, 45)

_LOWEST_CARRIER = {"outbound": 850e6, "inbound": 905e6}  # 3.2 (1)
_TOO_SHORT = "too short: it needs six slots in a row, or four bursts"
_ALIGNMENT_ERROR = 10e-6  # seconds by which a step of time alignment may miss its size


def assumed_carrier(direction: Direction, carrier: float | None) -> float:
    return carrier or _LOWEST_CARRIER[direction]


def frequency_error(
    readings: Doubles, direction: Direction, carrier: float | None, tracking: bool
) -> Measurement:
    tolerance = 0.1e-6 if direction == "outbound" else 0.15e-6 if tracking else 2e-6
    assumed = assumed_carrier(direction, carrier)
    most = round(tolerance * assumed, 1)
    limit = Limit("frequency_error", "3.4.1 (1)", "Hz", -most, most)
    note = "" if carrier else f"limit for {assumed / 1e6:g} MHz, as the carrier is not known"
    return frequency.frequency_error(limit, readings, _TOO_SHORT, note)


def modulation_accuracy(analysis: Analysis) -> Measurement:
    if not len(analysis.bits):
        return ACCURACY.unmeasured("too short: it needs three slots in a row")
    return ACCURACY.judge(100 * np.sqrt(np.mean(analysis.accuracy() ** 2)))


def timing_and_rates(analysis: Analysis, slot_start: float | None) -> Iterator[Measurement]:
    is_burst = analysis.format is not modem.OUTBOUND
    if len(analysis.bits) < frequency.LEAST_READINGS:
        limits = (SYMBOL_RATE, SUBCARRIER_FREQUENCY, SUBCARRIER_TIMING, *[BURST_TIMING] * is_burst)
        yield from (limit.unmeasured(_TOO_SHORT) for limit in limits)
        return
    due, late = frequency.lateness(analysis.time, modem.SUBSLOT.seconds)
    steps = _time_alignment(late) if is_burst else np.zeros(len(late))
    clock = frequency.fit_clock(due, late - np.cumsum(steps))
    yield SYMBOL_RATE.judge(clock.ppm, clock.error)
    yield _subcarrier_frequency(analysis.frequency)
    yield _subcarrier_timing(analysis.timing)
    if is_burst:
        count = int(np.count_nonzero(steps))
        yield _burst_timing(analysis.time[0], clock.residuals, slot_start, count)


def _time_alignment(late: Doubles) -> Doubles:
    """By how much the repeater has moved each burst from the one before (3.4.1 (13)).

    It commands whole steps within a range, and a command lasts: a lone burst is merely astray.
    """
    slips = np.diff(late, prepend=late[0])
    steps: Doubles = burst.TIME_ALIGNMENT_STEP * np.rint(slips / burst.TIME_ALIGNMENT_STEP)
    is_step = (steps != 0) & (abs(slips - steps) < _ALIGNMENT_ERROR)
    is_steady = np.append(steps == 0, False)
    is_steady[0] = False
    steps *= is_step & is_steady[1:] & np.roll(is_steady[:-1], 1)
    most = (burst.MOST_TIME_ALIGNMENT + 0.5) * burst.TIME_ALIGNMENT_STEP
    return steps if np.ptp(np.cumsum(steps)) < most else 0 * steps


def _subcarrier_frequency(errors: Doubles) -> Measurement:
    """Of the worst subcarrier, as a share of its distance from the carrier."""
    shares = 1e6 * (errors - errors.mean(axis=1, keepdims=True)) / modem.SUBCARRIERS
    results = [
        SUBCARRIER_FREQUENCY.judge(*pair) for pair in zip(*mean_and_error(shares), strict=True)
    ]
    order = ("pass", "not_measured", "fail")
    return max(results, key=lambda result: (order.index(result.verdict), abs(result.value or 0)))


def _subcarrier_timing(timing: Doubles) -> Measurement:
    typical = (timing - timing[:, :1]).mean(axis=0)
    value, error = mean_and_error(1e6 * (timing[:, typical.argmax()] - timing[:, typical.argmin()]))
    return SUBCARRIER_TIMING.judge(float(value), float(error))


def _burst_timing(
    first: float, residuals: Doubles, slot_start: float | None, steps: int
) -> Measurement:
    """The standard timing comes from the outbound signal, which this recording does not hold."""
    notes, step = [f"time alignment steps left out: {steps}"] * bool(steps), modem.SUBSLOT.seconds
    if slot_start is None:
        notes.append("from the bursts' own grid, as the slots' start is not known")
    else:
        on_grid = first - residuals[0] - burst.FIRST_SYMBOL - slot_start
        residuals = residuals + (on_grid + step / 2) % step - step / 2
    return BURST_TIMING.judge(1e6 * residuals[abs(residuals).argmax()], note="; ".join(notes))
