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
    return [dqpsk.search(samples, _symbols(rng, 30).reshape(3, 10))]


def detection(rng: np.random.Generator) -> list[ArrayLike]:
    count = dqpsk.BLOCK * int(rng.integers(20, 60))
    turning = np.exp(2j * np.pi * np.outer([0.0001, 0.001, -0.006], np.arange(count)))
    noise = propagation.white_noise(turning.shape, 0.15, seed=rng)
    rows = (_symbols(rng, count) * turning + noise).astype(np.complex64)
    return [part for row in rows for part in dqpsk.detect(row)]


def following(rng: np.random.Generator) -> list[ArrayLike]:
    """Slots that are late and off frequency, that end in noise or with the stream."""
    words = rng.integers(2, size=(4, 2, 20))
    bits = rng.integers(2, size=(int(rng.integers(18, 36)), 320))
    bits[:, 120:140] = words[np.arange(len(bits)) % 4, rng.integers(2, size=len(bits))]
    bits[:, 140:148] = np.repeat(rng.integers(2, size=7), [2, 1, 1, 1, 1, 1, 1])
    sent = upfirdn(rrc_taps(0.5, 4, 8), dqpsk.modulate(bits)[0], up=4)
    mirrored, silence = bool(rng.integers(2)), 12_000 * int(rng.integers(2))
    signal = np.pad(sent.conj() if mirrored else sent, (0, silence)) + rng.choice([0, 0.2])
    samples = propagation.add_noise(signal.astype(np.complex64), 0.1, seed=rng)
    follower = dqpsk.Follower(dqpsk.MatchedFilter(0.5), 1 - 2 * words)
    mistuning = rng.uniform(-3e-4, 3e-4) + rng.choice([0, 0.01])
    lock = dqpsk.Lock(0, 1016 + rng.uniform(-0.8, 0.8), 640, mistuning, mirrored)
    slots, lost = follower.follow(lock, samples, 1000, last=True)
    # Rounding in one group steers the next, so soft bits are compared as what they decide.
    decided = slots.table[:, [dqpsk.START, dqpsk.WORD, dqpsk.CLEAR, dqpsk.VOTE]]
    return [slots.soft[:, 2:] < 0, decided, lost]


def bursts(rng: np.random.Generator) -> list[ArrayLike]:
    """A station that falls silent, and two more, perhaps all far off tune."""
    words = rng.integers(2, size=(3, 20))
    turns = rng.uniform(-0.03, 0.03, 4) + rng.choice([0, -0.1, 0.19])
    signal = np.zeros(26_000, np.complex64)
    for slot, level in ((0, 1), (4, 1), (9, 0.4), (20, 1), (24, 0.4), (38, 1)):
        bits = rng.integers(2, size=312)
        bits[156:176] = words[slot % 3] ^ rng.integers(2)
        sent = upfirdn(rrc_taps(0.5, 4, 8), level * dqpsk.modulate(bits)[0], up=4)
        carrier = np.exp(2j * np.pi * turns[slot % 4] * np.arange(len(sent)))
        signal[640 * slot + 50 :][: len(sent)] += sent * carrier
    samples = propagation.add_noise(signal.conj() if rng.integers(2) else signal, 0.015, seed=rng)
    tracker = dqpsk.BurstTracker(dqpsk.MatchedFilter(0.5), 1 - 2 * words, 1000, wide=True)
    samples *= rng.choice([1, 1e-20])
    found, _ = tracker.track(samples, 1000, steps=3)
    # Rounding may move a start to the filter's next phase, so only what is decided is compared.
    decided = found.start.round(), found.mirrored, found.track, found.frame
    return [*decided, found.soft[:, 2:312] < 0]


CASES = (
    Case("DQPSK mapping", mapping),
    Case("DQPSK matched filter", filtering),
    Case("DQPSK sync search", searching),
    Case("DQPSK detection", detection),
    Case("DQPSK tracking", following),
    Case("DQPSK bursts", bursts, rounds=2),
)
