"""Saving the speech of STD-T86 broadcasts."""

import os
from itertools import count
from typing import Any

from mcacore import t86
from mcacore.io import AudioWriter
from mcacore.t86.speech import ends_broadcast


class SpeechFiles:
    """One file for all the speech, or in a folder one for each broadcast."""

    def __init__(self, place: str) -> None:
        self._decoder = t86.SpeechDecoder()
        self._folder = place if _names_folder(place) else None
        self._writer = None if self._folder else AudioWriter(place, t86.SPEECH_RATE)
        if self._folder:
            os.makedirs(self._folder, exist_ok=True)

    def write(self, records: list[dict[str, Any]]) -> None:
        start = 0
        for stop, record in enumerate(records, 1):
            if ends_broadcast(record):
                self._append(records[start:stop])
                start = stop
                if self._folder:
                    self.close()
        self._append(records[start:])

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _append(self, records: list[dict[str, Any]]) -> None:
        audio = self._decoder.feed(records)
        if len(audio):
            self._writer = self._writer or AudioWriter(self._free_name(), t86.SPEECH_RATE)
            self._writer.write(audio)

    def _free_name(self) -> str:
        names = (os.path.join(self._folder or "", f"broadcast_{n:03}.wav") for n in count(1))
        return next(name for name in names if not os.path.lexists(name))


def _names_folder(place: str) -> bool:
    if place == "-" or os.path.isdir(place):
        return place != "-"
    return not os.path.exists(place) and not os.path.splitext(place)[1]
