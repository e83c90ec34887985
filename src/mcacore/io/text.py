"""Text files as people and their editors save them: any Unicode encoding, any line ending."""

import io
import json
import os
import re
import sys
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from mcacore.errors import InputError
from mcacore.io import limits

# A byte-order mark gives the encoding away, and so do the zero bytes of an opening ASCII character.
_OPENINGS = {
    rb"\xff\xfe\0\0|[^\0]\0\0\0": "utf-32-le",  # before UTF-16's, which it begins with
    rb"\0\0\xfe\xff|\0\0\0[^\0]": "utf-32-be",
    rb"\xff\xfe|[^\0]\0": "utf-16-le",
    rb"\xfe\xff|\0[^\0]": "utf-16-be",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_BRACKET = re.compile(r"[\[\]{}]")
_DEEP_KEY = re.compile(rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:[\w \t"'-]++\.){{{limits.MAX_NESTING}}}""")
_JQ_CURES = {"[": "; `jq -c '.[]'` unpacks an array", "{": "; `jq -c .` joins indented objects"}
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE = "\x1a"  # left by `copy` on Windows


def decode_text(data: bytes, name: str, *, limit: int = limits.MAX_METADATA_BYTES) -> str:
    """The content of the file called `name`, of at most `limit` bytes, with plain newlines."""
    limits.check_metadata_size(len(data), name, limit)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise _not_unicode(name, data.count(b"\n", 0, error.start) + 1) from None
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    import tomllib

    with _open_binary(path) as file:
        data = file.read(limits.MAX_TOML_BYTES + 1)
    text = decode_text(data, _name(path), limit=limits.MAX_TOML_BYTES)
    if _DEEP_KEY.search(text):  # the parser's time grows with the square of such a key's length
        raise _too_deep(_name(path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(_name(path)) from None
    except ValueError as error:
        raise InputError(f"{_name(path)} is not valid TOML: {error}") from None


def read_json_lines(
    path: str | os.PathLike[str],
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """Yield the number and the object of each line that is not blank."""
    for number, line in _lines(path):
        # Files joined end to end have a mark in the middle.
        line = line.strip().strip(_BYTE_ORDER_MARK + _END_OF_FILE)
        if not line:
            continue
        place = f"{_name(path)}, line {number}"
        value = parse_json(line, place) if line.startswith("{") and line != "{" else None
        if not isinstance(value, dict):
            cure = _JQ_CURES.get(line[0], "")
            raise InputError(
                f"{place}: expected one whole JSON object, {{...}}, on each line{cure}"
            )
        yield number, value


def parse_json(text: str, place: str) -> object:
    """Parse JSON of bounded depth and size. `place` opens the message of an error."""
    if text.count("[") + text.count("{") > limits.MAX_NESTING or len(text) > limits.MAX_LINE_LENGTH:
        _check_structure(_STRING.sub("", text), place)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=_number)
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        problem = f"{error.msg.removesuffix(' at')} at {line}column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {problem}") from None
    except InputError as error:
        raise InputError(f"{place}, {error}") from None
    except ValueError:
        raise InputError(f"{place}: a number has too many digits") from None


def _number(text: str) -> float:
    """Data frames write 7 as 7.0 wherever a column has a gap."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values = dict(pairs)
    if len(values) < len(pairs):
        for key, value in pairs:
            if values[key] != value:
                raise InputError(f"key {key!r}: given twice, with different values")
    return values


def _check_structure(punctuation: str, place: str) -> None:
    if sum(map(punctuation.count, ",[{")) > limits.MAX_METADATA_VALUES:
        raise InputError(f"{place}: more than the limit of {limits.MAX_METADATA_VALUES:,} values")
    depth = 0
    for bracket in _BRACKET.finditer(punctuation):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > limits.MAX_NESTING:
            raise _too_deep(place)


def _lines(path: str | os.PathLike[str]) -> Iterator[tuple[int, str]]:
    number = 0
    with _open_binary(path) as file:
        buffered = io.BufferedReader(file)  # type: ignore[type-var]
        text = io.TextIOWrapper(buffered, _encoding(buffered.peek(4)), "surrogateescape")
        try:
            while line := text.readline(limits.MAX_LINE_LENGTH + 1):
                number += 1
                if _UNDECODED.search(line):
                    raise _not_unicode(_name(path), number)
                if len(line.rstrip("\n")) > limits.MAX_LINE_LENGTH:
                    raise InputError(
                        f"{_name(path)}, line {number}: longer than the limit of "
                        f"{limits.MAX_LINE_LENGTH:,} characters"
                    )
                yield number, line
        except UnicodeDecodeError:
            raise _not_unicode(_name(path), number + 1) from None
        finally:
            text.detach().detach()  # standard input is not ours to close


@contextmanager
def _open_binary(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    if os.fspath(path) == "-":
        yield sys.stdin.buffer
    else:
        with open(path, "rb") as file:
            yield file


def _encoding(start: bytes) -> str:
    return next((name for opening, name in _OPENINGS.items() if re.match(opening, start)), "utf-8")


def _name(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def _not_unicode(name: str, line: int) -> InputError:
    return InputError(f"{name}, line {line}: not UTF-8 or UTF-16 text; save the file as UTF-8")


def _too_deep(place: str) -> InputError:
    return InputError(f"{place}: nested deeper than the limit of {limits.MAX_NESTING} levels")
