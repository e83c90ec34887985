"""Transmitter measurements of FLEX-TD (RCR STD-43)."""

from functools import partial

import numpy as np

from mcacore import flex
from mcacore.measure import fsk, ordinance
from mcacore.measure.capture import Capture, Heard, Source, check_numbers, find, take
from mcacore.measure.emissions import ChannelPlan, dbc, too_narrow
from mcacore.measure.ordinance import SPURIOUS_FROM, SPURIOUS_WIDTH, TOO_SHORT, Findings, Rules
from mcacore.measure.report import Report
from mcacore.measure.results import STANDARD_ERRORS, Limit, Measurement
from mcacore.measure.spectrum import FLAT_SHARE
from mcacore.phy.paging.stream import check_rate

_PPM = 7  # Table 1, band 6
_PEAK = Limit("peak_deviation", "Art. 49-5", "kHz", high=6.5)
_OUTER, _INNER = Limit("outer_deviation", "", "kHz"), Limit("inner_deviation", "", "kHz")
_PEAK_REACH = 11_000  # Hz: a narrower recording would itself reshape the peaks
_MOST_UNREAD = 0.5  # of a signal that only its clock and levels can show to be FLEX's


def _adjacent(watts: float) -> float:
    return max(-70, dbc(2.5, watts))


def _out_of_band(watts: float) -> float:
    """Table 3, item 16."""
    return dbc(100 if watts <= 1 else 2.5, watts) if watts <= 25 else min(-70, dbc(1000, watts))


def _spurious(watts: float) -> float:
    """Table 3, item 16."""
    return dbc(50 if watts <= 1 else 2.5, watts) if watts <= 25 else -70


_RULES = Rules(
    ChannelPlan("FLEX", 25_000, 16_000, SPURIOUS_FROM, SPURIOUS_WIDTH),
    band=(273e6, 328.6e6),
    occupied_khz=16,
    article="Art. 49-5",
    adjacent=_adjacent,
    out_of_band=_out_of_band,
    spurious=_spurious,
)


def measure_flex(
    samples: Source,
    sample_rate: float,
    *,
    carrier_frequency: float | None = None,
    power: float | None = None,
    offset: float = 0.0,
    span: float | None = None,
) -> Report:
    """Measure a FLEX or FLEX-TD transmitter, whether it sends frames or a bare test pattern.

    The parameters are those of `measure_t86`. A discriminator's audio will not do: it has neither
    the spectrum nor a scale in Hz.
    """
    check_numbers(carrier_frequency=carrier_frequency, power=power)
    capture = take(
        samples, sample_rate, _RULES.plan, partial(check_rate, audio=False), offset, span
    )
    capture, _, frames = find(capture, _listen)
    tolerance = ordinance.frequency_limit(_RULES, carrier_frequency, _PPM)
    return ordinance.report(capture, _RULES, _analyse(capture, frames or 0), tolerance, power)


def _listen(capture: Capture, offset: float) -> tuple[int, Heard]:
    receiver = flex.Receiver(fsk.SAMPLE_RATE)
    receiver.feed(capture.tuned(fsk.SAMPLE_RATE, offset))
    receiver.flush()
    return receiver.counts["frames"], Heard(receiver.counts["frames"], receiver.counts["mirrored"])


def _analyse(capture: Capture, frames: int) -> Findings | None:
    keying = fsk.analyse(capture)
    if not frames and (keying is None or keying.unread > _MOST_UNREAD):
        return None
    subject = f"{frames} frame{'s' * (frames != 1)}" if frames else "a signal without frames"
    if keying is None:
        limits = _PEAK, _OUTER, _INNER, ordinance.ACCURACY, ordinance.SYMBOL_RATE
        unknown = [limit.unmeasured(TOO_SHORT) for limit in limits]
        return Findings(subject, frames, np.zeros(0), 1, unknown)
    inner = _INNER.unmeasured("the signal has two levels")
    if keying.inner is not None:
        inner = _INNER.judge(keying.inner / 1000)
    measurements = (
        _peak_deviation(capture, keying),
        _OUTER.judge(keying.outer / 1000),
        inner,
        ordinance.ACCURACY.judge(100 * keying.error),
        ordinance.symbol_rate_error(keying.times, fsk.CELL_RATE, 1 / fsk.CELL_RATE),
    )
    symbols = {"levels": keying.levels}
    return Findings(subject, frames, keying.frequencies, keying.unread, measurements, symbols)


def _peak_deviation(capture: Capture, keying: fsk.Keying) -> Measurement:
    carrier = float(np.median(keying.frequencies))
    if FLAT_SHARE * capture.rate / 2 < abs(carrier) + _PEAK_REACH:
        return _PEAK.unmeasured(too_narrow(abs(carrier) + _PEAK_REACH))
    peak, noise = fsk.peak_deviation(capture, carrier)
    value = max(peak - noise, keying.outer)
    return _PEAK.judge(value / 1000, max(peak - value, 0) / 1000 / STANDARD_ERRORS)
