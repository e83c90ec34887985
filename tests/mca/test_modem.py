"""The signal that we send, against chapter 3."""

import json

import numpy as np
import pytest
from scipy import signal

from mcacore import mca
from mcacore.mca import modem
from tests.conftest import VECTORS
from tests.mca import signals


def random_bits(count, format):
    return np.random.default_rng(0).integers(2, size=(count, format.bits), dtype=np.uint8)


def test_slots_match_the_ideal_recording():
    folder = VECTORS / "mca"
    slots = json.loads((folder / "expected.json").read_text())["ideal_48k.cf32"]["slot_bits"]
    bits = np.array([list(slot) for slot in slots], np.uint8)
    ours = mca.modulate_slots(bits)
    ideal = np.fromfile(folder / "ideal_48k.cf32", np.complex64)
    scale = np.linalg.norm(ideal) / np.linalg.norm(ours)
    assert np.linalg.norm(ideal[: len(ours)] - scale * ours) < 1e-3 * np.linalg.norm(ideal)
    assert np.array_equal(np.vstack([s.soft for s in signals.demodulate(ideal)]) < 0, bits)


def test_inbound_pilots_follow_table_3_3_3():
    def phases(format, subcarrier):
        known = format.known[3:, subcarrier - 1]
        return {
            int(k) + 4: round(float(np.angle(known[k], deg=True)), 2) for k in np.flatnonzero(known)
        }

    assert phases(modem.SUBSLOT, 2) == {10: 146.25, 17: 101.25, 20: -101.25}
    assert phases(modem.INBOUND, 1) == {
        6: -11.25,
        14: 168.75,
        22: -11.25,
        30: 168.75,
        38: -11.25,
        46: 168.75,
        53: -146.25,
    }
    assert phases(modem.INBOUND, 3) == {
        10: -67.5,
        18: 112.5,
        26: -67.5,
        34: 112.5,
        42: -67.5,
        50: 112.5,
        53: 168.75,
    }
    assert [each.bits for each in (modem.OUTBOUND, modem.INBOUND, modem.SUBSLOT)] == [800, 688, 224]


@pytest.mark.parametrize("rate", [48_000, 44_100])
def test_the_modulator_is_a_stream(rate):
    bits, modulator = random_bits(7, modem.OUTBOUND), modem.Modulator(rate)
    for _ in range(2):
        pieces = [modulator.feed(part) for part in (bits[0], bits[1:1], bits[1:4], bits[4:])]
        assert np.array_equal(
            np.concatenate([*pieces, modulator.flush()]), mca.modulate_slots(bits, rate)
        )


def sent(format, count, rate):
    bits = random_bits(count, format)
    if format is modem.OUTBOUND:
        return bits, mca.modulate_slots(bits, rate), modem.LEAD
    return bits, mca.modulate_burst(bits, rate).ravel(), 1625e-6


@pytest.mark.parametrize(
    ("format", "adjacent_db"), [(modem.OUTBOUND, -55), (modem.INBOUND, -50), (modem.SUBSLOT, -50)]
)
def test_bandwidth_adjacent_power_and_accuracy_meet_3_4_1(format, adjacent_db):
    rate = 96_000
    bits, samples, first = sent(format, 24, rate)
    hertz, power = signal.welch(
        samples, rate, "blackmanharris", 1024, return_onesided=False, detrend=False
    )
    hertz, power = np.fft.fftshift(hertz), np.fft.fftshift(power) / power.sum()
    low, high = np.interp([0.005, 0.995], np.cumsum(power), hertz)
    assert 17_000 < high - low < 18_000
    for centre in (-25_000, 25_000):
        assert 10 * np.log10(power[abs(hertz - centre) <= 9000].sum()) < adjacent_db - 5

    starts = (first + format.seconds * np.arange(len(bits))) * rate
    symbols = modem.m16qam(rate).demodulate(samples, starts, format.symbols) / modem.GAIN / 2**0.5
    error = np.sqrt(np.mean(abs(symbols - format.sub_symbols(bits)) ** 2) / 18)
    assert error < (0.021 if format is modem.OUTBOUND else 0.05)  # the limit is 0.15


@pytest.mark.parametrize(("format", "last_us"), [(modem.SUBSLOT, 6375), (modem.INBOUND, 14625)])
def test_burst_envelope_meets_tables_3_3_4_to_3_3_6(format, last_us):
    power = np.mean(abs(mca.modulate_burst(random_bits(100, format))) ** 2, axis=0)
    us = np.arange(len(power)) / 48e-3
    power /= power[(us >= 1625) & (us <= last_us)].mean()
    preamble = us[(us < 1200) & (power >= 1)]
    assert 365 <= preamble[0] <= 530  # a sample is 21 us
    assert 675 <= preamble[-1] <= 905
    assert 10 * np.log10(power[us < 1000].max()) == pytest.approx(8, abs=0.3)
    silent = (us < 40) | ((us >= 1000) & (us <= 1625 - 333)) | (us >= last_us + 334)
    assert power[silent].max() < 1e-8


def test_delay_and_level_move_a_burst():
    bits = random_bits(1, modem.SUBSLOT)[0]
    samples = mca.modulate_burst(bits, delay=333e-6, level_db=-10)
    [heard] = signals.demodulate(samples, direction="inbound")
    assert heard.time[0] == pytest.approx(1958e-6, abs=2e-6)
    assert heard.level_db[0] == pytest.approx(-10, abs=0.3)
    assert np.array_equal(heard.soft[0] < 0, bits)
    assert np.allclose(heard.symbols[0], modem.SUBSLOT.sub_symbols(bits), atol=0.9)


def test_noise_power_gives_that_es_n0_behind_the_matched_filters():
    bits = random_bits(100, modem.OUTBOUND)
    samples = signals.channel(mca.modulate_slots(bits), 8)
    symbols = modem.m16qam().demodulate(samples, 192 + 720 * np.arange(100), 60) / modem.GAIN
    errors = (symbols - modem.OUTBOUND.sub_symbols(bits)).ravel()
    assert 10 * np.log10(10 / np.mean(abs(errors) ** 2)) == pytest.approx(8, abs=0.1)
