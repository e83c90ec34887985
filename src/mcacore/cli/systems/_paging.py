"""What FLEX and POCSAG share on the command line."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import click

from mcacore.air.systems._paging import capcode_ranges
from mcacore.errors import InputError
from mcacore.records import Record


def _capcode_ranges(_: click.Context, __: click.Parameter, values: Sequence[str]) -> list[range]:
    try:
        return capcode_ranges(values)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


CAPCODE_OPTION = click.Option(
    ["--capcode", "capcodes"],
    multiple=True,
    callback=_capcode_ranges,
    metavar="LIST",
    help="Only pages to these pagers or their groups, as in 1234567,1400000-1400999.",
)


def damage_mark(record: Record) -> str:
    """What goes before the text of a page that is not whole."""
    damage = record.get("damaged")
    return f"[damaged: {damage}] " if damage else ""


def json_line(values: Mapping[str, object]) -> str:
    """As compact as multimon-ng's, with all but printable ASCII escaped."""
    return json.dumps(values, separators=(",", ":"))


def remarks(counts: Counter[str], phrases: Iterable[tuple[str, str]]) -> str:
    """The counts that are not zero, each with its phrase, to follow a summary's first part."""
    listed = [*phrases, ("filtered_out", "for other capcodes")]
    return "".join(f", {counts[key]:,} {phrase}" for key, phrase in listed if counts[key])
