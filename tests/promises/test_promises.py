"""Programs written against a release keep working, and what it stored still opens.

Never edit the stored files: `store.py`, run with that release installed, made them.
"""

import json
import pickle
import shutil
import tomllib

import numpy as np
import pytest

from mcacore.mca.simulator import Scenario
from tests.cli.running import run
from tests.promises.store import RELEASE, ROOT, use
from tests.promises.surface import SYSTEMS, surface

PICKLES = np.load(RELEASE / "pickles.npz")
MEASURED = {"time", "snr_db", "frequency_offset_hz", "level_db", "quality"}


def stored(name):
    return [json.loads(line) for line in (RELEASE / name).read_text("utf-8").splitlines()]


def test_every_public_name_parameter_default_and_option_is_still_there():
    promised = (RELEASE / "surface.txt").read_text().splitlines()
    assert sorted(set(promised) - set(surface())) == []


@pytest.mark.parametrize("name", PICKLES.files)
def test_a_pickled_code_or_filter_goes_on_where_it_was(name):
    expected = np.load(RELEASE / "results.npz")[name.removeprefix("used ")]
    np.testing.assert_allclose(use(pickle.loads(PICKLES[name].tobytes())), expected, atol=1e-3)


@pytest.mark.parametrize("system", SYSTEMS)
def test_stored_records_are_sent_and_come_back_with_every_key(tmp_path, system):
    signal = tmp_path / "x_48k.cs16"
    assert run("encode", system, RELEASE / f"{system}.jsonl", "-o", signal).status == 0
    heard = run("decode", system, signal, "--json").records
    for old, new in zip(stored(f"{system}.jsonl"), heard, strict=True):
        assert old.keys() <= new.keys()
        assert {key: new[key] for key in old.keys() - MEASURED} == {
            key: old[key] for key in old.keys() - MEASURED
        }


def test_annotated_sigmf_opens_and_is_annotated_alike(tmp_path):
    for suffix in ("data", "meta"):
        meta = shutil.copy(RELEASE / f"pages.sigmf-{suffix}", tmp_path)
    before = json.loads((RELEASE / "pages.sigmf-meta").read_text())
    assert len(run("decode", "pocsag", meta, "--json", "--annotations", meta).records) == 2
    after = json.loads((tmp_path / "pages.sigmf-meta").read_text())
    assert after["global"] == before["global"]
    comments = [[each["core:comment"] for each in x["annotations"]] for x in (before, after)]
    assert comments[0] == comments[1] != []


def test_bench_keeps_its_keys_and_its_names_of_work():
    rows = run("bench", "--json", "--seconds", 0.001, "--backend", "generic").records
    assert {(old["work"], old["unit"]) for old in stored("bench.jsonl")} <= {
        (new["work"], new["unit"]) for new in rows
    }
    assert stored("bench.jsonl")[0].keys() <= rows[0].keys()


@pytest.mark.parametrize("path", sorted(RELEASE.glob("scenarios/*")), ids=lambda path: path.stem)
def test_a_stored_scenario_opens(path):
    Scenario(tomllib.loads(path.read_text("utf-8")))
    if path.stem != "busy-hour":  # which takes seconds
        assert run("simulate", "mca", "--scenario", path, "--summary").status == 0


def test_stored_declarations_give_the_same_verdicts(program):
    program("tshark")
    capture, declared = ROOT / "examples/lte-redial.pcap", RELEASE / "lte-terminal.toml"
    lines = run("lte", "check", capture, "--json", "--declarations", declared).out.splitlines()
    for old, new in zip(stored("lte.jsonl"), map(json.loads, lines), strict=True):
        assert old.keys() <= new.keys()
        assert old["verdict"] == new["verdict"]
