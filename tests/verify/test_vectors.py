import json
from pathlib import Path

import numpy as np
import pytest

from mcacore import mca, verify
from mcacore.verify.channels import find_channel
from tests.cli.running import run
from tests.conftest import VECTORS
from tests.promises.store import RELEASE
from tests.verify.running import CHANNELS, against, flipped, without


@pytest.fixture
def vector():
    return next(verify.golden_vectors("mca", "facch2", 1))


@pytest.mark.parametrize(("system", "channel"), CHANNELS)
def test_every_channel_writes_vectors_that_check(system, channel):
    vectors = run("vectors", system, channel, "--count", 3, "--seed", 7).records
    assert len(vectors) == 3
    assert {"format_version", "message", "coded"} <= set(vectors[0])
    assert against(*vectors).status == 0


def test_stored_vectors_of_format_1_are_still_written_and_read():
    stored = RELEASE / "vectors.jsonl"
    result = run("verify", "--against", stored)
    assert result.status == 0
    assert result.err.count("warning: ") == result.err.count("interleaved_2 is skipped") == 1
    for vector in map(json.loads, stored.read_text().splitlines()):
        [new] = run("vectors", vector["system"], vector["channel"], "--count", 1).records
        assert new == without(vector, "interleaved_2")


def test_only_the_stage_that_was_never_sent_is_skipped():
    old = json.loads((RELEASE / "vectors.jsonl").read_text().splitlines()[0])
    with pytest.warns(UserWarning, match="interleaved_2 is skipped"):
        assert verify.check_vector(old | {"interleaved": flipped(old["interleaved"], 9)}).bit == 9
    alone = without(old, "crc", "scrambled", "coded", "interleaved")
    assert "nothing to check" in against(alone).refusal
    [other] = verify.golden_vectors("t79", "rch", 1)
    assert "'interleaved_2': not one of" in against(other | {"interleaved_2": "0"}).refusal


def test_another_model_of_the_transmitter_passes():
    theirs = json.loads((VECTORS / "mca/coding.json").read_text())
    vectors = [
        {
            "format_version": 1,
            "system": "mca",
            "channel": entry["channel"],
            "scrambler_seed": (entry["lcn"] or 0) % 512,
            "message": entry["message"],
            "coded": entry["coded"],
        }
        for entry in theirs
    ]
    assert f"checked: {len(theirs)}; differing: 0" in against(*vectors).err


def test_mca_s_interleaved_stage_is_in_the_order_of_annex_3():
    labels = json.loads((VECTORS / "mca/annex3.json").read_text())["3-1"]
    for channel, letter in (("rcch1", "a"), ("cac_outbound", "b")):
        messages = np.random.default_rng(0).integers(2, size=(40, mca.CODINGS[channel].info_bits))
        stages = find_channel("mca", channel).trace(messages, None)
        legible = [int(label[1:]) - 1 for label in labels if label and label[0] == letter]
        assert len(legible) > 0.9 * mca.CODINGS[channel].air_bits
        sent = iter(stages["interleaved"].T.tolist())
        assert all(column in sent for column in stages["coded"].T[legible].tolist())  # in order


def test_the_first_stage_and_bit_that_differ_are_named(vector):
    spoilt = {"scrambled": flipped(vector["scrambled"], 41), "coded": flipped(vector["coded"], 2)}
    result = against(vector, vector | spoilt, vector | {"coded": vector["coded"][:-1]})
    assert result.status == 1
    first, second = result.out.splitlines()
    assert first.startswith("line 2, mca facch2: stage scrambled, bit 41 is ")
    assert second.endswith("stage coded, bit 207 is missing (207 bits, expected 208)")


def test_a_file_as_windows_saves_it(tmp_path, vector):
    path = tmp_path / "theirs.jsonl"
    path.write_bytes(f"{json.dumps(vector)}\r\n\r\n".encode("utf-16"))
    assert run("verify", "--against", path).status == 0


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format_version": 2}, "reads 1, got 2"),
        ({"system": "lte"}, "use mca, t86, t79, flex, pocsag"),
        ({"scramble_code": 1}, "only these channels of t79 take a scramble code"),
        ({"direction": "inbound"}, "a direction only places a scramble code"),
        ({"channel": "x"}, "mca has no channel 'x': use rcch1"),
        ({"message": "01"}, "'message': expected 82 bits, got 2"),
        ({"coded": "01x0"}, "'coded': expected 0s and 1s, got 'x'"),
        ({"coded": [0, 1]}, "'coded': expected a string"),
        ({"encoded": "0"}, "'encoded': not one of this channel's stages"),
        ({"scrambler_seed": None}, "'scrambler_seed': expected a number"),
    ],
)
def test_a_malformed_vector_is_bad_input_not_a_pass(vector, change, complaint):
    refusal = against(vector | change).refusal
    assert "line 1" in refusal
    assert complaint in refusal


def test_nothing_to_check_is_no_pass(vector):
    header = ("format_version", "system", "channel", "scrambler_seed", "message")
    assert "nothing to check" in against({key: vector[key] for key in header}).refusal
    assert "holds no vectors" in against().refusal
    assert "use rcch1, " in run("vectors", "mca").refusal


def test_every_channel_keeps_the_stages_that_the_release_wrote():
    stored = Path(__file__).with_name("every_channel_29c6a82.jsonl")
    assert run("verify", "--against", stored).status == 0
    for old in map(json.loads, stored.read_text().splitlines()):
        [new] = verify.golden_vectors(old["system"], old["channel"], 1, seed=5)
        if (old["system"], old["channel"]) == ("t79", "cac_outbound"):
            del new["scrambled"]
        assert [*new.items()] == [*without(old, "interleaved_2").items()]
