"""Buffer audio or I/Q, and hand out stretches of it by time.

Receivers ask for stretches whose ends follow from the signal alone. That is why their records do
not depend on how the input was cut.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from numbers import Real
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp
from mcacore.dsp._front_end import FrontEnd
from mcacore.errors import InputError
from mcacore.phy.paging import kernels
from mcacore.phy.paging.kernels import Floats

R = TypeVar("R")

MINIMUM_AUDIO_RATE = 8_000
MINIMUM_IQ_RATE = 12_000
MAXIMUM_RATE = 1e9
IQ_RATE = 25_600
BANDWIDTH = 16_000  # tones at 4.8 kHz on either side, their sidebands, and 2 kHz of tuning error

_STOPBAND = 20_000
_DIRECT_AUDIO_RATES = (16_000, 96_000)
_RESAMPLED_AUDIO_RATE = 32_000
_LARGEST_SAMPLE = 1e15  # sums of its squares still fit a float32
_SHORT_BLOCK = 1 << 14  # samples
_MOST_HELD_BACK = 1 << 16
_PIECE = 1 << 18  # samples taken in at once: several frames, but few enough for the cache


def check_rate(sample_rate: float, *, audio: bool) -> None:
    """Refuse a rate that cannot carry the signal."""
    lowest = MINIMUM_AUDIO_RATE if audio else MINIMUM_IQ_RATE
    if not (isinstance(sample_rate, Real) and lowest <= sample_rate <= MAXIMUM_RATE):
        raise InputError(
            f"the sample rate of {'audio' if audio else 'I/Q'} must be from {lowest} Hz to 1 GHz, "
            f"got {sample_rate!r}"
        )


class Window(NamedTuple):
    """A stretch of discriminator audio, and of the I/Q that it came from if there was any."""

    start: float
    rate: float
    audio: Floats
    iq: NDArray[np.complex64] | None = None

    def means(self, start: float, step: float, count: int, span: int = 1) -> Floats:
        """The mean over `span` steps from each start + k * step. Outside the window it is 0."""
        position = (start - self.start) * self.rate
        return kernels.interval_means(self.audio, position, step * self.rate, count, span)


class Stream:
    """The part of the input that is still needed, at a rate that suits the demodulator."""

    def __init__(self, sample_rate: float, *, is_complex: bool) -> None:
        check_rate(sample_rate, audio=not is_complex)
        self.is_complex = is_complex
        self.finished = False
        self._rate = self._input_rate = float(sample_rate)
        self._held_back: list[bytes] = []
        self.dtype: np.dtype[Any] | None = None  # of the last block
        self._arrived, self._awaited = 0, 0.0  # in samples of the input
        tuner = None
        if is_complex:
            self._rate = IQ_RATE
            stopband = _STOPBAND if sample_rate > _STOPBAND else None
            tuner = dsp.Tuner(sample_rate, IQ_RATE, bandwidth=BANDWIDTH, stopband=stopband)
        elif not _DIRECT_AUDIO_RATES[0] <= sample_rate <= _DIRECT_AUDIO_RATES[1]:
            self._rate = _RESAMPLED_AUDIO_RATE
            tuner = dsp.Tuner(sample_rate, self._rate, bandwidth=BANDWIDTH)
        self._front = FrontEnd(tuner, is_complex=is_complex, largest=_LARGEST_SAMPLE)

    @property
    def end(self) -> float:
        """How far the input has arrived."""
        return self._front.end / self._rate

    def has(self, time: float) -> bool:
        """Whether a window can reach `time`."""
        return self.finished or math.ceil(time * self._rate) <= self._front.end

    def wait_for(self, time: float) -> None:
        """Nothing will be asked for until a window can reach `time`."""
        self._awaited = min(time * self._input_rate - 1, self._arrived + _MOST_HELD_BACK)

    def holds_back(self, samples: NDArray[Any]) -> bool:
        """Take in a short block of the last one's `dtype`. True if it only waits for more.

        A call of the front end costs as much as a long block does.
        """
        self._held_back.append(samples.tobytes())
        self._arrived += len(samples)
        if self._arrived < self._awaited:
            return True
        self._pass_on()
        return False

    def append(self, samples: NDArray[Any]) -> None:
        """Take in samples. Outliers become 0, which the demodulator takes as erased."""
        self._pass_on()
        self._arrived += len(samples)
        self._front.feed(samples)
        self.dtype = samples.dtype

    def finish(self) -> None:
        """End the input."""
        self._pass_on()
        self._front.finish()
        self.finished = True

    def _pass_on(self) -> None:
        if self._held_back:
            self._front.feed(np.frombuffer(b"".join(self._held_back), self.dtype))
            self._held_back.clear()

    def release(self, time: float) -> None:
        """No window will start before `time` any more."""
        self._front.discard(math.floor(time * self._rate))

    def window(self, start: float, stop: float) -> Window:
        """The stretch between two times, as far as the input has it."""
        first = max(math.floor(start * self._rate), self._front.start)
        samples = self._front.view(first, math.ceil(stop * self._rate))
        if len(samples) < 2:
            samples = np.zeros(2, samples.dtype)
        if not self.is_complex:
            return Window(first / self._rate, self._rate, samples)
        # A tone may dwell at 0 Hz, so only the mean of a whole window tells a DC spike.
        iq = samples - samples.mean()
        audio = dsp.FmDiscriminator(self._rate).feed(iq)[1:]
        return Window(first / self._rate, self._rate, audio, iq)


class StreamReceiver(ABC, Generic[R]):
    """What the receivers of FSK systems share: taking in samples of either kind."""

    counts: Counter[str]
    """How often each stage passed or failed."""

    def __init__(self, sample_rate: float) -> None:
        check_rate(sample_rate, audio=True)
        self.counts = Counter()
        self._sample_rate = sample_rate
        self._stream: Stream | None = None
        self._restart()

    def feed(self, samples: ArrayLike) -> list[R]:
        """Return the records that these samples complete.

        Complex samples are I/Q centred on the carrier; real ones are discriminator audio.
        """
        array, stream = np.asarray(samples), self._stream
        if stream and array.dtype is stream.dtype and array.ndim == 1 and len(array) < _SHORT_BLOCK:
            return [] if stream.holds_back(array) else self._advance(stream)
        array = _arrays.array_of(samples, "samples", "cfi", "complex I/Q, or float or int16 audio")
        if array.ndim != 1:
            raise ValueError(f"samples must have one axis, got the shape {array.shape}")
        records: list[R] = []
        for start in range(0, len(array), _PIECE):
            stream = self._stream_for(array.dtype.kind == "c")
            stream.append(array[start : start + _PIECE])
            records += self._advance(stream)
        return records

    def flush(self) -> list[R]:
        """End the input and return what is left. The next `feed` starts again at time 0."""
        stream, self._stream = self._stream, None
        if stream is None:
            return []
        stream.finish()
        records = self._advance(stream)
        self._restart()
        return records

    def _stream_for(self, is_complex: bool) -> Stream:
        if self._stream is None:
            self._stream = Stream(self._sample_rate, is_complex=is_complex)
        if self._stream.is_complex != is_complex:
            raise TypeError("samples must stay complex I/Q or stay real audio until flush()")
        return self._stream

    @abstractmethod
    def _restart(self) -> None:
        """Forget the input so far."""

    @abstractmethod
    def _advance(self, stream: Stream) -> list[R]:
        """Work through what has arrived; through everything, if the stream is finished."""
