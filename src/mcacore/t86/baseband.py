"""The stretch of recent signal that the receiver works on."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import dsp
from mcacore.t86.modem import BANDWIDTH, SAMPLE_RATE, Samples, check_rate, pulse_filter
from mcacore.t86.slots import FRAME_SYMBOLS, SLOT_SYMBOLS, SYMBOL_RATE, SYNC_CELLS

_DIRECT_RATES = (3 * SYMBOL_RATE, 6 * SYMBOL_RATE)  # matched as they are, with no resampling
_TUNED_AT_ONCE = 1 << 18  # samples; it bounds the temporaries
_DC_PERIOD = 8  # frames from one measurement to the next, once there are that many
_LOUDEST = 1e30  # beyond this the filters would overflow


class _DcSpike:
    """Follows the DC offset by a median of frames' means, which no impulse disturbs."""

    def __init__(self) -> None:
        self._means: deque[complex] = deque(maxlen=9)
        self._frames, self._offset = 0, 0j

    def remove_from(self, frames: Samples) -> None:
        """Subtract the offset in place from the next frames, which are the rows."""
        while len(frames):
            period = 1 if self._frames < _DC_PERIOD else _DC_PERIOD
            if self._frames % period == 0:
                self._measure(frames[0])
            count = min(period - self._frames % period, len(frames))
            if self._offset:
                frames[:count] -= np.complex64(self._offset)
            self._frames, frames = self._frames + count, frames[count:]

    def _measure(self, frame: Samples) -> None:
        self._means.append(complex(frame.sum()) / len(frame))
        reals, imaginaries = [z.real for z in self._means], [z.imag for z in self._means]
        self._offset = complex(_clear_median(reals), _clear_median(imaginaries))


def _clear_median(values: list[float]) -> float:
    """The median if nearly all have one sign. Else zero, for they are the signal's own means."""
    values, outliers = sorted(values), len(values) // 8
    return values[len(values) // 2] if values[outliers] * values[-1 - outliers] > 0 else 0.0


class Baseband:
    """The recent input, free of DC. Positions are in symbols from the stream's start."""

    def __init__(self, sample_rate: float) -> None:
        check_rate(sample_rate)
        rate = sample_rate if _DIRECT_RATES[0] <= sample_rate <= _DIRECT_RATES[1] else SAMPLE_RATE
        self._tuner = None
        if rate != sample_rate:
            self._tuner = dsp.Tuner(sample_rate, rate, bandwidth=BANDWIDTH)
        self._filter = pulse_filter(rate, span=8)
        self._spacing = rate / SYMBOL_RATE
        self._frame = round(self._spacing * FRAME_SYMBOLS)
        self._dc = _DcSpike()
        self._buffer = np.zeros(0, np.complex64)  # reused, since fresh memory is slow
        self._origin = 0  # the number of the sample at the buffer's start
        # Places in the buffer: the oldest sample still needed, the end of those that are free of
        # DC, and the end of all.
        self._first = self._ready = self._filled = 0

    @property
    def end(self) -> float:
        """The position after the last sample that is ready."""
        return (self._origin + self._ready) / self._spacing

    def extend(self, samples: NDArray[np.complexfloating]) -> bool:
        """Take more input. It becomes ready a frame at a time: True if any did."""
        if self._tuner:
            for start in range(0, len(samples), _TUNED_AT_ONCE):
                self._append(self._tuner.feed(samples[start : start + _TUNED_AT_ONCE]))
        else:
            self._append(samples)
        frames = (self._filled - self._ready) // self._frame
        if frames:
            self._make_ready(frames, self._frame)
        return frames > 0

    def finish(self, silence: int) -> float:
        """Make the rest of the input ready, and return its end. `silence` symbols follow it."""
        if self._tuner:
            self._append(self._tuner.flush())
        if self._filled > self._ready:
            self._make_ready(1, self._filled - self._ready)
        end = self.end
        self._append(np.zeros(round(silence * self._spacing), np.complex64))
        self._ready = self._filled
        return end

    def forget(self, before: float) -> None:
        """Release the samples that nothing will read again."""
        self._first = min(max(int(before * self._spacing) - self._origin, self._first), self._ready)

    def bursts(self, positions: ArrayLike, frequencies: ArrayLike) -> Samples:
        """The 150 symbols of each burst whose sync word begins at one of `positions`."""
        return self._symbols(np.subtract(positions, SYNC_CELLS.start), SLOT_SYMBOLS, frequencies)

    def sync_words(self, positions: ArrayLike, frequency: float) -> Samples:
        """Only the sync cells of those bursts."""
        return self._symbols(positions, SYNC_CELLS.stop - SYNC_CELLS.start, frequency)

    def oversampled(self, position: float, count: int, factor: int) -> Samples:
        """`count` outputs of the matched filter, `factor` to a symbol, for a carrier on tune."""
        start, samples = position * self._spacing - self._origin, self._buffer[: self._ready]
        return self._filter.demodulate(samples, start, count, spacing=self._spacing / factor)[:, 0]

    def _symbols(self, positions: ArrayLike, count: int, frequencies: ArrayLike) -> Samples:
        starts = np.multiply(positions, self._spacing) - self._origin
        samples = self._buffer[: self._ready]
        return self._filter.demodulate(samples, starts, count, frequency=frequencies)[..., 0]

    def _append(self, samples: NDArray[np.complexfloating]) -> None:
        """Put samples behind the others, first moving those that are kept to the front if due."""
        is_mostly_dropped = 2 * self._first > self._filled
        if is_mostly_dropped or self._filled + len(samples) > len(self._buffer):
            kept, dropped = self._buffer[self._first : self._filled], self._first
            if 2 * len(kept) + len(samples) > len(self._buffer):
                self._buffer = np.zeros(2 * (len(kept) + len(samples)), np.complex64)
            self._buffer[: len(kept)] = kept
            self._origin += dropped
            self._first, self._ready, self._filled = 0, self._ready - dropped, len(kept)
        with np.errstate(over="ignore", invalid="ignore"):
            self._buffer[self._filled : self._filled + len(samples)] = samples
        self._filled += len(samples)

    def _make_ready(self, count: int, length: int) -> None:
        """Blank what is no number, and take out the DC."""
        frames = self._buffer[self._ready : self._ready + count * length].reshape(count, length)
        parts = frames.view(np.float32)
        if not np.isfinite(np.vdot(parts, parts)):
            parts[~(abs(parts) < _LOUDEST)] = 0
        self._dc.remove_from(frames)
        self._ready += frames.size
