"""The message sequence of a simulation, as records and as lines of text."""

from collections.abc import Mapping
from typing import Any

from mcacore.fields import Json, Message
from mcacore.mca import messages as m
from mcacore.mca.calls import party_names
from mcacore.mca.procedures import Event, Notice, OutboundSlot, Payload
from mcacore.mca.procedures.air import FRAME, SLOT_S
from mcacore.mca.procedures.mobile.control_channel import whole_messages
from mcacore.mca.simulator.medium import Sent
from mcacore.records import Record

# The fields worth a place on a line, if they are set.
_TELLING = (
    "request",
    "answer",
    "reason",
    "dialled",
    "zone_1",
    "zone_2",
    "zone_3",
    "time_limit_s",
    "data",
    "control_value",
)


class Trace:
    """Records each message, but not the broadcasts, nor what merely goes on from frame to frame."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._last: dict[tuple[object, ...], tuple[int, object]] = {}

    def _changed(self, now: int, key: tuple[object, ...], value: object) -> bool:
        before = self._last.get(key)
        self._last[key] = now, value
        return before != (now - FRAME, value)

    def _add(self, now: int, values: Mapping[str, Json]) -> None:
        self.records.append(Record("mca", round(now * SLOT_S, 3), values))

    def _air(self, now: int, who: str, direction: str, frequency: int, payload: Payload) -> None:
        values: dict[str, Json] = {
            "station": who,
            "direction": direction,
            "frequency_number": frequency,
            "slot": now % FRAME,
            "lcn": payload.lcn,
            "channel": payload.channel,
        }
        if isinstance(payload.content, Message):
            values |= {"message": payload.content.NAME, "fields": payload.content.to_json()}
        self._add(now, values)

    def _if_new(self, now: int, who: str, direction: str, frequency: int, payload: Payload) -> None:
        gist = payload.content if isinstance(payload.content, Message) else payload.channel
        if self._changed(now, (who, frequency, now % FRAME), (gist, payload.lcn)):
            self._air(now, who, direction, frequency, payload)

    def outbound(self, now: int, zone: str, slot: OutboundSlot) -> None:
        """Record a repeater's slot."""
        frequency, control = slot.frequency_number, slot.control
        if isinstance(control, m.CommonAccessControl):
            if control.subscriber_unit_code:
                self._air(now, zone, "outbound", frequency, Payload("RCCH1", control))
            for reception, message in whole_messages(slot.payloads):
                if reception.channel_type is m.CacType.CCCH:
                    page = Payload("CCCH", message, reception.lcn)
                    self._air(now, zone, "outbound", frequency, page)
        elif control and control.user_assignment:
            payloads = [payload for payload in slot.payloads if payload]
            # Time alignment and power control take turns, so each is followed by itself.
            powers = control.inbound_mode is m.InboundMode.TCH_POWER_CONTROL
            key, gist = (zone, frequency, now % FRAME, powers), (control, payloads[0].lcn)
            if self._last.get(key, (0, None))[1] != gist:
                self._last[key] = now, gist
                self._air(now, zone, "outbound", frequency, Payload("RCCH1", control, gist[1]))
            for payload in [payload for payload in payloads if payload.channel != "FILL"][:1]:
                self._if_new(now, zone, "outbound", frequency, payload)

    def inbound(self, now: int, sent: Sent) -> None:
        """Record a mobile's burst."""
        burst = sent.burst
        record = self._if_new if burst.payload.channel in ("TCH", "UPCH") else self._air
        record(now, sent.sender.name, "inbound", burst.frequency_number, burst.payload)

    def collision(self, now: int, zone: str, senders: list[str]) -> None:
        """Record that bursts overlapped."""
        self._add(now, {"station": zone, "event": "collision", "detail": ", ".join(senders)})

    def notice(self, now: int, who: str, notice: Notice) -> None:
        """Record what a station tells its user, traffic apart."""
        if notice.event is not Event.TRAFFIC:
            detail = f"{notice.data:#x}" if isinstance(notice.data, int) else notice.detail
            values = {"station": who, "event": notice.event.value, "detail": detail}
            self._add(now, {**values, "lcn": notice.lcn})


def text(record: Record) -> str:
    """Return what follows the time and the station on a record's line."""
    if "event" in record:
        detail = f": {record['detail']}" if record["detail"] else ""
        return f"{'':15}({record['event'].replace('_', ' ')}{detail})"
    arrow = "=>" if record["direction"] == "outbound" else "->"
    place = f"{record['frequency_number']}/{record['slot']}"
    words = _words(record.get("message", "..."), record.get("fields", {}))
    return f"{arrow} {place:<4} {record['channel']:<6} {'  '.join(words)}"


def _words(name: str, fields: Mapping[str, Any]) -> list[str]:
    words = [fields.get("inbound_mode", "poll" if name == m.CommonAccessControl.NAME else name)]
    if code := fields.get("subscriber_unit_code") or fields.get("user_assignment"):
        called = None if name == "transpond_response" else fields.get("called_party_code")
        words.append(party_names(code, called))
    for key in ("channel", "second_channel"):
        if carrier := fields.get(key):
            words.append(f"{carrier['frequency_number']}/{','.join(map(str, carrier['slots']))}")
    return words + [f"{key}={fields[key]}" for key in _TELLING if fields.get(key)]
