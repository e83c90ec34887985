"""One assigned slot at the mobile station: keeping it, and what may be sent on it.

Clauses 4.3.5.2, 4.3.5.3, 4.3.6.3 and 4.3.10.
"""

from collections import deque
from dataclasses import dataclass, field
from random import Random

from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca.messages.elements import EVERYONE
from mcacore.mca.procedures import limits
from mcacore.mca.procedures.air import (
    BASIC_SLOT,
    MAX_ADVANCE,
    POWER_STEPS_DB,
    TCH_OCTETS,
    Burst,
    OutboundSlot,
    Payload,
)
from mcacore.mca.procedures.call import Call, Event, Kind, Notice, name_of
from mcacore.mca.procedures.mobile.settings import MobileSettings

_LOWEST_POWER_DB = -20  # 3.4.1 (8)
_BACKLOG = 4096  # frames: more than the longest call can carry


def autonomous_power_db(level_dbuv: float) -> int:
    """Return the power of a subslot burst (Table 3.4-1)."""
    return -20 if level_dbuv >= 50 else -10 if level_dbuv >= 40 else 0


@dataclass
class Link:
    """What the slots of one call share."""

    settings: MobileSettings
    call: Call
    lcn: int
    rng: Random
    notices: list[Notice]
    always_talks: bool = False
    hanging_up: bool = False
    signalling: list[Message] = field(default_factory=list)
    speech: deque[bytes] = field(default_factory=lambda: deque(maxlen=_BACKLOG))
    packets: deque[bytes] = field(default_factory=lambda: deque(maxlen=_BACKLOG))

    def notify(self, event: Event, detail: str = "", data: bytes | None = None) -> None:
        """Tell the user."""
        self.notices.append(Notice(event, self.call, self.lcn, detail, data))


class UserChannel:
    """A user specific channel. `ended` is the reason, once it is over.

    `reference_db` is the power of the burst that may bring individual access (4.3.10.6 (3)).
    """

    def __init__(self, link: Link, frequency: int, pressed: bool, reference_db: int) -> None:
        self._link, self.frequency, self.pressed = link, frequency, pressed
        self._own_code = link.settings.subscriber_unit_code
        self.ended = ""
        self.talking = False
        self.mode: m.SlotMode | None = None
        self.wanted_mode: m.SlotMode | None = None
        self._holder = 0  # who has individual access
        self._may_talk = False  # false from an RCCH3 until RCCH1 has shown its effect
        self._contradicted = False  # by a stolen RCCH1, which does not say whose slot it is
        self._reference_db = reference_db
        self._misses = self._foreign = self._advance = self._power_step = 0
        self._request: tuple[m.AccessRequest, m.SlotMode] | None = None
        self._request_count = self._requests_to_hang_up = 0

    def step(self, heard: OutboundSlot | None, level: float) -> Burst | None:
        """Take in the outbound slot, and return the burst for the inbound one."""
        self._read_control(heard.control if heard else None, heard.payloads if heard else ())
        if heard and not self._foreign:
            self._read_payloads(heard.payloads)
        self.talking = False
        if self.ended or self._foreign or self._contradicted or self.mode is None:
            return None
        if self._holder == self._own_code:
            payload = self._with_individual_access(self.mode)
            power = max(_LOWEST_POWER_DB, min(self._reference_db + self._power_step, 0))
            if payload is None:
                return None
            return Burst(self.frequency, BASIC_SLOT, payload, self._advance, power)
        payload = self._in_upch_mode(self.mode) if self.mode.upch else self._in_tch_mode(self.mode)
        if payload is None:
            return None
        subslot, power = self._link.rng.choice((1, 2)), autonomous_power_db(level)
        if payload.channel == "RCCH3":
            self._reference_db = power
        return Burst(self.frequency, subslot, payload, power_db=power)

    def _read_control(self, control: Message | None, payloads: tuple[Payload | None, ...]) -> None:
        if control is None:
            self._misses += 1
            self._may_talk &= self._misses <= limits.NU2.value
        elif not (
            isinstance(control, m.UserTransmissionControl) and self._is_ours(control, payloads)
        ):
            self._foreign += 1
            self._holder = 0
        elif control.stolen:
            self._misses = 0
            self._check_stolen(control)
        else:
            self._misses = self._foreign = 0
            self._contradicted = False
            self._follow(control)
        if self._foreign >= limits.NS1.value:
            self.ended = "wrong_channel"
        elif self._misses >= limits.LOST_CHANNEL.value:
            self.ended = "signal_lost"

    def _is_ours(
        self, control: m.UserTransmissionControl, payloads: tuple[Payload | None, ...]
    ) -> bool:
        link = self._link
        # RCCH1 names only the fleet, so the scrambling tells the fleet's next call from this one.
        for payload in payloads:
            if payload and not payload.opens_with(link.lcn):
                return False
        if control.stolen:
            return True
        if link.call.kind is Kind.SYSTEM_WIDE:
            return control.user_assignment == EVERYONE
        return link.settings.assumptions.fleet_id(control.user_assignment) == link.settings.fleet_id

    def _check_stolen(self, control: m.UserTransmissionControl) -> None:
        """Go on as before if the mode is still the same; otherwise wait (4.3.10.4 (2))."""
        upch = control.inbound_mode is m.InboundMode.UPCH
        individual = control.inbound_mode >= m.InboundMode.TCH_TIME_ALIGNMENT
        known = (bool(self.mode and self.mode.upch), bool(self._holder))
        self._contradicted |= (upch, individual) != known

    def _follow(self, control: m.UserTransmissionControl) -> None:
        upch = control.inbound_mode is m.InboundMode.UPCH
        before = self.mode
        if before is None or (before.upch, before.relay_mode) != (upch, control.inbound_relay_mode):
            self.mode = m.SlotMode(upch=upch, relay_mode=control.inbound_relay_mode)
            self.pressed &= not upch
            if before is not None:
                self._link.notify(Event.MODE_CHANGED, "upch" if upch else "tch")
        if self.wanted_mode == self.mode:
            self.wanted_mode = self._request = None
        elif self.wanted_mode and before and before.upch and not upch:  # 4.3.10.3 (1) (A) (b)
            self._give_up("mode_changed")
        individual = control.inbound_mode >= m.InboundMode.TCH_TIME_ALIGNMENT
        holder = control.user_assignment if individual else 0
        if holder != self._holder:
            self._holder, self._request = holder, None
            self._advance = self._power_step = 0
        self._may_talk = holder == self._own_code
        if control.inbound_mode is m.InboundMode.TCH_POWER_CONTROL:
            self._power_step = POWER_STEPS_DB.get(control.control_value, self._power_step)
        elif individual and control.control_value <= MAX_ADVANCE:
            self._advance = control.control_value

    def _read_payloads(self, payloads: tuple[Payload | None, ...]) -> None:
        for payload in payloads:
            if payload is None or not payload.opens_with(self._link.lcn):
                continue
            if isinstance(payload.content, m.CallDisconnect):
                self.ended = name_of(payload.content.reason, "disconnected")
            elif isinstance(payload.content, bytes) and payload.channel != "FILL":
                own_voice = self.talking and self._link.call.simplex
                if not (own_voice or self._link.hanging_up):
                    self._link.notify(Event.TRAFFIC, payload.channel, payload.content)

    def _with_individual_access(self, mode: m.SlotMode) -> Payload | None:
        link = self._link
        if self._misses > limits.NU2.value:
            return None
        if self.wanted_mode and not link.hanging_up:
            self._may_talk = False
            return self._ask(m.AccessRequest.MODE_CHANGE, self.wanted_mode, limits.NU3)
        if not self._wants_floor():
            self._may_talk = False
            return self._ask(m.AccessRequest.INDIVIDUAL_ACCESS_RELEASE, mode, limits.NU3)
        if not self._may_talk:
            return None
        self._request = None
        if link.hanging_up:
            request = m.Facch1CallDisconnectRequest(subscriber_unit_code=self._own_code)
            return Payload("FACCH1", request, link.lcn)
        if link.signalling:
            return Payload("FACCH1", link.signalling.pop(), link.lcn)
        self.talking = True
        return Payload("TCH", link.speech.popleft() if link.speech else bytes(TCH_OCTETS), link.lcn)

    def _in_tch_mode(self, mode: m.SlotMode) -> Payload | None:
        if self._holder:
            self._give_up("another_talker")
            return None
        return self._contend(mode, self._wants_floor(), limits.NU1)

    def _in_upch_mode(self, mode: m.SlotMode) -> Payload | None:
        link = self._link
        if self._misses > limits.NU5.value:
            return None
        if link.hanging_up:
            request = m.Facch2CallDisconnectRequest(subscriber_unit_code=self._own_code)
            return Payload("FACCH2", request, link.lcn)
        if self.wanted_mode or self.pressed:
            return self._contend(m.SlotMode(), self.pressed, limits.NU4)
        return Payload("UPCH", link.packets.popleft(), link.lcn) if link.packets else None

    def _wants_floor(self) -> bool:
        link = self._link
        return self.pressed or link.always_talks or link.hanging_up or bool(link.signalling)

    def _contend(self, mode: m.SlotMode, for_floor: bool, most: limits.Counter) -> Payload | None:
        """Send RCCH3 in a subslot, which needs this frame's RCCH1."""
        if self._misses:
            if self._request:
                self._give_up("signal_lost")
            return None
        if self.wanted_mode:
            return self._ask(m.AccessRequest.MODE_CHANGE, self.wanted_mode, most)
        if for_floor:
            return self._ask(m.AccessRequest.INDIVIDUAL_ACCESS, mode, most)
        self._request = None
        return None

    def _ask(self, kind: m.AccessRequest, mode: m.SlotMode, most: limits.Counter) -> Payload | None:
        if self._misses >= limits.NU2.value:  # one frame sooner than TCH (4.3.10.2 (2) (B) (b))
            return None
        if self._request != (kind, mode):
            self._request, self._request_count = (kind, mode), 0
        if self._request_count >= most.value:
            if kind is not m.AccessRequest.INDIVIDUAL_ACCESS_RELEASE:
                self._give_up("no_answer")
            return None
        self._request_count += 1
        self._requests_to_hang_up += self._link.hanging_up
        if self._requests_to_hang_up >= limits.HANG_UP_REQUESTS.value:
            self.ended = "hung_up"
        request = m.UserAccessControl(
            request=kind,
            transmission_mode=m.RequestedMode.UPCH if mode.upch else m.RequestedMode.TCH,
            relay_mode=mode.relay_mode,
            lcn=self._link.lcn,
            subscriber_unit_code=self._own_code,
        )
        return Payload("RCCH3", request, self._link.lcn)

    def _give_up(self, reason: str) -> None:
        if self.pressed or self.wanted_mode:
            self._link.notify(Event.DENIED, reason)
        self.pressed = False
        self.wanted_mode = self._request = None
