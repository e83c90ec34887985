"""One assigned slot at the repeater: its RCCH1, what it relays, and its clearing (4.3.10)."""

from collections import deque

from mcacore.mca import messages as m
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import BASIC_SLOT, Arrival, OutboundSlot, Payload
from mcacore.mca.procedures.limits import DISCONNECT_REPEATS, NEVER, NU2
from mcacore.mca.procedures.repeater.floor import Floor
from mcacore.mca.procedures.repeater.resources import Place
from mcacore.mca.procedures.repeater.settings import RepeaterSettings
from mcacore.mca.procedures.repeater.supervision import Supervisor

# A talker who hears no RCCH1 goes on for Nu2 frames, so nobody else may have the slot that long.
_TALKER_GUARD = (NU2.value + 1) * FRAME_SLOTS
_BACKLOG = 4096


class UserChannel:
    """A user specific channel. `source` is the channel whose inbound side it relays."""

    def __init__(self, settings: RepeaterSettings, place: Place, lcn: int, fleet_code: int) -> None:
        self._settings, self.place, self._lcn, self._fleet_code = settings, place, lcn, fleet_code
        self.source = self
        self.floor = Floor()
        self.supervisor: Supervisor | None = None  # while the talker is in this zone
        self.deprived_until = NEVER
        self.quiet_since = NEVER  # for the response and message trunked time-outs
        self.clear_at = NEVER
        self._disconnect: tuple[int, int] | None = None
        self._fill = Payload("FILL", lcn=lcn)
        self._outbox = [deque[Payload](maxlen=_BACKLOG) for _ in range(3)]  # by inbound subslot

    @property
    def open(self) -> bool:
        """Whether the channel is not yet being cleared."""
        return self._disconnect is None

    def set_floor(self, floor: Floor, expected_from: int) -> None:
        """Change the inbound mode. A new talker in this zone is expected from that slot on."""
        talker = floor.talker
        if talker != self.floor.talker:
            local = talker and talker.zone == self._settings.system_code
            self.supervisor = None
            self.deprived_until = NEVER
            if talker and local:
                self.supervisor = Supervisor(self._settings, talker, expected_from)
        self.floor = floor

    def deprive(self, now: int) -> None:
        """Show user access, but keep others off until the talker must have stopped."""
        self.supervisor, self.deprived_until = None, now + _TALKER_GUARD

    def disconnect(self, now: int, reason: int, named: int, by_talker: bool) -> None:
        """Send the call disconnect for some frames; the slot is free again at `clear_at`."""
        if not self.open:
            return
        self._disconnect = reason, named
        self.clear_at = now + DISCONNECT_REPEATS.value * FRAME_SLOTS
        if self.supervisor and not by_talker:
            self.deprive(now)
        if self.deprived_until != NEVER:
            self.clear_at = max(self.clear_at, self.deprived_until)
        self.supervisor = None

    def relay(self, subslot: int, channel: str, data: bytes) -> None:
        """Queue traffic, unless the outbound side is in the other mode."""
        if (channel == "UPCH") == self.source.floor.upch:
            self._outbox[subslot].append(Payload(channel, data, self._lcn))

    def readable(self, slot: int, arrival: Arrival) -> Payload | None:
        """Return what a burst carries, if its form is the permitted one (Table 4.3-8)."""
        payload = arrival.payload
        if payload and not payload.opens_with(self._lcn):
            payload = None
        permitted: tuple[str, ...] = ()
        if arrival.subslot != BASIC_SLOT:
            if self.supervisor is None:
                permitted = ("RCCH3", "UPCH", "FACCH2") if self.floor.upch else ("RCCH3",)
        elif self.supervisor:
            self.supervisor.observe(slot, arrival, payload is not None)
            permitted = ("RCCH3", "TCH", "FACCH1")
        return payload if payload and payload.channel in permitted else None

    def transmit(self, now: int, slot_type: m.SlotType) -> OutboundSlot:
        """Return this frame's outbound slot."""
        floor, outbound = self.floor, self.source.floor
        mode = m.InboundMode.UPCH if floor.upch else m.InboundMode.TCH_USER_ACCESS
        value, user = 0, self._fleet_code
        if floor.talker and self.open:
            if self.supervisor:
                mode, value = self.supervisor.command(now)
                user = floor.talker.subscriber_unit_code
            elif floor.talker.zone != self._settings.system_code:
                mode, user = m.InboundMode.TCH_TIME_ALIGNMENT, floor.talker.subscriber_unit_code
        control = m.UserTransmissionControl(
            slot_type=slot_type,
            inbound_mode=mode,
            control_value=value,
            user_assignment=user,
            outbound_mode=m.OutboundMode.UPCH if outbound.upch else m.OutboundMode.TCH,
            inbound_relay_mode=floor.relay_mode,
            outbound_relay_mode=outbound.relay_mode,
        )
        return OutboundSlot(self.place[0], control, self._payloads(outbound.upch))

    def _payloads(self, upch: bool) -> tuple[Payload, ...]:
        if self._disconnect:
            reason, named = self._disconnect
            cls = m.Facch2CallDisconnect if upch else m.Facch1CallDisconnect
            message = cls(subscriber_unit_code=named, reason=reason)
            return (Payload("FACCH2" if upch else "FACCH1", message, self._lcn),) * (1 + upch)
        boxes = self._outbox[1:] if upch else self._outbox[:1]
        return tuple([box.popleft() if box else self._fill for box in boxes])
