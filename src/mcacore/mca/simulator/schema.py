"""Fills dataclasses from the tables of a scenario, naming the key of any mistake."""

import dataclasses
import difflib
import math
import unicodedata
from collections.abc import Iterator, Mapping
from enum import Enum, IntFlag
from functools import cache
from types import UnionType
from typing import TypeVar, get_args, get_origin, get_type_hints

from mcacore._keys import inside
from mcacore.fields import FieldError, Message, refuse

Table = Mapping[str, object]
_T = TypeVar("_T")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}
_hints = cache(get_type_hints)


def as_table(value: object) -> Table:
    """Refuse anything but a table."""
    if not isinstance(value, Mapping):
        raise refuse(value, "a table")
    return value


def tables(parent: Table, key: str) -> Iterator[tuple[str, Table]]:
    """Yield each `[[key]]` table with its path, counting from 1. A lone `[key]` is one of them."""
    found = parent.get(key, [])
    for number, item in enumerate(found if isinstance(found, list) else [found], start=1):
        with inside(f"{key}[{number}]"):
            table = as_table(item)
        yield f"{key}[{number}]", table


def keys_of(cls: type, *hidden: str) -> list[str]:
    """Return the keys that a table for this dataclass may have."""
    return [name for name in _hints(cls) if name not in hidden]


def check_keys(table: Table, known: list[str]) -> None:
    """Refuse a key that is not known, suggesting the nearest one."""
    for key in table:
        if key not in known:
            near = difflib.get_close_matches(str(key).strip().lower(), known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"expected one of {', '.join(known)}"
            raise FieldError(str(key), f"unknown key; {hint}")


def fill(cls: type[_T], table: Table, **defaults: object) -> _T:
    """Make a dataclass from those of a table's keys that are its own."""
    assert dataclasses.is_dataclass(cls)
    values = dict(defaults)
    for field in dataclasses.fields(cls):
        if field.name in table:
            with inside(field.name):
                values[field.name] = convert(_hints(cls)[field.name], table[field.name])
        elif field.name not in values and field.default is dataclasses.MISSING:
            raise FieldError(field.name, "missing")
    return cls(**values)


def convert(kind: object, value: object) -> object:
    """Check a value against a type annotation, and give it that type."""
    if isinstance(kind, UnionType):  # `X | None`, where None is the key's absence
        return convert(get_args(kind)[0], value)
    if get_origin(kind) is tuple:
        return tuple(_items(get_args(kind)[0], value))
    assert isinstance(kind, type)
    if issubclass(kind, IntFlag):
        return kind(sum({_member(kind, name).value for name in _items(str, value)}))
    if issubclass(kind, Enum):
        return _member(kind, value)
    if issubclass(kind, Message):
        return kind.from_json(value)
    if dataclasses.is_dataclass(kind):
        check_keys(as_table(value), keys_of(kind))
        return fill(kind, as_table(value))
    return _scalar(kind, value)


def _items(kind: object, value: object) -> Iterator[object]:
    if not isinstance(value, list | tuple):
        raise refuse(value, "a list")
    for number, item in enumerate(value, start=1):
        with inside(f"[{number}]"):
            converted = convert(kind, item)
        yield converted


def _member(kind: type[Enum], name: object) -> Enum:
    members = {key.lower(): member for key, member in kind.__members__.items()}
    if not isinstance(name, str) or name not in members:
        raise refuse(name, f"one of {', '.join(members)}")
    return members[name]


def _scalar(kind: type, value: object) -> object:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not abs(value) < 2**63:  # also catches NaN
            raise FieldError("", "expected a finite number of at most 19 digits")
        if kind is float or (kind is int and value == math.floor(value)):
            return kind(value)
    if type(value) is not kind:
        raise refuse(value, _WORDS[kind])
    # Editors differ in how they save accents, which must not make two names of one.
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value
