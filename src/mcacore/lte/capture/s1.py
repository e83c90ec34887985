"""S1AP (TS 36.413) and X2AP (TS 36.423) to events."""

from collections.abc import Hashable, Iterator

from mcacore.lte import events as ev
from mcacore.lte.capture.context import Context, Recent, Stamp, new_context
from mcacore.lte.capture.nas import NasTranslator
from mcacore.lte.capture.rrc import handover_command
from mcacore.lte.capture.tree import Node

_UPLINK = ("s1ap.InitialUEMessage_element", "s1ap.UplinkNASTransport_element")
_COMMANDS = ("s1ap.HandoverCommand_element", "x2ap.HandoverRequestAcknowledge_element")
_ARRIVALS = (
    "s1ap.HandoverNotify_element",
    "s1ap.PathSwitchRequest_element",
    "x2ap.UEContextRelease_element",
)


class S1Translator:
    """Follows each connection through the identifiers that base stations and the core give it."""

    def __init__(self, nas: NasTranslator) -> None:
        self._nas = nas
        self._contexts: Recent[Context] = Recent()
        self._core_ids: Recent[Context] = Recent()
        self._targets: Recent[Hashable] = Recent()

    def events(self, node: Node, association: Hashable, stamp: Stamp) -> Iterator[ev.Event]:
        if node.find("s1ap.Paging_element"):
            imsi = node.text("e212.imsi") or None
            yield ev.Paging(**stamp, imsi=imsi, tmsi=node.number("s1ap.m_TMSI"))
            return
        context = self._context(node, association, stamp)
        if context is None:
            return
        if area := node.find("s1ap.TAI_element"):
            context.network, context.area = _network(area), area.number("s1ap.tAC")
        if node.find("s1ap.InitialUEMessage_element"):
            yield ev.ConnectionRequest(
                **stamp,
                connection=context.label,
                cause=node.number("s1ap.RRC_Establishment_Cause"),
                tmsi=node.number("s1ap.m_TMSI"),
                inferred=True,
            )
        elif node.find("s1ap.InitialContextSetupResponse_element"):
            yield ev.BearerReady(**stamp, connection=context.label)
        elif node.find(*_COMMANDS):
            yield from handover_command(node, context, stamp)
        elif node.find(*_ARRIVALS):
            yield ev.HandoverDone(**stamp, connection=context.label, inferred=True)
        if not node.find("s1ap.NASNonDeliveryIndication_element"):
            for nas in node.all("nas-eps"):
                yield from self._nas.events(nas, context, stamp, bool(node.find(*_UPLINK)))

    def _context(self, node: Node, association: Hashable, stamp: Stamp) -> Context | None:
        number = node.number("x2ap.UE_X2AP_ID" if node.name == "x2ap" else "s1ap.ENB_UE_S1AP_ID")
        if number is None:
            return None
        key, core_id = (association, number), node.number("s1ap.MME_UE_S1AP_ID")
        context = self._contexts.get(key)
        if node.find("s1ap.InitialUEMessage_element"):
            context = None
        elif context is None or node.find("s1ap.PathSwitchRequest_element"):
            context = self._core_ids.get(core_id)
        context = self._contexts[key] = context or new_context(stamp, number)
        if core_id is not None:
            self._core_ids[core_id] = context
        # The target's answer reaches the source unchanged, which ties the two sides together.
        if container := node.text("s1ap.Target_ToSource_TransparentContainer"):
            if not node.find(*_COMMANDS):
                self._targets[hash(container)] = key
            elif target := self._targets.pop(hash(container), None):
                self._contexts[target] = context
        return context


def _network(area: Node) -> str | None:
    """From the bytes, since tshark's numbers do not tell MNC 01 from 001."""
    code = area.bits("s1ap.pLMNidentity", 24)
    if code is None:
        return None
    digits = f"{code:06x}"
    mnc = digits[2] + digits[5] + digits[4]  # TS 36.413 9.2.3.8: a filler, or the first of three
    return f"{digits[1]}{digits[0]}{digits[3]}-{mnc.removeprefix('f')}"
