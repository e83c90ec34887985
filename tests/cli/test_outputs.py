import csv
import io
import json

import numpy as np
import pytest
import sigmf

from mcacore.air import systems
from mcacore.air.carriers import Carrier
from mcacore.air.reception import Batch
from mcacore.cli.render.records import renderer
from mcacore.io import limits, open_recording
from mcacore.records import Record
from tests.cli.running import run
from tests.cli.scenes import RATE, pages, saved

HOSTILE = ["=1+1", " @SUM(A1)", 'a;=b,"c"', "two\nlines\x1b[2J\x7f", "-5"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("pages") / "pages.wav", pages(*HOSTILE))


def test_json_is_exact_and_plain_ascii(hostile):
    result = run("decode", "--json", "POCSAG", hostile, "--direction", "outbound")
    assert [record["text"] for record in result.records] == HOSTILE
    assert result.out.replace("\n", "").isprintable()
    described, _, total = result.err.splitlines()
    assert "cs16 I/Q, 48000 samples/s (from the WAV header)" in described
    assert total.startswith("5 records from")


def test_text_is_aligned_and_inert(hostile):
    lines = run("decode", "pocsag", hostile).out.splitlines()
    assert len(lines) == len(HOSTILE)
    assert all(map(str.isprintable, lines))
    assert len({line.index("alpha") for line in lines}) == 1


def test_csv_holds_no_formula(hostile):
    text = run("decode", "pocsag", hostile, "--output", "csv").raw.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    safe = ["'=1+1", "' @SUM(A1)", 'a;\'=b,"c"', r"two\nlines\x1b[2J\x7f", "'-5"]
    assert [row["text"] for row in rows] == safe
    assert {(row["system"], row["capcode"]) for row in rows} == {("pocsag", "8")}


def test_nothing_found_is_no_error(tmp_path):
    result = run("decode", "pocsag", saved(tmp_path / "x.wav", np.zeros(100)), "--output", "csv")
    assert result.status == 0
    assert len(result.out.splitlines()) == 1
    assert "0 records" in result.err


@pytest.mark.parametrize(
    ("value", "text"),
    [("地震\x9b😀", r'"\u5730\u9707\u009b\ud83d\ude00"'), (np.inf, "null"), (2**64, str(2**64))],
)
def test_json_of_awkward_values(value, text):
    system, carrier = systems.load("pocsag"), Carrier()
    batch = Batch([Record("pocsag", 0.5, {"a": value})], system, carrier)
    (line,) = renderer("json", [system], [carrier]).lines(batch)
    assert line == f'{{"system":"pocsag","time":0.5,"a":{text}}}\n'


@pytest.mark.parametrize("name", ["x.sigmf-data", "x.wav", "x_48k.cf32"])
def test_annotations_make_a_valid_recording(tmp_path, name):
    signal = pages("one", "two")
    source, meta = saved(tmp_path / name, signal), tmp_path / "x.sigmf-meta"
    for _ in range(2):  # the second run replaces the first one's
        records = run("decode", "pocsag", source, "--json", "--annotations", meta).records
    theirs = sigmf.fromfile(meta)
    theirs.validate()
    starts = [annotation["core:sample_start"] for annotation in theirs.get_annotations()]
    assert starts == [round(record["time"] * RATE) for record in records]
    assert len(starts) == 2
    first = theirs.get_annotations()[0]
    assert first["core:freq_upper_edge"] - first["core:freq_lower_edge"] >= 16_000
    np.testing.assert_allclose(theirs.read_samples(), signal, atol=1e-4)
    assert run("decode", "pocsag", meta, "--json").records == records


def test_annotations_of_others_are_kept(tmp_path):
    meta = saved(tmp_path / "x.sigmf-meta", pages("one"))
    theirs = {"core:sample_start": 10**6, "core:label": "mine"}
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": [theirs]}))
    run("decode", "pocsag", meta, "--annotations", meta)
    ours, kept = json.loads(meta.read_text())["annotations"]
    assert (ours["core:generator"], kept) == ("mcacore", theirs)


def test_annotations_stop_where_we_could_not_read_them_back(hostile, monkeypatch):
    monkeypatch.setattr(limits, "MAX_METADATA_BYTES", 1000)
    meta = hostile.with_suffix(".sigmf-meta")
    assert "annotations stop" in run("decode", "pocsag", hostile, "--annotations", meta).err
    assert 500 < meta.stat().st_size <= 1000
    open_recording(meta).close()


def test_annotations_do_not_replace_the_metadata_of_another_recording(tmp_path, hostile):
    other = saved(tmp_path / "other.sigmf-meta", pages("one"))
    before = other.read_bytes()
    assert "another recording" in run("decode", "pocsag", hostile, "--annotations", other).refusal
    assert other.read_bytes() == before
