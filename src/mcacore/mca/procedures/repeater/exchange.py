"""The repeater's layer 3 up to the channel assignment: one machine for all calls (Annex 5)."""

from dataclasses import replace
from functools import partial

from mcacore.mca import messages as m
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures import limits
from mcacore.mca.procedures.call import Call, Event, Kind, Notice, name_of
from mcacore.mca.procedures.repeater import admission, links
from mcacore.mca.procedures.repeater.conversation import Conversation, first_floors
from mcacore.mca.procedures.repeater.floor import Floor, Talker
from mcacore.mca.procedures.repeater.resources import LinkNumbers, Place, find_slots
from mcacore.mca.procedures.repeater.site import Session, Site
from mcacore.mca.procedures.repeater.user_channel import UserChannel
from mcacore.mca.procedures.requests import about, addressed, call_in
from mcacore.mca.procedures.states import IDLE_STATE, USER_MESSAGE_STATE
from mcacore.mca.procedures.states import RepeaterPhase as Phase

_CANCEL_REASONS = {
    m.RejectReason.CONGESTION: m.CancelReason.TIMED_OUT,
    m.RejectReason.EQUIPMENT_FAILURE: m.CancelReason.EQUIPMENT_FAILURE,
}


def _urgent(call: Call) -> bool:
    return call.fleet_wide or call.kind is Kind.SYSTEM_WIDE


class Exchange:
    """All calls of one repeater, by LCN, and its busy queue."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._numbers = LinkNumbers()
        self.sessions: dict[int, Session] = {}
        self.conversations: dict[int, Conversation] = {}
        self.channels: dict[Place, tuple[Conversation, UserChannel]] = {}
        self._queue: list[Session] = []
        self.system_wide_limit_s = 0

    def _new_lcn(self) -> int | None:
        paging = (cac.pager.lcns() for cac in self._site.cacs)
        return self._numbers.take(set(self.sessions).union(*paging))

    def live(self, session: Session) -> bool:
        """Whether a call is not yet being cleared."""
        conversation = self.conversations.get(session.lcn)
        return conversation is None or conversation.open

    def _affected_by(self, call: Call) -> list[Session]:
        """Return the calls of the same fleet, and those that concern all fleets."""
        fleet_id = self._site.fleet_id
        return [
            other
            for other in self.sessions.values()
            if fleet_id(other.call.caller) == fleet_id(call.caller)
            or Kind.SYSTEM_WIDE in (call.kind, other.call.kind)
        ]

    def request(self, call: Call, caller: Talker) -> None:
        """Take a mobile station's request, which may repeat or replace its last one."""
        for session in list(self.sessions.values()):
            if session.call.caller != call.caller or not session.at_home or not self.live(session):
                continue
            conversation = self.conversations.get(session.lcn)
            if session.call == call and conversation:
                conversation.announce()
                return
            if session.call == call and session.phase is Phase.QUEUED:
                session.caller = caller
                session.page(about(m.BusyQueue, call))  # 4.4.4.3.2.2 (13)
                return
            if not conversation:
                self.drop(session, "replaced", links.Refuse(m.RejectReason.REFUSED))
                # The caller would take a rejection with the same parties for its new call's.
                if session.was_queued or session.call.called_party_code != call.called_party_code:
                    self._call_off(session, m.RejectReason.REFUSED)
        self.open(call, caller=caller)

    def refuse_malformed(self, call: Call) -> None:
        """Reject a request whose elements make no sense."""
        if lcn := self._new_lcn():
            session = Session(self._site, lcn, call, (self._site.zone, lcn))
            session.page(addressed(m.CallReject, call, reason=m.RejectReason.MISMATCH))
            session.notify(Event.FAILED, "mismatch")

    def open(
        self, call: Call, *, caller: Talker | None = None, call_id: tuple[int, int] | None = None
    ) -> Session | None:
        """Start a call from a station, a telephone, the operator, or the zone in `call_id`."""
        if (lcn := self._new_lcn()) is None:
            self._site.actions.append(Notice(Event.FAILED, call, detail="congestion"))
            return None
        session = Session(self._site, lcn, call, call_id or (self._site.zone, lcn), caller=caller)
        session.peers = {call_id[0]} if call_id else set(call.zones)
        self.sessions[lcn] = session
        session.enter(Phase.CHECKING)
        others = [s.call for s in self._affected_by(call) if s is not session and self.live(s)]
        if objection := admission.objection(session, others):
            if session.at_home:
                session.peers.clear()  # they have not been asked yet
            self.fail(session, objection)
            return session
        if _urgent(call):
            self._preempt(session)
        self._find_called_party(session)
        return session

    def _preempt(self, session: Session) -> None:
        reasons = m.DisconnectReason
        reason = reasons.FLEET_WIDE_CALL if session.call.fleet_wide else reasons.SYSTEM_WIDE_CALL
        for other in self._affected_by(session.call):
            if conversation := self.conversations.get(other.lcn):
                conversation.release(reason, name_of(reason, ""))
            elif other is not session:
                # Its stations learn of it from the urgent call's message: 4.4.4.3.2.2 (14).
                session.displaced += [s for s in (other, *other.displaced) if s.was_queued]
                other.displaced.clear()
                self.drop(other, name_of(reason, ""))

    def _find_called_party(self, session: Session) -> None:
        call = session.call
        if call.zones and session.at_home:
            if not call.fleet_wide:
                session.page(about(m.InterZoneCallResponse, call))
            session.awaited = set(call.zones)
            session.tell(links.Setup(call))
            session.enter(Phase.ASSIGNING, limits.REPEATER_T301.slots)
        elif call.number_on_channel:
            session.page(about(m.PstnCallResponse, call))
            self.seek_channel(session)
        elif call.number is not None:
            session.ask(Phase.ASSIGNING, limits.REPEATER_T304, about(m.PstnCallResponse, call))
            session.dial(call.number)
        elif call.individual:
            if session.caller:
                session.page(about(m.CallResponse, call))
            request, poll = about(m.TranspondRequest, call), partial(self._poll_called, call)
            session.ask(Phase.TRANSPONDING, limits.REPEATER_T301, request, poll)
        else:
            self.seek_channel(session)

    def _called_code(self, call: Call) -> int:
        join = self._site.settings.assumptions.subscriber_unit_code
        return join(self._site.fleet_id(call.caller), call.called_party_code) & 0xFFFF_FFFF

    def _poll_called(self, call: Call, now: int) -> None:
        self._site.cac_of(call.caller).poll(self._called_code(call), now + FRAME_SLOTS // 2)

    def transponded(self, response: m.TranspondResponse, called: Talker, terms: Call) -> None:
        """Go on with the individual call that a station has answered."""
        for session in list(self.sessions.values()):
            waiting = session.phase is Phase.TRANSPONDING
            if waiting and self._called_code(session.call) == called.subscriber_unit_code:
                if response.answer == m.Answer.ACCEPTED:
                    session.called = called
                    session.withdraw_pages()
                    self.seek_channel(session)
                elif response.answer == m.Answer.REFUSED_WITH_TERMS:
                    self.fail(session, m.RejectReason.REFUSED_WITH_TERMS, terms)
                else:
                    self.fail(session, m.RejectReason.REFUSED)

    def seek_channel(self, session: Session) -> None:
        """Assign slots, or put the call in the busy queue."""
        if not session.was_queued:  # else it has waited for another zone, and T-302 runs on
            session.enter(Phase.ASSIGNING)
        ahead = len(self._queue)
        if _urgent(session.call):
            ahead = sum(_urgent(other.call) for other in self._queue)
        if not ahead and self._assign(session):
            return
        if len(self._queue) >= self._site.settings.queue_length and not _urgent(session.call):
            self.fail(session, m.RejectReason.CONGESTION)
            return
        self._queue.insert(ahead, session)
        self._show_queued(session)
        if not session.at_home:
            session.tell(links.Queued())

    def _show_queued(self, session: Session) -> None:
        if session.call.kind is Kind.SYSTEM_WIDE:
            session.enter(Phase.QUEUED, limits.REPEATER_T302.slots)
        elif not session.was_queued:
            session.was_queued = True
            session.withdraw_pages()
            session.ask(Phase.QUEUED, limits.REPEATER_T302, about(m.BusyQueue, session.call))
            session.notify(Event.QUEUED)

    def _assign(self, session: Session) -> bool:
        # The stations that an urgent call has disconnected need time to return to the CAC.
        if _urgent(session.call) and not all(map(self.live, self._affected_by(session.call))):
            return False
        if (places := find_slots(session.call, self._site.free())) is None:
            return False
        session.places = places
        self._site.taken.update(places)
        if session.at_home:
            self._connect(session, self._time_limit_s(session.call), first_floors(session))
        else:
            session.enter(session.phase, limits.ZONE_HOLD.slots)
            session.tell(links.Ready(session.called))
        return True

    def _time_limit_s(self, call: Call) -> int:
        if call.kind is Kind.SYSTEM_WIDE:
            return self.system_wide_limit_s
        temporary = self._site.temporary
        return int(temporary.pstn_time_limit_s if call.pstn else temporary.time_limit_s)

    def _connect(self, session: Session, time_limit_s: int, floors: tuple[Floor, ...]) -> None:
        conversation = self.conversations[session.lcn] = Conversation(session, time_limit_s, floors)
        self.channels |= {c.place: (conversation, c) for c in conversation.channels}
        session.enter(Phase.BUSY)
        session.notify(Event.CONNECTED)
        conversation.announce()
        if session.at_home:
            session.tell(links.Connect(time_limit_s, floors))

    def receive_link(self, message: links.LinkMessage) -> None:
        """Act on a signal from another zone."""
        signal, zone = message.signal, message.source
        if isinstance(signal, links.Setup):
            if self.open(signal.call, call_id=message.call_id) is None:
                refusal = links.Refuse(m.RejectReason.CONGESTION)
                self._site.actions.append(
                    replace(message, destination=zone, source=self._site.zone, signal=refusal)
                )
            return
        for session in list(self.sessions.values()):
            if session.call_id != message.call_id or zone not in session.peers:
                continue
            conversation = self.conversations.get(session.lcn)
            if conversation is None:
                self._set_up_link(session, zone, signal)
            elif isinstance(signal, links.CallSignal):
                conversation.receive_link(zone, signal)
            elif isinstance(signal, links.Refuse):
                conversation.release(m.DisconnectReason.EQUIPMENT_FAILURE, "equipment_failure")

    def _set_up_link(self, session: Session, zone: int, signal: object) -> None:
        if isinstance(signal, links.Connect):
            self._connect(session, signal.time_limit_s, signal.floors)
        elif isinstance(signal, links.Refuse):
            session.peers.discard(zone)
            session.awaited.discard(zone)
            # An individual call goes on while some zone may still find the called station.
            if not (session.call.individual and session.awaited):
                self.fail(session, signal.reason, signal.terms)
        elif isinstance(signal, links.Queued | links.Ready):
            if session.call.individual:
                session.tell(links.Refuse(m.RejectReason.REFUSED), but=zone)
                session.peers, session.awaited = {zone}, {zone}
            if isinstance(signal, links.Queued):
                self._show_queued(session)
                return
            session.called = signal.called
            session.awaited.discard(zone)
            if not session.awaited:
                self.seek_channel(session)

    def fail(self, session: Session, reason: m.RejectReason, terms: Call | None = None) -> None:
        """End a call that has no channel yet, and tell its stations why."""
        timed_out = session.was_queued and reason is m.RejectReason.CONGESTION
        why = "timed_out" if timed_out else name_of(reason, "")
        self.drop(session, why, links.Refuse(reason, terms))
        self._call_off(session, reason, terms)

    def _call_off(
        self, session: Session, reason: m.RejectReason, terms: Call | None = None
    ) -> None:
        if session.was_queued:
            cause = _CANCEL_REASONS.get(reason, self._site.settings.cancel_reason)
            session.page(about(m.BusyQueueCancel, session.call, reason=cause))
        elif session.caller or session.phase is not Phase.CHECKING:
            call = session.call
            named = replace(
                terms or call, called_party_code=call.called_party_code, caller=call.caller
            )
            session.page((about if terms else addressed)(m.CallReject, named, reason=reason))

    def drop(self, session: Session, why: str, refusal: links.Refuse | None = None) -> None:
        """End a call that has no channel yet, without a word to its stations."""
        session.withdraw_pages()
        session.tell(refusal or links.Refuse(m.RejectReason.CONGESTION))
        session.notify(Event.FAILED, why)
        self._site.taken.difference_update(session.places)
        if session in self._queue:
            self._queue.remove(session)
        for displaced in session.displaced:
            self._call_off(displaced, m.RejectReason.REFUSED)
        self._forget(session)

    def end(self, session: Session, reason: m.DisconnectReason) -> None:
        """End a call in any phase."""
        if conversation := self.conversations.get(session.lcn):
            conversation.release(reason, name_of(reason, ""))
        elif reason is m.DisconnectReason.EQUIPMENT_FAILURE:
            self.fail(session, m.RejectReason.EQUIPMENT_FAILURE)
        else:
            self.fail(session, m.RejectReason.REFUSED)

    def _forget(self, session: Session) -> None:
        del self.sessions[session.lcn]
        self.conversations.pop(session.lcn, None)
        session.notify(Event.STATE, IDLE_STATE)

    def pass_on(self, message: m.InboundUserMessage) -> None:
        """Relay a user message."""
        site, call = self._site, call_in(message)
        offered = m.Services.USER_MESSAGE in site.temporary.services
        if offered and admission.subscribes(site, call) and (lcn := self._new_lcn()):
            session = Session(site, lcn, call, (site.zone, lcn))
            session.notify(Event.STATE, USER_MESSAGE_STATE)
            session.page(about(m.OutboundUserMessage, call, data=message.data))
            site.actions.append(Notice(Event.MESSAGE, call, lcn, data=message.data))
            session.notify(Event.STATE, IDLE_STATE)

    def tick(self) -> None:
        """Run the timers, once a frame."""
        for session in list(self.sessions.values()):
            if conversation := self.conversations.get(session.lcn):
                conversation.tick()
            elif self._site.now >= session.deadline:
                queued = session.phase is Phase.QUEUED
                self.fail(session, m.RejectReason.CONGESTION if queued else m.RejectReason.REFUSED)
        self.serve_queue()

    def clear(self, place: Place) -> None:
        """Free a slot whose call disconnect has been sent."""
        conversation, _ = self.channels.pop(place)
        self._site.taken.discard(place)
        if not any(owner is conversation for owner, _ in self.channels.values()):
            self._forget(conversation.session)
        self.serve_queue()

    def serve_queue(self) -> None:
        """Assign slots to the waiting calls, strictly in order."""
        while self._queue and self._assign(self._queue[0]):
            del self._queue[0]
