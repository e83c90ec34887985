"""SigMF annotations for what was decoded from a recording.

What the user's metadata holds is carried over as text, so every value keeps its spelling.
"""

import heapq
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter

from mcacore.errors import InputError
from mcacore.io import json_text, limits, sigmf
from mcacore.io.atomic import replacing
from mcacore.io.recording import Recording
from mcacore.io.sigmf import Document
from mcacore.io.sources import FileSource, warn

_GENERATOR = "mcacore"
_LABEL_LENGTH = 20
_LINE_BYTES = 6  # around each annotation
_OUR_KEYS = {
    f"core:{key}"
    for keys in (
        "datatype sample_rate version recorder num_channels dataset metadata_only trailing_bytes",
        "sample_start frequency datetime header_bytes",
        "sample_count label comment generator freq_lower_edge freq_upper_edge uuid",
    )
    for key in keys.split()
}


class Annotations:
    """A recording's metadata, gathering annotations up to the size that we can read back."""

    def __init__(self, recording: Recording, path: str) -> None:
        self._recording, self._path = recording, path
        text = _metadata_for(recording, path)
        document = sigmf.parse_document(text, path)
        self._first_sample = _index(document["global"], "core:offset")
        self._members = json_text.members(text)
        entries = document["annotations"]
        texts = json_text.elements(self._members["annotations"]) if entries else ()
        self._theirs = [
            (_index(entry, "core:sample_start"), spelt)
            for entry, spelt in zip(entries, texts, strict=True)
            if not _is_ours(entry)  # an earlier run's are replaced
        ]
        self._ours: list[tuple[int, str]] = []
        self._room = limits.MAX_METADATA_BYTES - len(self.content())
        self._values_left = limits.MAX_METADATA_VALUES - sum(map(self.text().count, ",[{"))
        if self._room < 0:
            raise InputError(f"{path} has no room for annotations; its size is at the limit")

    def add(
        self,
        start_s: float,
        duration_s: float,
        *,
        offset: float,
        bandwidth: float,
        label: str,
        comment: str,
    ) -> None:
        """Mark a burst, `offset` Hz from the centre."""
        if min(self._room, self._values_left) < 0:
            return
        recording = self._recording
        first, end = (
            max(round(s * recording.sample_rate), 0) for s in (start_s, start_s + duration_s)
        )
        if recording.length is not None:
            first, end = min(first, recording.length), min(end, recording.length)
        entry: Document = {
            "core:sample_start": self._first_sample + first,
            "core:sample_count": end - first,
            "core:label": label[:_LABEL_LENGTH],
            "core:comment": " ".join(comment.split()),
            "core:generator": _GENERATOR,
        }
        if recording.is_complex:
            frequency = (recording.center_frequency or 0) + offset
            entry["core:freq_lower_edge"] = frequency - bandwidth / 2
            entry["core:freq_upper_edge"] = frequency + bandwidth / 2
        entry["core:uuid"] = _fingerprint(entry)
        text = json.dumps(entry)
        self._room -= len(text) + _LINE_BYTES
        self._values_left -= len(entry) + 1
        if min(self._room, self._values_left) < 0:
            warn(f"{self._path} has reached its size limit; annotations stop at {start_s:.1f} s")
        else:
            self._ours.append((entry["core:sample_start"], text))

    def text(self) -> str:
        """The whole document. Ours go where SigMF's order demands; the others keep their order."""
        start = itemgetter(0)
        entries = heapq.merge(self._theirs, sorted(self._ours, key=start), key=start)
        annotations = json_text.array((text for _, text in entries), depth=1)
        return json_text.joined(self._members | {"annotations": annotations}, depth=0) + "\n"

    def content(self) -> bytes:
        """The same in UTF-8. Half a surrogate pair in a key goes back to being an escape."""
        return self.text().encode(errors="backslashreplace")


@contextmanager
def annotating(path: str, recording: Recording) -> Iterator[Annotations]:
    """Write the metadata of `recording` to `path`, with what is added inside the block."""
    if not path.lower().endswith(sigmf.META):
        raise InputError(f"annotations go in a file whose name ends in {sigmf.META}, not in {path}")
    data, dataset = sigmf.partner(path, sigmf.DATA), recording._contents.dataset
    if os.path.exists(data) and not (dataset and os.path.samefile(data, dataset)):
        raise InputError(f"{path} describes another recording, {data}; name another file")
    annotations = Annotations(recording, path)
    with replacing(path) as file:
        yield annotations
        file.write(annotations.content())


def _index(entry: Document, key: str) -> int:
    value = entry.get(key)
    return value if isinstance(value, int) else 0


def _fingerprint(entry: Document) -> str:
    """A UUID made from an annotation's content, which shows whether someone has edited it."""
    content = [
        (key, int(value) if isinstance(value, float) and value.is_integer() else value)
        for key, value in sorted(entry.items())
        if key != "core:uuid"
    ]
    return str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(content)))


def _is_ours(entry: Document) -> bool:
    """Whether we wrote this annotation, as far as can be told, and nobody has changed it."""
    if entry.get("core:generator") != _GENERATOR or not entry.keys() <= _OUR_KEYS:
        return False
    return "core:uuid" not in entry or entry["core:uuid"] == _fingerprint(entry)


def _metadata_for(recording: Recording, path: str) -> str:
    """What `path` holds if that describes the recording. Nothing of a user's is ever replaced."""
    fresh = _describe(recording, path)
    if not (os.path.isfile(path) and os.path.getsize(path)):
        return fresh
    try:
        with open(path, "rb") as file:
            text = sigmf.metadata_text(FileSource(file), path)
        held = sigmf.parse_document(text, path)
    except InputError as error:
        raise InputError(f"{error}; it is left as it is, so name another file") from None

    if not _describes(held, path, recording, sigmf.parse_document(fresh, path)):
        if _is_all_ours(held):
            return fresh
        raise InputError(f"{path} describes another recording; name another file")
    rate = held["global"].get("core:sample_rate")
    if rate not in (None, recording.sample_rate) and not recording._contents.metadata:
        warn(f"{path} says {rate!r:.40} samples/s, not {recording.sample_rate:.10g}; that is kept")
    return text


def _describes(held: Document, path: str, recording: Recording, fresh: Document) -> bool:
    if held["global"].get("core:metadata_only") is True:  # it names no file, so compare
        return _outline(held) == _outline(fresh)
    named = os.path.join(os.path.dirname(path), sigmf.dataset_name(held["global"], path))
    if named.endswith(sigmf.DATA):
        named = sigmf.partner(named, sigmf.DATA)
    dataset = recording._contents.dataset
    return bool(dataset and os.path.exists(named) and os.path.samefile(named, dataset))


def _outline(document: Document) -> list[object]:
    overall, first_capture = document["global"], (document["captures"] or [{}])[0]
    keys = ("core:datatype", "core:sample_rate", "core:sha512")
    return [*map(overall.get, keys), first_capture.get("core:frequency")]


def _is_all_ours(document: Document) -> bool:
    """Whether the file is just what an earlier run left."""
    overall, captures, annotations = (
        document[key] for key in ("global", "captures", "annotations")
    )
    return (
        len(document) == 3
        and len(captures) == 1
        and str(overall.get("core:recorder")).startswith(_GENERATOR)
        and overall.keys() | captures[0].keys() <= _OUR_KEYS
        and all(map(_is_ours, annotations))
    )


def _describe(recording: Recording, path: str) -> str:
    """The recording's own metadata if it has any, pointed at the samples as seen from `path`."""
    contents = recording._contents
    dataset = contents.dataset
    is_beside = (
        dataset and _folder(dataset) == _folder(path) and recording._layout.format.bits != 24
    )
    text = contents.metadata or json.dumps(_foreign(recording, bool(is_beside)), indent=2)
    members = json_text.members(text)
    overall = json_text.members(members["global"])
    if overall.get("core:sample_rate", "null") == "null":
        overall["core:sample_rate"] = json.dumps(recording.sample_rate)
    if not (dataset and is_beside):
        overall.pop("core:dataset", None)  # SigMF forbids the two together
        overall["core:metadata_only"] = "true"
    elif os.path.basename(dataset) != os.path.basename(sigmf.partner(path, sigmf.DATA)):
        overall["core:dataset"] = json.dumps(os.path.basename(dataset))
    return json_text.joined(members | {"global": json_text.joined(overall, depth=1)}, depth=0)


def _foreign(recording: Recording, is_beside: bool) -> Document:
    """A description of a file that has no SigMF metadata."""
    contents, layout = recording._contents, recording._layout
    document = sigmf.new_document(layout.format, recording.sample_rate, recording.center_frequency)
    overall, (capture,) = document["global"], document["captures"]
    overall["core:datatype"] = overall["core:datatype"].replace("24", "32")  # SigMF has no 24
    if layout.channels > 1:
        overall["core:num_channels"] = layout.channels
    if not contents.samples.is_live and (start := recording.utc(0)):
        capture["core:datetime"] = start
    if is_beside and contents.dataset and contents.header_bytes:
        capture["core:header_bytes"] = contents.header_bytes
        used = contents.header_bytes + (contents.samples.size or 0)
        overall["core:trailing_bytes"] = max(os.path.getsize(contents.dataset) - used, 0)
    return document


def _folder(path: str) -> str:
    return os.path.realpath(os.path.dirname(path))
