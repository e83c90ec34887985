"""Hands each message in a frame to the translator for its protocol."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence

from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.addresses import Endpoint
from mcacore.lte.capture.context import Context, Stamp
from mcacore.lte.capture.mac import MacTranslator
from mcacore.lte.capture.nas import NasTranslator
from mcacore.lte.capture.rrc import RrcTranslator
from mcacore.lte.capture.s1 import S1Translator
from mcacore.lte.capture.tree import Node
from mcacore.lte.capture.tshark import DamagedCaptureError, Frame, dissect
from mcacore.lte.sip.message import named_uris

_EMERGENCY_SETUP = 0x0E
_ADDRESS_FIELDS = {
    f"{protocol}.{end}{suffix}": end + suffix
    for protocols, suffix in ((("ip", "ipv6"), ""), (("udp", "tcp", "sctp"), "port"))
    for protocol in protocols
    for end in ("src", "dst")
}
_OUTER = {"gsmtap", "mac-lte", "lte_rrc", "nas-eps", "s1ap", "x2ap", "gsm_a.dtap"}


def read_capture(
    path: str | os.PathLike[str],
    *,
    preferences: Sequence[str] = (),
    progress: Callable[[int], object] | None = None,
) -> Iterator[ev.Event]:
    """Yield the signalling events of a pcap or pcapng file. Needs tshark.

    `preferences` are tshark's `-o` settings, and `progress` is told of each frame read.
    Raises `InputError` if nothing in the file is decodable. A file that breaks off yields what
    came before the damage, then raises `DamagedCaptureError`.
    """
    name = os.fspath(path)
    return translate(dissect(name, preferences), name, progress)


def translate(
    frames: Iterable[Frame], name: str, progress: Callable[[int], object] | None = None
) -> Iterator[ev.Event]:
    """The events in dissected frames, between marks for the start and the end of the capture."""
    translator = _Translator(name)
    first = last = damage = None
    cut = 0
    try:
        for frame in frames:
            first = frame if first is None or frame.time < first.time else first
            last = frame if last is None or frame.time >= last.time else last
            cut += frame.is_cut
            if frame.tree:
                yield from translator.events(frame.tree, frame.number, frame.time)
            if progress:
                progress(1)
    except DamagedCaptureError as error:
        damage = error
    if cut:
        problem = "were cut off by the snapshot length and may hide messages; capture with -s 0"
        warnings.warn(f"{name}: {cut} signalling packet(s) {problem}", stacklevel=2)
    if first is None or last is None or not translator.layers:
        raise InputError(
            str(damage or f"{name}: nothing decodable: no SIP, S1AP, NAS, RRC or MAC-LTE was found")
        )
    for end in (first, last):
        layers = frozenset(translator.layers)
        yield ev.Alive(time=end.time, frame=end.number, capture=name, layers=layers)
    if count := translator.partial_sip:
        problem = "lack a Call-ID or CSeq and were left out; were packets cut, lost or reordered?"
        warnings.warn(f"{name}: {count} SIP message(s) {problem}", stacklevel=2)
    if damage:
        raise damage


class _Translator:
    def __init__(self, capture: str) -> None:
        self.layers: set[ev.Layer] = set()
        self.partial_sip = 0
        self._capture = capture
        self._nas = NasTranslator(self.layers)
        self._rrc = RrcTranslator(self._nas, self.layers)
        self._mac = MacTranslator(self._rrc)
        self._s1 = S1Translator(self._nas)
        # A diagnostic log is of one terminal and does not say where connections begin.
        self._diagnostic = Context(capture)

    def events(self, tree: Node, number: int, time: float) -> Iterator[ev.Event]:
        stamp = Stamp(time=time, frame=number, capture=self._capture)
        seen: dict[str, str] = {}
        uplink = None
        for node in tree.outermost(_OUTER | _ADDRESS_FIELDS.keys()):
            match node.name:
                case "gsmtap":
                    uplink = bool(node.number("gsmtap.uplink"))
                case "mac-lte":
                    self.layers.add("mac")
                    yield from self._mac.events(node, tree, stamp)
                    break  # it has read the RRC, which may stand beside it
                case "lte_rrc":
                    yield from self._rrc.events(node, self._diagnostic, stamp)
                case "nas-eps":
                    self._rrc.locate(self._diagnostic)
                    yield from self._nas.events(node, self._diagnostic, stamp, uplink, bare=True)
                case "s1ap" | "x2ap":
                    self.layers.add("s1")
                    yield from self._s1.events(node, frozenset(_ends(seen)), stamp)
                case "gsm_a.dtap":
                    self.layers.add("cs")
                    if node.number("gsm_a.dtap.msg_cc_type") == _EMERGENCY_SETUP:
                        yield ev.EmergencySetup(**stamp)
                case _:
                    seen[_ADDRESS_FIELDS[node.name]] = node.shown
        yield from self._sip_events(tree, stamp)

    def _sip_events(self, tree: Node, stamp: Stamp) -> Iterator[ev.Sip]:
        innermost: dict[str, str] = {}
        for node in tree.outermost({"sip", *_ADDRESS_FIELDS}):
            if node.name != "sip":
                innermost[_ADDRESS_FIELDS[node.name]] = node.shown
            elif not (node.text("sip.Call-ID") and node.text("sip.CSeq.method")):
                self.partial_sip += 1
            elif "src" in innermost and "dst" in innermost:
                self.layers.add("sip")
                yield _sip(node, *_ends(innermost), stamp)


def _ends(fields: dict[str, str]) -> tuple[str, str]:
    source, destination = (
        str(Endpoint(fields.get(end, ""), int(fields.get(f"{end}port", 0))))
        for end in ("src", "dst")
    )
    return source, destination


def _sip(node: Node, source: str, destination: str, stamp: Stamp) -> ev.Sip:
    status = node.number("sip.Status-Code")
    named = named_uris(node.texts("sip.contact.uri", "xml.cdata")) if status else ()
    return ev.Sip(
        **stamp,
        method=node.text("sip.CSeq.method"),
        call_id=node.text("sip.Call-ID"),
        status=status,
        cseq=node.number("sip.CSeq.seq") or 0,
        uri=node.text("sip.r-uri"),
        to_tag=node.text("sip.to.tag"),
        source=source,
        destination=destination,
        sender=tuple(node.texts("sip.from.addr", "sip.ppi.addr", "sip.contact.uri")),
        targets=named,
    )
