"""What STD-T86, STD-T79 and FLEX-TD share: the limits of Japan's Radio Equipment Ordinance.

The standards' own limits are not known. Clauses name the ordinance's articles and annexed tables.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.measure import emissions, frequency
from mcacore.measure.capture import Capture, nothing_in
from mcacore.measure.constellation import Fit, Waveform
from mcacore.measure.emissions import ChannelPlan, dbc, limit_by_power
from mcacore.measure.report import Details, Report
from mcacore.measure.results import Doubles, Limit, Measurement, unless_unread

SPURIOUS_FROM, SPURIOUS_WIDTH = 62_500, 100_000  # Table 3, 2 (3) and 2 (2)
_LINE_WIDTH = 2000  # for an unmodulated signal's sidebands; the ordinance names no bandwidth
_NEARBY = 100_000  # Hz in which the noise floor under the channels is sought
_JUMP = 0.1  # symbols by which a slot's timing may miss before it starts a new stretch

ACCURACY = Limit("modulation_accuracy", "", "%")
SYMBOL_RATE = Limit("symbol_rate_error", "", "ppm")
UNREAD = Limit("unread_signal", "", "%")
TOO_SHORT = "too little of the signal could be read"


@dataclass(frozen=True)
class Rules:
    """The functions give a limit in dB of the carrier, for a transmitter of so many watts."""

    plan: ChannelPlan
    band: tuple[float, float]
    occupied_khz: float
    article: str
    adjacent: Callable[[float], float]
    out_of_band: Callable[[float], float]
    spurious: Callable[[float], float]


@dataclass(frozen=True)
class Findings:
    """What a system's modulation analyser made of the signal."""

    subject: str
    slots: int
    frequencies: Doubles
    unread: float  # the share of the time on the air that it could not read
    measurements: Sequence[Measurement]
    symbols: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def digital_adjacent(watts: float) -> float:
    """Articles 57-3-2 and 58-2-12."""
    return -45 if watts <= 1 else max(-55, dbc(32, watts))


def digital_out_of_band(watts: float) -> float:
    """Table 3, item 19."""
    return dbc(25, watts) if watts <= 1 else max(-60, dbc(2.5, watts))


def digital_spurious(watts: float) -> float:
    """Table 3, item 19."""
    return digital_out_of_band(watts) if watts <= 50 else max(-70, dbc(50, watts))


def frequency_limit(rules: Rules, carrier: float | None, *ppms: float) -> Limit:
    """Of several `ppms`, the power decides; of the band's ends, the `carrier`."""
    ends = [
        round(1e-6 * ppm * hz, 1) for ppm in ppms for hz in ([carrier] if carrier else rules.band)
    ]
    unknown = ["the carrier frequency"] * (not carrier) + ["the power"] * (len(ppms) > 1)
    depends = f"up to {max(ends):g} Hz may pass: it depends on {' and '.join(unknown)}"
    least = min(ends)
    return Limit("frequency_error", "Table 1", "Hz", -least, least, max(ends) - least, depends)


def symbol_rate_error(times: Doubles, symbol_rate: float, step: float) -> Measurement:
    """`times` are whole `step`s apart, but for jumps between transmissions or transmitters."""
    if len(times) < frequency.LEAST_READINGS:
        return SYMBOL_RATE.unmeasured(TOO_SHORT)
    due, late = frequency.lateness(times, step)
    gaps, slips = np.diff(due), np.diff(late)
    surprise = abs(slips - gaps * np.median(slips / np.maximum(gaps, step)))
    stretches = np.cumsum(np.append(False, surprise > _JUMP / symbol_rate))
    if len(times) - stretches[-1] < frequency.LEAST_READINGS:
        return SYMBOL_RATE.unmeasured("the timing jumps from slot to slot")
    clock = frequency.fit_clock(due, late, stretches)
    return SYMBOL_RATE.judge(clock.ppm, clock.error)


def findings_of(fit: Fit, waveform: Waveform, offset: float, step: float, noun: str) -> Findings:
    """Of slots that were fitted `offset` Hz from the carrier, and start whole `step`s apart."""
    count = len(fit.time)
    accuracy = ACCURACY.unmeasured(TOO_SHORT)
    if count:
        accuracy = ACCURACY.judge(100 * np.sqrt(np.mean(fit.error**2)))
    measurements = accuracy, symbol_rate_error(fit.time, waveform.symbol_rate, step)
    unread = fit.unread / max(fit.unread + count, 1)
    symbols = {"symbols": fit.symbols}
    return Findings(f"{count} {noun}", count, fit.frequency + offset, unread, measurements, symbols)


def report(
    capture: Capture,
    rules: Rules,
    findings: Findings | None,
    tolerance: Limit,
    power: float | None,
    direction: str = "outbound",
) -> Report:
    """Without `findings` the signal must be an unmodulated one."""
    plan = rules.plan
    tone = None if findings else frequency.find_tone(capture, plan.spacing)
    if tone:
        findings = Findings("an unmodulated carrier", 0, tone.readings, 0, ())
    if findings is None:
        raise nothing_in(capture, plan.title)

    # The spectrum is judged about the carrier as it is: a recorder's crystal must not move it.
    carrier = float(np.median(findings.frequencies)) if len(findings.frequencies) else 0.0
    trace = capture.spectrum.centred(carrier) if capture.spectrum else None
    error = frequency.frequency_error(tolerance, findings.frequencies, TOO_SHORT)
    results = [unless_unread(error, findings.unread)]
    if tone:
        limit = limit_by_power("out_of_band_emission", "Table 3", rules.out_of_band, power)
        near = replace(plan, spurious_from=500 * rules.occupied_khz, spurious_width=_LINE_WIDTH)
        results.append(emissions.spurious(trace, near, limit, until=SPURIOUS_FROM))
    else:
        occupied = Limit("occupied_bandwidth", "Table 2", "kHz", high=rules.occupied_khz)
        adjacent = limit_by_power("adjacent_power", rules.article, rules.adjacent, power)
        spurious = limit_by_power("spurious_emission", "Table 3", rules.spurious, power)
        nearby = trace.cut(_NEARBY) if trace else None
        results += [
            emissions.occupied_bandwidth(nearby, plan, occupied),
            *emissions.adjacent_power(nearby, plan, adjacent, plan.own_width),
            emissions.spurious(trace, plan, spurious),
            *findings.measurements,
            UNREAD.judge(100 * findings.unread),
        ]
    details = Details(plan, findings.subject, capture.seconds, trace, findings.symbols)
    return Report(direction, findings.slots, capture.is_mirrored, tuple(results), details)
