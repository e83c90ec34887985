"""Ctrl-C that ends the input, instead of the program."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import TypeVar

T = TypeVar("T")

_ITEMS_AFTER_SIGNAL = 8  # more blocks than a pipe holds


@contextmanager
def handling_signals(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Send SIGINT and SIGTERM to `handler` inside the block."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


class Interrupts:
    """A signal handler: the first signal only ends `watch`, and a second stops at once."""

    def __init__(self) -> None:
        self.happened = False
        self._waiting = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        again, self.happened = self.happened, True
        if again or self._waiting:
            raise KeyboardInterrupt

    def watch(
        self, items: Iterable[T], has_arrived: Callable[[], bool] = lambda: False
    ) -> Iterator[T]:
        """Yield `items` until a signal comes, and then the few of which `has_arrived` tells.

        Only the wait for an item is ever cut short, so that none is lost half read. `has_arrived`
        must therefore be true only if the next item comes without waiting.
        """
        iterator, extra = iter(items), _ITEMS_AFTER_SIGNAL
        while True:
            try:
                self._waiting = not has_arrived()
                extra -= self.happened
                if self.happened and (self._waiting or extra < 0):
                    return
                item = next(iterator)
            except (StopIteration, KeyboardInterrupt):
                return
            finally:
                self._waiting = False
            yield item
