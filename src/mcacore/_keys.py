"""Read the keys of a record that is to be sent. A mistake raises `FieldError`; null is absent."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, TypeAlias

from mcacore.errors import RecordError
from mcacore.fields import FieldError, refuse, unsigned_value

Given: TypeAlias = Mapping[str, Any]  # an object as the user gave it
Fields: TypeAlias = dict[str, Any]  # one that we make


@contextmanager
def of_record(index: int) -> Iterator[None]:
    """Turn a `FieldError` inside the block into the `RecordError` of this record."""
    try:
        yield
    except FieldError as error:
        raise RecordError(index, error.key, error.problem) from None


@contextmanager
def inside(key: str) -> Iterator[None]:
    """Put `key` in front of the path of any `FieldError` inside the block."""
    try:
        yield
    except FieldError as error:
        raise (error.under(key) if key else error) from None


def undamaged(records: Iterable[Given]) -> Iterator[tuple[int, Given]]:
    """Number the records, and leave out damaged ones: sending them would pass them off as whole."""
    for index, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise TypeError(f"records must be mappings, got {type(record).__name__}")
        if record.get("damaged") or record.get("failed"):
            warnings.warn("records marked as damaged or failed are not sent", stacklevel=2)
        else:
            yield index, record


def number(record: Given, key: str, high: int, *, low: int = 0) -> int | None:
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise refuse(value, f"an integer from {low} to {high}").under(key)
    return int(value)


def quantity(record: Given, key: str, high: float, *, low: float = 0) -> float | None:
    """A number that need not be whole."""
    value = record.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise refuse(value, f"a number from {low:g} to {high:g}").under(key)
    return float(value)


def flag(record: Given, key: str) -> bool:
    value = record.get(key)
    if value not in (None, False, True):
        raise refuse(value, "true or false").under(key)
    return bool(value)


def choice(record: Given, key: str, choices: Collection[str]) -> str | None:
    value = record.get(key)
    if value is None or (isinstance(value, str) and value in choices):
        return value
    raise refuse(value, f"one of {', '.join(choices)}").under(key)


def octets(record: Given, key: str) -> bytes | None:
    """Bytes that are written in hexadecimal."""
    value = record.get(key)
    try:
        return None if value is None else bytes.fromhex(value)
    except (TypeError, ValueError):
        raise refuse(value, "pairs of hexadecimal digits").under(key) from None


def table(record: Given, key: str) -> Given:
    """A nested object, which is empty if absent."""
    with inside(key):
        return {} if record.get(key) is None else as_table(record[key])


def text(record: Given, longest: int) -> str:
    value = record.get("text")
    if not isinstance(value, str) or len(value) > longest:
        raise refuse(value, f"a string of up to {longest} characters").under("text")
    return value


def required(record: Given, key: str) -> object:
    if record.get(key) is None:
        raise FieldError(key, "missing")
    return record[key]


def unsigned(record: Given, key: str, width: int, default: int | None = None) -> int:
    """A field of `width` bits, which may be absent if there is a default."""
    if record.get(key) is None and default is not None:
        return default
    value = required(record, key)
    with inside(key):
        return unsigned_value(int(value) if isinstance(value, bool) else value, width)


def as_table(value: object) -> Given:
    if not isinstance(value, Mapping):
        raise refuse(value, "an object")
    return value


def as_list(value: object) -> Sequence[object]:
    if not isinstance(value, list | tuple):
        raise refuse(value, "a list")
    return value
