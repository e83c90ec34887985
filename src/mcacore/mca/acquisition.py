"""The blind search for slots: first their sync symbols, then their pilots."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.dsp import slot_sync
from mcacore.dsp.equaliser import Equalised, Equaliser, Fading
from mcacore.dsp.slot_sync import SYMBOL_SAMPLES, TEMPLATE_TAPS, Doubles, Reception
from mcacore.mca import modem
from mcacore.mca.modem import SAMPLE_RATE, SLOT_SAMPLES, Complex, SlotFormat

WINDOW = SLOT_SAMPLES  # searched at once; any such stretch of a carrier has a slot's start
MARGIN = slot_sync.PULSE_REACH + 2 * SYMBOL_SAMPLES  # read on either side of what is examined

# Shares of the energy that the sync symbols must explain.
_LEAST_CORRELATION = 0.45  # in the search, whose grid of times and frequencies is coarse
LEAST_MATCH = 0.6  # once both are corrected; noise does so once in 24,000 tries

_CELL = 48  # samples, of which only the best is followed up
_TEMPLATE_LEAD = 4
_TEMPLATE_SPACING = 700  # Hz: with their conjugates, the templates cover +-4.2 kHz
_FINE_FREQUENCIES = np.fft.fftfreq(256)

# The sync symbols make a real waveform, so a mirrored spectrum has the same ones.
SYNC = modem.OUTBOUND.known[:3]

_CHANNELS = [
    Fading(doppler, delay_spread)
    for doppler in (2, 15, 40, 80, 160)
    for delay_spread in (0.5e-6, 5e-6)
] + [Fading(15, 15e-6), Fading(80, 15e-6), Fading(260, 3e-6)]


class Found(NamedTuple):
    """Slots of one format, equalised."""

    positions: Doubles
    mirrored: NDArray[np.bool_]
    slots: Equalised

    @property
    def fit(self) -> Doubles:
        """The log of how much likelier each slot's known symbols are than noise."""
        fit: Doubles = np.maximum(self.slots.fit, 0).sum(axis=1)
        return fit

    def take(self, rows: NDArray[np.intp]) -> "Found":
        """Some of the slots."""
        chosen = Equalised._make(part[rows] for part in self.slots)
        return Found(self.positions[rows], self.mirrored[rows], chosen)


def mirror(symbols: Complex) -> Complex:
    """Sub-symbols as they are when I and Q are swapped, or back again."""
    return np.conjugate(symbols[..., ::-1])


@cache
def equaliser(format: SlotFormat) -> Equaliser:
    """For every channel from a still one to a fast car's at 1.5 GHz."""
    return Equaliser(format.known, modem.SYMBOL_RATE, modem.SUBCARRIERS, _CHANNELS)


def find_sync(reception: Reception, windows: range) -> tuple[Doubles, NDArray[np.intp]]:
    """Positions of likely sync symbols in the windows that start at these samples.

    Also returns the index of each one's window, which never falls.
    """
    waveform, templates, channel_filter = _search_tables()
    edge = len(channel_filter) - 1
    first, length = windows[0] - _TEMPLATE_LEAD - edge // 2, WINDOW + TEMPLATE_TAPS - 1 + edge
    samples = reception.excerpt(first, first + windows[-1] - windows[0] + length)
    rows = sliding_window_view(samples, length, axis=1)[:, :: windows.step].swapaxes(0, 1)
    filtered = dsp.upfirdn(channel_filter, rows.reshape(-1, length))[:, edge:-edge]

    cells = slot_sync.correlate(filtered, templates).reshape(-1, _CELL)
    best = cells.argmax(axis=1)
    hits = np.flatnonzero(cells[np.arange(len(cells)), best] >= _LEAST_CORRELATION)
    row, offset = np.divmod(hits * _CELL + best[hits], WINDOW)
    tones = filtered[row[:, None], offset[:, None] + np.arange(TEMPLATE_TAPS)] * waveform
    spectra = np.fft.fft(tones.astype(np.complex128), len(_FINE_FREQUENCIES))
    frequency = _FINE_FREQUENCIES[abs(spectra).argmax(axis=1)]

    window = row // len(samples)
    coarse = np.stack([windows[0] + window * windows.step + offset, frequency], axis=1)
    _, corrected = reception.measure(coarse, SYNC)
    measured, corrected = reception.measure(corrected, SYNC)
    kept = (measured.matches >= LEAST_MATCH) & (abs(corrected - coarse)[:, 0] < SYMBOL_SAMPLES)
    return corrected[kept], window[kept]


def examine(reception: Reception, positions: Doubles, format: SlotFormat) -> Found:
    """Take each position for a slot of this format, with its spectrum the way that fits better."""
    refined, received = [], []
    for known in (format.known, mirror(format.known)):
        measured, _ = reception.measure(reception.measure(positions, known)[1], known)
        refined.append(measured.positions)
        received.append(measured.symbols)
    slots = equaliser(format).equalise(np.concatenate([received[0], mirror(received[1])]))
    both = Found(np.concatenate(refined), np.repeat([False, True], len(positions)), slots)
    way = both.fit.reshape(2, -1).argmax(axis=0)
    return both.take(way * len(positions) + np.arange(len(positions)))


@cache
def _search_tables() -> tuple[NDArray[np.float32], Complex, NDArray[np.float32]]:
    shaper = modem.m16qam()
    waveform = shaper.modulate(SYNC)[shaper.delay - _TEMPLATE_LEAD :][:TEMPLATE_TAPS].real
    waveform /= np.linalg.norm(waveform)
    offsets = (np.arange(slot_sync.TEMPLATES) + 0.5) * _TEMPLATE_SPACING / SAMPLE_RATE
    templates = waveform * np.exp(2j * np.pi * np.outer(offsets, np.arange(TEMPLATE_TAPS)))
    channel_filter = dsp.lowpass_taps(10_000, 14_000, SAMPLE_RATE, attenuation_db=55)
    return waveform, templates.astype(np.complex64), channel_filter
