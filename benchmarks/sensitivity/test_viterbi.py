"""What tail-biting decoding loses to an exhaustive search."""

from functools import partial

import numpy as np
import pytest

from tests.fec.test_tail_biting import HALF, LTE, exhaustive, lost

FRAMES = 40_000


@pytest.mark.parametrize(
    ("code", "length", "ebn0_db"),
    [(LTE, 20, 2), (LTE, 40, 1), (LTE, 40, 2), (HALF, 40, 2.5), (HALF, 72, 2.5)],
)
def test_tail_biting(figure, code, length, ebn0_db):
    ours = lost(code.decode, code, length, FRAMES, ebn0_db)
    least, lower = (
        lost(partial(exhaustive, code), code, length, FRAMES, ebn0_db - less) for less in (0, 0.2)
    )
    loss = 0.2 * np.log(ours / least) / np.log(lower / least)
    figure(
        f"tail-biting K = 7, rate 1/{len(code.generators)}, {length} bits, Eb/N0 {ebn0_db} dB",
        f"{ours} of {FRAMES:,} frames lost: {loss:.2f} dB",
        peer=f"exhaustive search: {least}",
        target="0.1 dB",
        met=loss <= 0.1,
    )
