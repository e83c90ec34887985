"""`verify --golden` and `--junit`."""

import json

import pytest

from mcacore import verify
from tests.cli.running import run
from tests.promises.store import RELEASE
from tests.verify.running import against, flipped, junit, lines, without

GOLDEN = [
    *verify.golden_vectors("mca", "rcch1", 2),
    *verify.golden_vectors("t86", "cac", 1, snr_db=0),
    *verify.modulator_vectors("pocsag", "2400", 1),
]
FIRST, SECOND, DECODER, MODULATOR = GOLDEN


@pytest.fixture
def beside(tmp_path):
    def check(*theirs, golden=GOLDEN):
        (tmp_path / "golden").write_bytes(lines(*golden))
        return against(
            *theirs, options=("--golden", tmp_path / "golden", "--junit", tmp_path / "x")
        )

    return check


def test_any_order_and_further_vectors_pass(beside):
    spaced = FIRST | {"message": " ".join(FIRST["message"]), "system": "MCA"}
    result = beside(*GOLDEN[:0:-1], spaced, *verify.golden_vectors("t79", "rch", 1))
    assert (result.status, result.out) == (0, "")
    assert "golden vectors: 4; not met: 0" in result.err


@pytest.mark.parametrize(
    ("line", "theirs", "problem"),
    [
        (2, FIRST, "mca rcch1: the vector is missing"),
        (2, without(SECOND, "crc", "coded"), "mca rcch1: missing stage: crc, coded"),
        (3, without(DECODER, "ok"), "t86 cac: missing stage: ok"),
        (3, without(DECODER, "soft", "decoded", "ok"), "t86 cac: missing stage: decoded, ok"),
        (3, next(verify.golden_vectors("t86", "cac", 1, snr_db=9)), "stage: decoded, ok"),
        (4, without(MODULATOR, "i", "q"), "pocsag 2400: missing stage: samples"),
    ],
)
def test_what_is_missing_fails(beside, line, theirs, problem):
    result = beside(*GOLDEN[: line - 1], theirs, *GOLDEN[line:])
    assert result.status == 1
    assert result.out.splitlines()[-1].startswith(f"golden line {line}, ")
    assert result.out.endswith(f"{problem}\n")


def test_another_seed_is_another_vector(beside):
    [golden] = verify.golden_vectors("mca", "facch2", 1)
    before_scrambling = without(golden, "scrambled", "coded", "interleaved")
    theirs = before_scrambling | {"scrambler_seed": 1}
    assert "the vector is missing" in beside(theirs, golden=[before_scrambling]).out


def test_a_repeat_must_be_repeated(beside):
    assert beside(FIRST, golden=[FIRST, FIRST]).status == 1


def test_empty_files(beside):
    assert beside().out.count("the vector is missing") == 4
    assert "golden holds no vectors" in beside(FIRST, golden=[]).refusal


def test_a_damaged_golden_file_fails(beside):
    result = beside(FIRST, golden=[FIRST | {"crc": flipped(FIRST["crc"], 3)}])
    assert result.status == 1
    assert "is itself wrong: stage crc, bit 3" in result.out


def test_the_stage_that_is_never_sent_is_not_asked_for(beside):
    old = [*map(json.loads, (RELEASE / "vectors.jsonl").read_text().splitlines())]
    result = beside(*(without(vector, "interleaved_2") for vector in old), golden=old)
    assert result.status == 0
    assert "warning: " in result.err


def test_junit_has_a_case_for_each_vector_and_each_gap(beside, tmp_path):
    assert beside(*GOLDEN).status == 0
    assert junit(tmp_path / "x")[0] == (4, 0, 0)
    assert beside(FIRST, SECOND | {"crc": "0"}, DECODER).status == 1
    counts, cases = junit(tmp_path / "x")
    assert counts == (4, 2, 0)
    assert cases[0] == ("line 1",)
    assert cases[1][1].startswith("stage crc, bit ")
    assert cases[3] == ("golden line 4", "the vector is missing")


def test_junit_reports_bad_input_in_place_of_an_earlier_pass(beside, tmp_path):
    beside(*GOLDEN)
    assert beside(FIRST | {"<\x00\ud800": ""}).refusal
    assert junit(tmp_path / "x")[0] == (1, 0, 1)
    assert run("verify", "--against", tmp_path / "no\x01", "--junit", tmp_path / "y").refusal
    assert junit(tmp_path / "y")[0] == (1, 0, 1)


def test_options_that_do_not_go_together(tmp_path):
    (path := tmp_path / "v").write_bytes(lines(FIRST))
    assert "goes with --against" in run("verify", "--golden", path).refusal
    assert "both be standard input" in against(options=("--golden", "-")).refusal
    assert "overwrite an input" in run("verify", "--against", path, "--junit", path).refusal
    assert "needs a file" in run("verify", "--junit", "-").refusal
