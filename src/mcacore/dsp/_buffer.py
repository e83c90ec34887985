"""The part of a stream that is still needed, addressed by position in the whole stream."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_HEADROOM = 2  # times what must fit, so that on average a sample is moved less than once


class StreamBuffer:
    """Holds samples `start` to `end` of a stream, or of `rows` of streams, along the last axis.

    Its memory is reused, since fresh pages are slow: a view is good until the next `append` or
    `extend`, and whoever keeps samples longer must copy them.
    """

    def __init__(self, dtype: DTypeLike, rows: tuple[int, ...] = ()) -> None:
        self._memory: NDArray[Any] = np.empty((*rows, 0), dtype)
        self._origin = 0  # the position of the memory's first sample
        self.start = self.end = 0

    def __len__(self) -> int:
        return self.end - self.start

    def append(self, samples: NDArray[Any]) -> None:
        """Copy samples in behind the others."""
        self.extend(samples.shape[-1])[...] = samples

    def extend(self, count: int) -> NDArray[Any]:
        """Add `count` samples, and return them for the caller to fill."""
        capacity, dropped = self._memory.shape[-1], self.start - self._origin
        is_full = self.end + count - self._origin > capacity
        if is_full or dropped > _HEADROOM * len(self):  # moving early keeps it in the cache
            kept = self.view()
            if _HEADROOM * len(self) + count > capacity:
                shape = (*kept.shape[:-1], _HEADROOM * (len(self) + count))
                self._memory = np.empty(shape, kept.dtype)
            self._memory[..., : len(self)] = kept
            self._origin = self.start
        self.end += count
        return self._memory[..., self.end - count - self._origin : self.end - self._origin]

    def view(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """The samples from `start` up to `stop`, as far as they are held; by default, all."""
        start = max(start, self.start)
        stop = self.end if stop is None else max(min(stop, self.end), start)
        return self._memory[..., start - self._origin : stop - self._origin]

    def discard(self, before: int) -> None:
        """Let go of the samples before a position."""
        self.start = min(max(before, self.start), self.end)
