"""SIP (RFC 3261) to events."""

from collections.abc import Iterable, Iterator

from mcacore.lte import events as ev
from mcacore.lte.addresses import Endpoint
from mcacore.lte.capture.context import Stamp
from mcacore.lte.capture.tcp import Ends, Loss, Reassembler, Text
from mcacore.lte.capture.tree import ADDRESS_FIELDS, Node, ends_of
from mcacore.lte.sip import message

_TLS_PORT = "5061"
_PARTIAL = "SIP messages of which a part is missing"
_ENCRYPTED = "encrypted packets from the terminal"
# Between TCP and SIP, these leave the reassembly to tshark.
_WRAPPERS = ("tls", "websocket")
_NODES = {"sip", "tcp", "encrypted", *_WRAPPERS, *ADDRESS_FIELDS}


class SipTranslator:
    """The innermost addresses count, whatever tunnels lie around them."""

    def __init__(self, layers: set[ev.Layer]) -> None:
        self.partial = 0
        self._layers = layers
        self._tcp = Reassembler()

    def events(self, frame: Node, stamp: Stamp) -> Iterator[ev.Event]:
        fields: dict[str, str] = {}
        is_bare_tcp = False
        for node in frame.outermost(_NODES):
            match node.name:
                case "tcp":
                    fields |= {end: node.text(f"tcp.{end}") for end in ("srcport", "dstport")}
                    yield from self._segment(node, ends_of(fields), stamp)
                case "sip" if not is_bare_tcp and "src" in fields and "dst" in fields:
                    yield self._dissected(node, ends_of(fields), stamp)
                case "encrypted" if node.shown == "esp" or fields.get("dstport") == _TLS_PORT:
                    source = str(Endpoint(fields["src"]))
                    yield ev.Unreadable(**stamp, what=_ENCRYPTED, source=source)
                case name if name in ADDRESS_FIELDS:
                    fields[ADDRESS_FIELDS[name]] = node.shown
            is_bare_tcp = node.name == "tcp" or (is_bare_tcp and node.name == "sip")

    def finish(self) -> Iterator[ev.Event]:
        return self._reassembled(self._tcp.finish())

    def _segment(self, tcp: Node, ends: Ends, stamp: Stamp) -> Iterator[ev.Event]:
        if (sequence := tcp.number("tcp.seq_raw")) is not None:
            data = bytes.fromhex(tcp.text("tcp.payload").replace(":", ""))
            is_syn = bool(tcp.number("tcp.flags.syn"))
            yield from self._reassembled(self._tcp.add(ends, sequence, is_syn, data, stamp))

    def _reassembled(self, found: Iterable[Text | Loss]) -> Iterator[ev.Event]:
        for item in found:
            source, destination = item.ends
            if isinstance(item, Loss):
                yield self._lost(source, item.stamp, item.since)
            elif parsed := message.parse(item.data):
                self._layers.add("sip")
                yield parsed.event(**item.stamp, source=source, destination=destination)
            else:
                yield self._lost(source, item.stamp)

    def _lost(self, source: str, stamp: Stamp, since: float | None = None) -> ev.Unreadable:
        self.partial += 1
        return ev.Unreadable(**stamp, what=_PARTIAL, source=source, since=since)

    def _dissected(self, node: Node, ends: Ends, stamp: Stamp) -> ev.Event:
        if not (node.text("sip.Call-ID") and node.text("sip.CSeq.method")):
            return self._lost(ends[0], stamp)
        self._layers.add("sip")
        status = node.number("sip.Status-Code")
        named = message.named_uris(node.texts("sip.contact.uri", "xml.cdata")) if status else ()
        return ev.Sip(
            **stamp,
            method=node.text("sip.CSeq.method"),
            call_id=node.text("sip.Call-ID"),
            status=status,
            cseq=node.number("sip.CSeq.seq") or 0,
            branch=node.text("sip.Via.branch"),
            uri=node.text("sip.r-uri"),
            to_tag=node.text("sip.to.tag"),
            source=ends[0],
            destination=ends[1],
            sender=tuple(node.texts("sip.from.addr", "sip.ppi.addr", "sip.contact.uri")),
            targets=named,
        )
