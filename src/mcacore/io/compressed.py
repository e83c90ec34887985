"""Compressed sound, through soundfile: FLAC, Ogg and MP3."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from mmap import ACCESS_READ, mmap
from typing import Any, BinaryIO

import numpy as np
import soundfile
from numpy.typing import NDArray

from mcacore._arrays import ceil_div
from mcacore.errors import InputError
from mcacore.io import limits, lossy
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMATS, SampleFormat
from mcacore.io.sources import Source, warn

_UNKNOWN_LENGTH = 1 << 36  # FLAC's field is 36 bits wide
_COPY_BYTES = 1 << 20


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Keep soundfile from seeking after every read, which in FLAC is a search."""
        return False


def read_sound(
    source: Source, kind: str, path: str | None, name: str, stack: ExitStack
) -> Contents:
    """Open the file at `path`, or else a copy of `source`: the decoder has to seek."""

    def scratch() -> str:
        return os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), f"input.{kind}")

    if path is None:
        with open(path := scratch(), "wb") as copy:
            while data := source.read(_COPY_BYTES):
                copy.write(data)
    if kind == "MP3":
        with _mapped(path) as mapped, open(mended := scratch(), "wb") as copy:
            path = mended if lossy.mend_mp3(mapped, copy, name) else path
    file = stack.enter_context(_open(path, kind, name))
    if kind == "Ogg":
        with _mapped(path) as mapped:
            lossy.check_ogg(mapped, name)
    limits.check_channels(file.channels, name)
    samples = _Decoded(file, kind, path, name)
    sample_format = SampleFormat("i", samples.bits, False)
    origin = f"the {kind} header"
    return Contents(
        samples, origin, sample_format, file.channels, file.samplerate, is_format_certain=True
    )


def _mapped(path: str) -> mmap:
    with open(path, "rb") as file:
        return mmap(file.fileno(), 0, access=ACCESS_READ)


def _open(path: str, kind: str, name: str) -> _Sequential:
    try:
        return _Sequential(path if os.name == "nt" else os.fsencode(path))
    except (soundfile.SoundFileError, TypeError):  # TypeError: soundfile takes *.raw at its word
        fault = "damaged" if kind == "FLAC" else "damaged, or of a codec that is not read"
        raise InputError(f"{name}: the {kind} header is {fault}; copy or record it again") from None


class _Decoded(Source):
    """The decoded samples, as the bytes of a raw file."""

    def __init__(self, file: _Sequential, kind: str, path: str, name: str) -> None:
        super().__init__()
        self._file, self._kind, self._path, self._name = file, kind, path, name
        self.bits = 32 if file.subtype in ("PCM_24", "PCM_32") else 16
        self._dtype = f"int{self.bits}" if kind == "FLAC" else "float32"
        self._frame_bytes: int = file.channels * self.bits // 8
        self._frames = 0
        self._ended = False
        if 0 < file.frames < _UNKNOWN_LENGTH:
            self.size = file.frames * self._frame_bytes
            self.seekable = True

    def _fetch(self, count: int) -> bytes:
        if self._ended:
            return b""
        buffer = np.zeros((ceil_div(count, self._frame_bytes), self._file.channels), self._dtype)
        is_damaged = False
        try:
            frames = self._file.buffer_read_into(buffer, self._dtype)
        except soundfile.SoundFileError:
            frames, is_damaged = 0, True
            with suppress(soundfile.SoundFileError):  # keep what came before the damage
                frames = max(int(self._file.tell()) - self._frames, 0)
        self._ended = is_damaged or frames == 0
        self._frames += frames
        if self._ended and self._frames * self._frame_bytes < (self.size or 0):
            seconds = self._frames / self._file.samplerate
            warn(f"{self._name}: the {self._kind} data is cut off or damaged; read {seconds:.1f} s")
        return _octets(buffer[:frames])

    def read_at(self, position: int, count: int) -> bytes:
        # A failed seek spoils a decoder, so looking around gets its own.
        with _open(self._path, self._kind, self._name) as file:
            try:
                file.seek(position // self._frame_bytes)
                return _octets(file.read(count // self._frame_bytes, self._dtype))
            except soundfile.SoundFileError:
                return b""


def _octets(frames: NDArray[Any]) -> bytes:
    if frames.dtype.kind == "f":  # a lossy codec overshoots, and libsndfile's integers would wrap
        return FORMATS["s16"].pack(np.nan_to_num(frames))[0]
    return frames.tobytes()


def write_flac(file: BinaryIO, pieces: Iterable[bytes], rate: int, channels: int) -> None:
    """Compress 16-bit samples into a seekable file."""
    descriptor = os.dup(file.fileno())  # on failure an older libsndfile closes it, asked or not
    try:
        with soundfile.SoundFile(descriptor, "w", rate, channels, "PCM_16", format="FLAC") as flac:
            for piece in pieces:
                flac.buffer_write(piece, "int16")
    except soundfile.SoundFileError as error:
        raise InputError(f"cannot write FLAC at {rate:,} samples/s ({error}); use WAV") from None
