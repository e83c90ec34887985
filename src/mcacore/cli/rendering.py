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
_RECORD_JOINT = '}, {"system": '
_to_json = json.JSONEncoder(check_circular=False, allow_nan=False).encode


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
    if not batch:
        return ""
    objects = [
        record.to_dict() | carrier.keys if carrier.keys else record.to_dict()
        for record, _, carrier in batch
    ]
    # One call for the batch is much faster than one a record. Inside a string a quote is escaped,
    # so the joint is found only between objects; the count shows that none of those was nested.
    joined = _strict_json(objects)[1:-1].split(_RECORD_JOINT)
    if len(joined) == len(objects):
        return _RECORD_JOINT.replace(", ", "\n").join(joined) + "\n"
    return "".join(f"{_strict_json(values)}\n" for values in objects)


def _strict_json(value: object) -> str:
    try:
        return _to_json(value)
    except ValueError:  # JSON has no NaN or infinity
        return _to_json(json.loads(json.dumps(value), parse_constant=lambda _: None))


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
