"""What a cheap or overloaded radio does: a crystal far off, and samples that get lost."""

import numpy as np
import pytest

from mcacore import dsp, t79
from mcacore.dsp import propagation
from tests.t79.signals import (
    RATE,
    control_blocks,
    frames,
    hexes,
    receive,
    send,
    speech,
    with_noise,
)

FRAME = 2560  # samples
CARRIER = 270e6
CHANNELS = [
    ("outbound", "SCCH"),
    ("outbound", "FACCH"),
    ("inbound", "SCCH"),
    ("inbound", "FACCH"),
    ("direct", "DACCH"),
]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def in_pieces(samples, count, **options):
    receiver = t79.Receiver(RATE, **options)
    found = [record for piece in np.array_split(samples, count) for record in receiver.feed(piece)]
    return found + receiver.flush()


@pytest.mark.parametrize(("ppm", "rate"), [(50, 48_000), (-50, 192_000), (30, RATE), (-16, RATE)])
@pytest.mark.parametrize(("direction", "channel"), CHANNELS)
def test_a_crystal_far_off(rng, direction, channel, ppm, rate):
    sent = frames(rng, channel, 4)
    samples = propagation.crystal_error(send(sent, rate, direction=direction), rate, ppm, CARRIER)
    found = receive(with_noise(samples, 12, seed=1, rate=rate), rate)
    assert hexes(found) == hexes(sent)
    assert found[-1]["frequency_offset_hz"] == pytest.approx(-270 * ppm, abs=60)


def test_the_wide_search_does_not_depend_on_the_cut_and_can_be_turned_off(rng):
    sent = frames(rng, "DACCH", 2), control_blocks(9, seed=1)
    samples = with_noise(dsp.mix(np.concatenate([*map(send, sent)]), 9000, RATE), 12, seed=1)
    assert hexes(whole := receive(samples)) == hexes(sent[0] + sent[1])
    assert in_pieces(samples, 60) == whole
    assert receive(samples, wide_search=False) == []


@pytest.mark.parametrize("offset", [0, -8000])
def test_a_burst_of_one_tone_is_not_read_8_khz_off(rng, offset):
    """Unscrambled zeros look alike on both carriers, but for the sync word's polarity."""
    samples = send(frames(rng, "SACCH", 1, 6, slot=1), direction="inbound")[: 4 * FRAME]
    for seed in range(25):
        found = receive(with_noise(dsp.mix(samples, offset, RATE), 10, seed), traffic=True)
        assert all(abs(record["frequency_offset_hz"] - offset) < 200 for record in found)


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_the_next_channel_is_taken_only_if_its_clock_is_off_as_far(rng, direction):
    sent = frames(rng, "FACCH", 12)
    samples = send(sent, direction=direction)
    assert receive(with_noise(dsp.mix(samples, 12_500, RATE), 15, seed=1), traffic=True) == []
    moved = propagation.crystal_error(samples, RATE, -12_500 / 270, CARRIER)
    assert hexes(receive(with_noise(moved, 15, seed=1)))[-8:] == hexes(sent)[-8:]


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_nothing_far_off_is_taken_once_a_carrier_was_heard_in_place(rng, direction):
    own, other = (frames(rng, "FACCH", 3) for _ in range(2))
    signals = send(own, direction=direction), dsp.mix(send(other, direction=direction), 10e3, RATE)
    assert hexes(receive(with_noise(np.concatenate(signals), 15, seed=1))) == hexes(own)


@pytest.mark.parametrize("count", [6 * FRAME + 20, 6 * FRAME - 777, 18 * FRAME + 300])
@pytest.mark.parametrize(("direction", "channel"), CHANNELS)
def test_no_frame_is_spliced_across_lost_samples(rng, direction, channel, count):
    sent = frames(rng, channel, 14, 27 if (direction, channel) == ("inbound", "SCCH") else 33)
    samples = with_noise(send(sent, direction=direction), 20, seed=1)
    for start in range(6 * FRAME + 900, 12 * FRAME, FRAME):
        found = hexes(receive(propagation.lost_samples(samples, start, count)))
        assert set(found) <= set(hexes(sent))
        assert len(found) >= 7


@pytest.mark.parametrize("lost_frames", [3, 6, 12])
def test_whole_frames_that_are_lost_show_in_the_control_slots_counter(rng, lost_frames):
    """The timing does not jump. The first units are still held, for want of a broadcast."""
    sent = frames(rng, "SCCH", 20, 33, time=0) + frames(rng, "FACCH", 10, 36, slot=1, time=0)
    samples = with_noise(send(sent), 20, seed=1)
    for frame in (2, 4, 7, 38, 40, 43):
        found = receive(propagation.lost_samples(samples, frame * FRAME + 99, lost_frames * FRAME))
        assert set(hexes(found)) <= set(hexes(sent))
        assert len(found) >= 22


def test_whole_frames_that_are_lost_show_in_the_marks_of_direct_mode(rng):
    sent = frames(rng, "DACCH", 5, 72)
    samples = propagation.lost_samples(send(sent), 4 * FRAME - 900, 12 * FRAME)
    assert hexes(receive(with_noise(samples, 20, seed=1))) == hexes(sent)[2:]


def test_a_lost_unit_with_no_gap_in_the_count_ends_a_facch_frame(rng):
    """Half of one frame's second unit comes before the whole second unit of the next."""
    sent = frames(rng, "FACCH", 3, 36)
    samples = propagation.lost_samples(send(sent, direction="inbound"), 3 * FRAME - 900, 5 * FRAME)
    assert hexes(receive(with_noise(samples, 20, seed=1))) == hexes(sent)[2:]


@pytest.mark.parametrize(("direction", "channel"), CHANNELS)
def test_a_wrong_symbol_rate_gives_no_wrong_message(rng, direction, channel):
    sent = frames(rng, channel, 6)
    samples = with_noise(send(sent, direction=direction), 20, seed=1)
    for percent in (-3, -1, 0.1, 0.3, 2, 3):
        found = receive(propagation.clock_offset(samples, 1e4 * percent), layer1=True)
        assert {r["hex"] for r in found if "hex" in r} <= set(hexes(sent))
        assert "SB" not in [record["channel"] for record in found]


def test_bursts_that_slip_steadily_are_no_sign_of_lost_samples(rng):
    sent = frames(rng, "DACCH", 4, 36)
    assert hexes(receive(propagation.clock_offset(send(sent), 5000))) == hexes(sent)


def test_a_jump_in_the_counter_is_seen_amid_uneventful_superframes(rng):
    """Only the control slot jumps here, so that the call's superframe looks whole."""
    sent = [*control_blocks(1, seed=1), *speech(rng, 1, range(110), scramble_code=7)]
    sent += frames(rng, "SACCH", 1, 6, slot=1, time=3.97, scramble_code=7)
    samples = with_noise(send(sent), 20, seed=1)
    other_count = np.roll(samples, 5 * FRAME).reshape(-1, 4, FRAME // 4)
    samples.reshape(other_count.shape)[41:, 3] = other_count[41:, 3]
    whole, cut = t79.Receiver(RATE), t79.Receiver(RATE)
    found = whole.feed(samples) + whole.flush()
    assert hexes(found) == [sent[0]["hex"], sent[-1]["hex"]]
    assert [
        r for part in np.array_split(samples, 40) for r in cut.feed(part)
    ] + cut.flush() == found
    assert cut.counts == whole.counts
