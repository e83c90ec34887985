"""What holds for every kernel: any NumPy array, any thread, and a copy by pickle."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mcacore
from mcacore import fec
from tests.fec.test_coding import PINNED

RNG = np.random.default_rng(0)
BITS = RNG.integers(2, size=(34, 136), dtype=np.uint8)
SOFT = RNG.integers(-128, 128, (34, 136), np.int8)
WORDS = RNG.integers(2**32, size=(34, 8), dtype=np.uint32)
K6, K7 = fec.ConvolutionalCode(6, (0o65, 0o57)), fec.ConvolutionalCode(7, (0o171, 0o133), "1110")
BITING = fec.ConvolutionalCode(5, (0o23, 0o35), termination="tail_biting", inverted=(0, 1))
CRC, BLOCK = fec.CRC(17, 0x1B1A5), fec.Interleaver.block(8, 17)

CALLS = {
    "encode": (K6.encode, BITS),
    "encode int64": (K7.encode, BITS.astype(np.int64)),
    "decode": (K6.decode, SOFT),
    "decode one": (K6.decode, SOFT[0]),
    "decode one float": (K7.decode, SOFT[0, :135] / 3),
    "decode float32": (K6.decode, SOFT.astype(np.float32)),
    "decode float16": (K6.decode, SOFT.astype(np.float16)),
    "quality": (lambda soft: K6.decode_with_quality(soft).quality, SOFT.astype(np.float32)),
    "list": (lambda soft: K6.decode_list(soft, 3).bits, SOFT),
    "packed": (lambda soft: K6.decode(soft, packed=True), SOFT),
    "tail-biting": (BITING.decode, SOFT.astype(np.float32)),
    "stream": (lambda soft: K7.stream_decoder(depth=8).feed(soft), SOFT[0].astype(np.float32)),
    "crc": (CRC.compute, BITS),
    "crc bytes": (CRC.compute_bytes, SOFT.view(np.uint8)),
    "scramble": (lambda bits: fec.scramble(bits, 3), BITS),
    "scramble soft": (lambda soft: fec.scramble_soft(soft, 3), SOFT.astype(np.float32)),
    "interleave": (BLOCK.interleave, SOFT.astype(np.float32)),
    "words": (fec.interleave_words, WORDS),
    "channel": (lambda soft: PINNED.decode(soft, 3, paths=2).quality, SOFT),
}


def unaligned(array):
    copy = np.frombuffer(bytearray(array.nbytes + 1), array.dtype, offset=1).reshape(array.shape)
    copy[...] = array
    return copy


FORMS = {
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "Fortran": np.asfortranarray,
    "unaligned": unaligned,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
}


@pytest.mark.parametrize("name", CALLS)
def test_awkward_arrays_give_the_plain_result_and_stay_unchanged(name):
    call, array = CALLS[name]
    expected = call(array.copy())
    for form, make in FORMS.items():
        awkward = make(array.copy())
        assert np.array_equal(call(awkward), expected), form
        assert np.array_equal(awkward, array), form


def test_threads_and_alternation_give_the_results_of_solo_runs():
    solo = {name: call(array) for name, (call, array) in CALLS.items()}
    start = threading.Barrier(4)

    def work(number):
        order = np.random.default_rng(number).permutation([*CALLS] * 5)
        start.wait()
        with mcacore.use_backend(mcacore.backends()[number % 2 * -2]):
            return all(np.allclose(CALLS[name][0](CALLS[name][1]), solo[name]) for name in order)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(4)))


def test_codes_survive_pickling():
    k7, crc, block, pinned, bch = pickle.loads(
        pickle.dumps((K7, CRC, BLOCK, PINNED, fec.bch_31_21))
    )
    assert pickle.loads(pickle.dumps(BITING)) == BITING != fec.ConvolutionalCode(5, (0o23, 0o35))
    assert (k7, crc, pinned) == (K7, CRC, PINNED)
    assert np.array_equal(k7.encode(BITS), K7.encode(BITS))
    assert np.array_equal(block.deinterleave(SOFT), BLOCK.deinterleave(SOFT))
    assert np.array_equal(pinned.decode(SOFT, 1).bits, PINNED.decode(SOFT, 1).bits)
    assert np.array_equal(bch.encode(WORDS >> 11), fec.bch_31_21.encode(WORDS >> 11))
