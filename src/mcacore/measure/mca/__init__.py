"""Digital MCA's transmitter measurements (RCR STD-32A chapter 6), on a recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from mcacore.errors import InputError
from mcacore.mca import modem
from mcacore.mca.modem import SUBCARRIERS, Direction
from mcacore.measure import emissions
from mcacore.measure.capture import Capture, Source, check_numbers, find, nothing_in, take
from mcacore.measure.emissions import ChannelPlan, dbc
from mcacore.measure.frequency import Tone, find_tone
from mcacore.measure.mca import analyser, envelope, finding, modulation, pattern
from mcacore.measure.report import Details, Report
from mcacore.measure.results import (
    Limit,
    Measurement,
    mean_and_error,
    unless_unread,
    without_verdict,
)
from mcacore.measure.spectrum import Trace, peak_sweep

# 3.4.1 (2) does not say where spurious emission begins; we take the adjacent channels' far edges.
_PLAN = ChannelPlan("Digital MCA", 25_000, 18_000, spurious_from=34_000, spurious_width=30_000)
_OCCUPIED = Limit("occupied_bandwidth", "3.4.1 (3)", "kHz", high=20)
_OCCUPIED_SPAN, _ADJACENT_SPAN = 75_000, 100_000
_DWELL = 0.09  # one frame at each point of a sweep, so that every point sees a whole burst
_TONES = (0, *SUBCARRIERS)


@dataclass(frozen=True)
class _Told:
    """What the user said of the transmitter."""

    direction: Direction | None
    carrier: float | None
    tracking: bool
    slot_start: float | None
    power: float | None
    faded: bool
    subcarrier: float | None


def measure_mca(
    samples: Source,
    sample_rate: float,
    *,
    direction: Direction | None = None,
    carrier_frequency: float | None = None,
    tracking: bool = True,
    slot_start: float | None = None,
    power: float | None = None,
    faded: bool = False,
    subcarrier: float | None = None,
    offset: float = 0.0,
    span: float | None = None,
) -> Report:
    """Measure a Digital MCA transmitter from complex samples: an array, or an iterator of blocks.

    Args:
        carrier_frequency: In Hz. It sets the frequency tolerance, as does a mobile station's
            `tracking` of its repeater.
        slot_start: When some inbound slot should start, in seconds.
        power: In watts, for the limits that the standard also gives in microwatts.
        faded: The signal went through fading: 3 % of its bits may be wrong, and its modulation
            is not judged.
        subcarrier: Which an unmodulated signal is, in Hz; 0 is the carrier. By default the nearest.
        offset: Of the nominal carrier from the samples' centre, in Hz.
        span: Keeps the search for spurs to so many Hz about the carrier.
    """
    check_numbers(carrier_frequency=carrier_frequency, slot_start=slot_start, power=power)
    if subcarrier is not None and subcarrier not in _TONES:
        raise InputError(f"subcarrier must be 0, +-2250 or +-6750 Hz, got {subcarrier:g}")
    told = _Told(direction, carrier_frequency, tracking, slot_start, power, faded, subcarrier)
    capture = take(samples, sample_rate, _PLAN, modem.check_rate, offset, span)
    capture, tuning, found = find(capture, partial(finding.listen, direction=direction))
    if found is not None:
        return _modulated(capture, tuning, found, told)
    if tone := find_tone(capture, _PLAN.spacing):
        return _unmodulated(capture, tone, told)
    raise nothing_in(capture, direction or _PLAN.title)


def _modulated(capture: Capture, tuning: float, found: finding.Found, told: _Told) -> Report:
    direction: Direction = "outbound" if found.format is modem.OUTBOUND else "inbound"
    analysis = analyser.analyse(capture.tuned(modem.SAMPLE_RATE, tuning), found)
    shape = None
    if direction == "inbound":
        shape = envelope.envelope(capture.samples, capture.rate, analysis)
    readings = analysis.frequency.mean(axis=1) + tuning
    error = modulation.frequency_error(readings, direction, told.carrier, told.tracking)

    def seen(result: Measurement) -> Measurement:
        if told.faded:
            return without_verdict(result, "fading hides the transmitter's own")
        return unless_unread(result, found.unread)

    trace = peak_sweep(capture.samples, capture.rate, resolution=100, dwell=_DWELL)
    measurements = (
        unless_unread(error, found.unread),
        *_bandwidths(capture, trace, direction, told.power),
        seen(modulation.modulation_accuracy(analysis)),
        *map(seen, modulation.timing_and_rates(analysis, told.slot_start)),
        *map(seen, envelope.judge(shape) if shape else ()),
        pattern.bit_errors(found, pattern.FADED if told.faded else pattern.STATIC),
        _spurious(capture, direction, told.power),
    )
    subject = f"{len(found.time)} {direction} slots"
    subject += f" and {len(found.lost)} lost" * bool(len(found.lost))
    symbols = {
        f"{hertz / 1000:+g} kHz": analysis.symbols[..., number].ravel()
        for number, hertz in enumerate(SUBCARRIERS)
    }
    details = Details(_PLAN, subject, capture.seconds, trace, symbols, shape)
    return Report(direction, len(found.time), capture.is_mirrored, measurements, details)


def _unmodulated(capture: Capture, tone: Tone, told: _Told) -> Report:
    """The frequency counter's methods: 6.1.1 (1) I and (11) I."""
    direction: Direction = told.direction or ("inbound" if tone.is_keyed else "outbound")
    nominal = told.subcarrier
    if nominal is None:
        nominal = min(_TONES, key=lambda hertz: abs(hertz - tone.frequency))
    errors = tone.readings - nominal
    results = [modulation.frequency_error(errors, direction, told.carrier, told.tracking)]
    if nominal:
        radio = modulation.assumed_carrier(direction, told.carrier) + nominal
        value, error = mean_and_error(1e6 * errors / radio)
        note = f"of the subcarrier at {nominal:+g} Hz, as a share of its radio frequency"
        results.append(modulation.SUBCARRIER_FREQUENCY.judge(float(value), float(error), note))
    results.append(_spurious(capture, direction, told.power))
    subject = f"an unmodulated {f'subcarrier at {nominal:+g} Hz' if nominal else 'carrier'}"
    details = Details(_PLAN, subject, capture.seconds, capture.spectrum)
    return Report(direction, 0, capture.is_mirrored, tuple(results), details)


def _bandwidths(
    capture: Capture, fine: Trace | None, direction: Direction, watts: float | None
) -> Iterator[Measurement]:
    """As a swept analyser reads them: 6.1.1 (3) and (5)."""
    is_narrow = capture.rate < _OCCUPIED_SPAN
    note = f"over a span of {capture.rate / 1000:g} kHz, not 75" * is_narrow
    yield emissions.occupied_bandwidth(fine, _PLAN, _OCCUPIED, note)
    most = -55.0 if direction == "outbound" else -50.0
    if direction == "inbound" and watts:
        most = round(min(most, dbc(6.3, watts)), 1)
    trace = peak_sweep(capture.samples, capture.rate, resolution=1000, dwell=_DWELL)
    trace = trace.cut(_ADJACENT_SPAN) if trace else None
    limit = Limit("adjacent_power", "3.4.1 (5)", "dB", high=most)
    yield from emissions.adjacent_power(trace, _PLAN, limit, _ADJACENT_SPAN)


def _spurious(capture: Capture, direction: Direction, watts: float | None) -> Measurement:
    def allowed(watts: float) -> float:
        return max(-60, dbc(2.5 if direction == "outbound" else 0.25, watts))

    limit = emissions.limit_by_power("spurious_emission", "3.4.1 (2)", allowed, watts)
    return emissions.spurious(capture.spectrum, _PLAN, limit)
