"""Records as lines of text, JSON or CSV."""

import csv
import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from mcacore.air.carriers import Carrier
from mcacore.air.reception import Batch
from mcacore.air.systems import System
from mcacore.cli.render.terminal import printable
from mcacore.cli.systems import load

STYLES = ("text", "json", "csv")

# What starts a formula, also full-width, and also after the separator of European spreadsheets.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@－＝＋＠])")
_BEYOND_ASCII = re.compile("[^\0-~]+")  # escaped, so that no terminal or code page can harm it


class Renderer(NamedTuple):
    """`lines` gives a line for each record, with its newline; or nothing, to leave it out."""

    lines: Callable[[Batch], list[str]]
    header: str = ""


def renderer(
    style: str, systems: Sequence[System], carriers: Sequence[Carrier], more_may_come: bool = False
) -> Renderer:
    """The renderer of one of `STYLES`, or of an output that the systems offer."""
    if style == "json":
        return Renderer(_json_lines)
    if style == "csv":
        places = (key for carrier in carriers for key in carrier.keys)
        own = (column for system in systems for column in load(system.name).columns)
        columns = list(dict.fromkeys(("system", "time", *places, *own)))
        # Without the byte-order mark, Excel reads kanji in the local code page.
        return Renderer(partial(_csv_lines, columns), f"\ufeff{','.join(columns)},other\n")
    if style == "text":
        has_several = len(carriers) > 1 or more_may_come
        carrier_width = max((len(each.title) for each in carriers), default=0) * has_several
        system_width = max((len(each.name) for each in systems), default=0) * (len(systems) > 1)
        return Renderer(partial(_text_lines, carrier_width, system_width))
    return Renderer(partial(_own_lines, style))


def _own_lines(style: str, batch: Batch) -> list[str]:
    lines = map(load(batch.system.name).outputs[style], batch.records)
    return ["" if line is None else f"{line}\n" for line in lines]


def _json_lines(batch: Batch) -> list[str]:
    import orjson  # several times as fast as json, which would cost as much as a receiver

    lines, ending = [], orjson.OPT_APPEND_NEWLINE
    for record in batch.records:
        values = record.to_dict()
        try:
            line = orjson.dumps(values, option=ending).decode()
        except TypeError:  # an integer wider than 64 bits, say
            line = json.dumps(values, separators=(",", ":")) + "\n"
        if not line.isascii() or "\x7f" in line:
            line = _BEYOND_ASCII.sub(lambda match: json.dumps(match[0])[1:-1], line)
        lines.append(line)
    return lines


def _text_lines(carrier_width: int, system_width: int, batch: Batch) -> list[str]:
    records, system, carrier = batch
    text = load(system.name).text
    origin = f"{carrier.title:>{carrier_width}}  " if carrier_width else ""
    origin += f"{system.name:{system_width}}  " if system_width else ""
    return [
        f"{record.time:9.3f}  {origin}{printable(text(record))}".rstrip() + "\n"
        for record in records
    ]


def _csv_lines(columns: list[str], batch: Batch) -> list[str]:
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n")
    for record in batch.records:
        values = record.to_dict()
        cells = [values.pop(column, None) for column in columns]
        writer.writerow(map(_cell, (*cells, values or None)))
    return lines


def _cell(value: Any) -> object:
    if value is None or type(value) in (int, float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return _FORMULA.sub(r"\1'", printable(text))
