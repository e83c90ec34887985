"""POCSAG on the command line."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import click
from numpy.typing import NDArray

from mcacore import pocsag
from mcacore.air.systems.pocsag import SYSTEM
from mcacore.cli.render.terminal import counted
from mcacore.cli.systems import Adapter, Target, _paging
from mcacore.pocsag import modem
from mcacore.pocsag.charsets import CHARSETS
from mcacore.pocsag.text import TEXT_TYPES
from mcacore.records import Record

_FAILURES = (
    ("incomplete", "incomplete"),
    ("address_failed", "lost at the address"),
    ("codeword_failed", "with an unreadable word"),
)
_MULTIMON_LABELS = {
    "alpha": " Alpha:   ",
    "numeric": " Numeric: ",
    "skyper": " Skyper:  ",
    "tone": "",
}
_CHARSET_OPTION = click.Option(
    ["--charset"],
    type=click.Choice(list(CHARSETS), case_sensitive=False),
    metavar="NAME",
    help=f"The POCSAG pagers' character set: {', '.join(CHARSETS)} [US; DE for Skyper].",
)


def _encoder(
    records: Iterable[Mapping[str, Any]], target: Target, **options: Any
) -> Iterable[NDArray[Any]]:
    return pocsag.transmit(records, target.sample_rate, audio=target.audio, **options)


def _text(record: Record) -> str:
    head = f"{record['mode']:<10} {record['capcode']:>7} {record['function']}"
    return f"{head}  {record['type']:<7}  {_paging.damage_mark(record)}{record['text']}".rstrip()


def _multimon_line(record: Record) -> str:
    head = f"{record['mode']}: Address: {record['capcode']:7}  Function: {record['function']} "
    label = _MULTIMON_LABELS[record["type"]]
    return f"{head}{label}{_paging.damage_mark(record)}{record['printed']}"


def _multimon_json(record: Record) -> str:
    values = {
        "demod_name": record["mode"],
        "address": record["capcode"],
        "function": record["function"],
    }
    if record["type"] != "tone":
        values[record["type"]] = _paging.damage_mark(record) + record["printed"]
    return _paging.json_line(values)


def _summary(counts: Counter[str]) -> str:
    if counts["batches"]:
        found = f"{counted(counts['pages'], 'page')} in "
        found += counted(counts["batches"], "batch")
        return found + _paging.remarks(counts, _FAILURES)
    if counts["false_syncs"]:
        return (
            f"no pages: {counted(counts['false_syncs'], 'possible sync word')}, but no "
            "readable batch; the signal is too weak, or is not POCSAG"
        )
    return "no pages: no POCSAG sync word was found; check the frequency, sample rate and format"


def _extent(record: Record) -> tuple[float, float]:
    bits = len(record["text"]) * (4 if record["type"] == "numeric" else 7)
    words = 1 + math.ceil(bits / 20)
    return record.time, 32 * words / modem.MODES[record["mode"]]


ADAPTER = Adapter(
    system=SYSTEM,
    decode_options=(
        _paging.CAPCODE_OPTION,
        click.Option(
            ["--text-type"],
            type=click.Choice(TEXT_TYPES),
            help="Read all POCSAG messages as this; auto goes by each one's content "
            "[numeric for function 0, else alpha].",
        ),
        _CHARSET_OPTION,
    ),
    encoder=_encoder,
    encode_options=(
        click.Option(
            ["--mode"],
            type=click.Choice(list(modem.MODES)),
            default="POCSAG1200",
            help="For records that name none [POCSAG1200].",
        ),
        _CHARSET_OPTION,
    ),
    text=_text,
    summary=_summary,
    columns=("capcode", "type", "text", "mode", "function", "damaged"),
    extent=_extent,
    label=lambda record: str(record["capcode"]),
    outputs={"multimon": _multimon_line, "multimon-json": _multimon_json},
)
