import itertools
import tracemalloc

import numpy as np
import pytest

import mcacore
from mcacore import fec

K6 = fec.ConvolutionalCode(6, (0o65, 0o57))
K7 = fec.ConvolutionalCode(7, (0o171, 0o133))
CODES = [
    fec.ConvolutionalCode(3, (0o7, 0o5)),
    fec.ConvolutionalCode(4, (0o13, 0o15, 0o17)),
    fec.ConvolutionalCode(5, (0o23, 0o35), puncture="1110"),
    K6,
    fec.ConvolutionalCode(6, (0o65, 0o57, 0o32)),
    fec.ConvolutionalCode(7, (0o171, 0o133), puncture=[[1, 0, 1], [1, 1, 0]]),
    fec.ConvolutionalCode(8, (0o345, 0o237)),
    fec.ConvolutionalCode(9, (0o765, 0o671, 0o513, 0o473)),
    fec.ConvolutionalCode(7, (0o171, 0o133), inverted=(False, True)),
    fec.ConvolutionalCode(5, (0o23, 0o35), "1110", termination="truncated"),
]
RECURSIVE = [
    fec.ConvolutionalCode(4, (0o13, 0o15), feedback=0o13),
    fec.ConvolutionalCode(5, (0o33, 0o25, 0o37), feedback=0o37, termination="truncated"),
]


def text(bits):
    return "".join(map(str, bits))


def clean(bits):
    return 100 - 200 * bits.astype(int)


def all_messages(length):
    return np.array(list(itertools.product((0, 1), repeat=length)), np.uint8)


def costs_of(code, messages, soft):
    """By frame and message: the sum of the soft values of its ones."""
    return soft.astype(float) @ code.encode(messages).T


def on_reference(function):
    with mcacore.use_backend("reference"):
        return function()


def test_a_lone_one_gives_the_taps_as_the_standard_prints_them(backend):
    coded = K6.encode([1])
    assert text(coded[0::2]) == "110101"  # 1 + D + D^3 + D^5
    assert text(coded[1::2]) == "101111"  # 1 + D^2 + D^3 + D^4 + D^5


@pytest.mark.parametrize("code", [CODES[0], CODES[1], CODES[7]], ids=repr)
def test_encoding_is_polynomial_multiplication(backend, code):
    bits = np.random.default_rng(0).integers(2, size=50)
    k = code.constraint_length
    products = [np.convolve(bits, [int(b) for b in f"{g:0{k}b}"]) % 2 for g in code.generators]
    assert np.array_equal(code.encode(bits), np.column_stack(products).ravel())


def test_positive_means_zero(backend):
    soft = [-128, -128, -128, 127, 127, -128, -128, -128, 127, -128, -128, -128]
    assert text(K6.decode(np.array(soft, np.int8))) == "1"
    assert text(K6.decode(np.array(soft, float))) == "1"
    assert text(K6.decode(soft)) == "1"
    assert text(K6.decode(np.full(12, 5, np.int8))) == "0"


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, bool, np.complex64])
def test_hard_bits_passed_as_soft_are_refused(dtype):
    with pytest.raises(TypeError, match="int8 or float, positive for 0"):
        K6.decode(K6.encode([1, 0, 1]).astype(dtype))


@pytest.mark.parametrize("code", CODES + RECURSIVE, ids=repr)
def test_decoding_is_maximum_likelihood(backend, code):
    messages = all_messages(7)
    soft = np.random.default_rng(1).integers(-128, 128, (35, code.coded_length(7)), np.int8)
    costs = costs_of(code, messages, soft)
    chosen = code.decode(soft) @ 2 ** np.arange(7)[::-1]
    assert np.array_equal(costs[np.arange(35), chosen], costs.min(axis=1))
    assert np.array_equal(code.decode(soft / 64), code.decode(soft))


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_the_list_holds_the_best_paths_that_obey_the_known_bits(backend, code):
    known = np.array([-1, 1, -1, -1, 0, 0, -1, -1, 1])
    messages = all_messages(9)
    messages = messages[((messages == known) | (known < 0)).all(axis=1)]
    soft = np.random.default_rng(2).integers(-9, 10, (3, code.coded_length(9)), np.int8)
    costs = np.sort(costs_of(code, messages, soft), axis=1)
    bits, penalty = code.decode_list(soft / 4, len(messages), known)
    assert np.array_equal(4 * penalty, costs - costs[:, :1])
    for frame in range(3):
        assert np.array_equal(np.unique(bits[frame], axis=0), messages)
        assert np.array_equal(costs_of(code, bits[frame], soft[frame]), costs[frame])
    assert np.array_equal(code.decode(soft, known), bits[:, 0])


@pytest.mark.parametrize("code", RECURSIVE, ids=repr)
def test_a_recursive_code_lists_its_messages_in_order(backend, code):
    soft = np.random.default_rng(2).integers(-99, 100, code.coded_length(6), np.int8)
    bits, penalty = code.decode_list(soft, 64)
    costs = costs_of(code, bits, soft)
    assert np.array_equal(np.unique(bits, axis=0), all_messages(6))
    assert np.array_equal(penalty, np.sort(costs - costs[0]))


def test_a_known_bit_outweighs_any_evidence(backend):
    known = np.tile([1, -1], 40)
    soft = np.full((33, K7.coded_length(80)), 127, np.int8)
    assert K7.decode(soft, known)[:, ::2].all()
    assert K7.decode(soft, np.ones(80, int)).all()


def test_quality_counts_what_was_overruled(backend):
    soft = clean(K6.encode(np.arange(45) % 3 == 0)).astype(np.int8)
    soft[[3, 50]] //= -2
    soft[20] = 0
    _, quality, corrected = K6.decode_with_quality(soft)
    assert corrected == 2
    assert quality == pytest.approx((9700 - 100) / (9700 + 100))
    assert K6.decode_with_quality(np.zeros(100)).quality == 0


def test_punctured_bits_are_erasures_that_favour_neither_bit(backend):
    code = CODES[5]
    bits = np.random.default_rng(3).integers(2, size=(20, 30))
    sent = np.resize([1, 1, 0, 1, 1, 0], 72).astype(bool)
    assert np.array_equal(code.encode(bits), K7.encode(bits)[:, sent])
    assert np.array_equal(code.decode_hard(code.encode(bits)), bits)
    soft = np.random.default_rng(4).integers(-128, 128, (20, 72), np.int8)
    assert np.array_equal(code.decode(soft[:, sent]), K7.decode(soft * sent))


def test_a_huge_float_does_not_crush_the_others(backend):
    bits = np.random.default_rng(5).integers(2, size=100)
    soft = clean(K7.encode(bits)) / 1e6
    soft[:5] *= 1e20
    assert np.array_equal(K7.decode(soft), bits)


@pytest.mark.parametrize("code", [CODES[0], K7, CODES[7]], ids=repr)
def test_metrics_never_overflow_and_ties_fall_as_in_the_reference(code):
    rng = np.random.default_rng(6)
    length = code.coded_length(1500)
    word = code.encode(rng.integers(2, size=1500))
    kinds = [
        np.full(length, -128),
        np.where(word, -128, 127),
        rng.choice([-128, 127], length),
        rng.integers(-128, 128, length),
        rng.integers(-1, 2, length),
        np.zeros(length),
    ]
    for soft in (np.array(kinds, np.int8), np.array(kinds, np.float32) * 0.9999):
        expected = on_reference(lambda soft=soft: code.decode(soft))
        for name in mcacore.backends()[:-1]:
            with mcacore.use_backend(name):
                assert np.array_equal(code.decode(np.tile(soft, (2, 1)))[:6], expected), name
                assert np.array_equal([code.decode(frame) for frame in soft], expected), name


@pytest.mark.parametrize("name", mcacore.backends()[:-1])
@pytest.mark.parametrize("code", [K6, K7, CODES[6], CODES[7]], ids=repr)
def test_a_batch_of_any_size_or_range_gives_what_its_frames_give_alone(name, code):
    """Frames that are all sure, of either sign, drive 8-bit metrics furthest apart."""
    rng = np.random.default_rng(6)
    signs = np.vstack([1 - 2 * code.encode(rng.integers(2, size=(40, 41))).astype(np.int8)] * 2)
    signs[::2] *= rng.choice(np.int8([-1, 1]), signs[::2].shape)
    narrow = 127 // (code.constraint_length * len(code.generators))
    with mcacore.use_backend(name):
        expected = np.array([code.decode(frame) for frame in signs])
        for size in (narrow, narrow + 1, 2 * narrow, 127):
            for frames in (3, 4, 5, 8, 9, 16, 17, 32, 33, 80):
                assert np.array_equal(code.decode(size * signs[:frames]), expected[:frames])


@pytest.mark.parametrize("termination", ["zero_tail", "truncated", "tail_biting"])
@pytest.mark.parametrize("peak", [7, 127])
def test_a_long_frame_in_pieces_gives_the_bits_of_one_pass(termination, peak):
    """A code that merges slowly, in pure noise, makes joins fail. `known` prevents the cutting."""
    rng = np.random.default_rng(7)
    for generators in (0o171, 0o133), (0o161, 0o165), (0o101, 0o131):
        code = fec.ConvolutionalCode(7, generators, termination=termination)
        for length in (40_001, 170_001):
            soft = rng.integers(-peak, peak + 1, code.coded_length(length), np.int8)
            assert np.array_equal(code.decode(soft), code.decode(soft, np.full(length, -1)))


def test_a_million_steps():
    bits = np.random.default_rng(7).integers(2, size=10**6, dtype=np.uint8)
    soft = np.where(K7.encode(bits), -128, 127).astype(np.int8)
    soft[::23] ^= -1
    assert np.array_equal(K7.decode(soft), bits)


@pytest.mark.parametrize("name", mcacore.backends()[:-1])
def test_every_small_length_and_batch_size(name):
    rng = np.random.default_rng(8)
    with mcacore.use_backend(name):
        for frames, length in [*zip(range(70), range(69, -1, -1), strict=True), (40, 0), (33, 1)]:
            bits = rng.integers(2, size=(frames, length), dtype=np.uint8)
            for code in (CODES[0], K6):
                soft = clean(code.encode(bits))
                assert np.array_equal(code.decode(soft.astype(np.int8)), bits)
                assert np.array_equal(code.decode(soft.astype(float)), bits)
                assert np.array_equal(code.decode_list(soft.astype(float), 1).bits[:, 0], bits)


def test_leading_axes_and_threads():
    bits = np.random.default_rng(9).integers(2, size=(3, 5, 70, 20), dtype=np.uint8)
    soft = clean(K6.encode(bits, workers=3)).astype(np.int8)
    assert np.array_equal(K6.decode(soft, workers=2), bits)
    assert K6.decode_list(soft, 2, workers=2).bits.shape == (3, 5, 70, 2, 20)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((2, (3, 1)), "constraint_length must be from 3 to 9"),
        ((10, (3, 1)), "constraint_length must be from 3 to 9"),
        ((7, (171, 133)), "generator must be from 1 to 127"),
        ((7, (0o171,)), "2 to 4 integers"),
        ((7, (1, 2, 3, 4, 5)), "2 to 4 integers"),
        ((7, (0o171, 0o133), "1100"), "at least one bit of every step"),
        ((7, (0o171, 0o133), "1x"), "puncture must be 0 or 1"),
    ],
)
def test_unsupported_codes_are_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        fec.ConvolutionalCode(*arguments)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"termination": "tail-biting"}, "termination must be one of"),
        ({"inverted": (True,)}, "inverted must be 2 bools"),
        ({"inverted": True}, "inverted must be 2 bools"),
        ({"inverted": "01"}, "inverted must be 2 bools"),
        ({"feedback": 0o7}, "highest bit is the input's, must be from 8 to 15"),
        ({"feedback": 0o13, "termination": "tail_biting"}, "feedback cannot be tail_biting"),
    ],
)
def test_unsupported_options_are_named(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        fec.ConvolutionalCode(4, (0o13, 0o15), **options)


@pytest.mark.parametrize("code", CODES[-2:] + RECURSIVE, ids=repr)
def test_the_repr_makes_the_same_code(code):
    assert eval(repr(code), vars(fec)) == code


@pytest.mark.parametrize("length", [0, 1, 8, 43])
@pytest.mark.parametrize("code", [K7, CODES[2], RECURSIVE[0]], ids=repr)
def test_packed_bits_go_into_the_callers_array(backend, code, length):
    bits = np.random.default_rng(10).integers(2, size=(2, 19, length), dtype=np.uint8)
    coded = np.full((2, 19, code.coded_length(length)), 9, np.uint8)
    assert code.encode(bits, out=coded) is coded
    for packed, expected in (False, bits), (True, np.packbits(bits, axis=-1)):
        out = np.full_like(expected, 0xFF)
        assert code.decode(clean(coded) / 3, packed=packed, out=out, workers=2) is out
        assert np.array_equal(out, expected)
        assert np.array_equal(code.decode_hard(coded[0, 0], packed=packed), expected[0, 0])


@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.float64])
@pytest.mark.parametrize("code", [K7, CODES[2], RECURSIVE[0]], ids=repr)
def test_a_loop_with_out_allocates_no_array(code, dtype):
    soft = clean(code.encode(np.ones((500, 160), np.uint8))).astype(dtype)
    out = np.empty((500, 20), np.uint8)
    tracemalloc.start()
    code.decode(soft, packed=True, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000


def test_out_must_be_a_uint8_array():
    for out in bytearray(1), np.empty(1, np.int8):
        with pytest.raises(TypeError, match="out must be a uint8 array"):
            K6.decode(np.ones(12), out=out)


@pytest.mark.parametrize("dtype", [np.int8, np.float32, list])
def test_hard_bits_in_a_soft_type_get_a_warning_at_the_callers_line(dtype):
    coded = K7.encode([1, 0, 1] * 20)
    bits = coded.tolist() if dtype is list else coded.astype(dtype)
    for decode in (
        K7.decode,
        K7.decode_with_quality,
        K7.stream_decoder().feed,
        lambda soft: K7.decode_list(soft, 2),
        lambda soft: fec.bch_31_21.decode_soft(soft[:32]),
    ):
        with pytest.warns(UserWarning, match="decode_hard") as caught:
            decode(bits)
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_soft_bits_that_are_zero_one_or_faded_get_no_warning():
    for soft in np.zeros(100), np.ones(100), np.eye(100)[40], np.append(np.arange(99) % 2, -1.0):
        assert not K7.decode(soft).any()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: K6.decode(np.ones(12), out=np.empty(2, np.uint8)), r"shape \(1,\), got \(2,\)"),
        (lambda: K6.decode(np.ones(14), out=np.empty(4, np.uint8)[::2]), "C-contiguous"),
        (lambda: K6.decode(np.ones(12), out=np.frombuffer(b"a", np.uint8)), "writeable"),
        (lambda: K6.encode((out := np.ones(12, np.uint8))[:1], out=out), "must not overlap"),
        (lambda: RECURSIVE[0].decode(np.ones(8), known=[0]), "not supported for a code with feed"),
        (lambda: K6.decode(np.ones(13)), "such as 14 for 2 message bits, got 13"),
        (lambda: K6.decode(np.ones(4)), "such as 10 for 0 message bits, got 4"),
        (lambda: CODES[2].decode(np.ones(7)), "length of a code word"),
        (lambda: K6.decode(np.float32(1)), "at least one axis"),
        (lambda: K6.decode([np.nan] * 12), "finite"),
        (lambda: K6.decode(np.full((40, 12), np.inf)), "finite"),
        (lambda: K6.decode(np.ones(12), known=[0, 1]), "one row of 1 values"),
        (lambda: K6.decode(np.ones(12), known=[2]), "each 0, 1 or -1"),
        (lambda: K6.decode(np.ones(12), workers=0), "workers must be at least 1"),
        (lambda: K6.decode_list(np.ones(12), 3), "paths must be from 1 to 2"),
        (lambda: K6.encode(np.array([0, 2], np.uint8)), "must be 0 or 1"),
        (lambda: K6.encode([0, 256]), "must be 0 or 1"),
        (lambda: K6.decode_hard(np.full(12, 3, np.uint8)), "must be 0 or 1"),
    ],
)
def test_bad_input_says_what_was_expected(backend, call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()


@pytest.mark.parametrize("size", [1e-320, 1e-60, 1e-40, 3e38, 1e300])
def test_floats_of_any_finite_size(backend, size):
    code = fec.ConvolutionalCode(6, (0o65, 0o57))
    bits = np.array([[1, 0, 1, 1, 0, 1], [0] * 6, [0, 1, 1, 0, 0, 1]], np.uint8)
    soft = (1 - 2.0 * code.encode(bits)) * [[size], [0], [1]]
    best = code.decode_with_quality(soft)
    assert (best.bits.tolist(), best.quality.tolist()) == (bits.tolist(), [1, 0, 1])
    assert code.decode_list(soft, 2).penalty[:, 1] == pytest.approx([8 * size, 0, 8], rel=0.01)


def test_the_faintest_floats_still_count(backend):
    code, rng = fec.ConvolutionalCode(6, (0o65, 0o57)), np.random.default_rng(0)
    bits = rng.integers(2, size=(4, 60), dtype=np.uint8)
    soft = 1 - 2.0 * code.encode(bits)
    soft[:, :60] *= 1e-6
    assert np.array_equal(code.decode(soft), bits)
