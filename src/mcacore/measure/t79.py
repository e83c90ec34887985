"""Transmitter measurements of ARIB STD-T79."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from mcacore import t79
from mcacore.measure import constellation, ordinance, slots
from mcacore.measure.capture import Capture, Heard, Source, check_numbers, find, take
from mcacore.measure.constellation import MARGIN, Fit, Waveform
from mcacore.measure.emissions import ChannelPlan
from mcacore.measure.ordinance import SPURIOUS_FROM, SPURIOUS_WIDTH, Rules
from mcacore.measure.report import Report
from mcacore.records import Record
from mcacore.t79 import modem
from mcacore.t79.modem import SLOT_SYMBOLS, SYMBOL_RATE
from mcacore.t79.slots import OUTBOUND, SLOT_SECONDS, Direction, check_direction

_RULES = Rules(
    ChannelPlan("STD-T79", 25_000, 16_000, SPURIOUS_FROM, SPURIOUS_WIDTH),
    band=(255e6, 275e6),
    occupied_khz=24.3,
    article="Art. 57-3-2",
    adjacent=ordinance.digital_adjacent,
    out_of_band=ordinance.digital_out_of_band,
    spurious=ordinance.digital_spurious,
)
_WAVEFORM = Waveform(SYMBOL_RATE, modem.ROLLOFF, levels=2, most_error=0.45, turn=math.pi / 4)
_BURST_SYMBOLS = range(49, 137)  # clear of the guards, ramps and free preambles of every layout
_MOST_UNPROVED_ERROR = 0.25


class _Frames(NamedTuple):
    """What the receiver heard."""

    records: list[Record]
    is_proved: bool  # by a downlink's run of sync words or by a CRC; traffic bursts have neither

    @property
    def direction(self) -> str:
        ways = Counter(str(record["direction"]) for record in self.records)
        return ways.most_common(1)[0][0] if ways else OUTBOUND


def measure_t79(
    samples: Source,
    sample_rate: float,
    *,
    direction: Direction | None = None,
    carrier_frequency: float | None = None,
    power: float | None = None,
    reference_station: bool = False,
    offset: float = 0.0,
    span: float | None = None,
) -> Report:
    """Measure an STD-T79 transmitter, whether it sends frames or a bare test pattern.

    The frequency tolerance is a base station's if the `direction` is "outbound", and else a mobile
    station's. A `reference_station`, which the others follow, has a tighter one. The other
    parameters are those of `measure_t86`.
    """
    check_direction(direction)
    check_numbers(carrier_frequency=carrier_frequency, power=power)
    capture = take(samples, sample_rate, _RULES.plan, modem.check_rate, offset, span)
    capture, tuning, heard = find(capture, _listen)
    heard = heard or _Frames([], is_proved=False)
    way = direction or heard.direction
    fit = _fit(capture, tuning, heard)
    findings = None
    if heard.is_proved or _proves_itself(fit):
        findings = ordinance.findings_of(fit, _WAVEFORM, tuning, 1 / SYMBOL_RATE, f"{way} slots")
    ppms = _tolerances(way, power, reference_station)
    tolerance = ordinance.frequency_limit(_RULES, carrier_frequency, *ppms)
    return ordinance.report(capture, _RULES, findings, tolerance, power, way)


def _tolerances(direction: str, power: float | None, is_reference: bool) -> tuple[float, ...]:
    """In ppm (Table 1, note 44). A mobile station's depends on its power."""
    if is_reference:
        return (0.5,)
    if direction == OUTBOUND or (power and power > 1):
        return (2,)
    return (3,) if power else (2, 3)


def _listen(capture: Capture, offset: float) -> tuple[_Frames, Heard]:
    receiver = t79.Receiver(_WAVEFORM.sample_rate, layer1=True, traffic=True)
    records = receiver.feed(capture.tuned(_WAVEFORM.sample_rate, offset)) + receiver.flush()
    located = [record for record in records if "frequency_offset_hz" in record]
    counts = receiver.counts
    heard = Heard(counts["slots"] + (counts["bursts"] if located else 0), counts["mirrored"])
    is_proved = bool(counts["slots"] or counts["units"])
    return _Frames(sorted(located, key=lambda record: record.time), is_proved), heard


def _proves_itself(fit: Fit) -> bool:
    """Whether the constellation alone shows a signal to be STD-T79's. FSK can come near it."""
    return len(fit.error) > fit.unread and bool(np.median(fit.error) < _MOST_UNPROVED_ERROR)


def _fit(capture: Capture, offset: float, heard: _Frames) -> Fit:
    """Every slot on the grid of the records, or on any grid if there are none."""
    records = heard.records
    symbols = range(SLOT_SYMBOLS) if heard.direction == OUTBOUND else _BURST_SYMBOLS
    anchors = np.array([record.time for record in records] or [0.0]) + symbols.start / SYMBOL_RATE
    offsets = [record["frequency_offset_hz"] for record in records] or [capture.middle() - offset]
    last = capture.seconds - (len(symbols) + MARGIN) / SYMBOL_RATE
    times = slots.grid(anchors, SLOT_SECONDS, MARGIN / SYMBOL_RATE, last)
    frequencies = np.array(offsets, float)[slots.nearest(anchors, times)]

    samples = capture.tuned(rate := _WAVEFORM.sample_rate, offset)
    start, frequencies = constellation.synchronise_qpsk(
        _WAVEFORM, samples, times * rate, len(symbols), frequencies
    )
    cells = np.ones((len(times), len(symbols)), bool)
    return constellation.fit(_WAVEFORM, samples, start, frequencies, cells)
