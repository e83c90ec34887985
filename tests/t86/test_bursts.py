"""The kernels that find and level bursts, against what they are meant to measure."""

import numpy as np
import pytest

from mcacore import dsp
from mcacore.phy import qam16_bursts as bursts

SENT = dsp.qam16_map(np.random.default_rng(1).integers(2, size=(1, 600)))


@pytest.mark.parametrize("guessed", [False, True])
def test_gain_and_frequency_are_measured_and_removed(backend, guessed):
    heard = SENT * 1.05 * np.exp(1j * (0.05 + 0.001 * (np.arange(150) - 75)))
    fit = bursts.Layouts(SENT, guessed).equalise(heard * 7j, 0, 0.01, wander=1, scales=-1j / 7)
    np.testing.assert_allclose(fit.symbols, SENT, atol=0.01)
    assert (fit.power[0], fit.turn[0]) == pytest.approx((1.05**2, 0.001), rel=0.01)


def test_noise_and_lateness(backend):
    padded = np.pad(SENT, ((0, 0), (1, 1)))
    rise = padded[:, 2:] - padded[:, :-2]
    fit = bursts.Layouts(SENT, False).equalise(SENT + 0.03 * rise, 0, 0.01, wander=1e-6)
    assert fit.lateness[0] == pytest.approx(0.03, rel=0.02)
    assert fit.noise[0] == pytest.approx(np.mean(abs(0.03 * rise) ** 2), rel=0.02)


def test_a_sync_word_is_found_at_any_frequency(backend):
    signs = [[1, 1, -1, 1, -1, -1, -1, 1], [1, -1, -1, -1, -1, 1, -1, 1]]
    samples = dsp.propagation.white_noise(600, seed=2)
    samples[300:324:3] = np.multiply(signs[1], np.exp(0.9j * np.arange(8)))
    scores = bursts.match_sync(samples, signs, 3)
    assert (len(scores), scores.argmax(), scores.max()) == (579, 300, pytest.approx(1))
    assert len(bursts.match_sync(samples[:5], signs, 3)) == 0


def test_wrong_arguments_are_named():
    layouts = bursts.Layouts(SENT, False)
    with pytest.raises(ValueError, match="kinds"):
        layouts.equalise(SENT, -1, 1, wander=1)
    with pytest.raises(ValueError, match="rows of 150"):
        layouts.equalise(SENT[:, 1:], 0, 1, wander=1)
    with pytest.raises(ValueError, match="length of a burst"):
        bursts.Layouts(np.zeros((1, 257)), False)
    with pytest.raises(ValueError, match="spacing"):
        bursts.match_sync(SENT[0], [[1, -1]], 9)
