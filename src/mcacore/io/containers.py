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
from mcacore.io import lossy, npy, recorders
from mcacore.io.contents import Contents
from mcacore.io.names import ending_of
from mcacore.io.sources import Source, source_of
from mcacore.io.wav import is_wav, read_wav

_HEAD_BYTES = 512
_LIVE_HEAD_BYTES = 12
_COMPRESSION_MAGIC = re.compile(rb"\x1f\x8b\x08|\xfd7zXZ\x00|BZh[1-9]1AY")
_KINDS = {  # by the ending of a name
    "wav": "a WAV file",
    "flac": "a FLAC file",
    "sigmf": "a SigMF archive",
    "ogg": "an Ogg file",
    "opus": "an Ogg file",
    "mp3": "an MP3 file",
    "npy": "a NumPy file",
    "sdriq": "an SDRangel file with a sound header",
    "coco": "an archive of Universal Radio Hacker",
}
_FOREIGN = {
    rb"....ftyp|\x1aE\xdf\xa3": "is MP4, M4A or WebM; convert it to WAV or FLAC",
    rb"FORM....AIF[FC]|\.snd\0\0|caff\0\x01|riff\.\x91": "is AIFF, AU, CAF or W64; save as WAV",
    rb"%PDF-|\x89PNG\r\n|\x7fELF[\x01\x02][\x01\x02]\x01|RIFF....(AVI |WEBP)": "is not a recording",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "is an archive of another kind; unpack it",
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
    return open_source(source, name, recording, is_raw, reopen if is_file else None, stack)


def open_source(
    source: Source,
    name: str,
    recording: str | None,
    is_raw: bool,
    reopen: Callable[[], Source] | None,
    stack: ExitStack,
) -> Contents:
    """Like `open_file`, for what is open already. `reopen` reads a file again from its start."""
    # Raw samples can begin like a compressed file by chance.
    is_plain = is_raw and not name.lower().endswith((".gz", ".xz", ".bz2", ".sigmf", ".coco"))
    if is_plain or not _COMPRESSION_MAGIC.match(_head(source)):
        return _identify(source, name, recording, is_raw, reopen, stack)

    from mcacore.io.archives import Decompressed

    again = (lambda: Decompressed(reopen(), name)) if reopen else None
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
        return read_wav(source, name, path)
    if head.startswith(npy.MAGIC):
        return npy.read_npy(source, name, path)
    if recorders.is_sdriq(head):
        return recorders.read_sdriq(source, path)
    ending = ending_of(name)
    if kind := _compressed_sound(source, head, ending, is_raw):
        from mcacore.io.compressed import read_sound

        return read_sound(source, kind, path, name, stack)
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
        if ending == "coco":
            return archives.read_coco(members, name)
        return archives.read_archive(members, name, recording)
    _refuse_junk(head, name, is_raw)
    contents = Contents(source, dataset=path)
    recorders.read_portapack_notes(contents, name)
    return contents


def _compressed_sound(source: Source, head: bytes, ending: str, is_raw: bool) -> str | None:
    has_tag = re.match(rb"ID3[\x02-\x04]\0", head)
    if head.startswith(b"fLaC") or (has_tag and ending == "flac"):
        return "FLAC"
    if head.startswith(b"OggS\0"):
        return "Ogg"
    if head[4:8] == b"ftyp":
        return None
    # A piece of an MP3 stream may begin anywhere.
    is_piece = head and ending == "mp3" and not is_raw
    return "MP3" if has_tag or is_piece or lossy.is_mp3(source) else None


def _refuse_junk(head: bytes, name: str, is_raw: bool) -> None:
    for magic, verdict in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{name} {verdict}")
    if is_raw:
        return
    if kind := _KINDS.get(ending_of(name)):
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
