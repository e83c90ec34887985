"""The `@message` decorator and the functions that declare its fields.

As with `dataclasses.field`, their results stand where values of any type do, hence `Any`.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from enum import IntEnum, IntFlag
from typing import Any, TypeVar, dataclass_transform, get_args, get_type_hints

from mcacore.fields import _codecs
from mcacore.fields._codecs import Codec
from mcacore.fields._message import Layout, Message, Placed

_M = TypeVar("_M", bound=Message)


@dataclass(frozen=True)
class _Context:
    """What a field learns from the class around it."""

    annotation: object
    lsb_first: bool
    type_code: int | None


def _field(
    make: Callable[[_Context], Codec], default: object, *, quiet: bool = False, given: bool = True
) -> Any:
    metadata = {"make": make, "quiet": quiet}
    return dataclasses.field(default=default, init=given, metadata=metadata)


def _annotated(annotation: object, width: int | None) -> Codec:
    """Choose the codec that a type annotation calls for."""
    for kind in get_args(annotation) or (annotation,):
        if isinstance(kind, type) and issubclass(kind, Message):
            return kind._layout
        if isinstance(kind, type) and width is not None:
            if issubclass(kind, IntFlag):
                return _codecs.Flags(width, kind)
            if issubclass(kind, IntEnum):
                return _codecs.Named(width, kind)
    if width is None:
        raise TypeError(f"{annotation} is not a message, so it needs a width")
    return _codecs.Boolean(1) if annotation is bool and width == 1 else _codecs.Unsigned(width)


def bits(
    width: int,
    *,
    default: object = MISSING,
    scale: float = 1,
    offset: float = 0,
    signed: bool = False,
) -> Any:
    """Declare a number, or named values if the annotation has an `IntEnum` or `IntFlag`.

    With `scale` or `offset` the value is `scale * number + offset`; put its unit in the name.
    """
    if signed or scale != 1 or offset != 0:
        return _field(lambda _: _codecs.Scaled(width, scale, offset, signed), default)
    return _field(lambda context: _annotated(context.annotation, width), default)


def flag(*, default: bool = False) -> Any:
    """Declare one bit as a `bool`."""
    return _field(lambda _: _codecs.Boolean(1), default)


def reserved(width: int) -> Any:
    """Declare bits that are sent as zero and kept as received. JSON omits them when zero."""
    return _field(lambda _: _codecs.Unsigned(width), 0, quiet=True)


def code(width: int, *, shown: bool = False) -> Any:
    """Declare where the class's `type_code` goes. JSON has it only if `shown`."""

    def make(context: _Context) -> Codec:
        if context.type_code is None:  # a common header, whose subclasses bring the codes
            return _codecs.Unsigned(width)
        return _codecs.Constant(width, context.type_code)

    return _field(make, 0, quiet=not shown, given=False)


def table(width: int, values: Mapping[int, float | str], *, default: object = MISSING) -> Any:
    """Declare values looked up by code. An unlisted code n survives as the string "code_n"."""
    return _field(lambda _: _codecs.Table(width, values), default)


def bit_set(width: int, *, msb_first: bool = False, default: object = MISSING) -> Any:
    """Declare a bit map as the tuple of its set bits' numbers; 0 is the lowest, or the highest."""
    return _field(lambda _: _codecs.BitSet(width, msb_first), default)


def octets(count: int, *, default: object = MISSING) -> Any:
    """Declare raw `bytes`, hexadecimal in JSON. A shorter value is padded with zeros."""
    return _field(lambda context: _codecs.Octets(count, context.lsb_first), default)


def digits(count: int, alphabet: str, *, filler: str, default: object = MISSING) -> Any:
    """Declare a `str` of four-bit digits; `alphabet` has a character for each of the 16 codes."""
    return _field(
        lambda context: _codecs.Digits(count, alphabet, filler, context.lsb_first), default
    )


def group(*, default: object = MISSING) -> Any:
    """Declare a nested message; the annotation says which."""
    return _field(lambda context: _annotated(context.annotation, None), default)


def repeated(count: int, width: int | None = None, *, default: object = MISSING) -> Any:
    """Declare a `tuple[Item, ...]` of nested messages, or of numbers or names of `width` bits."""

    def make(context: _Context) -> Codec:
        item = _annotated(get_args(context.annotation)[0], width)
        return _codecs.Repeated(count, item, context.lsb_first)

    return _field(make, default)


def _place(
    cls: type[Message], fields: tuple[dataclasses.Field[object], ...], lsb_first: bool
) -> list[Placed]:
    annotations = get_type_hints(cls)
    placed, shift = [], 0
    for field in fields if lsb_first else reversed(fields):
        if "make" not in field.metadata:
            raise TypeError(f"{cls.__name__}.{field.name} is not declared as a field of bits")
        try:
            codec = field.metadata["make"](
                _Context(annotations[field.name], lsb_first, cls.TYPE_CODE)
            )
            default = codec.value if isinstance(codec, _codecs.Constant) else field.default
            if default is not MISSING:
                codec.encode(default)
                setattr(cls, field.name, default)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{cls.__name__}.{field.name}: {error}") from None
        quiet = field.metadata["quiet"]
        placed.append(Placed(field.name, codec, shift, default, quiet, field.init))
        shift += codec.width
    return placed if lsb_first else placed[::-1]


@dataclass_transform(
    frozen_default=True,
    kw_only_default=True,
    field_specifiers=(bits, table, bit_set, octets, digits, group, repeated),
)
def message(
    *,
    length: int | None = None,
    type_code: int | None = None,
    name: str | None = None,
    clause: str = "",
    lsb_first: bool = False,
) -> Callable[[type[_M]], type[_M]]:
    """Turn a subclass of `Message` into a frozen, keyword-only dataclass with a bit layout.

    Fields follow each other from the most significant bit down, or with `lsb_first` from the
    least up; inherited ones come first. `length` is checked against their sum.
    """

    def declare(cls: type[_M]) -> type[_M]:
        # `Message` has the methods: writing them anew for each class would slow every import.
        declared: Any = dataclass(init=False, eq=False, repr=False, kw_only=True)(cls)
        cls.NAME = name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        cls.TYPE_CODE, cls.CLAUSE = type_code, clause
        cls._layout = Layout(cls, _place(cls, dataclasses.fields(declared), lsb_first), lsb_first)
        cls.LENGTH, cls.FIELDS = cls._layout.width, tuple(cls._layout.fields)
        if length not in (None, cls.LENGTH):
            raise TypeError(f"the fields of {cls.__name__} have {cls.LENGTH} bits, not {length}")
        return cls

    return declare
