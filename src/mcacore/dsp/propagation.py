"""Channel models: noise, fading, echoes, other transmitters, and the faults of a receiver.

Each takes a whole signal with time on the last axis, and gives one of the same shape unless it
says otherwise. Rows of a batch are independent. A `seed` is anything that
`np.random.default_rng` takes; a model without one has no chance in it.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcacore._arrays import check_finite, whole_number
from mcacore.dsp._signals import (
    COMPLEX,
    REAL,
    Complex,
    Floats,
    Samples,
    as_samples,
    positive_number,
    real_number,
    single,
    single_type,
)
from mcacore.dsp.fir import upfirdn
from mcacore.dsp.fm import FmDiscriminator
from mcacore.dsp.mixing import mix
from mcacore.dsp.resampling import Resampler

__all__ = [
    "add_noise",
    "carrier_offset",
    "clock_offset",
    "crystal_error",
    "delayed",
    "discriminated",
    "echo",
    "lost_samples",
    "rayleigh",
    "rayleigh_gains",
    "simulcast",
    "two_path",
    "white_noise",
    "with_neighbour",
    "wobble",
]

# Quoted, because NumPy imports its slow `random` at the first mention.
Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator"
Shape: TypeAlias = int | tuple[int, ...]

_FADING_OVERSAMPLING = 16  # gains are drawn at so many times the Doppler frequency
_DELAY_REACH = 32  # taps on each side: a delay is exact to 1e-4 over 0.9 of the band
_CHANNEL_FILTER_SKIRT = 1.3  # a scanner's filter is stopped from so many times its bandwidth


def white_noise(shape: Shape, power: float = 1.0, *, seed: Seed) -> Complex:
    """Complex Gaussian noise of this `shape`, with a variance of `power` for each sample.

    The same `seed` gives the same noise.

    >>> round(float(white_noise(100_000, power=2, seed=1).var()), 1)
    2.0
    """
    noise = np.empty(shape, np.complex64)
    parts = noise.reshape(-1).view(REAL)
    np.random.default_rng(seed).standard_normal(dtype=np.float32, out=parts)
    parts *= math.sqrt(real_number(power, "power", 0) / 2)
    return noise


def add_noise(samples: ArrayLike, power: float, *, seed: Seed) -> Samples:
    """Add white noise with a variance of `power` to each of `samples`: real noise to real ones.

    The same `seed` gives the same noise.

    >>> round(float(add_noise(np.ones(100_000), power=0.5, seed=1).var()), 1)
    0.5
    """
    signal, power = _checked(samples), real_number(power, "power", 0)
    if signal.dtype == COMPLEX:
        noise: Samples = white_noise(signal.shape, power, seed=seed)
    else:
        noise = np.random.default_rng(seed).standard_normal(signal.shape, np.float32)
        noise *= math.sqrt(power)
    noise += signal
    return noise


def rayleigh_gains(shape: Shape, sample_rate: float, doppler: float, *, seed: Seed) -> Complex:
    """Gaussian gains of mean power 1 with Clarke's spectrum, which ends at `doppler` Hz.

    They have this `shape`, and follow each other at `sample_rate` samples/s. `seed` picks them.

    >>> gains = rayleigh_gains((4, 80_000), 8_000, doppler=70, seed=1)
    >>> round(float(np.mean(abs(gains) ** 2 < 0.1)), 1)  # the share of time spent 10 dB down
    0.1
    """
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
    """Flat fading: `samples` times `rayleigh_gains` of this `sample_rate`, `doppler` and `seed`.

    >>> faded = rayleigh(np.ones(80_000), 8_000, doppler=70, seed=1)
    >>> bool(abs(faded).min() < 0.05)
    True
    """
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

    `samples` come at `sample_rate` samples/s, and each path fades at up to `doppler` Hz. With equal
    paths, the rms delay spread is half of `delay`. `seed` picks the fades.

    >>> two_path(np.ones(4_800), 48_000, doppler=70, delay=10e-6, seed=1).shape
    (4800,)
    """
    rng, signal = np.random.default_rng(seed), _checked(samples)
    share = 1 / (1 + 10 ** (real_number(echo_db, "echo_db", -300, 300) / 10))
    direct = rayleigh(signal, sample_rate, doppler, seed=rng)
    late = delayed(signal, real_number(delay, "delay", 0) * sample_rate)
    direct *= math.sqrt(share)
    direct += rayleigh(late, sample_rate, doppler, seed=rng) * np.float32(math.sqrt(1 - share))
    return direct


def echo(
    samples: ArrayLike, sample_rate: float, delay: float, gain_db: float, phase: float = 0.0
) -> Complex:
    """Add a steady copy of `samples`, `delay` seconds late, at `gain_db` and `phase` radians.

    `sample_rate` is in samples/s; the delay need not be a whole number of samples.

    >>> abs(echo([1, 0, 0, 0], sample_rate=50_000, delay=40e-6, gain_db=-6)).round(1)
    array([1. , 0. , 0.5, 0. ], dtype=float32)
    """
    return simulcast(samples, sample_rate, delay, gain_db, 0.0, phase)


def simulcast(
    samples: ArrayLike,
    sample_rate: float,
    delay: float,
    gain_db: float,
    offset: float,
    phase: float = 0.0,
) -> Complex:
    """Add a second transmitter of the same `samples`: an `echo` that is `offset` Hz higher.

    It is `delay` seconds late, at `gain_db`, and starts at `phase` radians. `sample_rate` is in
    samples/s. The two beat:

    >>> beating = simulcast(np.ones(1_000), sample_rate=1_000, delay=0, gain_db=-6, offset=1)
    >>> abs(beating[[0, 500]]).round(1)
    array([1.5, 0.5], dtype=float32)
    """
    signal, sample_rate = _checked(samples), positive_number(sample_rate, "sample_rate")
    late = delayed(signal, real_number(delay, "delay") * sample_rate)
    second = carrier_offset(late, sample_rate, offset, phase=phase)
    second *= _amplitude(gain_db)
    second += signal
    return second


def with_neighbour(
    samples: ArrayLike, neighbour: ArrayLike, sample_rate: float, offset: float, gain_db: float
) -> Complex:
    """Add `neighbour`, moved `offset` Hz up, with `gain_db` more mean power than `samples` have.

    `neighbour` is another signal at the same `sample_rate`, at least as long. It must fit into
    the band at its new place, or it wraps round.

    >>> both = with_neighbour(np.ones(480), np.ones(480), 48_000, offset=15_000, gain_db=30)
    >>> round(float(np.mean(abs(both) ** 2)))
    1001
    """
    signal, other = _checked(samples), _checked(neighbour)
    half = positive_number(sample_rate, "sample_rate") / 2
    if other.shape[-1] < signal.shape[-1]:
        raise ValueError(f"neighbour needs {signal.shape[-1]} samples, got {other.shape[-1]}")
    other = other[..., : signal.shape[-1]]
    own_level, other_level = (np.linalg.norm(x, axis=-1, keepdims=True) for x in (signal, other))
    if signal.size and not other_level.all():
        raise ValueError("neighbour is silent, so no gain can set its power")
    moved = carrier_offset(other, sample_rate, real_number(offset, "offset", -half, half))
    both: Complex = signal + moved * (_amplitude(gain_db) * own_level / other_level)
    return both


def wobble(
    samples: ArrayLike, sample_rate: float, deviation: float, frequency: float, phase: float = 0.0
) -> Complex:
    """Swing the carrier of `samples` by ±`deviation` Hz, `frequency` times a second.

    The carrier is `deviation * cos(2 pi frequency t + phase)` Hz off, with `phase` in radians.
    `sample_rate` is in samples/s.

    >>> wobbling = wobble(np.ones(8_000), sample_rate=8_000, deviation=25, frequency=1)
    >>> round(float(FmDiscriminator(8_000).feed(wobbling).min()))
    -25
    """
    signal = _checked(samples)
    times = np.arange(signal.shape[-1]) / positive_number(sample_rate, "sample_rate")
    frequency = positive_number(frequency, "frequency")
    swing = np.sin(math.tau * frequency * times + real_number(phase, "phase"))
    turning = np.exp(1j * real_number(deviation, "deviation") / frequency * swing)
    return turning.astype(np.complex64) * signal


def carrier_offset(
    samples: ArrayLike, sample_rate: float, offset: float, *, phase: float = 0.0
) -> Complex:
    """`samples` at `sample_rate` samples/s, moved `offset` Hz up, starting at `phase` radians.

    >>> np.angle(carrier_offset(np.ones(2), sample_rate=8_000, offset=1_000), deg=True).round()
    array([ 0., 45.], dtype=float32)
    """
    return mix(samples, offset, sample_rate, phase=phase)


def clock_offset(samples: ArrayLike, ppm: float) -> Samples:
    """`samples` as recorded with a clock `ppm` parts per million fast, which gives more of them.

    >>> len(clock_offset(np.ones(100_000), ppm=50))
    100005
    """
    resampler = Resampler(1e6, 1e6 + real_number(ppm, "ppm", -5e5, 1e6), bandwidth=0.9e6)
    return _whole(resampler, samples)


def crystal_error(samples: ArrayLike, sample_rate: float, ppm: float, carrier: float) -> Complex:
    """`samples` as recorded at `carrier` Hz by a receiver whose one crystal is `ppm` fast.

    It tunes too high, so the signal comes out lower, and it takes more samples. `sample_rate` must
    hold the signal at its new place.

    >>> recorded = crystal_error(np.ones(48_000), sample_rate=48_000, ppm=80, carrier=60e6)
    >>> len(recorded), round(float(np.median(FmDiscriminator(48_000).feed(recorded))))
    (48004, -4800)
    """
    offset = -real_number(ppm, "ppm") * 1e-6 * real_number(carrier, "carrier", 0)
    if abs(offset) > positive_number(sample_rate, "sample_rate") / 2:
        raise ValueError(f"the signal would move by {offset:g} Hz, beyond half the sample_rate")
    return carrier_offset(clock_offset(samples, ppm), sample_rate * (1 + ppm * 1e-6), offset)


def lost_samples(samples: ArrayLike, start: int, count: int) -> Samples:
    """`samples` without the `count` from number `start` on, as after a full buffer.

    >>> lost_samples(np.arange(6), start=2, count=3)
    array([0., 1., 5.], dtype=float32)
    """
    signal = _checked(samples)
    start = whole_number(start, "start", 0, signal.shape[-1])
    return np.delete(signal, slice(start, start + whole_number(count, "count", 0)), axis=-1)


def discriminated(samples: ArrayLike, sample_rate: float, bandwidth: float = 12_500) -> Floats:
    """An FM receiver's audio in Hz: a channel filter `bandwidth` Hz wide, then a discriminator.

    `samples` are I/Q at `sample_rate` samples/s.

    >>> tone = carrier_offset(np.ones(4_800), sample_rate=48_000, offset=4_500)
    >>> round(float(discriminated(tone, 48_000)[2_400]))
    4500
    """
    signal = single(_checked(samples), COMPLEX)
    stopband = _CHANNEL_FILTER_SKIRT * positive_number(bandwidth, "bandwidth")
    channel_filter = Resampler(sample_rate, sample_rate, bandwidth=bandwidth, stopband=stopband)
    return FmDiscriminator(sample_rate).feed(_whole(channel_filter, signal))


def delayed(samples: ArrayLike, delay: float) -> Samples:
    """`samples` moved `delay` samples later, or earlier if negative. Fractions count.

    >>> delayed([1, 2, 3], 1)
    array([0., 1., 2.], dtype=float32)
    """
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


def _whole(resampler: Resampler, samples: ArrayLike) -> Samples:
    return np.concatenate([resampler.feed(samples), resampler.flush()], axis=-1)


def _amplitude(gain_db: float) -> np.float32:
    return np.float32(10 ** (real_number(gain_db, "gain_db", -300, 300) / 20))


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
