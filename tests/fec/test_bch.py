from itertools import combinations

import numpy as np
import pytest

from mcacore.fec import bch_31_21 as bch

# From another encoder and from off the air.
KNOWN = {
    0x000807: 0x19400807,
    0x135687: 0x90335687,
    0x00C1D5: 0x04E0C1D5,
    0x001A22: 0x9BA01A22,
    0x11640B: 0xFD51640B,
    0x13E64C: 0x0B73E64C,
    0x0274E4: 0x1CC274E4,
    0x000000: 0x00000000,
    0x1FFFFF: 0xFFFFFFFF,
}


def patterns(count, width=32):
    masks = [sum(1 << bit for bit in bits) for bits in combinations(range(width), count)]
    return np.array(masks, np.uint32)


def signs(words):
    return 1 - 2 * (np.asarray(words)[..., None] >> np.arange(32) & 1)


def test_known_codewords(backend):
    assert bch.encode(list(KNOWN)).tolist() == list(KNOWN.values())


@pytest.mark.parametrize("written", [0x7CD215D8, 0x7A89C197, 0x4B5A1A25])
def test_pocsag_words_are_codewords_in_the_order_sent(written):
    word = int(f"{written:032b}"[::-1], 2)
    assert bch.encode(word & 0x1FFFFF) == word


def test_all_patterns_of_up_to_two_errors_are_corrected(backend):
    assert sum(len(patterns(count, 31)) for count in range(3)) == 497
    for count in range(3):  # in all 32 bits, so with the parity bit too
        data, errors = bch.decode(KNOWN[0x135687] ^ patterns(count))
        assert (data == 0x135687).all()
        assert (errors == count).all()


def test_three_errors_always_fail_and_leave_the_data_as_received():
    words = KNOWN[0x135687] ^ patterns(3)
    data, errors = bch.decode(words)
    assert (errors == -1).all()
    assert (data == words & 0x1FFFFF).all()


def test_four_errors_can_be_corrected_to_another_codeword():
    words = KNOWN[0x135687] ^ patterns(4)
    data, errors = bch.decode(words)
    passed = errors >= 0
    assert 0.3 < passed.mean() < 0.6
    assert (data[passed] != 0x135687).all()
    assert np.isin(bch.encode(data[passed]) ^ words[passed], patterns(2)).all()


def test_soft_decoding_corrects_five_weak_errors(backend):
    soft = 50 * signs(KNOWN[0x135687])
    soft[[0, 7, 20, 25, 31]] //= -10
    found = bch.decode_soft(soft.astype(np.int8))
    assert (found.data, found.cost) == (0x135687, 25)
    assert found.margin > 0


@pytest.mark.parametrize("stronger", [300, 1e6, 1e30])
def test_one_strong_bit_does_not_erase_the_others(backend, stronger):
    soft = np.where(np.eye(32), stronger, 1.0) * signs(KNOWN[0x135687])
    found = bch.decode_soft(soft)
    assert (found.data == 0x135687).all()
    assert not found.cost.any()
    assert (bch.decode_soft(soft * np.roll(1 - 2 * np.eye(32), 1, axis=1)).data == 0x135687).all()


def test_weak_bits_keep_their_weights_beside_one_60_db_stronger(backend):
    soft = signs(KNOWN[0x135687]).astype(np.float32)
    soft[[0, 7, 20, 25, 31]] *= -0.1
    soft[3] *= 1000
    found = bch.decode_soft(soft)
    assert (found.data, found.cost) == (0x135687, pytest.approx(0.5, rel=1e-3))


def test_three_equal_errors_leave_no_margin():
    assert not bch.decode_soft(signs(KNOWN[0x135687] ^ patterns(3)).astype(np.int8)).margin.any()


def test_a_margin_is_a_true_bound_over_all_codewords():
    everything = bch.encode(np.arange(1 << 21)).view(np.uint8).reshape(-1, 4)
    octet_bits = np.arange(256)[:, None] >> np.arange(8) & 1
    soft = np.random.default_rng(1).normal(16, 12, (8, 32)).round().astype(np.int8)
    for row, data, runner_up, cost, margin in zip(soft, *bch.decode_soft(soft), strict=True):
        tables = ((octet_bits ^ (part < 0)) @ np.abs(part) for part in row.reshape(4, 8))
        costs = sum(table.astype("i2")[everything[:, n]] for n, table in enumerate(tables))
        assert margin == 0 or costs[data] == costs.min() == cost
        assert np.partition(costs, 1)[1] - costs.min() >= margin
        assert runner_up == data or costs[runner_up] - costs[data] == margin


def test_soft_decoding_beats_hard_decoding():
    rng = np.random.default_rng(2)
    data = rng.integers(1 << 21, size=5000)
    soft = signs(bch.encode(data)) + rng.normal(0, 0.55, (5000, 32))
    hard, errors = bch.decode((soft < 0) @ (1 << np.arange(32)))
    hard_losses = np.sum((hard != data) | (errors < 0))
    assert np.sum(bch.decode_soft(soft).data != data) < hard_losses / 8


def test_costs_of_floats_are_in_their_own_units():
    soft = 0.25 * signs(KNOWN[0x135687] ^ 1)
    assert bch.decode_soft(soft).cost == pytest.approx(0.25)


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (2, 3, 5)])
def test_any_shape(shape, backend):
    data = np.full(shape, 0x807, np.uint32)
    words = bch.encode(data)
    assert words.shape == bch.decode(words)[1].shape == shape
    assert np.array_equal(bch.decode_soft(signs(words).astype(np.int8)).data, data)


def test_awkward_arrays():
    data = np.arange(24, dtype=np.uint32).reshape(4, 6) * 7919
    unaligned = np.frombuffer(b"\0" + data.tobytes(), np.uint32, offset=1).reshape(4, 6)
    for array in (data[::-1, ::2], np.asfortranarray(data), data.astype(">u4"), unaligned):
        words = bch.encode(array)
        assert np.array_equal(words, bch.encode(array.tolist()))
        assert np.array_equal(bch.decode(words.T.astype(">u4"))[0], array.T)


@pytest.mark.parametrize(
    ("call", "error", "says"),
    [
        (lambda: bch.encode(np.array([1 << 21], np.uint32)), ValueError, r"2\*\*21"),
        (lambda: bch.encode([-1]), ValueError, "from 0"),
        (lambda: bch.encode([1.0]), TypeError, "integers"),
        (lambda: bch.decode([1 << 32]), ValueError, r"2\*\*32"),
        (lambda: bch.decode_soft(np.zeros(31, np.int8)), ValueError, "32 values"),
        (lambda: bch.decode_soft(np.zeros(32, np.uint8)), TypeError, "int8 or float"),
        (lambda: bch.decode_soft(np.full(32, np.nan)), ValueError, "finite"),
    ],
)
def test_bad_arguments(call, error, says):
    with pytest.raises(error, match=says):
        call()
