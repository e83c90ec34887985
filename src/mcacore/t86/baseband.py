"""The stretch of recent signal that the receiver works on."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import dsp
from mcacore.dsp._front_end import FrontEnd
from mcacore.t86.modem import BANDWIDTH, SAMPLE_RATE, Samples, check_rate, pulse_filter
from mcacore.t86.slots import FRAME_SYMBOLS, SLOT_SYMBOLS, SYMBOL_RATE, SYNC_CELLS

_DIRECT_RATES = (3 * SYMBOL_RATE, 6 * SYMBOL_RATE)  # matched as they are, with no resampling


class Baseband:
    """The recent input, free of DC. Positions are in symbols from the stream's start."""

    def __init__(self, sample_rate: float) -> None:
        check_rate(sample_rate)
        rate = sample_rate if _DIRECT_RATES[0] <= sample_rate <= _DIRECT_RATES[1] else SAMPLE_RATE
        tuner = dsp.Tuner(sample_rate, rate, bandwidth=BANDWIDTH) if rate != sample_rate else None
        self._front = FrontEnd(tuner, removes_dc=True)
        self._filter = pulse_filter(rate, span=8)
        self._spacing = rate / SYMBOL_RATE
        self._frame = round(self._spacing * FRAME_SYMBOLS)
        self._ready = 0  # samples; whole frames, since each reading has a cost

    @property
    def end(self) -> float:
        """The position after the last sample that is ready."""
        return self._ready / self._spacing

    def extend(self, samples: NDArray[np.complexfloating]) -> bool:
        """Take more input. It becomes ready a frame at a time: True if any did."""
        self._front.feed(samples)
        before, self._ready = self._ready, self._front.end // self._frame * self._frame
        return self._ready > before

    def finish(self, silence: int) -> float:
        """Make the rest of the input ready, and return its end. `silence` symbols follow it."""
        zeros = round(silence * self._spacing)
        self._front.finish(zeros)
        self._ready = self._front.end
        return (self._ready - zeros) / self._spacing

    def forget(self, before: float) -> None:
        """Release the samples that nothing will read again."""
        self._front.discard(min(int(before * self._spacing), self._ready))

    def bursts(self, positions: ArrayLike, frequencies: ArrayLike) -> Samples:
        """The 150 symbols of each burst whose sync word begins at one of `positions`."""
        return self._symbols(np.subtract(positions, SYNC_CELLS.start), SLOT_SYMBOLS, frequencies)

    def sync_words(self, positions: ArrayLike, frequency: float) -> Samples:
        """Only the sync cells of those bursts."""
        return self._symbols(positions, SYNC_CELLS.stop - SYNC_CELLS.start, frequency)

    def oversampled(self, position: float, count: int, factor: int) -> Samples:
        """`count` outputs of the matched filter, `factor` to a symbol, for a carrier on tune."""
        start = position * self._spacing - self._front.start
        samples = self._front.view(stop=self._ready)
        return self._filter.demodulate(samples, start, count, spacing=self._spacing / factor)[:, 0]

    def _symbols(self, positions: ArrayLike, count: int, frequencies: ArrayLike) -> Samples:
        starts = np.multiply(positions, self._spacing) - self._front.start
        samples = self._front.view(stop=self._ready)
        return self._filter.demodulate(samples, starts, count, frequency=frequencies)[..., 0]
