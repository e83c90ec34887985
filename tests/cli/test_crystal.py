"""A receiver's crystal moves the carriers beyond the decoders' own reach."""

import warnings

import numpy as np
import pytest

from mcacore import air, dsp, io, mca
from mcacore.dsp import propagation
from tests.cli.running import run
from tests.cli.scenes import RATE, capture, contents, saved, signal_of
from tests.conftest import VECTORS
from tests.t79 import signals as t79_signals

WIDE = 192_000
BANDS = {"mca": 850e6, "t79": 270e6, "t86": 60e6}


def control_carrier(mark, seconds=1.5):
    """Digital MCA whose every broadcast carries `mark`."""
    slots = range(0, round(seconds / 0.015), 2)
    records = [{"slot": slot, "channel": "CCCH", "hex": f"{mark:02x}" * 13} for slot in slots]
    samples = np.concatenate(list(mca.transmit(records, RATE)))
    return samples / samples.std()


def recorded(folder, carriers, ppm, frequency=850e6, swap=False):
    samples = propagation.crystal_error(capture(carriers, WIDE), WIDE, ppm, frequency)
    samples = samples.imag + 1j * samples.real if swap else samples
    return saved(folder / f"x_{frequency / 1e6:g}M_192k.cf32", samples + 0.1, WIDE)


def decode(*arguments):
    return run("decode", *arguments, "--json")


def marks(result):
    return {int(r["hex"][:2], 16) for r in result.records if r["channel"] == "CCCH"}


@pytest.mark.parametrize(
    ("system", "ppm", "offset", "swap"),
    [
        ("mca", 50, 0, False),
        ("mca", -50, 20e3, True),
        ("mca", 6, -60e3, False),
        ("t79", -50, 0, True),
        ("t79", 20, 40e3, False),
        ("t86", 80, 0, False),
        ("t86", -80, 30e3, True),
    ],
)
def test_a_lone_carrier_is_found_and_nothing_is_lost(tmp_path, system, ppm, offset, swap):
    carriers, band = {offset: signal_of(system)}, BANDS[system]
    exact = decode(system, recorded(tmp_path, carriers, 0, band), "--offset", offset).records
    found = decode(system, recorded(tmp_path, carriers, ppm, band, swap), "--offset", offset)
    assert contents(found.records) == contents(exact) != []
    first = found.records[0]
    assert first["time"] == pytest.approx(exact[0]["time"], abs=1e-3)
    moved = -ppm * 1e-6 * band * (-1 if swap else 1)
    assert first["frequency_offset_hz"] == pytest.approx(moved, abs=100)


@pytest.mark.parametrize("ppm", [15, 30, -50])
def test_a_receiver_that_half_hears_a_mistuned_carrier_does_not_end_the_search(tmp_path, ppm):
    with io.open_recording(VECTORS / "t79/uplink_64k.wav") as recording:
        bursts = dsp.Resampler(64_000, RATE).feed(recording.read())
    exact, moved = (
        decode("t79", recorded(tmp_path, {0: bursts / bursts.std()}, error, 270e6)).records
        for error in (0, ppm)
    )
    assert contents(moved) == contents(exact) != []


def test_unscrambled_bursts_are_found_though_their_peak_lies_beyond_the_reach(tmp_path):
    sent = t79_signals.frames(np.random.default_rng(1), "FACCH", 10, 14)
    bursts = t79_signals.send(sent, RATE, direction="inbound")
    path = recorded(tmp_path, {0: bursts / bursts.std()}, -50, 270e6)
    assert len(decode("t79", path).records) == 10


def test_time_runs_on_through_a_wait_and_the_library_warns(tmp_path):
    late = np.pad(control_carrier(1, 0.5), (4 * RATE, 0))
    exact = list(air.decode(recorded(tmp_path, {0: late}, 0), "mca"))
    with pytest.warns(UserWarning, match=r"-17\.0 kHz .* 20 ppm"):
        found = list(air.decode(recorded(tmp_path, {0: late}, 20), "mca"))
    assert [r.time for r in found] == pytest.approx([r.time * 1.00002 for r in exact], abs=3e-5)


def test_one_huge_sample_does_not_hide_the_carrier(tmp_path):
    samples = capture({30e3: control_carrier(1, 0.5)}, WIDE)
    samples[40_000] = 1e9
    assert marks(decode("mca", saved(tmp_path / "x_192k.cf32", samples, WIDE))) == {1}


def test_max_ppm_bounds_the_search(tmp_path):
    path = recorded(tmp_path, {0: control_carrier(1, 0.5)}, 70)
    assert not marks(decode("mca", path))
    assert marks(decode("mca", path, "--max-ppm", 70)) == {1}
    path = recorded(tmp_path, {0: control_carrier(1, 0.5)}, 10)
    with warnings.catch_warnings(action="error"):
        assert not list(air.decode(path, "mca", max_ppm=0))
    assert "from 0 to 500" in decode("mca", path, "--max-ppm", "nan").refusal


def test_two_carriers_within_reach_are_named_and_neither_is_taken(tmp_path):
    path = recorded(tmp_path, {0: control_carrier(1), 50e3: control_carrier(2)}, 20)
    result = decode("mca", path)
    assert not result.records
    assert "-17.0" in result.err
    assert "+33.0" in result.err


def test_several_carriers_move_together(tmp_path):
    carriers = {25e3 * number: control_carrier(number + 1, 0.6) for number in range(3)}
    result = decode("mca", recorded(tmp_path, carriers, 45), *(f"--offset={hz}" for hz in carriers))
    heard = {(r["frequency_hz"], r["hex"][:2]) for r in result.records if r["channel"] == "CCCH"}
    assert heard == {(850_000_000, "01"), (850_025_000, "02"), (850_050_000, "03")}


def test_the_clock_tells_a_crystal_from_the_next_channel(tmp_path):
    neighbour = decode("mca", recorded(tmp_path, {-25e3: control_carrier(2)}, 0))
    assert not neighbour.records
    assert "taken for another channel" in neighbour.err
    assert marks(decode("mca", recorded(tmp_path, {0: control_carrier(1)}, 25 / 0.85))) == {1}


def test_a_carrier_on_the_wanted_channel_goes_before_one_beside_it(tmp_path):
    path = recorded(tmp_path, {0: control_carrier(1), 25e3: control_carrier(2)}, 7)
    assert marks(decode("mca", path)) == {1}
