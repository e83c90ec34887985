"""The mobile station as its user and its radio see it."""

from collections.abc import Callable
from functools import partial
from random import Random

from mcacore.fields import FieldError
from mcacore.mca.messages import (
    WHOLE_FLEET,
    CallDisconnectRequest,
    CommonAccessControl,
    SlotMode,
    TranspondResponse,
)
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import (
    TCH_OCTETS,
    USUAL_LEVEL_DBUV,
    Burst,
    OutboundSlot,
    Payload,
    check_traffic,
)
from mcacore.mca.procedures.call import Call, Event, Kind, Notice
from mcacore.mca.procedures.checks import within
from mcacore.mca.procedures.mobile.call_control import CallControl
from mcacore.mca.procedures.mobile.settings import MobileSettings
from mcacore.mca.procedures.mobile.user_channel import autonomous_power_db
from mcacore.mca.procedures.requests import Request
from mcacore.mca.procedures.superframe import next_at


class MobileStation:
    """Layers 2 and 3 of a mobile station, without I/O or a clock.

    In each slot, ask `frequency(now)` where it listens and give `step` what was heard there.
    Slots before `next_slot` may be skipped. The user's commands take effect at the next step.
    `rng` picks subslots and delays; by default it is seeded with the subscriber unit code.
    """

    def __init__(self, settings: MobileSettings, *, rng: Random | None = None) -> None:
        self.settings = settings
        self._calls = CallControl(settings, rng or Random(settings.subscriber_unit_code))
        self._commands: list[Callable[[int], None]] = []
        self._in_service = self._talking = False

    @property
    def state(self) -> str:
        """The state number of Annex 4: "00" is idle and "30" busy."""
        return self._calls.state

    @property
    def call(self) -> Call | None:
        """The call that is being set up or held, as far as this station knows it."""
        return self._calls.call

    @property
    def talking(self) -> bool:
        """Whether the station holds the right to talk and is using it."""
        return any(channel.talking for channel in self._calls.channels.values())

    def dial(self, call: Call) -> None:
        """Request a call. `CONNECTED` or `FAILED` follows; an impossible call raises at once."""
        call.check()
        if call.from_telephone:
            raise FieldError("from_telephone", "such calls start at the repeater")
        if call.number == "":
            raise FieldError("number", "a mobile station's PSTN call needs at least one digit")
        self._commands.append(partial(self._calls.dial, call=call))

    def hang_up(self) -> None:
        """End the call, once nobody else talks; or leave it if only its initiator may end it."""
        self._commands.append(self._calls.hang_up)

    def send_message(self, data: int, *, called_party_code: int = WHOLE_FLEET) -> None:
        """Send 34 bits over the control channel. `MESSAGE_SENT` or `MESSAGE_FAILED` follows."""
        within("data", data, 0, (1 << 34) - 1)
        within("called_party_code", called_party_code, 1, WHOLE_FLEET)
        self._commands.append(
            partial(self._calls.send_message, called_party_code=called_party_code, data=data)
        )

    def press(self) -> None:
        """Press the talk switch, during a call or before it. `DENIED` releases it again."""
        calls = self._calls
        if calls.call and calls.call.kind is Kind.SYSTEM_WIDE:
            calls.notify(Event.DENIED, "system_wide_call")
            return
        calls.pressed = True
        channels = list(calls.channels.values())
        voice = [channel for channel in channels if not (channel.mode and channel.mode.upch)]
        for channel in voice or channels:
            channel.pressed = True

    def release(self) -> None:
        """Release the talk switch."""
        self._calls.pressed = False
        for channel in self._calls.channels.values():
            channel.pressed = False

    def send(self, data: bytes) -> None:
        """Queue 84 octets for TCH, which sends zeros when it has none, or 26 for UPCH.

        Outside a call, data is dropped.
        """
        check_traffic(data)
        if link := self._calls.link:
            (link.speech if len(data) == TCH_OCTETS else link.packets).append(bytes(data))

    def change_mode(self, *, upch: bool, relay_mode: int = 0) -> None:
        """Ask for TCH or UPCH mode on the call's slots.

        `MODE_CHANGED` or `DENIED` follows, unless they are in that mode already.
        """
        within("relay_mode", relay_mode, 0, 3)
        if not self._calls.channels:
            self._calls.notify(Event.DENIED, "no_channel")
        for channel in self._calls.channels.values():
            wanted = SlotMode(upch=upch, relay_mode=relay_mode)
            channel.wanted_mode = None if wanted == channel.mode else wanted

    def next_slot(self, after: int) -> int:
        """Return the first slot later than `after` that needs a `step`, unless a command comes."""
        calls = self._calls
        if self._commands or calls.notices:
            return after + 1
        if calls.channels:
            slot = next_at(after, tuple(calls.channels))
        else:
            slot = calls.control.next_slot(after, calls.access.busy)
        return slot if slot <= calls.deadline else max(calls.deadline, after + 1)

    def frequency(self, now: int) -> int | None:
        """Return the frequency number that the station receives in a slot; None if it sleeps."""
        calls = self._calls
        if calls.channels:
            channel = calls.channels.get(now % FRAME_SLOTS)
            return channel.frequency if channel else None
        return calls.control.frequency if calls.control.listens(now, calls.access.busy) else None

    def step(
        self, now: int, heard: OutboundSlot | None, *, level_dbuv: float = USUAL_LEVEL_DBUV
    ) -> list[Burst | Notice]:
        """Take in outbound slot `now`, or None if nothing was heard, and return what follows.

        A `Burst` is to be sent in inbound slot `now`.
        """
        calls = self._calls
        burst = None
        if self.frequency(now) is not None:
            receive = self._on_user_channel if calls.channels else self._on_control_channel
            burst = receive(now, heard, level_dbuv)
        if now >= calls.deadline:
            calls.time_out(now)
        while self._commands:
            self._commands.pop(0)(now)
        if (self._talking or calls.channels) and self._talking != self.talking:
            self._talking = not self._talking
            calls.notify(Event.TALK_STARTED if self._talking else Event.TALK_STOPPED)
        if not calls.notices:
            return [burst] if burst else []
        actions: list[Burst | Notice] = [*calls.notices, burst] if burst else [*calls.notices]
        calls.notices.clear()
        return actions

    def _on_user_channel(self, now: int, heard: OutboundSlot | None, level: float) -> Burst | None:
        channels = self._calls.channels
        channel = channels[now % FRAME_SLOTS]
        burst = channel.step(heard, level)
        if burst and isinstance(burst.payload.content, CallDisconnectRequest):
            self._calls.disconnect_requested(now)
        if channel.ended:
            del channels[now % FRAME_SLOTS]
            if not channels:
                self._calls.finish(now, channel.ended)
        return burst

    def _on_control_channel(
        self, now: int, heard: OutboundSlot | None, level: float
    ) -> Burst | None:
        calls = self._calls
        control, access = calls.control, calls.access
        for reception, message in control.receive(now, heard):
            calls.receive(now, reception, message)
        if self._in_service != control.valid(now):
            self._in_service = not self._in_service
            event = Event.IN_SERVICE if self._in_service else Event.OUT_OF_SERVICE
            calls.notices.append(Notice(event))
        if not access.busy:
            return None
        rcch1 = heard.control if heard and heard.frequency_number == control.frequency else None
        permission = rcch1 if isinstance(rcch1, CommonAccessControl) else None
        pending = access.message
        if (outcome := access.verdict(now, permission)) and pending:
            calls.access_ended(now, pending, outcome)
        if permission is None or control.superframe is None or control.under_test:
            return None
        if (chosen := access.transmit(now, permission)) is None:
            return None
        (subslot, message), power_db = chosen, autonomous_power_db(level)
        if isinstance(message, Request | TranspondResponse):  # 4.3.10.5 (3) (A)
            calls.reference_db = power_db
        return Burst(control.frequency, subslot, Payload("CCCH", message), power_db=power_db)
