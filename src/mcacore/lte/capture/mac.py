"""MAC logs (TS 36.321), with the RLC and PDCP in them, to events."""

from collections.abc import Hashable, Iterator

from mcacore.lte import events as ev
from mcacore.lte.capture.context import Context, Recent, Stamp, new_context
from mcacore.lte.capture.rrc import RrcTranslator
from mcacore.lte.capture.tree import Node

_UPLINK = 0
_TDD = 2
_CRC_GOOD = 1
_SIGNALLING_BEARER = 4
_RLC_REPEAT_S = 2.0
_COPY_S = 0.1  # T300 at its shortest: a terminal asks again no sooner


class MacTranslator:
    """Follows each connection from RNTI to RNTI."""

    def __init__(self, rrc: RrcTranslator) -> None:
        self._rrc = rrc
        self._contexts: dict[int | None, Context] = {}
        self._carried: Recent[float] = Recent()
        self._last_preamble: ev.Preamble | None = None

    def events(self, mac: Node, frame: Node, stamp: Stamp) -> Iterator[ev.Event]:
        # A base station logs a failed CRC also when nothing was sent.
        if mac.number("mac-lte.crc-status") not in (None, _CRC_GOOD):
            return
        if (rapid := mac.number("mac-lte.preamble-sent.rapid")) is not None:
            yield from self._preamble(mac, rapid, stamp)
            return
        yield from self._responses(mac, stamp)
        rnti = mac.number("mac-lte.rnti")
        context = self._context(rnti, frame, stamp)
        if context is None:
            return
        uplink = mac.number("mac-lte.direction") == _UPLINK
        if uplink and mac.number("mac-lte.length") and (context.awaits_msg3 or context.released):
            context.awaits_msg3 = False
            yield ev.Uplink(**stamp, connection=context.label, subframe=_subframe(mac))
        if mac.number("mac-lte.control.ue-contention-resolution.matches-msg3"):
            yield ev.ContentionResolved(**stamp, connection=context.label)
        context = self._follow(rnti, frame)
        for node in frame.outermost({"lte_rrc", "rlc-lte"}):
            if node.name == "lte_rrc":
                yield from self._rrc.events(node, context, stamp)
            elif node.number("rlc-lte.channel-type") == _SIGNALLING_BEARER:
                yield from self._signalling(node, context, uplink, stamp)

    def _preamble(self, mac: Node, rapid: int, stamp: Stamp) -> Iterator[ev.Preamble]:
        """Only a terminal's own log has preambles, and it has no RNTI for them yet."""
        log = f"{stamp['capture']}#preambles/{mac.number('mac-lte.ueid')}"
        attempt = mac.number("mac-lte.preamble-sent.attempt") or 0
        event = ev.Preamble(**stamp, connection=log, rapid=rapid, attempt=attempt)
        last, self._last_preamble = self._last_preamble, event
        is_same = last and (last.connection, last.rapid, last.attempt) == (log, rapid, attempt)
        if not (last and is_same and abs(event.time - last.time) < _COPY_S):
            yield event

    def _responses(self, mac: Node, stamp: Stamp) -> Iterator[ev.Event]:
        if mac.find("mac-lte.rar.bi"):
            yield ev.Backoff(**stamp)
        delays = dict(enumerate(map(bool, mac.numbers("mac-lte.rar.ul-grant.ul-delay"))))
        rapids, rntis = mac.numbers("mac-lte.rar.rapid"), mac.numbers("mac-lte.rar.temporary-crnti")
        for index, (rapid, rnti) in enumerate(zip(rapids, rntis, strict=False)):
            if self._was_seen(("response", rnti, rapid, _subframe(mac)), stamp["time"], _COPY_S):
                continue
            context = self._contexts.get(rnti)
            if context is None or not context.in_handover:
                context = self._contexts[rnti] = new_context(stamp, rnti)
            context.awaits_msg3 = True
            yield ev.Grant(
                **stamp,
                connection=context.label,
                rapid=rapid,
                subframe=_subframe(mac),
                ul_delay=delays.get(index),
                tdd=mac.number("mac-lte.radio-type") == _TDD,
            )

    def _context(self, rnti: int | None, frame: Node, stamp: Stamp) -> Context | None:
        """None for another copy of a connection request."""
        context = self._contexts.get(rnti)
        is_used = context and (context.requested or context.released)
        if context and is_used and frame.find("lte-rrc.rrcConnectionRequest_element"):
            asked = None if context.released else context.pending_request
            if asked is not None and abs(stamp["time"] - asked) < _COPY_S:
                return None
            context = None
        self._contexts[rnti] = context or new_context(stamp, rnti)
        return self._contexts[rnti]

    def _follow(self, rnti: int | None, frame: Node) -> Context:
        """A re-establishment request names the old RNTI, and a handover command the new one."""
        if (old := frame.bits("lte-rrc.c_RNTI", 16)) in self._contexts and old is not None:
            self._contexts[rnti] = self._contexts[old]
        if (new := frame.bits("lte-rrc.newUE_Identity", 16)) is not None:
            self._contexts[new] = self._contexts[rnti]
            self._contexts[rnti].target_rnti = new
        self._contexts[rnti].rnti = rnti
        return self._contexts[rnti]

    def _signalling(
        self, rlc: Node, context: Context, uplink: bool, stamp: Stamp
    ) -> Iterator[ev.Event]:
        bearer = rlc.number("rlc-lte.channel-id") or 1
        if uplink and (ack := rlc.number("rlc-lte.am.ack-sn")) is not None:
            missing = tuple(rlc.numbers("rlc-lte.am.nack-sn"))
            yield ev.RlcStatus(
                **stamp, connection=context.label, bearer=bearer, ack=ack, missing=missing
            )
        for pdcp in rlc.all("pdcp-lte"):
            rrc = pdcp.find("lte_rrc")
            if rrc is None:
                yield ev.Ciphered(
                    **stamp, connection=context.label, direction=ev.direction_of(uplink)
                )
            elif not self._is_repeat(
                pdcp, rrc, (context.label, context.rnti, uplink, bearer), stamp
            ):
                yield from self._rrc.events(rrc, context, stamp, rlc)

    def _is_repeat(self, pdcp: Node, rrc: Node, channel: Hashable, stamp: Stamp) -> bool:
        """A repeated release must be seen, for it is acknowledged again."""
        if rrc.find("lte-rrc.rrcConnectionRelease_element"):
            return False
        key = channel, pdcp.number("pdcp-lte.seq-num"), rrc.fingerprint()
        return self._was_seen(key, stamp["time"], _RLC_REPEAT_S)

    def _was_seen(self, key: Hashable, time: float, seconds: float) -> bool:
        last, self._carried[hash(key)] = self._carried.get(hash(key)), time
        return last is not None and abs(time - last) < seconds


def _subframe(mac: Node) -> int | None:
    frame, subframe = mac.number("mac-lte.sfn"), mac.number("mac-lte.subframe")
    return None if frame is None or subframe is None else 10 * frame + subframe
