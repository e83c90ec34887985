"""Chapter 6's receiver tests: their signals are as the standard says, and a bad receiver fails."""

import json

import numpy as np
import pytest

from mcacore import io, mca
from mcacore.errors import InputError
from mcacore.mca import slots
from mcacore.measure import receiver_tests
from mcacore.measure.mca.receiver_tests import _pn15
from tests.cli.running import run

TESTS = {test.name: test for test in receiver_tests(slots=100)}
STATIC = TESTS["sensitivity_static"]


def band_db(samples, rate, centre):
    power = abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
    return 10 * np.log10(power[abs(np.fft.fftfreq(len(power), 1 / rate) - centre) < 1e4].sum())


@pytest.mark.parametrize(("direction", "count"), [("outbound", 9), ("inbound", 11)])
def test_our_receiver_passes_and_a_weaker_signal_fails(direction, count):
    options = "mca", "--direction", direction, "--slots", 100
    results = run("rxtest", *options, "--snr", 17, "--json").records
    assert [result["verdict"] for result in results] == ["pass"] * count
    weak = run("rxtest", *options, "--snr", 8, "--json")
    assert weak.status == 1
    assert [json.loads(line)["verdict"] for line in weak.out.splitlines()] == ["fail"] * count


def test_the_static_signal_has_its_es_n0():
    """Ideal 16QAM has 0.45 % of bit errors at 15 dB."""
    assert STATIC.run().value == pytest.approx(0.52, abs=0.1)


@pytest.mark.parametrize(
    ("name", "gains"),
    [
        ("adjacent_selectivity_lower", {-25e3: 42}),
        ("spurious_response_upper", {50e3: 53}),
        ("intermodulation_lower", {-50e3: 53, -100e3: 53}),
    ],
)
def test_the_interferers_levels(name, gains):
    samples, rate = TESTS[name].samples(), TESTS[name].sample_rate
    assert abs(samples).max() < 1
    for offset, gain in gains.items():
        ratio = band_db(samples, rate, offset) - band_db(samples, rate, 0)
        assert ratio == pytest.approx(gain, abs=0.5)


def test_the_interferers_pattern_is_the_maximal_sequence():
    bits = 1 - _pn15()
    assert (bits == np.roll(bits, 14) ^ np.roll(bits, 15)).all()
    assert (len(bits), bits.sum()) == (32_767, 16_384)


def test_a_receiver_without_selectivity_fails():
    test = TESTS["spurious_response_upper"]
    demodulator = mca.Demodulator(48_000)
    batches = demodulator.feed(test.samples()[::8]) + demodulator.flush()
    rows = np.concatenate([np.zeros((0, 800), bool), *(batch.soft < 0 for batch in batches)])
    assert test.judge(rows).verdict == "fail"


def test_missing_repeated_and_garbled_slots_count_but_the_lead_does_not():
    sent = STATIC.bits
    assert STATIC.judge(sent).value == STATIC.judge(sent[12:].ravel()).value == 0
    assert STATIC.judge(sent[:-10]).value == 5
    assert STATIC.judge(np.delete(sent, range(40, 44), axis=0)).value == 2
    assert STATIC.judge(np.repeat(sent[:62], 2, axis=0)).value == 25
    assert STATIC.judge(sent[:0]).value == STATIC.judge(1 - sent).value == 50
    spoilt = sent.copy()
    spoilt[:, :7] ^= 1
    assert (STATIC.judge(spoilt).value, STATIC.judge(spoilt).verdict) == (100 * 7 / 672, "fail")
    for wrong in (sent[:, :600], sent.ravel()[:-1], np.tile(sent, (3, 1))):
        with pytest.raises(InputError, match="sensitivity_static"):
            STATIC.judge(wrong)


def test_a_users_receiver_through_files(tmp_path):
    options = "mca", "--slots", 100, "--only", "sensitivity_static"
    (path,) = run("rxtest", *options, "--write", tmp_path / "new").out.splitlines()
    with io.open_recording(path) as recording:
        demodulator = mca.Demodulator(recording.sample_rate)
        batches = demodulator.feed(np.concatenate([*recording.blocks()])) + demodulator.flush()
    rows = (np.concatenate([batch.soft for batch in batches]) < 0).astype(np.uint8)
    lines = ["".join(map(str, row)) for row in rows]
    bits = tmp_path / "sensitivity_static.bits"
    for content in (
        "\n".join(lines).encode(),
        "\r\n".join([*map(" ".join, lines), ""]).encode("utf-16"),
        rows[:, slots.OUTBOUND_TCH.payload].tobytes(),
    ):
        bits.write_bytes(content)
        (result,) = run("rxtest", *options, "--bits", tmp_path, "--json").records
        assert result["value"] == STATIC.run().value
    for content in ("\n".join(lines[::2]), ""):
        bits.write_text(content)
        assert run("rxtest", *options, "--bits", tmp_path).status == 1
    for content, complaint in (("01\n0x", "line 2: expected 0s"), ("01\n011", "line 2: 3 bits")):
        bits.write_text(content)
        assert complaint in run("rxtest", *options, "--bits", tmp_path).refusal
    assert "faded_40_hz.bits is missing" in run("rxtest", "mca", "--bits", tmp_path).refusal


def test_a_repeaters_faded_test_has_two_antennas(tmp_path):
    options = "--direction", "inbound", "--slots", 100, "--only", "sensitivity_faded_70"
    first, second = run("rxtest", "mca", *options, "--write", tmp_path).out.splitlines()
    assert second.endswith("_antenna2.sigmf-data")
    one, other = (abs(np.fromfile(path, np.complex64)) for path in (first, second))
    assert np.corrcoef(one, other)[0, 1] < 0.6


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--slots", 10], "slots must be"),
        (["--snr", "nan"], "Es/N0 must be"),
        (["--seed", -1], "seed must be"),
        (["--only", "x"], "no test begins so"),
        (["--write", "a", "--bits", "b"], "either"),
    ],
)
def test_the_command_refuses(options, complaint):
    assert complaint in run("rxtest", "mca", *options).refusal
