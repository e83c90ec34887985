"""Reading the JSON values that a user gave, with errors that name the key."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from mcacore.fields import FieldError, refuse, unsigned_value

Given: TypeAlias = Mapping[str, Any]
Fields: TypeAlias = dict[str, Any]


@contextmanager
def inside(key: str) -> Iterator[None]:
    """Put `key` in front of the path of any `FieldError`."""
    try:
        yield
    except FieldError as error:
        raise (error.under(key) if key else error) from None


def mapping(value: object) -> Given:
    if not isinstance(value, Mapping):
        raise refuse(value, "an object")
    return value


def items(value: object) -> Sequence[object]:
    if not isinstance(value, list | tuple):
        raise refuse(value, "a list")
    return value


def octets(value: object) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, str):
        try:
            return bytes.fromhex(value)
        except ValueError:
            pass
    raise refuse(value, "whole octets in hexadecimal")


def required(given: Given, key: str) -> object:
    if given.get(key) is None:
        raise FieldError(key, "missing")
    return given[key]


def unsigned(given: Given, key: str, width: int, default: int | None = None) -> int:
    """The number of `width` bits at `key`, which may be left out if there is a default."""
    if given.get(key) is None and default is not None:
        return default
    value = required(given, key)
    with inside(key):
        return unsigned_value(int(value) if isinstance(value, bool) else value, width)


def quantity(given: Given, key: str, low: float, high: float) -> float:
    value = required(given, key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise refuse(value, f"a number from {low:g} to {high:g}").under(key)
    return value


def check_agreement(given: object, sent: object) -> None:
    """Refuse what a user gave unless all of it is in `sent`, the reading of the built octets.

    This finds misspelt keys, and values that were edited in only one of their two forms.
    """
    if isinstance(given, Mapping) and isinstance(sent, Mapping):
        for key, value in given.items():
            if key in sent:
                with inside(key):
                    check_agreement(value, sent[key])
            elif value:
                raise FieldError(str(key), f"unknown here; the keys are {', '.join(sent)}")
    elif isinstance(given, list | tuple) and isinstance(sent, list) and len(given) == len(sent):
        if all(isinstance(item, int) for item in (*given, *sent)):
            given, sent = sorted(given), sorted(sent)
        for index, pair in enumerate(zip(given, sent, strict=True)):
            with inside(f"[{index}]"):
                check_agreement(*pair)
    elif not _same(given, sent):
        expected = f"{len(sent)} items" if isinstance(sent, list) else repr(sent)
        raise refuse(given, f"{expected}, as the raw octets or other keys say (drop one form)")


def _same(given: object, sent: object) -> bool:
    if isinstance(given, bytes):
        given = given.hex()
    if isinstance(given, str) and isinstance(sent, str):
        return given.replace(" ", "").casefold() == sent.replace(" ", "").casefold()
    if isinstance(given, str) and isinstance(sent, int):
        return given.lower().startswith("0x") and given[2:].lower().lstrip("0") == (
            f"{sent:x}".lstrip("0")
        )
    if isinstance(given, float) and isinstance(sent, int | float):
        return math.isclose(given, sent, abs_tol=1e-6)
    return given is None or given == sent
