"""Compressed files and SigMF archives, read in place and within limits.

The standard library's tar reader loads headers of any size, so the few that we need are read here.
"""

import bz2
import io
import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMATS
from mcacore.io.names import read_name
from mcacore.io.sigmf import META, read_sigmf
from mcacore.io.sources import Source, Spans, warn

Members = dict[str, Callable[[], Source]]

_PACKED_BYTES = 1 << 16
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {  # by the first byte
    b"\x1f": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    b"\xfd": lambda: lzma.LZMADecompressor(memlimit=limits.MAX_XZ_MEMORY),
    b"B": bz2.BZ2Decompressor,
}
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)


class Decompressed(Source):
    """The content of a gzip, xz or bzip2 file."""

    def __init__(self, packed: Source, name: str) -> None:
        super().__init__()
        self._name = name
        self._pieces = self._unpack(packed)

    def _fetch(self, count: int) -> bytes:
        try:
            return next(self._pieces, b"")
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise InputError(f"{self._name} cannot be decompressed: {error}") from None

    def _unpack(self, packed: Source) -> Iterator[bytes]:
        start = _DECOMPRESSORS[packed.peek(1)]
        data = b""
        while data := (data or packed.read(_PACKED_BYTES)).lstrip(b"\0"):  # streams may be joined
            stream = start()
            while not stream.eof:
                if piece := stream.decompress(data, 16 * _PACKED_BYTES):
                    yield piece
                data = getattr(stream, "unconsumed_tail", b"")
                if not (piece or data or stream.eof or (data := packed.read(_PACKED_BYTES))):
                    warn(f"{self._name}: the compressed data is cut off")
                    return
            data = stream.unused_data


def read_archive(members: Members, name: str, recording: str | None) -> Contents:
    """Open the archive's only recording, or the one called `recording`."""
    stems = [
        path[: -len(META)]
        for path in members
        if path.lower().endswith(META) and not posixpath.basename(path).startswith("._")
    ]
    if not stems:
        raise InputError(f"{name} holds no {META} file, so it is no SigMF archive; unpack it")
    chosen = [stem for stem in stems if recording in (None, stem, posixpath.basename(stem))]
    if len(chosen) != 1:
        listed = ", ".join(stems[:8]) + ", ..." * (len(stems) > 8)
        raise InputError(f"{name} holds these recordings: {listed}; choose one with --recording")
    by_name = {path.casefold(): opener for path, opener in members.items()}

    def open_beside(file_name: str) -> Source:
        path = posixpath.join(posixpath.dirname(chosen[0]), file_name)
        opener = members.get(path) or by_name.get(path.casefold())
        if opener is None:
            raise InputError(f"{name} lacks the samples, {path}")
        return opener()

    meta = posixpath.basename(chosen[0]) + META
    return read_sigmf(open_beside(meta), f"{name}/{chosen[0]}{META}", open_beside)


def read_coco(members: Members, name: str) -> Contents:
    """Universal Radio Hacker's archive of one file, whose name gives the format if any does."""
    if len(members) != 1:
        raise InputError(f"{name} should hold one file of samples, not {len(members)}; unpack it")
    ((path, opener),) = members.items()
    stored = read_name(posixpath.basename(path)).format or FORMATS["cf32"]
    return Contents(opener(), "the archive", stored)


def tar_members(reopen: Callable[[], Source], name: str) -> Members:
    """List the files of a tar archive. `reopen` starts again at its first byte."""
    members: Members = {}
    extended: dict[bytes, bytes] = {}
    archive = reopen()
    for header in _tar_headers(archive, name):
        if header.type in (tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME):
            extended |= _extended_header(header, archive, name)
            continue
        if header.type == tarfile.GNUTYPE_SPARSE or b"GNU.sparse.major" in extended:
            raise InputError(f"{name} holds a sparse file; unpack it with tar")
        if extended.get(b"size", b"").isdigit():
            header.size = int(extended[b"size"][:20])
        path = extended.get(b"path", b"").decode(errors="replace") or header.name
        if path.lower().endswith(META):
            limits.check_metadata_size(header.size, f"{name}/{path}")
        if header.isreg():
            members[path] = partial(_tar_member, reopen, archive.position, header.size, name)
        extended = {}
    return members


def _tar_headers(archive: Source, name: str) -> Iterator[tarfile.TarInfo]:
    """Yield each header with the archive standing at its content; the caller may amend its size."""
    members = 0
    for _ in range(3 * limits.MAX_ARCHIVE_MEMBERS):  # a member may have two extended headers
        block = archive.take(tarfile.BLOCKSIZE)
        if len(block) < tarfile.BLOCKSIZE or not any(block):
            return
        try:
            header = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
        except tarfile.HeaderError as error:
            raise _damaged(name, error) from None
        if header.size < 0:
            raise _damaged(name, "negative size")
        members += header.type not in (tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME)
        if members > limits.MAX_ARCHIVE_MEMBERS:
            break
        start = archive.position
        yield header
        archive.skip(start + header.size + -header.size % tarfile.BLOCKSIZE - archive.position)
    raise _too_many_members(name)


def _extended_header(header: tarfile.TarInfo, archive: Source, name: str) -> dict[bytes, bytes]:
    if header.size > limits.MAX_TAR_HEADER_BYTES:
        raise _damaged(name, f"a header exceeds the limit of {limits.MAX_TAR_HEADER_BYTES:,} bytes")
    body = archive.take(header.size)
    if header.type == tarfile.GNUTYPE_LONGNAME:
        return {b"path": body.rstrip(b"\0")}
    return dict(re.findall(rb"^[0-9]+ (path|size|GNU\.sparse\.major)=(.*)$", body, re.MULTILINE))


def _tar_member(reopen: Callable[[], Source], start: int, size: int, name: str) -> Source:
    member = Spans(reopen(), [(start, size)])
    if (member.size or 0) < size:
        warn(f"{name} is cut off; reading what there is")
    return member


def zip_members(archive: Source, name: str, stack: ExitStack) -> Members:
    """List the files of a seekable zip archive."""
    try:
        directory = stack.enter_context(zipfile.ZipFile(_ZipView(archive, name)))
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise _damaged(name, error) from None
    if len(directory.infolist()) > limits.MAX_ARCHIVE_MEMBERS:
        raise _too_many_members(name)
    return {path: partial(_ZipMember, directory, path, name) for path in directory.namelist()}


class _ZipView(io.RawIOBase):
    """A file for `zipfile`, which would load a directory of any size in one read."""

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        size = self._source.size or 0
        position = offset + (0, self._position, size)[whence]
        if not 0 <= position <= size:
            raise OSError("an offset lies outside the file")
        self._position = position
        return position

    def read(self, size: int = -1, /) -> bytes:
        if size > limits.MAX_ZIP_DIRECTORY_BYTES:
            raise _too_many_members(self._name)
        data = self._source.read_at(self._position, size if size >= 0 else 2 * _PACKED_BYTES)
        self._position += len(data)
        return data


class _ZipMember(Source):
    def __init__(self, directory: zipfile.ZipFile, path: str, name: str) -> None:
        super().__init__()
        self._name = name
        entry = directory.getinfo(path)
        self.size = entry.file_size
        encrypted = entry.flag_bits & 1
        if encrypted or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is encrypted, or packed by a rare method; unpack it")
        try:
            self._file = directory.open(entry)
        except _ZIP_ERRORS as error:
            raise _damaged(name, error) from None

    def _fetch(self, count: int) -> bytes:
        try:
            return self._file.read(min(count, limits.MAX_ZIP_DIRECTORY_BYTES))
        except _ZIP_ERRORS as error:
            raise _damaged(self._name, error) from None


def _damaged(name: str, reason: object) -> InputError:
    return InputError(f"{name} is a damaged archive ({reason}); copy it again")


def _too_many_members(name: str) -> InputError:
    return InputError(
        f"{name} has more than the limit of {limits.MAX_ARCHIVE_MEMBERS:,} members; "
        "unpack the recording that you need"
    )
