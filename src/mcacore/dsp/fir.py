"""FIR filtering with whole-number interpolation and decimation."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import (
    PIECE_BYTES,
    as_rows,
    ceil_div,
    check_finite,
    copied_bytes,
    in_pieces,
    whole_number,
)
from mcacore.dsp._polyphase import Polyphase, Stream
from mcacore.dsp._signals import COMPLEX, REAL, Samples, as_samples, single, single_type
from mcacore.dsp._streaming import Stateful

MAX_UP = 1 << 16
MAX_DOWN = 1 << 31
MAX_REMEMBERED_TAPS = 1024


def upfirdn(
    taps: ArrayLike, samples: ArrayLike, up: int = 1, down: int = 1, *, workers: int = 1
) -> Samples:
    """Insert `up` - 1 zeros after a sample, filter with `taps`, and keep every `down`-th result.

    As `scipy.signal.upfirdn` along the last axis of `samples`, in single precision: the result is
    complex64 if the taps or the samples are complex, else float32. `workers` threads share it.

    >>> upfirdn([1, 1], [1, 2, 3], up=2).tolist()
    [1.0, 1.0, 2.0, 2.0, 3.0, 3.0]
    """
    signal = as_samples(samples)
    parts = [_filter_whole(part, as_rows(signal), workers) for part in _filters(taps, up, down)]
    return _combined(parts).reshape(*signal.shape[:-1], parts[0].shape[-1])


class Fir(Stateful):
    """`upfirdn` as a stream: all the feeds and the flush together equal one call, bit for bit.

    `taps`, `up` and `down` are the same. After n samples it has given `ceil(n * up / down)`
    outputs, provided that there are at least `up` taps. The filter's delay stays in.

    >>> average = Fir([0.5, 0.5])
    >>> average.feed([2, 4]).tolist(), average.feed([6]).tolist(), average.flush().tolist()
    ([1.0, 3.0], [5.0], [3.0])
    """

    def __init__(self, taps: ArrayLike, up: int = 1, down: int = 1) -> None:
        self._streams = [Stream(part) for part in _filters(taps, up, down)]

    def feed(self, samples: ArrayLike) -> Samples:
        """The outputs that `samples`, of shape (..., n), complete.

        >>> Fir([1, 1], down=2).feed([1, 2, 3, 4]).tolist()
        [1.0, 5.0]
        """
        signal = as_samples(samples)
        return _combined([stream.feed(signal) for stream in self._streams])

    def flush(self) -> Samples:
        """The filter's tail, of shape (..., n). The next `feed` starts a new stream.

        >>> fir = Fir([1, 2, 3])
        >>> fir.feed([1]).tolist(), fir.flush().tolist()
        ([1.0], [2.0, 3.0])
        """
        return _combined([stream.flush() for stream in self._streams])


def _filters(taps: ArrayLike, up: int, down: int) -> list[Polyphase]:
    """One filter for real taps; for complex ones, one for each part."""
    up, down = whole_number(up, "up", 1, MAX_UP), whole_number(down, "down", 1, MAX_DOWN)
    array = as_samples(taps, "taps")
    if array.ndim != 1 or not array.size:
        raise ValueError(f"taps must have one axis and at least one value, got {array.shape}")
    array = single(array, single_type(array))
    build = _build_filters if max(len(array), up) > MAX_REMEMBERED_TAPS else _remembered_filters
    return build(array.tobytes(), array.dtype, up, down)


def _build_filters(taps: bytes, dtype: np.dtype[Any], up: int, down: int) -> list[Polyphase]:
    array = np.frombuffer(taps, dtype)
    check_finite(array, "taps")
    parts = [array] if dtype == REAL else [array.real, array.imag]
    return [Polyphase(part, up, down) for part in parts]


# Laying out the taps takes as long as filtering 50,000 samples, and callers repeat their filters.
_remembered_filters = lru_cache(maxsize=16)(_build_filters)


def _combined(parts: list[Samples]) -> Samples:
    """The output of complex taps, from those of their real and imaginary parts."""
    if len(parts) == 1:
        return parts[0]
    result, imaginary = parts[0].astype(COMPLEX, copy=False), parts[1]
    result.imag += imaginary.real
    if imaginary.dtype == COMPLEX:
        result.real -= imaginary.imag
    return result


def _filter_whole(filter: Polyphase, rows: NDArray[Any], workers: int) -> Samples:
    """Works in pieces, so that input of another dtype or layout is never copied whole."""
    dtype = single_type(rows)
    out = np.empty((len(rows), filter.total(rows.shape[1])), dtype)
    row_bytes = max(rows.shape[1], out.shape[1]) * dtype.itemsize

    def fill(signal: NDArray[Any], clock: int, first: int, result: Samples) -> None:
        signal = single(signal, dtype)
        if filter.fill(np.empty((len(signal), 0), dtype), signal, clock, first, result):
            check_finite(signal, "samples")

    size = _piece_bytes(rows, len(rows) * row_bytes, workers)
    if row_bytes <= size:
        share = row_bytes * PIECE_BYTES // size
        in_pieces(lambda piece: fill(rows[piece], 0, 0, out[piece]), len(rows), share, workers)
        return out

    # A stretch is a whole number of the filter's periods, each `down` samples in and `up` out.
    periods = max(size // dtype.itemsize // max(filter.up, filter.down), 1)
    stretches = ceil_div(out.shape[1], periods * filter.up)

    def fill_stretches(piece: slice) -> None:
        for index in range(len(rows) * stretches)[piece]:
            row, number = divmod(index, stretches)
            first, end = number * periods * filter.up, (number + 1) * periods * filter.up
            clock = max(filter.first_read(first), 0)
            signal = rows[row, None, clock : (number + 1) * periods * filter.down]
            fill(signal, clock, first, out[row, None, first:end])

    in_pieces(fill_stretches, len(rows) * stretches, PIECE_BYTES, workers)
    return out


def _piece_bytes(rows: NDArray[Any], total: int, workers: int) -> int:
    """Pieces that need no copy can be larger, so that threads seldom wait for the GIL."""
    if copied_bytes(rows, single_type(rows)):
        return PIECE_BYTES
    quarter_of_a_share = total // (4 * whole_number(workers, "workers", 1))
    return min(max(quarter_of_a_share, PIECE_BYTES), 16 * PIECE_BYTES)
