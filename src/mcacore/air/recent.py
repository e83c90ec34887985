"""A recording's latest blocks as they were read, so that a carrier found late misses nothing."""

from collections import deque
from typing import Any

from numpy.typing import NDArray


class Recent:
    """Keeps the newest block, and at least the `reach` samples before it."""

    def __init__(self, reach: int) -> None:
        self._reach = reach
        self._blocks: deque[NDArray[Any]] = deque()
        self.start = self.end = 0

    def append(self, block: NDArray[Any]) -> None:
        if not block.size:
            return
        while self._blocks and self.start + self._blocks[0].shape[-1] <= self.end - self._reach:
            self.start += self._blocks.popleft().shape[-1]
        self._blocks.append(block)
        self.end += block.shape[-1]

    def between(self, start: int, stop: int) -> list[NDArray[Any]]:
        """What is held of the samples from number `start` up to `stop`, in pieces."""
        pieces, first = [], self.start
        for block in self._blocks:
            pieces.append(block[..., max(start - first, 0) : max(stop - first, 0)])
            first += block.shape[-1]
        return [piece for piece in pieces if piece.size]
