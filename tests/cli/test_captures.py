"""Faults of real captures, and several carriers in one, through every system's receiver."""

import json

import numpy as np
import pytest
import soundfile

from mcacore import pocsag
from mcacore.air.systems import NAMES
from tests.cli.running import run
from tests.cli.scenes import RATE, capture, contents, pages, saved, signal_of

WIDE = 192_000
PLACES = dict(zip(NAMES, (-75e3, -50e3, 0.0, 30e3, 50e3), strict=True))


def swapped(samples):
    return samples.imag + 1j * samples.real


def decoded(system, path, *options):
    return run("decode", system, path, "--json", *options).records


def texts(path, *options):
    return contents(decoded("pocsag", path, *options))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    paths = {
        name: saved(folder / f"{name}_48k.cf32", capture({0: signal_of(name)}, RATE))
        for name in NAMES
    }
    return {name: contents(decoded(name, path)) for name, path in paths.items()}


@pytest.fixture(scope="module")
def band():
    return capture({offset: signal_of(name) for name, offset in PLACES.items()}, WIDE)


@pytest.mark.parametrize("system", NAMES)
def test_swapped_iq_under_a_dc_spike(tmp_path, expected, system):
    samples = capture({700: signal_of(system)}, RATE)
    path = saved(tmp_path / "x.wav", swapped(samples) / 4 + (0.6 - 0.5j))
    assert len(expected[system]) >= 2
    assert contents(decoded(system, path)) == expected[system]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("system", NAMES)
def test_each_carrier_of_a_band_is_found_either_way_round(tmp_path, band, expected, system, mirror):
    path = saved(tmp_path / "x_192k.cf32", (swapped(band) if mirror else band) + 0.2)
    assert contents(decoded(system, path, "--offset", PLACES[system])) == expected[system]


@pytest.mark.parametrize("system", NAMES)
def test_samples_that_are_no_numbers_cost_only_their_slots(tmp_path, expected, system):
    spoilt = capture({0: signal_of(system)}, RATE)
    samples = np.concatenate([spoilt, np.zeros(RATE), spoilt])
    samples[len(spoilt) // 2 + np.arange(4)] = np.nan, np.inf, -np.inf * 1j, 1e38
    records = contents(decoded(system, saved(tmp_path / "x_48k.cf32", samples)))
    assert records[-len(expected[system]) :] == expected[system]
    assert len(records) >= 2 * len(expected[system]) - 5


@pytest.mark.parametrize("options", [(), ("--offset", "5k")])
def test_two_antennas_fill_each_others_gaps(tmp_path, options):
    once = capture({5000 * bool(options): signal_of("mca")}, RATE)
    whole, early = np.tile(once, 2), np.repeat([True, False], len(once))
    first = saved(tmp_path / "a.wav", whole[early])
    second = saved(tmp_path / "b.sigmf", whole * ~early)
    both = tmp_path / "both.wav"
    frames = np.stack([whole * early, whole * ~early], axis=1)
    soundfile.write(both, frames.view(np.float32), RATE)
    alone = contents(decoded("mca", first, *options))
    assert alone
    assert contents(decoded("mca", first, "--second-antenna", second, *options)) == 2 * alone
    assert contents(decoded("mca", both, *options)) == 2 * alone


def test_the_opposite_carrier_is_never_mistaken_for_the_wanted_one(tmp_path):
    both = capture({40e3: pages("high"), -40e3: pages("low")}, WIDE)
    assert texts(saved(tmp_path / "x.wav", both, WIDE), "--offset", "40k") == ["high"]
    mirrored = saved(tmp_path / "y.wav", swapped(both), WIDE)
    assert texts(mirrored, "--offset", "40k") == ["high"]
    assert texts(mirrored, "--offset", "40k", "--no-swap-iq") == ["low"]
    lone = saved(tmp_path / "z.wav", capture({-40e3: pages("low")}, WIDE), WIDE)
    assert texts(lone, "--offset", "40k") == []
    assert texts(lone, "--offset", "40k", "--swap-iq") == ["low"]


def test_an_offset_read_off_the_mirrored_spectrum_works_too(tmp_path):
    path = saved(tmp_path / "x.wav", swapped(capture({40e3: pages("high")}, WIDE)), WIDE)
    assert texts(path, "--offset", "-40k") == ["high"]


def test_time_runs_on_through_a_long_wait_for_the_first_signal(tmp_path):
    page = capture({12e3: pages("late")}, RATE)
    (early,) = decoded("pocsag", saved(tmp_path / "x.wav", page), "--offset", "12k")
    path = saved(tmp_path / "y.wav", swapped(np.pad(page, (20 * RATE, 0))))
    (late,) = decoded("pocsag", path, "--offset", "12k")
    assert late["time"] == pytest.approx(early["time"] + 20, abs=0.002)


def test_repeated_frequencies(tmp_path):
    offsets = [-75e3, -25e3, 0, 12.5e3 * 3, 75e3]
    samples = capture({offset: pages(f"at {offset:.0f}") for offset in offsets}, WIDE)
    path = saved(tmp_path / "x_282M_192k.cs16", samples, WIDE)
    records = decoded("pocsag", path, *(f"--frequency={282e6 + offset}" for offset in offsets))
    assert {record["frequency_hz"] - 282e6: record["text"] for record in records} == {
        offset: f"at {offset:.0f}" for offset in offsets
    }
    assert "  281.925000 MHz  " in run("decode", "pocsag", path, "--offset=-75k", "--offset=0").out


def test_the_records_of_several_systems_and_carriers_come_in_the_order_of_time(tmp_path, band):
    offsets = [f"--offset={PLACES[name]}" for name in ("pocsag", "flex")]
    records = decoded("pocsag,flex", saved(tmp_path / "x.wav", band, WIDE), *offsets)
    found = [(record["system"], record["offset_hz"]) for record in records]
    assert found == [(name, PLACES[name]) for name in ("flex", "flex", "pocsag", "pocsag")]


def test_a_frequency_is_followed_across_retunes(tmp_path):
    parts = [capture({offset: pages(f"at {offset:.0f}")}, WIDE) for offset in (40e3, 0, -30e3)]
    meta = saved(tmp_path / "x.sigmf-meta", np.concatenate(parts), WIDE)
    starts = np.cumsum([0, *map(len, parts)]).tolist()
    captures = [
        {"core:sample_start": start, "core:frequency": center}
        for start, center in zip(starts, (281.96e6, 400e6, 282.03e6), strict=False)
    ]
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"captures": captures}))
    assert texts(meta, "--frequency", "282M") == ["at 40000", "at -30000"]


@pytest.mark.parametrize(
    ("system", "name", "options", "cause"),
    [
        ("mca", "x_48k.s16", "", "is audio, but mca needs I/Q"),
        ("t86", "x_8k.cu8", "", "needs at least"),
        ("flex", "x.cu8", "", "rate is unknown; give it with --rate"),
        ("flex", "x_48k.s16", "--offset 5k", "cannot be tuned"),
        ("flex", "x_48k.cu8", "--offset 30k", "spans ±24 kHz"),
        ("flex", "x_48k.cu8", "--frequency 282M", "give --center-frequency"),
        ("flex", "x_280M_48k.cu8", "--frequency 282M", "spans 279.976 to 280.024 MHz"),
        ("flex", "x_48k.cu8", "--offset 1 " * 257, "limit of 256 carriers"),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, system, name, options, cause):
    (tmp_path / name).write_bytes(bytes(100))
    assert cause in run("decode", system, tmp_path / name, *options.split()).refusal


@pytest.mark.parametrize("mirror", [False, True])
def test_scan_names_every_carrier(tmp_path, band, mirror):
    spur = 0.05 * np.exp(2j * np.pi * 80e3 / WIDE * np.arange(len(band)))
    samples = swapped(band + spur) if mirror else band + spur
    found = run("scan", saved(tmp_path / "x_851M_192k.cf32", samples + 0.2), "--json").records
    assert [row["system"] for row in found] == [*NAMES, "unknown"]
    places = [851e6 + offset for offset in (*PLACES.values(), 80e3)]
    assert [row["frequency_hz"] for row in found] == pytest.approx(places, abs=1000)


def test_scan_takes_neither_noise_nor_a_dc_spike_for_a_carrier(tmp_path):
    noise = capture({0: np.zeros(RATE, np.complex64)}, WIDE)
    result = run("scan", saved(tmp_path / "x.wav", noise / 8 + 0.5, WIDE))
    assert (result.status, result.out) == (0, "")
    assert "0 carriers" in result.err


def test_scan_does_not_take_a_pagers_preamble_for_another_system(tmp_path):
    slow = np.concatenate(
        list(pocsag.transmit([{"capcode": 8, "text": "a"}], RATE, mode="POCSAG512"))
    )
    path = saved(tmp_path / "x.wav", capture({0: slow}, RATE))
    (found,) = run("scan", path, "--json").records
    assert found["system"] == "pocsag"


def test_scan_of_audio(tmp_path):
    result = run("scan", saved(tmp_path / "x.wav", pages("page", audio=True)))
    assert result.out.split() == ["system", "pocsag"]


@pytest.mark.parametrize("command", [("decode", "mca"), ("measure", "mca"), ("scan",)])
def test_a_refusal_is_the_only_line_for_an_unfinished_header(tmp_path, command):
    path = tmp_path / "HackRF.wav"
    soundfile.write(path, np.zeros((100, 2)), RATE)
    data = bytearray(path.read_bytes())
    data[4:8] = data[24:28] = data[40:44] = bytes(4)  # both sizes and the rate
    path.write_bytes(data)
    assert "--rate" in run(*command, path).refusal
    assert "warning" in run("decode", "mca", path, "--rate", RATE).err
