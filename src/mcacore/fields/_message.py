"""The base class of messages, the layout behind each, and registries by type code."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, FrozenInstanceError, dataclass
from functools import cached_property
from operator import index
from typing import ClassVar, Generic, Self, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore.fields._codecs import Codec, Constant, FieldError, Json, refuse
from mcacore.fields._readers import Guard, Reader, Step, reader

_new, _set_attribute = object.__new__, object.__setattr__  # which go round a frozen class's own


@dataclass(frozen=True)
class Placed:
    """A field at its place in a message."""

    name: str
    codec: Codec
    shift: int
    default: object
    quiet: bool  # left out of JSON while it has its default value
    given: bool  # an argument of the constructor, which a type code is not


class Layout(Codec):
    """All fields of one message class. It is also the codec of that class as a nested group."""

    def __init__(self, owner: type["Message"], fields: list[Placed], lsb_first: bool) -> None:
        super().__init__(sum(field.codec.width for field in fields))
        self.owner, self.lsb_first = owner, lsb_first
        self.fields = {field.name: field for field in fields}
        codes = [field for field in fields if isinstance(field.codec, Constant)]
        self.code_field = codes[0] if codes else None
        self._guard = Guard(
            mask=~self.mask | sum(field.codec.mask << field.shift for field in codes),
            bits=sum(field.codec.encode(field.default) << field.shift for field in codes),
            checked=self._checked,
        )
        self._variable = [field for field in fields if field not in codes]
        self.arguments = {field.name for field in fields if field.given}
        self.defaults = {f.name: f.default for f in fields if f.given and f.default is not MISSING}

    def _checked(self, value: SupportsIndex) -> int:
        """Refuse an integer that is too long, or that has another message's type code."""
        code = index(value)
        if code & self._guard.mask == self._guard.bits:
            return code
        if 0 <= code <= self.mask and (field := self.code_field):
            found = code >> field.shift & field.codec.mask
            raise refuse(found, f"{field.default} for {self.owner.NAME}").under(field.name)
        raise refuse(code, f"{self.width} bits for {self.owner.NAME}")

    @cached_property
    def python_values(self) -> Reader:
        """From the bits to the Python value of each field."""
        steps = (Step(field.name, field.codec, field.shift) for field in self._variable)
        return reader(steps, self._guard, as_json=False)

    @cached_property
    def json_values(self) -> Reader:
        """From the bits to the JSON value of each field that is shown."""
        steps = (
            Step(field.name, field.codec, field.shift, unless_zero=field.quiet)
            for field in self.fields.values()
            if not field.quiet or field in self._variable
        )
        return reader(steps, self._guard, as_json=True)

    def decode(self, code: int) -> object:
        return self.owner.from_int(code)

    def describe(self, code: int) -> dict[str, Json]:
        return self.json_values(code)

    def encode(self, value: object) -> int:
        if isinstance(value, Message) and type(value) is self.owner:
            return self._pack(vars(value))
        if not isinstance(value, Mapping):
            raise refuse(value, f"an object with the keys {', '.join(self.fields)}")
        for key in value:
            if key not in self.fields:
                known = ", ".join(name for name, field in self.fields.items() if not field.quiet)
                raise FieldError(str(key), f"unknown key; {self.owner.NAME} has {known or 'none'}")
        return self._pack(value)

    def _pack(self, values: Mapping[str, object]) -> int:
        code = 0
        for name, field in self.fields.items():
            value = values.get(name, field.default)
            if value is MISSING:
                raise FieldError(name, f"missing; {self.owner.NAME} needs it")
            try:
                code |= field.codec.encode(value) << field.shift
            except FieldError as error:
                raise error.under(name) from None
        return code


class Message:
    """Base of the classes declared with `@message`: frozen dataclasses that map to bits.

    Values are checked when they are packed; a bad one raises `FieldError` with its key.
    """

    NAME: ClassVar[str]
    """The name in snake case."""
    LENGTH: ClassVar[int]
    """The number of bits."""
    FIELDS: ClassVar[tuple[str, ...]]
    """The names of the fields, in order."""
    TYPE_CODE: ClassVar[int | None]
    CLAUSE: ClassVar[str]
    _layout: ClassVar[Layout]

    def __init__(self, /, **values: object) -> None:
        own, arguments = vars(self), self._layout.arguments
        own.update(self._layout.defaults, **values)
        if own.keys() != arguments:
            unknown, missing = own.keys() - arguments, arguments - own.keys()
            problem = "has no field" if unknown else "needs"
            names = ", ".join(sorted(unknown or missing))
            raise TypeError(f"{type(self).__name__} {problem} {names}")

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(vars(self).items()))

    def __repr__(self) -> str:
        given = (f"{name}={getattr(self, name)!r}" for name in self.FIELDS if name in vars(self))
        return f"{type(self).__qualname__}({', '.join(given)})"

    @classmethod
    def from_int(cls, value: SupportsIndex) -> Self:
        """Parse the message from an integer of `LENGTH` bits."""
        parsed = _new(cls)  # the layout gives every field, so nothing needs checking
        _set_attribute(parsed, "__dict__", cls._layout.python_values(value))
        return parsed

    def to_int(self) -> int:
        """Pack the message into an integer of `LENGTH` bits."""
        return self._layout.encode(self)

    @classmethod
    def describe(cls, value: SupportsIndex) -> dict[str, Json]:
        """Return `from_int(value).to_json()` without making the object."""
        return cls._layout.json_values(value)

    @classmethod
    def from_json(cls, fields: object) -> Self:
        """Make the message from a mapping such as `to_json` returns."""
        return cls.from_int(cls._layout.encode(fields))

    def to_json(self) -> dict[str, Json]:
        """Return the fields as JSON-ready values; reserved bits appear only when not zero."""
        return self._layout.describe(self.to_int())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Parse the message from whole octets. The padding of the last octet is ignored."""
        count = (cls.LENGTH + 7) // 8
        if len(data) != count:
            raise refuse(len(data), f"{count} octets for {cls.NAME}")
        if cls._layout.lsb_first:
            return cls.from_int(int.from_bytes(data, "little") & cls._layout.mask)
        return cls.from_int(int.from_bytes(data, "big") >> -cls.LENGTH % 8)

    def to_bytes(self) -> bytes:
        """Pack the message into octets, the last one padded with zeros."""
        count = (self.LENGTH + 7) // 8
        if self._layout.lsb_first:
            return self.to_int().to_bytes(count, "little")
        return (self.to_int() << -self.LENGTH % 8).to_bytes(count, "big")

    @classmethod
    def from_bits(cls, bits: ArrayLike) -> Self:
        """Parse the message from `LENGTH` values of 0 or 1, in the order of transmission."""
        array = np.asarray(bits)
        if array.shape != (cls.LENGTH,):
            raise refuse(array.shape, f"the shape ({cls.LENGTH},) for {cls.NAME}")
        if ((array != 0) & (array != 1)).any():
            raise FieldError("", f"expected bits of 0 or 1 for {cls.NAME}")
        packed = np.packbits(array != 0, bitorder="little" if cls._layout.lsb_first else "big")
        return cls.from_bytes(packed.tobytes())

    def to_bits(self) -> NDArray[np.uint8]:
        """Pack the message into `LENGTH` values of 0 or 1, in the order of transmission."""
        return np.unpackbits(
            np.frombuffer(self.to_bytes(), np.uint8),
            count=self.LENGTH,
            bitorder="little" if self._layout.lsb_first else "big",
        )


_M_co = TypeVar("_M_co", bound=Message, covariant=True)


class Registry(Generic[_M_co]):
    """Messages of one length, told apart by a `code` field that is at the same place in each.

    `unknown` is a message of that length without a type code. It keeps all other types raw.
    """

    def __init__(self, classes: Iterable[type[_M_co]], *, unknown: type[_M_co]) -> None:
        self._unknown = unknown
        self._by_code: dict[int | None, type[_M_co]] = {}
        places = set()
        for cls in classes:
            field = cls._layout.code_field
            if field is None or cls.TYPE_CODE in self._by_code:
                raise TypeError(f"{cls.__name__} needs a type code of its own")
            if cls.LENGTH != unknown.LENGTH:
                raise TypeError(f"{cls.__name__} has {cls.LENGTH} bits, not {unknown.LENGTH}")
            places.add((field.shift, field.codec.mask))
            self._by_code[cls.TYPE_CODE] = cls
        if len(places) != 1:
            raise TypeError("the type code must be at one place in all messages of a registry")
        self._shift, self._mask = places.pop()
        self._by_name = {cls.NAME: cls for cls in self}

    def __iter__(self) -> Iterator[type[_M_co]]:
        return iter([*self._by_code.values(), self._unknown])

    def class_of(self, value: int) -> type[_M_co]:
        """Return the class that the type code in a packed message selects."""
        return self._by_code.get(value >> self._shift & self._mask, self._unknown)

    def parse(self, value: int) -> _M_co:
        """Parse a packed message."""
        return self.class_of(value).from_int(value)

    def describe(self, value: int) -> tuple[str, dict[str, Json]]:
        """Return the name and the JSON-ready fields of a packed message."""
        cls = self._by_code.get(value >> self._shift & self._mask, self._unknown)
        return cls.NAME, cls._layout.json_values(value)

    def build(self, name: object, fields: object) -> _M_co:
        """Undo `describe`. Errors name the key `message`, or a key under `fields`."""
        if not isinstance(name, str) or name not in self._by_name:
            raise refuse(name, f"one of {', '.join(self._by_name)}").under("message")
        try:
            return self._by_name[name].from_json(fields)
        except FieldError as error:
            raise error.under("fields") from None
