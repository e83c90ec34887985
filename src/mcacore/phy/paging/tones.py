"""Soft bits from a matched filter for each tone.

A discriminator breaks into clicks once the noise in the whole channel nears the carrier. These
filters are only one symbol rate wide, and need no carrier phase. They work on I/Q, and on audio
that is modulated onto a carrier again: a click is one whole turn of the phase, so it vanishes.
"""

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.phy.paging.burst import Clock, Layout, Reading
from mcacore.phy.paging.kernels import NAT, PHASES, Floats, fit_clock, median
from mcacore.phy.paging.stream import Window

_SPECTRUM_BINS = 512
_FADE_SYMBOLS = 33  # over which the carrier's amplitude is averaged
_SUREST = 12.0  # nats for a clean symbol, as for the means of audio
_LEAST_CONTRAST = 0.2  # between the tones of audio; less, and its noise is not a discriminator's


class _ToneFilters:
    """One filter for each level, from -1 up, with its tone between `low` and `high` Hz."""

    def __init__(
        self, window: Window, iq: NDArray[np.complex64], low: float, high: float, layout: Layout
    ) -> None:
        mixed = [dsp.mix(iq, -tone, window.rate) for tone in np.linspace(low, high, layout.levels)]
        self._symbols = layout.symbols
        self._parts = [
            [window._replace(audio=np.ascontiguousarray(part)) for part in (x.real, x.imag)]
            for x in mixed
        ]

    def energies(self, clock: Clock, phases: int = 1) -> Floats:
        """A row for each tone: its energy over one symbol, at `phases` times to the symbol."""
        grid = (clock.start, clock.period / phases, phases * self._symbols, phases)
        return np.array([re.means(*grid) ** 2 + im.means(*grid) ** 2 for re, im in self._parts])


def from_iq(
    window: Window, iq: NDArray[np.complex64], nominal: Clock, layout: Layout
) -> NDArray[np.int8]:
    """A row of soft bits for each symbol, like `kernels.soft_bits`."""
    filters = _ToneFilters(window, iq, *_outer_tones(window, iq, nominal, layout), layout)
    strongest = filters.energies(nominal, PHASES).max(axis=0)
    reference = float(strongest[: PHASES * len(layout.header)].mean()) + 1e-36
    clock = nominal.adjusted(*fit_clock(np.sqrt(strongest / reference), 0, 1, layout.clock_error))
    return _soft_bits(_rice_likelihoods(filters.energies(clock) / reference, layout))


def from_audio(window: Window, clock: Clock, first: Reading) -> NDArray[np.int8] | None:
    """The same from discriminator audio, or None if it does not turn back into tones.

    The `first` reading shows where the outer levels are, whose deviation scales the audio.
    """
    layout, known = first.layout, first.known_levels()
    if not known.min() == -1 == -known.max():
        return None
    low, high = (_median_sample(window, clock, known == level) for level in (-1, 1))
    if abs(high - low) <= 1e-6 * max(abs(high), 1e-20):
        return None
    levels = window._replace(audio=(window.audio - (high + low) / 2) / ((high - low) / 2))
    turns = np.cumsum(levels.audio, dtype=np.float64) * (layout.deviation / window.rate)
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    iq = np.column_stack([np.cos(phase), np.sin(phase)]).view(np.complex64).ravel()
    # The sum up to a sample is the phase at that sample's end.
    later = window._replace(start=window.start + 0.5 / window.rate)
    filters = _ToneFilters(later, iq, -layout.deviation, layout.deviation, layout)
    magnitudes = np.sqrt(filters.energies(clock))
    if np.mean((magnitudes[-1] - magnitudes[0])[known == 1]) < _LEAST_CONTRAST:
        return None
    # The means still tell something where a filter has smoothed the clicks. Both weights, in nats,
    # are fitted to Rayleigh fading, and grow with the tones' spacing in symbol rates.
    spacing = 2 * layout.deviation / (layout.levels - 1) / layout.symbol_rate
    means = levels.means(*clock, layout.symbols).clip(-1, 1)
    distances = np.square(means - np.linspace(-1, 1, layout.levels, dtype=np.float32)[:, None]) / 4
    return _soft_bits((11 + spacing / 6) * magnitudes - max(spacing / 2 - 1, 0) * distances)


def _median_sample(window: Window, clock: Clock, symbols: NDArray[np.bool_]) -> float:
    """Of the middles of these symbols. Clicks would pull a mean towards the carrier."""
    middles = np.flatnonzero(symbols)[:, None] + [0.35, 0.5, 0.65]
    places = (clock.start - window.start + middles * clock.period) * window.rate
    return median(window.audio.take(places.astype(int), mode="clip"))


def _outer_tones(
    window: Window, iq: NDArray[np.complex64], clock: Clock, layout: Layout
) -> tuple[float, float]:
    """The frequencies of the levels -1 and +1, from the spectra of the known symbols."""
    outer = np.flatnonzero(np.abs(layout.training) == 1)
    starts = np.rint((clock.start + outer * clock.period - window.start) * window.rate).astype(int)
    symbols = iq.take(starts[:, None] + np.arange(int(clock.period * window.rate)), mode="clip")
    contrast = layout.training[outer] @ np.abs(np.fft.fft(symbols, _SPECTRUM_BINS)) ** 2
    frequencies = np.fft.fftfreq(_SPECTRUM_BINS, 1 / window.rate)
    return float(frequencies[contrast.argmin()]), float(frequencies[contrast.argmax()])


def _rice_likelihoods(energies: Floats, layout: Layout) -> Floats:
    """With unknown phase, a tone's likelihood is I0(2 * amplitude * magnitude / noise) (Rice)."""
    silent = np.concatenate(
        [energies[0, layout.training == 1], energies[-1, layout.training == -1]]
    )
    noise = float(silent.mean()) + 1e-6
    box = np.full(_FADE_SYMBOLS, 1 / _FADE_SYMBOLS)
    carrier = np.convolve(energies.sum(axis=0), box, "same") - layout.levels * noise
    amplitude = np.sqrt(np.maximum(carrier, 1e-6))
    rice = np.minimum(2 * amplitude / noise, _SUREST / amplitude) * np.sqrt(energies)
    log_i0: Floats = rice - np.log1p(2 * np.pi * rice) / 2 * (rice / (1 + rice))  # nearly
    return log_i0


def _soft_bits(likelihoods: Floats) -> NDArray[np.int8]:
    """From a row of log-likelihoods for each level, from -1 up."""
    if len(likelihoods) == 2:
        ratios = [likelihoods[0] - likelihoods[1]]
    else:
        ratios = [
            likelihoods[:2].max(axis=0) - likelihoods[2:].max(axis=0),
            likelihoods[::3].max(axis=0) - likelihoods[1:3].max(axis=0),
        ]
    soft: NDArray[np.int8] = np.rint(np.clip(np.column_stack(ratios) * NAT, -127, 127)).astype("i1")
    return soft
