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
        self._origin = self._limit = 0  # the positions at the two ends of the memory
        self.start = self.end = 0

    def __len__(self) -> int:
        return self.end - self.start

    def append(self, samples: NDArray[Any]) -> None:
        """Copy samples in behind the others."""
        self.extend(samples.shape[-1])[...] = samples

    def extend(self, count: int) -> NDArray[Any]:
        """Add `count` samples, and return them for the caller to fill."""
        start, end = self.start, self.end
        # Moving before the memory is full keeps the samples in the cache.
        if end + count > self._limit or start - self._origin > _HEADROOM * (end - start):
            self._move_to_front(count)
        self.end = end + count
        first = end - self._origin
        return self._memory[..., first : first + count]

    def _move_to_front(self, room: int) -> None:
        held, first = self.end - self.start, self.start - self._origin
        old = self._memory
        if _HEADROOM * held + room > old.shape[-1]:
            self._memory = np.empty((*old.shape[:-1], _HEADROOM * (held + room)), old.dtype)
        if held:
            self._memory[..., :held] = old[..., first : first + held]
        self._origin, self._limit = self.start, self.start + self._memory.shape[-1]

    # These two run several times for every block, where min() and max() would double their cost.

    def view(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """The samples from `start` up to `stop`, as far as they are held; by default, all."""
        if start < self.start:
            start = self.start
        if stop is None or stop > self.end:
            stop = self.end
        elif stop < start:
            stop = start
        return self._memory[..., start - self._origin : stop - self._origin]

    def discard(self, before: int) -> None:
        """Let go of the samples before a position."""
        if before > self.start:
            self.start = before if before < self.end else self.end
