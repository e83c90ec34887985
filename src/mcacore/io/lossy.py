"""The framing of MP3 and Ogg files, where libsndfile would stop early without a word."""

import re
import struct
from collections.abc import Iterator
from mmap import mmap
from typing import BinaryIO

from mcacore.errors import InputError
from mcacore.io.sources import Source, warn

_MP3_SYNC = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")  # layer III of MPEG-2.5, 2 and 1
_KBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LOW_RATE_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_RATES = (44_100, 48_000, 32_000, 0)
_MPEG_1 = 3
_LONGEST_FRAME = 1441
_CONVINCING_FRAMES = 3
_TAGS = (b"APETAGEX", b"LYRICS")
_ID3V1_BYTES, _APE_FOOTER_BYTES = 128, 32
_COUNT = re.compile(rb"(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f](....)", re.DOTALL)
_COUNT_WITHIN = 50  # bytes of a frame: the header and side information, then the count

_OGG_PAGE = struct.Struct("<5sB20xB")  # "OggS" and version, flags, number of segments
_FIRST_PAGE, _LAST_PAGE = 2, 4


def is_mp3(source: Source) -> bool:
    """Whether MP3 frames begin here. Bare samples can look like one, but not like several."""
    if not _frame_bytes(source.peek(4)):
        return False
    return _begins_a_run(source.peek(_CONVINCING_FRAMES * _LONGEST_FRAME), 0)


def mend_mp3(data: mmap, copy: BinaryIO, name: str) -> bool:
    """Unless the file counts its frames rightly, write them to `copy` behind a count that does.

    The decoder stops at the count, which it guesses where there is none.
    """
    frames = promised = 0
    first = b""
    damage: list[int] = []
    for frame in _frames(data, damage):
        first = first or frame
        if count := _COUNT.search(frame, 0, _COUNT_WITHIN):
            promised = promised or int.from_bytes(count[1])
        else:
            frames += 1
    if not frames:
        raise InputError(f"{name} holds no MP3 frames; copy it again, or save it as WAV")
    if damage:
        warn(f"{name}: the MP3 data is cut off or damaged at byte {damage[0]:,}; reading on")
    elif frames == promised and data.find(first) == _tag_bytes(data[:10]):
        return False
    elif frames < promised:
        warn(f"{name} is cut off or damaged: it has {frames:,} of its {promised:,} MP3 frames")
    copy.write(_counting_frame(first, frames))
    copy.writelines(f for f in _frames(data, damage) if not _COUNT.search(f, 0, _COUNT_WITHIN))
    return True


def _frames(data: mmap, damage: list[int]) -> Iterator[bytes]:
    """The frames that are of the first one's kind. `damage` gets the place of the first fault."""
    position, kind, is_in_step = 0, None, False
    while head := data[position : position + 10]:
        size = _frame_bytes(head)
        is_frame = size and position + size <= len(data) and kind in (None, _kind(head))
        if is_frame and (is_in_step or _begins_a_run(data, position)):
            yield data[position : position + size]
            position, kind, is_in_step = position + size, _kind(head), True
        elif tag := _tag_bytes(head):
            position += tag
        else:
            is_padding = kind is None and not any(head)
            is_tag = head.startswith(_TAGS) or _is_in_tag(data, position)
            if not (damage or is_padding or is_tag):
                damage.append(position)
            following = _MP3_SYNC.search(data, position + 1)
            position, is_in_step = following.start() if following else len(data), False


def _is_in_tag(data: mmap, position: int) -> bool:
    """A picture in a closing APE tag is full of what looks like the start of a frame."""
    footer = data.rfind(b"APETAGEX", max(len(data) - _ID3V1_BYTES - _APE_FOOTER_BYTES, 0))
    return footer >= 0 and position >= footer - int.from_bytes(
        data[footer + 12 : footer + 16], "little"
    )


def _begins_a_run(data: bytes | mmap, position: int) -> bool:
    first = data[position : position + 4]
    for _ in range(_CONVINCING_FRAMES):
        head = data[position : position + 4]
        if not (size := _frame_bytes(head)) or _kind(head) != _kind(first):
            return False
        position += size
    return True


def _frame_bytes(head: bytes) -> int:
    """The size of the frame that begins so, or 0 if none does."""
    if len(head) < 4 or not _MP3_SYNC.match(head):
        return 0
    version, rate_index, _ = _kind(head)
    rate = _RATES[rate_index] // {_MPEG_1: 1, 2: 2, 0: 4}[version]
    kbits, samples = (_KBITS, 1152) if version == _MPEG_1 else (_LOW_RATE_KBITS, 576)
    bit_rate, padding = 1000 * kbits[head[2] >> 4], head[2] >> 1 & 1
    return samples * bit_rate // (8 * rate) + padding if rate and bit_rate else 0


def _kind(head: bytes) -> tuple[int, int, bool]:
    """What all frames of a stream share: version, index of the rate, and whether it is mono."""
    return head[1] >> 3 & 3, head[2] >> 2 & 3, head[3] >> 6 == 3


def _tag_bytes(head: bytes) -> int:
    """The size of the ID3 tag that begins so, or 0."""
    if head.startswith(b"TAG"):
        return _ID3V1_BYTES
    if len(head) < 10 or not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))


def _counting_frame(like: bytes, count: int) -> bytes:
    """A Xing frame: no checksum, a middling bit rate, empty side information, and the count."""
    version, rate_index, is_mono = _kind(like)
    head = bytes([0xFF, like[1] | 1, 9 << 4 | rate_index << 2, like[3]])
    side = (17 if is_mono else 32) if version == _MPEG_1 else (9 if is_mono else 17)
    frame = head + bytes(side) + b"Xing" + struct.pack(">II", 1, count)
    return frame.ljust(_frame_bytes(head), b"\0")


def check_ogg(data: mmap, name: str) -> None:
    """Warn if the file ends before its stream does, or if another stream follows."""
    position, has_ended = 0, False
    while 0 <= position <= len(data) - _OGG_PAGE.size:
        magic, flags, segments = _OGG_PAGE.unpack_from(data, position)
        if magic != b"OggS\0":
            position = data.find(b"OggS\0", position + 1)
            continue
        if flags & _FIRST_PAGE and position:
            warn(f"{name}: only the first of its Ogg streams is read; convert it to WAV")
            return
        position += _OGG_PAGE.size + segments
        position += sum(data[position - segments : position])
        has_ended = bool(flags & _LAST_PAGE) and position <= len(data)
    if not has_ended:
        warn(f"{name}: the Ogg data is cut off; reading what there is")
