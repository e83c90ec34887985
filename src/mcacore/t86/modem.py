"""Pulse shaping, and the stretch of recent signal that the receiver works on."""

from collections import deque
from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import dsp
from mcacore.errors import InputError
from mcacore.t86.slots import FRAME_SLOTS, SLOT_SYMBOLS, SYMBOL_RATE, SYNC_CELLS

Samples = NDArray[np.complex64]

ROLLOFF = 0.5
MAX_OFFSET = 3000  # Hz of carrier error that the search covers
BANDWIDTH = SYMBOL_RATE * (1 + ROLLOFF) + 2 * MAX_OFFSET
MINIMUM_RATE = 16_000

SPACING = 4  # samples a symbol
SAMPLE_RATE = SPACING * SYMBOL_RATE
SLOT = SPACING * SLOT_SYMBOLS
FRAME = FRAME_SLOTS * SLOT

_LEVEL = 0.35  # of a symbol's ±1, which keeps every peak below full scale
_LOUDEST = 1e30  # beyond this the filters would overflow
_DC_FRAMES = 25


def _pulse(span: int) -> dsp.M16qam:
    return dsp.M16qam(
        SAMPLE_RATE, symbol_rate=SYMBOL_RATE, subcarriers=(0.0,), rolloff=ROLLOFF, span=span
    )


_SHAPING, _MATCHING = _pulse(24), _pulse(8)


def check_rate(sample_rate: float) -> None:
    """Refuse a rate that cannot hold the signal."""
    if not MINIMUM_RATE <= sample_rate < float("inf"):
        raise InputError(f"STD-T86 needs at least {MINIMUM_RATE} samples/s, got {sample_rate:g}")


def modulate(symbols: Iterable[Samples], sample_rate: float) -> Iterator[Samples]:
    """Blocks of symbols to blocks of samples. Symbol k peaks k / 11250 seconds in."""
    modulator = _SHAPING.modulator()
    resampler = dsp.Resampler(SAMPLE_RATE, sample_rate, bandwidth=SYMBOL_RATE * (1 + ROLLOFF))
    early = _SHAPING.delay
    for block in symbols:
        samples = modulator.feed(_LEVEL * block[:, None])
        yield resampler.feed(samples[early:])
        early = max(early - len(samples), 0)
    yield resampler.feed(modulator.flush()[early:])
    yield resampler.flush()


class Baseband:
    """The input at four samples a symbol and free of DC, addressed from the stream's start."""

    def __init__(self, sample_rate: float) -> None:
        check_rate(sample_rate)
        self._tuner = dsp.Tuner(sample_rate, SAMPLE_RATE, bandwidth=BANDWIDTH)
        self._partial_frame = self._samples = np.zeros(0, np.complex64)
        self._frame_means: deque[complex] = deque(maxlen=_DC_FRAMES)
        self._start = 0

    @property
    def end(self) -> int:
        """The position after the last sample that is ready."""
        return self._start + len(self._samples)

    def extend(self, samples: NDArray[np.complexfloating]) -> None:
        """Take more input. It becomes ready a frame at a time."""
        joined = np.concatenate([self._partial_frame, self._tuner.feed(samples)])
        ready = len(joined) // FRAME * FRAME
        self._partial_frame = joined[ready:]
        if ready:
            frames = joined[:ready].reshape(-1, FRAME)
            self._samples = np.concatenate([self._samples, self._without_dc(frames).ravel()])

    def finish(self, silence: int) -> None:
        """Make the rest of the input ready, and add `silence` samples of zero."""
        rest = np.concatenate([self._partial_frame, self._tuner.flush()])
        tail = self._without_dc(rest[None])[0] if len(rest) else rest
        self._samples = np.concatenate([self._samples, tail, np.zeros(silence, np.complex64)])

    def forget(self, before: float) -> None:
        """Release the samples that nothing will read again."""
        count = min(max(int(before) - self._start, 0), len(self._samples))
        self._samples = self._samples[count:]
        self._start += count

    def bursts(self, positions: ArrayLike, frequencies: ArrayLike) -> Samples:
        """The 150 symbols of each burst whose sync word begins at one of `positions`."""
        starts = np.subtract(positions, SPACING * SYNC_CELLS.start) - self._start
        symbols = _MATCHING.demodulate(self._samples, starts, SLOT_SYMBOLS, frequency=frequencies)
        return symbols[..., 0]

    def filtered(self, start: int, count: int) -> Samples:
        """The matched filter's output at every sample, for a carrier on its nominal frequency."""
        margin = _MATCHING.delay
        first = start - margin - self._start
        piece = self._samples[max(first, 0) : first + count + 2 * margin]
        out: Samples = dsp.upfirdn(_MATCHING.taps, piece)
        return out[2 * margin + min(first, 0) :][:count]

    def _without_dc(self, frames: Samples) -> Samples:
        """A median of the recent frames' means follows the spike, and no impulse disturbs it."""
        parts = frames.view(np.float32)
        if not -_LOUDEST < parts.min() <= parts.max() < _LOUDEST:
            frames = np.where(abs(parts) < _LOUDEST, parts, np.float32(0)).view(np.complex64)
        offsets = []
        for mean in frames.mean(axis=1).tolist():
            self._frame_means.append(mean)
            real = median([value.real for value in self._frame_means])
            offsets.append([complex(real, median([value.imag for value in self._frame_means]))])
        return frames - np.array(offsets, np.complex64)
