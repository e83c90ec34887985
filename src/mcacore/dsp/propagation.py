"""Channel models: noise, fading, and errors of carrier and clock.

A `seed` is anything that `np.random.default_rng` takes. Rows of a batch are independent.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcacore._arrays import check_finite
from mcacore.dsp._signals import (
    COMPLEX,
    REAL,
    Complex,
    Samples,
    as_samples,
    positive_number,
    real_number,
    single,
    single_type,
)
from mcacore.dsp.fir import upfirdn
from mcacore.dsp.mixing import mix
from mcacore.dsp.resampling import Resampler

__all__ = [
    "add_noise",
    "carrier_offset",
    "clock_offset",
    "delayed",
    "rayleigh",
    "rayleigh_gains",
    "two_path",
    "white_noise",
]

# Quoted, because NumPy imports its slow `random` at the first mention.
Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator"
Shape: TypeAlias = int | tuple[int, ...]

_FADING_OVERSAMPLING = 16  # gains are drawn at so many times the Doppler frequency
_DELAY_REACH = 32  # taps on each side: a delay is exact to 1e-4 over 0.9 of the band


def white_noise(shape: Shape, power: float = 1.0, *, seed: Seed) -> Complex:
    """Complex Gaussian noise with a variance of `power` for each sample."""
    noise = np.empty(shape, np.complex64)
    parts = noise.reshape(-1).view(REAL)
    np.random.default_rng(seed).standard_normal(dtype=np.float32, out=parts)
    parts *= math.sqrt(real_number(power, "power", 0) / 2)
    return noise


def add_noise(samples: ArrayLike, power: float, *, seed: Seed) -> Samples:
    """Add white noise with a variance of `power` for each sample: real noise to real samples."""
    signal, power = _checked(samples), real_number(power, "power", 0)
    if signal.dtype == COMPLEX:
        noise: Samples = white_noise(signal.shape, power, seed=seed)
    else:
        noise = np.random.default_rng(seed).standard_normal(signal.shape, np.float32)
        noise *= math.sqrt(power)
    noise += signal
    return noise


def rayleigh_gains(shape: Shape, sample_rate: float, doppler: float, *, seed: Seed) -> Complex:
    """Gaussian gains of mean power 1 with Clarke's spectrum, which ends at `doppler` Hz."""
    sample_rate = positive_number(sample_rate, "sample_rate")
    doppler = real_number(doppler, "doppler", 0, sample_rate / 4)
    *batch, count = np.broadcast_shapes(shape)
    hold = max(min(int(sample_rate / (_FADING_OVERSAMPLING * doppler)), count), 1) if doppler else 0
    if not hold:
        return white_noise((*batch, 1), seed=seed).repeat(count, axis=-1)

    knots = _clarke_process((*batch, count // hold + 4), doppler * hold / sample_rate, seed)
    # Lagrange's cubic through the four knots about each sample, for an error under 1e-3.
    t = np.arange(hold, dtype=np.float32) / np.float32(hold)
    weights = np.stack(
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ]
    )
    windows = np.lib.stride_tricks.sliding_window_view(knots, 4, axis=-1)
    gains: Complex = (windows @ weights.astype(COMPLEX)).reshape(*batch, windows.shape[-2] * hold)
    return gains[..., :count]


def rayleigh(samples: ArrayLike, sample_rate: float, doppler: float, *, seed: Seed) -> Complex:
    """Flat fading: the samples times `rayleigh_gains` of the same seed."""
    signal = _checked(samples)
    return rayleigh_gains(signal.shape, sample_rate, doppler, seed=seed) * signal


def two_path(
    samples: ArrayLike,
    sample_rate: float,
    doppler: float,
    delay: float,
    *,
    seed: Seed,
    echo_db: float = 0.0,
) -> Complex:
    """Two Rayleigh paths of total power 1, the second `delay` seconds late and `echo_db` stronger.

    With equal paths, the rms delay spread is half of `delay`.
    """
    rng, signal = np.random.default_rng(seed), _checked(samples)
    share = 1 / (1 + 10 ** (real_number(echo_db, "echo_db", -300, 300) / 10))
    direct = rayleigh(signal, sample_rate, doppler, seed=rng)
    late = delayed(signal, real_number(delay, "delay", 0) * sample_rate)
    direct *= math.sqrt(share)
    direct += rayleigh(late, sample_rate, doppler, seed=rng) * np.float32(math.sqrt(1 - share))
    return direct


def carrier_offset(
    samples: ArrayLike, sample_rate: float, offset: float, *, phase: float = 0.0
) -> Complex:
    """The signal `offset` Hz higher, starting at `phase` radians."""
    return mix(samples, offset, sample_rate, phase=phase)


def clock_offset(samples: ArrayLike, ppm: float) -> Samples:
    """As recorded with a clock `ppm` parts per million fast, which gives more samples."""
    resampler = Resampler(1e6, 1e6 + real_number(ppm, "ppm", -5e5, 1e6), bandwidth=0.9e6)
    return np.concatenate([resampler.feed(samples), resampler.flush()], axis=-1)


def delayed(samples: ArrayLike, delay: float) -> Samples:
    """The signal `delay` samples later, or earlier if negative, and cut to the same length."""
    signal = _checked(samples)
    whole, fraction = divmod(real_number(delay, "delay"), 1)
    out, shift = np.zeros_like(signal), int(whole)
    if fraction:
        times = np.arange(1 - _DELAY_REACH, _DELAY_REACH + 1) - fraction
        window = np.i0(9 * np.sqrt(1 - (times / _DELAY_REACH) ** 2)) / np.i0(9)
        signal, shift = upfirdn(np.sinc(times) * window, signal), shift + 1 - _DELAY_REACH
    first, end = max(shift, 0), min(shift + signal.shape[-1], out.shape[-1])
    if first < end:
        out[..., first:end] = signal[..., first - shift : end - shift]
    return out


def _checked(samples: ArrayLike) -> Samples:
    array = as_samples(samples)
    signal = single(array, single_type(array))
    check_finite(signal, "samples")
    return signal


def _clarke_process(shape: tuple[int, ...], doppler: float, seed: Seed) -> Complex:
    """Noise shaped in the frequency domain; `doppler` is in cycles a sample.

    Each bin gets the spectrum's integral over its width, which is finite at the edges too. The
    transform is longer than needed, so that the end does not wrap round to the start.
    """
    size = 1 << (2 * shape[-1] + 512).bit_length()
    reach = math.ceil(doppler * size)
    edges = np.arange(-reach - 0.5, reach + 1) / (doppler * size)
    powers = np.diff(np.arcsin(np.clip(edges, -1, 1))) / np.pi
    spectrum = np.zeros((*shape[:-1], size), np.complex64)
    lines = white_noise((*shape[:-1], len(powers)), seed=seed) * np.sqrt(powers)
    spectrum[..., np.arange(-reach, reach + 1)] = lines
    return np.fft.ifft(spectrum, norm="forward")[..., : shape[-1]].astype(np.complex64)
