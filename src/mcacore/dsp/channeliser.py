"""Many carriers out of one capture."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import ceil_div
from mcacore._dispatch import kernel
from mcacore._ext import filters
from mcacore.dsp._polyphase import Stream
from mcacore.dsp._rate_plan import Band, stages_from
from mcacore.dsp._signals import (
    COMPLEX,
    Complex,
    Samples,
    as_samples,
    floats,
    real_array,
    single,
    tap_table,
)
from mcacore.dsp._streaming import Stateful
from mcacore.dsp.design import kaiser_lowpass
from mcacore.dsp.resampling import Cascade

_channelise = kernel(filters.channelise)

MAX_BINS = 4096
FEW_CARRIERS = 3  # up to so many, tuning each by itself costs less
PIECE = 1 << 16  # samples of all carriers together between the two steps: they stay in the cache


class Channeliser(Stateful):
    """A `Tuner` for each of `offsets`, at a fraction of the cost. Row i is carrier i.

    A polyphase filter bank splits the capture into overlapping bins, each wide enough to hold a
    carrier anywhere within it. Every carrier is then tuned from its bin, at the bin's low rate.

    `input_rate` and `output_rate` are in samples/s, and `offsets` in Hz from the centre.
    `bandwidth` and `stopband` are as for a `Resampler`.

    >>> carrier = np.exp(2j * np.pi * 50_000 * np.arange(24_000) / 2_400_000)
    >>> rows = Channeliser(2_400_000, 48_000, [-50_000, 0, 50_000]).feed(carrier)
    >>> abs(rows[:, 200]).round(2).tolist()
    [0.0, 0.0, 1.0]
    """

    def __init__(
        self,
        input_rate: float,
        output_rate: float,
        offsets: ArrayLike,
        *,
        bandwidth: float | None = None,
        stopband: float | None = None,
    ) -> None:
        band = Band.checked(input_rate, output_rate, bandwidth, stopband)
        rate = Fraction(float(input_rate))
        carriers = _checked_offsets(offsets, float(rate))
        size = min(max(2 ** math.ceil(math.log2(rate / band.stop)), 8), MAX_BINS)
        hop = _best_hop(rate, band, size, len(carriers)) if len(carriers) > FEW_CARRIERS else 1
        self._ratio, self._carriers = band.ratio(rate), len(carriers)
        self._piece = max(PIECE // len(carriers), 256) * hop
        self._owed = 0  # outputs not yet given, times the ratio's denominator
        if hop == 1:
            self._bank, stages = None, stages_from(rate, band, carriers)
        else:
            bank = _FilterBank(float(rate), band, size, hop, carriers)
            self._bank = Stream(bank, blank=True)
            stages = stages_from(rate / hop, band, carriers, bank.turns)
        self._tuners = Cascade(stages, band.ratio(rate / hop), blank=hop == 1)

    def feed(self, samples: ArrayLike) -> Complex:
        """The outputs that `samples` of shape (n,) complete, with the shape (carriers, outputs).

        >>> len(Channeliser(96_000, 24_000, [-25_000, 25_000]).feed(np.ones(960)))
        2
        """
        signal = as_samples(samples)
        if signal.ndim != 1:
            raise ValueError(f"samples must have one axis, got shape {signal.shape}")
        owed = self._owed + len(signal) * self._ratio[0]
        out, filled = np.empty((self._carriers, ceil_div(owed, self._ratio[1])), np.complex64), 0
        for start in range(0, len(signal), self._piece):
            piece = self._tuners.feed(self._split(signal[start : start + self._piece]))
            out[:, filled : filled + piece.shape[1]] = piece
            filled += piece.shape[1]
        self._owed = owed - filled * self._ratio[1]
        return out[:, :filled]

    def flush(self) -> Complex:
        """The outputs still owed. The next `feed` starts a new stream.

        >>> bank = Channeliser(96_000, 24_000, [-25_000, 25_000])
        >>> np.hstack([bank.feed(np.ones(960)), bank.flush()]).shape
        (2, 240)
        """
        tail = [self._tuners.feed(self._split(np.empty(0)))]  # in case nothing was ever fed
        if self._bank:
            tail.append(self._tuners.feed(self._bank.flush()))
        out = np.concatenate([*tail, self._tuners.flush()], axis=1)
        count, self._owed = ceil_div(self._owed, self._ratio[1]), 0
        return out[:, :count].copy()

    def _split(self, signal: Samples) -> Samples:
        signal = single(signal, COMPLEX)
        if self._bank:
            return self._bank.feed(signal[None])
        return np.broadcast_to(signal, (self._carriers, len(signal)))


class _FilterBank:
    """One row in; out, for each carrier, the band-pass of its nearest bin, decimated by `hop`."""

    def __init__(
        self, rate: float, band: Band, size: int, hop: int, carriers: NDArray[np.float64]
    ) -> None:
        half_bin = 0.5 / size
        taps = kaiser_lowpass(band.flat / rate + half_bin, 1 / hop - band.stop / rate - half_bin)
        self.up, self.down, self.length, self.lead = 1, hop, len(taps), len(taps) // 2
        self._taps = tap_table(taps[None], 2)[0]
        self._twiddles = floats(np.exp(-2j * np.pi * np.arange(size) / size).astype(COMPLEX))
        self._bins = np.rint(carriers / rate * size).astype(np.int64) % size
        self.turns = self._bins * self.lead / size  # the transform's phase is 0 at the first tap

    def total(self, samples: int) -> int:
        return ceil_div(samples, self.down)

    def run(
        self, history: Samples, samples: Samples, clock: int, first: int, count: int
    ) -> tuple[Samples, bool]:
        out = np.empty((len(self._bins), count), COMPLEX)
        source = floats(history), floats(samples), first * self.down - self.lead - clock
        return out, _channelise(
            *source, self._taps, self.down, self._twiddles, self._bins, floats(out)
        )


def _checked_offsets(offsets: ArrayLike, rate: float) -> NDArray[np.float64]:
    carriers = real_array(offsets, "offsets")
    if carriers.ndim != 1 or not carriers.size:
        raise ValueError(f"offsets must be a list of frequencies, got shape {carriers.shape}")
    if np.abs(carriers).max() > rate / 2:
        farthest = carriers[np.abs(carriers).argmax()]
        raise ValueError(f"offsets must be from {-rate / 2:g} to {rate / 2:g}, got {farthest:g}")
    return carriers


def _best_hop(rate: Fraction, band: Band, size: int, carriers: int) -> int:
    """The bins' decimation: low enough to leave their filter a transition band. 1 means no bank."""

    def cost(hop: int) -> float:
        frame = size * math.log2(size) / 2 + 2 * carriers
        return float(rate / hop) * frame + carriers * band.cost(rate / hop)

    most = int(rate / max(rate / size + 1.25 * (band.flat + band.stop), band.rate))
    return min(range(max(most // 2, most - 64, 1), max(most, 1) + 1), key=cost)
