"""FM discrimination."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcacore._arrays import array_of, check_finite
from mcacore._dispatch import kernel
from mcacore._ext import samples as native
from mcacore.dsp._signals import (
    COMPLEX,
    Complex,
    Floats,
    check_batch,
    float_rows,
    positive_number,
    single,
)

_discriminate = kernel(native.discriminate)


class FmDiscriminator:
    """The frequency in Hz at each sample, from its phase step since the one before.

    `sample_rate` is in samples/s. A step from or to a zero sample reads 0 Hz, and so does the first
    sample of a stream.

    >>> FmDiscriminator(sample_rate=8_000).feed([1, 1j, -1]).round().tolist()
    [0.0, 2000.0, 2000.0]
    """

    def __init__(self, sample_rate: float) -> None:
        self._hz_per_radian = positive_number(sample_rate, "sample_rate") / math.tau
        self._previous: Complex | None = None

    def feed(self, samples: ArrayLike) -> Floats:
        """The frequency in Hz, as float32, at each of complex `samples` of shape (..., n).

        >>> fm = FmDiscriminator(8_000)
        >>> fm.feed([1j]).tolist(), fm.feed([1 + 0j]).round().tolist()
        ([0.0], [-2000.0])
        """
        signal = single(array_of(samples, "samples", "c", "complex (I and Q)"), COMPLEX)
        previous = self._previous
        if previous is None:
            previous = np.zeros((*signal.shape[:-1], 1), np.complex64)
        check_batch(signal, previous.shape[:-1])
        out = np.empty(signal.shape, np.float32)
        if _discriminate(
            float_rows(previous), float_rows(signal), self._hz_per_radian, float_rows(out)
        ):
            check_finite(signal, "samples")
        self._previous = signal[..., -1:].copy() if signal.shape[-1] else previous
        return out

    def flush(self) -> Floats:
        """No samples, for none are held back. The next `feed` starts a new stream.

        >>> FmDiscriminator(8_000).flush().shape
        (0,)
        """
        batch = () if self._previous is None else self._previous.shape[:-1]
        self._previous = None
        return np.empty((*batch, 0), np.float32)
