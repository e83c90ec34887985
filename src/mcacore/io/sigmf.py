"""SigMF metadata (specification 1.2)."""

import math
import os
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from mcacore import __version__
from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.clock import moment_at, parse_moment
from mcacore.io.contents import Contents
from mcacore.io.formats import SampleFormat, find_format
from mcacore.io.sources import Source, Spans, warn
from mcacore.io.text import decode_text, parse_json

META, DATA = ".sigmf-meta", ".sigmf-data"
_VERSION = "1.2.0"
_MAX_INDEX = 1 << 62

Document = dict[str, Any]


def read_sigmf(meta: Source, name: str, open_dataset: Callable[[str], Source]) -> Contents:
    """Read the metadata in the file `name`. `open_dataset` opens a file that lies beside it."""
    text = metadata_text(meta, name)
    document = parse_document(text, name)
    overall, captures = document["global"], document["captures"]
    if overall.get("core:metadata_only") is True:
        raise InputError(f"{name} is metadata only; give the recording that it describes")
    sample_format = _format(overall, name)
    channels = _count(overall, "core:num_channels", name, default=1)
    limits.check_channels(channels, name)

    first = _count(overall, "core:offset", name)
    starts = [max(_count(capture, "core:sample_start", name) - first, 0) for capture in captures]
    if starts != sorted(starts):
        raise InputError(f"{name}: the captures must be in the order of core:sample_start")
    _warn_of_lost_samples(captures, starts, name)
    frequency, retunes = _tuning(captures, starts, name)

    dataset = open_dataset(dataset_name(overall, name))
    offsets = [start * sample_format.size * channels for start in starts]
    samples = Spans(dataset, _spans(document, offsets, dataset.size, name))
    rate = _number(overall, "core:sample_rate", name)
    origin = "the SigMF metadata"
    contents = Contents(samples, origin, sample_format, channels, rate, frequency, retunes, text)
    contents.times = _times(captures, starts, rate, name)
    return contents


def new_document(
    sample_format: SampleFormat, sample_rate: float, center_frequency: float | None
) -> Document:
    """The metadata of one unbroken capture."""
    overall = {
        "core:datatype": sample_format.datatype,
        "core:sample_rate": sample_rate,
        "core:version": _VERSION,
        "core:recorder": f"mcacore {__version__}",
    }
    capture: Document = {"core:sample_start": 0}
    if center_frequency is not None:
        capture["core:frequency"] = center_frequency
    return {"global": overall, "captures": [capture], "annotations": []}


def partner(path: str, suffix: str) -> str:
    """The path of a pair's other file, in whatever letter case it exists."""
    stem, ending = path[: -len(META)], path[-len(META) :]
    expected = stem + (suffix.upper() if ending.isupper() else suffix)
    folder, wanted = os.path.split(expected)
    if not os.path.exists(expected) and os.path.isdir(folder or "."):
        for name in os.listdir(folder or "."):
            if name.casefold() == wanted.casefold():
                return os.path.join(folder, name)
    return expected


def metadata_text(meta: Source, name: str) -> str:
    """All of a metadata file, unless it is past the limit."""
    limits.check_metadata_size(meta.size or 0, name)
    return decode_text(meta.take(limits.MAX_METADATA_BYTES + 1), name)


def parse_document(text: str, name: str) -> Document:
    """Metadata that has a "global" object, and lists of captures and annotations."""
    document = parse_json(text, name)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError(f'{name} is not SigMF metadata: it has no "global" object')
    for key in ("captures", "annotations"):
        entries = document[key] = document.get(key) or []
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(f'{name}: "{key}" must be a list of objects')
    return document


def _format(overall: Document, name: str) -> SampleFormat:
    datatype = overall.get("core:datatype")
    found = find_format(datatype.strip()) if isinstance(datatype, str) else None
    if found is None:
        raise _bad_value(name, "core:datatype", datatype, "a datatype such as cf32_le or ci16_le")
    return found


def _number(entry: Document, key: str, name: str) -> float | None:
    value = entry.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not abs(value) < _MAX_INDEX:
        raise _bad_value(name, key, value, "a number")
    return float(value)


def _count(entry: Document, key: str, name: str, default: int = 0) -> int:
    value = _number(entry, key, name)
    if value is None:
        return default
    if value < 0 or value % 1:
        raise _bad_value(name, key, entry[key], "a whole number from 0")
    return int(entry[key])


def _bad_value(name: str, key: str, value: object, expected: str) -> InputError:
    found = "it is missing" if value is None else f"not {value!r:.40}"
    return InputError(f"{name}: {key} must be {expected}, {found}")


def dataset_name(overall: Document, name: str) -> str:
    """The base name of the file that the metadata in the file `name` describes."""
    dataset = overall.get("core:dataset")
    if dataset is None:
        return os.path.basename(name)[: -len(META)] + DATA
    if not isinstance(dataset, str) or not dataset.isprintable() or set(dataset) & set("/\\"):
        raise _bad_value(name, "core:dataset", dataset, "the name of a file in the same folder")
    return dataset


def _tuning(
    captures: list[Document], starts: list[int], name: str
) -> tuple[float | None, list[tuple[int, float]]]:
    """Return the first centre frequency and its changes."""
    tunings: list[tuple[int, float]] = []
    for start, capture in zip(starts, captures, strict=True):
        frequency = _number(capture, "core:frequency", name)
        if frequency is not None and (not tunings or frequency != tunings[-1][1]):
            tunings.append((start, frequency))
    return (tunings[0][1] if tunings else None), tunings[1:]


def _times(
    captures: list[Document], starts: list[int], rate: float | None, name: str
) -> list[tuple[int, datetime]]:
    """The time of each capture that has one, or that follows a known number of lost samples."""
    times: list[tuple[int, datetime]] = []
    last_index = None
    for start, capture in zip(starts, captures, strict=True):
        text, index = capture.get("core:datetime"), _number(capture, "core:global_index", name)
        moment = parse_moment(text) if isinstance(text, str) else None
        if moment:
            moment = moment.replace(tzinfo=moment.tzinfo or UTC)  # SigMF allows no other zone
        elif text is not None:
            warn(f"{name}: core:datetime is no usable time, {text!r:.40}; see --start-time")
            return []
        elif rate and index is not None and last_index is not None:
            moment = moment_at(times[-1][1].timestamp() + (index - last_index) / rate)
        if moment:
            times.append((start, moment))
            last_index = start if index is None and len(times) == 1 else index
    return times


def _warn_of_lost_samples(captures: list[Document], starts: list[int], name: str) -> None:
    leads = [
        _count(capture, "core:global_index", name) - start
        for start, capture in zip(starts, captures, strict=True)
        if "core:global_index" in capture
    ]
    if leads and (lost := leads[-1] - leads[0]) > 0:
        warn(f"{name}: the recorder lost {lost:,} samples; times count only those that it kept")


def _spans(
    document: Document, offsets: list[int], size: int | None, name: str
) -> list[tuple[int, float]]:
    """Where the samples lie, between the headers and the trailer of a foreign file."""
    spans: list[tuple[int, float]] = []
    start = skipped = 0
    for offset, capture in zip(offsets, document["captures"], strict=True):
        if header := _count(capture, "core:header_bytes", name):
            if offset + skipped > start:
                spans.append((start, offset + skipped - start))
            skipped += header
            start = offset + skipped
    trailing = _count(document["global"], "core:trailing_bytes", name)
    length = max(size - trailing - start, 0) if size is not None and trailing else math.inf
    return [*spans, (start, length)]
