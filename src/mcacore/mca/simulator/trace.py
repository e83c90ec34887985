"""The message sequence of a simulation, as records."""

from collections.abc import Mapping
from typing import NamedTuple

from mcacore.fields import Json, Message
from mcacore.mca import messages as m
from mcacore.mca.modem import FRAME_SLOTS, SLOT_SECONDS
from mcacore.mca.procedures import Event, Notice, OutboundSlot, Payload
from mcacore.mca.simulator.medium import Sent
from mcacore.records import Record


class _Origin(NamedTuple):
    """Who sends, and where."""

    station: str
    direction: str
    frequency_number: int
    slot: int


class Trace:
    """Records each message, but not the broadcasts, nor what merely goes on from frame to frame."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._running: dict[_Origin, tuple[int, object]] = {}
        self._controls: dict[tuple[_Origin, bool], tuple[Message, int]] = {}
        self._first_counts: dict[tuple[str, int, str], tuple[Message, int]] = {}

    def _add(self, now: int, values: Mapping[str, Json]) -> None:
        self.records.append(Record("mca", round(now * SLOT_SECONDS, 3), values))

    def _air(
        self, now: int, origin: _Origin, channel: str, content: object, lcn: int, **more: Json
    ) -> None:
        values: dict[str, Json] = {**origin._asdict(), "lcn": lcn, "channel": channel}
        if isinstance(content, Message):
            values |= {"message": content.NAME, "fields": content.to_json()}
        self._add(now, values | more)

    def _if_new(self, now: int, origin: _Origin, payload: Payload) -> None:
        content = payload.content
        gist = content if isinstance(content, Message) else payload.channel, payload.lcn
        if self._running.get(origin) != (now - FRAME_SLOTS, gist):
            self._air(now, origin, payload.channel, content, payload.lcn)
        self._running[origin] = now, gist

    def outbound(self, now: int, zone: str, slot: OutboundSlot) -> None:
        """Record a repeater's slot."""
        origin = _Origin(zone, "outbound", slot.frequency_number, now % FRAME_SLOTS)
        control = slot.control
        if isinstance(control, m.CommonAccessControl):
            if control.subscriber_unit_code:
                self._air(now, origin, "RCCH1", control, 0)
            for reception, message in slot.messages:
                if reception.channel_type is m.CacType.CCCH:
                    repeated = self._is_repetition(zone, reception, message)
                    self._air(now, origin, "CCCH", message, reception.lcn, repeated=repeated)
        elif control and control.user_assignment:
            self._assigned(now, origin, control, [payload for payload in slot.payloads if payload])

    def _is_repetition(
        self, zone: str, reception: m.CommonReceptionControl, message: Message
    ) -> bool:
        key, left = (zone, reception.lcn, message.NAME), reception.repetitions_left
        first = self._first_counts.get(key)
        if first and first[0] == message and left < first[1]:
            return True
        self._first_counts[key] = message, left
        return False

    def _assigned(
        self, now: int, origin: _Origin, control: m.UserTransmissionControl, payloads: list[Payload]
    ) -> None:
        # Time alignment and power control take turns, so each is followed by itself.
        key = origin, control.inbound_mode is m.InboundMode.TCH_POWER_CONTROL
        lcn = payloads[0].lcn
        if self._controls.get(key) != (control, lcn):
            self._controls[key] = control, lcn
            self._air(now, origin, "RCCH1", control, lcn)
        if payload := next((payload for payload in payloads if payload.channel != "FILL"), None):
            self._if_new(now, origin, payload)

    def inbound(self, now: int, sent: Sent) -> None:
        """Record a mobile's burst."""
        origin = _Origin(
            sent.sender.name, "inbound", sent.burst.frequency_number, now % FRAME_SLOTS
        )
        payload = sent.burst.payload
        if isinstance(payload.content, Message):
            self._air(now, origin, payload.channel, payload.content, payload.lcn)
        else:
            self._if_new(now, origin, payload)

    def collision(self, now: int, zone: str, senders: list[str]) -> None:
        """Record that bursts overlapped."""
        self._add(now, {"station": zone, "event": "collision", "detail": ", ".join(senders)})

    def notice(self, now: int, who: str, notice: Notice) -> None:
        """Record what a station tells its user, traffic apart."""
        if notice.event is Event.TRAFFIC:
            return
        detail = f"{notice.data:#x}" if isinstance(notice.data, int) else notice.detail
        values: dict[str, Json] = {"station": who, "event": notice.event.value, "detail": detail}
        if call := notice.call:
            values |= {
                "lcn": notice.lcn,
                "subscriber_unit_code": call.caller,
                "called_party_code": call.called_party_code,
            }
        self._add(now, values)
