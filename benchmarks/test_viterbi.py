"""The Viterbi decoders beside libosmocore, VOLK, libfec and komm."""

import tracemalloc
from ctypes import c_long, c_size_t

import numpy as np
import pytest

import mcacore
from benchmarks.harness import Contender, on_backend
from mcacore import fec, mca

K6 = fec.ConvolutionalCode(6, (0o65, 0o57))
K7 = fec.ConvolutionalCode(7, (0o171, 0o133))
LTE = (0o133, 0o171, 0o165)
FRAMES, STEPS = 4096, 172


def received(code, frames, steps):
    """Messages, and their code words with errors that every decoder should correct."""
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=(frames, steps - code.constraint_length + 1), dtype=np.uint8)
    soft = rng.normal(1 - 2.0 * code.encode(bits), 0.38)
    return bits, np.clip(np.rint(50 * soft), -127, 127).astype(np.int8)


def newest_lowest(code):
    return [int(f"{g:0{code.constraint_length}b}"[::-1], 2) for g in code.generators]


def code_bits(code, registers):
    return np.array([[(r & g).bit_count() % 2 for g in newest_lowest(code)] for r in registers])


def offset_binary(soft):
    return (127 - soft.astype(int)).astype(np.uint8)


def osmocom(c_peer, code, frames, steps):
    decode = c_peer("osmocom", "-losmocore").decode_frames
    k = code.constraint_length
    outputs = (code_bits(code, range(2**k)) @ [2, 1]).astype(np.uint8)
    states = (np.arange(2**k) % 2 ** (k - 1)).astype(np.uint8)
    bits, soft = received(code, frames, steps)
    out = np.empty_like(bits)

    def run():
        count = c_size_t(frames)
        decode(k, outputs.ctypes, states.ctypes, bits.shape[1], soft.ctypes, count, out.ctypes)

    run()
    assert np.array_equal(out, code.decode(soft))
    return Contender(run, frames * steps)


def volk(c_peer):
    decode = c_peer("volk_viterbi", "-lvolk").decode_frames
    branches = np.ascontiguousarray(255 * code_bits(K7, range(0, 64, 2)).T, np.uint8)
    bits, soft = received(K7, FRAMES, STEPS)
    symbols, out = offset_binary(soft), np.empty_like(bits)

    def run(out=None):
        decode(branches.ctypes, bits.shape[1], symbols.ctypes, c_size_t(FRAMES), out)

    run(out.ctypes)
    assert np.array_equal(out, K7.decode(soft))
    return run


def libfec(c_peer):
    decode = c_peer("libfec", "-lfec").decode_frames
    polynomials = np.array(newest_lowest(K7), np.intc)
    bits, soft = received(K7, FRAMES, STEPS)
    symbols, out = offset_binary(soft), np.packbits(np.zeros_like(bits), axis=1)

    def run():
        decode(polynomials.ctypes, bits.shape[1], symbols.ctypes, c_size_t(FRAMES), out.ctypes)

    run()
    assert np.array_equal(np.unpackbits(out, axis=1, count=bits.shape[1]), K7.decode(soft))
    return run


def ours(code, frames, steps, backend=None):
    bits, soft = received(code, frames, steps)
    run = on_backend(backend or mcacore.backend(), lambda: code.decode(soft))
    assert np.array_equal(run()[:, :-6], bits[:, :-6])  # a truncated code's last bits are weak
    return run


@pytest.mark.parametrize("backend", ["avx512", "avx2", "sse2"])
def test_k7_batch(race, c_peer, backend):
    least = {"avx512": 4, "avx2": 2.5}.get(backend)
    peers = {"libosmocore": osmocom(c_peer, K7, FRAMES, STEPS), "VOLK, no traceback": volk(c_peer)}
    if backend == mcacore.backend():
        peers["libfec"] = libfec(c_peer)
    race(
        f"Viterbi K = 7, 4,096 frames of 172 steps, {backend}",
        "steps/s",
        FRAMES * STEPS,
        ours(K7, FRAMES, STEPS, backend),
        peers,
        targets=least and {"libosmocore": least, "VOLK, no traceback": 1},
    )


@pytest.mark.parametrize("backend", ["avx512", "avx2", "sse2"])
def test_k6_batch(race, c_peer, backend):
    least = {"avx512": 8, "avx2": 5}.get(backend)
    race(
        f"Viterbi K = 6, the same batch, {backend}",
        "steps/s",
        FRAMES * STEPS,
        ours(K6, FRAMES, STEPS, backend),
        {"libosmocore at K = 7": osmocom(c_peer, K7, FRAMES, STEPS)},
        targets=least and {"libosmocore at K = 7": least},
    )


def test_k6_floats(race, python_peer):
    komm = python_peer("komm")
    code = komm.TerminatedConvolutionalCode(
        komm.ConvolutionalCode([newest_lowest(K6)]), num_blocks=STEPS - 5, mode="zero-termination"
    )
    decoder = komm.ViterbiDecoder(code, input_type="soft")
    soft = received(K6, FRAMES, STEPS)[1].astype(np.float32) / 7
    assert np.array_equal(decoder.decode(soft[:16]), K6.decode(soft[:16]))
    peers = {"komm": Contender(lambda: decoder.decode(soft[:16]), 16 * STEPS)}
    work = "Viterbi K = 6, the same batch as float32"
    race(work, "steps/s", FRAMES * STEPS, lambda: K6.decode(soft), peers)


def test_small_values(race):
    bits, soft = received(K7, FRAMES, STEPS)
    small = soft // 19
    assert np.mean(K7.decode(small) != bits) < 1e-5
    peers = {"the whole int8 range": lambda: K7.decode(soft)}
    work = "Viterbi K = 7, the batch as int8 within ±7"
    race(work, "steps/s", FRAMES * STEPS, lambda: K7.decode(small), peers)


def test_floats_60_db_apart(race):
    soft = received(K7, 256, STEPS)[1].astype(np.float32)
    uneven = soft * np.float32([1000, 1]).repeat(STEPS)
    peers = {"floats of one strength": lambda: K7.decode(soft)}
    work = "Viterbi K = 7, float32 with half of each frame 60 dB stronger"
    race(work, "steps/s", 256 * STEPS, lambda: K7.decode(uneven), peers)


@pytest.mark.parametrize(
    ("kind", "generators", "length", "options", "least"),
    [
        ("tail-biting, rate 1/3", LTE, 40, {"termination": "tail_biting"}, 0.4),
        ("tail-biting, rate 1/3", LTE, 166, {"termination": "tail_biting"}, 0.4),
        ("tail-biting, rate 1/2", K7.generators, 40, {"termination": "tail_biting"}, 0.4),
        ("truncated", K7.generators, 166, {"termination": "truncated"}, None),
        ("inverted", K7.generators, 166, {"inverted": (False, True)}, None),
        ("recursive", K7.generators, 166, {"feedback": 0o171}, None),
    ],
)
def test_other_codes(race, kind, generators, length, options, least):
    codes = fec.ConvolutionalCode(7, generators, **options), fec.ConvolutionalCode(7, generators)
    decode, plain = (ours(code, FRAMES, length + 6) for code in codes)
    work = f"Viterbi K = 7, {kind}, 4,096 frames of {length} bits"
    peer = "plain, with a zero tail"
    race(work, "bits/s", FRAMES * length, decode, {peer: plain}, targets=least and {peer: least})


def test_packed_into_a_buffer(race):
    soft, out = received(K7, FRAMES, STEPS)[1], np.empty((FRAMES, 21), np.uint8)
    race(
        "Viterbi K = 7, the batch, `packed=True, out=`",
        "steps/s",
        FRAMES * STEPS,
        lambda: K7.decode(soft, packed=True, out=out),
        {"then `np.packbits`": lambda: np.packbits(K7.decode(soft), axis=1)},
    )


@pytest.mark.parametrize("steps", [1000, 100_000])
def test_stream(race, c_peer, steps):
    soft, decoder = received(K7, 1, steps)[1][0], K7.stream_decoder()
    race(
        f"Viterbi K = 7, a stream fed {steps:,} steps at a time",
        "steps/s",
        steps,
        lambda: decoder.feed(soft),
        {"libosmocore, as one frame": osmocom(c_peer, K7, 1, min(steps, 10_000))},
    )


def test_one_long_frame(race, c_peer):
    race(
        "Viterbi K = 7, one frame of 10,000 steps",
        "steps/s",
        10_000,
        ours(K7, 1, 10_000),
        {"libosmocore": osmocom(c_peer, K7, 1, 10_000)},
        targets={"libosmocore": 1.5},
    )


def test_one_short_frame(race, c_peer):
    soft = received(K7, 1, STEPS)[1][0]
    race(
        "Viterbi K = 7, one frame of 172 steps, call included",
        "frames/s",
        1,
        lambda: K7.decode(soft),
        {"libosmocore": Contender(osmocom(c_peer, K7, 256, STEPS).run, 256)},
        targets={"libosmocore": 0.5},
    )


def test_list_of_sixteen(race):
    soft = received(K6, 256, STEPS)[1]
    race("Viterbi K = 6, the best 16 paths", "frames/s", 256, lambda: K6.decode_list(soft, 16))


def test_whole_cac_decode(race):
    coding = mca.CODINGS["cac_outbound"]
    messages = np.random.default_rng(1).integers(2, size=(FRAMES, coding.info_bits))
    soft = 50 - 100 * coding.encode(messages).astype(np.int8)
    assert np.array_equal(coding.decode(soft).bits, messages)
    assert coding.decode(soft).ok.all()
    race(
        "outbound CAC, soft bits to checked message bits",
        "frames/s",
        FRAMES,
        lambda: coding.decode(soft),
        {"our bare K = 6 Viterbi": lambda: K6.decode(soft)},
        targets={"our bare K = 6 Viterbi": 0.7},
        laps=15,
    )


def test_two_threads(race):
    soft = received(K7, 10 * FRAMES, STEPS)[1]
    race(
        "Viterbi K = 7, 40,960 frames, `workers=2`",
        "steps/s",
        10 * FRAMES * STEPS,
        lambda: K7.decode(soft, workers=2),
        {"one thread": lambda: K7.decode(soft)},
        targets={"one thread": 1.7},
        laps=15,
    )


@pytest.mark.parametrize(
    ("work", "small", "large"),
    [
        ("frames", (FRAMES, STEPS), (10 * FRAMES, STEPS)),
        ("steps in one frame", (1, 10_000), (1, 100_000)),
    ],
)
def test_time_is_linear(race, work, small, large):
    race(
        f"Viterbi K = 7, ten times the {work}",
        "steps/s",
        np.prod(large),
        ours(K7, *large),
        {"at the size above": Contender(ours(K7, *small), np.prod(small))},
        targets={"at the size above": 0.8},
    )


def test_working_memory(figure):
    soft = np.tile(received(K7, FRAMES, STEPS)[1], (10, 1)).astype(np.float64)
    tracemalloc.start()
    output_bytes = K7.decode(soft).nbytes
    megabytes = (tracemalloc.get_traced_memory()[1] - output_bytes) / 1e6
    tracemalloc.stop()
    work = "Viterbi, arrays beyond input and output, 113 MB of float64"
    figure(work, f"{megabytes:.1f} MB", target="a few MB", met=megabytes < 5)


@pytest.mark.parametrize("code", [K6, K7], ids=["K6", "K7"])
def test_share_of_the_arithmetic_limit(race, c_peer, code):
    backend = "avx512" if "avx512" in mcacore.backends() else "avx2"
    decode = ours(code, FRAMES, STEPS, backend)
    spin = c_peer("add_compare_select", "-mavx512bw" if backend == "avx512" else "-mavx2").spin
    states = c_long(FRAMES * STEPS * 2 ** (code.constraint_length - 1))
    work = f"Viterbi K = {code.constraint_length}, the batch, {backend}"
    race(work, "steps/s", FRAMES * STEPS, decode, {"arithmetic limit": lambda: spin(states)})
