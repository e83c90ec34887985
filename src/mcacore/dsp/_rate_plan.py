"""Splitting a change of sample rate into cheap stages."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import ceil_div
from mcacore.dsp._polyphase import Polyphase
from mcacore.dsp._signals import NO_TONES, VECTOR, make_tones, positive_number
from mcacore.dsp.design import kaiser_lowpass, kaiser_reach, phases_for

MAX_RATIO = 1e6
MAX_DECIMATION = 64  # of one early stage
MAX_EXACT_TAPS = 1 << 15  # a larger table of all phases would not stay in the cache

# Costs, in multiply-adds of a vector. They are those of the widest vectors, so that every back
# end runs the same filters.
OUTPUT_COST = 8
LOADED_COST = 2  # a multiply-add that loads its own samples
OWN_TAPS_COST = 3  # and its own taps
BLENDED_COST = 6


@dataclass(frozen=True)
class Band:
    """Where a change of rate leads: flat up to `flat` Hz, and stopped from `stop` Hz on."""

    rate: float
    flat: float
    stop: float

    @classmethod
    def checked(
        cls, input_rate: float, output_rate: float, bandwidth: float | None, stopband: float | None
    ) -> Self:
        input_rate = positive_number(input_rate, "input_rate")
        output_rate = positive_number(output_rate, "output_rate")
        if not 1 / MAX_RATIO <= input_rate / output_rate <= MAX_RATIO:
            raise ValueError(
                f"the rates may differ by a factor of {MAX_RATIO:g} at most, "
                f"got {input_rate:g} and {output_rate:g}"
            )
        lower = min(input_rate, output_rate)
        widest = math.inf if stopband is None else positive_number(stopband, "stopband")
        if bandwidth is None:
            bandwidth = 0.8 * min(lower, widest)
        elif positive_number(bandwidth, "bandwidth") >= widest:
            raise ValueError(f"stopband must be above the bandwidth, {bandwidth:g}, got {widest:g}")
        flat = min(float(bandwidth), 0.9 * lower) / 2
        return cls(output_rate, flat, min(widest / 2, lower - flat))

    def ratio(self, rate: Fraction) -> tuple[int, int]:
        """Up and down from `rate`. Rates such as 1e6 / 3 get the fraction that was meant."""
        exact = rate / Fraction(self.rate)
        if exact < 1:
            return (1 / exact).limit_denominator(1 << 24).as_integer_ratio()
        return exact.limit_denominator(1 << 24).as_integer_ratio()[::-1]

    def phases(self, rate: Fraction) -> int:
        """Every phase of the last stage if that table is small, else enough to blend between."""
        up, _ = self.ratio(rate)
        enough = phases_for(self.stop / rate)
        return up if up <= enough or up * self._taps(rate) <= MAX_EXACT_TAPS else enough

    def cost(self, rate: Fraction) -> float:
        """Of one second of the last stage, from `rate`."""
        up, down = self.ratio(rate)
        if up == 1:
            return self.rate * _decimation_cost(self._taps(rate), down)
        each = OWN_TAPS_COST if self.phases(rate) == up else BLENDED_COST
        return self.rate * (2 * OUTPUT_COST + each * _vectors(self._taps(rate)))

    def _taps(self, rate: Fraction) -> int:
        return 2 * kaiser_reach((self.stop - self.flat) / rate) + 1


def stages_from(
    rate: Fraction,
    band: Band,
    offsets: NDArray[np.float64] | None = None,
    turns: NDArray[np.float64] | float = 0.0,
) -> list[Polyphase]:
    """Whole-number decimations while they pay, then one filter of any ratio.

    The first stage moves each row's offset to 0 Hz, with a phase of `turns` at sample 0.
    """
    tones = NO_TONES if offsets is None else make_tones(-offsets / float(rate), turns)
    stages = []
    while (down := _best_decimation(rate, band)) > 1:
        taps = kaiser_lowpass(band.flat / rate, 1 / down - band.stop / rate)
        stages.append(Polyphase(taps, 1, down, centred=True, tones=tones))
        rate, tones = rate / down, NO_TONES
    phases = band.phases(rate)
    taps = kaiser_lowpass(band.flat / rate, band.stop / rate, phases)
    return [*stages, Polyphase(taps, *band.ratio(rate), phases=phases, centred=True, tones=tones)]


def _best_decimation(rate: Fraction, band: Band) -> int:
    """An early stage lets nothing alias into the band that the last stage does not stop."""

    def cost(down: int) -> float:
        if down == 1:
            return band.cost(rate)
        taps = 2 * kaiser_reach(1 / down - (band.stop + band.flat) / rate) + 1
        return float(rate / down) * _decimation_cost(taps, down) + band.cost(rate / down)

    most = min(int(rate / max(2.5 * band.stop, band.rate)), MAX_DECIMATION)
    return min(range(1, max(most, 1) + 1), key=cost)


def _decimation_cost(taps: int, down: int) -> int:
    """Of one output. Loads are shared in groups of four strides, of whole vectors each."""
    vectors, stride = _vectors(taps), math.lcm(2 * down, VECTOR) // VECTOR
    return OUTPUT_COST + vectors + (LOADED_COST - 1) * (vectors % (4 * stride))


def _vectors(taps: int) -> int:
    """That hold so many complex samples."""
    return ceil_div(2 * taps, VECTOR)
