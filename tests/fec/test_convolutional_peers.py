"""The encoders and decoders against komm, libosmocore and libfec."""

import ctypes
import ctypes.util

import numpy as np
import pytest

from mcacore import fec
from tests.conftest import missing

LTE, K7, GSM = (0o133, 0o171, 0o165), (0o171, 0o133), (0o23, 0o33)
TERMINATIONS = ("zero_tail", "truncated", "tail_biting")  # in libosmocore's order


class OsmoCode(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("outputs", "k", "length", "termination")),
        *(
            (name, ctypes.c_void_p)
            for name in ("sent", "next", "tail_sent", "tail_next", "puncture")
        ),
    )


def library(name):
    return ctypes.CDLL(ctypes.util.find_library(name) or missing(f"needs lib{name}"))


def newest_lowest(k, polynomial):
    return int(f"{polynomial:0{k}b}"[::-1], 2)


def noisy(code, length, sigma, frames=30):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, length), dtype=np.uint8)
    soft = np.rint(30 * rng.normal(1 - 2.0 * code.encode(bits), sigma)).clip(-127, 127)
    return bits, soft.astype(np.int8)


def costs(code, bits, soft):
    return np.sum(soft * code.encode(bits).astype(int), axis=1)


@pytest.mark.parametrize(
    ("k", "generators", "termination", "feedback"),
    [
        *((7, LTE, termination, None) for termination in TERMINATIONS),
        (4, (0o13, 0o15), "zero_tail", 0o13),
        (5, (0o33, 0o25), "truncated", 0o37),
    ],
)
def test_komm(k, generators, termination, feedback):
    try:
        import komm
    except ImportError:
        missing("needs komm")
    code = fec.ConvolutionalCode(k, generators, termination=termination, feedback=feedback)
    modes = ("zero-termination", "direct-truncation", "tail-biting")
    peer = komm.TerminatedConvolutionalCode(
        komm.ConvolutionalCode(
            [[newest_lowest(k, g) for g in generators]], feedback and [newest_lowest(k, feedback)]
        ),
        num_blocks=24,
        mode=modes[TERMINATIONS.index(termination)],
    )
    bits, soft = noisy(code, 24, 1.2, frames=12)
    assert np.array_equal(code.encode(bits), peer.encode(bits))
    if termination != "tail_biting":  # which komm does not decode
        theirs = komm.ViterbiDecoder(peer, input_type="soft").decode(soft.astype(float))
        assert np.array_equal(costs(code, code.decode(soft), soft), costs(code, theirs, soft))


@pytest.mark.parametrize(
    ("k", "generators", "termination", "feedback", "puncture"),
    [
        *((7, LTE, termination, 0, None) for termination in TERMINATIONS),
        (5, GSM, "zero_tail", 0, "1110"),
        (5, GSM, "zero_tail", 0o23, None),
    ],
)
def test_libosmocore(k, generators, termination, feedback, puncture):
    osmocore, length = library("osmocore"), 60
    code = fec.ConvolutionalCode(
        k, generators, puncture, termination=termination, feedback=feedback or None
    )
    states = 2 ** (k - 1)

    def parity(register, polynomial):
        return (register & newest_lowest(k, polynomial)).bit_count() % 2

    def tables(registers):
        sent = [int("".join(str(parity(r, g)) for g in generators), 2) for r in registers]
        return np.uint8(sent), np.uint8([r % states for r in registers])

    steps = tables([r ^ parity(r & ~1, feedback) for r in range(2 * states)])
    tail = tables(range(0, 2 * states, 2)) if feedback else (None, None)
    dropped = np.intc([*range(3, 2 * (length + k - 1), 4), -1]) if puncture else None
    pointers = (None if table is None else table.ctypes.data for table in (*steps, *tail, dropped))
    peer = OsmoCode(len(generators), k, length, TERMINATIONS.index(termination), *pointers)

    bits, soft = noisy(code, length, 0.9 if len(generators) == 3 else 0.55)
    coded, theirs = np.empty(soft.shape, np.uint8), np.empty_like(bits)
    for frame in range(len(bits)):
        osmocore.osmo_conv_encode(ctypes.byref(peer), bits[frame].ctypes, coded[frame].ctypes)
        osmocore.osmo_conv_decode(ctypes.byref(peer), soft[frame].ctypes, theirs[frame].ctypes)
    assert np.array_equal(code.encode(bits), coded)
    ours = code.decode(soft)
    assert np.all(costs(code, ours, soft) <= costs(code, theirs, soft))
    assert np.all(ours == theirs, axis=1).sum() >= len(bits) - 2


@pytest.mark.parametrize(
    ("name", "k", "generators", "inverted"),
    [
        ("27", 7, K7, (False, True)),  # CCSDS
        ("29", 9, (0o753, 0o561), (False, False)),
        ("39", 9, (0o557, 0o663, 0o711), (True, False, False)),
    ],
)
def test_libfec(name, k, generators, inverted):
    libfec, length = library("fec"), 96
    code = fec.ConvolutionalCode(k, generators, inverted=inverted)
    polynomials = np.intc([newest_lowest(k, g) for g in generators]) * np.intc(
        1 - 2 * np.intc(inverted)
    )
    libfec[f"set_viterbi{name}_polynomial"](polynomials.ctypes)
    create = libfec[f"create_viterbi{name}"]
    create.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(create(length))
    bits, soft = noisy(code, length, 0.65)
    symbols, theirs = (127 - soft.astype(int)).astype(np.uint8), np.empty((len(bits), 12), np.uint8)
    for frame in range(len(bits)):
        libfec[f"init_viterbi{name}"](decoder, 0)
        libfec[f"update_viterbi{name}_blk"](decoder, symbols[frame].ctypes, length + k - 1)
        libfec[f"chainback_viterbi{name}"](decoder, theirs[frame].ctypes, length, 0)
    libfec[f"delete_viterbi{name}"](decoder)
    assert np.array_equal(theirs, np.packbits(bits, axis=1))
    assert np.array_equal(code.decode(soft, packed=True), theirs)
