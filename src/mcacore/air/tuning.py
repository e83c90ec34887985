"""From a recording's samples to a row of samples for each carrier."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.air.carriers import Carrier
from mcacore.io import Recording

Rows = NDArray[Any]  # (carriers, n), or (carriers, antennas, n)


class Stage(Protocol):
    """A stream from samples to rows."""

    is_swapped: bool

    def feed(self, samples: NDArray[Any], /) -> Rows: ...

    def flush(self) -> Rows: ...


class Untuned:
    """The recording is the channel."""

    is_swapped = False

    def __init__(self) -> None:
        self._nothing = np.empty((1, 0), np.float32)

    def feed(self, samples: NDArray[Any]) -> Rows:
        return samples[np.newaxis]

    def flush(self) -> Rows:
        return self._nothing


class Tuning:
    """Brings each carrier to 0 Hz at `rate`, and follows it when the recorder is retuned."""

    def __init__(
        self,
        recording: Recording,
        carriers: Sequence[Carrier],
        rate: float,
        bandwidth: float,
        *,
        antennas: int = 1,
        swapped: bool = False,
        shift: float = 0.0,
    ) -> None:
        self._input_rate, self._rate, self._bandwidth = recording.sample_rate, rate, bandwidth
        self._offsets = np.array([carrier.offset for carrier in carriers]) + shift
        self.is_swapped = swapped
        self._antennas = antennas
        self._first_center = recording.center_frequency or 0.0
        self._retunes = deque(recording.retunes if carriers[0].frequency is not None else ())
        self._taken = self._made = 0
        self._tune(self._first_center)

    def feed(self, samples: NDArray[Any]) -> Rows:
        pieces = []
        while self._retunes and (before := self._retunes[0][0] - self._taken) < samples.shape[-1]:
            pieces += [self._feed(samples[..., :before]), self.flush()]
            samples = samples[..., before:]
            self._tune(self._retunes.popleft()[1])
        last = self._feed(samples)
        return np.concatenate([*pieces, last], axis=-1) if pieces else last

    def flush(self) -> Rows:
        # Each stretch is rounded up to a whole sample, which must not add up over many retunes.
        due = int(np.ceil(self._taken * self._rate / self._input_rate)) - self._made
        return self._rows([tuner.flush()[..., : max(due, 0)] for tuner in self._tuners])

    def _tune(self, center: float) -> None:
        offsets = (-1 if self.is_swapped else 1) * (self._offsets + self._first_center - center)
        self._out_of_band = np.abs(offsets) > self._input_rate / 2
        offsets[self._out_of_band] = 0
        self._tuners = [self._tuner(offsets) for _ in range(self._antennas)]

    def _tuner(self, offsets: NDArray[np.float64]) -> dsp.Tuner | dsp.Channeliser:
        rates = self._input_rate, self._rate
        if len(offsets) == 1:
            return dsp.Tuner(*rates, offset=float(offsets[0]), bandwidth=self._bandwidth)
        return dsp.Channeliser(*rates, offsets.tolist(), bandwidth=self._bandwidth)

    def _feed(self, samples: NDArray[Any]) -> Rows:
        self._taken += samples.shape[-1]
        feeds = zip(self._tuners, np.atleast_2d(samples), strict=True)
        return self._rows([tuner.feed(antenna) for tuner, antenna in feeds])

    def _rows(self, by_antenna: list[Rows]) -> Rows:
        each = [np.atleast_2d(rows) for rows in by_antenna]
        rows = each[0] if len(each) == 1 else np.stack(each, axis=1)
        if self._out_of_band.any():
            rows = rows.copy()  # a tuner with nothing to do hands its input back
            rows[self._out_of_band] = 0
        self._made += rows.shape[-1]
        return rows
