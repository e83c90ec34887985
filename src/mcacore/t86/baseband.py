"""The stretch of recent signal that the receiver works on."""

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.dsp._front_end import FrontEnd
from mcacore.phy.qam16_bursts import SPACINGS, Signal
from mcacore.t86 import tables
from mcacore.t86.modem import BANDWIDTH, SAMPLE_RATE, Samples, check_rate
from mcacore.t86.slots import SYMBOL_RATE


class Baseband:
    """The recent input, free of DC. Positions are in symbols from the stream's start."""

    def __init__(self, sample_rate: float) -> None:
        check_rate(sample_rate)
        is_direct = SPACINGS[0] <= sample_rate / SYMBOL_RATE <= SPACINGS[1]
        tuner = None if is_direct else dsp.Tuner(sample_rate, SAMPLE_RATE, bandwidth=BANDWIDTH)
        self._front = FrontEnd(tuner, removes_dc=True)
        self.spacing = (sample_rate if is_direct else SAMPLE_RATE) / SYMBOL_RATE
        """Samples to a symbol."""

    @property
    def end(self) -> float:
        """The position after the last sample."""
        return self._front.end / self.spacing

    def extend(self, samples: NDArray[np.complexfloating]) -> None:
        """Take more input."""
        self._front.feed(samples)

    def finish(self, silence: int) -> float:
        """End the input, and return its end. `silence` symbols follow it."""
        self._front.finish(round(silence * self.spacing))
        return self.end - silence

    def forget(self, before: float) -> None:
        """Release the samples that nothing will read again."""
        self._front.discard(int(before * self.spacing))

    def signal(self) -> Signal:
        """All that is held, until the next `extend`."""
        return Signal(self._front.view(), self._front.start, self.spacing, tables.layout())

    def samples(self, position: float, count: int) -> Samples:
        """So many samples from a position on."""
        start = max(int(position * self.spacing), 0)
        return self._front.view(start, start + count)
