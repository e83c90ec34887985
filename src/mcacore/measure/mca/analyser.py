"""The digital modulation analyser of 6.1.1 (10) to (12): one fit for each slot or burst.

Neighbouring subcarriers overlap, so even a perfect signal misses its points by 2 %. Timing and
frequency are therefore fitted against what an ideal transmitter makes of the same bits.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcacore import mca
from mcacore._arrays import Bits
from mcacore.mca import burst, modem
from mcacore.mca.modem import SAMPLE_RATE, Complex, SlotFormat
from mcacore.measure.mca.finding import Found
from mcacore.measure.results import Doubles

_SUBCARRIERS = np.array(modem.SUBCARRIERS, float)
_EDGE = 2  # symbols left out of a fit, since edge windows differ between transmitters
_NUDGE = 0.25  # samples, for the ideal signal's slope


@dataclass(frozen=True)
class Analysis:
    """Each array has a row for each slot, and perhaps a column for each subcarrier."""

    format: SlotFormat
    bits: Bits
    timing: Doubles  # of each subcarrier's first symbol, in seconds into the recording
    frequency: Doubles  # each subcarrier's error in Hz, the carrier's included
    symbols: Complex  # [slot, symbol, subcarrier], with one gain, phase and origin for each slot

    @property
    def time(self) -> Doubles:
        times: Doubles = self.timing.mean(axis=1)
        return times

    def accuracy(self) -> Doubles:
        """Each slot's rms error as a share of the largest point, sync and pilots included."""
        errors = abs(self.symbols - self.format.sub_symbols(self.bits)) ** 2
        shares: Doubles = np.sqrt(errors.mean(axis=(1, 2), dtype=float) / 18)
        return shares


def analyse(samples: Complex, found: Found) -> Analysis:
    """`samples` are at the modem's rate."""
    format, bits, frequency = found.format, found.bits, found.frequency
    start = found.time * SAMPLE_RATE
    kept = _with_neighbours(start) if format is modem.OUTBOUND else np.arange(len(start))
    model = _model(format, bits)[kept]
    bits, start, frequency = bits[kept], start[kept], frequency[kept]
    origin = np.zeros(len(start))
    if format is not modem.OUTBOUND:
        samples, origin = _cut_out(samples, format, start)
    start = start - origin

    for _ in range(3):
        received = modem.m16qam().demodulate(samples, start, format.symbols, frequency=frequency)
        gain, lateness, drift = _fit(received, model)
        timing = (origin + start)[:, None] / SAMPLE_RATE + lateness
        errors = frequency[:, None] + drift
        # The instant at which the subcarriers' phases agree gives the least error.
        turn = np.angle((gain[:, 1:] * gain[:, :-1].conj()).sum(axis=1))
        start = start - turn / (2 * np.pi * np.diff(_SUBCARRIERS).mean()) * SAMPLE_RATE
        frequency = errors.mean(axis=1)
    return Analysis(format, bits, timing, errors, _aligned(received, format.sub_symbols(bits)))


def _with_neighbours(start: Doubles) -> NDArray[np.intp]:
    """The slots whose ideal signal is known to its ends."""
    adjacent = abs(np.diff(start) - modem.SLOT_SAMPLES) < 6
    return 1 + np.flatnonzero(adjacent[:-1] & adjacent[1:])


def _cut_out(samples: Complex, format: SlotFormat, start: Doubles) -> tuple[Complex, Doubles]:
    """Each burst's modulated part as a row, and where it began.

    The long matched filter would otherwise pick up the preamble and the neighbouring bursts.
    """
    each, edge = SAMPLE_RATE / modem.SYMBOL_RATE, burst.WINDOW_SHUT + 0.25
    length = round((format.symbols - 1 + 2 * edge) * each)
    origin = np.rint(start - edge * each)
    return np.pad(samples, length)[length + origin.astype(int)[:, None] + np.arange(length)], origin


def _model(format: SlotFormat, bits: Bits) -> NDArray[np.complex128]:
    """By slot, subcarrier and symbol: the ideal output, its slope, itself times the time, and what
    carrier feedthrough adds to it."""
    numbers = np.arange(len(bits), dtype=np.float64)
    if format is modem.OUTBOUND:
        ideal = mca.modulate_slots(bits)
        start = modem.LEAD * SAMPLE_RATE + modem.SLOT_SAMPLES * numbers
    else:
        start = (burst.FIRST_SYMBOL + format.seconds * numbers) * SAMPLE_RATE
        ideal, origin = _cut_out(mca.modulate_burst(bits).ravel(), format, start)
        start -= origin

    def output(nudge: float) -> NDArray[np.complex128]:
        phases: NDArray[np.complex128] = np.exp(-2j * np.pi * _SUBCARRIERS * nudge / SAMPLE_RATE)
        return phases * modem.m16qam().demodulate(ideal, start + nudge, format.symbols)

    exact, slope = output(0), (output(_NUDGE) - output(-_NUDGE)) / (2 * _NUDGE)
    from_middle = np.arange(format.symbols)[:, None] - (format.symbols - 1) / 2
    feedthrough = np.broadcast_to(_feedthrough(format), exact.shape)
    return np.stack([exact, slope, exact * from_middle, feedthrough], axis=-1).swapaxes(1, 2)


def _feedthrough(format: SlotFormat) -> Complex:
    """What each matched filter makes of a bare carrier, in shape but not in size."""
    carrier = np.ones(3 * modem.SLOT_SAMPLES, np.complex64)
    start = np.array([modem.SLOT_SAMPLES], float)
    if format is not modem.OUTBOUND:
        carrier, origin = _cut_out(carrier, format, start)
        start -= origin
    output = modem.m16qam().demodulate(carrier, start, format.symbols)[0]
    shapes: Complex = output / np.linalg.norm(output, axis=0)
    return shapes


def _fit(
    received: Complex, model: NDArray[np.complex128]
) -> tuple[NDArray[np.complex128], Doubles, Doubles]:
    """Each subcarrier's gain, how late it is in seconds, and how far off in Hz."""
    adjoint = model.conj().swapaxes(-1, -2)
    adjoint[..., :_EDGE] = adjoint[..., -_EDGE:] = 0
    weights = np.linalg.solve(adjoint @ model, adjoint @ received.swapaxes(1, 2)[..., None])
    gain, slope, ramp, _ = np.moveaxis(weights[..., 0], -1, 0)
    return (
        gain,
        -(slope / gain).real / SAMPLE_RATE,
        (ramp / gain).imag * modem.SYMBOL_RATE / (2 * np.pi),
    )


def _aligned(received: Complex, ideal: Complex) -> Complex:
    """With the gain, phase and origin offset that 6.1.1 (10) chooses for the least error."""
    each_slot = (1, 2)
    centred = received - received.mean(axis=each_slot, keepdims=True)
    match = (centred.conj() * ideal).sum(axis=each_slot, keepdims=True)
    gain = match / (abs(centred) ** 2).sum(axis=each_slot, keepdims=True)
    aligned: Complex = gain * centred + ideal.mean(axis=each_slot, keepdims=True)
    return aligned
