"""Picking blocks out of slots, and scoring their words."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.fec.stages import Convolutional
from mcacore.phy.m16qam_slots.code_words import Picker, Scorer
from mcacore.verify.case import Case


def picking_and_scoring(rng: np.random.Generator) -> list[ArrayLike]:
    """Two blocks in each slot, some of whose bits are fixed zeros."""
    steps = int(rng.integers(8, 100))
    pairs = rng.permutation(200)[: 2 * steps]
    book = rng.integers(2, size=(rng.integers(4), 4 * steps), dtype=np.uint8)
    picker = Picker(np.add.outer(2 * pairs, [0, 1]).reshape(2, -1), book)
    slots = rng.integers(-128, 128, (5, 400), dtype=np.int8)
    soft = picker.pick(slots, rng.integers(5, size=3).tolist())
    known = -np.append(True, rng.random(steps - 6) < 0.8).astype(np.int8)
    checks = rng.integers(1 << 17, size=np.count_nonzero(known), dtype=np.int32)
    scorer = Scorer(Convolutional(((0, 1, 3, 5), (0, 2, 3, 4, 5))), known, checks)
    words = rng.integers(2, size=(len(soft), len(checks)), dtype=np.uint8)
    weighed = [
        [best, lead, *costs, *bits] for best, lead, costs, bits in picker.weigh(slots, [4, 0])
    ]
    records = [*scorer.score(soft, words), *scorer.decode(soft)]
    return [soft, *weighed, *([*numbers, *octets] for *numbers, octets in records)]


CASES = (Case("code words", picking_and_scoring),)
