"""Finding out what kind of file an input is, by its first bytes and then by its name."""

import io
import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from mcacore.errors import InputError
from mcacore.io.contents import Contents
from mcacore.io.sources import Source, source_of
from mcacore.io.wav import is_wav, read_wav

_HEAD_BYTES = 512
_LIVE_HEAD_BYTES = 12
_COMPRESSION_MAGIC = (b"\x1f\x8b\x08", b"\xfd7zXZ\0")
_FOREIGN = {
    rb"OggS\0|ID3[\x02-\x04]\0|....ftyp": "is lossy audio or video; record WAV or FLAC instead",
    rb"FORM....AIF[FC]|\.snd\0\0|caff\0\x01|riff\.\x91": "is AIFF, AU, CAF or W64; save as WAV",
    rb"%PDF-|\x89PNG\r\n|\x7fELF[\x01\x02][\x01\x02]\x01|RIFF....(AVI |WEBP)": "is not a recording",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|BZh[1-9]1AY": "is an archive of another kind; unpack it",
}


def open_file(path: str, recording: str | None, is_raw: bool, stack: ExitStack) -> Contents:
    """Open a path, or standard input for "-". `is_raw` says that the user named a sample format."""
    name = "standard input" if path == "-" else path
    if path != "-" and not os.path.exists(path) and os.path.isfile(f"{path}.sigmf-meta"):
        path += ".sigmf-meta"  # SigMF's own tools take the stem of a pair
    if path.lower().endswith((".sigmf-meta", ".sigmf-data")):
        contents = _open_pair(path, is_raw, stack)
        if contents:
            return contents

    reopen = partial(_open, path, stack)
    source = _open_standard_input() if path == "-" else reopen()
    is_file = source.seekable and path != "-"
    # Raw samples can begin like a compressed file by chance.
    is_plain = is_raw and not path.lower().endswith((".gz", ".xz", ".sigmf"))
    if is_plain or not _head(source).startswith(_COMPRESSION_MAGIC):
        return _identify(source, name, recording, is_raw, reopen if is_file else None, stack)

    from mcacore.io.archives import Decompressed

    again = (lambda: Decompressed(reopen(), name)) if is_file else None
    return _identify(Decompressed(source, name), name, recording, is_raw, again, stack)


def _head(source: Source) -> bytes:
    return source.peek(_HEAD_BYTES if source.seekable else _LIVE_HEAD_BYTES)


def _identify(
    source: Source,
    name: str,
    recording: str | None,
    is_raw: bool,
    reopen: Callable[[], Source] | None,
    stack: ExitStack,
) -> Contents:
    head = source.peek(_HEAD_BYTES) if reopen or not is_raw else _head(source)
    path = name if reopen and source.seekable else None
    if is_wav(head):
        return replace(read_wav(source, name), dataset=path)
    if head.startswith(b"fLaC") or (head.startswith(b"ID3") and name.lower().endswith(".flac")):
        from mcacore.io.flac import read_flac

        return read_flac(source, path, name, stack)
    is_zip = head.startswith((b"PK\3\4", b"PK\5\6"))
    if is_zip or head[257:262] == b"ustar":
        from mcacore.io import archives

        if reopen is None or (is_zip and not source.seekable):
            raise InputError(f"{name}: an archive cannot be read from a stream; give its path")
        members = (
            archives.zip_members(source, name, stack)
            if is_zip
            else archives.tar_members(reopen, name)
        )
        return archives.read_archive(members, name, recording)
    _refuse_junk(head, name, is_raw)
    return Contents(source, dataset=path)


def _refuse_junk(head: bytes, name: str, is_raw: bool) -> None:
    for magic, verdict in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{name} {verdict}")
    if is_raw:
        return
    if claim := re.search(r"\.(wav|flac|sigmf)(\.gz|\.xz|\.zip)?$", name.lower()):
        kind = {"wav": "a WAV file", "flac": "a FLAC file", "sigmf": "a SigMF archive"}[claim[1]]
        if not head:
            raise InputError(f"{name} is empty; copy or record it again")
        raise InputError(
            f"{name} is not {kind}, despite its name; for bare samples give --format and --rate"
        )
    if re.fullmatch(rb"[\t\n\r -~]{16,}", head) and re.search(rb"\s", head) and len(set(head)) > 8:
        raise InputError(f"{name} is text, not samples; give a recording")


def _open_pair(path: str, is_raw: bool, stack: ExitStack) -> Contents | None:
    from mcacore.io import sigmf

    meta = path if path.lower().endswith(sigmf.META) else sigmf.partner(path, sigmf.META)
    if meta != path and not os.path.exists(meta):
        if is_raw or not os.path.exists(path):
            return None
        raise InputError(f"{meta} is missing; put it beside the data, or give --format and --rate")

    dataset = ""

    def open_dataset(file_name: str) -> Source:
        nonlocal dataset
        dataset = os.path.join(os.path.dirname(meta), file_name)
        if dataset.endswith(sigmf.DATA) and not os.path.exists(dataset):
            dataset = sigmf.partner(dataset, sigmf.DATA)
        if not os.path.exists(dataset):
            raise InputError(f"{dataset} is missing; put it beside {meta}")
        return _open(dataset, stack)

    contents = sigmf.read_sigmf(_open(meta, stack), meta, open_dataset)
    return replace(contents, dataset=dataset)


def _open(path: str, stack: ExitStack) -> Source:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a recording in it")
    try:
        return source_of(stack.enter_context(open(path, "rb")))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None


def _open_standard_input() -> Source:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe samples in, or name a file")
    if not isinstance(sys.stdin.buffer, io.BufferedIOBase):
        raise InputError("standard input cannot be read as bytes; name a file")
    return source_of(sys.stdin.buffer)
