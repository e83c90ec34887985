"""How samples are laid out in bytes."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore.errors import InputError

_DATATYPE = re.compile(r"([cr])(?:([iu])(8)(?:_[lb]e)?|(f(?=32|64)|[iu](?!64))(16|32|64)_([lb])e)")


@dataclass(frozen=True)
class SampleFormat:
    """One real number, or an I and a Q, of one numeric type."""

    kind: str  # "u", "i" or "f", as in NumPy
    bits: int
    is_complex: bool
    big_endian: bool = False
    zero: float = 0.0  # the stored value that means no signal
    spare_bits: int = 0  # at the top of each number, above full scale

    @property
    def size(self) -> int:
        """Bytes in one sample."""
        return self.bits // 8 * (2 if self.is_complex else 1)

    @property
    def name(self) -> str:
        """The usual name, such as cu8 or s16."""
        letter = "s" if self.kind == "i" else self.kind
        return f"{'c' * self.is_complex}{letter}{self.bits}{'_be' * self.big_endian}"

    @property
    def datatype(self) -> str:
        """The name in SigMF."""
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    def paired(self) -> "SampleFormat":
        """The same numbers, taken two at a time as I and Q."""
        return replace(self, is_complex=True)

    def unpack(self, data: bytes) -> NDArray[Any]:
        """The stored numbers. Those of 24 bits come in the top of an int32."""
        if self.bits != 24:
            return np.frombuffer(data, self._dtype)
        # Overlapping reads, a byte early: the stray lowest byte is masked off.
        words = np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=3).copy()
        words &= -256
        return words

    def scale(self, numbers: NDArray[Any]) -> NDArray[np.float32]:
        """What `unpack` gave, with a full scale of 1."""
        if self.kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):
                return numbers.astype(np.float32)
        exact = np.float32 if self.bits <= 16 else np.float64
        centred: NDArray[Any] = (
            np.subtract(numbers, self.zero, dtype=exact) if self.zero else numbers
        )
        values = centred.astype(np.float32)
        values *= 2.0 ** (1 + self.spare_bits - 8 * numbers.itemsize)
        return values

    def pack(self, values: NDArray[np.float32]) -> tuple[bytes, int]:
        """Return the bytes of numbers with a full scale of 1, and how many were clipped."""
        if self.kind == "f":
            return values.astype(self._dtype).tobytes(), 0
        clipped = int(np.count_nonzero(np.abs(values) > 1))
        span = np.iinfo(self._dtype)
        levels = np.rint(values.astype(np.float64) * 2.0 ** (self.bits - 1) + self.zero)
        return levels.clip(span.min, span.max).astype(self._dtype).tobytes(), clipped

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")


FORMATS = {
    "cu8": SampleFormat("u", 8, True, zero=127.5),
    "cs8": SampleFormat("i", 8, True),
    "cs16": SampleFormat("i", 16, True),
    "cs32": SampleFormat("i", 32, True),
    "cf32": SampleFormat("f", 32, True),
    "s16": SampleFormat("i", 16, False),
    "f32": SampleFormat("f", 32, False),
}
FORMAT_CHOICES = "|".join(FORMATS)


def find_format(name: str) -> SampleFormat | None:
    """The format with this usual name or SigMF datatype, in any letter case."""
    name = name.lower()
    if name in FORMATS:
        return FORMATS[name]
    match = _DATATYPE.fullmatch(name)
    if not match:
        return None
    kind, bits = match[2] or match[4], int(match[3] or match[5])
    zero = 2.0 ** (bits - 1) if kind == "u" else 0.0
    if name.startswith("cu8"):
        return FORMATS["cu8"]
    return SampleFormat(kind, bits, match[1] == "c", match[6] == "b", zero)


def named_format(name: str) -> SampleFormat:
    """Like `find_format`, for a name that a user gave."""
    found = find_format(name)
    if found is None:
        raise InputError(
            f"{name!r} is not a sample format; use {FORMAT_CHOICES} or a SigMF datatype"
        )
    return found
