"""Changing the sample rate by any ratio, and tuning to a carrier."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import ceil_div, check_finite
from mcacore._dispatch import kernel
from mcacore._ext import filters
from mcacore.dsp._polyphase import Polyphase, Stream, blanked
from mcacore.dsp._rate_plan import Band, stages_from
from mcacore.dsp._signals import (
    COMPLEX,
    Samples,
    as_samples,
    float_rows,
    make_tones,
    real_number,
    single,
    single_type,
)
from mcacore.dsp._streaming import Stateful
from mcacore.dsp.convert import is_packed, unpacked

_inspect = kernel(filters.inspect)


class Cascade:
    """Centred filters one after another. `blank` is what the first does about bad samples."""

    def __init__(self, stages: list[Polyphase], ratio: tuple[int, int], *, blank: bool) -> None:
        self._streams = [Stream(stage, blank=blank and stage is stages[0]) for stage in stages]
        self._up, self._down = ratio
        self._owed = 0  # outputs not yet given, times `down`

    def feed(self, signal: NDArray[Any]) -> Samples:
        out = signal
        for stream in self._streams:
            out = stream.feed(out)
        self._owed += signal.shape[-1] * self._up - out.shape[-1] * self._down
        return out

    def flush(self) -> Samples:
        out = self._streams[0].flush()
        for stream in self._streams[1:]:
            out = np.concatenate([stream.feed(out), stream.flush()], axis=-1)
        count, self._owed = ceil_div(self._owed, self._down), 0  # each stage has rounded up
        return np.ascontiguousarray(out[..., :count])


class _Passage:
    """In place of a cascade with nothing to do."""

    def __init__(self, *, blank: bool) -> None:
        self._blank = blank
        self._nothing: Samples = np.empty(0, COMPLEX)

    def feed(self, signal: NDArray[Any]) -> Samples:
        signal = unpacked(signal)
        signal = single(signal, single_type(signal))
        if _inspect(float_rows(signal)):
            signal = blanked(signal) if self._blank else signal
            check_finite(signal, "samples")
        self._nothing = signal[..., :0].copy()
        return signal

    def flush(self) -> Samples:
        return self._nothing


class _RateChanger(Stateful):
    def __init__(
        self, input_rate: float, band: Band, offset: float, *, filtered: bool, blank: bool
    ) -> None:
        rate = Fraction(float(input_rate))
        self._mixes = offset != 0
        self._chain: Cascade | _Passage
        if filtered or rate != band.rate:
            stages = stages_from(rate, band, np.array([offset]) if offset else None)
        elif offset:
            stages = [Polyphase(np.ones(1), 1, 1, centred=True, tones=make_tones(-offset / rate))]
        else:
            stages = []
        ratio = band.ratio(rate)
        self._chain = Cascade(stages, ratio, blank=blank) if stages else _Passage(blank=blank)

    def feed(self, samples: ArrayLike) -> Samples:
        """The outputs that `samples` of shape (..., n) complete. An idle stream hands them back.

        >>> len(Resampler(48_000, 16_000).feed(np.ones(4_800))) < 1_600  # the rest is still owed
        True
        """
        if isinstance(samples, np.ndarray) and is_packed(samples):
            return self._chain.feed(samples)
        signal = as_samples(samples)
        return self._chain.feed(single(signal, COMPLEX) if self._mixes else signal)

    def flush(self) -> Samples:
        """The outputs still owed. The next `feed` starts a new stream.

        >>> resampler = Resampler(48_000, 16_000)
        >>> len(resampler.feed(np.ones(4_800))) + len(resampler.flush())
        1600
        """
        return self._chain.flush()


class Resampler(_RateChanger):
    """Changes the rate of real or complex samples by any ratio, with gain 1 and no delay.

    `input_rate` and `output_rate` are in samples/s. Output m is the signal at time
    `m / output_rate`, and n samples give `ceil(n * output_rate / input_rate)` outputs in all.

    `bandwidth` is the two-sided width in Hz kept flat: by default 0.8 of the lower rate, and never
    more than 0.9. What would alias into it is 80 dB down. With `stopband`, a two-sided width too,
    so is everything outside that.

    >>> Resampler(44_100, 48_000).feed(np.arange(441.0))[160].round(1).item()  # at 1/300 s
    147.0
    """

    def __init__(
        self,
        input_rate: float,
        output_rate: float,
        *,
        bandwidth: float | None = None,
        stopband: float | None = None,
    ) -> None:
        band = Band.checked(input_rate, output_rate, bandwidth, stopband)
        super().__init__(input_rate, band, 0, filtered=stopband is not None, blank=False)


class Tuner(_RateChanger):
    """A receiver's front end: moves `offset` Hz to 0, then works as a `Resampler`.

    `input_rate`, `output_rate`, `bandwidth` and `stopband` are as there. Samples that are NaN,
    infinite or beyond 2^64 count as zero.

    >>> carrier = np.exp(2j * np.pi * 100_000 * np.arange(24_000) / 2_400_000)
    >>> tuned = Tuner(2_400_000, 48_000, offset=100_000).feed(carrier)
    >>> np.allclose(tuned[100:], 1, atol=1e-3)
    True
    """

    def __init__(
        self,
        input_rate: float,
        output_rate: float,
        *,
        offset: float = 0.0,
        bandwidth: float | None = None,
        stopband: float | None = None,
    ) -> None:
        band = Band.checked(input_rate, output_rate, bandwidth, stopband)
        half = float(input_rate) / 2
        offset = real_number(offset, "offset", -half, half)
        super().__init__(input_rate, band, offset, filtered=stopband is not None, blank=True)
