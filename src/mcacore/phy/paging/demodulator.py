"""Read a burst: cheaply if that is enough, and with more care for as long as that helps."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mcacore.phy.paging import kernels, tones
from mcacore.phy.paging.burst import Clock, Layout, Reading, Scale, levels_of
from mcacore.phy.paging.equaliser import Equaliser
from mcacore.phy.paging.kernels import NAT, PHASES, Floats
from mcacore.phy.paging.stream import Window

_AGILITY = 1 / 32  # of the baseline in the first attempt; see `kernels.restore_baseline`
_REFITS = 4  # of the equaliser, each to the words that the one before gave
_ROUGHEST = 3  # times the sync pattern's roughness, above which a symbol counts for less
_OPEN_EYE = 2 * NAT  # if no bit of a burst is weaker, its errors are not the work of noise
_HARD_BIT = np.int8(12 * NAT)
_FAINTEST = 1e-9  # a smaller gain is rounding error, and dividing by it could overflow


def read_if_clean(window: Window, start: float, period: float, layout: Layout) -> Reading | None:
    """The quickest reading, with a clock that is known and no care for the baseline."""
    first, step = (start - window.start) * window.rate, period * window.rate
    soft = kernels.steady_soft_bits(
        window.audio, first, step, layout.symbols, layout.header, layout.levels
    )
    return reading if soft is not None and (reading := layout.read(soft)).is_clean else None


class Demodulator:
    """One burst, whose symbols lie near the `nominal` clock.

    Its `clock` is fitted to the whole burst, and its `scale` to the training. Where a
    fade has taken that, the scale of the burst before can be given.
    """

    def __init__(
        self, window: Window, nominal: Clock, layout: Layout, scale: Scale | None = None
    ) -> None:
        self._window, self._nominal, self._layout = window, nominal, layout
        self.clock = _fit_clock(window, nominal, layout, layout.clock_error, scale)
        means = window.means(*self.clock, layout.symbols)
        gain, middle = scale or kernels.fit_levels(means, layout.header)
        if abs(gain) <= _FAINTEST * max(abs(middle), _FAINTEST):
            gain = 1.0
        self.scale = Scale(gain, middle)
        # Digital silence is a squelch, a gap or the end of the input, unless it is a level.
        zero_is_a_level = abs(abs(middle / gain) - 1) <= 0.15
        self._erased = None if zero_is_a_level or means.all() else means == 0
        # The mean of each symbol is the matched filter's output for square pulses.
        known = np.zeros_like(means) if scale else layout.training
        self._plain = kernels.restore_baseline(
            (means - middle) / gain, known, layout.levels, droop=0, agility=_AGILITY, baseline=0
        )
        self.first_reading = self._read(self._plain)

    @cached_property
    def best_reading(self) -> Reading:
        """The first reading that is clean, or else the one with the best score."""
        best = self.first_reading
        if not best.is_clean:
            for reading in self._further_readings():
                if reading.is_clean:
                    return reading
                best = max(best, reading, key=lambda each: each.score)
        return best

    def or_far_off(self, clock_error: float) -> "Demodulator":
        """Another, if a clock beyond the layout's range reads better.

        That is a last resort, since a wider search is misled by noise more often.
        """
        window, nominal, layout = self._window, self._nominal, self._layout
        clock = _fit_clock(window, nominal, layout, clock_error)
        if abs(clock.period / nominal.period - 1) <= layout.clock_error:
            return self
        other = Demodulator(window, clock, layout)
        return max(self, other, key=lambda each: each.best_reading.score)

    def _further_readings(self) -> Iterator[Reading]:
        window, layout, first = self._window, self._layout, self.first_reading
        if layout.levels > 2 and np.abs(first.soft).min() >= _OPEN_EYE:
            # The wrong bits were sent wrong, on an outer level as easily as on an inner one.
            yield layout.read(np.sign(first.soft) * _HARD_BIT)
        elif window.iq is not None:
            yield layout.read(tones.from_iq(window, window.iq, self._nominal, layout))
        if (soft := tones.from_audio(window, self.clock, first)) is not None:
            yield layout.read(soft)
        yield self._equalised(_fade_weights(window, self.clock, layout))

    def _read(self, values: Floats, weights: Floats | None = None) -> Reading:
        """Decode from an estimate of each symbol's level."""
        soft = kernels.soft_bits(values, self._layout.levels)
        if weights is not None:
            soft = np.rint(soft * weights[:, None]).astype(np.int8)
        if self._erased is not None:
            soft[self._erased] = 0
        return self._layout.read(soft)

    def _equalised(self, weights: Floats) -> Reading:
        """With a filter fitted to the training, and then to the decoded words, if that helps."""
        layout, training = self._layout, self._layout.training
        best = self._read(self._plain, weights)
        equaliser = Equaliser(
            self._window, self.clock, layout.symbols, layout.levels, self.scale.gain
        )
        values = equaliser.equalise(training, training, training != 0)
        if values is not None and (reading := self._read(values, weights)).score > best.score:
            best = reading
        for _ in range(_REFITS):
            if best.is_clean or not best.score:
                break
            known = best.known_levels()
            sliced = levels_of((best.soft < 0).view(np.uint8))
            wanted = np.where(known, known, sliced)
            values = equaliser.equalise(known, wanted, best.informative_symbols())
            if values is None or (reading := self._read(values, weights)).score <= best.score:
                break
            best = reading
        return best


def _fit_clock(
    window: Window, nominal: Clock, layout: Layout, error: float, scale: Scale | None = None
) -> Clock:
    """The clock that fits the whole burst, within so large a relative error of the nominal one."""
    step = nominal.period / PHASES
    filtered = window.means(nominal.start, step, PHASES * layout.symbols, PHASES)
    gain, middle = scale or kernels.fit_levels(filtered[::PHASES], layout.header)
    clock = nominal.adjusted(*kernels.fit_clock(filtered, middle, gain**2, error))
    if scale:
        return clock

    # That leaves the start open by whole symbols, which the training settles.
    means = window.means(clock.start - clock.period, clock.period, len(layout.header) + 2)
    slip = max(range(3), key=lambda n: gain * kernels.fit_levels(means[n:], layout.header)[0])
    return clock.adjusted(slip - 1)


def _fade_weights(window: Window, clock: Clock, layout: Layout) -> Floats:
    """Less trust for symbols whose audio is much rougher than the sync pattern's.

    In a fade a discriminator hisses. The means of symbols hardly show it, since any value is
    near some level; the steps from sample to sample do.
    """
    steps = window._replace(audio=np.square(np.diff(window.audio)))
    roughness = steps.means(clock.start - clock.period, clock.period, layout.symbols, 3)
    limit = _ROUGHEST * kernels.median(roughness[: len(layout.header)]) + 1e-36
    return (limit / np.maximum(roughness, limit)).astype(np.float32)
