"""A call from its channel assignment to its release (4.3.10, 4.4.2, 4.4.3)."""

from itertools import groupby

from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca.messages.elements import EVERYONE
from mcacore.mca.procedures import limits
from mcacore.mca.procedures.air import BASIC_SLOT, TCH_OCTETS, Arrival
from mcacore.mca.procedures.call import Event, Kind
from mcacore.mca.procedures.repeater import links
from mcacore.mca.procedures.repeater.floor import Floor, Talker
from mcacore.mca.procedures.repeater.resources import Place, is_fixed_pattern
from mcacore.mca.procedures.repeater.site import Session
from mcacore.mca.procedures.repeater.user_channel import UserChannel
from mcacore.mca.procedures.requests import SystemWideOption, about, relay_offered


def first_floors(session: Session) -> tuple[Floor, ...]:
    """Return the mode in which each of a call's slots starts (4.3.10.1 (3) (A))."""
    call = session.call
    duplex = call.communication_mode is m.CommunicationMode.DUPLEX
    individual = duplex or call.transmission_mode is m.TransmissionMode.TCH_INDIVIDUAL_ACCESS
    talkers = [session.caller if individual else None] * len(call.modes)
    if call.cross_coupled or (duplex and call.from_telephone):
        talkers[-1] = session.called if duplex else None
    return tuple(
        Floor(mode.upch, mode.relay_mode, None if mode.upch else talker)
        for mode, talker in zip(call.modes, talkers, strict=True)
    )


def _carriers(places: list[Place]) -> list[m.CarrierSlots]:
    return [
        m.CarrierSlots(slots=tuple(slot for _, slot in group), frequency_number=frequency)
        for frequency, group in groupby(places, key=lambda place: place[0])
    ]


def _is_quiet(channel: UserChannel, now: int) -> bool:
    timer = limits.TRUNKED_NON_VOICE if channel.floor.upch else limits.TRUNKED_VOICE
    return channel.open and now - channel.quiet_since >= timer.slots


class Conversation:
    """The slots of a call that has been assigned, in this zone."""

    def __init__(self, session: Session, time_limit_s: int, floors: tuple[Floor, ...]) -> None:
        self.session, self._site, self._time_limit_s = session, session.site, time_limit_s
        call, settings = session.call, session.site.settings
        fleet_code = call.caller - settings.assumptions.unit_id(call.caller)
        if call.kind is Kind.SYSTEM_WIDE:
            fleet_code = EVERYONE
        self.channels = [UserChannel(settings, p, session.lcn, fleet_code) for p in session.places]
        for channel, floor in zip(self.channels, floors, strict=True):
            channel.set_floor(floor, limits.NEVER)
        if call.cross_coupled:
            self.channels[0].source, self.channels[1].source = self.channels[::-1]
        self._ends_at = self._number_due = limits.NEVER
        self._answered = False

    @property
    def open(self) -> bool:
        """Whether the call still has a channel that is not being cleared."""
        return any(channel.open for channel in self.channels)

    def announce(self) -> None:
        """Send the call's stations to their slots."""
        self.session.withdraw_pages()
        if self.session.call.kind is Kind.SYSTEM_WIDE:
            for cac in self._site.cacs:
                cac.pager.send(self.session.lcn, self._assignment(), None, self._start_timers)
        else:
            self.session.page(self._assignment(), self._start_timers)

    def _assignment(self) -> Message:
        call, places = self.session.call, self.session.places
        first, *second = _carriers(places)
        common = {"time_limit_s": self._time_limit_s, "channel": first}
        common["zone"] = self.session.call_id[0]
        if call.kind is Kind.SYSTEM_WIDE:
            return m.SystemWideCall(option=SystemWideOption.from_json(common).to_int())
        if call.fleet_wide:
            return about(m.FleetWideCall, call, **common)
        common |= {"two_carriers": bool(second), "any_slot_pattern": not is_fixed_pattern(places)}
        if second:
            return about(m.LongChannelAssignment, call, second_channel=second[0], **common)
        return about(m.ChannelAssignment, call, **common)

    def _start_timers(self, now: int) -> None:
        """The times count from the first transmission of the assignment (4.4.3 (1) and (2))."""
        if self._ends_at != limits.NEVER:
            return
        call = self.session.call
        self._ends_at = now + limits.to_slots(self._time_limit_s)
        last_repetition = now + self._site.cac_of(call.caller).pager.repetition_time
        for channel in self.channels:
            channel.quiet_since = last_repetition
            if channel.supervisor:
                channel.supervisor.expect_from(last_repetition)
        if call.number == "":
            self._number_due = now + limits.REPEATER_T304.slots

    def receive(self, slot: int, channel: UserChannel, arrivals: list[Arrival]) -> None:
        """Act on the bursts of one inbound slot."""
        index, requests = self.channels.index(channel), []
        for arrival in arrivals:
            if not channel.open:
                return
            payload = channel.readable(slot, arrival)
            content = payload.content if payload else b""
            data = content if isinstance(content, bytes) else b""
            self._pass_on(links.Traffic(index, arrival.subslot, data), self._site.zone)
            if isinstance(content, Message) and self._from_the_fleet(content):
                if isinstance(content, m.UserAccessControl) and content.lcn == self.session.lcn:
                    requests.append((content, arrival))
                else:
                    self._associated_control(content)
        if requests and channel.open:
            request, arrival = self._site.rng.choice(requests)  # 4.3.10.2 (1)
            sender = Talker.heard(request.subscriber_unit_code, self._site.zone, arrival)
            self._request(links.Access(index, request, sender), arrival.subslot == BASIC_SLOT)

    def _from_the_fleet(self, message: Message) -> bool:
        known = m.UserAccessControl | m.CallDisconnectRequest | m.PstnCallRequestSupplement2
        if not isinstance(message, known) or self.session.call.kind is Kind.SYSTEM_WIDE:
            return False
        fleet_id = self._site.fleet_id
        return fleet_id(message.subscriber_unit_code) == fleet_id(self.session.call.caller)

    def _associated_control(self, message: Message) -> None:
        if isinstance(message, m.CallDisconnectRequest):
            self.release(m.DisconnectReason.REQUESTED, "requested", message.subscriber_unit_code)
        elif isinstance(message, m.PstnCallRequestSupplement2) and self.session.call.number == "":
            self._number_due = limits.NEVER if message.dialled else self._number_due
            self.session.dial(message.dialled)

    def _request(self, access: links.Access, in_basic_slot: bool) -> None:
        """Take an RCCH3 from this zone to the hub."""
        channel, request = self.channels[access.channel], access.request
        mode = m.SlotMode(
            upch=request.transmission_mode == m.RequestedMode.UPCH, relay_mode=request.relay_mode
        )
        talker = channel.floor.talker
        if (talker is not None) != in_basic_slot or not relay_offered(mode, self._site.temporary):
            return
        if channel.floor.after(request, access.sender).talker != talker:
            channel.supervisor = None  # a talker who lets go is told so before the hub answers
        self._decide(access)

    def _decide(self, access: links.Access) -> None:
        channel = self.channels[access.channel]
        if not self.session.at_home:
            self.session.tell(access)
        elif (floor := channel.floor.after(access.request, access.sender)) != channel.floor:
            channel.set_floor(floor, self._site.now)
            self.session.tell(links.NewFloor(access.channel, floor))

    def _pass_on(self, traffic: links.Traffic, origin: int) -> None:
        """Note a burst for the time-outs, and relay its data here and in the other zones."""
        session, channel = self.session, self.channels[traffic.channel]
        self._answered = True
        if self._ends_at != limits.NEVER:
            channel.quiet_since = self._site.now
        if session.peers:
            session.tell(traffic, but=origin)
        if not traffic.data:
            return
        kind = "TCH" if traffic.subslot == BASIC_SLOT else "UPCH"
        if session.call.pstn:
            session.notify(Event.TRAFFIC, kind, traffic.data)
        if session.call.simplex or not session.call.pstn:
            channel.source.relay(traffic.subslot, kind, traffic.data)

    def send(self, data: bytes) -> None:
        """Transmit traffic from a telephone or the operator; in simplex, only between talkers."""
        channel = self.channels[0]
        if len(data) != TCH_OCTETS:
            channel.relay(1, "UPCH", data)
        elif not (channel.floor.talker and self.session.call.simplex):
            channel.relay(BASIC_SLOT, "TCH", data)

    def receive_link(self, source: int, signal: links.CallSignal) -> None:
        """Act on a signal from another of the call's zones."""
        if isinstance(signal, links.Release):
            self._release(signal, source)
        elif isinstance(signal, links.Traffic):
            self._pass_on(signal, source)
        elif isinstance(signal, links.Access):
            self._decide(signal)
        else:
            self.channels[signal.channel].set_floor(signal.floor, self._site.now)

    def release(self, reason: int, why: str, named: int = 0, channel: int | None = None) -> None:
        """End the call, or one of its channels, in all zones."""
        signal = links.Release(reason, named or self.session.call.caller, why, channel)
        self._release(signal, self._site.zone)

    def _release(self, signal: links.Release, origin: int) -> None:
        if not self.open:
            return
        self.session.tell(signal, but=origin)
        for index, channel in enumerate(self.channels):
            if signal.channel in (None, index):
                talker = channel.floor.talker
                asked = signal.reason == m.DisconnectReason.REQUESTED
                by_talker = bool(asked and talker and talker.subscriber_unit_code == signal.named)
                channel.disconnect(self._site.now, signal.reason, signal.named, by_talker)
        if not self.open:
            self.session.withdraw_pages()
            self.session.notify(Event.ENDED, signal.why)

    def tick(self) -> None:
        """Run the timers, once a frame."""
        now, reason = self._site.now, self._site.settings.time_out_reason
        for index, channel in enumerate(self.channels):
            if channel.open and channel.floor.talker:
                self._supervise(index, channel, channel.floor.talker)
        if now >= self._ends_at:
            self.release(reason, "time_limit")
        elif now >= self._number_due:
            self.release(reason, "no_number")
        elif self.session.at_home:
            for quiet in self._quiet_channels():
                self.release(reason, "silence" if self._answered else "no_response", channel=quiet)

    def _supervise(self, index: int, channel: UserChannel, talker: Talker) -> None:
        now = self._site.now
        if channel.supervisor and (fault := channel.supervisor.fault(now)):
            channel.deprive(now)
            self.session.notify(Event.TALK_STOPPED, fault)
        elif now >= channel.deprived_until:
            channel.deprived_until = limits.NEVER
            let_go = m.UserAccessControl(
                request=m.AccessRequest.INDIVIDUAL_ACCESS_RELEASE,
                relay_mode=channel.floor.relay_mode,
                lcn=self.session.lcn,
                subscriber_unit_code=talker.subscriber_unit_code,
            )
            self._decide(links.Access(index, let_go, talker))

    def _quiet_channels(self) -> list[int | None]:
        """Return the channels that silence releases (4.4.3 (2) and (3)); None stands for all."""
        call, now = self.session.call, self._site.now
        quiet: list[int | None] = [
            n for n, channel in enumerate(self.channels) if _is_quiet(channel, now)
        ]
        if not quiet or call.pstn or call.kind is Kind.SYSTEM_WIDE:
            return []
        if call.simplex:
            return quiet
        duplex = call.communication_mode is m.CommunicationMode.DUPLEX
        return [None] if duplex or len(quiet) == len(self.channels) else []
