"""SIP messages from TCP segments that come in any order, more than once, or not at all.

tshark's own reassembly either drops a message whose segments are out of order, or waits for ever
at the first segment that the capture lost. Here a message is read as soon as it is whole, wherever
it lies in the stream, and what never becomes whole is reported.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from mcacore.lte.capture.context import Recent, Stamp

_METHODS = b"""
    INVITE ACK CANCEL BYE REGISTER OPTIONS PRACK UPDATE INFO MESSAGE SUBSCRIBE NOTIFY REFER PUBLISH
""".split()
_START = re.compile(
    rb"(?:SIP/2\.0 \d{3}.{0,256}|(?:%b) \S{1,2048} SIP/2\.0\r?)\n" % b"|".join(_METHODS)
)
_HEAD = re.compile(_START.pattern + rb"(?:(?:[\w.!%*+`'~-]+[ \t]*:|[ \t]).*\n)++\r?\n")
_CALL_ID = re.compile(rb"^(?:call-id|i)[ \t]*:", re.IGNORECASE | re.MULTILINE)
_LENGTH = re.compile(rb"^(?:content-length|l)[ \t]*:\s*(\d{1,9})", re.IGNORECASE | re.MULTILINE)

_KEEP_ALIVE_BYTES = 4  # RFC 5626 3.5.1; a FIN takes up a number too
_MAX_STREAMS = 2048
_MAX_PIECES = 256
_MAX_WAITING_BYTES = 1 << 18
_REMEMBERED_BYTES = 1 << 13  # of what has been read, and of a stream that has shown no SIP yet
_MAX_JUMP = 1 << 24  # a number that is further off belongs to a new connection

Ends = tuple[str, str]


class Text(NamedTuple):
    """A message, stamped with the frame that completed it."""

    ends: Ends
    data: bytes
    stamp: Stamp


class Loss(NamedTuple):
    """Bytes that were sent between the time `since` and `stamp`, and make no message."""

    ends: Ends
    since: float
    stamp: Stamp


@dataclass(slots=True)
class _Piece:
    """A run of the stream. Once it `is_read`, `data` keeps only its last bytes."""

    start: int
    end: int
    data: bytes
    first: Stamp
    last: Stamp
    is_read: bool = False

    def part(self, start: int, end: int, is_read: bool = False) -> "_Piece":
        data = self.data[start:end]
        return _Piece(self.start + start, self.start + end, data, self.first, self.last, is_read)

    def contradicts(self, other: "_Piece") -> bool:
        start = max(piece.end - len(piece.data) for piece in (self, other))
        size = max(0, min(self.end, other.end) - start)
        one, two = (p.data[len(p.data) - (p.end - start) :][:size] for p in (self, other))
        return one != two


class _Stream:
    """One direction of one connection."""

    def __init__(self, ends: Ends, origin: int) -> None:
        self.is_sip = False
        self._ends, self._origin = ends, origin
        self._pieces: list[_Piece] = []
        self._marks: list[_Piece] = []  # the lowest and the highest segment without data

    def place(self, sequence: int, data: bytes, stamp: Stamp) -> _Piece:
        start = (sequence - self._origin + (1 << 31)) % (1 << 32) - (1 << 31)
        return _Piece(start, start + len(data), data, stamp, stamp)

    def is_foreign(self, segment: _Piece) -> bool:
        """Whether a segment is of a later connection between the same ports."""
        if abs(segment.start - (self._pieces[-1].end if self._pieces else 0)) > _MAX_JUMP:
            return True
        return bool(_START.match(segment.data)) and any(map(segment.contradicts, self._pieces))

    def add(self, segment: _Piece) -> Iterator[Text | Loss]:
        if not segment.data:
            marks = [*self._marks, segment]
            self._marks = [extreme(marks, key=_order) for extreme in (min, max)]
            return
        pieces = _joined(sorted([*self._pieces, *self._new_parts(segment)], key=_order))
        self._pieces = []
        for piece in pieces:
            is_touched = piece.start < segment.end and segment.start < piece.end
            if is_touched and not piece.is_read and b"SIP/2.0" in piece.data:
                yield from self._read(piece, segment.last)
            else:
                self._pieces.append(piece)
        self._pieces = _joined(self._pieces)
        waiting = sum(len(piece.data) for piece in self._pieces if not piece.is_read)
        limit = _MAX_WAITING_BYTES if self.is_sip else _REMEMBERED_BYTES
        if waiting > limit or len(self._pieces) > _MAX_PIECES:
            yield from self.give_up()

    def give_up(self) -> Iterator[Text | Loss]:
        """Stop waiting for what is missing. A message that lacks only its body is still read."""
        pieces, marks, self._pieces, self._marks = self._pieces, self._marks, [], []
        if not (self.is_sip and pieces):
            return
        for piece in pieces:
            if piece.is_read or not piece.data.strip():
                continue
            starts = [head.start() for head in _heads(piece.data)]
            for start, end in pairwise([*starts, len(piece.data)]):
                yield Text(self._ends, piece.data[start:end], piece.last)
            yield Loss(self._ends, piece.first["time"], piece.last)
        outer = [m for m in marks if m.start < pieces[0].start or m.start > pieces[-1].end]
        for before, after in pairwise(sorted([*pieces, *outer], key=_order)):
            if after.start - before.end > _KEEP_ALIVE_BYTES:
                yield Loss(self._ends, before.last["time"], after.first)

    def _new_parts(self, segment: _Piece) -> Iterator[_Piece]:
        done, size = 0, len(segment.data)
        for piece in self._pieces:
            if piece.start < segment.end and piece.end > segment.start + done:
                if piece.start > segment.start + done:
                    yield segment.part(done, piece.start - segment.start)
                done = piece.end - segment.start
        if done < size:
            yield segment.part(done, size)

    def _read(self, piece: _Piece, stamp: Stamp) -> Iterator[Text]:
        """Takes the whole messages out of a piece, and keeps its parts."""
        data, done = piece.data, 0
        self.is_sip |= bool(_START.search(data))
        while head := next(_heads(data, done), None):
            length = _LENGTH.search(head[0])
            start, end = head.start(), head.end() + (int(length[1]) if length else 0)
            if end > len(data):
                break
            yield Text(self._ends, data[start:end], stamp)
            # Blank lines between two messages keep the connection alive.
            is_blank = done > 0 and not data[done:start].strip()
            self._pieces += piece.part(done, start, is_blank), piece.part(start, end, True)
            done = end
        self._pieces.append(piece.part(done, len(data)))


def _heads(data: bytes, start: int = 0) -> Iterator[re.Match[bytes]]:
    """Start lines with all their headers. One without a Call-ID is only quoted in a body."""
    return (head for head in _HEAD.finditer(data, start) if _CALL_ID.search(head[0]))


def _order(piece: _Piece) -> int:
    return piece.start


def _joined(pieces: list[_Piece]) -> list[_Piece]:
    """Neighbours of the same state as one piece."""
    joined: list[_Piece] = []
    for piece in pieces:
        if joined and (joined[-1].end, joined[-1].is_read) == (piece.start, piece.is_read):
            last = joined[-1]
            is_whole = len(piece.data) == piece.end - piece.start
            data = last.data + piece.data if is_whole else piece.data
            last.end, last.data = piece.end, data[-_REMEMBERED_BYTES:] if piece.is_read else data
            last.last = max(last.last, piece.last, key=lambda stamp: stamp["frame"])
        elif piece.end > piece.start:
            joined.append(piece)
    return joined


class Reassembler:
    """Follows every stream that carries SIP, or may yet turn out to."""

    def __init__(self) -> None:
        self._sip: dict[Ends, _Stream] = {}  # the one that spoke longest ago is first
        self._unknown: Recent[_Stream] = Recent(_MAX_STREAMS)

    def add(
        self, ends: Ends, sequence: int, is_syn: bool, data: bytes, stamp: Stamp
    ) -> Iterator[Text | Loss]:
        sequence += is_syn
        stream = self._sip.pop(ends, None) or self._unknown.pop(ends, None)
        if stream:
            segment = stream.place(sequence, data, stamp)
            if (is_syn and segment.start) or stream.is_foreign(segment):
                yield from stream.give_up()
                stream = None
        stream = stream or _Stream(ends, sequence)
        yield from stream.add(stream.place(sequence, data, stamp))
        if not stream.is_sip:
            self._unknown[ends] = stream
            return
        self._sip[ends] = stream
        if len(self._sip) > _MAX_STREAMS:
            yield from self._sip.pop(next(iter(self._sip))).give_up()

    def finish(self) -> Iterator[Text | Loss]:
        for stream in self._sip.values():
            yield from stream.give_up()
