"""Cutting valid JSON into its parts and joining them again, with each value spelt as it was.

Parsing and printing would round long numbers, turn 1.0 into 1 and escape other scripts.
"""

import json
import re
from collections.abc import Iterable, Iterator

_SEPARATORS = re.compile(r"[\s,:]*")
_INDENT = "  "


def elements(text: str) -> Iterator[str]:
    """The text of each value of an array, or of each key and value of an object in turn."""
    decoder, position = json.JSONDecoder(), len(text) - len(text.lstrip()) + 1
    while (gap := _SEPARATORS.match(text, position)) and text[gap.end()] not in "]}":
        _, position = decoder.raw_decode(text, gap.end())
        yield text[gap.end() : position]


def members(text: str) -> dict[str, str]:
    """The text of each value of an object, by its key."""
    parts = elements(text)
    return {json.loads(key): value for key, value in zip(parts, parts, strict=True)}


def array(values: Iterable[str], depth: int) -> str:
    """An array with one value a line, to stand `depth` levels deep."""
    return f"[{_lines(values, depth)}]"


def joined(values: dict[str, str], depth: int) -> str:
    """The reverse of `members`."""
    pairs = (f"{json.dumps(key, ensure_ascii=False)}: {value}" for key, value in values.items())
    return f"{{{_lines(pairs, depth)}}}"


def _lines(parts: Iterable[str], depth: int) -> str:
    return ",".join(f"\n{_INDENT * (depth + 1)}{part}" for part in parts) + f"\n{_INDENT * depth}"
