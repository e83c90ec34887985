"""FLAC, through soundfile."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import BinaryIO

import soundfile

from mcacore._arrays import ceil_div
from mcacore.errors import InputError
from mcacore.io.contents import Contents
from mcacore.io.formats import SampleFormat
from mcacore.io.sources import Source, warn

_UNKNOWN_LENGTH = 1 << 36  # the header's field is 36 bits wide
_COPY_BYTES = 1 << 20


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Keep soundfile from seeking after every read, which in FLAC is a search."""
        return False


def read_flac(source: Source, path: str | None, name: str, stack: ExitStack) -> Contents:
    """Open the FLAC file at `path`, or else a copy of `source`: the decoder has to seek."""
    if path is None:
        path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "input.flac")
        with open(path, "wb") as copy:
            while data := source.read(_COPY_BYTES):
                copy.write(data)
    file = stack.enter_context(_open(path, name))
    samples = _FlacSamples(file, path, name)
    sample_format = SampleFormat("i", samples.bits, False)
    origin = "the FLAC header"
    return Contents(
        samples, origin, sample_format, file.channels, file.samplerate, is_format_certain=True
    )


def _open(path: str, name: str) -> _Sequential:
    try:
        return _Sequential(path if os.name == "nt" else os.fsencode(path))
    except (soundfile.SoundFileError, TypeError):  # TypeError: soundfile takes *.raw at its word
        raise InputError(f"{name}: the FLAC header is damaged; copy or record it again") from None


class _FlacSamples(Source):
    """The decoded samples, as the bytes of a raw file."""

    def __init__(self, file: _Sequential, path: str, name: str) -> None:
        super().__init__()
        self._file, self._path, self._name = file, path, name
        self.bits = 16 if file.subtype in ("PCM_S8", "PCM_16") else 32
        self._frame_bytes: int = file.channels * self.bits // 8
        self._frames = 0
        self._ended = False
        if 0 < file.frames < _UNKNOWN_LENGTH:
            self.size = file.frames * self._frame_bytes
            self.seekable = True

    def _fetch(self, count: int) -> bytes:
        if self._ended:
            return b""
        buffer = bytearray(ceil_div(count, self._frame_bytes) * self._frame_bytes)
        try:
            frames = self._file.buffer_read_into(buffer, f"int{self.bits}")
            self._ended = frames == 0
        except soundfile.SoundFileError:
            frames, self._ended = 0, True
            with suppress(soundfile.SoundFileError):  # keep what came before the damage
                frames = max(int(self._file.tell()) - self._frames, 0)
        self._frames += frames
        if self._ended and self._frames * self._frame_bytes < (self.size or 0):
            seconds = self._frames / self._file.samplerate
            warn(f"{self._name}: the FLAC data is cut off or damaged after {seconds:.1f} s")
        return bytes(memoryview(buffer)[: frames * self._frame_bytes])

    def read_at(self, position: int, count: int) -> bytes:
        # A failed seek spoils a decoder, so looking around gets its own.
        with _open(self._path, self._name) as file:
            try:
                file.seek(position // self._frame_bytes)
                return bytes(file.read(count // self._frame_bytes, f"int{self.bits}").tobytes())
            except soundfile.SoundFileError:
                return b""


def write_flac(file: BinaryIO, pieces: Iterable[bytes], rate: int, channels: int) -> None:
    """Compress 16-bit samples into a seekable file."""
    descriptor = os.dup(file.fileno())  # on failure an older libsndfile closes it, asked or not
    try:
        with soundfile.SoundFile(descriptor, "w", rate, channels, "PCM_16", format="FLAC") as flac:
            for piece in pieces:
                flac.buffer_write(piece, "int16")
    except soundfile.SoundFileError as error:
        raise InputError(f"cannot write FLAC at {rate:,} samples/s ({error}); use WAV") from None
