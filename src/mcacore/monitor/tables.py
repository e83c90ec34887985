"""Reading the tables of a configuration, so that every refusal names its key."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from mcacore.errors import InputError


class Option(NamedTuple):
    """A key: the `name` that its value goes by, and how to `read` that or raise `InputError`."""

    name: str
    read: Callable[[Any], Any]


Options = Mapping[str, Option]


class SettingError(InputError):
    """A mistake in the configuration, with its key named."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Report what goes wrong inside the block as a mistake in `key`."""
    try:
        yield
    except SettingError:
        raise
    except (InputError, OSError) as error:
        raise SettingError(f"{key}: {reason(error)}") from None


def reason(error: Exception) -> str:
    """An error in words, without Python's decoration."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, InputError | OSError) else repr(error)


def read_table(table: object, place: str, options: Options) -> dict[str, Any]:
    """The values of the table at `place`, by their options' names. A key may have - for _."""
    if not isinstance(table, dict):
        raise SettingError(f"{place}: must be a table, under the heading [{place}]")
    values = {}
    for key, value in table.items():
        with blaming(f"{place}.{key:.60}"):
            option = options.get(key.replace("-", "_"))
            if option is None:
                raise InputError(unknown(key, options))
            if option.name in values:
                raise InputError("is given twice, in two spellings")
            values[option.name] = option.read(value)
    return values


def unknown(key: str, known: Iterable[str]) -> str:
    """What to say of a key that is not among `known`."""
    if close := difflib.get_close_matches(key.lower()[:60], known, n=1, cutoff=0.75):
        return f"unknown key; did you mean {close[0]}?"
    return f"unknown key; known here are {', '.join(known)}"


def own(**readers: Callable[[Any], Any]) -> dict[str, Option]:
    """Options that go by the names of their keys."""
    return {key: Option(key, read) for key, read in readers.items()}


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"must be text in quotes, not {value!r:.40}")
    return value


def texts(value: object) -> list[str]:
    if not isinstance(value, list):
        raise InputError(f'must be a list such as ["a", "b"], not {value!r:.40}')
    return [text(each) for each in value]


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r:.40}")
    return value


def seconds(value: object) -> float:
    """A time limit, where 0 stands for never."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e9:
        raise InputError(f"must be a number of seconds, or 0 for never, not {value!r:.40}")
    return value or math.inf
