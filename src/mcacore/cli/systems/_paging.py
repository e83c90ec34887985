"""What FLEX and POCSAG share on the command line."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import click
from numpy.typing import NDArray

from mcacore.cli.systems import Decoder
from mcacore.errors import InputError
from mcacore.records import Record

AUDIO_RATE = 22_050
RASTER = 12_500


def _capcode_ranges(
    context: click.Context, option: click.Parameter, values: Sequence[str] | None
) -> list[range]:
    if not values:
        return []
    from mcacore.flex import Capcode  # only a filter needs it when decoding POCSAG

    def number(text: str) -> int:
        is_plain = text.isascii() and text.isdigit() and len(text) <= 10
        return int(text) if is_plain else Capcode.parse(text).address

    ranges = []
    for item in ",".join(values).split(","):
        first, dash, last = (part.strip() for part in item.partition("-"))
        try:
            ranges.append(range(number(first), number(last if dash else first) + 1))
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        if not ranges[-1]:
            raise click.BadParameter(f"the range {item} runs backwards")
    return ranges


CAPCODE_OPTION = click.Option(
    ["--capcode", "capcodes"],
    multiple=True,
    callback=_capcode_ranges,
    metavar="LIST",
    help="Only pages to these pagers or their groups, as in 1234567,1400000-1400999.",
)


class CapcodeFilter:
    """A receiver that reports only the pages to some pagers; to all, if none is named."""

    def __init__(self, receiver: Decoder, capcodes: Sequence[range] | None) -> None:
        self._receiver, self._capcodes = receiver, capcodes
        self.counts = receiver.counts

    def feed(self, samples: NDArray[Any]) -> list[Record]:
        return self._wanted(self._receiver.feed(samples))

    def flush(self) -> list[Record]:
        return self._wanted(self._receiver.flush())

    def _wanted(self, records: list[Record]) -> list[Record]:
        if not self._capcodes:
            return records
        wanted = [
            record
            for record in records
            if any(
                capcode in listed
                for capcode in (record["capcode"], *record.get("group_members", ()))
                if capcode is not None
                for listed in self._capcodes
            )
        ]
        self.counts["filtered_out"] += len(records) - len(wanted)
        return wanted


def damage_mark(record: Record) -> str:
    """What goes before the text of a page that is not whole."""
    damage = record.get("damaged")
    return f"[damaged: {damage}] " if damage else ""


def remarks(counts: Counter[str], phrases: Iterable[tuple[str, str]]) -> str:
    """The counts that are not zero, each with its phrase, to follow a summary's first part."""
    listed = [*phrases, ("filtered_out", "for other capcodes")]
    return "".join(f", {counts[key]:,} {phrase}" for key, phrase in listed if counts[key])
