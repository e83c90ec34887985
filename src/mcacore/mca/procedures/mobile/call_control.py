"""The mobile station's layer 3: one machine for all kinds of call (4.4, Annex 4)."""

from dataclasses import replace
from random import Random

from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca.messages.common_control import Addressed
from mcacore.mca.messages.elements import EVERYONE, TIME_LIMITS
from mcacore.mca.procedures import limits
from mcacore.mca.procedures.call import NO_PARTY, Call, Event, Kind, Notice, name_of
from mcacore.mca.procedures.mobile.access import Access, Outcome
from mcacore.mca.procedures.mobile.control_channel import ControlChannel
from mcacore.mca.procedures.mobile.settings import MobileSettings
from mcacore.mca.procedures.mobile.user_channel import Link, UserChannel
from mcacore.mca.procedures.requests import (
    Response,
    SystemWideOption,
    about,
    addressed,
    call_in,
    offered,
    requests_for,
)
from mcacore.mca.procedures.states import MobilePhase as Phase
from mcacore.mca.procedures.states import mobile_state

_Assignment = m.ChannelAssignment | m.FleetWideCall | SystemWideOption
_Announcement = (
    m.ChannelAssignment | m.FleetWideCall | m.TranspondRequest | m.BusyQueue | m.PstnCallResponse
)
_Refusal = m.CallReject | m.BusyQueueCancel | m.PstnCallDisconnect
_MESSAGE_NOTICES = {
    Outcome.RECEIVED: Notice(Event.MESSAGE_SENT),
    Outcome.UNCONFIRMED: Notice(Event.MESSAGE_SENT, detail="unconfirmed"),
    Outcome.FAILED: Notice(Event.MESSAGE_FAILED, detail="access_failed"),
}


class CallControl:
    """Takes a call from the request or the first page to its release."""

    def __init__(self, settings: MobileSettings, rng: Random) -> None:
        self._settings, self._rng = settings, rng
        self._own_code = settings.subscriber_unit_code
        subgroups = (m.SUBGROUP + subgroup for subgroup in settings.subgroups)
        self._addresses = (settings.unit_id, m.WHOLE_FLEET, *subgroups)
        self.control = ControlChannel(settings)
        self.access = Access(self._own_code, rng)
        self.reference_db = 0  # the power of the last call request or transpond response
        self.notices: list[Notice] = []
        self.phase = Phase.IDLE
        self.call: Call | None = None
        self.lcn = 0
        self.deadline = limits.NEVER
        self.pressed = False
        self.link: Link | None = None
        self.channels: dict[int, UserChannel] = {}  # by position in the frame
        self._finished: dict[tuple[int, int], int] = {}  # when each (LCN, caller) was dealt with

    @property
    def state(self) -> str:
        """The state number of Annex 4."""
        return mobile_state(self.phase, self.call, self._calling)

    @property
    def _calling(self) -> bool:
        return self.call is not None and self.call.caller == self._own_code

    def notify(self, event: Event, detail: str = "") -> None:
        """Tell the user about the current call."""
        self.notices.append(Notice(event, self.call, self.lcn, detail))

    def _enter(self, phase: Phase, deadline: int) -> None:
        self.phase, self.deadline = phase, deadline
        self.notify(Event.STATE, self.state)

    def _obstacle(self, now: int) -> str:
        """Say why the station may not start anything now (4.4.1.2 (3), 4.4.1.4)."""
        if self.call or isinstance(self.access.message, m.InboundUserMessage):
            return "busy"
        if not self.control.valid(now) or self.control.temporary is None:
            return "no_service"
        if self.control.under_test:
            return "system_under_test"
        return "" if self.control.temporary.calls_enabled else "calls_disabled"

    def _send(self, now: int, message: Message) -> None:
        if self.control.system:
            self.access.send(now, message, self.control.system)

    def dial(self, now: int, call: Call) -> None:
        """Request a call."""
        call = replace(call, caller=self._own_code)
        obstacle, offer = self._obstacle(now), self.control.temporary
        if obstacle or not (offer and offered(call, offer)):
            self.notices.append(Notice(Event.FAILED, call, detail=obstacle or "not_offered"))
            self.pressed &= self.call is not None
            return
        request, supplement = requests_for(call)
        self._send(now, request)
        if supplement:
            self.access.send_when_polled(now, supplement)
        self.call = call
        plain = call.fleet_wide or (call.kind is Kind.LOCAL and not call.individual)
        self._enter(Phase.CHANNEL_WAIT if plain else Phase.RESPONSE_WAIT, limits.NEVER)

    def send_message(self, now: int, called_party_code: int, data: int) -> None:
        """Send a user message."""
        obstacle = "busy" if self.access.message else self._obstacle(now)
        offer = self.control.temporary
        if obstacle or not (offer and m.Services.USER_MESSAGE in offer.services):
            self.notices.append(Notice(Event.MESSAGE_FAILED, detail=obstacle or "not_offered"))
            return
        parties = Call(called_party_code=called_party_code, caller=self._own_code)
        self._send(now, about(m.InboundUserMessage, parties, data=data))

    def hang_up(self, now: int) -> None:
        """Give up the call, as far as this station may (4.4.3 (5))."""
        call = self.call
        if call is None or self.phase in (Phase.CANCEL_WAIT, Phase.DISCONNECT_WAIT):
            return
        if self.link and (self._calling or call.individual or call.pstn):
            self.link.hanging_up = True
        elif self._telephone_may_ring():
            self.access.cancel()
            self._send(now, about(m.PstnCallDisconnectRequest, call))
            self._enter(Phase.CANCEL_WAIT, now + limits.ACCESS_WAIT.slots)
        else:
            self.finish(now, "hung_up")

    def _telephone_may_ring(self) -> bool:
        """Whether the repeater may be setting up a PSTN call of ours, which silence never ends."""
        setting_up = self.phase in (Phase.RESPONSE_WAIT, Phase.CHANNEL_WAIT, Phase.QUEUED)
        return (
            setting_up
            and self._calling
            and bool(self.call and self.call.pstn)
            and not self.access.unsent
        )

    def disconnect_requested(self, now: int) -> None:
        """Start T-307, now that a call disconnect request has gone."""
        if self.phase is Phase.BUSY:
            self._enter(Phase.DISCONNECT_WAIT, min(self.deadline, now + limits.T307.slots))

    def access_ended(self, now: int, message: Message, outcome: Outcome) -> None:
        """Start the timer that follows a random access, or report that it failed."""
        if isinstance(message, m.InboundUserMessage):
            self.notices.append(_MESSAGE_NOTICES[outcome])
        elif self._calling and outcome is Outcome.FAILED:
            self.finish(now, "access_failed")
        elif self._calling:
            self.deadline = now + self._timer().slots

    def _timer(self) -> limits.Timer:
        """Return the timer of a phase before the channel assignment."""
        by_phase = {
            Phase.RESPONSE_WAIT: limits.T302,
            Phase.QUEUED: limits.T304,
            Phase.CANCEL_WAIT: limits.T308,
        }
        call = self.call
        if self.phase in by_phase or call is None:
            return by_phase[self.phase]
        if not self._calling and call.individual:
            return limits.T303
        if call.fleet_wide:
            return limits.T306
        if call.pstn:
            return limits.T301_PSTN
        if call.zones:
            return limits.T301_INTER_ZONE
        return limits.T301_INDIVIDUAL if call.individual else limits.T301_GROUP

    def _wait(self, now: int, phase: Phase) -> None:
        self._enter(phase, limits.NEVER)
        self.deadline = now + self._timer().slots

    def time_out(self, now: int) -> None:
        """End the phase whose timer has run out."""
        reasons = {
            Phase.BUSY: "time_limit",
            Phase.DISCONNECT_WAIT: "hung_up",
            Phase.CANCEL_WAIT: "hung_up",
            Phase.QUEUED: "timed_out",
        }
        abandoned = self.call if self._telephone_may_ring() else None
        self.finish(now, reasons.get(self.phase, "no_answer"))
        if abandoned:  # 4.4.1.5 (1) (q)
            self._send(now, about(m.PstnCallDisconnectRequest, abandoned))

    def finish(self, now: int, reason: str) -> None:
        """Return to the idle state."""
        if self.call is None:
            return
        self.notify(Event.ENDED if self.link else Event.FAILED, reason)
        self._remember(now, self.lcn, self.call.caller)
        if not isinstance(self.access.message, m.InboundUserMessage):
            self.access.cancel()
        self.call, self.link, self.channels, self.lcn, self.pressed = None, None, {}, 0, False
        self._enter(Phase.IDLE, limits.NEVER)

    def _remember(self, now: int, lcn: int, caller: int) -> None:
        horizon = now - limits.REPETITION_MEMORY.slots
        self._finished = {key: at for key, at in self._finished.items() if at > horizon}
        self._finished[lcn, caller] = now

    def _dealt_with(self, now: int, lcn: int, caller: int) -> bool:
        at = self._finished.get((lcn, caller))
        return at is not None and now - at < limits.REPETITION_MEMORY.slots

    def receive(self, now: int, control: m.CommonReceptionControl, message: Message) -> None:
        """Act on an outbound CCCH message."""
        if isinstance(message, Addressed):
            fleet = self._settings.assumptions.fleet_id(message.subscriber_unit_code)
            if fleet == self._settings.fleet_id and not (self.link or self.control.under_test):
                self._receive_addressed(now, control, message)
        elif isinstance(message, m.SystemWideCall):
            option = SystemWideOption.from_int(message.option)
            ignored = self.control.under_test or self._dealt_with(now, control.lcn, EVERYONE)
            if option.channel.slots and not ignored:
                self.finish(now, "system_wide_call")
                self.call = Call(caller=EVERYONE)
                self._join(now, control, option)

    def _receive_addressed(
        self, now: int, control: m.CommonReceptionControl, message: Addressed
    ) -> None:
        caller, called = message.subscriber_unit_code, message.called_party_code
        repeated = self._dealt_with(now, control.lcn, caller)
        for_us = called in self._addresses and caller != self._own_code and not repeated
        if isinstance(message, m.OutboundUserMessage):
            if for_us:
                self._remember(now, control.lcn, caller)
                call = call_in(message)
                self.notices.append(Notice(Event.MESSAGE, call, control.lcn, data=message.data))
        elif self._is_current(control.lcn, message, repeated):
            self.lcn = control.lcn
            if isinstance(message, _Refusal):
                self.finish(now, _refusal_reason(message))
            else:
                self._advance(now, control, message)
        elif for_us and (new := self._incoming(message)) and self._gives_way_to(message):
            self.finish(now, "fleet_wide_call" if new.fleet_wide else "another_call")
            self.call, self.lcn = new, control.lcn
            self.notify(Event.INCOMING)
            self._advance(now, control, message)

    def _same_parties(self, message: Addressed) -> bool:
        parties = message.subscriber_unit_code, message.called_party_code
        return self.call is not None and (self.call.caller, self.call.called_party_code) == parties

    def _is_current(self, lcn: int, message: Addressed, repeated: bool) -> bool:
        """Whether a message is about the current call, and not about an earlier one (4.3.3.1)."""
        if not self._same_parties(message):
            return False
        if lcn == self.lcn:
            return True
        if not self._calling:
            return False
        if isinstance(message, _Refusal):
            # A cancel with an optional reason is that of the call which this one has replaced.
            return not (self.lcn or repeated or _refusal_reason(message) == "cancelled")
        # A request that repeats one still in the queue is answered under the old LCN.
        return not (repeated and (self.lcn or self.access.unsent))

    def _incoming(self, message: Addressed) -> Call | None:
        """Return the call that a message announces to a station that it calls."""
        if not isinstance(message, _Announcement):
            return None
        call = call_in(message)
        if isinstance(message, m.PstnCallResponse):
            call = replace(call, number="")
        return replace(call, from_telephone=not self._settings.assumptions.unit_id(call.caller))

    def _gives_way_to(self, message: Addressed) -> bool:
        """Whether a call that is still being set up is dropped for the one in `message`."""
        if self.call is None or isinstance(message, m.FleetWideCall) or self._same_parties(message):
            return True
        if self.call.called_party_code == NO_PARTY:  # the repeater goes on with it regardless
            return False
        rivals = (m.WHOLE_FLEET, self.call.called_party_code)
        takes_over = not self._calling or message.called_party_code in rivals
        return isinstance(message, m.ChannelAssignment) and takes_over and not self.call.fleet_wide

    def _advance(self, now: int, control: m.CommonReceptionControl, message: Addressed) -> None:
        """Move the current call on. Any step may be skipped, as its message may have been lost."""
        if isinstance(message, m.ChannelAssignment | m.FleetWideCall):
            cancelled = self.phase is Phase.CANCEL_WAIT
            self._join(now, control, message)
            if cancelled:
                self.hang_up(now)
        elif self.phase in (Phase.CANCEL_WAIT, Phase.QUEUED):
            return
        elif isinstance(message, m.BusyQueue):
            self._stop_requesting()
            self.notify(Event.QUEUED)
            self._wait(now, Phase.QUEUED)
        elif isinstance(message, m.TranspondRequest) and not self._calling:
            self._transpond(now, call_in(message))
        elif isinstance(message, Response) and self.phase in (Phase.IDLE, Phase.RESPONSE_WAIT):
            self._stop_requesting()
            self._wait(now, Phase.CHANNEL_WAIT)

    def _stop_requesting(self) -> None:
        if self._calling:
            self.access.cancel()

    def _transpond(self, now: int, proposal: Call) -> None:
        settings = self._settings
        able = proposal.slot_count <= settings.max_slots and (proposal.simplex or settings.duplex)
        answer = m.Answer.ACCEPTED if able else m.Answer.REFUSED_WITH_TERMS
        if not settings.accepts_calls:
            answer = m.Answer.REFUSED
        terms = Call(called_party_code=proposal.called_party_code, caller=self._own_code)
        state = about if answer is m.Answer.REFUSED_WITH_TERMS else addressed
        response = state(m.TranspondResponse, terms, answer=answer)
        if answer is not m.Answer.ACCEPTED:
            self.lcn = 0  # so that a repeated request is refused again
            self.finish(now, name_of(answer, ""))
        elif self.phase is Phase.IDLE:
            self._wait(now, Phase.CHANNEL_WAIT)
        self.access.send_when_polled(now, response)

    def _join(self, now: int, control: m.CommonReceptionControl, assignment: _Assignment) -> None:
        places = _places(assignment)
        if self.call is None or not places:
            self.finish(now, "no_channel")
            return
        if isinstance(self.access.message, m.InboundUserMessage):
            failed = Notice(Event.MESSAGE_FAILED, detail="busy")
            self.notices.append(
                failed if self.access.unsent else _MESSAGE_NOTICES[Outcome.UNCONFIRMED]
            )
        self.access.cancel()
        call = self.call
        if not self._calling and isinstance(assignment, m.ChannelAssignment | m.FleetWideCall):
            told = call_in(assignment)
            call = replace(
                call, communication_mode=told.communication_mode, fleet_wide=told.fleet_wide
            )
        self.call, self.lcn = call, control.lcn
        self._open_channels(call, places)
        limit = assignment.time_limit_s
        limit_slots = limits.to_slots(
            limit if isinstance(limit, int) else max(TIME_LIMITS.values())
        )
        self._enter(Phase.BUSY, now - self._since_first_transmission(control) + limit_slots)
        self.notify(Event.CONNECTED)

    def _open_channels(self, call: Call, places: list[tuple[int, int]]) -> None:
        self.link = Link(self._settings, call, self.lcn, self._rng, self.notices)
        if not call.simplex:  # each end keeps to one slot (4.4.4.3.3.13)
            places = places[:1] if self._calling else places[-1:]
            duplex = call.communication_mode is m.CommunicationMode.DUPLEX
            self.link.always_talks = duplex or self._calling
        if call.number_on_channel:
            number = about(m.PstnCallRequestSupplement2, call, dialled=call.number)
            self.link.signalling = [number] * limits.NUMBER_REPEATS.value
        self.channels = {
            position: UserChannel(self.link, frequency, self.pressed, self.reference_db)
            for frequency, position in places
        }

    def _since_first_transmission(self, control: m.CommonReceptionControl) -> int:
        """Return how long the communication time has run when a repetition arrives (4.4.3 (1))."""
        system, superframe = self.control.system, self.control.superframe
        if system is None or superframe is None:
            return 0
        missed = max(system.repetitions - 1 - control.repetitions_left, 0)
        return missed * system.repetition_interval_superframes * superframe.period


def _places(assignment: _Assignment) -> list[tuple[int, int]]:
    """Return the frequency number and position of each slot, in the order of 4.4.4.3.3.7."""
    carriers = [assignment.channel]
    if isinstance(assignment, m.LongChannelAssignment):
        carriers.append(assignment.second_channel)
    return [(c.frequency_number, slot) for c in carriers if c.frequency_number for slot in c.slots]


def _refusal_reason(message: _Refusal) -> str:
    if isinstance(message, m.PstnCallDisconnect):
        return "hung_up"
    return name_of(message.reason, "refused" if isinstance(message, m.CallReject) else "cancelled")
