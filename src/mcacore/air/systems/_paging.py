"""What the reception of FLEX and POCSAG shares."""

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import NDArray

from mcacore.air.systems import Decoder, System
from mcacore.errors import InputError
from mcacore.phy.paging import stream
from mcacore.records import Record

Capcodes = Iterable[int | range | str] | int | str


def system(name: str, title: str, decoder: Callable[..., Decoder], bursts: str) -> System:
    """A system on a paging channel. `bursts` names the count that proves its presence."""
    return System(
        name=name,
        title=title,
        bandwidth=stream.BANDWIDTH,
        raster=12_500,
        sample_rate=stream.IQ_RATE,
        minimum_rate=stream.MINIMUM_AUDIO_RATE,
        audio_rate=22_050,
        decoder=decoder,
        recognises=lambda counts: counts[bursts] > 0,
    )


def capcode_ranges(capcodes: Capcodes) -> list[range]:
    """Read numbers, ranges, and texts such as "1234567,1400000-1400999"."""
    if isinstance(capcodes, str | range) or not isinstance(capcodes, Iterable):
        capcodes = [capcodes]
    ranges: list[range] = []
    for item in capcodes:
        ranges += [item] if isinstance(item, range) else map(_range, str(item).split(","))
    return ranges


def _range(text: str) -> range:
    first, dash, last = (part.strip() for part in text.partition("-"))
    if span := range(_number(first), _number(last if dash else first) + 1):
        return span
    raise InputError(f"the range {text} runs backwards")


def _number(text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) <= 10:
        return int(text)
    from mcacore.flex import Capcode  # decoding POCSAG starts sooner without it

    return Capcode.parse(text).address


class CapcodeFilter:
    """A receiver that reports only the pages to some pagers; to all, if none is named."""

    def __init__(self, receiver: Decoder, capcodes: Capcodes) -> None:
        self._receiver, self._capcodes = receiver, capcode_ranges(capcodes)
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
