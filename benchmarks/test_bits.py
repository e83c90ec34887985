"""CRCs, scrambling and interleaving beside libosmocore, anycrc, NumPy and memcpy."""

from ctypes import c_size_t
from timeit import repeat

import numpy as np
import pytest

from mcacore import fec

CRC_17 = fec.CRC(17, 0x1B1A5)
FRAMES = 4096


def random_bits(length):
    return np.random.default_rng(1).integers(2, size=(FRAMES, length), dtype=np.uint8)


def test_crc_of_bits(race, c_peer):
    compute = c_peer("osmocom", "-losmocore").crc_frames
    bits, out = random_bits(130), np.empty(FRAMES, np.uint32)

    def osmocom():
        compute(17, CRC_17.polynomial, bits.ctypes, c_size_t(FRAMES), 130, out.ctypes)

    osmocom()
    assert np.array_equal(out, CRC_17.compute(bits))
    race(
        "CRC-17, 4,096 frames of 130 unpacked bits",
        "bits/s",
        bits.size,
        lambda: CRC_17.compute(bits),
        {"libosmocore": osmocom},
        targets={"libosmocore": 10},
    )


def test_crc_of_bytes(race, python_peer):
    peer = python_peer("anycrc").CRC(17, CRC_17.polynomial, 0, False, False, 0)
    data = np.random.default_rng(1).bytes(16_000_000)
    assert peer.calc(data) == CRC_17.compute_bytes(data)
    race(
        "CRC-17 over 16 MB",
        "B/s",
        len(data),
        lambda: CRC_17.compute_bytes(data),
        {"anycrc": lambda: peer.calc(data)},
        targets={"anycrc": 1},
    )


def beside_numpy(race, work, values, ours, expressions):
    """Races the fastest of the NumPy expressions, and a copy into a ready array."""
    for expression in expressions:
        assert np.array_equal(expression(), ours())
    best = min(expressions, key=lambda expression: min(repeat(expression, number=3)))
    copy = np.empty_like(values)
    peers = {"NumPy": best, "memcpy": lambda: np.copyto(copy, values)}
    targets = {"NumPy": 4, "memcpy": 0.5}
    race(work, "B/s", values.nbytes, ours, peers, targets=targets, either=True)


@pytest.mark.parametrize("soft", [False, True])
def test_scrambling(race, soft):
    bits, seeds = random_bits(344), np.arange(FRAMES) % 512
    patterns = fec.pn9(np.arange(512), 344)
    signs = 1 - 2 * patterns.view(np.int8)
    values = 50 - 100 * bits.view(np.int8) if soft else bits
    scramble = fec.scramble_soft if soft else fec.scramble
    combine, table = (np.multiply, signs) if soft else (np.bitwise_xor, patterns)

    def in_place():
        picked = table.take(seeds, axis=0)
        return combine(picked, values, out=picked)

    beside_numpy(
        race,
        f"scrambling 4,096 × 344 {'int8 soft' if soft else 'hard'} bits, a seed each",
        values,
        lambda: scramble(values, seeds),
        [in_place],
    )


@pytest.mark.parametrize("dtype", ["int8", "float32"])
def test_interleaving(race, dtype):
    values = random_bits(344).astype(dtype)
    order = np.random.default_rng(1).permutation(344)
    interleaver = fec.Interleaver(order)
    beside_numpy(
        race,
        f"interleaving 4,096 × 344 {dtype}, a random permutation",
        values,
        lambda: interleaver.interleave(values),
        [lambda: values[:, order], lambda: values.take(order, axis=1, mode="wrap")],
    )
