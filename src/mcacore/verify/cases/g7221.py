"""The G.722.1 speech codec, on sound, damaged and random frames."""

import numpy as np
from numpy.typing import ArrayLike

from mcacore.phy import g7221
from mcacore.verify.case import Case


def speech_coding(rng: np.random.Generator) -> list[ArrayLike]:
    size, forward = int(rng.choice([40, 40, 60, 80])), int(rng.choice([0, 190]))
    colour = rng.normal(size=rng.integers(1, 30))
    audio = np.convolve(rng.normal(size=500), colour) * 10 ** rng.uniform(0, 4)
    sent = g7221.encode(audio, frame_bytes=size, forward_bits=forward)
    damaged = np.tile(sent, (3, 1)) ^ np.packbits(rng.random((3 * len(sent), 8 * size)) < 0.005, 1)
    frames = np.concatenate([sent, damaged, rng.integers(256, size=(4, size), dtype=np.uint8)])
    lost = rng.random(len(frames)) < 0.2
    return [
        sent,
        g7221.Decoder(forward_bits=forward).decode(frames, lost),
        g7221.inspect(frames, forward_bits=forward),
    ]


CASES = (Case("G.722.1", speech_coding, rounds=2),)
