"""The headers and side files of single recorders: SDRangel, PortaPack and KiwiSDR."""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

from mcacore.errors import InputError
from mcacore.io.clock import moment_at
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMATS
from mcacore.io.sources import Source, Spans, warn
from mcacore.io.text import decode_text

_SDRIQ = struct.Struct("<IQQI4xI")  # rate, centre, start, bits, CRC-32 of all before it
SDRIQ_BYTES = _SDRIQ.size
_SDRIQ_FORMATS = {16: FORMATS["cs16"], 24: replace(FORMATS["cs32"], spare_bits=8)}
_FIRST_MILLISECONDS = 10**11  # as milliseconds 1973, as seconds the year 5138

_SIDE_FILE_BYTES = 1 << 16

_KIWI = struct.Struct("<8sBxII4sI")  # chunk header, age of the fix, GPS s and ns, "data", its size
KIWI_START = b"kiwi\x0a\0\0\0"
_NO_RECENT_FIX = 254
_FIRST_STAMPED_BLOCK = 2
_LARGEST_KIWI_BLOCK = 1 << 20


def is_sdriq(head: bytes) -> bool:
    """SDRangel's header has no magic number, but it has a checksum."""
    if len(head) < _SDRIQ.size:
        return False
    *_, bits, checksum = _SDRIQ.unpack_from(head)
    return bits in _SDRIQ_FORMATS and checksum == zlib.crc32(head[: _SDRIQ.size - 4])


def read_sdriq(source: Source, path: str | None) -> Contents:
    """Read a header that `is_sdriq` has accepted."""
    rate, frequency, start, bits, _ = _SDRIQ.unpack(source.take(_SDRIQ.size))
    samples = Spans(source, [(source.position, float("inf"))])
    contents = Contents(samples, "the SDRangel header", _SDRIQ_FORMATS[bits], 1, rate or None)
    contents.center_frequency = frequency or None
    contents.is_format_certain = True
    contents.dataset, contents.header_bytes = path, _SDRIQ.size
    if moment := moment_at(start / 1000 if start > _FIRST_MILLISECONDS else start):
        contents.times = [(0, moment)]
    return contents


def read_portapack_notes(contents: Contents, path: str) -> None:
    """Take the rate and the centre from the .TXT file beside a .C16 or .C8 file, if any."""
    match = re.fullmatch(r"(.*)\.c(?:16|8)(?:\.gz|\.xz|\.bz2)?", path, re.IGNORECASE | re.DOTALL)
    beside = [match[1] + suffix for suffix in (".TXT", ".txt")] if match else []
    if not (notes := next(filter(os.path.isfile, beside), None)):
        return
    with open(notes, "rb") as file:
        data = file.read(_SIDE_FILE_BYTES)
    try:
        text = decode_text(data, notes)
    except InputError:
        text = data.decode("latin-1").replace("\r", "\n")
    values = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=[ \t]*([0-9]{1,12})[ \t]*$", text))
    rate, frequency = values.get("sample_rate"), values.get("center_frequency")
    if not (rate and frequency):
        warn(f"{notes} lacks sample_rate or center_frequency; see --rate and --center-frequency")
    contents.origin = os.path.basename(notes)
    contents.sample_rate = float(rate) if rate else None
    contents.center_frequency = float(frequency or 0) or None


class KiwiSamples(Source):
    """The samples of a WAV file whose every block has a time stamp and its own data chunk."""

    def __init__(self, source: Source, frame_bytes: int, name: str) -> None:
        super().__init__()
        self._source, self._frame_bytes, self._name = source, frame_bytes, name
        self._block_bytes = _kiwi_block_bytes(source.peek(_KIWI.size), frame_bytes)
        self._stride = _KIWI.size + self._block_bytes
        self._blocks = self._read_blocks()
        self.is_live = source.is_live
        if source.seekable:  # the size is known if the last block lies where equal ones put it
            whole, rest = divmod((source.size or 0) - source.position - 1, self._stride)
            if source.read_at(source.position + whole * self._stride, 8) == KIWI_START:
                self.size = whole * self._block_bytes + max(rest + 1 - _KIWI.size, 0)

    def gps_start(self, rate: float) -> float | None:
        """The first sample's second of the GPS week, from the first stamp that can be trusted."""
        at = _FIRST_STAMPED_BLOCK * self._stride
        header = self._source.peek(at + _KIWI.size)[at:]
        if not rate or not _kiwi_block_bytes(header, self._frame_bytes):
            return None
        _, age, seconds, nanoseconds, _, _ = _KIWI.unpack(header)
        before = _FIRST_STAMPED_BLOCK * self._block_bytes / self._frame_bytes / rate
        return seconds + nanoseconds / 1e9 - before if age < _NO_RECENT_FIX and seconds else None

    def would_wait(self) -> bool:
        return not self._ahead and self._source.would_wait()

    def _fetch(self, count: int) -> bytes:
        pieces = []
        for block in self._blocks:
            pieces.append(block)
            if (count := count - len(block)) <= 0 or self._source.would_wait():
                break
        self.has_ended = self._source.has_ended
        return b"".join(pieces)

    def _read_blocks(self) -> Iterator[bytes]:
        source, damaged = self._source, 0
        while header := source.peek(_KIWI.size):
            if size := _kiwi_block_bytes(header, self._frame_bytes):
                source.skip(_KIWI.size)
                if block := source.take(size):
                    yield block
                if len(block) < size:
                    warn(f"{self._name} is cut off inside a block; reading what there is")
                continue
            if not damaged:
                warn(f"{self._name} is cut off or damaged at byte {source.position:,}; reading on")
            ahead = source.peek(_KIWI.size + 2 * self._stride)
            found = ahead.find(KIWI_START, 1)
            skipped = found if found > 0 else max(len(ahead) - len(KIWI_START), 1)
            source.skip(skipped)
            # Silence takes the place of whole blocks, so that later times stay right.
            lost = (damaged + skipped) // self._stride - damaged // self._stride
            damaged += skipped
            if lost and self._block_bytes:
                yield bytes(lost * self._block_bytes)


def _kiwi_block_bytes(header: bytes, frame_bytes: int) -> int:
    """The size of the block behind a sound header, else 0."""
    if len(header) < _KIWI.size:
        return 0
    start, *_, chunk_id, size = _KIWI.unpack(header)
    is_sound = (start, chunk_id) == (KIWI_START, b"data") and size % frame_bytes == 0
    return int(size) if is_sound and size <= _LARGEST_KIWI_BLOCK else 0
