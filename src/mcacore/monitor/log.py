"""The log: JSON Lines, in a file for each UTC day. It only ever holds whole lines."""

import json
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from io import FileIO
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from mcacore.monitor.tables import reason

MOST_HELD = 10_000  # records that wait for room on the disk

_DAYS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9].jsonl"
_LINES_AT_ONCE = 500
_TAIL_BYTES = 1 << 20
_RECALLED_DAYS = 7


class Entry(NamedTuple):
    """A record, and its line in the log."""

    values: dict[str, Any]
    line: str

    @classmethod
    def of(cls, values: dict[str, Any]) -> "Entry":
        return cls(values, json.dumps(values, separators=(",", ":")))

    @property
    def day(self) -> str:
        return str(self.values["utc"][:10])


class Log:
    """Appends records to the files in `folder`, and holds back those for which there is no room."""

    def __init__(self, folder: Path, note: Callable[[str], None]) -> None:
        self._folder, self._note = folder, note
        self._held: deque[Entry] = deque()
        self._unsynced: set[Path] = set()
        self._fault: str | None = None
        self._written = self._dropped = 0
        folder.mkdir(parents=True, exist_ok=True)
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except PermissionError as error:
            raise PermissionError(error.errno, error.strerror, str(folder)) from None
        except OSError as error:  # a full disk is no mistake in the configuration
            note(f"log: {reason(error)}")
        for path in folder.glob(_DAYS):
            with suppress(OSError), open(path, "r+b", buffering=0) as file:
                self._mend(file)

    def write(self, records: Iterable[dict[str, Any]] = ()) -> list[Entry]:
        """Take in `records`, which have `utc`. Return all that has now reached its file."""
        self._held.extend(map(Entry.of, records))
        logged: list[Entry] = []
        try:
            while self._held:
                logged += self._append_some()
        except OSError as error:
            if not self._fault:
                self._note(f"log: {reason(error)}; records are held until they can be written")
            self._fault = reason(error)
            while len(self._held) > MOST_HELD:
                self._held.popleft()
                self._dropped += 1
        else:
            if self._fault:
                self._note(f"log: written again; {self._dropped:,} records were lost in all")
            self._fault = None
        self._written += len(logged)
        return logged

    def sync(self) -> None:
        """Have the disk keep what was written through a power cut. Any one thread may call this."""
        for path in list(self._unsynced):
            self._unsynced.discard(path)
            with suppress(OSError), open(path, "r+b", buffering=0) as file:
                os.fsync(file.fileno())

    def latest(self) -> Iterator[Entry]:
        """The last records of the last few days, oldest first."""
        for path in sorted(self._folder.glob(_DAYS))[-_RECALLED_DAYS:]:
            with suppress(OSError), open(path, "rb", buffering=0) as file:
                for line in _tail(file).splitlines():
                    if values := _parsed(line):
                        yield Entry.of(values)

    def status(self) -> dict[str, Any]:
        return {
            "state": "failing" if self._fault else "ok",
            "detail": self._fault,
            "written": self._written,
            "held": len(self._held),
            "dropped": self._dropped,
        }

    def _append_some(self) -> list[Entry]:
        """The file is opened each time, so that it may be moved or deleted at any moment."""
        day = self._held[0].day
        entries = list(takewhile(lambda each: each.day == day, islice(self._held, _LINES_AT_ONCE)))
        data = "".join(f"{entry.line}\n" for entry in entries).encode()
        self._folder.mkdir(parents=True, exist_ok=True)
        with open(path := self._folder / f"{day}.jsonl", "a+b", buffering=0) as file:
            count = _append_lines(file, self._mend(file), data)
        self._unsynced.add(path)
        return [self._held.popleft() for _ in range(count)]

    def _mend(self, file: FileIO) -> int:
        """Cut off a line that a kill or a power cut has left unfinished. Return the file's size."""
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 1, 0))
        if file.read(1) in (b"", b"\n"):
            return size
        unfinished = _tail(file).rpartition(b"\n")[2]
        if _parsed(unfinished) or len(unfinished) == _TAIL_BYTES:
            return size + file.write(b"\n")
        file.truncate(size - len(unfinished))
        self._note(f"log: {file.name} ended in {len(unfinished):,} bytes of a line, now removed")
        return size - len(unfinished)


def _append_lines(file: FileIO, size: int, data: bytes) -> int:
    """Append as many whole lines as fit, and count them. If none does, raise the reason."""
    written = 0
    try:
        while b"\n" not in data[:written]:  # a short write gives no reason, but the next one does
            written += file.write(data[written:])
    finally:
        whole = data.rfind(b"\n", 0, written) + 1
        if whole < written:
            file.truncate(size + whole)
    return data.count(b"\n", 0, whole)


def _tail(file: FileIO) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read(_TAIL_BYTES)


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        values = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return values if isinstance(values, dict) else None
