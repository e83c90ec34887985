"""Where bytes come from: files, pipes, and parts of either."""

import io
import math
import os
import select
import stat
import sys
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from mcacore.errors import InputError

_SKIP_BYTES = 1 << 20
_PIPE_BYTES = 1 << 20
_GATHER_S = 0.02  # a live stream is handed on at least this often


class RecordingWarning(UserWarning):
    """Something is wrong with a recording, but it can still be read or written."""


class UnavailableError(InputError):
    """A stream cannot be had just now, though it may be named correctly."""


def warn(message: str) -> None:
    """Issue a `RecordingWarning`."""
    warnings.warn(message, RecordingWarning, stacklevel=2)


class Source(ABC):
    """A stream of bytes that can be looked into before it is read."""

    size: int | None = None  # bytes in all, where known
    seekable = False
    is_live = False  # it may be arriving as it is recorded
    has_ended = False  # a live sender has finished, though not all may have been read

    def __init__(self) -> None:
        self.position = 0
        self._ahead = memoryview(b"")  # taking from its front copies nothing

    @abstractmethod
    def _fetch(self, count: int) -> bytes:
        """Wait for more bytes, about `count` at most. Nothing means the end."""

    def would_wait(self) -> bool:
        """Whether a read would have to wait for a live sender."""
        return False

    def hang_up(self) -> None:  # noqa: B027
        """End a connection, also while another thread waits for it."""

    def read_at(self, position: int, count: int) -> bytes:
        """Look at any place in a seekable source."""
        raise io.UnsupportedOperation

    def read(self, count: int) -> bytes:
        """Return up to `count` bytes, waiting only for the first. Nothing means the end."""
        if count and not self._ahead:
            fetched = self._fetch(count)
            data, self._ahead = fetched[:count], memoryview(fetched[count:])
        else:
            data, self._ahead = bytes(self._ahead[:count]), self._ahead[count:]
        self.position += len(data)
        return data

    def peek(self, count: int) -> bytes:
        """Return the next `count` bytes, or all that are left, and leave them to be read."""
        pieces, missing = [], count - len(self._ahead)
        while missing > 0 and (data := self._fetch(missing)):
            pieces.append(data)
            missing -= len(data)
        if pieces:
            self._ahead = memoryview(b"".join([self._ahead, *pieces]))
        return bytes(self._ahead[:count])

    def take(self, count: int) -> bytes:
        """Return the next `count` bytes, or all that are left."""
        return self.read(len(self.peek(count)))

    def skip(self, count: int) -> None:
        """Pass over `count` bytes, or all that are left."""
        while data := self.read(min(count, _SKIP_BYTES)):
            count -= len(data)


class Opened(NamedTuple):
    """A source that has no path, such as a program's output."""

    name: str
    source: Source


class FileSource(Source):
    """A regular file, from where it stands."""

    seekable = True

    def __init__(self, file: io.BufferedIOBase) -> None:
        super().__init__()
        self._file = file
        self._start = file.tell()
        self.size: int = file.seek(0, os.SEEK_END) - self._start

    def _fetch(self, count: int) -> bytes:
        return self.read_at(self.position, count)

    def peek(self, count: int) -> bytes:
        return self.read_at(self.position, count)

    def read_at(self, position: int, count: int) -> bytes:
        self._file.seek(self._start + position)
        return self._file.read(count)

    def skip(self, count: int) -> None:
        self.position = min(self.position + count, max(self.size, self.position))


class LiveSource(Source):
    """A pipe or socket. What trickles in is gathered for a moment, since each block has a cost."""

    is_live = True

    @abstractmethod
    def _receive(self, count: int) -> bytes:
        """Wait for some bytes. Nothing means the end."""

    @abstractmethod
    def _ready(self, timeout: float) -> bool:
        """Whether `_receive` would return at once, after waiting up to `timeout` seconds."""

    def would_wait(self) -> bool:
        return not (self._ahead or self._ready(0))

    def _fetch(self, count: int) -> bytes:
        pieces = [self._receive(count)]
        deadline = time.monotonic() + _GATHER_S
        while pieces[-1] and (count := count - len(pieces[-1])) > 0:
            if not self._ready(max(deadline - time.monotonic(), 0)):
                break
            pieces.append(self._receive(count))
        self.has_ended = not pieces[-1]
        return b"".join(pieces)


class PipeSource(LiveSource):
    """Standard input, a named pipe or a device."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        super().__init__()
        self._file = file
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # a roomy pipe lets the recorder run on while we decode
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def _receive(self, count: int) -> bytes:
        self._ready(None)  # the pipe may have been handed to us in non-blocking mode
        return self._file.read1(count)

    def _ready(self, timeout: float | None) -> bool:
        try:
            return bool(select.select([self._file], [], [], timeout)[0])
        except OSError:  # Windows cannot wait on a pipe
            return False


class Spans(Source):
    """Stretches of another source, each a start and a length, in rising order."""

    def __init__(self, whole: Source, spans: Iterable[tuple[int, float]]) -> None:
        super().__init__()
        self._whole = whole
        self._spans = deque(spans)
        self._start = self._spans[0][0]
        self.seekable = whole.seekable and len(self._spans) == 1
        end = math.inf if whole.size is None else whole.size
        size = sum(max(min(length, end - start), 0) for start, length in self._spans)
        self.size = int(size) if math.isfinite(size) else None

    def would_wait(self) -> bool:
        return self._whole.would_wait()

    def _fetch(self, count: int) -> bytes:
        while self._spans:
            start, length = self._spans[0]
            self._whole.skip(max(start - self._whole.position, 0))
            left = start + length - self._whole.position
            if left > 0:
                return self._whole.read(int(min(count, left)))
            self._spans.popleft()
        return b""

    def read_at(self, position: int, count: int) -> bytes:
        count = max(min(count, (self.size or 0) - position), 0)
        return self._whole.read_at(self._start + position, count)


def source_of(file: io.BufferedIOBase) -> Source:
    """Wrap an open binary file in the source that suits it."""
    try:
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    except io.UnsupportedOperation:
        regular = file.seekable()
    return FileSource(file) if regular else PipeSource(file)
