"""Block information words 2 to 4, to and from the keys of a record (RCR STD-43 3.7)."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from mcacore.fields import FieldError, Message
from mcacore.flex import words

M = TypeVar("M", bound=Message)

AUDIENCES = ("all", "home", "roaming", "ssid", "time")
"""Whom a system message is for, by the kind of system information that announces it."""

_TIME_MESSAGE, _ZONE, _CHANNEL_SETUP = 4, 5, 6
_NO_ZONE = 16
_UTC_OFFSET_MINUTES = (
    *range(0, 13 * 60, 60),
    *(210, 270, 330, None, 345, 390, 570, -210),
    *range(-11 * 60, 0, 60),
)


def from_keys(layout: type[M], record: Mapping[str, Any]) -> M:
    """The word whose fields have the values of the record's keys of the same names."""
    names = [name for name in layout.FIELDS if name in record and name != "type"]
    return layout.from_json({name: record[name] for name in names})


def describe(further_words: Iterable[int]) -> dict[str, Any]:
    """The keys of these words. Those without a known meaning are listed in `other_words`."""
    values: dict[str, Any] = {}
    for word in further_words:
        parsed = words.INFORMATION.parse(word)
        match parsed:
            case words.SystemInformation(kind=kind) if kind in (_TIME_MESSAGE, _ZONE):
                zone = words.Zone.from_int(parsed.data)
                values |= zone.to_json()
                values["utc_offset_minutes"] = _UTC_OFFSET_MINUTES[zone.zone_code]
            case words.SystemInformation(kind=kind) if kind == _CHANNEL_SETUP:
                values |= words.ChannelSetup.describe(parsed.data)
            case words.SystemInformation(kind=kind) if kind < len(AUDIENCES):
                pass  # the message itself tells its audience
            case words.SystemInformation() | words.ReservedInformation():
                values.setdefault("other_words", []).append(f"{word:06X}")
            case _:
                values |= parsed.to_json()
    values.pop("checksum", None)
    return values


def audience(further_words: Iterable[int]) -> str | None:
    """Whom the system message is for, if these words announce one."""
    for parsed in map(words.INFORMATION.parse, further_words):
        if isinstance(parsed, words.SystemInformation) and parsed.kind < len(AUDIENCES):
            return AUDIENCES[parsed.kind]
    return None


def announcement(audience: str, record: Mapping[str, Any]) -> int:
    """The word that announces a system message."""
    kind = AUDIENCES.index(audience)
    data = _zone(record) if kind == _TIME_MESSAGE else 0
    return words.sealed(words.SystemInformation(kind=kind, data=data))


def build(record: Mapping[str, Any]) -> list[int]:
    """The words for the keys that a record has."""
    built: list[words.Checked] = []
    if record.keys() & {"local_id", "coverage_zone"}:
        built.append(from_keys(words.Area, record))
    if "country_code" in record:
        built.append(from_keys(words.Country, record))
    if record.keys() & {"year", "month", "day"}:
        built.append(from_keys(words.Date, _with_wrapped_year(record)))
    if record.keys() & {"hour", "minute", "second"}:
        built.append(from_keys(words.Time, record))
    if record.keys() & {"zone_code", "utc_offset_minutes"}:
        built.append(words.SystemInformation(kind=_ZONE, data=_zone(record)))
    if "frame_offset" in record:
        setup = from_keys(words.ChannelSetup, record).to_int()
        built.append(words.SystemInformation(kind=_CHANNEL_SETUP, data=setup))
    return [*map(words.sealed, built), *_other_words(record.get("other_words", []))]


def _with_wrapped_year(record: Mapping[str, Any]) -> Mapping[str, Any]:
    year = record.get("year")
    if isinstance(year, int) and 1994 <= year <= 9999:
        return {**record, "year": 1994 + (year - 1994) % 32}
    return record


def _zone(record: Mapping[str, Any]) -> int:
    offset = record.get("utc_offset_minutes")
    if offset not in _UTC_OFFSET_MINUTES:
        raise FieldError("utc_offset_minutes", "FLEX has no code for this time zone")
    zone_code = _NO_ZONE if offset is None else _UTC_OFFSET_MINUTES.index(offset)
    return from_keys(words.Zone, {"zone_code": zone_code, **record}).to_int()


def _other_words(listed: object) -> list[int]:
    try:
        values = [int(text, 16) for text in listed] if isinstance(listed, list) else [-1]
    except (TypeError, ValueError):
        values = [-1]
    if len(values) > 3 or not all(0 <= v <= words.ONES and words.checksum_holds(v) for v in values):
        raise FieldError("other_words", "expected up to three words in hex, with their checksums")
    return values
