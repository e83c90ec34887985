import copy
import hashlib
import json
import pickle

import numpy as np
import pytest
from scipy import signal

from mcacore import dsp
from tests.conftest import VECTORS
from tests.dsp.signals import MCA, assert_close, assert_same_bits, noise, run, tone

MODEM = dsp.M16qam(48_000, **MCA)
OTHER = {"symbol_rate": 1000, "subcarriers": (-1700.5, 0, 1500), "rolloff": 0.5, "span": 6}

# RCR STD-32A tables 3.3-3a and 3.3-3b, in degrees. Each later pilot is turned by 180°.
SYNC = [
    [-101.25, 123.75, -123.75, 101.25],
    [-56.25, -78.75, 78.75, 56.25],
    [168.75, -101.25, 101.25, -168.75],
]
FIRST_PILOTS = [(5, -33.75), (9, -135), (9, 11.25), (5, 22.5)]


def random_symbols(*shape):
    return dsp.qam16_map(np.random.default_rng(0).integers(2, size=(*shape, 16)))


def outbound_slot(bits):
    degrees = np.full((60, 4), np.nan)
    degrees[:3] = SYNC
    for carrier, (first, angle) in enumerate(FIRST_PILOTS):
        degrees[first::8, carrier] = angle + 180 * np.arange(7)
    slot = 18**0.5 * np.exp(1j * np.radians(degrees))
    slot.T[np.isnan(degrees.T)] = dsp.qam16_map(np.reshape(bits, (50, 16))).T.ravel()
    return slot


@pytest.fixture(scope="module")
def ideal():
    folder = VECTORS / "mca"
    about = json.loads((folder / "expected.json").read_text())["ideal_48k.cf32"]
    slots = np.array([outbound_slot([int(bit) for bit in bits]) for bits in about["slot_bits"]])
    return slots, np.fromfile(folder / "ideal_48k.cf32", np.complex64)


def test_the_modulator_gives_the_independent_models_recording(backend, ideal):
    slots, recording = ideal
    rotations = 1j ** np.outer(np.arange(6), [1, -1, 1, -1])  # 3.3 (2)(D)
    samples = 12**0.5 * MODEM.modulate((slots * rotations[:, None]).reshape(-1, 4))
    assert_close(samples, recording[: len(samples)], 2e-3)
    between = np.flatnonzero(np.arange(len(samples)) % 12)  # where no pulse has its outermost tap
    assert_close(samples[between], recording[between])


def test_the_filter_bank_reads_that_recordings_symbols(ideal):
    slots, recording = ideal
    got = MODEM.demodulate(recording / 12**0.5, 192 + 720 * np.arange(6), 60)
    assert np.linalg.norm(got - slots) / np.linalg.norm(slots) < 0.03  # the subcarriers overlap


@pytest.mark.parametrize("rate", [5000, 8000, 37_000])
def test_both_directions_equal_the_same_work_in_scipy(backend, rate):
    modem, symbols = dsp.M16qam(rate, **OTHER), noise((2, 70, 3))
    step, taps, hz = rate // 1000, modem.taps.astype(float), np.array(OTHER["subcarriers"])
    shaped = signal.upfirdn(taps, symbols, up=step, axis=1)
    carriers = np.exp(2j * np.pi * np.outer(np.arange(shaped.shape[1]) - modem.delay, hz) / rate)
    samples = modem.modulate(symbols)
    assert_close(samples, (shaped * carriers).sum(axis=-1))
    matched = signal.upfirdn(taps, samples[..., None] * carriers.conj(), down=step, axis=1)
    assert_close(modem.demodulate(samples, modem.delay, 70), matched[:, 6:76])


def test_fractional_timing_and_carrier_error_are_taken_out():
    symbols = random_symbols(60)
    fine = dsp.M16qam(480_000, **MCA).modulate(symbols) * 10**0.5
    wanted = MODEM.demodulate(MODEM.modulate(symbols), MODEM.delay, 60)
    for tenths in (1, 5, 9):
        start = MODEM.delay - tenths / 10
        samples = fine[tenths::10] * np.exp(-2j * np.pi * 3100 * start / 48_000)
        samples *= tone(3100, 48_000, len(samples))
        assert_close(MODEM.demodulate(samples, start, 60, frequency=3100), wanted, 5e-4)


def test_the_filter_bank_takes_any_sample_rate(backend):
    pulse = {"symbol_rate": 11_250, "subcarriers": [0], "rolloff": 0.5, "span": 16}
    symbols, modem = noise((50, 1)), dsp.M16qam(720_000, **pulse)
    samples = modem.modulate(symbols)[::15] * 15**0.5
    assert_close(
        dsp.M16qam(48_000, **pulse).demodulate(samples, modem.delay / 15, 50), symbols, 2e-3
    )


@pytest.mark.parametrize("spacing", [6, 12.0006, 0.75, 300])
def test_any_spacing_equals_separate_starts(backend, spacing):
    samples, times = noise(1500), spacing * np.arange(11)
    one_by_one = MODEM.demodulate(samples, 100.3 + times, 1)[:, 0]
    turned = np.exp(-2j * np.pi * np.outer(times, MCA["subcarriers"]) / 48_000)
    assert_close(MODEM.demodulate(samples, 100.3, 11, spacing=spacing), one_by_one * turned)


def test_a_burst_does_not_depend_on_where_it_lies():
    samples = noise(3000)
    wanted = MODEM.demodulate(samples[807:2000], 193.25, 60, frequency=-50)
    assert_same_bits(MODEM.demodulate(samples, [5, 1000.25], 60, frequency=[7, -50])[1], wanted)
    assert not MODEM.demodulate(samples, [-1e9, 1e9], 5).any()


def test_the_stream_equals_one_call_bit_for_bit(backend):
    symbols, stream = random_symbols(300), MODEM.modulator()
    assert_same_bits(run(stream, symbols, [0, 1, 2, 2, 9, 130], axis=0), MODEM.modulate(symbols))
    assert len(stream.flush()) == 0
    assert len(stream.feed(symbols[:7])) == 84
    clones = [copy.copy(stream), pickle.loads(pickle.dumps(stream))]
    for clone in (stream, *clones):
        assert_same_bits(run(clone, symbols[7:]), MODEM.modulate(symbols)[84:])


def test_short_empty_and_threaded_batches():
    assert MODEM.modulate(np.zeros((3, 0, 4))).shape == (3, 0)
    assert MODEM.demodulate(np.zeros((0, 9)), 0, 5).shape == (0, 5, 4)
    assert MODEM.demodulate([], 0, 0).shape == (0, 4)
    symbols = random_symbols(400, 60)
    samples = MODEM.modulate(symbols, workers=2)
    assert_same_bits(samples[-1], MODEM.modulate(symbols[-1]))
    assert_same_bits(
        MODEM.demodulate(samples, 192, 60, workers=2), MODEM.demodulate(samples, 192, 60)
    )


def as_int16(symbols, scale):
    return np.rint(scale * np.stack([symbols.real, symbols.imag], axis=-1)).astype(np.int16)


def test_int16_is_close_to_float():
    symbols = random_symbols(2, 150)
    wanted = as_int16(MODEM.modulate(symbols), 1024 * 12**0.5)
    assert np.abs(MODEM.modulate_int16(as_int16(symbols, 1024)) - wanted).max() <= 6


def documented_int16(symbols, pulse, phasors, step):
    """docs/dsp.md, word for word, in Python's integers."""

    def saturate(value):
        return max(-32768, min(32767, value))

    out = []
    for n in range((len(symbols) - 1) * step + len(pulse)):
        total_i = total_q = 0
        for m, table in enumerate(phasors):
            terms = [
                (pulse[n - k * step], s[m])
                for k, s in enumerate(symbols)
                if 0 <= n - k * step < len(pulse)
            ]
            i, q = (saturate(sum(p * s[part] for p, s in terms) + 8192 >> 14) for part in (0, 1))
            cos, sin = table[n % len(table)]
            total_i += i * cos - q * sin + 8192 >> 14
            total_q += i * sin + q * cos + 8192 >> 14
        out.append([saturate(total_i), saturate(total_q)])
    return out


def test_int16_follows_its_description_into_saturation(backend):
    modem = dsp.M16qam(20_000, **MCA, span=4)
    symbols = np.random.default_rng(0).choice(np.int16([-32768, -3001, 0, 1, 32767]), (12, 4, 2))
    pulse, phasors = modem.int16_tables()
    wanted = documented_int16(symbols.tolist(), pulse.tolist(), phasors.tolist(), 5)
    assert modem.modulate_int16(symbols).tolist() == wanted


def test_int16_tables_are_the_rounded_formulas():
    pulse, phasors = MODEM.int16_tables()
    peak = 1 - 0.2 + 0.8 / np.pi
    assert np.abs(pulse - 16384 * peak * MODEM.taps.astype(float) / MODEM.taps.max()).max() < 0.502
    angles = 2 * np.pi * np.outer(MCA["subcarriers"], np.arange(64) - 192) / 48_000
    assert np.array_equal(phasors, as_int16(np.exp(1j * angles), 16384))


def test_int16_never_changes(backend):
    symbols = (np.arange(800) ** 2 % 7001 - 3500).astype(np.int16).reshape(100, 4, 2)
    digest = hashlib.sha256(MODEM.modulate_int16(symbols).astype("<i2").tobytes()).hexdigest()
    assert digest[:16] == "8bd514bec2866512"


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: dsp.M16qam(250_000, **MCA).modulate([[1] * 4]), ValueError, "whole multiple"),
        (lambda: dsp.M16qam(12_000, **MCA), ValueError, "within half the sample rate"),
        (lambda: dsp.M16qam(48_000, **MCA, span=7), ValueError, "span must be even"),
        (lambda: MODEM.modulate(np.ones((5, 3))), ValueError, r"\(..., n, 4\)"),
        (lambda: MODEM.modulate(np.full((5, 4), np.nan)), ValueError, "symbols must be finite"),
        (lambda: MODEM.modulator().feed(np.ones((2, 5, 4))), ValueError, "two axes"),
        (lambda: MODEM.modulate_int16(np.ones((5, 4, 2))), TypeError, "integers"),
        (lambda: MODEM.modulate_int16(np.ones((5, 4), int)), ValueError, r"n, 4, 2\)"),
        (lambda: MODEM.modulate_int16(np.full((1, 4, 2), 40_000)), ValueError, "fit int16"),
        (
            lambda: dsp.M16qam(8000, **OTHER | {"subcarriers": [0.001]}).int16_tables(),
            ValueError,
            "repeat within",
        ),
        (
            lambda: dsp.M16qam(
                2, symbol_rate=1, subcarriers=[0], rolloff=0, span=200
            ).int16_tables(),
            ValueError,
            "overflow",
        ),
        (lambda: MODEM.demodulate([1, np.nan], 0, 1), ValueError, "samples must be finite"),
        (lambda: MODEM.demodulate([1], np.nan, 1), ValueError, "start must be finite"),
        (lambda: MODEM.demodulate([1], 1e300, 1), ValueError, "start must be within"),
        (lambda: MODEM.demodulate([1], 0, 1, spacing=0), ValueError, "spacing must be from"),
        (lambda: MODEM.demodulate([1], [0, 1], 1, frequency=[1, 2, 3]), ValueError, "broadcast"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call()
