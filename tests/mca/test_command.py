"""`mcacore decode mca` and `mcacore encode mca`."""

import json
from pathlib import Path

import pytest

from mcacore import mca
from mcacore.io import write_recording
from tests.cli.running import run
from tests.conftest import VECTORS
from tests.mca import signals
from tests.mca.signals import RATE, contents_of

EXAMPLE = Path(__file__).parents[2] / "examples/mca_call.jsonl"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("control_48k.wav", []),
        ("fading_250k.cu8", []),
        ("requests_48k.wav", ["--direction", "inbound"]),
    ],
)
def test_vectors_decode_and_come_back_through_encode(tmp_path, name, options):
    expected = json.loads((VECTORS / "mca/expected.json").read_text())[name]["messages"]
    decoded = run("decode", "mca", VECTORS / "mca" / name, "--json", *options)
    assert contents_of(decoded.records) == contents_of(expected)
    assert "(0 failed)" in decoded.err
    copy = tmp_path / "copy.wav"
    assert run("encode", "mca", "-", "-o", copy, "--rate", "96k", stdin=decoded.raw).status == 0
    again = run("decode", "mca", copy, "--json", *options).records
    assert contents_of(again, ()) == contents_of(decoded.records, ())


@pytest.fixture
def call(tmp_path):
    assert run("encode", "mca", EXAMPLE, "-o", tmp_path / "call.wav").status == 0
    return tmp_path / "call.wav"


def test_lcn_picks_one_call(call):
    def facch(lcn):
        result = run("decode", "mca", call, "--json", "--lcn", lcn)
        return [r["lcn"] for r in result.records if r["channel"] == "FACCH1"], result.err

    assert facch(414)[0] == [414]
    assert facch(415)[0] == []
    assert "2 unread" in facch(415)[1]
    assert "1023" in run("decode", "mca", call, "--lcn", 1024).refusal


def test_calls(call):
    [record] = run("decode", "mca", call, "--calls", "--json").records
    assert (record["call"], record["lcn"]) == ("group", 414)
    assert run("decode", "mca", call, "--calls").out.count("\n") == 1


def test_assumptions(call, tmp_path):
    other = tmp_path / "other.wav"
    run("encode", "mca", EXAMPLE, "-o", other, "--assume", "scrambler_tap=4")
    assert "--assume" in run("decode", "mca", other).err
    options = ["--assume", "scrambler_tap=4", "--assume", "band_plan=850.0125M,12.5k"]
    records = run("decode", "mca", other, "--json", *options).records
    assert contents_of(records) == contents_of(run("decode", "mca", call, "--json").records)
    assert records[4]["assigned_frequency_hz"] == 858_437_500


@pytest.mark.parametrize(
    "setting", ["tap=4", "scrambler_tap=3", "scrambler_tap", "crc_inverted=maybe", "band_plan=1"]
)
def test_a_wrong_assumption_is_refused(call, setting):
    assert "--assume" in run("decode", "mca", call, "--assume", setting).refusal


def test_a_second_antenna_fills_the_first_ones_gaps(tmp_path):
    samples = 0.1 * mca.modulate_slots(signals.common_slots(8)[1])
    first, second = samples.copy(), samples.copy()
    first[3000:], second[:3000] = 0, 0
    for name, each in (("a.wav", first), ("b.wav", second)):
        write_recording(tmp_path / name, each, RATE)
    result = run(
        "decode", "mca", tmp_path / "a.wav", "--second-antenna", tmp_path / "b.wav", "--json"
    )
    assert contents_of(result.records) == contents_of(signals.receive(samples))


def test_the_summary_says_why_nothing_was_decoded(call):
    result = run("decode", "mca", call, "--direction", "inbound")
    assert (result.status, result.out) == (0, "")
    assert "--direction" in result.err


def test_a_mistake_is_given_with_its_line(tmp_path):
    lines = EXAMPLE.read_bytes().replace(b'"slots": [3]', b'"slots": [7]')
    refusal = run("encode", "mca", "-", "-o", tmp_path / "x.wav", stdin=lines).refusal
    assert "line 2" in refusal
    assert "fields.channel.slots" in refusal
