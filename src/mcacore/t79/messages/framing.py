"""Variable-length framing around fixed bit layouts. One declaration both reads and writes."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from mcacore._keys import Fields, Given, as_list, as_table, inside, octets
from mcacore.errors import InputError
from mcacore.fields import FieldError, Message, refuse, unsigned_value


class CutShortError(InputError):
    """The octets end inside an element."""


class Reader:
    """Octets, and how many of them have been read."""

    __slots__ = ("data", "position")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self.data) - self.position

    def take(self, count: int) -> bytes:
        end = self.position + count
        if end > len(self.data):
            raise CutShortError("is cut short")
        taken, self.position = self.data[self.position : end], end
        return taken

    def octet(self) -> int:
        if self.position >= len(self.data):
            raise CutShortError("is cut short")
        self.position += 1
        return self.data[self.position - 1]

    def rest(self) -> bytes:
        taken, self.position = self.data[self.position :], len(self.data)
        return taken


class Element(ABC):
    """Converts between octets and a JSON value."""

    keys: tuple[str, ...] = ()  # of the value, where they are known beforehand

    @abstractmethod
    def read(self, reader: Reader) -> Any:
        """Take the element's octets and return its value."""

    @abstractmethod
    def write(self, value: object) -> bytes:
        """Return the octets of a value, or raise `FieldError`."""


class Number(Element):
    """A plain binary number of whole octets."""

    def __init__(self, count: int = 1) -> None:
        self._count = count

    def read(self, reader: Reader) -> int:
        return reader.octet() if self._count == 1 else int.from_bytes(reader.take(self._count))

    def write(self, value: object) -> bytes:
        return unsigned_value(value, 8 * self._count).to_bytes(self._count)


class Rest(Element):
    """All remaining octets, in hexadecimal."""

    def read(self, reader: Reader) -> str:
        return reader.rest().hex().upper()

    def write(self, value: object) -> bytes:
        return octets({"": value}, "") or b""  # the enclosing part names the key


class Packed(Element):
    """A declared bit layout.

    Its `quiet` fields show only when they differ from their defaults. `gates` maps a field to the
    flag that makes it count: the flag is hidden, and the field is null without it.
    """

    def __init__(
        self, layout: type[Message], *quiet: str, gates: Mapping[str, str] | None = None
    ) -> None:
        self._layout, self._count = layout, layout.LENGTH // 8
        self.keys = tuple(vars(layout)["__dataclass_fields__"])
        self._quiet = [(name, getattr(layout, name)) for name in quiet]
        self._gates = list((gates or {}).items())
        self.describe: Callable[[int], Fields] = self._tidied if quiet or gates else layout.describe

    def _tidied(self, code: int) -> Fields:
        fields: Fields = self._layout.describe(code)
        for name, default in self._quiet:
            if fields[name] == default:
                del fields[name]
        for name, gate in self._gates:
            if not fields.pop(gate):
                fields[name] = None
        return fields

    def code(self, value: object) -> int:
        given = {} if value is None else as_table(value)
        fields = {
            key: int(item) if isinstance(item, bool) else item
            for key in self.keys
            if (item := given.get(key)) is not None
        }
        fields |= {gate: int(name in fields) for name, gate in self._gates}
        return self._layout.from_json(fields).to_int()

    def read(self, reader: Reader) -> Fields:
        code = reader.octet() if self._count == 1 else int.from_bytes(reader.take(self._count))
        return self.describe(code)

    def write(self, value: object) -> bytes:
        return self.code(value).to_bytes(self._count)


class Extended(Element):
    """Seven-bit layouts of which all but the first are optional. Bit 8 marks the last one."""

    def __init__(self, *octets: Packed) -> None:
        self._octets = octets
        self.keys = tuple(key for layout in octets for key in layout.keys)

    def read(self, reader: Reader) -> Fields:
        fields: Fields = {}
        for layout in self._octets:
            octet = reader.octet()
            fields |= layout.describe(octet & 127)
            if octet & 128:
                break
        return fields

    def write(self, value: object) -> bytes:
        given = as_table(value)
        used = [n for n, layout in enumerate(self._octets) if given.keys() & layout.keys]
        codes = [layout.code(given) for layout in self._octets[: max(used, default=0) + 1]]
        return bytes([*codes[:-1], codes[-1] | 128])


@dataclasses.dataclass(frozen=True)
class Converted(Element):
    """An element whose value is shown in another form."""

    element: Element
    show: Callable[[Any], object]
    undo: Callable[[object], object]

    def read(self, reader: Reader) -> object:
        return self.show(self.element.read(reader))

    def write(self, value: object) -> bytes:
        return self.element.write(self.undo(value))


@dataclasses.dataclass(frozen=True)
class Sized(Element):
    """A length in the low bits of an octet, then that many octets. `empty` stands for none."""

    element: Element
    width: int
    empty: object = None

    def read(self, reader: Reader) -> object:
        data = reader.take(reader.octet() % (1 << self.width))
        return self.element.read(Reader(data)) if data else self.empty

    def write(self, value: object) -> bytes:
        data = b"" if value is None else self.element.write(value)
        if len(data) >> self.width:
            raise FieldError("", f"takes {len(data)} octets; at most {(1 << self.width) - 1} fit")
        return bytes([len(data)]) + data


@dataclasses.dataclass(frozen=True)
class Repeated(Element):
    """A list of `count` items, or of as many as the octets hold."""

    item: Element
    count: int | None = None

    def read(self, reader: Reader) -> list[object]:
        if self.count is not None:
            return [self.item.read(reader) for _ in range(self.count)]
        values = []
        while reader.left:
            values.append(self.item.read(reader))
        return values

    def write(self, value: object) -> bytes:
        values = () if value is None else as_list(value)
        if self.count not in (None, len(values)):
            raise refuse(value, f"a list of {self.count}")
        data = b""
        for index, item in enumerate(values):
            with inside(f"[{index}]"):
                data += self.item.write(item)
        return data


@dataclasses.dataclass(frozen=True)
class Counted(Element):
    """A count in the low bits of an octet, then that many items. Only `allowed` ones are sent."""

    item: Element
    width: int
    allowed: range

    def read(self, reader: Reader) -> list[object]:
        return [self.item.read(reader) for _ in range(reader.octet() % (1 << self.width))]

    def write(self, value: object) -> bytes:
        count = 0 if value is None else len(as_list(value))
        if count not in self.allowed:
            raise refuse(value, f"a list of {self.allowed[0]} to {self.allowed[-1]}")
        return bytes([count]) + Repeated(self.item).write(value)


@dataclasses.dataclass(frozen=True)
class Part:
    """An element's place in a `Struct`. Without a key, its own keys join those of the struct.

    An optional part is left out when the octets end or do not fit it. `element` may be a function
    of the fields before it, which returns None where the part is absent.
    """

    key: str
    element: Element | Callable[[Given], Element | None]
    optional: bool = False

    def element_after(self, fields: Given) -> Element | None:
        return self.element if isinstance(self.element, Element) else self.element(fields)


class Struct(Element):
    """Elements in a fixed order: `parts`, then the `named` ones."""

    def __init__(self, *parts: Part | Element, **named: Element) -> None:
        self.parts = [part if isinstance(part, Part) else Part("", part) for part in parts]
        self.parts += [Part(key, element) for key, element in named.items()]
        self._steps = [  # what `read` needs; without a reader of its own the part must choose one
            (part.key, getattr(part.element, "read", None), part.optional, part)
            for part in self.parts
        ]

    def then(self, *parts: Part | Element, **named: Element) -> "Struct":
        """This struct with more at its end."""
        return Struct(*self.parts, *parts, **named)

    def read(self, reader: Reader) -> Fields:
        fields: Fields = {}
        for key, read, optional, part in self._steps:
            start = reader.position
            if optional and start == len(reader.data):
                continue
            try:
                if read:
                    value = read(reader)
                elif element := part.element_after(fields):
                    value = element.read(reader)
                else:
                    continue
            except CutShortError as error:
                if not optional:
                    raise (CutShortError(f"is cut short in its {key}") if key else error) from None
                reader.position = start
                continue
            if key:
                fields[key] = value
            else:
                fields |= value
        return fields

    def write(self, value: object) -> bytes:
        given = {} if value is None else as_table(value)
        data, sent = b"", Fields()
        for part in self.parts:
            element = part.element_after(sent)
            if element is None or (part.optional and not given.keys() & {part.key, *element.keys}):
                continue
            with inside(part.key):
                written = element.write(given.get(part.key) if part.key else given)
            read = element.read(Reader(written))
            sent |= {part.key: read} if part.key else read
            data += written
        return data


SURPLUS = Part("raw", Rest(), optional=True)
