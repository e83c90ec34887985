"""Summing a carrier's records up as calls, registrations and short messages."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from mcacore._keys import Fields, Given
from mcacore.records import Record
from mcacore.t79.messages import announcements, summary
from mcacore.t79.messages.meanings import CAPABILITIES
from mcacore.t79.slots import DIRECT_LINKS, FRAME_SECONDS, INBOUND, OUTBOUND

_SILENCE_SECONDS = 1.0  # without traffic, after which a call is over
_PAUSE_SECONDS = 0.1  # without traffic, after which the next may be another call
_WAIT_SECONDS = 10.0  # for the next step of a call whose traffic is not on this carrier
_CLEARING = {
    *("Radio-channel Disconnect", "Mobile Station Release"),
    *("DISCONNECT", "RELEASE", "RELEASE COMPLETE"),
}
_PAGING = {"Paging", "Group Call Paging"}
_RESULTS = {
    "Location Registration Request": "requested",
    "Location Registration Acknowledgement": "accepted",
    "Location Registration Reject": "rejected",
}
_PARTIES = {"Calling party number": "caller", "Called party number": "called"}
_KEYS = (
    "caller",
    "called",
    "form",
    "service",
    "emergency",
    "downlink_mhz",
    "slot",
    "scramble_code",
)


@dataclass(eq=False)
class _Call:
    direction: str
    began: float
    heard: float
    facts: Fields = field(default_factory=dict)
    station: str | None = None  # to whom, or from whom, its control messages go
    smsi: int | None = None  # tells stations apart whose SMSI is all that was heard
    slot: int | None = None  # where its traffic is, or will be, on this carrier
    traffic: tuple[float, float] | None = None
    end: str | None = None

    def over_at(self) -> float:
        return self.heard + (_SILENCE_SECONDS if self.traffic or self.end else _WAIT_SECONDS)

    def to_record(self) -> Record:
        values = {"event": "call", "direction": self.direction, "station": self.station}
        values |= {key: self.facts.get(key) for key in _KEYS}
        duration = self.traffic and round(self.traffic[1] - self.traffic[0] + FRAME_SECONDS, 2)
        if self.traffic:
            guess = "no release heard"
        else:
            guess = "not followed" if "downlink_mhz" in self.facts else "no channel heard"
        return Record(
            "t79", self.began, values | {"duration_s": duration, "end": self.end or guess}
        )


class CallLog:
    """Takes the records of a `Receiver` with `layer1` and `traffic`, and returns a record an event.

    A call comes out when it is over, with the time at which it began.
    """

    def __init__(self) -> None:
        self._calls: list[_Call] = []
        self._carrier: object = None  # its frequency code, once a broadcast has told it
        self._now = 0.0

    def feed(self, records: Iterable[Given], *, until: float = 0.0) -> list[Record]:
        """Return the events that these records complete.

        `until` is a time before which no more records will come. It ends calls on a silent carrier.
        """
        events = []
        for record in records:
            if "failed" in record:
                continue
            self._now = record["time"]
            events += self._close(self._now)
            if record["channel"] in ("BCCH", "PCH", "SCCH"):
                self._take_control(record)
            elif record["channel"] != "CAC":
                self._take_traffic(record)
            for message in record.get("layer3", ()):
                if values := _registration(message) or _short_message(message):
                    common = {"direction": record["direction"], "station": record.get("station")}
                    events.append(Record("t79", self._now, {**values, **common}))
        return events + self._close(until)

    def flush(self) -> list[Record]:
        """Return the calls that are still open."""
        return self._close(math.inf)

    def _close(self, now: float) -> list[Record]:
        over = sorted((call for call in self._calls if call.over_at() < now), key=_Call.over_at)
        self._calls = [call for call in self._calls if call not in over]
        return [call.to_record() for call in over]

    def _open(self, record: Given) -> _Call:
        self._calls.append(call := _Call(record["direction"], self._now, self._now))
        return call

    def _take_control(self, record: Given) -> None:
        station = record.get("station")
        party = station, None if station else record.get("layer2", {}).get("smsi")
        for message in record["layer3"]:
            if announcements.channel_order(message):
                self._carrier = announcements.own_frequency(message)
            call = next(
                (c for c in self._calls if (c.station, c.smsi) == party and not c.end), None
            )
            if call is None and _concerns_call(message):
                call = self._open(record)
                call.station, call.smsi = party
            if call and (_concerns_call(message) or message["name"] in _CLEARING):
                call.heard = call.heard if call.traffic else self._now
                self._learn(call, message)

    def _take_traffic(self, record: Given) -> None:
        call = self._call_in_slot(record)
        call.slot = call.facts["slot"] = record["slot"]
        call.heard = self._now
        call.traffic = (call.traffic[0] if call.traffic else self._now, self._now)
        if record.get("scramble_code") is not None:
            call.facts["scramble_code"] = record["scramble_code"]
        if record["direction"] in DIRECT_LINKS and record["channel"] in ("SB", "PICH"):
            role, name = summary.direct_party(record["direction"], record["fields"])
            if key := {"from": "caller", "to": "called"}.get(role):
                call.facts.setdefault(key, name)
            if not record["fields"]["bi"] and record["channel"] == "SB":
                call.end = call.end or "released"
        elif record["channel"] == "SB":
            call.station = call.station or record["station"]
        for message in record.get("layer3", ()):
            self._learn(call, message)

    def _call_in_slot(self, record: Given) -> _Call:
        """The call on the air there, else one that waits for the slot, else a paused one."""
        place, is_sync_burst = (record["direction"], record["slot"]), record["channel"] == "SB"
        opening = is_sync_burst and record["fields"].get("bi", 1)
        here = [
            c for c in self._calls if (c.direction, c.slot) == place and not (c.end and opening)
        ]
        running = [c for c in here if c.traffic and self._now - c.heard < _PAUSE_SECONDS]
        waiting = [call for call in here if not call.traffic and not call.end]
        if is_sync_burst and record["direction"] == INBOUND:
            number = "-" + record["station"]  # the mobile whose request we heard
            waiting += [
                c for c in self._calls if not c.traffic and (c.station or "").endswith(number)
            ]
        fitting = running or waiting or [call for call in here if not call.end]
        return fitting[-1] if fitting else self._open(record)

    def _learn(self, call: _Call, message: Given) -> None:
        for number, code in announcements.assignments(message):
            frequency = message["fields"]["frequency"]
            call.facts |= {"downlink_mhz": frequency["downlink_mhz"], "slot": number}
            call.facts["scramble_code"] = code
            if call.direction == OUTBOUND and self._carrier in (None, frequency):
                call.slot = number
        for element in message.get("elements", ()):
            if element["name"] in _PARTIES and "digits" in element:
                call.facts[_PARTIES[element["name"]]] = element["digits"]
            elif "capability" in element:
                call.facts["service"] = CAPABILITIES.get(element["capability"])
                call.facts["form"] = element.get("form")
                call.facts["emergency"] = bool(element.get("emergency"))
        if message["name"] in _CLEARING:
            call.end = call.end or summary.cause_of(message) or "released"


def _concerns_call(message: Given) -> bool:
    has_bearer = any("capability" in element for element in message.get("elements", ()))
    return has_bearer or message["name"] in _PAGING or bool(announcements.assignments(message))


def _registration(message: Given) -> Fields | None:
    if message["name"] not in _RESULTS:
        return None
    result = _RESULTS[message["name"]]
    return {"event": "registration", "result": result, "cause": summary.cause_of(message)}


def _short_message(message: Given) -> Fields | None:
    fields = message.get("fields", {})
    if "message_number" not in fields:
        return None
    outcome = "failed" if fields["warning"]["failed"] else "delivered"
    return {
        "event": "short_message",
        "caller": (fields["originator"] or {}).get("digits"),
        "called": (fields["destination"] or {}).get("digits"),
        "number": fields["message_number"].get("number"),
        "text": summary.short_text(fields["message_number"]),
        "result": outcome if "cause" in fields else "sent",
        "cause": summary.cause_of(message),
    }
