"""Hands each message in a frame to the translator for its protocol."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from mcacore.errors import InputError
from mcacore.lte import events as ev
from mcacore.lte.capture.context import Context, Recent, Stamp
from mcacore.lte.capture.mac import MacTranslator
from mcacore.lte.capture.nas import NasTranslator
from mcacore.lte.capture.rrc import RrcTranslator
from mcacore.lte.capture.s1 import S1Translator
from mcacore.lte.capture.sip import SipTranslator
from mcacore.lte.capture.tree import ADDRESS_FIELDS, Node, ends_of
from mcacore.lte.capture.tshark import DamagedCaptureError, Frame, dissect
from mcacore.lte.clock import JITTER_S

_EMERGENCY_SETUP = 0x0E
_OUTER = {"gsmtap", "mac-lte", "lte_rrc", "nas-eps", "s1ap", "x2ap", "gsm_a.dtap", *ADDRESS_FIELDS}
_NB_IOT_CHANNELS = [
    f"lte-rrc.{channel}_Message_NB_element"
    for channel in ("BCCH_BCH", "BCCH_DL_SCH", "PCCH", "DL_CCCH", "DL_DCCH", "UL_CCCH", "UL_DCCH")
]
_PAUSE_S = 1.0  # unreadable frames that follow one another more closely make one event
_MAX_OPEN_RUNS = 1024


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
            if last and last.time - frame.time > JITTER_S:
                yield from (translator.alive(last), translator.alive(frame))
            last = frame
            cut += frame.is_cut
            if frame.tree or frame.is_cut:
                yield from translator.events(frame)
            if progress:
                progress(1)
    except DamagedCaptureError as error:
        damage = error
    yield from translator.finish()
    if cut:
        problem = "were cut off by the snapshot length and may hide messages; capture with -s 0"
        warnings.warn(f"{name}: {cut} signalling packet(s) {problem}", stacklevel=2)
    if first is None or last is None or not (translator.layers or translator.has_nb_iot):
        raise InputError(
            str(damage or f"{name}: nothing decodable: no SIP, S1AP, NAS, RRC or MAC-LTE was found")
        )
    yield from (translator.alive(first), translator.alive(last))
    if count := translator.sip.partial:
        problem = "are not whole, and may have been left out; were packets cut or lost?"
        warnings.warn(f"{name}: {count} SIP message(s) {problem}", stacklevel=2)
    if damage:
        raise damage


class _Translator:
    def __init__(self, capture: str) -> None:
        self.layers: set[ev.Layer] = set()
        self.has_nb_iot = False
        self.sip = SipTranslator(self.layers)
        self._capture = capture
        self._nas = NasTranslator(self.layers)
        self._rrc = RrcTranslator(self._nas, self.layers)
        self._mac = MacTranslator(self._rrc)
        self._s1 = S1Translator(self._nas)
        self._diagnostics: Recent[Context] = Recent()
        self._unreadable: dict[tuple[str, str], ev.Unreadable] = {}  # the runs that may go on

    def alive(self, frame: Frame) -> ev.Alive:
        return ev.Alive(**self._stamp(frame), layers=frozenset(self.layers))

    def events(self, frame: Frame) -> Iterator[ev.Event]:
        for event in self._events(frame):
            if isinstance(event, ev.Unreadable) and event.since is None:
                yield from self._extend_run(event)
            else:
                yield event

    def finish(self) -> Iterator[ev.Event]:
        yield from self.sip.finish()
        yield from self._unreadable.values()

    def _stamp(self, frame: Frame) -> Stamp:
        return Stamp(time=frame.time, frame=frame.number, capture=self._capture)

    def _extend_run(self, event: ev.Unreadable) -> Iterator[ev.Unreadable]:
        run = self._unreadable.pop((event.what, event.source), None)
        if run and 0 <= event.time - run.time < _PAUSE_S:
            event = replace(event, since=run.time if run.since is None else run.since)
        elif run:
            yield run
        self._unreadable[event.what, event.source] = event
        if len(self._unreadable) > _MAX_OPEN_RUNS:
            yield self._unreadable.pop(next(iter(self._unreadable)))

    def _events(self, frame: Frame) -> Iterator[ev.Event]:
        stamp, tree = self._stamp(frame), frame.tree or Node("packet")
        if frame.is_cut and not tree.find("sip", "tcp"):
            yield ev.Unreadable(**stamp, what="radio signalling that is cut off")
        if tree.find(*_NB_IOT_CHANNELS):
            self.has_nb_iot = True
            yield ev.Unreadable(**stamp, what="NB-IoT, which is not read")
        else:
            yield from self._radio_events(tree, stamp)
            yield from self.sip.events(tree, stamp)

    def _radio_events(self, tree: Node, stamp: Stamp) -> Iterator[ev.Event]:
        seen: dict[str, str] = {}
        uplink = None
        for node in tree.outermost(_OUTER):
            match node.name:
                case "gsmtap":
                    uplink = bool(node.number("gsmtap.uplink"))
                case "mac-lte":
                    self.layers.add("mac")
                    yield from self._mac.events(node, tree, stamp)
                    break  # it has read the RRC, which may stand beside it
                case "lte_rrc":
                    yield from self._rrc.events(node, self._diagnostic(seen), stamp)
                case "nas-eps":
                    self._rrc.locate(context := self._diagnostic(seen))
                    yield from self._nas.events(node, context, stamp, uplink, bare=True)
                case "s1ap" | "x2ap":
                    self.layers.add("s1")
                    yield from self._s1.events(node, frozenset(ends_of(seen)), stamp)
                case "gsm_a.dtap":
                    self.layers.add("cs")
                    is_setup = node.number("gsm_a.dtap.msg_cc_type") == _EMERGENCY_SETUP
                    kind = ev.EmergencySetup if is_setup else ev.UpdateDue
                    yield kind(**stamp, connection=self._diagnostic(seen).label)
                case _:
                    seen[ADDRESS_FIELDS[node.name]] = node.shown

    def _diagnostic(self, seen: dict[str, str]) -> Context:
        """A host's diagnostic log is of one terminal, and does not say where connections begin."""
        hosts = " ".join(sorted({seen.get("src", ""), seen.get("dst", "")}))
        if hosts not in self._diagnostics:
            self._diagnostics[hosts] = Context(f"{self._capture}#{hosts}")
        return self._diagnostics[hosts]
