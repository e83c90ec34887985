"""SIP messages (RFC 3261) and the little of SDP (RFC 3264) that a call needs."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mcacore.lte.events import Sip

_COMPACT = {"v": "via", "f": "from", "t": "to", "i": "call-id", "m": "contact", "c": "content-type"}
_START = re.compile(r"SIP/2\.0 (?P<status>[1-6]\d\d)( .*)?|[A-Z]+ (?P<uri>\S+) SIP/2\.0")
_URI = re.compile(r"(sips?|tel|urn):\S+", re.IGNORECASE)
_CSEQ = re.compile(r"([0-9]{1,10})\s+([A-Z]+)")
_REASONS = {
    100: "Trying",
    180: "Ringing",
    200: "OK",
    380: "Alternative Service",
    403: "Forbidden",
    405: "Method Not Allowed",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    487: "Request Terminated",
    500: "Server Internal Error",
    503: "Service Unavailable",
    504: "Gateway Timeout",
}

Headers = Iterable[tuple[str, str]]


@dataclass(frozen=True)
class Message:
    """A request, or with `status` a response. Header names are in lower case."""

    method: str
    cseq: int
    status: int | None
    uri: str
    headers: tuple[tuple[str, str], ...]
    body: str

    def values(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key == name]

    def header(self, name: str) -> str:
        return next(iter(self.values(name)), "")

    def uris(self, *names: str) -> tuple[str, ...]:
        return named_uris(_uri(value) for name in names for value in self.values(name))

    @property
    def call_id(self) -> str:
        return self.header("call-id")

    @property
    def to_tag(self) -> str:
        tag = re.search(r";\s*tag\s*=\s*([^;\s]+)", self.header("to").rpartition(">")[2], re.I)
        return tag[1] if tag else ""

    @property
    def branch(self) -> str:
        branch = re.search(r";\s*branch\s*=\s*([^;,\s]+)", self.header("via"), re.I)
        return branch[1] if branch else ""

    def event(self, **place: Any) -> Sip:
        """The message as the rules read it. `place` says when, and between whom."""
        texts = re.findall(">([^<>]+)<", self.body) if "xml" in self.header("content-type") else []
        targets = (*self.uris("contact"), *named_uris(map(html.unescape, texts)))
        return Sip(
            **place,
            method=self.method,
            call_id=self.call_id,
            status=self.status,
            cseq=self.cseq,
            branch=self.branch,
            uri=self.uri,
            to_tag=self.to_tag,
            sender=self.uris("from", "p-preferred-identity", "contact"),
            targets=targets if self.status else (),
        )


def parse(datagram: bytes) -> Message | None:
    """The message in a datagram, or None if it is not well-formed SIP."""
    head, _, body = re.sub("\r\n?", "\n", datagram.decode(errors="replace")).partition("\n\n")
    line, *rest = re.sub(r"\n[ \t]+", " ", head).strip().split("\n")
    headers = []
    for name, _, value in (header.partition(":") for header in rest):
        key = name.strip().lower()
        headers.append((_COMPACT.get(key, key), value.strip()))
    present = dict(reversed(headers))
    start, cseq = _START.fullmatch(line), _CSEQ.fullmatch(present.get("cseq", ""))
    if not (start and cseq and all(map(present.get, ("via", "from", "to", "call-id")))):
        return None
    status = int(start["status"]) if start["status"] else None
    return Message(cseq[2], int(cseq[1]), status, start["uri"] or "", tuple(headers), body)


def request(method: str, uri: str, headers: Headers, body: str = "") -> bytes:
    return _assemble(f"{method} {uri} SIP/2.0", [("Max-Forwards", "70"), *headers], body)


def response(to: Message, status: int, tag: str, headers: Headers = (), body: str = "") -> bytes:
    copied = [
        *(("Via", via) for via in to.values("via")),
        ("From", to.header("from")),
        ("To", to.header("to") + ("" if to.to_tag else f";tag={tag}")),
        ("Call-ID", to.call_id),
        ("CSeq", f"{to.cseq} {to.method}"),
    ]
    return _assemble(f"SIP/2.0 {status} {_REASONS[status]}", [*copied, *headers], body)


def _assemble(line: str, headers: Headers, body: str) -> bytes:
    lines = [line, *(f"{name}: {value}" for name, value in headers)]
    return "\r\n".join([*lines, f"Content-Length: {len(body.encode())}", "", body]).encode()


def _uri(value: str) -> str:
    bracketed = value.partition("<")[2]
    return bracketed.partition(">")[0] if bracketed else value.partition(";")[0].strip()


def named_uris(texts: Iterable[str]) -> tuple[str, ...]:
    """Those of the texts that are URIs which can be called."""
    return tuple(text.strip() for text in texts if _URI.fullmatch(text.strip()))


def session(host: str, port: int, offer: str = "") -> str:
    """An SDP answer that takes the first audio format offered; with no offer, one of PCMU."""
    address = f"IN {'IP6' if ':' in host else 'IP4'} {host}"
    lines = ["v=0", f"o=- 1 1 {address}", "s=-", f"c={address}", "t=0 0"]
    streams = re.findall(r"^m=(\S+) \S+ (\S+) (\S+)", offer, re.MULTILINE)
    for kind, profile, form in streams or [("audio", "RTP/AVP", "0")]:
        lines.append(f"m={kind} {port if kind == 'audio' else 0} {profile} {form}")
        if kind == "audio":
            lines += re.findall(rf"^a=(?:rtpmap|fmtp):{re.escape(form)} .*", offer, re.MULTILINE)
            lines.append(f"a=rtcp:{port}")
    return "\r\n".join([*lines, ""])
