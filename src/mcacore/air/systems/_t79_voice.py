"""Saving STD-T79's voice frames for an outside vocoder."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from mcacore.errors import InputError
from mcacore.records import Record
from mcacore.t79 import voice

_SILENCE = bytes(voice.AMBE_PLUS.air_bits // 8)  # the code word of 80 zeros
_LONGEST_GAP = 1.0  # seconds without speech, after which a new file begins


class VoiceFiles:
    """Writes a file for each stretch of speech in a slot: 16 octets for every 20 ms."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        self._files: dict[tuple[str, int], tuple[Path, float]] = {}  # with the time of its end

    def write(self, records: Iterable[Record]) -> None:
        for record in records:
            frames = record.get("speech", ())
            if any(frame["ok"] for frame in frames):
                octets = (bytes.fromhex(f["frame"]) if f["ok"] else _SILENCE for f in frames)
                self._append(record, b"".join(octets))

    def _append(self, record: Record, octets: bytes) -> None:
        place = record["direction"], record["slot"]
        path, end = self._files.get(place, (None, 0.0))
        if path is None or record.time - end > _LONGEST_GAP:
            path, end = self._create(f"{record.time:010.2f}_{place[0]}_{place[1]}"), record.time
        with path.open("ab") as file:
            file.write(_SILENCE * round((record.time - end) / voice.FRAME_SECONDS) + octets)
        self._files[place] = path, record.time + 2 * voice.FRAME_SECONDS

    def _create(self, stem: str) -> Path:
        """An empty file. Another carrier, or an earlier run, may have taken the name."""
        for suffix in itertools.chain([""], (f"-{n}" for n in itertools.count(2))):
            try:
                (path := self._folder / f"{stem}{suffix}.ambe").touch(exist_ok=False)
                break
            except FileExistsError:
                continue
        return path
