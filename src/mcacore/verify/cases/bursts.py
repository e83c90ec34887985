"""Finding and receiving STD-T86's bursts."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.dsp import propagation
from mcacore.phy.qam16_bursts import Signal
from mcacore.t86 import modem, slots, tables
from mcacore.t86.slots import SLOT_SYMBOLS, SYMBOL_RATE, ChannelType, Sync
from mcacore.verify.case import Case

_KINDS = (None, ChannelType.TCH_B, ChannelType.FACCH, ChannelType.IDLE, ChannelType.TCH_I, None)
_FIRST = slots.SYNC_CELLS.start


def _scene(rng: np.random.Generator, seed: int, frequency: float, mirrored: bool) -> Signal:
    """A burst of each kind, with an echo, noise, and sometimes a tone in the next channel."""
    bursts = []
    for kind in _KINDS:
        coding = slots.format_of(-1 if kind is None else kind).coding
        bits = coding.encode(rng.integers(2, size=coding.info_bits), seed)
        bursts.append(slots.build(Sync.CONTROL if kind is None else Sync.TRAFFIC, kind, bits, rng))
    samples = np.concatenate(list(modem.modulate([np.concatenate(bursts)], modem.SAMPLE_RATE)))
    samples = propagation.echo(samples, modem.SAMPLE_RATE, 40e-6, -10, rng.uniform(0, 7))
    samples = propagation.add_noise(samples, 0.02, seed=rng)
    samples += rng.choice([0, 10]) * np.exp(2j * np.arange(len(samples)))
    samples = samples.conj() if mirrored else samples
    samples *= 10 ** rng.uniform(-9, 9) * np.exp(1j * frequency / 4 * np.arange(len(samples)))
    return Signal(samples.astype(np.complex64), 0, modem.SAMPLE_RATE / SYMBOL_RATE, tables.layout())


def reading(rng: np.random.Generator) -> list[ArrayLike]:
    samples = propagation.white_noise(2000, seed=rng)
    samples[1000:] += 20 * np.exp(2.5j * np.arange(1000))
    signal = Signal(samples, int(rng.integers(100)), rng.uniform(3, 6), tables.layout())
    count = int(rng.integers(1, SLOT_SYMBOLS + 1))
    return [signal.read(rng.uniform(-200, 700, 6), rng.uniform(-0.5, 0.5, 6), count)]


def searching(rng: np.random.Generator) -> list[ArrayLike]:
    frequency = rng.uniform(-1, 1)
    signal = _scene(rng, 0, frequency, mirrored=False)
    found = signal.search(0, frequency + rng.uniform(-0.1, 0.1), len(_KINDS))
    levelled = signal.demap(_FIRST + SLOT_SYMBOLS, frequency + rng.uniform(-0.005, 0.005, 3))
    return [*(found[name] for name in found.dtype.names or ()), levelled["kind"], levelled["noise"]]


def following(rng: np.random.Generator) -> list[ArrayLike]:
    seed, frequency, mirrored = int(rng.integers(512)), rng.uniform(-1, 1), rng.random() < 0.5
    signal = _scene(rng, seed, frequency, mirrored)
    track = tables.new_track(_FIRST + rng.uniform(-0.1, 0.1), frequency + 0.003, seed, mirrored)
    heard = np.concatenate([*signal.follow(track, 8 * SLOT_SYMBOLS), *signal.follow(track, 0, -1)])
    good = heard[heard["good"]]
    figures = [good["position"] % SLOT_SYMBOLS / _FIRST, good["frequency"], good["noise"]]
    return [heard["sync"], heard["kind"], heard["certain"], good["payload"], np.stack(figures)]


CASES = (
    Case("burst filter", reading),
    Case("sync word search", searching),
    Case("burst receiver", following, rounds=2),
)
