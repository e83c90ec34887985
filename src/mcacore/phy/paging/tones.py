"""Soft bits straight from I/Q, with a matched filter for each tone.

A discriminator breaks into clicks once the noise in the whole channel nears the carrier. These
filters are only one symbol rate wide, and need no carrier phase.
"""

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.phy.paging.burst import Clock, Layout
from mcacore.phy.paging.kernels import NAT, PHASES, Floats, fit_clock
from mcacore.phy.paging.stream import Window

_SPECTRUM_BINS = 512
_FADE_SYMBOLS = 33  # over which the carrier's amplitude is averaged
_SUREST = 12.0  # nats for a clean symbol, as for audio


def tone_soft_bits(
    window: Window, iq: NDArray[np.complex64], nominal: Clock, layout: Layout
) -> NDArray[np.int8]:
    """A row of soft bits for each symbol, like `kernels.soft_bits`."""
    low, high = _outer_tones(window, iq, nominal, layout)
    mixed = [dsp.mix(iq, -tone, window.rate) for tone in np.linspace(low, high, layout.levels)]
    parts = [
        [Window(window.start, window.rate, np.ascontiguousarray(part)) for part in (x.real, x.imag)]
        for x in mixed
    ]

    def energies(clock: Clock, phases: int) -> Floats:
        """A row for each tone: its energy over one symbol, at `phases` times to the symbol."""
        grid = (clock.start, clock.period / phases, phases * layout.symbols, phases)
        return np.array([re.means(*grid) ** 2 + im.means(*grid) ** 2 for re, im in parts])

    strongest = energies(nominal, PHASES).max(axis=0)
    reference = float(strongest[: PHASES * len(layout.header)].mean()) + 1e-36
    clock = nominal.adjusted(*fit_clock(np.sqrt(strongest / reference), 0, 1, layout.clock_error))
    return _soft_bits(energies(clock, 1) / reference, layout)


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


def _soft_bits(energies: Floats, layout: Layout) -> NDArray[np.int8]:
    """`energies` has a row for each tone, from the level -1 up."""
    silent = np.concatenate(
        [energies[0, layout.training == 1], energies[-1, layout.training == -1]]
    )
    noise = float(silent.mean()) + 1e-6
    box = np.full(_FADE_SYMBOLS, 1 / _FADE_SYMBOLS)
    carrier = np.convolve(energies.sum(axis=0), box, "same") - layout.levels * noise
    amplitude = np.sqrt(np.maximum(carrier, 1e-6))
    # With unknown phase, a tone's likelihood is I0(2 * amplitude * magnitude / noise) (Rice).
    rice = np.minimum(2 * amplitude / noise, _SUREST / amplitude) * np.sqrt(energies)
    likelihood = rice - np.log1p(2 * np.pi * rice) / 2 * (rice / (1 + rice))  # log I0, nearly
    if layout.levels == 2:
        ratios = [likelihood[0] - likelihood[1]]
    else:
        ratios = [
            likelihood[:2].max(axis=0) - likelihood[2:].max(axis=0),
            likelihood[::3].max(axis=0) - likelihood[1:3].max(axis=0),
        ]
    soft: NDArray[np.int8] = np.rint(np.clip(np.column_stack(ratios) * NAT, -127, 127)).astype("i1")
    return soft
