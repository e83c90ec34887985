"""RRC messages (TS 36.331) to events."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from mcacore.lte import events as ev
from mcacore.lte.capture import broadcast
from mcacore.lte.capture.context import Context, Stamp
from mcacore.lte.capture.nas import NasTranslator
from mcacore.lte.capture.tree import Node

B = TypeVar("B", bound=ev.Event)

_UPLINK_CHANNELS = ("lte-rrc.UL_CCCH_Message_element", "lte-rrc.UL_DCCH_Message_element")
_HANDOVER_FAILURE = 1
_LOAD_BALANCING = 0
_REDIRECT_TO_LTE = 0
_BROADCAST_REPEAT_S = 1.0
_MESSAGES = {
    f"lte-rrc.{name}_element": name
    for name in (
        "systemInformationBlockType1",
        "sib2",
        "PagingRecord",
        "rrcConnectionRequest",
        "rrcConnectionReject",
        "rrcConnectionSetupComplete",
        "rrcConnectionReconfiguration",
        "rrcConnectionReconfigurationComplete",
        "rrcConnectionReestablishmentRequest",
        "rrcConnectionReestablishmentReject",
        "rrcConnectionRelease",
        "mobilityFromEUTRACommand",
        "measurementReport",
    )
}


class RrcTranslator:
    """Takes the cell whose SIB1 came last to be the one that the terminal is on."""

    def __init__(self, nas: NasTranslator, layers: set[ev.Layer]) -> None:
        self._nas = nas
        self._layers = layers
        self._cell: ev.Cell | None = None
        self._selected: str | None = None
        self._last_broadcast: dict[type, ev.Event] = {}

    def events(
        self, node: Node, context: Context, stamp: Stamp, rlc: Node | None = None
    ) -> Iterator[ev.Event]:
        """The events of one RRC message, and of the NAS inside it. `rlc` is its carrier."""
        self._layers.add("rrc")
        for message in node.outermost(_MESSAGES):
            yield from self._message(message, context, stamp, rlc)
        self.locate(context)
        uplink = bool(node.find(*_UPLINK_CHANNELS))
        for nas in node.all("nas-eps"):
            yield from self._nas.events(nas, context, stamp, uplink)

    def locate(self, context: Context) -> None:
        """Note the network and the area that a connection is in."""
        if self._cell:
            context.network, context.area = self._network()[0], self._cell.area

    def _network(self) -> tuple[str | None, int]:
        networks = self._cell.networks if self._cell else ()
        if self._selected in networks:
            return self._selected, networks.index(self._selected) + 1
        return next(iter(networks), None), 1

    def _message(
        self, node: Node, context: Context, stamp: Stamp, rlc: Node | None
    ) -> Iterator[ev.Event]:
        label = context.label
        match _MESSAGES[node.name]:
            case "systemInformationBlockType1":
                self._cell = broadcast.cell(node, stamp)
                yield from self._unless_repeated(self._cell)
            case "sib2":
                sib2 = broadcast.access_control(node, *self._network(), stamp)
                yield from self._unless_repeated(sib2)
            case "PagingRecord":
                imsi = "".join(node.texts("lte-rrc.IMSI_Digit")) or None
                yield ev.Paging(**stamp, imsi=imsi, tmsi=node.bits("lte-rrc.m_TMSI", 32))
            case "rrcConnectionRequest":
                context.requested, context.in_handover = True, False
                context.pending_request = stamp["time"]
                context.reconfigurations.clear()
                cause = node.number("lte-rrc.establishmentCause")
                tmsi = node.bits("lte-rrc.m_TMSI", 32)
                yield ev.ConnectionRequest(**stamp, connection=label, cause=cause, tmsi=tmsi)
            case "rrcConnectionReject":
                context.pending_request = None
                wait = node.number("lte-rrc.waitTime") or 0
                yield ev.ConnectionReject(**stamp, connection=label, wait_s=wait)
            case "rrcConnectionSetupComplete":
                networks = dict(enumerate(self._cell.networks if self._cell else (), 1))
                self._selected = networks.get(node.number("lte-rrc.selectedPLMN_Identity") or 1)
            case "rrcConnectionReconfiguration":
                yield from _reconfiguration(node, context, stamp)
            case "rrcConnectionReconfigurationComplete":
                yield from _completion(node, context, stamp)
            case "rrcConnectionReestablishmentReject" | "mobilityFromEUTRACommand":
                yield ev.UpdateDue(**stamp, connection=label)
            case "rrcConnectionReestablishmentRequest":
                context.in_handover = False
                context.reconfigurations.clear()
                if node.number("lte-rrc.reestablishmentCause") == _HANDOVER_FAILURE:
                    yield ev.HandoverFailure(**stamp, connection=label)
            case "rrcConnectionRelease":
                context.released = True
                bearer = rlc and rlc.number("rlc-lte.channel-id")
                sequence = rlc.number("rlc-lte.am.fixed.sn") if rlc else None
                yield ev.Release(**stamp, connection=label, bearer=bearer or 1, sequence=sequence)
                if _calls_for_update(node):
                    yield ev.UpdateDue(**stamp, connection=label)
            case "measurementReport":
                cells = node.find("lte-rrc.measResultNeighCells")
                levels = tuple(cells.numbers("lte-rrc.rsrpResult")) if cells else ()
                number = node.number("lte-rrc.measId") or 0
                yield ev.MeasurementReport(**stamp, connection=label, id=number, neighbours=levels)

    def _unless_repeated(self, event: B) -> Iterator[B]:
        """A broadcast comes up to 50 times a second; once is enough to show it is still on."""
        last = self._last_broadcast.get(type(event))
        if (
            last is None
            or abs(event.time - last.time) >= _BROADCAST_REPEAT_S
            or replace(last, time=event.time, frame=event.frame) != event
        ):
            self._last_broadcast[type(event)] = event
            yield event


def handover_command(node: Node, context: Context, stamp: Stamp) -> Iterator[ev.HandoverCommand]:
    """The command in a reconfiguration, wherever that is carried."""
    if (target := node.number("lte-rrc.targetPhysCellId")) is not None:
        context.in_handover = True
        yield ev.HandoverCommand(**stamp, connection=context.label, target_cell=target)


def _reconfiguration(node: Node, context: Context, stamp: Stamp) -> Iterator[ev.Event]:
    transaction = node.number("lte-rrc.rrc_TransactionIdentifier")
    commands = list(handover_command(node, context, stamp))
    if commands or node.find("lte-rrc.drb_ToAddModList"):
        context.reconfigurations[transaction] = bool(commands)
    else:
        context.reconfigurations.pop(transaction, None)
    yield from commands
    if added := node.find("lte-rrc.measIdToAddModList"):
        ids = tuple(added.numbers("lte-rrc.measId"))
        yield ev.MeasurementConfig(**stamp, connection=context.label, ids=ids)


def _completion(node: Node, context: Context, stamp: Stamp) -> Iterator[ev.Event]:
    """What a ReconfigurationComplete means lies in the reconfiguration that it answers."""
    transaction = node.number("lte-rrc.rrc_TransactionIdentifier")
    if transaction not in context.reconfigurations:
        return
    if not context.reconfigurations[transaction]:
        yield ev.BearerReady(**stamp, connection=context.label)
    elif context.rnti == context.target_rnti:
        context.in_handover = False
        yield ev.HandoverDone(**stamp, connection=context.label)
    else:
        return  # still in the old cell
    del context.reconfigurations[transaction]


def _calls_for_update(release: Node) -> bool:
    leaves = release.number("lte-rrc.redirectedCarrierInfo") not in (None, _REDIRECT_TO_LTE)
    return leaves or release.number("lte-rrc.releaseCause") == _LOAD_BALANCING
