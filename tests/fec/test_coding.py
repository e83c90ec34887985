import numpy as np
import pytest

from mcacore import fec
from mcacore.fec import stages

K6 = stages.Convolutional(delays=((0, 1, 3, 5), (0, 2, 3, 4, 5)))
CRC_16 = stages.Crc(exponents=(16, 12, 5, 0), preset=0xFFFF)


def coding(info_bits, air_bits, *steps):
    return fec.ChannelCoding("example", "X.1", info_bits, steps, air_bits)


PINNED = coding(40, 136, CRC_16, stages.Scramble(), stages.InsertZeros(7), K6)
CODINGS = {
    "pinned": PINNED,
    "zeros before the CRC": coding(
        40, 128, stages.AppendZeros(3), CRC_16, K6, stages.BlockInterleave(8, 16), stages.Scramble()
    ),
    "partly protected": coding(
        50,
        116,
        stages.Permute(range(49, -1, -1)),
        stages.Crc(exponents=(16, 12, 5, 0), covers=39),
        stages.Convolutional(K6.delays, keep="1111 1110", unprotected=11),
    ),
    "truncated and inverted": coding(
        40, 112, CRC_16, stages.Convolutional(K6.delays, termination="truncated", inverted=(0, 1))
    ),
    "two checks, one wide": coding(
        70, 418, stages.Complement(), stages.Crc((64, 4, 3, 1, 0), 5, 7), stages.Scramble(9), K6
    ),
    "too long to tabulate": coding(2100, 4242, CRC_16, stages.Scramble(), K6, stages.Scramble()),
    "block code": coding(
        4, 16, stages.Complement(), stages.BlockCode(((0, 1, 2), (1, 2, 3), (0, 1, 3), (0, 2, 3)))
    ),
}


def sent(channel, frames, noise=0.0):
    rng = np.random.default_rng(0)
    messages = rng.integers(2, size=(*frames, channel.info_bits), dtype=np.uint8)
    seeds = rng.integers(512, size=frames)
    return messages, seeds, rng.normal(1 - 2.0 * channel.encode(messages, seeds), noise)


def test_the_stages_run_in_the_order_declared():
    message = np.arange(40) % 3 == 0
    checked = fec.CRC(16, 0x1021, 0xFFFF).append(message)
    scrambled = checked ^ fec.pn9(99, 56)
    padded = np.column_stack([scrambled.reshape(8, 7), np.zeros(8, int)]).ravel()[:-1]
    coded = fec.ConvolutionalCode(6, (0o65, 0o57)).encode(padded)
    trace = PINNED.trace(message, 99)
    assert list(trace) == ["message", "crc", "scrambled", "padded", "coded"]
    for got, wanted in zip(
        trace.values(), (message, checked, scrambled, padded, coded), strict=True
    ):
        assert np.array_equal(got, wanted)


@pytest.mark.parametrize("name", CODINGS)
@pytest.mark.parametrize("frames", [(), (0,), (2, 19)])
def test_one_wrong_bit_is_corrected_and_counted(backend, name, frames):
    messages, seeds, soft = sent(CODINGS[name], frames)
    soft[..., 14] *= -1
    decoded = CODINGS[name].decode(soft, seeds, paths=4)
    assert np.array_equal(decoded.bits, messages)
    assert decoded.ok.shape == frames
    assert decoded.ok.all()
    assert np.all(decoded.corrected == 1)
    assert np.allclose(decoded.quality, 1 - 2 / soft.shape[-1])


@pytest.mark.parametrize("name", ["pinned", "zeros before the CRC", "partly protected"])
def test_the_list_saves_frames_that_the_best_path_loses(name):
    channel = CODINGS[name]
    messages, seeds, soft = sent(channel, (9000,), noise=0.9)
    plain, listed = channel.decode(soft, seeds), channel.decode(soft, seeds, paths=8, workers=2)
    assert np.sum(~listed.ok) < 0.7 * np.sum(~plain.ok)
    assert np.array_equal(listed.rank > 0, listed.ok & ~plain.ok)
    assert np.all(listed.quality[listed.rank > 0] <= plain.quality[listed.rank > 0] + 1e-3)
    assert listed.penalty[listed.rank > 0].mean() > 0
    assert np.sum((listed.bits != messages)[listed.ok, 11:].any(axis=1)) < 3


@pytest.mark.parametrize("name", CODINGS)
def test_the_tables_give_what_the_stages_give_one_by_one(name):
    channel = CODINGS[name]
    _, seeds, soft = sent(channel, (300,), noise=np.linspace(0.3, 1, 300)[:, np.newaxis])
    soft = soft.astype(np.float32)
    values, ok = soft, np.ones(300, bool)
    known = [stages.unknown(channel.info_bits)]
    for stage in channel.stages:
        known.append(stage.carry(known[-1]))
    for stage, before in zip(channel.stages[::-1], known[-2::-1], strict=True):
        if isinstance(stage, stages.Code):
            found, values = stage.decode(values, before), np.zeros((300, len(before)), np.uint8)
            values[:, before < 0] = found
        elif values.dtype == np.float32:
            values = stage.undo_soft(values, len(before), seeds)
        else:
            values, passed = stage.undo(values, len(before), seeds)
            ok &= passed
    assert 0 < ok.sum() < 300
    for rows in slice(None), slice(0, None, 7):
        decoded = channel.decode(soft[rows], seeds[rows])
        assert np.array_equal(decoded.ok, ok[rows])
        assert np.array_equal(decoded.bits, values[rows])


@pytest.mark.parametrize("dtype", [np.int8, np.float64])
def test_the_caller_may_reuse_the_buffer(dtype):
    messages, seeds, soft = sent(PINNED, (3,))
    soft = soft.astype(dtype)
    decoded = PINNED.decode(soft, seeds)
    soft[:], seeds[:] = -soft[::-1], 0
    assert np.array_equal(decoded.bits, messages)
    assert (decoded.corrected.tolist(), decoded.quality.tolist()) == ([0] * 3, [1] * 3)


def test_hard_bits_are_decoded_as_such_or_warned_of():
    air = PINNED.encode([1] * 40, 3)
    assert PINNED.decode_hard(air, 3).bits.all()
    with pytest.warns(UserWarning, match="decode_hard"):
        PINNED.decode(air.tolist(), 3)


def test_a_tail_biting_channel_has_no_list():
    channel = coding(24, 80, CRC_16, stages.Convolutional(K6.delays, termination="tail_biting"))
    messages, _, soft = sent(channel, (40,), noise=0.3)
    assert np.array_equal(channel.decode(soft).bits, messages)
    with pytest.raises(ValueError, match="not supported for a tail_biting code"):
        channel.decode(soft, paths=2)


def test_pinning_beats_ignoring_the_zeros():
    _, seeds, soft = sent(PINNED, (1000,), noise=0.95)
    unpinned = fec.ConvolutionalCode(6, (0o65, 0o57)).decode(soft)
    checked = fec.scramble(unpinned[:, np.arange(63) % 8 != 7], seeds)
    lost = np.sum(~fec.CRC(16, 0x1021, 0xFFFF).check(checked))
    assert np.sum(~PINNED.decode(soft, seeds).ok) < 0.7 * lost


def test_spare_bits_may_hold_anything():
    spare, filled = coding(8, 64, CRC_16, stages.Spare(3), K6), coding(27, 64, K6)
    bits = spare.trace([1] * 8)["padded"]
    bits[-3:] = 1
    decoded = spare.decode(1 - 2.0 * filled.encode(bits))
    assert (decoded.ok, decoded.corrected) == (True, 0)


def test_the_seed_is_found_from_the_check():
    _, seeds, soft = sent(PINNED, (3,))
    assert np.array_equal(np.argwhere(PINNED.find_seeds(soft, np.arange(512)))[:, 1], seeds)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: coding(40, 100, CRC_16, K6), "give 122 bits, not 100"),
        (lambda: coding(40, 56, CRC_16), "one error-correcting code"),
        (lambda: coding(40, 106, K6, CRC_16), "must come before the code"),
        (lambda: coding(40, 90, K6, stages.BlockInterleave(9, 9)), "each of its 90 bits once"),
        (lambda: PINNED.encode([1] * 40), "pass seed="),
        (lambda: PINNED.encode([1] * 39, 1), "40 values"),
        (lambda: PINNED.decode([1.0] * 135, 1), "136 values"),
    ],
)
def test_mistakes_are_named(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
