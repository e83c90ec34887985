"""Ctrl-C that ends the input, instead of the program."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Self, TypeVar

T = TypeVar("T")


class Interrupts:
    """Inside `with`, a first SIGINT or SIGTERM only ends `watch`; a second stops at once."""

    def __init__(self) -> None:
        self.happened = False
        self._waiting = False
        self._restore = ExitStack()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._restore.callback(signal.signal, number, signal.signal(number, self._handle))
        return self

    def __exit__(self, *exception: object) -> None:
        self._restore.close()

    def watch(self, items: Iterable[T]) -> Iterator[T]:
        """Yield `items` until a signal comes. Only the wait for an item is ever cut short."""
        iterator = iter(items)
        while True:
            try:
                self._waiting = True
                if self.happened:
                    return
                item = next(iterator)
                self._waiting = False
            except (StopIteration, KeyboardInterrupt):
                return
            finally:
                self._waiting = False
            yield item

    def _handle(self, *_: object) -> None:
        again, self.happened = self.happened, True
        if again or self._waiting:
            raise KeyboardInterrupt
