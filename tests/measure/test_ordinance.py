"""STD-T86, STD-T79 and FLEX: each verdict passes and fails, and each value is the one put in."""

import json

import numpy as np
import pytest

from mcacore import fec, io, mca
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.measure import measure_flex, measure_mca, measure_t79, measure_t86
from tests.cli.running import run
from tests.conftest import VECTORS
from tests.measure.signals import (
    RATE,
    WIDE,
    failed,
    flex_signal,
    fsk_pattern,
    t79_pattern,
    t79_signal,
    t86_signal,
    tone,
    with_noise,
    with_spur,
    with_verdict,
)

SYSTEMS = {
    "t86": (measure_t86, t86_signal),
    "t79": (measure_t79, t79_signal),
    "flex": (measure_flex, fsk_pattern),
}
each_system = pytest.mark.parametrize("system", SYSTEMS)


def measured(system, spoil=lambda samples: samples, rate=RATE, **options):
    measure, signal = SYSTEMS[system]
    return measure(spoil(signal(rate)), rate, **options)


def values(*arguments):
    lines = run("measure", *arguments, "--json").out.splitlines()
    return {result["id"]: result["value"] for result in map(json.loads, lines)}


# The widths are those of ideal root-raised-cosine signals.
@pytest.mark.parametrize(("system", "width"), [("t86", 14.27), ("t79", 20.29), ("flex", None)])
def test_our_transmitters_pass_every_limit_and_get_no_verdict_without_one(system, width):
    report = measured(system, rate=WIDE)
    for result in report.measurements:
        assert result.verdict == ("no_limit" if result.high is None else "pass"), result
    assert with_verdict(report, "no_limit") >= {"modulation_accuracy", "symbol_rate_error"}
    assert report["modulation_accuracy"].value < 0.5
    assert not width or report["occupied_bandwidth"].value == pytest.approx(width, abs=0.15)


@pytest.mark.parametrize(
    ("system", "carrier", "most"), [("t86", 60e6, 180), ("t79", 270e6, 540), ("flex", 280e6, 1960)]
)
def test_frequency_error(system, carrier, most):
    for hertz, verdict in ((most - 10, "pass"), (-most - 10, "fail"), (-9000, "fail")):
        report = measured(
            system,
            lambda samples, hertz=hertz: propagation.carrier_offset(samples, RATE, hertz),
            carrier_frequency=carrier,
        )
        result = report["frequency_error"]
        assert (result.value, result.high) == (pytest.approx(hertz, abs=0.5), most)
        assert result.verdict == verdict
        assert failed(report) <= {"frequency_error"}


def test_a_frequency_limit_that_depends_on_the_band_gives_no_verdict():
    result = measured("t86", lambda x: propagation.carrier_offset(x, RATE, 180))["frequency_error"]
    assert (result.verdict, result.high) == ("not_measured", 162)
    assert "depends on the carrier frequency" in result.note


def test_the_frequency_limit_follows_the_t79_station():
    def judged(samples, **options):
        moved = propagation.carrier_offset(samples, RATE, 700)
        result = measure_t79(moved, RATE, carrier_frequency=270e6, **options)["frequency_error"]
        return result.high, result.verdict

    mobile = t79_signal(RATE, "inbound")
    assert judged(mobile) == (540, "not_measured")
    assert judged(mobile, power=1) == (810, "pass")
    assert judged(mobile, power=5) == (540, "fail")
    assert judged(t79_pattern(), direction="inbound", power=1) == (810, "pass")
    assert judged(t79_signal(), reference_station=True) == (135, "fail")


def test_a_good_mean_does_not_hide_an_unsteady_carrier():
    samples = propagation.wobble(t79_pattern(), RATE, deviation=750, frequency=2)
    result = measure_t79(samples, RATE, carrier_frequency=270e6)["frequency_error"]
    assert result.verdict == "not_measured"
    assert result.note.startswith("unsteady")


@pytest.mark.parametrize(("system", "hertz"), [("t86", 8_800), ("t79", 15_000), ("flex", 12_000)])
def test_occupied_bandwidth(system, hertz):
    def spoil(samples):
        return with_spur(with_spur(samples, RATE, hertz, -21.5), RATE, -hertz, -21.5)

    result = measured(system, spoil)["occupied_bandwidth"]
    assert (result.value, result.verdict) == (pytest.approx(hertz / 500, abs=0.3), "fail")


@pytest.mark.parametrize(
    ("system", "near", "far"),
    [("t86", 9_375, 20_625), ("t79", 17_000, 33_000), ("flex", 17_000, 33_000)],
)
def test_adjacent_power_is_that_between_the_laws_edges(system, near, far):
    for hertz, failures in (
        (near + 600, {"adjacent_power_upper"}),
        (600 - far, {"adjacent_power_lower"}),
        (600 - near, set()),
        (far + 600, set()),
    ):
        report = measured(system, lambda samples, hertz=hertz: with_spur(samples, RATE, hertz, -40))
        assert failed(report) == failures
        assert all(report[name].value == pytest.approx(-40, abs=0.2) for name in failures)


@pytest.mark.parametrize(
    ("system", "hertz", "gain_db", "limits"),
    [
        ("t86", 15_000, -50, {1: -45, 2: -48, 5: -51.9, 10: -54.9}),
        ("t79", 25_000, -50, {0.5: -45, 20: -55}),
        ("flex", 25_000, -60, {1: -56, 250: -70}),
    ],
)
def test_the_adjacent_limit_follows_the_power(system, hertz, gain_db, limits):
    def judged(power):
        report = measured(system, lambda x: with_spur(x, RATE, hertz, gain_db), power=power)
        return report["adjacent_power_upper"]

    for watts, limit in limits.items():
        result = judged(watts)
        assert (result.high, result.verdict) == (limit, "pass" if gain_db < limit else "fail")
    assert judged(None).verdict == "not_measured"
    assert "depends on the power" in judged(None).note


@pytest.mark.parametrize(
    ("system", "limits"),
    [
        ("t86", {0.5: -43, 2: -59, 10: -60}),
        ("t79", {100: -63, 1000: -70}),
        ("flex", {1: -43, 10: -66, 250: -70}),
    ],
)
def test_spurious_emission(system, limits):
    for watts, limit in limits.items():
        report = measured(system, lambda x: with_spur(x, WIDE, -120_000, -50), WIDE, power=watts)
        result = report["spurious_emission"]
        assert (result.value, result.high) == (pytest.approx(-50, abs=0.2), limit)
        assert result.verdict == ("pass" if limit > -50 else "fail")
        assert result.note.startswith("at -120.0 kHz")


def test_a_narrow_recording_can_fail_on_spurs_but_never_pass():
    clean, spoilt = t79_signal(192_000), with_spur(t79_signal(192_000), 192_000, 70_000, -40)
    assert measure_t79(clean, 192_000)["spurious_emission"].note.startswith("too narrow")
    assert failed(measure_t79(spoilt, 192_000)) == {"spurious_emission"}
    assert not failed(measure_t79(spoilt, 192_000, span=130_000))


def test_the_recorders_dc_is_no_spur():
    beside = propagation.carrier_offset(t79_signal(WIDE), WIDE, 90_000) + 0.05
    report = measure_t79(iter(np.array_split(beside, 7)), WIDE, offset=90_000)
    assert not failed(report)
    assert report["spurious_emission"].value < -80


@each_system
def test_noise_neither_passes_nor_fails(system):
    report = measured(system, lambda samples: with_noise(samples, -15), WIDE)
    for name in ("adjacent_power_lower", "adjacent_power_upper", "spurious_emission"):
        assert report[name].note.startswith("too noisy")
    assert not failed(report)


@pytest.mark.parametrize(("system", "symbol_rate"), [("t86", 11_250), ("t79", 16_000)])
def test_modulation_accuracy_is_that_of_the_noise(system, symbol_rate):
    signal = SYSTEMS[system][1](RATE)
    power = 0.35**2 * 10 / 4 if system == "t86" else np.var(signal)  # while on the air
    noise = power * RATE / symbol_rate / 10**2.5
    report = measured(system, lambda samples: propagation.add_noise(samples, noise, seed=0))
    assert report["modulation_accuracy"].value == pytest.approx(100 / 10**1.25, rel=0.04)


@each_system
def test_symbol_rate(system):
    result = measured(system, lambda x: propagation.clock_offset(x, -40))["symbol_rate_error"]
    assert result.value == pytest.approx(40, abs=0.5)


def test_a_jump_in_timing_is_no_error_of_the_rate():
    report = measured("t79", lambda samples: propagation.lost_samples(samples, 25_000, 2))
    assert report["symbol_rate_error"].value == pytest.approx(0, abs=2)


@each_system
def test_a_signal_that_is_partly_unread_does_not_pass(system):
    def spoil(samples):
        spoilt, quarter = samples.copy(), len(samples) // 4
        noise = propagation.white_noise(quarter, 4 * np.var(samples), seed=0)
        spoilt[2 * quarter : 3 * quarter] = noise
        return spoilt

    report = measured(system, spoil)
    assert report["unread_signal"].value == pytest.approx(30, abs=7)
    assert report["frequency_error"].verdict == "not_measured"
    assert "could not be read" in report["frequency_error"].note


@pytest.mark.parametrize(
    ("measure", "signal"),
    [(measure_t86, t86_signal), (measure_t79, t79_signal), (measure_flex, flex_signal)],
)
def test_a_mirrored_recording_is_put_right(measure, signal):
    report = measure(propagation.carrier_offset(signal(), RATE, 100).conj(), RATE)
    assert report.mirrored
    assert report["frequency_error"].value == pytest.approx(100, abs=5)


@pytest.mark.parametrize(("symbol_rate", "levels"), [(1600, 2), (3200, 2), (1600, 4), (3200, 4)])
@pytest.mark.parametrize(("deviation", "verdict"), [(6300, "pass"), (6700, "fail")])
def test_deviation(symbol_rate, levels, deviation, verdict):
    report = measure_flex(fsk_pattern(48_000, deviation, symbol_rate, levels), 48_000)
    assert report["peak_deviation"].verdict == verdict
    for name in ("peak_deviation", "outer_deviation"):
        assert report[name].value == pytest.approx(deviation / 1000, abs=0.03)
    inner = pytest.approx(deviation / 3000, abs=0.02) if levels == 4 else None
    assert report["inner_deviation"].value == inner


def test_one_symbol_breaks_the_peak_deviation_but_noise_does_not():
    deviations = np.full(800, 4800)
    deviations[400] = 7000
    report = measure_flex(fsk_pattern(48_000, deviations, 1600, 2), 48_000)
    assert failed(report) == {"peak_deviation"}
    assert report["outer_deviation"].value == pytest.approx(4.8, abs=0.01)
    noisy = measure_flex(with_noise(fsk_pattern(48_000, 6200), -12), 48_000)["peak_deviation"]
    assert (noisy.value, noisy.verdict) == (pytest.approx(6.2, abs=0.15), "not_measured")


def test_silence_about_a_transmission_is_neither_deviation_nor_unread():
    report = measure_flex(with_noise(np.pad(fsk_pattern(), 10_000), -40), RATE)
    assert with_verdict(report, "pass") >= {"peak_deviation", "frequency_error"}
    assert report["unread_signal"].value == 0


@each_system
def test_an_unmodulated_carrier(system):
    measure, carrier = SYSTEMS[system][0], tone(100, 192_000)
    report = measure(carrier, 192_000)
    assert with_verdict(report, "pass") == {"frequency_error", "out_of_band_emission"}
    assert report["frequency_error"].value == pytest.approx(100, abs=0.01)
    result = measure(with_spur(carrier, 192_000, 40_000, -35), 192_000)["out_of_band_emission"]
    assert (result.value, result.verdict) == (pytest.approx(-35, abs=0.2), "fail")


OTHERS = {
    "t86": t86_signal,
    "t79": t79_signal,
    "flex": fsk_pattern,
    "flex frames": flex_signal,
    "pocsag": lambda: fsk_pattern(deviation=4500, symbol_rate=1200, levels=2),
    "mca": lambda: mca.modulate_slots(fec.pn9(0x1FF, 16_000).reshape(20, 800), RATE),
    "noise": lambda: propagation.white_noise(30_000, seed=0),
    "dc": lambda: 0.1 + propagation.white_noise(30_000, 1e-5, seed=0),
    "dead": lambda: np.full(30_000, 0.004 + 0.004j),
    "silent": lambda: np.zeros(30_000, np.complex64),
    "empty": lambda: np.zeros(0, np.complex64),
}


@pytest.mark.parametrize("other", OTHERS)
def test_what_is_not_the_systems_signal_is_refused(other):
    for measure in (measure_mca, measure_t86, measure_t79, measure_flex):
        if measure.__name__ != f"measure_{other.split()[0]}":
            with pytest.raises(InputError, match=r"no (\S+ )*signal"):
                measure(OTHERS[other](), RATE)


def error_of_noise(made):
    return pytest.approx(100 / 10 ** (made["es_n0_db"] / 20), rel=0.04)


def test_the_t86_recordings_of_another_encoder(shared):
    folder = shared / "vectors/t86"
    for made in json.loads((folder / "expected.json").read_text())["recordings"]:
        found = values("t86", folder / made["file"], "--offset", made["channel_offset_hz"])
        assert found["frequency_error"] == pytest.approx(made["carrier_error_hz"], abs=0.2)
        assert found["symbol_rate_error"] == pytest.approx(made["symbol_clock_error_ppm"], abs=0.2)
        assert found["modulation_accuracy"] == error_of_noise(made)
        assert found["unread_signal"] == 0


def test_the_t79_recordings_of_another_encoder():
    for made in json.loads((VECTORS / "t79/expected.json").read_text())["iq"]:
        found = values("t79", VECTORS / "t79" / made["file"], "--seconds", 2)
        if made["link"] != "up":  # which has two stations
            assert found["frequency_error"] == pytest.approx(made["frequency_offset_hz"], abs=0.5)
        assert found["symbol_rate_error"] == pytest.approx(made.get("clock_error_ppm", 0), abs=0.5)
        assert found["modulation_accuracy"] == error_of_noise(made)
        assert found["unread_signal"] == 0


@pytest.mark.parametrize(
    ("name", "hertz", "inner"), [("iq_1600_2.cs16", 0, None), ("iq_6400_4_offset.cu8", 900, 1.6)]
)
def test_the_flex_recordings_of_another_encoder(shared, name, hertz, inner):
    found = values("flex", shared / "vectors/flex/generated" / name, "--rate", "48k")
    assert found["frequency_error"] == pytest.approx(hertz, abs=2)
    assert found["outer_deviation"] == pytest.approx(4.8, abs=0.01)
    assert found["peak_deviation"] == pytest.approx(4.8, abs=0.02)
    assert found["inner_deviation"] == (inner and pytest.approx(inner, abs=0.02))
    assert found["symbol_rate_error"] == pytest.approx(0, abs=5)


@each_system
def test_the_commands_status(system, tmp_path):
    path, samples = tmp_path / "x.wav", 0.3 * SYSTEMS[system][1](RATE)
    io.write_recording(path, samples, RATE)
    result = run("measure", system, path, "--power", 5, "--plot", tmp_path / "x.png")
    assert result.status == 0
    assert "no limit" in result.out
    assert "0 failed, 1 not measured" in result.err
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert run("measure", system, path, "--offset", "2.5k").status == 1
    io.write_recording(path, propagation.white_noise(30_000, 0.01, seed=0), RATE)
    assert "signal in 0.312 s" in run("measure", system, path).refusal


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["t86", "--faded"], "--faded does not apply to t86"),
        (["flex", "--not-tracking"], "--not-tracking does not apply to flex"),
        (["t86", "--direction", "inbound"], "must be outbound"),
        (["mca", "--direction", "direct"], "must be outbound or inbound"),
        (["t79", "--power", "0"], "power must be above 0"),
        (["t79", "--power", "nan"], "power must be a finite number"),
        (["t79", "--span", "10k"], "span must be at least"),
        (["t79", "--offset", "48k"], "outside the recording"),
        (["t79", "--offset", "40k"], "too near the recording's edge"),
        (["mca", "--subcarrier", "1k"], "subcarrier must be"),
        (["flex", "--format", "s16"], "is audio"),
    ],
)
def test_the_command_refuses(arguments, complaint, tmp_path):
    (path := tmp_path / "x.raw").write_bytes(bytes(4000))
    described = ["--rate", RATE] + ["--format", "cs16"] * ("--format" not in arguments)
    assert complaint in run("measure", arguments[0], path, *described, *arguments[1:]).refusal


@each_system
def test_the_weaker_part_of_a_signal_is_measured_too(system):
    def spoil(samples):
        strong, weak = np.split(samples, [len(samples) * 2 // 3])
        return np.append(strong, 0.4 * propagation.carrier_offset(weak, RATE, 600))

    signal = {"t86": t86_signal, "t79": t79_pattern, "flex": fsk_pattern}[system]()
    report = SYSTEMS[system][0](spoil(signal), RATE, carrier_frequency=60e6)
    assert report["frequency_error"].verdict != "pass"


def test_the_deviation_of_the_weaker_part_is_seen():
    samples = np.append(fsk_pattern(), 0.4 * fsk_pattern(deviation=8000, seconds=0.1))
    assert measure_flex(samples, RATE)["peak_deviation"].verdict != "pass"


def test_an_overdriven_amplifiers_regrowth_is_not_taken_for_noise():
    report = measured("t86", lambda x: x / np.maximum(abs(x) / np.std(x) / 1.1, 1))
    assert failed(report) == {"occupied_bandwidth", "adjacent_power_lower", "adjacent_power_upper"}


def test_a_recorders_uneven_noise_is_no_spur_and_hides_none():
    samples = t79_signal(WIDE)
    noise = propagation.white_noise(len(samples), 1e-5, seed=0)
    samples = samples + np.convolve(noise, np.ones(4), "same").astype(np.complex64)
    assert measure_t79(samples, WIDE, power=10)["spurious_emission"].note.startswith("too noisy")
    assert failed(measure_t79(with_spur(samples, WIDE, 80_000, -42), WIDE)) == {"spurious_emission"}
