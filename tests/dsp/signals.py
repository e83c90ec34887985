"""Inputs and comparisons that the signal-processing tests share."""

import numpy as np

from mcacore import dsp

MCA = {"symbol_rate": 4000, "subcarriers": (-6750, -2250, 2250, 6750), "rolloff": 0.2}


def noise(shape, seed=0, real=False):
    samples = dsp.propagation.white_noise(shape, seed=seed)
    return samples.real.copy() if real else samples


def tone(frequency, rate, count):
    return np.exp(2j * np.pi * frequency / rate * np.arange(count))


def run(stream, samples, cuts=(), axis=-1):
    """Everything that a stream gives for these samples, fed in pieces."""
    pieces = [stream.feed(piece) for piece in np.split(samples, sorted(cuts), axis=axis)]
    return np.concatenate([*pieces, stream.flush()], axis=-1)


def assert_close(got, wanted, tolerance=1e-5):
    """Within `tolerance` of full scale."""
    assert got.shape == wanted.shape
    assert np.abs(got - wanted).max(initial=0) <= tolerance * np.abs(wanted).max(initial=0)


def assert_same_bits(got, wanted):
    assert (got.shape, got.dtype) == (wanted.shape, wanted.dtype)
    assert got.tobytes() == wanted.tobytes()


def decibels(amplitude):
    return 20 * np.log10(np.abs(amplitude) + 1e-20)
