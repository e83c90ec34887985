"""Our transmitter passes, and each measurement fails on a signal spoilt in its own way."""

import json

import numpy as np
import pytest

from mcacore import dsp, fec, io, mca
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.mca import modem, slots
from mcacore.measure import measure_mca
from tests.cli.running import run
from tests.conftest import VECTORS

RATE = 96_000
SLOT_BITS = fec.pn9(0x1FF, 16 * 800).reshape(16, 800)
BURST_BITS = fec.pn9(0x1FF, 20 * 224).reshape(20, 224)
CARRIER = mca.modulate_slots(SLOT_BITS, RATE)
BURSTS = mca.modulate_burst(BURST_BITS, RATE)
MICROSECONDS = np.arange(BURSTS.shape[1]) * 1e6 / RATE
PREAMBLE = BURSTS[0] * (MICROSECONDS < 1100)


def failed(report):
    return {result.id for result in report.measurements if result.verdict == "fail"}


def subcarriers():
    """Each one of the carrier alone, at 48 kS/s."""
    symbols = modem.OUTBOUND.sub_symbols(SLOT_BITS)
    symbols *= (1j ** np.outer(np.arange(16), [1, -1, 1, -1]))[:, None]
    return [modem.m16qam().modulate(symbols.reshape(-1, 4) * only) for only in np.eye(4)]


def with_preamble(shape):
    return (BURSTS - PREAMBLE + shape).ravel()


def tone_between(start_us, end_us, amplitude):
    return amplitude * ((start_us < MICROSECONDS) & (end_us > MICROSECONDS))


@pytest.mark.parametrize(
    "samples",
    [CARRIER, BURSTS.ravel(), mca.modulate_burst(SLOT_BITS[:, :688], RATE).ravel()],
    ids=["outbound", "subslots", "basic slots"],
)
def test_our_transmitter_passes_everything(samples):
    report = measure_mca(samples, RATE)
    assert {result.verdict for result in report.measurements} == {"pass"}
    assert report["occupied_bandwidth"].value == pytest.approx(17.45, abs=0.15)


def test_another_model_of_the_transmitter():
    ideal = measure_mca(np.fromfile(VECTORS / "mca/ideal_48k.cf32", np.complex64), 48_000)
    assert not failed(ideal)
    assert ideal["modulation_accuracy"].value == pytest.approx(1.9, abs=0.15)
    results = run("measure", "mca", VECTORS / "mca/control_48k.wav", "--json").out
    values = {result["id"]: result["value"] for result in map(json.loads, results.splitlines())}
    made = json.loads((VECTORS / "mca/expected.json").read_text())["control_48k.wav"]
    assert values["frequency_error"] == pytest.approx(made["offset_hz"], abs=0.5)


@pytest.mark.parametrize("hertz", [-100, 6000])
def test_frequency_error(hertz):
    report = measure_mca(propagation.carrier_offset(CARRIER, RATE, hertz), RATE)
    assert report["frequency_error"].value == pytest.approx(hertz, abs=0.1)
    assert "frequency_error" in failed(report)


def test_the_frequency_limit_follows_the_band_and_the_station():
    assert not failed(
        measure_mca(propagation.carrier_offset(CARRIER, RATE, 100), RATE, carrier_frequency=1510e6)
    )
    bursts = propagation.carrier_offset(BURSTS.ravel(), RATE, 500)
    assert failed(measure_mca(bursts, RATE)) == {"frequency_error"}
    assert not failed(measure_mca(bursts, RATE, tracking=False))


def test_occupied_bandwidth():
    spur = 0.15 * np.exp(2j * np.pi * 12_500 / RATE * np.arange(len(CARRIER)))
    assert failed(measure_mca(CARRIER + 2 * spur, RATE)) == {"occupied_bandwidth"}


def test_adjacent_power_of_a_neighbour_and_of_an_overdriven_amplifier():
    leak = propagation.carrier_offset(CARRIER[::-1], RATE, 25_000) * 10 ** (-50 / 20)
    report = measure_mca(CARRIER + leak, RATE)
    assert failed(report) == {"adjacent_power_upper"}
    assert report["adjacent_power_upper"].value == pytest.approx(-50, abs=0.5)
    clipped = CARRIER / np.maximum(abs(CARRIER) / 1.8, 1)
    assert {"adjacent_power_lower", "adjacent_power_upper"} <= failed(measure_mca(clipped, RATE))


def test_modulation_accuracy():
    parts = subcarriers()
    report = measure_mca(sum(parts) + 0.6 * parts[1], 48_000)
    assert failed(report) == {"modulation_accuracy"}
    noisy = propagation.add_noise(CARRIER, mca.noise_power(25, RATE), seed=0)
    expected = np.hypot(100 * np.sqrt(10 / 18 / 10**2.5), 1.8)
    assert measure_mca(noisy, RATE)["modulation_accuracy"].value == pytest.approx(
        expected, rel=0.04
    )


def test_symbol_rate():
    report = measure_mca(propagation.clock_offset(CARRIER, -8), RATE)
    assert failed(report) == {"symbol_rate_error", "subcarrier_frequency_error"}
    assert report["symbol_rate_error"].value == pytest.approx(8, abs=0.1)


def test_subcarrier_frequency():
    *others, top = subcarriers()
    report = measure_mca(sum(others) + propagation.carrier_offset(top, 48_000, 0.1), 48_000)
    assert failed(report) == {"subcarrier_frequency_error"}


def test_subcarrier_timing():
    *others, top = subcarriers()
    late = propagation.delayed(top, 10e-6 * 48_000) * np.exp(2j * np.pi * 6750 * 10e-6)
    report = measure_mca(sum(others) + late, 48_000)
    assert "subcarrier_timing" in failed(report)
    assert report["subcarrier_timing"].value == pytest.approx(10, abs=0.3)


def test_burst_timing():
    bursts = BURSTS.copy()
    bursts[9] = np.roll(bursts[9], 6)
    assert "burst_timing" in failed(measure_mca(bursts.ravel(), RATE))
    late = measure_mca(np.pad(BURSTS.ravel(), (6, 0)), RATE, slot_start=0.015)
    assert failed(late) == {"burst_timing"}
    assert late["burst_timing"].value == pytest.approx(62.5, abs=0.5)


@pytest.mark.parametrize(
    ("name", "preamble"),
    [
        ("preamble_start", PREAMBLE + tone_between(-1, 400, 0.3)),
        ("preamble_risen", np.roll(PREAMBLE, 4)),
        ("preamble_fallen", np.roll(PREAMBLE, -9)),
        ("preamble_end", PREAMBLE + tone_between(800, 1080, 0.3)),
        ("preamble_peak", PREAMBLE * 2.2),
        ("preamble_peak", PREAMBLE * 0.6),
        ("preamble_risen", PREAMBLE * 0),
        ("burst_start", PREAMBLE + tone_between(1200, 1400, 0.2)),
        ("burst_end", PREAMBLE + tone_between(6600, 7000, 0.2)),
        ("peak_power", PREAMBLE * 2.2),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_burst_envelope(name, preamble):
    assert name in failed(measure_mca(with_preamble(preamble), RATE))


def test_bit_errors_are_counted_in_whole_slots_or_in_the_user_channel():
    bits = SLOT_BITS.copy()
    bits[:, ::50] ^= 1
    report = measure_mca(mca.modulate_slots(bits), 48_000)
    assert failed(report) == {"bit_error_rate"}
    assert report["bit_error_rate"].value == 2

    bits = np.random.default_rng(0).integers(2, size=(16, 800), dtype=np.uint8)
    assert "does not carry" in measure_mca(mca.modulate_slots(bits), 48_000)["bit_error_rate"].note
    bits[::3, slots.OUTBOUND_TCH.payload] = fec.pn9(77, 6 * 672).reshape(6, 672)
    assert measure_mca(mca.modulate_slots(bits), 48_000)["bit_error_rate"].note == (
        "0 of 4032 bits, in TCH"
    )


def test_a_recording_that_cannot_tell_says_why():
    short = measure_mca(mca.modulate_slots(SLOT_BITS[:3]), 48_000)
    noisy = measure_mca(propagation.add_noise(BURSTS.ravel(), 0.02, seed=0), RATE)
    assert not failed(short) | failed(noisy)
    for name in ("frequency_error", "occupied_bandwidth", "symbol_rate_error", "bit_error_rate"):
        assert short[name].note.startswith("too short")
    assert short["adjacent_power_upper"].note.startswith("too narrow")
    for name in ("adjacent_power_upper", "preamble_end"):
        assert noisy[name].note.startswith("too noisy")
    assert noisy["subcarrier_frequency_error"].verdict == "not_measured"


@pytest.mark.parametrize(
    "samples",
    [CARRIER[:0], CARRIER[:500], 0 * CARRIER, propagation.white_noise(30_000, seed=0)],
    ids=["empty", "short", "silent", "noise"],
)
def test_no_signal_is_no_pass(samples):
    with pytest.raises(InputError, match="no Digital MCA signal"):
        measure_mca(samples, RATE)


def test_the_command_on_a_wide_mirrored_capture(tmp_path):
    wide = dsp.mix(dsp.Resampler(RATE, 250_000).feed(0.1 * CARRIER), 50_100, 250_000)
    path, picture = tmp_path / "capture.sigmf-data", tmp_path / "report.png"
    io.write_recording(path, wide.conj(), 250_000, center_frequency=855e6)
    result = run("measure", "mca", path, "--frequency", "855.05M", "--swap-iq", "--plot", picture)
    assert result.status == 1
    assert result.out.splitlines()[1].split()[:6] == [
        "frequency",
        "error",
        "100.00",
        "Hz",
        "+-85.5",
        "FAIL",
    ]
    assert "8 passed, 1 failed, 0 not measured" in result.err
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_command_draws_bursts_and_refuses_audio(tmp_path):
    io.write_recording(tmp_path / "bursts.wav", 0.1 * BURSTS.ravel().conj(), RATE)
    result = run("measure", "mca", tmp_path / "bursts.wav", "--plot", tmp_path / "bursts.svg")
    assert result.status == 0
    assert "20 inbound slots in 0.15 s, I and Q swapped: 18 passed" in result.err
    assert "must end in .png" in run("measure", "mca", "-", "--plot", "x.gif").refusal
    io.write_recording(tmp_path / "audio.wav", 0.1 * CARRIER.real, RATE)
    assert "audio" in run("measure", "mca", tmp_path / "audio.wav").refusal
