"""Read the keys of a page that is to be sent. A mistake raises `FieldError`; null means absent."""

import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

from mcacore.fields import FieldError


def undamaged(records: Iterable[Mapping[str, Any]]) -> Iterator[tuple[int, Mapping[str, Any]]]:
    """Number the records, and leave out damaged ones: sending them would pass them off as whole."""
    for index, record in enumerate(records):
        if record.get("damaged") or record.get("failed"):
            warnings.warn("pages marked as damaged are not sent", stacklevel=2)
        else:
            yield index, record


def number(record: Mapping[str, Any], key: str, high: int, *, low: int = 0) -> int | None:
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise _refuse(key, f"an integer from {low} to {high}", value)
    return int(value)


def flag(record: Mapping[str, Any], key: str) -> bool:
    value = record.get(key)
    if value not in (None, False, True):
        raise _refuse(key, "true or false", value)
    return bool(value)


def choice(record: Mapping[str, Any], key: str, choices: Collection[str]) -> str | None:
    value = record.get(key)
    if value is None or (isinstance(value, str) and value in choices):
        return value
    raise _refuse(key, f"one of {', '.join(choices)}", value)


def text(record: Mapping[str, Any], longest: int) -> str:
    value = record.get("text")
    if not isinstance(value, str) or len(value) > longest:
        raise _refuse("text", f"a string of up to {longest} characters", value)
    return value


def _refuse(key: str, expected: str, value: object) -> FieldError:
    huge = isinstance(value, int) and value.bit_length() > 1024  # Python will not print these
    return FieldError(key, f"expected {expected}, got {'more' if huge else reprlib.repr(value)}")
