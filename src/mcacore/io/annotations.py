"""SigMF annotations for what was decoded from a recording."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

from mcacore.errors import InputError
from mcacore.io import limits, sigmf
from mcacore.io.atomic import replacing
from mcacore.io.recording import Recording
from mcacore.io.sources import warn

_GENERATOR = "mcacore"
_LABEL_LENGTH = 20


class Annotations:
    """A recording's metadata, gathering annotations up to the size that we can read back."""

    def __init__(self, recording: Recording, path: str) -> None:
        self._recording, self._path = recording, path
        self._document = _describe(recording, path)
        self._first_sample = int(self._document["global"].get("core:offset") or 0)
        self._entries = [
            (at if isinstance(at := entry.get("core:sample_start"), int) else 0, json.dumps(entry))
            for entry in self._document.pop("annotations")
            if entry.get("core:generator") != _GENERATOR  # an earlier run's are replaced
        ]
        used = len(json.dumps(self._document, indent=2)) + sum(len(e) + 6 for _, e in self._entries)
        self._room = limits.MAX_METADATA_BYTES - used - 64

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
        if self._room < 0:
            return
        recording = self._recording
        first, end = (
            max(round(s * recording.sample_rate), 0) for s in (start_s, start_s + duration_s)
        )
        if recording.length is not None:
            first, end = min(first, recording.length), min(end, recording.length)
        entry: sigmf.Document = {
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
        text = json.dumps(entry)
        self._room -= len(text) + 6
        if self._room < 0:
            warn(f"{self._path} has reached its size limit; annotations stop at {start_s:.1f} s")
        else:
            self._entries.append((entry["core:sample_start"], text))

    def text(self) -> str:
        """The whole document, with one annotation a line, in the order that SigMF demands."""
        self._entries.sort(key=lambda entry: entry[0])
        opening = json.dumps(self._document, indent=2).removesuffix("\n}")
        lines = ",".join(f"\n    {text}" for _, text in self._entries)
        return f'{opening},\n  "annotations": [{lines}\n  ]\n}}\n'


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
        file.write(annotations.text().encode())


def _describe(recording: Recording, path: str) -> sigmf.Document:
    """The recording's own metadata if it has any, else a description of it as a foreign file."""
    contents, layout = recording._contents, recording._layout
    document = sigmf.new_document(layout.format, recording.sample_rate, recording.center_frequency)
    if layout.channels > 1:
        document["global"]["core:num_channels"] = layout.channels
    if contents.metadata:
        overall = contents.metadata["global"] | {"core:sample_rate": recording.sample_rate}
        document = contents.metadata | {"global": overall}
    overall = document["global"]

    dataset = contents.dataset
    is_beside = dataset and _folder(dataset) == _folder(path)
    if not dataset or not is_beside or layout.format.bits == 24:
        overall.pop("core:dataset", None)
        overall["core:metadata_only"] = True
        if layout.format.bits == 24:  # SigMF has no such type
            overall["core:datatype"] = overall["core:datatype"].replace("24", "32")
    elif os.path.basename(dataset) != os.path.basename(sigmf.partner(path, sigmf.DATA)):
        overall["core:dataset"] = os.path.basename(dataset)
        if contents.header_bytes:
            document["captures"][0]["core:header_bytes"] = contents.header_bytes
            trailing = (
                os.path.getsize(dataset) - contents.header_bytes - (contents.samples.size or 0)
            )
            overall["core:trailing_bytes"] = max(trailing, 0)
    return document


def _folder(path: str) -> str:
    return os.path.realpath(os.path.dirname(path))
