"""Modulators written from the manual's table alone must pass, and faulty ones must not."""

import numpy as np
import pytest

from mcacore import dsp, verify
from mcacore.mca import modem as mca_modem
from mcacore.verify.channels import as_bits
from tests.cli.running import run
from tests.verify.running import WAVEFORMS, against, flipped, without


def shaped(symbols, period, rolloff, span):
    """From the first symbol's peak to the last one's."""
    pulses = np.zeros((len(symbols) - 1) * period + 1, complex)
    pulses[::period] = symbols
    taps = dsp.rrc_taps(rolloff, period, span)
    return np.convolve(pulses, taps)[len(taps) // 2 :][: len(pulses)]


def m16qam(format, bits, rolloff=0.2, span=12):
    slots = format.sub_symbols(bits.reshape(-1, format.bits))
    carriers = np.array([-6750, -2250, 2250, 6750])
    slots = slots * np.exp(-2j * np.pi * np.outer(np.arange(len(slots)), carriers) * 0.015)[:, None]
    parts = np.array([shaped(column, 12, rolloff, span) for column in slots.reshape(-1, 4).T])
    return (parts * np.exp(2j * np.pi * np.outer(carriers, range(parts.shape[1])) / 48e3)).sum(0)


def dqpsk(bits, rolloff=0.5, span=6):
    steps = np.array([1, 3, -1, -3])[bits.reshape(-1, 2) @ [2, 1]]
    return shaped(np.exp(0.25j * np.pi * steps.cumsum()), 4, rolloff, span)


def fsk(bits, symbol_rate, deviations):
    """With no filter at all."""
    symbols = bits if len(deviations) == 2 else bits.reshape(-1, 2) @ [2, 1]
    hertz = np.array(deviations)[symbols].repeat(38_400 // symbol_rate)
    return np.exp(2j * np.pi * (hertz.cumsum() - hertz) / 38_400)


TWO, FOUR = (-4800, 4800), (-4800, -1600, 4800, 1600)
THEIRS = {
    ("mca", "outbound"): lambda bits, **pulse: m16qam(mca_modem.OUTBOUND, bits, **pulse),
    ("mca", "inbound"): lambda bits, **pulse: m16qam(mca_modem.INBOUND, bits, **pulse),
    ("mca", "subslot"): lambda bits, **pulse: m16qam(mca_modem.SUBSLOT, bits, **pulse),
    ("t86", "slot"): lambda bits, rolloff=0.5, span=6: shaped(
        dsp.qam16_map(bits), 4, rolloff, span
    ),
    ("t79", "slot"): dqpsk,
    ("flex", "1600/2"): lambda bits: fsk(bits, 1600, TWO),
    ("flex", "3200/2"): lambda bits: fsk(bits, 3200, TWO),
    ("flex", "3200/4"): lambda bits: fsk(bits, 1600, FOUR),
    ("flex", "6400/4"): lambda bits: fsk(bits, 3200, FOUR),
    ("pocsag", "512"): lambda bits: fsk(bits, 512, (4500, -4500)),
    ("pocsag", "1200"): lambda bits: fsk(bits, 1200, (4500, -4500)),
    ("pocsag", "2400"): lambda bits: fsk(bits, 2400, (4500, -4500)),
}


def holding(vector, samples):
    return vector | {"i": samples.real.tolist(), "q": samples.imag.tolist()}


@pytest.fixture
def vector():
    return next(verify.modulator_vectors("t79", "slot", 1))


@pytest.mark.parametrize(("system", "waveform"), WAVEFORMS)
def test_ours_and_a_plainer_modulator_pass_and_one_wrong_bit_fails(system, waveform):
    ours = run("vectors", system, waveform, "--modulator", "--count", 3).records
    assert against(*ours).status == 0
    modulate = THEIRS[system, waveform]
    for each in ours:
        assert max(map(abs, each["i"] + each["q"])) < 2**15
        samples = 1e-3 * np.exp(2j) * modulate(as_bits(each["bits"]))
        assert verify.check_vector(holding(each, samples)) is None
    first = 2 if system == "t79" else 0  # its first step sets only the carrier's phase
    for at in {*range(first, 4), *range(-4, 0), *range(5, len(each["bits"]), 37)}:
        bits = flipped(each["bits"], at % len(each["bits"]))
        assert verify.check_vector(each | {"bits": bits}).stage == "samples", at


@pytest.mark.parametrize(("system", "waveform"), [key for key in WAVEFORMS if key[1].isalpha()])
def test_another_roll_off_fails(system, waveform):
    [ours] = verify.modulator_vectors(system, waveform, 1)
    samples = THEIRS[system, waveform](as_bits(ours["bits"]), rolloff=0.35, span=32)
    assert verify.check_vector(holding(ours, samples))


@pytest.mark.parametrize(("error", "passes"), [(0.095, True), (0.105, False)])
def test_the_tolerance_is_the_stated_one(vector, error, passes):
    assert vector["tolerance"] == 0.1
    vector["q"][300] += error * 4096
    result = against(vector)
    assert result.status == (not passes)
    assert passes or result.out.startswith("line 1, t79 slot: sample 300 is off by 10.")


def test_silence_swapped_parts_and_a_short_signal_fail(vector):
    zeros = [0] * len(vector["i"])
    result = against(
        vector | {"i": zeros, "q": zeros},
        vector | {"i": vector["q"], "q": vector["i"]},
        vector | {"i": [], "q": []},
    )
    silent, swapped, short = result.out.splitlines()
    assert "mirrored" in swapped
    assert "mirrored" not in silent
    assert short.endswith("sample 0 is missing (0 samples, expected 637)")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"tolerance": 5}, "'tolerance': this waveform's is 0.1, got 5"),
        ({"sample_rate": 48_000}, "'sample_rate': this waveform's is 64000"),
        ({"waveform": "x"}, "t79 has no waveform 'x': use slot"),
        ({"bits": "01"}, "'bits': expected 320 bits"),
        ({"i": [float("nan")] * 637}, "'i': expected finite numbers"),
        ({"i": [10**400] * 637}, "'i': expected finite numbers"),
        ({"q": [1]}, "'q': has 1 values, and 'i' has 637"),
        ({"Q": []}, "'Q': not one of"),
    ],
)
def test_malformed(vector, change, complaint):
    assert complaint in against(vector | change).refusal


def test_nothing_to_check(vector):
    assert "nothing to check" in against(without(vector, "i", "q")).refusal
    assert "use outbound, inbound, subslot" in run("vectors", "mca", "--modulator").refusal
    assert "do not go with" in run("vectors", "t79", "slot", "--modulator", "--snr", 0).refusal
