"""Convolutional codes of every size and kind, on soft bits that provoke ties and overflow."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import fec
from mcacore.verify.case import Case


def _codes(rng: np.random.Generator, k: int, **options: Any) -> list[fec.ConvolutionalCode]:
    """One of the usual kind, which has a faster path, and one of any kind."""
    both_ends = 1 << k - 1 | 1
    puncture = "110111" if rng.integers(2) else None
    generators = rng.integers(1, 2**k, size=rng.integers(2, 5))
    inverted = rng.integers(2, size=len(generators))
    return [
        fec.ConvolutionalCode(k, rng.integers(2**k, size=2) | both_ends, puncture, **options),
        fec.ConvolutionalCode(k, generators, inverted=inverted, **options),
    ]


def _hostile(rng: np.random.Generator, frames: int, length: int) -> NDArray[np.int8]:
    """Frames that are in turn random, saturated, and full of ties."""
    soft = rng.integers(-128, 128, (frames, length), np.int8)
    soft[1::3] = np.where(soft[1::3] < 0, -128, 127)
    soft[2::3] = rng.integers(-1, 2, soft[2::3].shape)
    return soft


def _narrowed(code: fec.ConvolutionalCode, soft: NDArray[np.int8]) -> NDArray[np.int8]:
    """At the very limit of 8-bit metrics."""
    limit = 127 // (code.constraint_length * len(code.generators))
    return soft.clip(-limit, limit)


def _as_floats(rng: np.random.Generator, soft: NDArray[np.int8]) -> NDArray[Any]:
    floats = soft * 10 ** rng.uniform(-6, 6, (len(soft), 1))
    floats[0, 0] = 1e12  # an outlier, which must not crush the rest
    floats[1] *= 10 ** rng.uniform(-6, 0, soft.shape[1])  # strengths too far apart for 16 bits
    floats[-1] *= 1e-60  # too small for single precision
    return floats


def _some_known(rng: np.random.Generator, length: int) -> NDArray[np.int64]:
    known = rng.choice([-1, -1, -1, 0, 1], length)
    known[-3:] = -1
    return known


def decoding(k: int, rng: np.random.Generator) -> list[ArrayLike]:
    outputs: list[ArrayLike] = []
    for code in _codes(rng, k):
        length = int(rng.integers(3, 40))
        known = _some_known(rng, length)
        # 33 frames fill whole vectors and leave one alone; 15 leave lanes empty; 8 and 4 fill half.
        soft = _hostile(rng, 33, code.coded_length(length))
        floats = _as_floats(rng, soft[:15])
        outputs += code.decode_with_quality(soft)
        outputs += code.decode_with_quality(floats, known)
        outputs += [code.decode(_narrowed(code, soft), known), code.decode(soft[:8], packed=True)]
        outputs += code.decode_list(soft[:3], 6, known)
        outputs += [code.decode(floats[:4].astype(np.float32)), *code.decode_list(floats[:3], 3)]
    return outputs


def truncated_and_recursive(rng: np.random.Generator) -> list[ArrayLike]:
    k, outputs = int(rng.integers(3, 8)), list[ArrayLike]()
    feedback = int(rng.integers(2 ** (k - 1), 2**k))
    for code in (
        *_codes(rng, k, termination="truncated"),
        *_codes(
            rng, k, feedback=feedback, termination=rng.choice(["truncated", "zero_tail"]).item()
        ),
    ):
        length = int(rng.integers(3, 40))
        soft = _hostile(rng, 33, code.coded_length(length))
        outputs += code.decode_with_quality(soft)
        outputs += [
            code.decode(_as_floats(rng, soft[:3]), packed=True),
            *code.decode_list(soft[0], 4),
        ]
    return outputs


def tail_biting(rng: np.random.Generator) -> list[ArrayLike]:
    """Short frames are searched for their best circle, and long ones not."""
    k, outputs = int(rng.integers(3, 8)), list[ArrayLike]()
    for code in _codes(rng, k, termination="tail_biting"):
        for length, frames in (int(rng.integers(k, 16)), 9), (12 * k, 33):
            soft = _hostile(rng, frames, code.coded_length(length))
            outputs += code.decode_with_quality(_narrowed(code, soft))
            outputs += [code.decode(_as_floats(rng, soft[:3]), _some_known(rng, length))]
    return outputs


def streams(rng: np.random.Generator) -> list[ArrayLike]:
    k, outputs = int(rng.integers(3, 8)), list[ArrayLike]()
    for code in _codes(rng, k, feedback=int(rng.integers(2 ** (k - 1), 2**k))):
        decoder = code.stream_decoder(depth=int(rng.integers(k, 12)))
        soft = _hostile(rng, 3, 1001)
        outputs += [
            decoder.feed(soft.ravel()),
            decoder.feed(_as_floats(rng, soft)[1]),
            decoder.flush(),
        ]
    return outputs


def long_frames(rng: np.random.Generator) -> list[ArrayLike]:
    code = fec.ConvolutionalCode(7, (0o171, 0o133))
    return [code.decode(_hostile(rng, 33, code.coded_length(700)))]


def frame_in_pieces(rng: np.random.Generator) -> list[ArrayLike]:
    """Long enough to be cut on any back end. In the last, no join can hold."""
    code = fec.ConvolutionalCode(3, (7, 5))
    soft = _hostile(rng, 3, code.coded_length(5400))
    soft[1] = _narrowed(code, soft[0])
    soft[2, 9:] = np.resize([0, -9], soft.shape[1] - 9)
    return [code.decode(soft[:2]), code.decode(soft[2])]


CASES = (
    *(Case(f"viterbi K={k}", partial(decoding, k), rounds=1) for k in range(3, 10)),
    Case("viterbi truncated and recursive", truncated_and_recursive, rounds=2),
    Case("viterbi tail-biting", tail_biting, rounds=2),
    Case("viterbi stream", streams, rounds=2),
    Case("viterbi long", long_frames, rounds=1),
    Case("viterbi pieces", frame_in_pieces, rounds=1),
)
