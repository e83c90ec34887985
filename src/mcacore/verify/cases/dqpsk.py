"""The π/4-shift DQPSK modem."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation, rrc_taps, upfirdn
from mcacore.phy import dqpsk
from mcacore.verify.case import Case


def _symbols(rng: np.random.Generator, count: int) -> dqpsk.Samples:
    eighths = np.cumsum(rng.choice([1, 3, 5, 7], count))
    return np.asarray(np.exp(0.25j * np.pi * eighths), np.complex64)


def mapping(rng: np.random.Generator) -> list[ArrayLike]:
    return [*dqpsk.modulate(rng.integers(2, size=2 * rng.integers(1, 200)), int(rng.integers(8)))]


def filtering(rng: np.random.Generator) -> list[ArrayLike]:
    samples = np.repeat(_symbols(rng, 400), 4) * np.tile(np.array([1, 2, 1, 0], np.float32), 400)
    starts, frequencies = rng.uniform(-40, 1200, 3), rng.uniform(-0.05, 0.05, 3)
    count, stride = int(rng.integers(100, 400)), int(rng.choice([1, 2, 4]))
    return [*dqpsk.MatchedFilter(0.5)(samples, starts, frequencies, count, stride)]


def searching(rng: np.random.Generator) -> list[ArrayLike]:
    samples = propagation.white_noise(int(rng.integers(70, 1200)), seed=rng)
    length = int(rng.integers(1, 33))
    return [dqpsk.search(samples, _symbols(rng, 3 * length).reshape(3, length))]


def detection(rng: np.random.Generator) -> list[ArrayLike]:
    count = dqpsk.BLOCK * int(rng.integers(20, 60))
    turning = np.exp(2j * np.pi * np.outer([0.0001, 0.001, -0.006], np.arange(count)))
    noise = propagation.white_noise(turning.shape, 0.15, seed=rng)
    return [*dqpsk.detect((_symbols(rng, count) * turning + noise).astype(np.complex64))]


def following(rng: np.random.Generator) -> list[ArrayLike]:
    """Slots of 24 symbols, late and off frequency, that end in noise or with the stream."""
    words = rng.integers(2, size=(3, 2, 20))
    bits = rng.integers(2, size=(int(rng.integers(30, 50)), 48))
    bits[:, 10:30] = words[np.arange(len(bits)) % 3, rng.integers(2, size=len(bits))]
    sent = upfirdn(rrc_taps(0.5, 4, 8), dqpsk.modulate(bits)[0], up=4)
    mirrored, silence = bool(rng.integers(2)), 2000 * int(rng.integers(2))
    signal = np.pad(sent.conj() if mirrored else sent, (0, silence)) + rng.choice([0, 0.2])
    samples = propagation.add_noise(signal.astype(np.complex64), 0.1, seed=rng)
    follower = dqpsk.Follower(dqpsk.MatchedFilter(0.5), 24, 1 - 2 * words, 10)
    mistuning = rng.uniform(-3e-4, 3e-4) + rng.choice([0, 0.01])
    lock = dqpsk.Lock(0, 1016 + rng.uniform(-0.8, 0.8), 96, mistuning, mirrored)
    slots, lost = follower.follow(lock, samples, 1000, last=True)
    # Rounding in one group steers the next, so soft bits are compared as what they decide.
    return [slots.soft[:, 2:] < 0, slots.start, slots.word, slots.clear, slots.opens_group, lost]


def bursts(rng: np.random.Generator) -> list[ArrayLike]:
    """Bursts of 64 symbols in frames of three slots: a station that falls silent, and two more."""
    words = rng.integers(2, size=(3, 20))
    turns = rng.uniform(-0.03, 0.03, 3)
    signal = np.zeros(9000, np.complex64)
    for slot, level in ((0, 1), (3, 1), (7, 0.4), (15, 1), (18, 0.4), (29, 1)):
        bits = rng.integers(2, size=120)
        bits[60:80] = words[slot % 3] ^ rng.integers(2)
        sent = upfirdn(rrc_taps(0.5, 4, 8), level * dqpsk.modulate(bits)[0], up=4)
        carrier = np.exp(2j * np.pi * turns[slot % 3] * np.arange(len(sent)))
        signal[256 * slot + 50 :][: len(sent)] += sent * carrier
    samples = propagation.add_noise(signal.conj() if rng.integers(2) else signal, 0.015, seed=rng)
    form = dqpsk.BurstFormat(64, 3, 1 - 2 * words, 60, range(56), 61, farthest_carrier=0.06)
    tracker = dqpsk.BurstTracker(dqpsk.MatchedFilter(0.5), form, 1000)
    samples *= rng.choice([1, 1e-20])
    found, _ = tracker.track(samples, 1000, steps=4)
    # Rounding may move a start to the filter's next phase, so only what is decided is compared.
    decided = found.start.round(), found.mirrored, found.track, found.frame
    return [*decided, found.soft[:, 2:120] < 0]


CASES = (
    Case("DQPSK mapping", mapping),
    Case("DQPSK matched filter", filtering),
    Case("DQPSK sync search", searching),
    Case("DQPSK detection", detection),
    Case("DQPSK tracking", following),
    Case("DQPSK bursts", bursts, rounds=2),
)
