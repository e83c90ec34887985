"""Writes the function that reads a layout's fields, as `dataclasses` writes an `__init__`.

Receivers read every message that they hear, and a loop over the fields takes three times as long:

    def read(code):
        values = {'priority': _0[code >> 14 & 3], 'carrier': code >> 0 & 2047}
        if code >> 11 & 7: values['spare'] = code >> 11 & 7
        return values
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")
_WIDEST_TABLE = 8


class Step(NamedTuple):
    """How one field is read. Without `convert`, its value is its bits."""

    name: str
    shift: int
    width: int
    convert: Callable[[int], object] | None
    unless_zero: bool = False


def reader(steps: Iterable[Step]) -> Callable[[int], dict[str, _T]]:
    """Return the function from a message's bits to a new dict of its fields."""
    scope: dict[str, object] = {}
    always, optional = [], []
    for step in steps:
        bits = f"code >> {step.shift} & {(1 << step.width) - 1}"
        value = _expression(step, bits, scope)
        if step.unless_zero:
            optional.append(f"    if {bits}: values[{step.name!r}] = {value}")
        else:
            always.append(f"{step.name!r}: {value}")
    lines = ["def read(code):", f"    values = {{{', '.join(always)}}}", *optional]
    exec("\n".join([*lines, "    return values"]), scope)
    return scope["read"]  # type: ignore[return-value]


def _expression(step: Step, bits: str, scope: dict[str, object]) -> str:
    """A narrow field is looked up, unless its value has parts that two messages would share."""
    if step.convert is None:
        return bits
    name = f"_{len(scope)}"
    if step.width <= _WIDEST_TABLE:
        scope[name] = table = [step.convert(code) for code in range(1 << step.width)]
        if not any(map(_is_mutable, table)):
            return f"{name}[{bits}]"
        if all(map(_is_flat, table)):
            return f"{name}[{bits}].copy()"
    scope[name] = step.convert
    return f"{name}({bits})"


def _is_mutable(value: object) -> bool:
    return isinstance(value, list | dict)


def _is_flat(value: object) -> bool:
    parts = list(value.values()) if isinstance(value, dict) else value
    return isinstance(parts, list) and not any(map(_is_mutable, parts))
