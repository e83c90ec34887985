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
from tests.measure.signals import WIDE, failed, tone, with_noise, with_spur, with_verdict

RATE = 96_000
SLOT_BITS = fec.pn9(0x1FF, 16 * 800).reshape(16, 800)
BURST_BITS = fec.pn9(0x1FF, 20 * 224).reshape(20, 224)
CARRIER = mca.modulate_slots(SLOT_BITS, RATE)
BURSTS = mca.modulate_burst(BURST_BITS, RATE)
MICROSECONDS = np.arange(BURSTS.shape[1]) * 1e6 / RATE
PREAMBLE = BURSTS[0] * (MICROSECONDS < 1100)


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
    [
        mca.modulate_slots(SLOT_BITS, 192_000),
        mca.modulate_burst(BURST_BITS, 192_000).ravel(),
        mca.modulate_burst(SLOT_BITS[:, :688], 192_000).ravel(),
    ],
    ids=["outbound", "subslots", "basic slots"],
)
def test_our_transmitter_passes_everything(samples):
    report = measure_mca(samples, 192_000)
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
    narrow = measure_mca(mca.modulate_slots(SLOT_BITS), 48_000)
    for name in ("adjacent_power_upper", "spurious_emission"):
        assert narrow[name].note.startswith("too narrow")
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
    assert "8 passed, 1 failed, 1 not measured" in result.err
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_command_draws_bursts_and_refuses_audio(tmp_path):
    io.write_recording(tmp_path / "bursts.wav", 0.1 * BURSTS.ravel().conj(), RATE)
    result = run("measure", "mca", tmp_path / "bursts.wav", "--plot", tmp_path / "bursts.svg")
    assert result.status == 0
    assert "20 inbound slots in 0.15 s, I and Q swapped: 18 passed" in result.err
    assert "must end in .png" in run("measure", "mca", "-", "--plot", "x.gif").refusal
    io.write_recording(tmp_path / "audio.wav", 0.1 * CARRIER.real, RATE)
    assert "audio" in run("measure", "mca", tmp_path / "audio.wav").refusal


@pytest.mark.parametrize("gain_db", [-25, -35])
def test_carrier_feedthrough_is_no_fault_of_the_subcarriers(gain_db):
    bursts = mca.modulate_burst(fec.pn9(0x1FF, 40 * 688).reshape(40, 688), 48_000)
    bursts[:, 1:-4] += 10 ** (gain_db / 20)
    report = measure_mca(np.pad(bursts, [(0, 0), (720, 0)]).ravel(), 48_000)
    assert not failed(report)
    assert report["subcarrier_frequency_error"].verdict == "pass"
    assert abs(report["subcarrier_frequency_error"].value) < 1


def bursts_moved(microseconds):
    """A basic slot in every second one, each so much early."""
    bursts = np.pad(mca.modulate_burst(SLOT_BITS[:, :688], 48_000), [(0, 0), (360, 360)])
    moved = [
        propagation.delayed(b, -us * 0.048) for b, us in zip(bursts, microseconds, strict=True)
    ]
    return measure_mca(np.concatenate(moved), 48_000)


@pytest.mark.parametrize("step", [62.5, 750])
def test_a_step_of_time_alignment_is_legal(step):
    report = bursts_moved([0] * 8 + [step] * 8)
    assert not failed(report)
    assert report["symbol_rate_error"].value == pytest.approx(0, abs=0.2)
    assert report["burst_timing"].value == pytest.approx(0, abs=0.5)
    assert "steps left out: 1" in report["burst_timing"].note


@pytest.mark.parametrize(
    "moves",
    [[0] * 8 + [220] * 8, [0] * 8 + [812.5] * 8, [0] * 8 + [62.5] + [0] * 7],
    ids=["no whole step", "beyond the range", "one burst astray"],
)
def test_other_steps_are_not(moves):
    assert "burst_timing" in failed(bursts_moved(moves))


def test_slots_of_garbage_count_as_errors():
    bits = SLOT_BITS.copy()
    bits[::2] = np.random.default_rng(0).integers(2, size=(8, 800))
    result = measure_mca(mca.modulate_slots(bits), 48_000)["bit_error_rate"]
    assert (result.value, result.verdict) == (25, "fail")
    assert "8 of 16 slots lost" in result.note


def test_garbage_in_a_user_channel_counts_but_other_channels_do_not():
    bits = np.random.default_rng(0).integers(2, size=(48, 800), dtype=np.uint8)
    bits[:36:6, slots.OUTBOUND_TCH.payload] = fec.pn9(77, 6 * 672).reshape(6, 672)
    result = measure_mca(mca.modulate_slots(bits), 48_000)["bit_error_rate"]
    assert (result.value, result.verdict) == (12.5, "fail")


@pytest.mark.parametrize(
    ("first", "power"), [(20, 0), (20, 1), (30, 1)], ids=["silence", "noise", "noise at the end"]
)
def test_slots_that_were_not_read_count_as_errors(first, power):
    samples = mca.modulate_slots(fec.pn9(0x1FF, 40 * 800).reshape(40, 800))[: 186 + 40 * 720]
    start = 186 + 720 * first
    samples[start : start + 7200] = propagation.white_noise(7200, power, seed=0)
    report = measure_mca(np.append(samples, samples[-60:]), 48_000)
    assert report["bit_error_rate"].value == pytest.approx(12.5, abs=0.1)
    assert report["bit_error_rate"].verdict == "fail"
    assert not {"modulation_accuracy", "frequency_error"} & with_verdict(report, "pass")


def test_bursts_that_were_not_read_count_as_errors_but_pauses_do_not():
    bursts = np.pad(mca.modulate_burst(SLOT_BITS[:, :688], 48_000), [(0, 0), (0, 720)])
    assert measure_mca(with_noise(bursts.ravel(), -20), 48_000)["bit_error_rate"].value == 0
    bursts[4:8, :720] = propagation.white_noise((4, 720), 0.5, seed=0)
    result = measure_mca(bursts.ravel(), 48_000)["bit_error_rate"]
    assert (result.value, result.verdict) == (12.5, "fail")


@pytest.mark.parametrize("cut", [1667, 2000])
def test_a_repeater_may_be_switched_on_and_off_within_a_slot(cut):
    samples = np.pad(mca.modulate_slots(SLOT_BITS)[cut:-cut], 10_000)
    result = measure_mca(with_noise(samples, -40), 48_000)["bit_error_rate"]
    assert (result.value, result.verdict) == (0, "pass")


def test_the_faded_limit():
    samples = mca.modulate_slots(fec.pn9(0x1FF, 100 * 800).reshape(100, 800))
    faded = propagation.rayleigh(samples, 48_000, 70, seed=1)
    good, bad = (propagation.add_noise(faded, mca.noise_power(db), seed=2) for db in (20, 14))
    assert "bit_error_rate" in failed(measure_mca(good, 48_000))
    report = measure_mca(good, 48_000, faded=True)
    assert not failed(report)
    assert (report["bit_error_rate"].high, report["bit_error_rate"].verdict) == (3, "pass")
    assert failed(measure_mca(bad, 48_000, faded=True)) == {"bit_error_rate"}


def test_a_spur_is_reported_where_it_is():
    carrier = mca.modulate_slots(SLOT_BITS, WIDE)
    report = measure_mca(with_spur(carrier, WIDE, 100_000, -30), WIDE)
    assert failed(report) == {"spurious_emission"}
    assert report["spurious_emission"].value == pytest.approx(-30, abs=0.2)
    assert report["spurious_emission"].note.startswith("at +100.")
    slight = with_spur(carrier, WIDE, -150_000, -58)
    verdicts = [measure_mca(slight, WIDE, power=w)["spurious_emission"].verdict for w in (1, 10)]
    assert verdicts == ["pass", "fail"]
    assert "spurious_emission" in failed(measure_mca(with_spur(CARRIER, RATE, 40_000, -50), RATE))


def test_a_mobile_stations_power_tightens_its_adjacent_limit():
    assert measure_mca(BURSTS.ravel(), RATE, power=2)["adjacent_power_upper"].high == -55


@pytest.mark.parametrize(
    ("hertz", "error", "verdict"), [(40, 40, "pass"), (-300, -300, "fail"), (6790, 40, "pass")]
)
def test_the_unmodulated_test_signals(hertz, error, verdict):
    report = measure_mca(with_noise(tone(hertz), -30), RATE, carrier_frequency=855e6)
    assert report["frequency_error"].value == pytest.approx(error, abs=0.1)
    assert report["frequency_error"].verdict == verdict
    assert "modulation_accuracy" not in with_verdict(report, "pass")


def test_an_unmodulated_subcarrier():
    def judged(hertz, **options):
        report = measure_mca(tone(hertz), RATE, carrier_frequency=1e9, **options)
        return report["subcarrier_frequency_error"].value, failed(report)

    assert judged(-2200) == (pytest.approx(0.05, abs=1e-3), set())
    both = {"frequency_error", "subcarrier_frequency_error"}
    assert judged(750, subcarrier=6750) == (pytest.approx(-6, abs=1e-3), both)


def test_unmodulated_bursts_with_a_phase_each():
    bursts = tone(120, seconds=0.9).reshape(10, -1) * np.exp(1j * np.arange(10) ** 2)[:, None]
    bursts[:, 1300:] = 0
    report = measure_mca(with_noise(bursts.ravel(), -30), RATE)
    assert report.direction == "inbound"
    assert report["frequency_error"].value == pytest.approx(120, abs=0.2)
    assert report["frequency_error"].verdict == "pass"


def test_the_peak_of_every_burst_is_seen():
    bursts = np.tile(mca.modulate_burst(BURST_BITS, 48_000), (11, 1))
    bursts[210, :52] *= 2.3
    assert "peak_power" in failed(measure_mca(bursts.ravel(), 48_000))


def test_a_subslot_among_basic_slots_is_not_lost_but_one_with_an_unread_tail_is():
    bursts = mca.modulate_burst(SLOT_BITS[:, :688], 48_000)
    bursts[5] = np.pad(mca.modulate_burst(BURST_BITS[0], 48_000), (0, 360))
    assert measure_mca(bursts.ravel(), 48_000)["bit_error_rate"].value == 0
    bursts[5, 360:] = propagation.white_noise(360, 2, seed=0)
    assert "1 of 16 slots lost" in measure_mca(bursts.ravel(), 48_000)["bit_error_rate"].note


@pytest.mark.parametrize("esn0_db", [23, 25, 27])
def test_noise_is_no_fault_of_the_envelope(esn0_db):
    bursts = mca.modulate_burst(BURST_BITS, 48_000).ravel()
    assert not failed(
        measure_mca(propagation.add_noise(bursts, mca.noise_power(esn0_db), seed=1), 48_000)
    )


def test_weak_bursts_are_not_taken_for_lost():
    bursts = np.pad(mca.modulate_burst(BURST_BITS, 48_000), [(0, 0), (0, 720)]).ravel()
    report = measure_mca(propagation.add_noise(bursts, mca.noise_power(12), seed=1), 48_000)
    assert "lost" not in report["bit_error_rate"].note
