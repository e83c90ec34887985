"""The speech of STD-T86 broadcasts, in a WAV file for each that can be played at any moment."""

import heapq
import os
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from mcacore.io.clock import utc_text
from mcacore.io.formats import FORMATS
from mcacore.io.wav import wav_header
from mcacore.monitor.tables import reason
from mcacore.t86.speech import SPEECH_RATE, SpeechDecoder, ends_broadcast

AUDIO_NAME = re.compile(r"([0-9]{8}T[0-9]{6}Z)_channel([0-9]{1,3})(?:_[0-9]{1,9})?\.wav")

_MOST_LISTED = 50


def _header(data_bytes: int) -> bytes:
    return wav_header(FORMATS["s16"], SPEECH_RATE, None, data_bytes)


class BroadcastRecorder:
    """Saves one channel's speech in `folder`, in files named after the time and its `number`."""

    def __init__(self, folder: Path, number: int, note: Callable[[str], None]) -> None:
        self._folder, self._number, self._note = folder, number, note
        self._decoder = SpeechDecoder()
        self._path: Path | None = None
        self._bytes = 0
        self._has_failed = False

    def feed(self, records: list[dict[str, Any]]) -> None:
        """Take all records in their order. One that ends a broadcast gains the key `audio`."""
        start = 0
        for stop, record in enumerate(records, 1):
            if ends_broadcast(record):
                self._save(records[start:stop])
                start = stop
                if self._path and self._bytes:
                    record["audio"] = f"{self._folder.name}/{self._path.name}"
                self.end()
        self._save(records[start:])

    def end(self) -> None:
        """Begin a new file with the next speech."""
        if self._path and not self._bytes:
            with suppress(OSError):
                self._path.unlink()
        self._decoder, self._path, self._bytes, self._has_failed = SpeechDecoder(), None, 0, False

    def _save(self, records: list[dict[str, Any]]) -> None:
        data = self._decoder.feed(records).astype("<i2").tobytes()
        if not data:
            return
        try:
            first = next((each for each in records if each.get("message") == "voice"), records[0])
            self._path = self._path or self._create(first["utc"])
            with open(self._path, "r+b") as file:
                file.seek(len(_header(0)) + self._bytes)
                file.write(data)
                file.seek(0)  # the header never claims more than is there
                file.write(_header(self._bytes + len(data)))
            self._bytes += len(data)
        except OSError as error:
            if not self._has_failed:
                self._note(f"log: {reason(error)}; some of this broadcast's speech is lost")
            self._has_failed = True

    def _create(self, utc: str) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        stem = f"{re.sub('[-:]', '', utc[:19])}Z_channel{self._number}"
        paths = (self._folder / f"{stem}{f'_{n}' * (n > 1)}.wav" for n in count(1))
        path = next(path for path in paths if not path.exists())
        path.touch()
        return path


def saved_broadcasts(folder: Path) -> list[dict[str, Any]]:
    """The newest in `folder`, with any that is still on the air."""
    found = []
    names = filter(None, map(AUDIO_NAME.fullmatch, os.listdir(folder) if folder.is_dir() else ()))
    for name in heapq.nlargest(_MOST_LISTED, names, key=lambda match: match[0]):
        with suppress(OSError, ValueError):
            data_bytes = max((folder / name[0]).stat().st_size - len(_header(0)), 0)
            found.append(
                {
                    "audio": f"{folder.name}/{name[0]}",
                    "utc": utc_text(datetime.fromisoformat(name[1]).timestamp()),
                    "channel": int(name[2]),
                    "seconds": data_bytes / (2 * SPEECH_RATE),
                }
            )
    return found
