"""`mcacore.air` gives what the commands print, and `auto` finds what there is."""

import gc
import subprocess
import sys
import warnings

import numpy as np
import pytest

from mcacore import air
from mcacore.air.systems import NAMES
from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from mcacore.records import Record
from tests.cli.running import run
from tests.cli.scenes import RATE, capture, contents, pages, saved, signal_of

WIDE = 192_000
CENTER = 280e6
PLACES = dict(zip(NAMES, (-75e3, -50e3, 0.0, 30e3, 50e3), strict=True))


@pytest.fixture(scope="module")
def samples():
    return capture({offset: signal_of(name) for name, offset in PLACES.items()}, WIDE)


@pytest.fixture(scope="module")
def band(samples, tmp_path_factory):
    return saved(tmp_path_factory.mktemp("air") / "band_280M_192k.cf32", samples, WIDE)


@pytest.fixture(scope="module")
def expected(band):
    return {
        name: contents(air.decode(band, name, offsets=[offset])) for name, offset in PLACES.items()
    }


def by_system(records):
    return {name: contents(r for r in records if r["system"] == name) for name in NAMES}


def test_scan_gives_what_the_command_prints(band):
    carriers = air.scan(band)
    assert [each["system"] for each in carriers] == list(NAMES)
    assert carriers == run("scan", band, "--json").records


def test_scan_of_audio_has_the_commands_keys(tmp_path):
    path = saved(tmp_path / "x.wav", pages("one", "two", audio=True))
    (carrier,) = air.scan(path)
    assert carrier.to_dict() == {"system": "pocsag", "direction": "outbound", "mirrored": False}
    assert [carrier] == run("scan", path, "--json").records


def test_decode_gives_what_the_command_prints(band):
    frequencies = [CENTER + PLACES["flex"], CENTER + PLACES["pocsag"]]
    records = list(air.decode(band, ["flex", "pocsag"], frequencies=frequencies))
    options = [word for hz in frequencies for word in ("--frequency", hz)]
    assert records == run("decode", "flex,pocsag", band, "--json", *options).records
    assert {(r.system, r["frequency_hz"]) for r in records} == {
        ("flex", 279_950_000),
        ("pocsag", 280_000_000),
    }
    assert all(isinstance(record, Record) for record in records)


def test_auto_decodes_every_carrier(band, expected):
    records = list(air.decode(band, "auto"))
    assert by_system(records) == expected
    assert all(len(own) >= 2 for own in expected.values())
    assert all(abs(r["frequency_hz"] - CENTER - PLACES[r.system]) < 1000 for r in records)
    assert records == run("decode", "auto", band, "--json").records


def test_auto_on_a_mirrored_stream(samples, expected):
    options = "--format", "cf32", "--rate", WIDE, "--json"
    result = run("decode", "auto", "-", *options, stdin=samples.conj().tobytes())
    assert by_system(result.records) == expected
    assert all(abs(r["offset_hz"] - PLACES[r["system"]]) < 1000 for r in result.records)
    assert "swapped" in result.err


def test_auto_finds_a_carrier_that_begins_late_in_a_file(tmp_path):
    late = np.concatenate([np.zeros(12 * RATE, np.float32), pages("late", audio=True)])
    with open_recording(saved(tmp_path / "x.flac", late)) as recording:
        assert contents(air.decode(recording)) == ["late"]
        assert len(recording.read()) == 0  # read to its end, and still open


def test_auto_says_when_there_is_nothing(tmp_path):
    path = saved(tmp_path / "x_48k.cf32", np.zeros(RATE, np.complex64))
    with pytest.warns(RecordingWarning, match="no carrier was identified"):
        assert list(air.decode(path)) == []
    result = run("decode", "auto", path)
    assert (result.status, result.out) == (0, "")
    assert "no carrier was identified in 1.0 s" in result.err


def test_options_of_the_input_and_of_the_system(tmp_path):
    path = tmp_path / "bare"
    pages("one").tofile(path)
    given = {"format": "cf32", "sample_rate": RATE}
    for capcodes, texts in (([8], ["one"]), ("1-7,9", []), (range(9), ["one"]), (7, [])):
        assert contents(air.decode(path, "pocsag", capcodes=capcodes, **given)) == texts


@pytest.mark.parametrize(
    ("systems", "options", "cause"),
    [
        ("dmr", {}, "'dmr' is not a system"),
        ([], {}, "name a system"),
        ("mca", {"kanji": True}, "kanji is not an option here; these are: lcn"),
        ("mca", {"offsets": 5}, "offsets must be a list"),
        ("mca", {"offsets": [1e6]}, "lies outside"),
        ("mca", {"offsets": [float("nan")]}, "lies outside"),
        ("t86", {"direction": "inbound"}, "must be outbound"),
        ("flex", {"audio": "x.wav"}, "has no speech"),
        ("auto", {"offsets": [0]}, "auto finds the carriers"),
    ],
)
def test_a_mistake_is_refused_before_any_record_is_taken(band, systems, options, cause):
    with pytest.raises(InputError, match=cause):
        air.decode(band, systems, **options)


def test_a_dropped_iterator_closes_its_file(band):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        air.decode(band, "pocsag")
        gc.collect()
    assert not caught


def test_it_needs_numpy_alone(band):
    program = (
        "import sys; from mcacore import air; list(air.decode(sys.argv[1])); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, band], text=True).split()
    assert "mcacore.t79" in loaded
    assert not {"click", "orjson", "tqdm", "soundfile", "mcacore.cli"} & set(loaded)
