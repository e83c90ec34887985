"""Verdicts on what the modulation analyser found."""

from collections.abc import Iterator

import numpy as np

from mcacore.mca import burst, modem
from mcacore.measure.mca.analyser import Analysis, Doubles
from mcacore.measure.results import Limit, Measurement, mean_and_error

ACCURACY = Limit("modulation_accuracy", "3.4.1 (10)", "%", high=15)
SYMBOL_RATE = Limit("symbol_rate_error", "3.4.1 (9)", "ppm", -5, 5)
SUBCARRIER_FREQUENCY = Limit("subcarrier_frequency_error", "3.4.1 (11)", "ppm", -5, 5)
SUBCARRIER_TIMING = Limit("subcarrier_timing", "3.4.1 (12)", "us", high=7)
BURST_TIMING = Limit("burst_timing", "3.4.1 (14)", "us", -45, 45)

_LOWEST_CARRIER = {"outbound": 850e6, "inbound": 905e6}  # 3.2 (1)
_LEAST_SLOTS = 4  # for a spread to mean anything
_TOO_SHORT = "too short: it needs six slots in a row, or four bursts"


def frequency_error(analysis: Analysis, carrier: float | None, tracking: bool) -> Measurement:
    is_repeater = analysis.format is modem.OUTBOUND
    tolerance = 0.1e-6 if is_repeater else 0.15e-6 if tracking else 2e-6
    assumed = carrier or _LOWEST_CARRIER["outbound" if is_repeater else "inbound"]
    most = round(tolerance * assumed, 1)
    limit = Limit("frequency_error", "3.4.1 (1)", "Hz", -most, most)
    if len(analysis.bits) < _LEAST_SLOTS:
        return limit.unmeasured(_TOO_SHORT)
    value, error = mean_and_error(analysis.frequency.mean(axis=1))
    note = "" if carrier else f"limit for {assumed / 1e6:g} MHz, as the carrier is not known"
    return limit.judge(float(value), float(error), note)


def modulation_accuracy(analysis: Analysis) -> Measurement:
    if not len(analysis.bits):
        return ACCURACY.unmeasured("too short: it needs three slots in a row")
    return ACCURACY.judge(100 * np.sqrt(np.mean(analysis.accuracy() ** 2)))


def timing_and_rates(analysis: Analysis, slot_start: float | None) -> Iterator[Measurement]:
    is_burst = analysis.format is not modem.OUTBOUND
    if len(analysis.bits) < _LEAST_SLOTS:
        limits = (SYMBOL_RATE, SUBCARRIER_FREQUENCY, SUBCARRIER_TIMING, *[BURST_TIMING] * is_burst)
        yield from (limit.unmeasured(_TOO_SHORT) for limit in limits)
        return
    stretch, stretch_error, residuals = _fit_grid(analysis.time)
    yield SYMBOL_RATE.judge(-1e6 * stretch, 1e6 * stretch_error)
    yield _subcarrier_frequency(analysis.frequency)
    yield _subcarrier_timing(analysis.timing)
    if is_burst:
        yield _burst_timing(analysis.time[0], residuals, slot_start)


def _fit_grid(times: Doubles) -> tuple[float, float, Doubles]:
    """By what share slots are longer than they should be, its error, and each one's lateness."""
    step = modem.SUBSLOT.seconds
    nominal = step * np.cumsum(np.rint(np.diff(times, prepend=times[0]) / step))
    centred = nominal - nominal.mean()
    late = times - times.mean() - centred
    stretch = late @ centred / (centred @ centred)
    residuals = late - stretch * centred
    return (
        stretch,
        np.sqrt(residuals @ residuals / (len(times) - 2) / (centred @ centred)),
        residuals,
    )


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


def _burst_timing(first: float, residuals: Doubles, slot_start: float | None) -> Measurement:
    """The standard timing comes from the outbound signal, which this recording does not hold."""
    note, step = (
        "from the bursts' own grid, as the slots' start is not known",
        modem.SUBSLOT.seconds,
    )
    if slot_start is not None:
        on_grid = first - residuals[0] - burst.FIRST_SYMBOL - slot_start
        residuals, note = residuals + (on_grid + step / 2) % step - step / 2, ""
    return BURST_TIMING.judge(1e6 * residuals[abs(residuals).argmax()], note=note)
