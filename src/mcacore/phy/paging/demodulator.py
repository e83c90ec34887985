"""Read a burst: cheaply if that is enough, and with more care for as long as that helps."""

import numpy as np

from mcacore.phy.paging import kernels
from mcacore.phy.paging.burst import Clock, Layout, Reading, levels_of
from mcacore.phy.paging.equaliser import Equaliser
from mcacore.phy.paging.kernels import NAT, PHASES, Floats
from mcacore.phy.paging.stream import Window
from mcacore.phy.paging.tones import tone_soft_bits

_AGILITY = 1 / 32  # of the baseline in the first attempt; see `kernels.restore_baseline`
_REFITS = 4  # of the equaliser, each to the words that the one before gave
_ROUGHEST = 3  # times the sync pattern's roughness, above which a symbol counts for less
_OPEN_EYE = 2 * NAT  # if no bit of a burst is weaker, its errors are not the work of noise
_HARD_BIT = np.int8(12 * NAT)
_FAINTEST = 1e-9  # a smaller gain is rounding error, and dividing by it could overflow


def demodulate(window: Window, start: float, layout: Layout) -> tuple[Reading, Clock]:
    """The best reading of the burst whose first symbol begins near `start`, and its clock."""
    nominal = Clock(start, 1 / layout.symbol_rate)
    clock, means = _fit_clock(window, nominal, layout)
    symbols = _Symbols(means, layout)
    plain = kernels.restore_baseline(
        symbols.levels, layout.training, layout.levels, droop=0, agility=_AGILITY, baseline=0
    )
    if (reading := symbols.read(plain)).is_clean:
        return reading, clock
    readings = []
    if layout.levels > 2 and np.abs(reading.soft).min() >= _OPEN_EYE:
        # The wrong bits were sent wrong, on an outer level as easily as on an inner one.
        readings.append(layout.read(np.sign(reading.soft) * _HARD_BIT))
    elif window.iq is not None:
        readings.append(layout.read(tone_soft_bits(window, window.iq, nominal, layout)))
    if readings and readings[0].is_clean:
        return readings[0], clock
    symbols.weights = _fade_weights(window, clock, layout)
    readings.append(_equalise(window, clock, symbols, symbols.read(plain)))
    return max(readings, key=lambda reading: reading.score), clock


def read_if_clean(window: Window, clock: Clock, layout: Layout) -> Reading | None:
    """A strong, steady signal needs no more than the clock that the burst before it gave."""
    start, step = (clock.start - window.start) * window.rate, clock.period * window.rate
    soft = kernels.steady_soft_bits(
        window.audio, start, step, layout.symbols, layout.header, layout.levels
    )
    return reading if soft is not None and (reading := layout.read(soft)).is_clean else None


class _Symbols:
    """The mean of each symbol, which is the matched filter's output for square pulses."""

    def __init__(self, means: Floats, layout: Layout) -> None:
        self.layout = layout
        self.gain, middle = kernels.fit_levels(means, layout.header)
        if abs(self.gain) <= _FAINTEST * max(abs(middle), _FAINTEST):
            self.gain = 1.0
        self.levels = (means - middle) / self.gain
        self.weights: Floats | None = None
        # Digital silence is a squelch, a gap or the end of the input, unless it is a level.
        zero_is_a_level = abs(abs(middle / self.gain) - 1) <= 0.15
        self._erased = None if zero_is_a_level else means == 0

    def read(self, values: Floats) -> Reading:
        """Decode from these symbols' `levels`, or from a better estimate of them."""
        soft = kernels.soft_bits(values, self.layout.levels)
        if self.weights is not None:
            soft = np.rint(soft * self.weights[:, None]).astype(np.int8)
        if self._erased is not None and np.count_nonzero(self._erased):
            soft[self._erased] = 0
        return self.layout.read(soft)


def _fit_clock(window: Window, nominal: Clock, layout: Layout) -> tuple[Clock, Floats]:
    """The clock that fits the whole burst, and the mean of each symbol under it."""
    step = nominal.period / PHASES
    filtered = window.means(nominal.start, step, PHASES * layout.symbols, PHASES)
    gain, middle = kernels.fit_levels(filtered[::PHASES], layout.header)
    clock = nominal.adjusted(*kernels.fit_clock(filtered, middle, gain**2, layout.clock_error))

    # That leaves the start open by whole symbols, which the training settles.
    means = window.means(clock.start - clock.period, clock.period, layout.symbols + 2)
    slip = max(range(3), key=lambda n: gain * kernels.fit_levels(means[n:], layout.header)[0])
    return clock.adjusted(slip - 1), means[slip : slip + layout.symbols]


def _fade_weights(window: Window, clock: Clock, layout: Layout) -> Floats:
    """Less trust for symbols whose audio is much rougher than the sync pattern's.

    In a fade a discriminator hisses. The means of symbols hardly show it, since any value is
    near some level; the steps from sample to sample do.
    """
    steps = window._replace(audio=np.square(np.diff(window.audio)))
    roughness = steps.means(clock.start - clock.period, clock.period, layout.symbols, 3)
    limit = _ROUGHEST * np.median(roughness[: len(layout.header)]) + np.float32(1e-36)
    return (limit / np.maximum(roughness, limit)).astype(np.float32)


def _equalise(window: Window, clock: Clock, symbols: _Symbols, best: Reading) -> Reading:
    """Improve on `best` with a filter fitted to the training, then to the decoded words."""
    layout, training = symbols.layout, symbols.layout.training
    equaliser = Equaliser(window, clock, layout.symbols, layout.levels, symbols.gain)
    values = equaliser.equalise(training, training, training != 0)
    if values is not None and (reading := symbols.read(values)).score > best.score:
        best = reading
    for _ in range(_REFITS):
        if best.is_clean or not best.score:
            break
        known = best.known_levels()
        sliced = levels_of((best.soft < 0).view(np.uint8))
        wanted = np.where(known, known, sliced)
        values = equaliser.equalise(known, wanted, best.informative_symbols())
        if values is None or (reading := symbols.read(values)).score <= best.score:
            break
        best = reading
    return best
