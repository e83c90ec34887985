"""Transmitter measurements of ARIB STD-T86."""

import numpy as np

from mcacore import t86
from mcacore.measure import constellation, ordinance, slots
from mcacore.measure.capture import Capture, Heard, Source, check_numbers, find, take
from mcacore.measure.constellation import MARGIN, Waveform
from mcacore.measure.emissions import ChannelPlan
from mcacore.measure.ordinance import SPURIOUS_FROM, SPURIOUS_WIDTH, Findings, Rules
from mcacore.measure.report import Report
from mcacore.records import Record
from mcacore.t86 import modem
from mcacore.t86.slots import (
    CONTROL_CELLS,
    SLOT_SECONDS,
    SLOT_SYMBOLS,
    SYMBOL_RATE,
    SYNC_CELLS,
    TRAFFIC_CELLS,
)

_PPM = 3  # Table 1, note 18 (3)
_RULES = Rules(
    ChannelPlan("STD-T86", 15_000, 11_250, SPURIOUS_FROM, SPURIOUS_WIDTH),
    band=(54e6, 70e6),
    occupied_khz=15,
    article="Art. 58-2-12",
    adjacent=ordinance.digital_adjacent,
    out_of_band=ordinance.digital_out_of_band,
    spurious=ordinance.digital_spurious,
)
_WAVEFORM = Waveform(SYMBOL_RATE, modem.ROLLOFF, levels=4, most_error=0.22)


def measure_t86(
    samples: Source,
    sample_rate: float,
    *,
    carrier_frequency: float | None = None,
    power: float | None = None,
    offset: float = 0.0,
    span: float | None = None,
) -> Report:
    """Measure an STD-T86 transmitter from complex samples: an array, or an iterator of blocks.

    Its nominal carrier lies `offset` Hz from their centre. `carrier_frequency` in Hz and `power`
    in watts settle the limits that depend on them. `span` keeps the spectrum to so many Hz about
    the carrier.
    """
    check_numbers(carrier_frequency=carrier_frequency, power=power)
    capture = take(samples, sample_rate, _RULES.plan, modem.check_rate, offset, span)
    capture, tuning, bursts = find(capture, _listen)
    findings = _analyse(capture, tuning, bursts) if bursts else None
    tolerance = ordinance.frequency_limit(_RULES, carrier_frequency, _PPM)
    return ordinance.report(capture, _RULES, findings, tolerance, power)


def _listen(capture: Capture, offset: float) -> tuple[list[Record], Heard]:
    receiver = t86.Receiver(_WAVEFORM.sample_rate, voice=True)
    records = receiver.feed(capture.tuned(_WAVEFORM.sample_rate, offset)) + receiver.flush()
    bursts = [record for record in records if "frequency_offset_hz" in record]
    heard = Heard(receiver.counts["locks"] if bursts else 0, receiver.counts["mirrored"])
    return sorted(bursts, key=lambda burst: burst.time), heard


def _analyse(capture: Capture, offset: float, bursts: list[Record]) -> Findings:
    """Every slot on the grid of those that decoded, but only in the cells known to hold 16QAM."""
    anchors = np.array([burst.time for burst in bursts]) - SYNC_CELLS.start / SYMBOL_RATE
    last = capture.seconds - (CONTROL_CELLS[-1] + MARGIN) / SYMBOL_RATE
    times = slots.grid(anchors, SLOT_SECONDS, MARGIN / SYMBOL_RATE, last)
    near = slots.nearest(anchors, times)
    frequencies = np.array([burst["frequency_offset_hz"] for burst in bursts], float)[near]
    is_traffic = np.array([burst.get("sync") == "traffic" for burst in bursts])[near]
    is_traffic &= abs(times - anchors[near]) < SLOT_SECONDS / 2

    cells = np.zeros((len(times), SLOT_SYMBOLS), bool)
    cells[:, SYNC_CELLS] = cells[:, CONTROL_CELLS] = cells[np.ix_(is_traffic, TRAFFIC_CELLS)] = True
    rate = _WAVEFORM.sample_rate
    fit = constellation.fit(
        _WAVEFORM, capture.tuned(rate, offset), times * rate, frequencies, cells
    )
    return ordinance.findings_of(fit, _WAVEFORM, offset, SLOT_SECONDS, "bursts")
