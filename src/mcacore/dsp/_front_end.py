"""What every receiver does to its input before it looks for a signal.

Outliers. One huge sample would rule every sum that it enters, so it becomes 0. Size alone cannot
tell it from the start of a burst, but duration can. At a value above 16 times the recent level, the
stream waits for 512 samples. The level then rises to what a quarter of those reach, rounded up to a
power of two, and what is still too large is blanked. Nothing else is ever delayed.

DC. Blocks of 128 samples count towards the mean by the inverse of their variance, so the gaps
between bursts count most and a strong burst does not pass for DC. A mean so small that it could be
the signal's own is left alone, and so is digital silence.

Level. The stream keeps its level, which records report. A search takes its window `levelled`.

Blocks lie at fixed places in the stream, so nothing depends on how the input is cut.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore._dispatch import kernel
from mcacore._ext import samples as native
from mcacore.dsp._buffer import StreamBuffer
from mcacore.dsp._signals import COMPLEX, REAL, Complex, Samples, single
from mcacore.dsp.resampling import Tuner

_condition = kernel(native.condition)

_STATE_SIZE = 6 + 128  # doubles in the kernel's `struct conditioning`
_TUNED_AT_ONCE = 1 << 20  # samples; it bounds the temporaries
_USUAL_ENERGY = (1e-20, 1e30)  # that single precision sums well


class _Row:
    """The cleaning of one antenna's stream."""

    def __init__(self, index: tuple[int, ...]) -> None:
        self.index = index
        self.state = np.zeros(_STATE_SIZE)
        self.end = 0


class FrontEnd:
    """Tunes a stream, cleans it, and holds samples `start` to `end` of the result.

    Args:
        tuner: Brings the input to the receiver's rate, if it is not there.
        rows: The leading axes of the input: none, or one of antennas.
        removes_dc: For I/Q of a signal that never dwells on one frequency.
        largest: A value beyond it is blanked however long it lasts, since it would overflow.
    """

    def __init__(
        self,
        tuner: Tuner | None = None,
        *,
        is_complex: bool = True,
        rows: tuple[int, ...] = (),
        removes_dc: bool = False,
        largest: float = 1e30,
    ) -> None:
        self._tuner, self._dtype = tuner, COMPLEX if is_complex else REAL
        self._buffer = StreamBuffer(self._dtype, rows)
        self._channels, self._largest, self._removes_dc = 1 + is_complex, largest, removes_dc
        self._rows = [_Row(index) for index in np.ndindex(rows)]
        self.end = 0

    @property
    def start(self) -> int:
        return self._buffer.start

    def feed(self, samples: NDArray[Any]) -> None:
        """Take more input. `end` keeps up with it, except while a possible outlier is judged."""
        if self._tuner:
            for first in range(0, samples.shape[-1], _TUNED_AT_ONCE):
                self._buffer.append(self._tuner.feed(samples[..., first : first + _TUNED_AT_ONCE]))
        elif samples.dtype == self._dtype or samples.dtype.kind == "i":  # these cannot overflow
            self._buffer.append(samples)
        else:
            self._buffer.append(single(samples, self._dtype))
        self._clean(last=False)

    def finish(self, silence: int = 0) -> None:
        """End the input, and put so many zeros behind it."""
        if self._tuner and (tail := self._tuner.flush()).size:
            self._buffer.append(tail)
        self._clean(last=True)
        self._buffer.extend(silence)[...] = 0
        self.end += silence

    def view(self, start: int = 0, stop: int | None = None) -> Samples:
        """The samples from `start` up to `stop`, as far as they are held, until the next `feed`."""
        return self._buffer.view(start, self.end if stop is None or stop > self.end else stop)

    def discard(self, before: int) -> None:
        """Let go of the samples before a position."""
        self._buffer.discard(before if before < self.end else self.end)

    def _clean(self, *, last: bool) -> None:
        end = self._buffer.end
        for row in self._rows:
            values = self._buffer.view(row.end)
            if row.index:
                values = values[row.index]
            row.end += _condition(
                row.state, values.view(REAL), self._channels, self._largest, self._removes_dc, last
            )
            if row.end < end:
                end = row.end
        self.end = end


def levelled(window: Complex, *, own_mean: float | None = None) -> Complex:
    """A copy at unit power, and less its mean if that has more than `own_mean` of the power."""
    energy = float(np.vdot(window, window).real)
    if _USUAL_ENERGY[0] < energy < _USUAL_ENERGY[1]:
        scaled = window * np.float32((len(window) / energy) ** 0.5)
    elif window.any():
        wide = window.astype(np.complex128)
        scaled = (wide * (len(wide) / np.vdot(wide, wide).real) ** 0.5).astype(np.complex64)
    else:
        return window.copy()
    if own_mean is not None and abs(mean := scaled.mean()) ** 2 > own_mean:
        scaled -= mean
    return scaled
