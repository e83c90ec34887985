"""The slots of one Digital MCA transmitter in a recording: those that were read, and those lost."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mcacore import mca
from mcacore._arrays import Bits
from mcacore.mca import burst, modem
from mcacore.mca.modem import SAMPLE_RATE, Direction, SlotFormat
from mcacore.measure import slots
from mcacore.measure.capture import Capture, Heard
from mcacore.measure.results import Doubles
from mcacore.measure.slots import Mask

_LEAST_SNR_DB = 6  # below it, most sub-symbols are misread and no figure means anything
_EARLIEST = burst.FIRST_SYMBOL - 100e-6
_POWER_RATE, _POWER_BANDWIDTH = 32_000, 20_000
_END_SECONDS = 3 / modem.SYMBOL_RATE  # of a slot, at each end, that show whether it was sent whole


class Found(NamedTuple):
    """Whole slots of one format. A time is that of the first symbol."""

    format: SlotFormat
    time: Doubles
    frequency: Doubles
    bits: Bits
    lost: Doubles  # the times of those that were sent too, but not read

    @property
    def unread(self) -> float:
        return len(self.lost) / (len(self.lost) + len(self.time))


def listen(
    capture: Capture, offset: float, direction: Direction | None
) -> tuple[Found | None, Heard]:
    """The slots of the one format that explains the most signal."""
    samples = capture.tuned(SAMPLE_RATE, offset)
    by_format = defaultdict(list)
    directions: tuple[Direction, ...] = (direction,) if direction else ("outbound", "inbound")
    for each in directions:
        demodulator = mca.Demodulator(SAMPLE_RATE, direction=each)
        for batch in demodulator.feed(samples) + demodulator.flush():
            by_format[batch.format].append(batch)

    def joined(format: SlotFormat, name: str) -> Doubles:
        """An attribute of all that the recording holds whole, in the order of time."""
        time = np.concatenate([batch.time for batch in by_format[format]])
        values: Doubles = np.concatenate([getattr(batch, name) for batch in by_format[format]])
        order = time.argsort()
        return values[order[(time[order] >= _EARLIEST) & (time[order] <= _latest(capture, format))]]

    def evidence(format: SlotFormat) -> float:
        usable = joined(format, "snr_db") - _LEAST_SNR_DB
        return format.symbols * float(np.maximum(usable, 0).sum())

    format = max(by_format, key=evidence, default=None)
    if format is None or not evidence(format):
        return None, Heard(0, 0)
    time, bits = joined(format, "time"), (joined(format, "soft") < 0).astype(np.uint8)
    power = _Power(capture, offset)
    # As a share of the signal's power.
    noise = modem.noise_power(float(np.median(joined(format, "snr_db"))), _POWER_BANDWIDTH)
    if format is modem.OUTBOUND:
        kept, lost = _account_for_carrier(power, time, noise, _latest(capture, format))
    else:
        bursts = {each: joined(each, "time") for each in by_format if each is not modem.OUTBOUND}
        kept, lost = (
            slice(None),
            _lost_bursts(power, format, bursts, noise, _latest(capture, format)),
        )
    found = Found(format, time[kept], joined(format, "frequency_offset_hz")[kept], bits[kept], lost)
    return found, Heard(len(time), int(joined(format, "mirrored").sum()))


def _latest(capture: Capture, format: SlotFormat) -> float:
    return capture.seconds - format.symbols / modem.SYMBOL_RATE


class _Power:
    """In the channel."""

    def __init__(self, capture: Capture, offset: float) -> None:
        samples = capture.tuned(_POWER_RATE, offset, _POWER_BANDWIDTH)
        self._energy = np.cumsum(abs(samples).astype(float) ** 2)

    def mean(self, starts: Doubles, seconds: float) -> Doubles:
        places = np.rint(np.stack([starts, starts + seconds]) * _POWER_RATE).astype(int)
        before, after = self._energy.take(places, mode="clip")
        means: Doubles = (after - before) / (seconds * _POWER_RATE)
        return means


def _account_for_carrier(
    power: _Power, read: Doubles, noise: float, latest: float
) -> tuple[slice, Doubles]:
    """Which of those `read` were sent whole, and which were lost.

    A repeater never pauses, so between its first slot and its last even a silent one is lost. The
    slots in which it is switched on and off do not count.
    """
    period = modem.SLOT_SECONDS
    times = slots.grid(read, period, _EARLIEST, latest)
    usual = float(np.median(power.mean(read, period)))
    start = read - 0.5 / modem.SYMBOL_RATE
    head, tail = (power.mean(start + late, _END_SECONDS) for late in (0, period - _END_SECONDS))
    whole = np.flatnonzero((head > usual / 2) & (tail > usual / 4))
    kept = slice(whole[0], whole[-1] + 1) if len(whole) else slice(None)
    is_sent = slots.on_air(power.mean(times, period), usual, noise * usual)
    is_sent &= np.append(is_sent[1:], True) & np.append(True, is_sent[:-1])
    is_sent |= (times > read[kept][0]) & (times < read[kept][-1])
    return kept, times[is_sent & ~_within(times + period / 2, read, modem.OUTBOUND)]


def _lost_bursts(
    power: _Power, format: SlotFormat, read: dict[SlotFormat, Doubles], noise: float, latest: float
) -> Doubles:
    """Where the grid has a burst's power, but no burst of either format was `read`."""
    times = slots.grid(read[format], format.seconds, _EARLIEST, latest)
    seconds = modem.SUBSLOT.symbols / modem.SYMBOL_RATE
    usual = float(np.median(power.mean(read[format], seconds)))
    is_lost = np.zeros(len(times), bool)
    # Half by half, since a spoilt basic slot can pass for a subslot.
    for late in (0, modem.SUBSLOT.seconds) if format is modem.INBOUND else (0,):
        is_unread = slots.on_air(power.mean(times + late, seconds), usual, noise * usual)
        for other, starts in read.items():
            is_unread &= ~_within(times + late + seconds / 2, starts, other)
        is_lost |= is_unread
    return times[is_lost]


def _within(times: Doubles, starts: Doubles, format: SlotFormat) -> Mask:
    """Whether each of `times` lies in a slot that has one of the sorted `starts`."""
    if not len(starts):
        return np.zeros(len(times), bool)
    half = format.symbols / modem.SYMBOL_RATE / 2
    return abs(times - half - starts[slots.nearest(starts, times - half)]) < half
