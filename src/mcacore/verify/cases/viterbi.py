"""Convolutional codes of every size, on soft bits that provoke ties and overflow."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import fec
from mcacore.verify.case import Case


def _codes(rng: np.random.Generator, k: int) -> list[fec.ConvolutionalCode]:
    """One of the usual kind, which has a faster path, and one of any kind."""
    both_ends = 1 << k - 1 | 1
    puncture = "110111" if rng.integers(2) else None
    return [
        fec.ConvolutionalCode(k, rng.integers(2**k, size=2) | both_ends, puncture),
        fec.ConvolutionalCode(k, rng.integers(1, 2**k, size=rng.integers(2, 5))),
    ]


def _hostile(rng: np.random.Generator, frames: int, length: int) -> NDArray[np.int8]:
    """Frames that are in turn random, saturated, and full of ties."""
    soft = rng.integers(-128, 128, (frames, length), np.int8)
    soft[1::3] = np.where(soft[1::3] < 0, -128, 127)
    soft[2::3] = rng.integers(-1, 2, soft[2::3].shape)
    return soft


def _as_floats(rng: np.random.Generator, soft: NDArray[np.int8]) -> NDArray[Any]:
    floats = soft * 10 ** rng.uniform(-6, 6, (len(soft), 1))
    floats[0, 0] = 1e12  # an outlier, which must not crush the rest
    floats[-1] *= 1e-60  # too small for single precision
    return floats


def decoding(k: int, rng: np.random.Generator) -> list[ArrayLike]:
    outputs: list[ArrayLike] = []
    for code in _codes(rng, k):
        length = int(rng.integers(3, 40))
        known = rng.choice([-1, -1, -1, 0, 1], length)
        known[:3] = -1
        # 33 frames fill whole vectors and leave one alone; 15 leave lanes empty.
        soft = _hostile(rng, 33, code.coded_length(length))
        floats = _as_floats(rng, soft[:15])
        outputs += code.decode_with_quality(soft)
        outputs += code.decode_with_quality(floats, known)
        outputs += code.decode_list(soft[:3], 6, known)
        outputs += [code.decode(floats[1], known), *code.decode_list(floats[0], 3)]
    return outputs


def long_frames(rng: np.random.Generator) -> list[ArrayLike]:
    code = fec.ConvolutionalCode(7, (0o171, 0o133))
    return [code.decode(_hostile(rng, 33, code.coded_length(700)))]


CASES = (
    *(Case(f"viterbi K={k}", partial(decoding, k), rounds=1) for k in range(3, 10)),
    Case("viterbi long", long_frames, rounds=1),
)
