"""Records as lines of text, JSON or CSV."""

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mcacore.cli.systems import System
from mcacore.cli.terminal import printable
from mcacore.cli.tuning import Carrier
from mcacore.records import Record

STYLES = ("text", "json", "csv")

# What starts a formula, also full-width, and also after the separator of European spreadsheets.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@－＝＋＠])")
_BEYOND_ASCII = re.compile("[^\0-~]+")  # escaped, so that no terminal or code page can harm it


class Heard(NamedTuple):
    """A record, and where it came from."""

    record: Record
    system: System
    carrier: Carrier


Renderer = Callable[[Sequence[Heard]], str]


def renderer(style: str, systems: Sequence[System], carriers: Sequence[Carrier]) -> Renderer:
    """Return what turns each batch of records into whole lines."""
    if style == "json":
        return _json_lines
    if style == "csv":
        return _Csv(systems, carriers)
    if style == "text":
        return _Text(systems, carriers)
    return lambda batch: "".join(
        f"{line}\n"
        for record, system, _ in batch
        if (line := system.outputs[style](record)) is not None
    )


def _json_lines(batch: Sequence[Heard]) -> str:
    import orjson  # several times as fast as json, which would cost as much as a receiver

    lines = bytearray()
    for record, _, carrier in batch:
        values = record.to_dict()
        values |= carrier.keys
        try:
            lines += orjson.dumps(values, option=orjson.OPT_APPEND_NEWLINE)
        except TypeError:  # an integer wider than 64 bits, say
            lines += json.dumps(values, separators=(",", ":")).encode() + b"\n"
    text = lines.decode()
    if text.isascii() and "\x7f" not in text:
        return text
    return _BEYOND_ASCII.sub(lambda match: json.dumps(match[0])[1:-1], text)


class _Text:
    def __init__(self, systems: Sequence[System], carriers: Sequence[Carrier]) -> None:
        self._system_width = max(len(system.name) for system in systems) * (len(systems) > 1)
        self._carrier_width = max(len(carrier.title) for carrier in carriers) * (len(carriers) > 1)

    def __call__(self, batch: Sequence[Heard]) -> str:
        return "".join(map(self._line, batch))

    def _line(self, heard: Heard) -> str:
        record, system, carrier = heard
        line = f"{record.time:9.3f}  "
        if self._carrier_width:
            line += f"{carrier.title:>{self._carrier_width}}  "
        if self._system_width:
            line += f"{system.name:{self._system_width}}  "
        return f"{line}{printable(system.text(record))}".rstrip() + "\n"


class _Csv:
    def __init__(self, systems: Sequence[System], carriers: Sequence[Carrier]) -> None:
        own = (column for system in systems for column in system.columns)
        self._columns = list(dict.fromkeys(("system", "time", *carriers[0].keys, *own)))
        # Without the byte-order mark, Excel reads kanji in the local code page.
        self._header = "\ufeff" + ",".join((*self._columns, "other")) + "\n"

    def __call__(self, batch: Sequence[Heard]) -> str:
        text = io.StringIO()
        text.write(self._header)
        self._header = ""
        csv.writer(text, lineterminator="\n").writerows(map(self._row, batch))
        return text.getvalue()

    def _row(self, heard: Heard) -> list[object]:
        values = heard.record.to_dict() | heard.carrier.keys
        cells = [values.pop(column, None) for column in self._columns]
        return [_cell(cell) for cell in (*cells, values or None)]


def _cell(value: Any) -> object:
    if value is None or type(value) in (int, float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return _FORMULA.sub(r"\1'", printable(text))
