"""The kinds of field: how each turns its bits into a Python value or JSON, and back."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from enum import IntEnum, IntFlag
from numbers import Integral
from typing import TypeAlias

from mcacore.errors import InputError

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"

# Wider integers are hexadecimal strings in JSON: many readers round large numbers to doubles.
WIDEST_JSON_NUMBER = 32


class FieldError(InputError):
    """A value does not fit its field. `key` is the path to it, such as `entries[2].slot`."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem

    def under(self, parent: str) -> "FieldError":
        """Return the same error as seen from the enclosing key `parent`."""
        joint = "." if self.key and not self.key.startswith("[") else ""
        return FieldError(parent + joint + self.key, self.problem)


def refuse(value: object, expected: str) -> FieldError:
    """Make the error for a value that is not what its field takes."""
    huge = isinstance(value, int) and value.bit_length() > 1024  # Python will not print these
    shown = "a huge number" if huge else reprlib.repr(value)
    return FieldError("", f"expected {expected}, got {shown}")


def _integer(value: object) -> int | None:
    """Read an integer or a string such as "0x1f"; None for anything else."""
    if isinstance(value, int | Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and value[:2].lower() == "0x":
        try:
            return int(value, 16)
        except ValueError:
            return None
    return None


def _items(value: object, expected: str) -> list[object]:
    if not isinstance(value, list | tuple | set | frozenset | range):
        raise refuse(value, expected)
    return list(value)


def _shifts(count: int, width: int, lsb_first: bool) -> range:
    places = range(0, count * width, width)
    return places if lsb_first else places[::-1]


class Codec(ABC):
    """Converts between a field's bits, held in an integer, and its value."""

    def __init__(self, width: int) -> None:
        if width < 1:
            raise ValueError(f"a field is at least one bit wide, not {width}")
        self.width = width
        self.mask = (1 << width) - 1

    @abstractmethod
    def decode(self, code: int) -> object:
        """Return the Python value."""

    @abstractmethod
    def describe(self, code: int) -> Json:
        """Return the JSON value."""

    @abstractmethod
    def encode(self, value: object) -> int:
        """Return the bits of a Python or JSON value, or raise FieldError."""


class Unsigned(Codec):
    """A plain binary number."""

    def decode(self, code: int) -> object:
        return code

    def describe(self, code: int) -> Json:
        if self.width <= WIDEST_JSON_NUMBER:
            return code
        return "0x" + hex(code)[2:].zfill((self.width + 3) // 4)

    def encode(self, value: object) -> int:
        number = value if type(value) is int else _integer(value)
        if number is None or not 0 <= number <= self.mask:
            raise refuse(value, self.expected())
        return number

    def expected(self) -> str:
        """Say what the field takes."""
        if self.width > WIDEST_JSON_NUMBER:
            return f'an integer of up to {self.width} bits, or a string such as "0x1f"'
        return f"an integer from 0 to {self.mask}"


def unsigned_value(value: object, width: int) -> int:
    """Check a JSON value as `bits(width)` does, for a number that is no field of a message."""
    return Unsigned(width).encode(value)


class Constant(Codec):
    """Bits that have one possible value: a type code."""

    def __init__(self, width: int, value: int) -> None:
        super().__init__(width)
        if not 0 <= value <= self.mask:
            raise ValueError(f"type code {value:#x} does not fit in {width} bits")
        self.value = value

    def decode(self, code: int) -> int:
        return code

    describe = decode

    def encode(self, value: object) -> int:
        if _integer(value) != self.value:
            raise refuse(value, f"{self.value}, this message's type code")
        return self.value


class Scaled(Codec):
    """A quantity: `scale * number + offset`, the number unsigned or in two's complement."""

    def __init__(self, width: int, scale: float, offset: float, signed: bool) -> None:
        super().__init__(width)
        self._scale, self._offset = scale, offset
        self._sign = 1 << width - 1 if signed else 0

    def decode(self, code: int) -> float:
        return ((code ^ self._sign) - self._sign) * self._scale + self._offset

    describe = decode

    def encode(self, value: object) -> int:
        low, high = sorted(self.decode(code) for code in (self._sign, self.mask ^ self._sign))
        number = value if isinstance(value, float) else _integer(value)
        if number is not None and low <= number <= high:
            steps = (number - self._offset) / self._scale
            if math.isclose(steps, round(steps), rel_tol=0, abs_tol=1e-6):
                return round(steps) & self.mask
        raise refuse(value, f"a number from {low:g} to {high:g} in steps of {abs(self._scale):g}")


class Boolean(Codec):
    """One bit, true or false."""

    def decode(self, code: int) -> bool:
        return code == 1

    describe = decode

    def encode(self, value: object) -> int:
        if isinstance(value, bool):
            return int(value)
        if (number := _integer(value)) in (0, 1):
            return int(number == 1)
        raise refuse(value, "true or false")


class Named(Unsigned):
    """Members of an enumeration, lower-case in JSON; an unlisted value stays an integer."""

    def __init__(self, width: int, members: Iterable[IntEnum | IntFlag]) -> None:
        super().__init__(width)
        self._members = {int(member): member for member in members}
        self._names = {code: str(member.name).lower() for code, member in self._members.items()}
        self._codes = {name: code for code, name in self._names.items()}
        if not all(0 <= code <= self.mask for code in self._members):
            raise ValueError(f"not all of {', '.join(self._codes)} fit in {width} bits")

    def decode(self, code: int) -> object:
        return self._members.get(code, code)

    def describe(self, code: int) -> Json:
        return self._names.get(code, code)

    def encode(self, value: object) -> int:
        if isinstance(value, str) and value in self._codes:
            return self._codes[value]
        return super().encode(value)

    def expected(self) -> str:
        return f"one of {', '.join(self._codes)}, or {super().expected()}"


class Flags(Named):
    """An `IntFlag`. JSON lists the names that are set, then any unnamed bits as one integer."""

    def __init__(self, width: int, flags: type[IntFlag]) -> None:
        super().__init__(width, flags)
        self._flags = flags
        self._unnamed = self.mask & ~sum(self._members)

    def decode(self, code: int) -> object:
        return self._flags(code)

    def describe(self, code: int) -> Json:
        names: list[Json] = [name for bit, name in self._names.items() if code & bit]
        return [*names, rest] if (rest := code & self._unnamed) else names

    def encode(self, value: object) -> int:
        code = 0
        for item in value if isinstance(value, list | tuple) else [value]:
            code |= super().encode(item)
        return code


class Table(Codec):
    """Values looked up by code. An unlisted code n is the string "code_n"."""

    def __init__(self, width: int, values: Mapping[int, float | str]) -> None:
        super().__init__(width)
        self._values = [values.get(code, f"code_{code}") for code in range(1 << width)]
        self._codes = {value: code for code, value in enumerate(self._values)}
        self._listed = ", ".join(map(str, values.values()))
        if len(self._codes) < len(self._values) or not all(0 <= n <= self.mask for n in values):
            raise ValueError(f"a table needs distinct values and codes that fit in {width} bits")

    def decode(self, code: int) -> float | str:
        return self._values[code]

    describe = decode

    def encode(self, value: object) -> int:
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            code = self._codes.get(value)
            if code is not None:
                return code
        raise refuse(value, f"one of {self._listed}")


class BitSet(Codec):
    """The numbers of the bits that are set, in rising order."""

    def __init__(self, width: int, msb_first: bool) -> None:
        super().__init__(width)
        self._shifts = _shifts(width, 1, not msb_first)

    def decode(self, code: int) -> object:
        return tuple(self.describe(code))

    def describe(self, code: int) -> list[Json]:
        return [number for number, shift in enumerate(self._shifts) if code >> shift & 1]

    def encode(self, value: object) -> int:
        expected = f"a list of integers from 0 to {self.width - 1}"
        code = 0
        for number in map(_integer, _items(value, expected)):
            if number is None or not 0 <= number < self.width:
                raise refuse(value, expected)
            code |= 1 << self._shifts[number]
        return code


class Octets(Codec):
    """Raw octets, hexadecimal in JSON. A shorter value is padded with zeros at its end."""

    def __init__(self, count: int, lsb_first: bool) -> None:
        super().__init__(8 * count)
        self._count, self._lsb_first = count, lsb_first

    def decode(self, code: int) -> bytes:
        return code.to_bytes(self._count, "little" if self._lsb_first else "big")

    def describe(self, code: int) -> Json:
        return self.decode(code).hex()

    def encode(self, value: object) -> int:
        try:
            data = bytes.fromhex(value) if isinstance(value, str) else value
        except ValueError:
            data = None
        if not isinstance(data, bytes | bytearray) or len(data) > self._count:
            raise refuse(value, f"up to {self._count} octets in hexadecimal")
        return int.from_bytes(
            data.ljust(self._count, b"\0"), "little" if self._lsb_first else "big"
        )


class Digits(Codec):
    """A string of four-bit digits, without the fillers at its end."""

    def __init__(self, count: int, alphabet: str, filler: str, lsb_first: bool) -> None:
        super().__init__(4 * count)
        if len(alphabet) != 16 or len(set(alphabet)) != 16 or filler not in set(alphabet):
            raise ValueError("an alphabet has 16 different characters, among them the filler")
        self._alphabet, self._filler = alphabet, filler
        self._shifts = _shifts(count, 4, lsb_first)

    def decode(self, code: int) -> str:
        text = "".join([self._alphabet[code >> shift & 15] for shift in self._shifts])
        return text.rstrip(self._filler)

    describe = decode

    def encode(self, value: object) -> int:
        count = len(self._shifts)
        if not isinstance(value, str) or len(value) > count or set(value) - set(self._alphabet):
            known = self._alphabet.replace(self._filler, "")
            raise refuse(value, f"a string of up to {count} of the characters {known}")
        placed = zip(value.ljust(count, self._filler), self._shifts, strict=True)
        return sum(self._alphabet.index(digit) << shift for digit, shift in placed)


class Repeated(Codec):
    """A fixed number of like items. Items left out at the end are sent as zero bits."""

    def __init__(self, count: int, item: Codec, lsb_first: bool) -> None:
        super().__init__(count * item.width)
        self.item = item
        self.shifts = _shifts(count, item.width, lsb_first)

    def decode(self, code: int) -> object:
        return tuple([self.item.decode(code >> n & self.item.mask) for n in self.shifts])

    def describe(self, code: int) -> Json:
        return [self.item.describe(code >> n & self.item.mask) for n in self.shifts]

    def encode(self, value: object) -> int:
        expected = f"a list of up to {len(self.shifts)} items"
        items = _items(value, expected)
        if len(items) > len(self.shifts):
            raise refuse(value, expected)
        code = 0
        for index, item in enumerate(items):
            try:
                code |= self.item.encode(item) << self.shifts[index]
            except FieldError as error:
                raise error.under(f"[{index}]") from None
        return code
