"""The modem kernel against theory. `mcacore verify` compares it with its twin."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mcacore import dsp
from mcacore.dsp import propagation
from mcacore.phy import dqpsk


@pytest.fixture
def bits():
    return np.random.default_rng(1).integers(2, size=16_000, dtype=np.uint8)


def test_the_matched_filter_starts_anywhere_on_any_carrier(backend, bits):
    symbols, _ = dqpsk.modulate(bits[:1200])
    shaped = propagation.delayed(dsp.upfirdn(dsp.rrc_taps(0.5, 4, 16), symbols, up=4), 0.3)
    samples = dsp.mix(shaped, 0.04, 1)
    rows, lines = dqpsk.MatchedFilter(0.5)(samples, np.array([32.3, 31.5]), np.full(2, 0.04), 600)
    assert abs(rows[0] - symbols).max() < 0.05
    assert dqpsk.lateness(lines) == pytest.approx([0, 0.8], abs=0.05)


def test_detection_is_as_good_as_with_a_known_carrier(backend, bits):
    """Each wrong QPSK decision spoils two steps, so the bit error rate is 2p(1 - p)."""
    symbols, _ = dqpsk.modulate(bits)
    received = propagation.add_noise(symbols * np.complex64(1j**0.3), 10**-0.6, seed=2)
    p = math.erfc(math.sqrt(10**0.6 / 2)) / 2
    errors = np.mean((dqpsk.detect(received).soft < 0) != bits)
    assert errors == pytest.approx(2 * p * (1 - p), rel=0.12)


def test_the_search_finds_a_word_turned_or_mirrored(backend, bits):
    symbols, _ = dqpsk.modulate(bits[:400])
    steps = (symbols[1:] * symbols[:-1].conj())[None, 70:80]
    turned = np.repeat(symbols * np.exp(1j * np.arange(200)), 2).astype(np.complex64)
    for samples in (turned, turned.conj()):
        assert np.flatnonzero(dqpsk.search(samples, steps) > 0.999).tolist() == [140, 141]


def test_a_burst_is_found_with_its_timing_and_carrier_and_noise_is_not(backend, bits):
    sent = dsp.upfirdn(dsp.rrc_taps(0.5, 4, 16), dqpsk.modulate(bits[:300])[0], up=4)
    signal = dsp.mix(propagation.delayed(np.pad(sent, 2000), 0.6), -0.03, 1)
    samples = propagation.add_noise(signal, 0.03, seed=1)
    words = 1 - 2 * bits[None, 156:176].astype(int)
    tracker = dqpsk.BurstTracker(dqpsk.MatchedFilter(0.5), words)
    found, _ = tracker.track(samples, 0, steps=1)
    assert (found.frame.tolist(), found.track.tolist()) == ([0, -1], [0, 0])
    assert found.start[0] == pytest.approx(2032.6, abs=0.2)
    assert (found.frequency[0], found.mirrored[0]) == (pytest.approx(-0.03, abs=2e-4), 0)
    assert np.array_equal(found.soft[0, 2:300] < 0, bits[2:300])
    assert len(tracker.track(samples[:1900], int(tracker.cursor), steps=3)[0].soft) == 0
    with pytest.raises(ValueError, match="too far from sample"):
        tracker.track(samples, 2**40, steps=1)
    with pytest.raises(ValueError, match="steps must be at least 1, got 0"):
        tracker.track(samples, 0, steps=0)
    with pytest.raises(ValueError, match="no samples"):
        tracker.track(samples[:0], 0, steps=1)


def test_arguments_that_a_kernel_cannot_take():
    samples = np.zeros(100, np.complex64)
    with pytest.raises(ValueError, match="pairs"):
        dqpsk.modulate([1, 0, 1])
    with pytest.raises(ValueError, match="finite"):
        dqpsk.MatchedFilter(0.5)(samples, np.array([np.nan]), np.zeros(1), 8)
    with pytest.raises(ValueError, match="multiple of 8"):
        dqpsk.detect(samples)
    with pytest.raises(ValueError, match="1 to 32"):
        dqpsk.search(samples, samples[None])


@pytest.mark.parametrize("shape", [(20,), (0, 20), (33, 20), (1, 19), (3, 1, 20)])
@pytest.mark.parametrize("reader", [dqpsk.BurstTracker, dqpsk.Follower])
def test_words_of_a_wrong_shape_are_refused(reader, shape):
    with pytest.raises(ValueError, match="1 to 32 words of 20 bits"):
        reader(dqpsk.MatchedFilter(0.5), np.ones(shape))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"period": 650}, "period must be within 1% of 640 samples, got 650"),
        ({"start": np.nan}, "too far from sample"),
        ({"index": -1}, "index must not be negative"),
    ],
)
def test_a_bad_lock_is_refused_with_its_cause(change, cause):
    follower = dqpsk.Follower(dqpsk.MatchedFilter(0.5), np.ones((4, 1, 20)))
    lock = replace(dqpsk.Lock(0, 0, 640, 0, mirrored=False), **change)
    with pytest.raises(ValueError, match=cause):
        follower.follow(lock, np.zeros(100, np.complex64), 0, last=True)


@pytest.mark.parametrize(
    ("rows", "count", "stride", "cause"),
    [(1, 8, 3, "stride must be"), (1, 0, 4, "count must be"), (2, 8, 4, "for each start")],
)
def test_a_bad_filter_call_is_refused_with_its_cause(rows, count, stride, cause):
    samples = np.zeros(100, np.complex64)
    with pytest.raises(ValueError, match=cause):
        dqpsk.MatchedFilter(0.5)(samples, np.zeros(rows), np.zeros(1), count, stride)


def test_a_lock_may_hold_only_integers():
    follower = dqpsk.Follower(dqpsk.MatchedFilter(0.5), np.ones((4, 1, 20)))
    lock = dqpsk.Lock(0, 0, 640, 0, mirrored=False)
    slots, lost = follower.follow(lock, np.zeros(4000, np.complex64), 0, last=True)
    assert (len(slots.soft), lost) == (0, True)
