"""Compiles the functions that read a layout's fields, as `dataclasses` writes an `__init__`.

Receivers read every message that they hear, and a loop over the fields takes three times as long.
Each function is written when it is first needed, and looks like this:

    def read(code):
        if type(code) is not int or code & -65536 != 2752512: code = checked(code)
        values = {'priority': _1[code >> 14 & 3], 'carrier': code & 2047}
        if code >> 11 & 7: values['spare'] = code >> 11 & 7
        return values
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from mcacore.fields._codecs import WIDEST_JSON_NUMBER, BitSet, Codec, Flags, Repeated, Unsigned

Reader = Callable[[Any], dict[str, Any]]

_WIDEST_TABLE = 8
_REMEMBERED = 64  # values of a wider set of flags, which seldom changes


class Step(NamedTuple):
    """A field to read."""

    name: str
    codec: Codec
    shift: int
    unless_zero: bool = False


class Guard(NamedTuple):
    """An integer passes if it has `bits` under `mask`. All else goes through `checked`."""

    mask: int
    bits: int
    checked: Callable[[Any], int]


def reader(steps: Iterable[Step], guard: Guard, *, as_json: bool) -> Reader:
    """Return the function from a message's bits to a new dict of its fields."""
    writer = _Writer(as_json, checked=guard.checked)
    always, optional = [], []
    for name, codec, shift, unless_zero in steps:
        value = writer.value(codec, shift)
        if unless_zero:
            optional.append(f"if {_bits(codec, shift)}: values[{name!r}] = {value}")
        else:
            always.append(f"{name!r}: {value}")
    body = [
        f"if type(code) is not int or code & {guard.mask} != {guard.bits}: code = checked(code)",
        f"values = {{{', '.join(always)}}}",
        *optional,
        "return values",
    ]
    exec("\n    ".join(["def read(code):", *body]), writer.scope)
    read: Reader = writer.scope["read"]
    return read


def _bits(codec: Codec, shift: int) -> str:
    return f"code >> {shift} & {codec.mask}" if shift else f"code & {codec.mask}"


class _Writer:
    """Writes an expression for each field, and keeps in `scope` what those refer to."""

    def __init__(self, as_json: bool, **scope: Any) -> None:
        self._as_json, self.scope = as_json, scope

    def value(self, codec: Codec, shift: int) -> str:
        """No two of the expression's results share a list or a dict."""
        bits, convert = _bits(codec, shift), codec.describe if self._as_json else codec.decode
        if type(codec) is Unsigned and (codec.width <= WIDEST_JSON_NUMBER or not self._as_json):
            return bits
        if isinstance(codec, Repeated):
            items = "".join(f"{self.value(codec.item, shift + own)}, " for own in codec.shifts)
            return f"[{items}]" if self._as_json else f"({items})"
        if codec.width <= _WIDEST_TABLE:
            table = [convert(code) for code in range(1 << codec.width)]
            if not any(map(_is_mutable, table)):
                return f"{self._name(table)}[{bits}]"
            if all(map(_is_flat, table)):
                return f"{self._name(table)}[{bits}].copy()"
        if isinstance(codec, Flags | BitSet):
            remembered = f"{self._name(lru_cache(_REMEMBERED)(convert))}({bits})"
            return f"{remembered}.copy()" if self._as_json else remembered
        return f"{self._name(convert)}({bits})"

    def _name(self, value: object) -> str:
        name = f"_{len(self.scope)}"
        self.scope[name] = value
        return name


def _is_mutable(value: object) -> bool:
    return isinstance(value, list | dict)


def _is_flat(value: object) -> bool:
    parts = list(value.values()) if isinstance(value, dict) else value
    return isinstance(parts, list) and not any(map(_is_mutable, parts))
