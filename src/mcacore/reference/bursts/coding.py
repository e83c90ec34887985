"""From a burst's symbols to its payload, and back. A `form` is a row of the table of formats."""

import numpy as np
from numpy.typing import NDArray

from mcacore.reference import viterbi
from mcacore.reference.bursts.burst import Burst

Bits = NDArray[np.uint8]

AIR_BITS, MOST_STEPS = 512, 256
SOFT_SCALE, MOST_SOFT = 16, 127
LEVELS = np.array([[3, 1], [-3, -1]])  # by an axis' two bits


def cells_of(form: np.void) -> Bits:
    return np.array(form["cells"][: form["cell_count"]])


def code_of(form: np.void) -> tuple[int, tuple[int, ...]]:
    return int(form["constraint_length"]), tuple(form["generators"].tolist())


def soft_bits(burst: Burst, form: np.void) -> NDArray[np.int8]:
    axes = burst.symbols.view(float).reshape(-1, 2, 1)
    distances = np.concatenate([2 * axes - axes.clip(-2, 2), abs(axes) - 2], axis=2)
    scaled = (SOFT_SCALE * burst.strengths[:, None, None] * distances)[cells_of(form)].ravel()
    rounded = np.floor(scaled.clip(-MOST_SOFT, MOST_SOFT) + 0.5).astype(np.int8)
    return np.pad(rounded, (0, AIR_BITS - len(rounded)))


def decode(burst: Burst, form: np.void, scrambling: Bits, paths: int) -> bool:
    """Sets the burst's path and the symbols that it makes known. True if it passes the CRC."""
    air = soft_bits(burst, form)
    places = form["places"][: 2 * form["steps"]]
    soft = np.pad(np.where(scrambling, -air, air), (0, 1))[places]
    listed = np.zeros((1, paths, form["steps"] - form["constraint_length"] + 1), np.uint8)
    viterbi.decode_list(code_of(form), soft[None], None, listed, np.zeros((1, paths)))
    remainders = np.bitwise_xor.reduce(listed[0] * form["checks"][: listed.shape[2]], axis=1)
    passes = remainders == form["remainder"]
    burst.path = listed[0, passes.argmax()]

    coded, sent = np.zeros((1, len(places)), np.uint8), np.zeros(AIR_BITS + 1, np.uint8)
    viterbi.encode(code_of(form), burst.path[None], coded)
    sent[places] = coded[0]
    cells = cells_of(form)
    i1, i2, q1, q2 = (sent[:AIR_BITS] ^ scrambling).reshape(-1, 4)[: len(cells)].T
    burst.known[cells] = (1 - form["uncoded"][cells]) * (LEVELS[i1, i2] + 1j * LEVELS[q1, q2])
    return bool(passes.any())


def payload(burst: Burst, form: np.void, scrambling: Bits) -> Bits:
    path = np.pad(burst.path, (0, MOST_STEPS - len(burst.path)))
    bits = np.concatenate([path, (soft_bits(burst, form) < 0) ^ scrambling])
    return np.packbits(bits[form["sources"][: form["payload_bits"]]])
