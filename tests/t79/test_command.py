"""`decode`, `encode`, `scan` and `vectors`, and the summing up of calls."""

import json
from pathlib import Path

import numpy as np
import pytest

from mcacore import dsp, t79
from mcacore.io import write_recording
from tests.cli.running import run
from tests.conftest import VECTORS
from tests.t79.signals import (
    BROADCAST,
    assignment,
    busy_carrier,
    hexes,
    receive,
    send,
    speech,
    with_noise,
)

EXAMPLE = Path(__file__).parents[2] / "examples/t79_call.jsonl"


def events(records):
    log = t79.CallLog()
    return log.feed(receive(send(records), layer1=True, traffic=True)) + log.flush()


def matches(found, wanted):
    return len(found) == len(wanted) and all(
        event.items() >= part.items() for event, part in zip(found, wanted, strict=True)
    )


def test_decode_encode_decode(tmp_path):
    first = run("decode", "t79", VECTORS / "t79/control_96k_noisy.wav", "--json")
    assert run("encode", "t79", "-", "-o", tmp_path / "again.wav", stdin=first.raw).status == 0
    second = run("decode", "t79", tmp_path / "again.wav", "--json")
    assert len(first.records) == 10
    assert hexes(second.records) == hexes(first.records)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        (
            "control_48k",
            [
                {"event": "short_message", "caller": "105", "called": "230", "text": "arrived"},
                {"event": "registration", "station": "13101-105", "result": "accepted"},
                {
                    "station": "group 13101-12",
                    "caller": "105",
                    "slot": 1,
                    "scramble_code": 90,
                    "duration_s": 3.12,
                    "end": "normal clearing",
                },
                {"station": "13101-230", "downlink_mhz": 273.125, "end": "not followed"},
            ],
        ),
        (
            "control_96k_noisy",
            [
                {"event": "short_message", "text": "emergency notification"},
                {"emergency": True, "caller": "901", "called": "07", "end": "no traffic detected"},
                {"station": "27100-044", "form": "duplex_individual", "end": "no channel heard"},
            ],
        ),
        (
            "uplink_64k",
            [
                {"event": "short_message", "caller": "230", "text": "understood"},
                {"station": "13101-105", "called": "12", "slot": 1, "duration_s": 1.68},
            ],
        ),
        ("direct_64k", [{"caller": "105", "called": "12", "duration_s": 1.32, "end": "released"}]),
    ],
)
def test_calls_in_the_recordings(name, wanted):
    found = run("decode", "t79", VECTORS / f"t79/{name}.wav", "--calls", "--json").records
    assert matches(found, wanted), found


def test_two_calls_in_one_slot_and_a_rejected_registration():
    rng = np.random.default_rng(1)
    reject = {"name": "Location Registration Reject", "fields": {"cause": 11}}
    release = {"name": "Radio-channel Disconnect", "fields": {"cause": {"value": 28}}}
    found = events(
        [
            BROADCAST,
            assignment(1, 90),
            *speech(rng, 1, range(15, 40), scramble_code=90),
            {"channel": "FACCH", "slot": 1, "time": 1.57, "layer3": [release]},
            assignment(1, 91, station="13101-007") | {"time": 1.99},
            *speech(rng, 1, range(52, 62), scramble_code=91),
            {"channel": "SCCH", "station": "13101-008", "layer3": [reject]},
        ]
    )
    assert matches(
        sorted(found, key=lambda event: event.time),
        [
            {"station": "group 13101-12", "duration_s": 1.0, "end": "call time limit reached"},
            {"station": "13101-007", "duration_s": 0.4, "end": "no release heard"},
            {"result": "rejected", "cause": "management number rejected"},
        ],
    ), found


def test_stations_known_only_by_their_smsi_have_a_call_each():
    sent = [
        {"channel": "SCCH", "layer2": {"smsi": smsi}, "layer3": assignment(0, 9, fc)["layer3"]}
        for smsi, fc in ((1, 170), (2, 172))
    ]
    assert [event["downlink_mhz"] for event in events(sent)] == [273.125, 273.15]


def test_the_example_as_text_and_csv(tmp_path):
    assert run("encode", "t79", EXAMPLE, "-o", tmp_path / "call.wav").status == 0
    for options in ([], ["--calls"], ["--layer1", "--traffic"], ["--calls", "--output", "csv"]):
        result = run("decode", "t79", tmp_path / "call.wav", *options)
        assert result.status == 0
        assert "arrived" in result.out


def test_encode_names_the_line_and_the_key(tmp_path):
    lines = json.dumps(BROADCAST) + '\n{"channel": "PCH", "layer3": [{"name": "Pageing"}]}\n'
    refusal = run("encode", "t79", "-", "-o", tmp_path / "x.wav", stdin=lines.encode()).refusal
    assert all(part in refusal for part in ("line 2", "layer3[0].name", "Paging"))


def test_the_summary_says_which_stage_failed(tmp_path):
    carrier = send(busy_carrier(3, 0, seed=1))
    for es_n0_db, words in ((-20, "no sync words"), (1.5, "check the strength")):
        write_recording(tmp_path / "weak.wav", 0.01 * with_noise(carrier, es_n0_db, 1), 64_000)
        assert words in run("decode", "t79", tmp_path / "weak.wav").err


def test_scan_names_the_system(tmp_path):
    wide = dsp.mix(send(busy_carrier(2, 1, seed=1), 256_000), 50_000, 256_000)
    write_recording(tmp_path / "wide.wav", 0.5 * with_noise(wide, 25, 1, 256_000), 256_000)
    assert "t79" in run("scan", tmp_path / "wide.wav").out


def test_golden_vectors():
    assert len(run("vectors", "t79", "facch", "--count", 3, "--seed", 1).records) >= 3
