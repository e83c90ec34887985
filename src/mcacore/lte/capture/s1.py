"""S1AP (TS 36.413) and X2AP (TS 36.423) to events."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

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
_BEGINNINGS = ("s1ap.InitialUEMessage_element", "x2ap.HandoverRequest_element")
# In these, the core's number is all that names a terminal which comes from another base station.
_MOVES = (
    "s1ap.PathSwitchRequest_element",
    "s1ap.HandoverRequestAcknowledge_element",
    "s1ap.HandoverNotify_element",
    "x2ap.HandoverRequest_element",
)
_RELEASE = "s1ap.UEContextReleaseCommand_element"
# CauseRadioNetwork: connection lost, load balancing, fallback, redirection to another network.
_CAUSES_FOR_UPDATE = (21, 22, 23, 28)


class _Link(NamedTuple):
    """A connection, with the numbers that a base station and the core know it by."""

    context: Context
    number: int
    core_id: int | None


class S1Translator:
    """Follows each connection through the identifiers that base stations and the core give it."""

    def __init__(self, nas: NasTranslator) -> None:
        self._nas = nas
        self._links: Recent[_Link] = Recent()
        self._core_ids: Recent[_Link] = Recent()
        self._targets: Recent[tuple[Hashable, _Link]] = Recent()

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
        elif node.find(_RELEASE) and node.number("s1ap.radioNetwork") in _CAUSES_FOR_UPDATE:
            yield ev.UpdateDue(**stamp, connection=context.label)
        if not node.find("s1ap.NASNonDeliveryIndication_element"):
            for nas in node.all("nas-eps"):
                yield from self._nas.events(nas, context, stamp, bool(node.find(*_UPLINK)))

    def _context(self, node: Node, association: Hashable, stamp: Stamp) -> Context | None:
        number = node.number("x2ap.UE_X2AP_ID" if node.name == "x2ap" else "s1ap.ENB_UE_S1AP_ID")
        if number is None:
            return None
        key = association, number
        core_id = node.number(
            "x2ap.mME_UE_S1AP_ID" if node.name == "x2ap" else "s1ap.MME_UE_S1AP_ID"
        )
        context = self._known(node, key, core_id) or new_context(stamp, number)
        link = self._links[key] = _Link(context, number, core_id)
        if node.find("s1ap.UEContextReleaseComplete_element"):
            del self._links[key]
            if self._core_ids.get(core_id) == link:
                del self._core_ids[core_id]
        elif core_id is not None and node.name == "s1ap" and not node.find(_RELEASE):
            self._core_ids[core_id] = link
        # The target's answer reaches the source unchanged, which ties the two sides together.
        if container := node.text("s1ap.Target_ToSource_TransparentContainer"):
            if not node.find(*_COMMANDS):
                self._targets[hash(container)] = key, link
            elif target := self._targets.pop(hash(container), None):
                self._links[target[0]] = target[1]._replace(context=context)
        return context

    def _known(self, node: Node, key: tuple[Hashable, int], core_id: int | None) -> Context | None:
        """Either number alone may have gone to another terminal in frames that were not caught."""
        link = (
            None
            if node.find(*_BEGINNINGS, "s1ap.PathSwitchRequest_element")
            else self._links.get(key)
        )
        renumbers = node.find("s1ap.PathSwitchRequestAcknowledge_element")
        if link and (core_id is None or link.core_id in (None, core_id) or renumbers):
            return link.context
        link = self._core_ids.get(core_id)
        # With both numbers the same, it is another path of a multi-homed association.
        return link.context if link and (link.number == key[1] or node.find(*_MOVES)) else None


def _network(area: Node) -> str | None:
    """From the bytes, since tshark's numbers do not tell MNC 01 from 001."""
    code = area.bits("s1ap.pLMNidentity", 24)
    if code is None:
        return None
    digits = f"{code:06x}"
    mnc = digits[2] + digits[5] + digits[4]  # TS 36.413 9.2.3.8: a filler, or the first of three
    return f"{digits[1]}{digits[0]}{digits[3]}-{mnc.removeprefix('f')}"
