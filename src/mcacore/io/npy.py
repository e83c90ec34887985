"""NumPy's .npy files."""

import io
import warnings
from tokenize import TokenError

import numpy as np

from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.contents import Contents
from mcacore.io.formats import SampleFormat, find_format
from mcacore.io.sources import Source, Spans, warn

MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 10_000  # NumPy's own limit


def read_npy(source: Source, name: str, path: str | None) -> Contents:
    """Read the header. The shorter of two axes counts the channels. Nothing is unpickled."""
    shape, is_fortran, dtype = _read_header(source, name)
    stored = _format_of(dtype, name)
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(f"{name} has the shape {shape}; save one row of samples for each channel")
    length = max(shape)
    channels = min(shape) if len(shape) == 2 else 1
    limits.check_channels(channels, name)
    size, start = length * channels * stored.size, source.position
    samples: Source = _Promised(source, size, name)
    if channels > 1 and (shape[0] < shape[1]) != is_fortran:
        if not source.seekable or samples.size != size:
            raise InputError(
                f"{name} holds its channels one after another, so it must be a whole, plain file"
            )
        samples, path = _Interleaved(samples, channels, stored.size), None
    contents = Contents(samples, "the NumPy header", stored, channels)
    contents.is_format_certain = stored.is_complex  # real numbers may be I and Q in turn
    contents.dataset, contents.header_bytes = path, start
    return contents


def _read_header(source: Source, name: str) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    is_first_version = source.take(len(MAGIC) + 2)[len(MAGIC) :] == b"\1\0"
    field = source.take(2 if is_first_version else 4)
    header = field + source.take(min(int.from_bytes(field, "little"), _LONGEST_HEADER))
    npy = np.lib.format
    parse = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):  # of old spellings
            return parse(io.BytesIO(header))
    except (ValueError, TypeError, SyntaxError, LookupError, TokenError, RecursionError):
        raise InputError(f"{name}: the NumPy header is cut off or damaged; save it again") from None


def _format_of(dtype: np.dtype[np.generic], name: str) -> SampleFormat:
    bits, order = 8 * dtype.itemsize, "be" if dtype.str.startswith(">") else "le"
    number = f"cf{bits // 2}" if dtype.kind == "c" else f"r{dtype.kind}{bits}"
    stored = find_format(f"{number}_{order}")
    if stored is None:
        raise InputError(f"{name} holds {dtype!s:.40}; save it as complex64, float32 or int16")
    return stored


class _Promised(Spans):
    """The array's bytes, with a warning at their end if there were fewer, or more."""

    def __init__(self, whole: Source, size: int, name: str) -> None:
        super().__init__(whole, [(whole.position, size)])
        self._promised, self._name = size, name
        self._fetched, self._is_judged = 0, False

    def _fetch(self, count: int) -> bytes:
        data = super()._fetch(count)
        self._fetched += len(data)
        if not data and not self._is_judged:
            self._is_judged = True
            if self._fetched < self._promised:
                warn(f"{self._name} is cut off: {self._fetched:,} of {self._promised:,} bytes")
            elif self._whole.peek(1):
                warn(f"{self._name}: only its first array is read; join them with np.concatenate")
        return data


class _Interleaved(Source):
    """Rows that lie one after another, read side by side."""

    seekable = True

    def __init__(self, rows: Source, count: int, sample_bytes: int) -> None:
        super().__init__()
        self._rows, self._count, self._sample_bytes = rows, count, sample_bytes
        self.size: int = rows.size or 0
        self._fetched = 0

    def _fetch(self, count: int) -> bytes:
        frame_bytes = self._count * self._sample_bytes
        data = self.read_at(self._fetched, count + -count % frame_bytes)
        self._fetched += len(data)
        return data

    def read_at(self, position: int, count: int) -> bytes:
        row_bytes, start = self.size // self._count, position // self._count
        wanted = min(count // self._count, row_bytes - start)
        rows = [self._rows.read_at(row * row_bytes + start, wanted) for row in range(self._count)]
        return np.stack([np.frombuffer(row, f"V{self._sample_bytes}") for row in rows], 1).tobytes()
