"""The π/4-shift DQPSK modem."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import dqpsk, propagation, rrc_taps, upfirdn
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
    lock = dqpsk.Lock(0, 1016 + rng.uniform(-0.8, 0.8), 96, rng.uniform(-3e-4, 3e-4), mirrored)
    slots, lost = follower.follow(lock, samples, 1000, last=True)
    # Rounding in one group steers the next, so soft bits are compared as what they decide.
    return [slots.soft[:, 2:] < 0, slots.start, slots.word, slots.clear, slots.opens_group, lost]


def bursts(rng: np.random.Generator) -> list[ArrayLike]:
    """Bursts of 64 symbols, each on its own carrier. The first is expected, and one is weak."""
    words = rng.integers(2, size=(3, 20))
    bits = rng.integers(2, size=(3, 128))
    bits[:, 60:80] = words ^ rng.integers(2, size=(3, 1))
    turns = rng.uniform(-0.03, 0.03, 3)
    signal = np.zeros(1100, np.complex64)
    for n, level in enumerate((1, 1, 0.4)):
        sent = upfirdn(rrc_taps(0.5, 4, 8), level * dqpsk.modulate(bits[n])[0][:60], up=4)
        signal[350 * n + 50 :][: len(sent)] = sent * np.exp(
            2j * np.pi * turns[n] * np.arange(len(sent))
        )
    sense = rng.choice([1, -1])
    samples = propagation.add_noise(signal if sense > 0 else signal.conj(), 0.015, seed=rng)
    reader = dqpsk.BurstReader(
        dqpsk.MatchedFilter(0.5),
        64,
        1 - 2 * words,
        60,
        body=range(56),
        guard=61,
        farthest_carrier=0.06,
    )
    found = reader.find(samples, [(66.5, sense * turns[0], sense < 0)], 1000)
    # Rounding may move a start to the filter's next phase, so only what is decided is compared.
    return [
        found.table[:, 0].round(),
        found.table[:, 2],
        found.soft[:, 2:120] < 0,
        found.unexplained,
    ]


CASES = (
    Case("DQPSK mapping", mapping),
    Case("DQPSK matched filter", filtering),
    Case("DQPSK sync search", searching),
    Case("DQPSK detection", detection),
    Case("DQPSK tracking", following),
    Case("DQPSK bursts", bursts, rounds=2),
)
