"""Writing recordings and speech. A file appears only once it is whole."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore.errors import InputError
from mcacore.io import limits, sigmf
from mcacore.io.atomic import replacing
from mcacore.io.formats import FORMAT_CHOICES, FORMATS, SampleFormat, named_format
from mcacore.io.names import read_name
from mcacore.io.sources import warn
from mcacore.io.wav import wav_header

_CONTAINERS = (".wav", ".flac", ".sigmf", sigmf.META, sigmf.DATA)
_BARE_SOUND = (".raw", ".pcm", ".s16")
_OTHER_SOUND = (".flac", ".mp3", ".ogg", ".opus", ".m4a", ".aac", ".aiff", ".au", ".sigmf")
_PIECE_SAMPLES = 1 << 18
_WAV_U8 = SampleFormat("u", 8, True, zero=128)


def write_recording(
    path: str | os.PathLike[str],
    samples: NDArray[Any] | Iterable[NDArray[Any]],
    sample_rate: float,
    *,
    format: str | None = None,
    center_frequency: float | None = None,
) -> int:
    """Write an array, or blocks of any total size, and return the number of samples.

    The name chooses the container: .wav, .flac, .sigmf (an archive), .sigmf-data or .sigmf-meta
    (the pair), or bare samples for any other and for "-", which is standard output. Without
    `format` or a name that gives one, WAV and FLAC hold 16 bits and SigMF holds floats. Complex
    samples are I/Q and real ones audio; full scale is 1.
    """
    path = os.fspath(path)
    limits.check_rate(sample_rate)
    if center_frequency is not None:
        limits.check_frequency(center_frequency)
    container = container_of(path)
    blocks = iter([samples] if isinstance(samples, np.ndarray) else samples)
    first = next(blocks, None)
    stored = _stored_format(path, format, first is None or np.iscomplexobj(first))
    packer = _Packer(stored, path)
    pieces = (
        piece
        for block in chain([] if first is None else [first], blocks)
        for piece in packer(block)
    )
    if container == ".wav":
        with _wav_file(path, stored, _whole_rate(sample_rate), center_frequency) as file:
            file.writelines(pieces)
    elif container == ".flac":
        from mcacore.io.compressed import write_flac

        with replacing(path) as file:
            write_flac(file, pieces, _whole_rate(sample_rate), 1 + stored.is_complex)
    elif container:
        document = sigmf.new_document(stored, float(sample_rate), center_frequency)
        meta = json.dumps(document, indent=2).encode() + b"\n"
        (_write_archive if container == ".sigmf" else _write_pair)(path, pieces, meta)
    else:
        with replacing(path) as file:
            file.writelines(pieces)
    packer.warn_of_clipping()
    return packer.samples


class AudioWriter:
    """Streams sound into a mono 16-bit WAV file, which appears when it is closed.

    A name that ends in .raw, .pcm or .s16 gets bare samples, and so does "-", which is standard
    output. Leaving a `with` block by an exception discards the file.
    """

    def __init__(self, path: str | os.PathLike[str], sample_rate: int) -> None:
        path = os.fspath(path)
        if path.lower().endswith(_OTHER_SOUND):
            raise InputError(f"{path}: sound is written as WAV; end the name in .wav")
        is_bare = path == "-" or path.lower().endswith(_BARE_SOUND)
        self._pack = _Packer(FORMATS["s16"], path)
        self._stack = ExitStack()
        self._file = self._stack.enter_context(
            replacing(path) if is_bare else _wav_file(path, FORMATS["s16"], sample_rate, None)
        )

    def write(self, samples: ArrayLike) -> None:
        """Append int16 samples, or floats with a full scale of 1."""
        self._file.writelines(self._pack(samples))
        self._file.flush()

    def close(self) -> None:
        """Finish the file and put it in place."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)


def container_of(path: str) -> str | None:
    """The suffix of the container that `path` names, or None for bare samples."""
    return next((suffix for suffix in _CONTAINERS if path.lower().endswith(suffix)), None)


def requested_format(path: str, format: str | None) -> SampleFormat | None:
    """The format that the user asked for, by option or by the name of a bare file."""
    if path.lower().endswith((".gz", ".xz", ".zip", ".mp3", ".ogg")):
        raise InputError(f"{path}: that compression is not written; use .flac, .wav or .sigmf")
    if format:
        return named_format(format)
    return None if container_of(path) else read_name(os.path.basename(path)).format


def _stored_format(path: str, format: str | None, is_complex: bool) -> SampleFormat:
    container = container_of(path)
    stored = requested_format(path, format)
    if stored is None:
        if container is None:
            raise InputError(
                f"{path} names no format; end it in .wav, .flac, .sigmf or .cf32, "
                f"or give --format {FORMAT_CHOICES}"
            )
        stored = FORMATS["s16" if container in (".wav", ".flac") else "f32"]
        stored = stored.paired() if is_complex else stored
    if container == ".wav" and stored.name == "cu8":
        return _WAV_U8
    allowed = {".wav": ("cu8", "cs16", "cs32", "cf32", "s16", "f32"), ".flac": ("cs16", "s16")}
    if container in allowed and stored.name not in allowed[container]:
        choices = "|".join(allowed[container])
        raise InputError(f"{path} cannot hold {stored.name}; give --format {choices}")
    return stored


def _whole_rate(sample_rate: float) -> int:
    if sample_rate % 1:
        raise InputError(f"WAV and FLAC cannot hold the rate {sample_rate:.10g}; write SigMF")
    return int(sample_rate)


class _Packer:
    """Turns blocks of samples into bytes, and counts them."""

    def __init__(self, stored: SampleFormat, name: str) -> None:
        self._stored, self._name = stored, name
        self.samples = self._clipped = 0

    def __call__(self, block: ArrayLike) -> Iterator[bytes]:
        samples = np.asarray(block)
        self._check(samples)
        for start in range(0, len(samples), _PIECE_SAMPLES):
            yield self._pack(samples[start : start + _PIECE_SAMPLES])

    def _pack(self, piece: NDArray[Any]) -> bytes:
        self.samples += len(piece)
        if piece.dtype.kind == "i":
            if self._stored == FORMATS["s16"]:
                return piece.astype("<i2").tobytes()
            piece = piece / 32768
        values = np.ascontiguousarray(piece, "c8" if self._stored.is_complex else "f4")
        if self._stored.kind != "f" and not np.isfinite(values).all():
            raise ValueError(f"{self._stored.name} cannot hold NaN or infinite samples")
        data, clipped = self._stored.pack(values.view(np.float32))
        self._clipped += clipped
        return data

    def _check(self, samples: NDArray[Any]) -> None:
        if samples.ndim != 1:
            raise ValueError(f"samples must have one axis, got the shape {samples.shape}")
        if samples.dtype.kind not in "fc" and samples.dtype.str[1:] != "i2":
            raise TypeError(f"samples must be complex, float or int16, got dtype {samples.dtype}")
        if samples.size and np.iscomplexobj(samples) != self._stored.is_complex:
            signal, cure = ("audio", "s16") if self._stored.is_complex else ("I/Q", "cs16")
            raise InputError(
                f"{self._name}: {self._stored.name} cannot hold {signal}; give --format {cure}"
            )

    def warn_of_clipping(self) -> None:
        if self._clipped:
            warn(f"{self._name}: {self._clipped:,} values beyond full scale were clipped")


@contextmanager
def _wav_file(
    path: str, stored: SampleFormat, rate: int, center_frequency: float | None
) -> Iterator[BinaryIO]:
    with replacing(path) as file:
        header_bytes = file.write(wav_header(stored, rate, center_frequency, None))
        yield file
        if file.seekable():
            data_bytes = max(file.tell() - header_bytes, 0)
            file.seek(0)
            file.write(wav_header(stored, rate, center_frequency, data_bytes))


def _write_pair(path: str, pieces: Iterable[bytes], meta: bytes) -> None:
    meta_path, data_path = (sigmf.partner(path, suffix) for suffix in (sigmf.META, sigmf.DATA))
    with replacing(meta_path) as meta_file, replacing(data_path) as data_file:
        meta_file.write(meta)
        meta_file.flush()  # a full disk must show before the samples take their place
        data_file.writelines(pieces)


def _write_archive(path: str, pieces: Iterable[bytes], meta: bytes) -> None:
    """A tar file whose second header is filled in last, since the size is not known before."""
    import tarfile

    stem = os.path.basename(path)[: -len(".sigmf")] or "recording"

    def header(suffix: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
        member.size, member.mtime = size, int(time.time())
        member.pax_headers = {"size": f"{size:020}"}  # of one length for any size
        return member.tobuf(tarfile.PAX_FORMAT, "utf-8")

    with replacing(path) as file:
        file.write(header(sigmf.META, len(meta)) + meta + bytes(-len(meta) % tarfile.BLOCKSIZE))
        header_at = file.tell()
        data_at = header_at + file.write(header(sigmf.DATA, 0))
        file.writelines(pieces)
        size = file.tell() - data_at
        file.write(bytes(-size % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
        file.seek(header_at)
        file.write(header(sigmf.DATA, size))
