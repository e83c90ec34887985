"""Frequency shifting."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcacore._arrays import as_rows, check_finite, in_pieces
from mcacore._dispatch import kernel
from mcacore._ext import filters
from mcacore.dsp._signals import (
    COMPLEX,
    Complex,
    Tones,
    as_samples,
    floats,
    make_tones,
    positive_number,
    real_array,
    real_number,
    single,
)

_mix = kernel(filters.mix)


def mix(
    samples: ArrayLike, frequency: ArrayLike, sample_rate: float, *, phase: ArrayLike = 0.0
) -> Complex:
    """Multiply sample n by `exp(j * (2 * pi * frequency * n / sample_rate + phase))`.

    `samples` have the shape (..., n), at `sample_rate` samples/s. `frequency` (Hz) and `phase`
    (radians) are numbers, or arrays with a value for each row.

    >>> np.angle(mix(np.ones(3), 1_000, sample_rate=8_000), deg=True).round().tolist()
    [0.0, 45.0, 90.0]
    """
    signal = as_samples(samples)
    step = real_array(frequency, "frequency") / positive_number(sample_rate, "sample_rate")
    turns = real_array(phase, "phase") / math.tau
    if step.ndim or turns.ndim:
        try:
            step, turns = (np.broadcast_to(each, signal.shape[:-1]) for each in (step, turns))
        except ValueError:
            raise ValueError(
                f"frequency and phase must fit the samples' leading axes {signal.shape[:-1]}, "
                f"got shapes {np.shape(frequency)} and {np.shape(phase)}"
            ) from None
    return mixed(signal, make_tones(step, turns), 0)


class Mixer:
    """`mix` as a stream. Its phase is kept in an integer, so it never drifts.

    `frequency` is in Hz, `sample_rate` in samples/s and `phase` in radians.

    >>> np.angle(Mixer(1_000, 8_000, phase=np.pi / 2).feed([1, 1]), deg=True).round().tolist()
    [90.0, 135.0]
    """

    def __init__(self, frequency: float, sample_rate: float, *, phase: float = 0.0) -> None:
        step = real_number(frequency, "frequency") / positive_number(sample_rate, "sample_rate")
        self._tones = make_tones(step, real_number(phase, "phase") / math.tau)
        self._clock = 0
        self._batch: tuple[int, ...] = ()

    def feed(self, samples: ArrayLike) -> Complex:
        """`samples` of shape (..., n), shifted. The phase goes on from the last call.

        >>> mixer = Mixer(1_000, 8_000)
        >>> [round(np.angle(mixer.feed([1]), deg=True).item()) for _ in range(3)]
        [0, 45, 90]
        """
        out = mixed(as_samples(samples), self._tones, self._clock)
        self._clock, self._batch = self._clock + out.shape[-1], out.shape[:-1]
        return out

    def flush(self) -> Complex:
        """No samples, for none are held back. The next `feed` starts at the first phase again.

        >>> Mixer(1_000, 8_000).flush().shape
        (0,)
        """
        self._clock = 0
        return np.empty((*self._batch, 0), np.complex64)


def mixed(signal: Complex, tones: Tones, clock: int) -> Complex:
    """Mix with one tone, or one for each row, from sample number `clock` on."""
    rows = as_rows(signal)
    out = np.empty(rows.shape, np.complex64)

    def work(piece: slice) -> None:
        part = single(rows[piece], COMPLEX)
        if _mix(floats(part), tones[piece] if len(tones) > 1 else tones, clock, floats(out[piece])):
            check_finite(part, "samples")

    in_pieces(work, len(rows), rows.shape[1] * COMPLEX.itemsize)
    return out.reshape(signal.shape)
