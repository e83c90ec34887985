"""WAV and RF64 headers, including those that a recorder never finished."""

import math
import re
import struct
from datetime import datetime

from mcacore._arrays import ceil_div
from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.clock import moment_of
from mcacore.io.contents import Contents
from mcacore.io.formats import SampleFormat
from mcacore.io.recorders import KIWI_START, KiwiSamples
from mcacore.io.sources import Source, Spans, warn

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_STREAMING_SIZE = 0x7FFF0000  # from here up: what programs writing to a pipe put for "unknown"
_WRAP = 1 << 32
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")
_DS64 = struct.Struct("<QQQI")
_AUXI_START = struct.Struct("<2H2x5H")  # year, month, (weekday), day and so on, to milliseconds
_AUXI_FREQUENCY = struct.Struct("<32xI")
_SLACK_BYTES = 4096  # of filler after the last chunk
_AUXI_BYTES = 164
_CHUNK_ID = re.compile(rb"[A-Za-z_][\w ]{3}")
_PIPE_TRAILERS = (b"LIST", b"id3 ", b"ID3", b"auxi", b"JUNK", b"cue ", b"bext", b"iXML", b"_PMX")


def is_wav(start: bytes) -> bool:
    """Whether a file's first 12 bytes are those of a WAV file."""
    return start[:4] in (b"RIFF", b"RF64", b"BW64", b"RIFX") and start[8:12] == b"WAVE"


def read_wav(source: Source, name: str, path: str | None) -> Contents:
    """Read the header, up to the first sample. `path` is that of a plain file."""
    if source.take(12).startswith(b"RIFX"):
        raise InputError(f"{name} is a big-endian WAV file; convert it, as with `sox IN -L OUT`")
    chunks, declared = _chunks_before_samples(source, name)
    sample_format, channels, rate = _read_format(chunks.get(b"fmt "), name)
    if declared is None:
        blocks = KiwiSamples(source, sample_format.size * channels, name)
        kiwi = Contents(blocks, "the WAV header", sample_format, channels, rate or None)
        kiwi.is_audio, kiwi.gps_start = False, blocks.gps_start(rate)
        return kiwi
    if declared == _UNKNOWN_SIZE and len(chunks.get(b"ds64", b"")) >= 16:
        (declared,) = struct.unpack_from("<8xQ", chunks[b"ds64"])

    start = source.position
    samples: Source
    if source.seekable:
        length, trailers = _true_length(source, declared, name)
        chunks = trailers | chunks
        if b"data" in trailers:
            warn(f"{name} has more than one WAV data chunk; only the first is read")
        samples = Spans(source, [(start, length)])
    else:
        samples = _PipedSamples(source, declared, name)
    auxi = chunks.get(b"auxi", b"")
    contents = Contents(samples, "the WAV header", sample_format, channels, rate or None)
    contents.center_frequency, contents.header_bytes = _auxi_frequency(auxi), start
    contents.dataset, contents.is_audio = path, False if auxi else None
    if moment := _auxi_start(auxi):
        contents.times = [(0, moment)]
    return contents


def _chunks_before_samples(source: Source, name: str) -> tuple[dict[bytes, bytes], int | None]:
    """Also returns the size of the samples, or None at the first of a KiwiSDR's blocks."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(limits.MAX_WAV_CHUNKS):
        if source.peek(len(KIWI_START)) == KIWI_START:
            return chunks, None
        header = source.take(_CHUNK.size)
        if len(header) < _CHUNK.size or not header[:4].isascii() or not any(header[:4]):
            raise InputError(
                f"{name}: the WAV header is cut off or damaged before the samples; "
                "copy or record the file again"
            )
        chunk_id, size = _CHUNK.unpack(header)
        if chunk_id == b"data":
            return chunks, size
        if source.position + size > limits.MAX_METADATA_BYTES:
            raise InputError(
                f"{name}: the WAV header is damaged, or larger than the limit of "
                f"{limits.MAX_METADATA_BYTES >> 20} MiB"
            )
        chunks[chunk_id] = source.take(size)
        if size % 2 and not _CHUNK_ID.fullmatch(source.peek(4)):  # some writers forget the pad
            source.skip(1)
    raise InputError(f"{name} has more than the limit of {limits.MAX_WAV_CHUNKS:,} WAV chunks")


def _read_format(body: bytes | None, name: str) -> tuple[SampleFormat, int, int]:
    if body is None or len(body) < _FORMAT.size:
        raise InputError(f"{name}: the WAV header has no format chunk; copy or record it again")
    tag, channels, rate, byte_rate, frame_bytes, bits = _FORMAT.unpack_from(body)
    if tag == _EXTENSIBLE and len(body) >= 26:
        (tag,) = struct.unpack_from("<H", body, 24)
    limits.check_channels(channels, name)
    if tag in (_PCM, _FLOAT):
        bits = _stored_bits(bits, channels, frame_bytes, byte_rate == rate * frame_bytes, name)
    if tag == _PCM and bits == 8:
        return SampleFormat("u", 8, False, zero=128), channels, rate
    if (tag == _PCM and bits in (16, 24, 32)) or (tag == _FLOAT and bits in (32, 64)):
        return SampleFormat("i" if tag == _PCM else "f", bits, False), channels, rate
    raise InputError(
        f"{name}: WAV coding {tag:#x} with {bits} bits is not plain samples; "
        "save it as PCM of 8 to 32 bits, or float"
    )


def _stored_bits(bits: int, channels: int, frame_bytes: int, rate_agrees: bool, name: str) -> int:
    """The width of a stored number, where the header's fields may contradict each other."""
    needed, (offered, spare) = 8 * ceil_div(bits, 8), divmod(8 * frame_bytes, channels)
    # 12, 20 or 24 bits may lie at the top of a wider word, and the frame's size tells how wide.
    fits = not spare and needed <= offered <= 32 and offered % 8 == 0
    if (offered, spare) == (needed, 0) or (fits and bits not in (8, 16) and rate_agrees):
        return offered
    stored = offered if fits and rate_agrees else needed
    warn(
        f"{name}: the WAV header's block size of {frame_bytes} does not suit {channels} x {bits} "
        f"bits; reading {stored}-bit samples, unless --format says otherwise"
    )
    return stored


def _true_length(source: Source, declared: int, name: str) -> tuple[float, dict[bytes, bytes]]:
    """Return the samples' size in bytes, and the chunks after them."""
    available = (source.size or 0) - source.position
    length = declared + max(available - declared, 0) // _WRAP * _WRAP
    trailers = _trailers(source, source.position + length) if length <= available else None
    if trailers is None or length != declared:
        found = available if trailers is None else length
        warn(
            f"{name}: the WAV header promises {declared:,} bytes of samples but there are "
            f"{found:,}; reading all of them"
        )
    return (math.inf, {}) if trailers is None else (length, trailers)


def _trailers(source: Source, position: int) -> dict[bytes, bytes] | None:
    """The chunks from `position` to the end of the file, or None if samples lie there."""
    chunks: dict[bytes, bytes] = {}
    end = source.size or 0
    for _ in range(limits.MAX_WAV_CHUNKS):
        if position % 2 and source.read_at(position, 1) == b"\0":
            position += 1
        header = source.read_at(position, _CHUNK.size)
        is_tag = header.startswith(b"TAG") and end - position in (128, 129)
        if not header or is_tag or re.match(rb"ID3[\x02-\x04]\0", header):
            return chunks
        chunk_id, size = _CHUNK.unpack(header.ljust(_CHUNK.size, b"\0"))
        room = min(end - position - _CHUNK.size, limits.MAX_METADATA_BYTES)
        if size > room or not _CHUNK_ID.match(chunk_id):
            return chunks if chunks and end - position < _SLACK_BYTES else None
        position += _CHUNK.size
        chunks[chunk_id] = source.read_at(position, size) if chunk_id == b"auxi" else b""
        position += size
    return chunks


class _PipedSamples(Source):
    """The size in a header that came down a pipe can be judged only once it is used up."""

    def __init__(self, source: Source, declared: int, name: str) -> None:
        super().__init__()
        self._source = source
        self._name = name
        self._left = declared if 0 < declared < _STREAMING_SIZE else math.inf
        self.is_live = source.is_live and self._left == math.inf

    def would_wait(self) -> bool:
        return self._source.would_wait()

    def _fetch(self, count: int) -> bytes:
        if self._left == 0:
            following = self._source.peek(5).removeprefix(b"\0")
            if not following or following.startswith(_PIPE_TRAILERS):
                return b""
            warn(f"{self._name}: there are more samples than the WAV header promises; reading on")
            self._left = math.inf
        data = self._source.read(int(min(count, self._left)))
        self._left -= len(data)
        if not data and self._left < math.inf:
            warn(f"{self._name} is cut off, {self._left:,} bytes short of its WAV header's promise")
            self._left = 0
        self.has_ended = self._source.has_ended
        return data


def _auxi_frequency(body: bytes) -> float | None:
    """The centre frequency, from the binary form of the chunk or from SDR Console's XML."""
    if re.match(rb"(\xef\xbb\xbf|\xff\xfe)?<", body):
        text = body.replace(b"\0", b"")  # UTF-16 or UTF-8: what we look for is ASCII
        match = re.search(rb"""RadioCenterFreq\s*=\s*["']([0-9]{1,12}(\.[0-9]{1,9})?)["']""", text)
        return float(match[1]) or None if match else None
    if len(body) < _AUXI_FREQUENCY.size:
        return None
    return float(_AUXI_FREQUENCY.unpack_from(body)[0]) or None


def _auxi_start(body: bytes) -> datetime | None:
    """The start in the binary form of the chunk. Recorders differ on its zone, and name none."""
    if len(body) < _AUXI_START.size:
        return None
    *fields, millisecond = _AUXI_START.unpack_from(body)
    return moment_of(*fields, 1000 * millisecond)


def wav_header(
    sample_format: SampleFormat, rate: int, center_frequency: float | None, data_bytes: int | None
) -> bytes:
    """Everything before the samples. None leaves their size open.

    The length does not depend on the size, so a finished header can replace an open one. Only
    I/Q grows past 4 GiB in practice, but every header keeps room to become RF64, apart from
    16-bit mono, which stays in the 44-byte form that the simplest readers assume.
    """
    channels = 2 if sample_format.is_complex else 1
    size = sample_format.size
    tag = _FLOAT if sample_format.kind == "f" else _PCM
    fields = _FORMAT.pack(tag, channels, rate, rate * size % _WRAP, size, sample_format.bits)
    chunks = _chunk(b"fmt ", fields + bytes(2 * (tag == _FLOAT)))
    if center_frequency and 0 < center_frequency < _UNKNOWN_SIZE:
        auxi = _AUXI_FREQUENCY.pack(round(center_frequency)) + struct.pack("<I", rate)
        chunks += _chunk(b"auxi", auxi.ljust(_AUXI_BYTES, b"\0"))
    room = _chunk(b"JUNK", bytes(_DS64.size)) if sample_format.name != "s16" else b""

    riff_bytes = 4 + len(room + chunks) + _CHUNK.size + (data_bytes or 0)
    form = b"RIFF"
    if data_bytes is None or riff_bytes >= _UNKNOWN_SIZE:
        if data_bytes and room:
            form = b"RF64"
            room = _chunk(b"ds64", _DS64.pack(riff_bytes, data_bytes, data_bytes // size, 0))
        riff_bytes = data_bytes = _UNKNOWN_SIZE
    data = _CHUNK.pack(b"data", data_bytes)
    return _CHUNK.pack(form, riff_bytes) + b"WAVE" + room + chunks + data


def _chunk(chunk_id: bytes, body: bytes) -> bytes:
    return _CHUNK.pack(chunk_id, len(body)) + body
