"""Read a burst: cheaply if that is enough, and with more care for as long as that helps."""

import numpy as np
from numpy.typing import NDArray

from mcacore.dsp.fsk import kernels
from mcacore.dsp.fsk.burst import Layout, Reading, levels_of
from mcacore.dsp.fsk.equaliser import Equaliser
from mcacore.dsp.fsk.kernels import Floats
from mcacore.dsp.fsk.stream import Window
from mcacore.dsp.fsk.timing import PHASES, Clock, fit_clock
from mcacore.dsp.fsk.tones import tone_soft_bits

_AGILITY = 1 / 32
_REFITS = 4


def demodulate(window: Window, start: float, layout: Layout) -> tuple[Reading, Clock]:
    """The best reading of the burst whose first symbol begins near `start`, and its clock."""
    nominal = Clock(start, 1 / layout.symbol_rate)
    burst = _Burst(window, nominal, layout)
    best = burst.integrated()
    if best.is_clean:
        return best, burst.clock
    if window.iq is None:
        return burst.equalised(best), burst.clock
    by_tones = layout.read(tone_soft_bits(window, window.iq, nominal, layout))
    if by_tones.is_clean:
        return by_tones, burst.clock
    return max(by_tones, burst.equalised(best), key=lambda reading: reading.score), burst.clock


class _Burst:
    """One burst of audio, with its clock and its levels found."""

    def __init__(self, window: Window, nominal: Clock, layout: Layout) -> None:
        self._window, self._layout = window, layout
        step = nominal.period / PHASES
        filtered = window.means(nominal.start, step, PHASES * layout.symbols, PHASES)
        gain, middle = self._scale(filtered[PHASES * layout.trained])
        filtered -= middle
        start, period = fit_clock(np.square(filtered, out=filtered), gain**2, nominal, layout)

        # The fit leaves the start open by whole symbols, which the training settles.
        means = window.means(start - period, period, layout.symbols + 2)
        matches = means[layout.trained + np.arange(3)[:, None]] @ layout.centred_training
        slip = int((matches * gain).argmax())
        self.clock = Clock(start + (slip - 1) * period, period)
        self._means = means[slip : slip + layout.symbols]
        self._gain, self._middle = self._scale(self._means[layout.trained])

    def integrated(self) -> Reading:
        """Integrate and dump, which is the matched filter for square pulses."""
        layout = self._layout
        values = (self._means - self._middle) / self._gain
        return self._read(
            kernels.restore_baseline(values, layout.training, layout.levels, 0, _AGILITY, 0)
        )

    def equalised(self, best: Reading) -> Reading:
        """Improve on `best` with a filter fitted to the training, then to the decoded words."""
        layout, training = self._layout, self._layout.training
        equaliser = Equaliser(self._window, self.clock, layout.symbols, layout.levels, self._gain)
        values = equaliser.equalise(training, training, training != 0)
        if values is not None and (reading := self._read(values)).score > best.score:
            best = reading
        for _ in range(_REFITS):
            if best.is_clean or not best.score:
                break
            known = best.known_levels()
            wanted = np.where(known, known, levels_of((best.soft < 0).view(np.uint8)))
            values = equaliser.equalise(known, wanted, best.informative_symbols())
            if values is None or (reading := self._read(values)).score <= best.score:
                break
            best = reading
        return best

    def _scale(self, trained: Floats) -> tuple[float, float]:
        """The gain and the middle that take the training's levels to these values."""
        layout = self._layout
        gain = float(trained @ layout.centred_training) or 1.0
        return gain, float(trained.sum()) / len(trained) - gain * layout.training_mean

    def _read(self, values: Floats) -> Reading:
        soft = kernels.soft_bits(values, self._layout.levels)
        if not self._means.all():
            soft[self._silent()] = 0
        return self._layout.read(soft)

    def _silent(self) -> NDArray[np.bool_]:
        """Digital silence is a squelch, a gap or the end of the input, unless it is a level."""
        silent: NDArray[np.bool_] = self._means == 0
        return silent if silent[self._layout.trained].mean() < 0.1 else np.zeros_like(silent)
