"""Vectors as text: JSON Lines, hex for Verilog's `$readmemh`, and a C header."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from mcacore.errors import InputError
from mcacore.verify.golden import Vector

FORMATS = ("jsonl", "hex", "c")

# The same in all vectors of a file.
_CONSTANTS = (
    *("format_version", "system", "channel", "waveform"),
    *("scramble_code", "direction", "sample_rate", "tolerance"),
)


class _Element(NamedTuple):
    bits: int
    c_type: str


_BIT = _Element(1, "uint8_t")
_ELEMENTS = {
    "scrambler_seed": _Element(9, "uint16_t"),
    "soft": _Element(8, "int8_t"),
    **dict.fromkeys("iq", _Element(16, "int16_t")),
}


def as_lines(vectors: Iterator[Vector], format: str, keys: Sequence[str] = ()) -> Iterator[str]:
    """The lines of a file of one or more vectors, with only these `keys` if any are named."""
    first = next(vectors)
    varying = [key for key, value in first.items() if key not in _CONSTANTS and value is not None]
    for key in keys:
        if key not in varying:
            raise InputError(f"these vectors have no key {key!r}: use {', '.join(varying)}")
    chosen = [key for key in varying if key in keys or not keys]
    write = {"jsonl": _json_lines, "hex": _hex_lines, "c": _c_lines}[format]
    return write(first, chain([first], vectors), chosen)


def _json_lines(first: Vector, vectors: Iterable[Vector], keys: list[str]) -> Iterator[str]:
    kept = [key for key in first if key in (*_CONSTANTS, "scrambler_seed", *keys)]
    return (json.dumps({key: vector[key] for key in kept}) for vector in vectors)


def _title(vector: Vector) -> str:
    return "mcacore vectors: " + ", ".join(f"{k} {vector[k]}" for k in _CONSTANTS if k in vector)


def _values(vector: Vector, key: str) -> list[int]:
    value = vector[key]
    return list(map(int, value if isinstance(value, str | list) else [value]))


def _hex_lines(first: Vector, vectors: Iterable[Vector], keys: list[str]) -> Iterator[str]:
    """A word for each vector. Its fields take whole digits, and what is sent first is highest."""
    widths = {key: _ELEMENTS.get(key, _BIT).bits * len(_values(first, key)) for key in keys}
    digits = {key: -(-width // 4) for key, width in widths.items()}
    lowest = 4 * sum(digits.values())
    yield f"// {_title(first)}"
    yield f"// [{lowest - 1}:0] one vector"
    for key in keys:
        lowest -= 4 * digits[key]
        yield f"// [{lowest + widths[key] - 1}:{lowest}] {key}"
    for vector in vectors:
        yield "_".join(f"{_joined(vector, key):0{digits[key]}x}" for key in keys)


def _joined(vector: Vector, key: str) -> int:
    width = _ELEMENTS.get(key, _BIT).bits
    return int("".join(f"{value % (1 << width):0{width}b}" for value in _values(vector, key)), 2)


def _c_lines(first: Vector, vectors: Iterable[Vector], keys: list[str]) -> Iterator[str]:
    subject = first.get("channel") or f"{first['waveform']}_modulator"
    name = re.sub(r"\W", "_", f"{first['system']}_{subject}") + "_decoder" * ("soft" in first)
    macro = name.upper()
    arrays = [key for key in keys if isinstance(first[key], str | list)]
    yield f"/* {_title(first)}. One bit a byte, in the order sent. */"
    yield from (f"#ifndef {macro}_VECTORS_H", f"#define {macro}_VECTORS_H", "")
    yield from ("#include <stdint.h>", "")
    for key in sorted(first.keys() & {"sample_rate", "tolerance", "scramble_code"}):
        yield f"#define {macro}_{key.upper()} {first[key]}"
    for key in arrays:
        yield f"#define {macro}_{key.upper()}_LENGTH {len(first[key])}"
    yield from ("", f"struct {name}_vector {{")
    for key in keys:
        length = f"[{macro}_{key.upper()}_LENGTH]" * (key in arrays)
        yield f"    {_ELEMENTS.get(key, _BIT).c_type} {key}{length};"
    yield from ("};", "", f"static const struct {name}_vector {name}_vectors[] = {{")
    count = 0
    for vector in vectors:
        count += 1
        yield "    {"
        for key in keys:
            values = ", ".join(map(str, _values(vector, key)))
            member = f"{{{values}}}," if key in arrays else f"{values},"
            yield from (f"        {line}" for line in textwrap.wrap(member, 92))
        yield "    },"
    yield from ("};", "", f"#define {macro}_COUNT {count}", "", "#endif")
