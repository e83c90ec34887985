"""Annotating never changes or loses what the user's metadata held."""

import json

import pytest

from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from mcacore.io.annotations import annotating
from tests.io.files import pair, saved, wav

THEIRS = """{"global": {"core:datatype": "ci16_le", "core:sample_rate": 48000.0,
  "core:version": "1.0.0", "core:author": "山田", "lab:gain": 1.0, "lab:huge": 1e400,
  "lab:exact": 0.12345678901234567890123, "lab:zero": -0.0},
 "captures": [{"core:sample_start": 0, "core:frequency": 2.801e8}],
 "annotations": [{"core:sample_start": 900, "lab:snr": 3.0, "core:label": "], \\"x\\""},
   {"core:sample_start": 5}],
 "lab:notes": {"annotations": null}}"""


def annotate(source, path, **options):
    with open_recording(source, **options) as recording, annotating(str(path), recording) as notes:
        notes.add(0.001, 0.001, offset=0.5, bandwidth=1001, label="ours", comment="")
    return spelt(path.read_text("utf-8"))


def spelt(text):
    return json.loads(text, parse_float=str)


def without_ours(document):
    kept = [entry for entry in document["annotations"] if entry.get("core:label") != "ours"]
    assert len(kept) == len(document["annotations"]) - 1
    return document | {"annotations": kept}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_value_keeps_its_spelling_and_place(tmp_path, encoding):
    path = pair(tmp_path, THEIRS.encode(encoding))
    assert without_ours(annotate(path, path)) == spelt(THEIRS)
    once = path.read_bytes()
    assert "山田".encode() in once
    annotate(path, path)
    assert path.read_bytes() == once


def test_options_do_not_overwrite_metadata(tmp_path):
    path = pair(tmp_path, THEIRS.encode())
    with pytest.warns(RecordingWarning, match="--rate"):
        document = annotate(path, path, sample_rate=96e3, center_frequency=1e6)
    assert without_ours(document) == spelt(THEIRS)


def test_a_copy_only_gains_where_the_samples_are(tmp_path):
    copy = without_ours(annotate(pair(tmp_path, THEIRS.encode()), tmp_path / "copy.sigmf-meta"))
    assert copy["global"].pop("core:dataset") == "r.sigmf-data"
    assert copy == spelt(THEIRS)


@pytest.mark.parametrize("folder", [".", "elsewhere"])
@pytest.mark.parametrize("edit", [{"core:label": "mine"}, {"lab:checked": True}])
def test_what_a_user_added_to_our_file_stays(tmp_path, folder, edit):
    source = saved(tmp_path / "x_20250304_101500Z.wav", wav())
    (tmp_path / folder).mkdir(exist_ok=True)
    path = tmp_path / folder / "x.sigmf-meta"
    assert annotate(source, path)["captures"][0]["core:datetime"] == "2025-03-04T10:15:00.000Z"
    document = json.loads(path.read_text())
    document["global"]["core:author"] = "me"
    document["annotations"][0] |= edit
    path.write_text(edited := json.dumps(document))
    again = annotate(source, path)
    again["annotations"].pop()
    assert again == spelt(edited)


@pytest.mark.parametrize("held", [THEIRS, THEIRS[:-1], "my notes"], ids=range(3))
def test_a_file_about_something_else_is_left_alone(tmp_path, held):
    path = saved(tmp_path / "old.sigmf-meta", held.encode())
    with pytest.raises(InputError, match="name another file"):
        annotate(saved(tmp_path / "x.wav", wav()), path)
    assert path.read_bytes() == held.encode()


def test_our_own_untouched_file_may_be_used_again(tmp_path):
    for name in "a.wav", "b.wav":
        document = annotate(saved(tmp_path / name, wav()), tmp_path / "notes.sigmf-meta")
        assert (document["global"]["core:dataset"], len(document["annotations"])) == (name, 1)
