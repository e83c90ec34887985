"""Digital MCA's transmitter measurements (RCR STD-32A chapter 6), on a recording."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp, mca
from mcacore.errors import InputError
from mcacore.mca import modem
from mcacore.mca.modem import Complex, Direction
from mcacore.measure.mca import analyser, envelope, modulation, pattern, spectrum
from mcacore.measure.results import Measurement

WIDEST_RATE = 128_000  # holds the 100 kHz sweep of 6.1.1 (5)
_LEAST_SNR_DB = 6  # below it, most sub-symbols are misread and no figure means anything


@dataclass(frozen=True)
class Report:
    """The `measurements` of one transmitter. The private parts are for `mcacore.plot`."""

    direction: Direction
    slots: int
    mirrored: bool  # I and Q were swapped, and have been put right
    measurements: tuple[Measurement, ...]
    _symbols: Complex
    _spectrum: spectrum.Trace | None
    _envelope: envelope.Envelope | None

    def __getitem__(self, id: str) -> Measurement:
        return {measurement.id: measurement for measurement in self.measurements}[id]


def measure_mca(
    samples: ArrayLike,
    sample_rate: float,
    *,
    direction: Direction | None = None,
    carrier_frequency: float | None = None,
    tracking: bool = True,
    slot_start: float | None = None,
) -> Report:
    """Measure one transmitter from complex samples, with its nominal carrier at 0 Hz.

    `carrier_frequency` in Hz sets the frequency tolerance, as does a mobile station's `tracking`
    of its repeater. `slot_start` is when some inbound slot should start, in seconds.
    """
    array = _arrays.array_of(samples, "samples", "c", "complex I/Q")
    if array.ndim != 1:
        raise ValueError(f"samples must have one axis, got {array.shape}")
    for name, value in (("carrier_frequency", carrier_frequency), ("slot_start", slot_start)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"{name} must be a finite number, not negative, got {value}")
    rate = min(modem.check_rate(sample_rate), WIDEST_RATE)
    wide = _retuned(array, sample_rate, rate)
    batches, offset, mirrored = _find_signal(wide, rate, direction)
    wide = wide.conj() if mirrored else wide
    trace = spectrum.fine_sweep(wide, rate)
    analysis = analyser.analyse(_retuned(wide, rate, modem.SAMPLE_RATE, offset), batches)
    analysis.frequency[:] += offset

    format = analysis.format
    direction = "outbound" if format is modem.OUTBOUND else "inbound"
    shape = None if direction == "outbound" else envelope.envelope(wide, rate, analysis)
    bits = (np.concatenate([slots.soft for slots in batches]) < 0).astype(np.uint8)
    measurements = (
        modulation.frequency_error(analysis, carrier_frequency, tracking),
        spectrum.occupied_bandwidth(trace, rate),
        *spectrum.adjacent_power(wide, rate, direction),
        modulation.modulation_accuracy(analysis),
        *modulation.timing_and_rates(analysis, slot_start),
        *(envelope.judge(shape) if shape else ()),
        pattern.bit_errors(format, bits),
    )
    return Report(direction, len(bits), mirrored, measurements, analysis.symbols, trace, shape)


def _retuned(
    samples: NDArray[np.complexfloating], rate: float, new_rate: float, offset: float = 0
) -> Complex:
    tuner = dsp.Tuner(rate, new_rate, offset=offset, bandwidth=0.8 * min(rate, new_rate))
    finite = np.where(np.isfinite(samples), samples, 0)
    return np.concatenate([tuner.feed(finite), tuner.flush()]).astype(np.complex64)


def _find_signal(
    samples: Complex, rate: float, direction: Direction | None
) -> tuple[list[mca.Slots], float, bool]:
    """Its slots, the offset at which they were found, and whether the recording is mirrored."""
    offset = 0.0
    batches = _demodulate(samples, rate, offset, direction)
    if not batches and (trace := spectrum.fine_sweep(samples, rate)):
        offset = float(np.mean(trace.without_floor().edges()))  # beyond the receiver's reach
        batches = _demodulate(samples, rate, offset, direction)
    mirrored = bool(batches) and np.concatenate([slots.mirrored for slots in batches]).mean() > 0.5
    if mirrored:
        offset = -offset
        batches = _demodulate(samples.conj(), rate, offset, direction)
    if not batches:
        raise InputError(
            f"no {direction or 'Digital MCA'} signal in {len(samples) / rate:.3g} s: the recording "
            "is too short, too weak, or tuned elsewhere"
        )
    return batches, offset, bool(mirrored)


def _demodulate(
    samples: Complex, rate: float, offset: float, direction: Direction | None
) -> list[mca.Slots]:
    """The slots of the one format that explains the most signal."""
    tuned = _retuned(samples, rate, modem.SAMPLE_RATE, offset)
    by_format = defaultdict(list)
    directions: tuple[Direction, ...] = (direction,) if direction else ("outbound", "inbound")
    for each in directions:
        demodulator = mca.Demodulator(modem.SAMPLE_RATE, direction=each)
        for slots in demodulator.feed(tuned) + demodulator.flush():
            by_format[slots.format].append(slots)

    def evidence(batches: list[mca.Slots]) -> float:
        format = batches[0].format
        start = np.concatenate([slots.time for slots in batches]) * modem.SAMPLE_RATE
        snr_db = np.concatenate([slots.snr_db for slots in batches])
        usable = snr_db[analyser.is_whole(format, start, len(tuned))] - _LEAST_SNR_DB
        return format.symbols * float(np.maximum(usable, 0).sum())

    best = max(by_format.values(), key=evidence, default=[])
    return best if best and evidence(best) else []
