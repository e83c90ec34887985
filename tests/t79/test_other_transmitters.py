"""The recordings' bits from a modulator that shares nothing with ours, and has a radio's faults."""

import numpy as np
import pytest

from tests.conftest import VECTORS
from tests.t79.signals import hexes, receive

RATE, SYMBOL_RATE = 50_000, 16_000
SYNC_BURST_WORDS = (0x2F94D06B, 0x1D4EE2B1, 0x70168FE9, 0x83527CAD)


def pulse(t):
    """Root raised cosine with a roll-off of 0.5, at `t` symbols."""
    t = t + 1e-6  # off its singular points
    shape = np.sin(np.pi * t / 2) + 2 * t * np.cos(1.5 * np.pi * t)
    return shape / (np.pi * t * (1 - 4 * t * t))


def shaped(bits, delay, phase=0.0):
    """Samples from 8 symbols before the slots, and their times in symbols."""
    steps = np.array([1, 3, -1, -3])[2 * bits[0::2] + bits[1::2]]
    symbols = np.pad(np.exp(1j * (phase + np.pi / 4 * steps.cumsum())), 20)
    t = np.arange((len(steps) + 16) * RATE // SYMBOL_RATE) * SYMBOL_RATE / RATE - 8 - delay
    near = np.floor(t).astype(int)[:, None] + np.arange(-5, 6)
    return (symbols.take(near + 20, mode="clip") * pulse(t[:, None] - near - 0.5)).sum(1), t


def on_air(link, slot, bits):
    """The symbols at which a burst's lineariser preamble and ramp begin, and at which it ends."""
    word = int.from_bytes(np.packbits(bits[144:176]).tobytes())
    if word in SYNC_BURST_WORDS or word ^ 0xFFFFFFFF in SYNC_BURST_WORDS:
        return 25, 43, 140
    return (4, 4, 152) if link == "direct" else (0, 18, 148) if slot == 3 else (0, 0, 156)


def bursts(link, slots, rng):
    """Each has its own phase, level, frequency and timing, and a tone for the lineariser."""
    samples = np.zeros((slots[-1][0] + 3) * RATE // 25, complex)
    for frame, slot, bits in slots:
        burst, t = shaped(bits, rng.uniform(-1, 1), rng.uniform(0, 7))
        begin, ramp, end = on_air(link, slot, bits)
        burst *= np.interp(t, [ramp, ramp + 3, end, end + 2], [0, 1, 1, 0])
        burst += (begin < t) & (t < ramp)
        offset = 900 * (slot - 1) + rng.normal(0, 100)
        burst *= np.exp(2j * np.pi * offset * t / SYMBOL_RATE) * 10 ** (rng.uniform(0, 6) / 20)
        samples[(4 * frame + slot) * RATE // 100 :][: len(burst)] += burst
    return samples


def transmitted(truth, rng):
    path = (VECTORS / "t79" / truth["file"]).with_suffix(".slots.txt")
    rows = [line.split() for line in path.read_text().splitlines()]
    slots = [
        (int(frame), int(slot), np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8)))
        for frame, slot, digits in rows
    ]
    if truth["link"] == "down":
        return shaped(np.concatenate([bits for *_, bits in slots]), 0.3)[0]
    return bursts(truth["link"], slots, rng)


@pytest.mark.parametrize("recording", range(4), ids=["control", "noisy", "uplink", "direct"])
def test_every_message_is_read(expected, recording):
    """Through a saturated amplifier and an echo, into a receiver with DC and unequal I and Q."""
    truth, rng = expected["iq"][recording], np.random.default_rng(1)
    sent = transmitted(truth, rng)
    sent = 2 * np.tanh(abs(sent) / 2) * np.exp(1j * np.angle(sent))
    heard = sent + 0.3j * np.roll(sent, 1) + rng.normal(0, 0.1, (len(sent), 2)) @ [1, 1j]
    assert hexes(receive(heard + 0.05 * heard.conj() + 0.2, RATE)) == hexes(truth["messages"])
