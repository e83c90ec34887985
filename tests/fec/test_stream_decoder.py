import pickle

import numpy as np
import pytest

from mcacore import fec

K7 = fec.ConvolutionalCode(7, (0o171, 0o133), termination="truncated")
CODES = [
    K7,
    fec.ConvolutionalCode(7, (0o171, 0o133), "110110", termination="truncated", inverted=(0, 1)),
    fec.ConvolutionalCode(4, (0o13, 0o15, 0o17), "01111", termination="truncated", feedback=0o13),
]


def received(code, length, sigma):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=length, dtype=np.uint8)
    return bits, rng.normal(1 - 2.0 * code.encode(bits), sigma)


def decoded(decoder, pieces):
    return np.concatenate([*map(decoder.feed, pieces), decoder.flush()])


@pytest.mark.parametrize("code", CODES, ids=repr)
@pytest.mark.parametrize("dtype", [np.int8, np.float32])
def test_the_bits_do_not_depend_on_the_cuts(code, dtype):
    soft = 20 * received(code, 9000, 1.1)[1]
    soft = (soft if dtype is np.int8 else soft * np.geomspace(1, 1e9, len(soft))).astype(dtype)
    decoder, rng = code.stream_decoder(), np.random.default_rng(1)
    whole = decoded(decoder, [soft])
    for cuts in (
        range(1, 1500),
        np.sort(rng.integers(len(soft), size=30)).repeat(2),
        [len(soft) - 1],
    ):
        assert np.array_equal(decoded(decoder, np.split(soft, cuts)), whole)


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_each_step_gives_one_bit_within_the_stated_delay(code):
    bits, soft = received(code, 1200, 0)
    decoder, out, lags = code.stream_decoder(), [], []
    for step in range(len(bits)):
        out += decoder.feed(soft[code.coded_length(step) : code.coded_length(step + 1)]).tolist()
        lags.append(step + 1 - len(out))
    assert max(lags) == decoder.delay
    assert out + decoder.flush().tolist() == bits.tolist()


@pytest.mark.parametrize(("code", "sigma"), [*zip(CODES, (0.8, 0.58, 0.85), strict=True)], ids=repr)
def test_it_makes_no_more_errors_than_one_pass_over_everything(code, sigma):
    bits, soft = received(code, 200_000, sigma)
    least = np.sum(code.decode(soft) != bits)
    assert least > 200
    assert np.sum(decoded(code.stream_decoder(), [soft]) != bits) < 1.03 * least


def test_a_stream_may_be_short_or_end_within_a_step(backend):
    bits, soft = received(K7, 300, 0)
    for values in 0, 1, 2, 13, 511, 512, 513:
        assert np.array_equal(
            decoded(K7.stream_decoder(), [soft[:values]]), bits[: -(-values // 2)]
        )


def test_a_stream_joined_late_loses_only_its_first_bits():
    bits, soft = received(K7, 2000, 0.4)
    assert np.array_equal(decoded(K7.stream_decoder(), [soft[1000:]])[30:], bits[530:])


def test_memory_is_bounded_and_a_pickled_decoder_goes_on():
    bits, soft = received(K7, 100_000, 0.3)
    decoder = K7.stream_decoder()
    first = decoder.feed(buffer := soft[:150_001].copy())
    buffer[:] = 0
    stored = pickle.dumps(decoder)
    assert len(stored) < 8 * 2 * 2 * decoder.delay
    assert np.array_equal(np.append(first, decoded(pickle.loads(stored), [soft[150_001:]])), bits)


def test_a_refused_piece_loses_nothing():
    bits, soft = received(K7, 400, 0)
    decoder = K7.stream_decoder()
    assert not len(decoder.feed(soft[:99]))
    for piece, complaint in ([1.0, np.nan], "finite"), (np.ones((2, 2)), "one row of a stream"):
        with pytest.raises(ValueError, match=complaint):
            decoder.feed(piece)
    assert np.array_equal(decoded(decoder, [[], soft[99:]]), bits)
    with pytest.raises(ValueError, match="depth must be from 7 to 10000"):
        K7.stream_decoder(depth=0)
