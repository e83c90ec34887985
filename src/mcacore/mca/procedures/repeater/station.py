"""The repeater as its radios, its lines and its operator see it."""

from collections.abc import Iterable
from dataclasses import replace
from random import Random

from mcacore.fields import FieldError, Message
from mcacore.mca import messages as m
from mcacore.mca.messages.elements import EVERYONE
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import Arrival, OutboundSlot, Payload, check_traffic
from mcacore.mca.procedures.call import Call, Event, Kind, Notice, fleet_ids
from mcacore.mca.procedures.checks import check_type, within
from mcacore.mca.procedures.limits import ACTING_CAC, T302
from mcacore.mca.procedures.repeater.common_channel import CommonChannel, Operation
from mcacore.mca.procedures.repeater.exchange import Exchange
from mcacore.mca.procedures.repeater.floor import Talker
from mcacore.mca.procedures.repeater.links import LinkMessage
from mcacore.mca.procedures.repeater.settings import RepeaterSettings, check_time_limit
from mcacore.mca.procedures.repeater.site import Site
from mcacore.mca.procedures.requests import Request, Supplement, about, call_in, requested_call
from mcacore.mca.procedures.states import RepeaterPhase

_IDLE: dict[int, m.UserTransmissionControl] = {
    kind: m.UserTransmissionControl(slot_type=kind)
    for kind in m.SlotType
    if kind is not m.SlotType.COMMON_USE
}
_FILL = (Payload("FILL"),)


class Repeater:
    """Layers 2 and 3 of a repeater station, without I/O or a clock.

    Call `step` for every slot, and `receive` with each inbound slot's bursts before that position
    comes round again. What the other methods cause comes out of the next `step`. `rng` settles
    simultaneous requests to talk; by default it is seeded with the system code.
    """

    def __init__(self, settings: RepeaterSettings, *, rng: Random | None = None) -> None:
        self.settings = settings
        self._site = Site(settings, rng or Random(settings.system_code))
        self._exchange = Exchange(self._site)
        # First halves of CAC expanded requests by sender, with their burst and its slot.
        self._unfinished: dict[int, tuple[Request, Arrival, int]] = {}
        self._acting_wanted: set[int] = set()
        self._operation_held_until = dict.fromkeys(self._site.cacs, 0)

    @property
    def calls(self) -> dict[int, str]:
        """The state number of Annex 5 for each LCN in use."""
        return {lcn: session.state for lcn, session in self._exchange.sessions.items()}

    def step(self, now: int) -> list[OutboundSlot | Notice | LinkMessage]:
        """Return outbound slot `now` of each carrier that is on, and all else that is due."""
        site, exchange = self._site, self._exchange
        site.now = now
        if now % FRAME_SLOTS == 0:
            self._operate_cacs()
            exchange.tick()
        for place, (_, channel) in list(exchange.channels.items()):
            if now >= channel.clear_at:
                exchange.clear(place)
        carriers = site.control_carriers.keys() | {f for f, _ in exchange.channels}
        slots = [self._transmit(now, frequency) for frequency in sorted(carriers)]
        actions, site.actions = site.actions, []
        return actions + slots

    def _transmit(self, now: int, frequency: int) -> OutboundSlot:
        place, cac_count = (frequency, now % FRAME_SLOTS), self._site.control_carriers[frequency]
        if cac := self._site.common.get(place):
            return cac.transmit(now, frequency, cac_count > 1)
        kind = m.SlotType.ASSIGNED_ON_COMMUNICATION_CARRIER
        if cac_count:
            kind = m.SlotType.ASSIGNED_ON_CONTROL_CARRIER
        if assigned := self._exchange.channels.get(place):
            return assigned[1].transmit(now, kind)
        return OutboundSlot(frequency, _IDLE[kind], _FILL)

    def receive(self, slot: int, frequency_number: int, arrivals: Iterable[Arrival]) -> None:
        """Take in the bursts of one inbound slot."""
        place = (frequency_number, slot % FRAME_SLOTS)
        if assigned := self._exchange.channels.get(place):
            assigned[0].receive(slot, assigned[1], list(arrivals))
        elif (cac := self._site.common.get(place)) and cac.frequency == frequency_number:
            for arrival in arrivals:
                payload = arrival.payload
                if payload and payload.channel == "CCCH" and isinstance(payload.content, Message):
                    cac.acknowledge(slot, arrival.subslot)
                    self._common_control(slot, cac, payload.content, arrival)

    def receive_link(self, message: LinkMessage) -> None:
        """Take in a message from a linked repeater."""
        self._exchange.receive_link(message)

    def _common_control(
        self, slot: int, cac: CommonChannel, message: Message, burst: Arrival
    ) -> None:
        if isinstance(message, Request) and message.protocol is m.Protocol.CAC_EXPANDED:
            fresh = {k: v for k, v in self._unfinished.items() if slot - v[2] < T302.slots}
            self._unfinished = fresh | {message.subscriber_unit_code: (message, burst, slot)}
            cac.poll(message.subscriber_unit_code, slot + FRAME_SLOTS)
        elif isinstance(message, Request):
            self._request(message, None, burst)
        elif isinstance(message, Supplement):
            if first := self._unfinished.pop(message.subscriber_unit_code, None):
                self._request(first[0], message, first[1])
        elif isinstance(message, m.TranspondResponse):
            called = Talker.heard(message.subscriber_unit_code, self._site.zone, burst)
            self._exchange.transponded(message, called, call_in(message))
        elif isinstance(message, m.PstnCallDisconnectRequest):
            self._cancel_pstn_call(message)
        elif isinstance(message, m.InboundUserMessage):
            self._exchange.pass_on(message)

    def _request(self, request: Request, supplement: Supplement | None, burst: Arrival) -> None:
        sender = request.subscriber_unit_code
        try:
            call = requested_call(request, supplement)
        except FieldError:
            call = None
        if call is None or sender == EVERYONE:
            self._exchange.refuse_malformed(call_in(request))
        else:
            self._exchange.request(call, Talker.heard(sender, self._site.zone, burst))

    def _cancel_pstn_call(self, request: m.PstnCallDisconnectRequest) -> None:
        party = (request.subscriber_unit_code, request.called_party_code, Kind.TO_TELEPHONE)
        for session in list(self._exchange.sessions.values()):
            call = session.call
            if (call.caller, call.called_party_code, call.kind) == party:
                if session.phase is RepeaterPhase.BUSY:
                    self._exchange.end(session, m.DisconnectReason.REQUESTED)
                else:
                    self._exchange.drop(session, "hung_up")
                session.page(about(m.PstnCallDisconnect, call))

    def call_from_telephone(self, fleet_id: int, call: Call) -> int | None:
        """Start a call from the telephone network. Returns its LCN, or None if all are in use."""
        assumptions = self.settings.assumptions
        within("fleet_id", fleet_id, 1, len(fleet_ids(assumptions)))
        call = replace(call, caller=assumptions.subscriber_unit_code(fleet_id), from_telephone=True)
        call.check()
        if call.number is not None:
            raise FieldError("number", "a call from a telephone dials no number")
        session = self._exchange.open(call)
        return session.lcn if session else None

    def call_system_wide(self, *, time_limit_s: int = 60) -> int | None:
        """End all calls and send every station to one slot. Returns the LCN, as above."""
        check_time_limit("time_limit_s", time_limit_s)
        self._exchange.system_wide_limit_s = time_limit_s
        session = self._exchange.open(Call(caller=EVERYONE))
        return session.lcn if session else None

    def answer(self, lcn: int) -> None:
        """Report that the telephone of a `DIAL` notice has answered."""
        session = self._exchange.sessions.get(lcn)
        if session and session.call.number and session.phase is RepeaterPhase.ASSIGNING:
            self._exchange.seek_channel(session)

    def send(self, lcn: int, data: bytes) -> None:
        """Queue 84 octets of TCH or 26 of UPCH from a telephone or the operator."""
        check_traffic(data)
        if conversation := self._exchange.conversations.get(lcn):
            conversation.send(bytes(data))

    def hang_up(self, lcn: int, *, failure: bool = False) -> None:
        """End a call for a telephone or the operator, or for an equipment `failure`."""
        if session := self._exchange.sessions.get(lcn):
            reasons = m.DisconnectReason
            self._exchange.end(session, reasons.EQUIPMENT_FAILURE if failure else reasons.REQUESTED)

    def restrict(
        self,
        *,
        status: m.SystemStatus = m.SystemStatus.NORMAL,
        calls_enabled: bool = True,
        services: m.Services | None = None,
        time_limit_s: int | None = None,
    ) -> None:
        """Set the system status and the temporary control. What is left out returns to normal."""
        site, settings = self._site, self.settings
        time_limit_s = settings.time_limit_s if time_limit_s is None else time_limit_s
        check_time_limit("time_limit_s", time_limit_s)
        check_type("status", status, m.SystemStatus)
        site.system = replace(site.system, status=status)
        site.temporary = replace(
            site.temporary,
            calls_enabled=calls_enabled,
            services=settings.services if services is None else settings.services & services,
            time_limit_s=time_limit_s,
        )
        site.announce()
        for cac in site.cacs:
            cac.force_bcch(site.now)

    def use_acting_cac(self, acting: bool, *, cac_number: int = 1) -> None:
        """Move a CAC to its acting carrier or back, once the last move is 180 s old."""
        within("cac_number", cac_number, 1, len(self.settings.cacs))
        if self.settings.cacs[cac_number - 1].acting_frequency is None:
            raise FieldError("cac_number", f"CAC {cac_number} has no acting frequency")
        (self._acting_wanted.add if acting else self._acting_wanted.discard)(cac_number)

    def _operate_cacs(self) -> None:
        site = self._site
        site.wanted_for_cacs.clear()
        for cac in site.cacs:
            if site.now < self._operation_held_until[cac]:
                continue
            operation = (
                Operation.RECOVERY if cac.operation is Operation.ACTING else Operation.NORMAL
            )
            if cac.number in self._acting_wanted:
                operation = Operation.ACTING
            if operation is not cac.operation and self._make_room(cac):
                cac.operation = operation
                if operation is not Operation.NORMAL:
                    self._operation_held_until[cac] = site.now + ACTING_CAC.slots
                    cac.force_bcch(site.now)
                site.announce()
                site.actions.append(Notice(Event.CAC_MOVED, detail=operation.name.lower()))

    def _make_room(self, cac: CommonChannel) -> bool:
        """End the calls on the acting CAC's slots, and say whether these are free yet."""
        places = {(cac.place.acting_frequency or 0, slot) for slot in cac.place.slots}
        self._site.wanted_for_cacs |= places
        for session in list(self._exchange.sessions.values()):
            if (places & self._site.taken).intersection(session.places):
                self._exchange.end(session, m.DisconnectReason.EQUIPMENT_FAILURE)
        return not places & self._site.taken
