"""Batches on the air. A word is held as its 21 data bits, the first one sent in bit 0."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mcacore.fec.bch import bch_31_21
from mcacore.phy.paging.burst import Layout, levels_of, pattern_levels, word_bits
from mcacore.phy.paging.modulator import Run, dotting

MODES = {"POCSAG512": 512, "POCSAG1200": 1200, "POCSAG2400": 2400}
DEVIATION = -4500  # a 1 is the lower frequency
PREAMBLE_BITS = 576
BATCH_WORDS = 16  # after the sync word
BATCH_BITS = 32 * (1 + BATCH_WORDS)
READ_WORDS = BATCH_WORDS + 2  # a batch is read with the sync word of the next
CLOCK_ERROR = 5e-3
LARGEST_CLOCK_ERROR = 0.032  # looked for only if the usual range fails


def mirrored(value: int, width: int) -> int:
    """The standard writes numbers with the first bit sent highest."""
    return int(f"{value:0{width}b}"[::-1], 2)


SYNC_LEVELS = pattern_levels(0x7CD215D8, 32)
SYNC = mirrored(0x7CD215D8 >> 11, 21)
IDLE_LEVELS = pattern_levels(0x7A89C197, 32)
IDLE = mirrored(0x7A89C197 >> 11, 21)


@cache
def layout(bit_rate: int, words: int) -> Layout:
    """So many words, from a sync word on."""
    training = np.append(SYNC_LEVELS, np.zeros(32 * (words - 1), np.float32))
    positions = np.arange(32 * words).reshape(-1, 32)
    return Layout(bit_rate, 2, -DEVIATION, training, positions, CLOCK_ERROR)


def run(words: Sequence[int], bit_rate: int) -> Run:
    """A transmission: the preamble, then these words in whole batches."""
    slots = np.array([*words, *[IDLE] * (-len(words) % BATCH_WORDS)]).reshape(-1, BATCH_WORDS)
    bits = word_bits(bch_31_21.encode(np.insert(slots, 0, SYNC, axis=1)))
    preamble = dotting(PREAMBLE_BITS, bit_rate, DEVIATION).deviations
    return Run(np.append(preamble, DEVIATION * levels_of(bits.reshape(-1, 1))), bit_rate)
