"""Sums a receiver's records up as calls: who, to whom, which channel, how long, why it ended."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.messages import SUBGROUP, WHOLE_FLEET
from mcacore.mca.messages.elements import EVERYONE, TIME_LIMITS
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.records import Record

_Values = Mapping[str, Any]
_CONFIRMATIONS = 3  # RCCH1 has a weak CRC, so one alone neither starts nor ends a call
_LOST_AFTER_S = 3.0  # without an RCCH1 that names the call
SET_UP_S = 90.0  # longer than T-304 of Annex 4
_LONGEST_S = max(TIME_LIMITS.values())
_REPEATS_S = 30.0  # for so long, a finished call's repeated messages open no new one
# Table 4.4.3-2 by the channel of the disconnect, less two frames for relaying the last burst.
_SILENCE_S = {"FACCH1": 2.8, "FACCH2": 0.8}

_BESIDE_THE_POINT = {
    "common_access_control",
    "channel_discrimination",
    "system_information",
    "temporary_control_information",
}
_TALKING = ("tch_time_alignment", "tch_power_control")
_ASSIGNMENTS = {"channel_assignment", "fleet_wide_call", "system_wide_call"}
# Each with the ending that stands for an optional reason, or for none.
_REFUSALS = {
    "call_reject": "refused",
    "busy_queue_cancel": "cancelled",
    "pstn_call_disconnect": "hung_up",
}
_PROGRESS = {
    "call_response",
    "pstn_call_response",
    "inter_zone_call_response",
    "transpond_request",
    "busy_queue",
}


def called_party(code: int) -> tuple[str, int | None]:
    """Return the type of call, and the subgroup or unit ID, of a called party code."""
    if code == WHOLE_FLEET:
        return "group", None
    return ("subgroup", code - SUBGROUP) if code >= SUBGROUP else ("individual", code)


@dataclass(eq=False)
class _Call:
    time: float
    fleet_id: int
    kind: str = "unknown"
    caller: int | None = None
    called: int | None = None
    lcn: int | None = None
    mode: str | int | None = None
    pstn: bool = False
    zone: int | None = None
    channels: list[_Values] = field(default_factory=list)
    time_limit_s: int | None = None
    queued_at: float | None = None
    assigned_at: float | None = None
    heard_at: float | None = None  # on its own slot
    traffic_at: float = 0.0
    talkers: dict[int, None] = field(default_factory=dict)  # a set that keeps its order


@dataclass
class _Position:
    """One of the six positions in the recorded carrier's frame."""

    call: _Call | None = None
    fleet_id: int | None = None  # as the last RCCH1s have it; None for idle
    since: float = 0.0
    streak: int = 0  # RCCH1s in a row that have said so
    first_talker: int | None = None  # since then
    changed_hands: bool = False  # whether it was heard idle, or another fleet's, just before


class CallLog:
    """Turns the records of one carrier into a record for each call, given out when it ends.

    A call on another carrier is known from its assignment alone, so it has no duration.
    """

    def __init__(self, *, assumptions: Assumptions = DEFAULT) -> None:
        self._assumptions = assumptions
        self._reset()

    def _reset(self) -> None:
        self._calls: list[_Call] = []
        self._positions = [_Position() for _ in range(FRAME_SLOTS)]
        self._finished: dict[tuple[int | None, int | None], float] = {}  # by LCN and caller
        self._done: list[Record] = []
        self._lcn: int | None = None  # of the latest RCCH2, which is that of the next CCCH
        self._head: tuple[int, int] | None = None  # the recorded CAC's number and position
        self._frequency_number = 0  # of the recorded carrier
        self._offsets: list[int] = []  # any of these may take a position to its slot number
        self._now = self._next_sweep = 0.0

    def feed(self, records: Iterable[_Values]) -> list[Record]:
        """Take in records, and return the calls that they end."""
        for record in records:
            if (name := record.get("message")) in _BESIDE_THE_POINT:
                continue
            if name and (fields := record.get("fields")):
                self._now = record["time"]
                if self._now >= self._next_sweep:
                    self._sweep()
                self._take(record, name, fields)
            elif record.get("channel") in ("TCH", "UPCH") and (call := self._call_in(record)):
                call.traffic_at = record["time"]
        done, self._done = self._done, []
        return done

    def flush(self) -> list[Record]:
        """End the recording, and return the calls that were still open."""
        for call in list(self._calls):
            unseen = call.assigned_at is not None and call.heard_at is None
            self._finish(call, "not_heard" if unseen else "recording_ended")
        done = self._done
        self._reset()
        return done

    def _call_in(self, record: _Values) -> _Call | None:
        return self._positions[_position_of(record)].call

    def _take(self, record: _Values, name: str, fields: _Values) -> None:
        if name == "user_transmission_control":
            if not fields["stolen"]:
                self._follow(_position_of(record), fields)
        elif name == "common_reception_control":
            self._lcn = fields["lcn"]
        elif name == "control_channel_information":
            self._head = (fields["cac_number"], _position_of(record)) if fields["active"] else None
        elif name == "additional_control_channel_information":
            self._locate(fields)
        elif name == "call_disconnect":
            self._disconnect(record, fields["reason"])
        elif name in _ASSIGNMENTS or name in _PROGRESS or name in _REFUSALS:
            self._control(name, fields)
        elif name.endswith("call_request"):
            self._finish(self._open(name, fields, None), "request_only")

    def _locate(self, fields: _Values) -> None:
        """Pick the recorded CAC's own carrier and slots out of a broadcast list of CACs."""
        if self._head:
            index = self._head[0] - 1 - len(fields["cacs"]) * (fields.get("sequence_number", 1) - 1)
            if 0 <= index < len(fields["cacs"]):
                cac = fields["cacs"][index]["channel"]
                self._frequency_number = cac["frequency_number"]
                self._offsets = [
                    slot - self._head[1] for slot in cac["slots"]
                ]  # any may be the head

    def _open(self, name: str, fields: _Values, lcn: int | None) -> _Call:
        caller = fields.get("subscriber_unit_code")
        call = _Call(self._now, self._assumptions.fleet_id(caller or EVERYONE), "system_wide")
        call.caller, call.lcn = caller, lcn
        if caller is not None:
            call.kind, call.called = called_party(fields["called_party_code"])
            call.pstn = not self._assumptions.unit_id(caller) or call.called == 0
        self._calls.append(call)
        self._learn(call, name, fields)
        return call

    def _learn(self, call: _Call, name: str, fields: _Values) -> None:
        call.pstn |= name.startswith("pstn")
        if "fleet_wide" in name:
            call.kind = "fleet_wide"
        if name != "call_reject":
            call.mode = fields.get("communication_mode", call.mode)
        if name == "busy_queue" and call.queued_at is None:
            call.queued_at = self._now

    def _control(self, name: str, fields: _Values) -> None:
        """Take in an outbound CCCH message about the setting up of a call."""
        key = (self._lcn, fields.get("subscriber_unit_code"))
        if key in self._finished:
            return
        call = next((c for c in self._calls if (c.lcn, c.caller) == key), None)
        call = call or self._open(name, fields, self._lcn)
        self._learn(call, name, fields)
        if name in _REFUSALS:
            self._finish(call, _reason(fields.get("reason"), _REFUSALS[name]))
        elif name in _ASSIGNMENTS and call.assigned_at is None:
            self._assign(call, fields)

    def _assign(self, call: _Call, fields: _Values) -> None:
        call.assigned_at, call.zone = self._now, fields.get("zone")
        call.channels = [fields[key] for key in ("channel", "second_channel") if key in fields]
        if isinstance(limit := fields.get("time_limit_s"), int):
            call.time_limit_s = limit
        for other in [c for c in self._calls if c is not call]:
            if other.assigned_at is None and _preempts(call, other):
                self._finish(other, f"{call.kind}_call")
            elif other.heard_at is None and _places(other) & _places(call):
                self._finish(other, "not_heard")
        # RCCH1 may name the fleet some frames before the assignment gets its turn.
        for number, position in enumerate(self._positions):
            early = position.call
            if early and early.kind == "unknown" and self._may_be_at(call, number):
                call.talkers |= early.talkers
                call.heard_at, position.call = early.heard_at, call
                self._calls.remove(early)

    def _may_be_at(self, call: _Call, number: int) -> bool:
        """Whether the call's assignment may mean this position of the recorded carrier."""
        if call.assigned_at is None or call.fleet_id != self._positions[number].fleet_id:
            return False
        if sum(position.call is call for position in self._positions) >= max(len(_places(call)), 1):
            return False
        if not call.channels:
            return True
        fits = {self._holds(call, number, offset) for offset in self._likely_offsets()}
        if len(fits) == 1:
            return fits.pop()
        position = self._positions[number]
        if not fits and sum(other.fleet_id == call.fleet_id for other in self._positions) == 1:
            return True
        # Only the slot's history can tell: who talked first, or else that it was seen to be taken.
        if position.first_talker:
            called = call.called if call.kind == "individual" else None
            return position.first_talker in (self._assumptions.unit_id(call.caller or 0), called)
        return position.changed_hands

    def _holds(self, call: _Call, number: int, offset: int) -> bool:
        return (self._frequency_number, (number + offset) % FRAME_SLOTS) in _places(call)

    def _likely_offsets(self) -> list[int]:
        """Return the offsets that agree with the calls which have been found on their slots."""
        found = [(p.call, n) for n, p in enumerate(self._positions) if p.call and p.call.channels]
        agreeing = [
            offset
            for offset in self._offsets
            if all(self._holds(call, number, offset) for call, number in found)
        ]
        return agreeing or self._offsets

    def _follow(self, number: int, fields: _Values) -> None:
        """Take in the RCCH1 of an assigned slot: whose the position is, and who talks."""
        position, user = self._positions[number], fields["user_assignment"]
        fleet_id = self._assumptions.fleet_id(user) if user else None
        if fleet_id != position.fleet_id or not position.streak:
            position.changed_hands = position.streak > 0
            position.fleet_id, position.since, position.streak = fleet_id, self._now, 0
            position.first_talker = None
        position.streak += 1
        talker = self._assumptions.unit_id(user) if fields["inbound_mode"] in _TALKING else None
        position.first_talker = position.first_talker or talker
        confirmed = position.streak >= _CONFIRMATIONS
        if position.call and position.call.fleet_id != fleet_id and confirmed:
            self._vacate(position, "channel_released")
        if fleet_id is None:
            return
        if position.call is None:
            position.call = next((c for c in self._calls if self._may_be_at(c, number)), None)
        if position.call is None and confirmed:
            position.call = _Call(position.since, fleet_id)
            self._calls.append(position.call)
        if position.call and position.call.fleet_id == fleet_id:
            position.call.heard_at = self._now
            if talker is not None:
                position.call.talkers[talker] = None

    def _disconnect(self, record: _Values, reason: str | int) -> None:
        position = self._positions[_position_of(record)]
        position.streak = 0
        if call := position.call:
            call.lcn, call.heard_at = call.lcn or record.get("lcn"), self._now
            quiet_s = self._now - max(call.traffic_at, call.assigned_at or call.time)
            silent = quiet_s >= _SILENCE_S[record["channel"]] and not call.pstn
            self._vacate(position, _reason(reason, "silence" if silent else "disconnected"))

    def _vacate(self, position: _Position, reason: str) -> None:
        """Free a position, and finish its call if that was its last."""
        call, position.call = position.call, None
        if call is None or any(other.call is call for other in self._positions):
            return
        # The standard has no reason code for the time limit, but the clock tells.
        if reason in ("disconnected", "silence", "channel_released") and _out_of_time(
            call, self._now
        ):
            reason = "time_limit"
        self._finish(call, reason)

    def _sweep(self) -> None:
        """Close what has gone quiet, so that memory stays bounded and calls come out in time."""
        now = self._now
        self._next_sweep = now + 1
        self._finished = {key: at for key, at in self._finished.items() if now - at < _REPEATS_S}
        for call in list(self._calls):
            if call.heard_at is not None:
                if now - call.heard_at > _LOST_AFTER_S:
                    self._finish(call, "signal_lost")
            elif call.assigned_at is None:
                if now - call.time > SET_UP_S:
                    self._finish(call, "not_assigned")
            elif now - call.assigned_at > (call.time_limit_s or _LONGEST_S):
                self._finish(call, "not_heard")

    def _finish(self, call: _Call, reason: str) -> None:
        self._calls.remove(call)
        self._finished[call.lcn, call.caller] = self._now
        for position in self._positions:
            position.call = None if position.call is call else position.call
        self._done.append(Record("mca", call.time, self._summary(call, reason)))

    def _summary(self, call: _Call, reason: str) -> dict[str, object]:
        start = call.time if call.assigned_at is None else call.assigned_at
        left_queue = self._now if call.assigned_at is None else call.assigned_at
        plan = self._assumptions.frequency_hz
        return {
            "call": call.kind,
            "subscriber_unit_code": call.caller,
            "fleet_id": None if call.kind == "system_wide" else call.fleet_id,
            "unit_id": None if call.caller is None else self._assumptions.unit_id(call.caller),
            "called_id": call.called,
            "communication_mode": call.mode,
            "pstn": call.pstn,
            "zone": call.zone,
            "lcn": call.lcn,
            "channels": [
                {**c, "frequency_hz": hz} if (hz := plan(c["frequency_number"])) else dict(c)
                for c in call.channels
            ],
            "queued_s": None if call.queued_at is None else round(left_queue - call.queued_at, 3),
            "duration_s": None
            if call.heard_at is None
            else round(max(call.heard_at - start, 0), 3),
            "talkers": list(call.talkers),
            "ended": reason,
        }


def _position_of(record: _Values) -> int:
    return int(record.get("slot", 0)) % FRAME_SLOTS


def _reason(code: str | int | None, otherwise: str) -> str:
    return code if isinstance(code, str) else otherwise


def _places(call: _Call) -> set[tuple[int, int]]:
    return {(c["frequency_number"], slot) for c in call.channels for slot in c["slots"]}


def _out_of_time(call: _Call, now: float) -> bool:
    """Whether a call has lasted its time limit. One whose limit is not told may have any."""
    if call.assigned_at is None:
        return False
    lasted = now - call.assigned_at
    if call.time_limit_s:
        return lasted >= call.time_limit_s - 1
    return any(abs(lasted - limit) < 0.5 for limit in TIME_LIMITS.values())


def _preempts(call: _Call, waiting: _Call) -> bool:
    """Whether `call` takes a waiting one out of the queue without a word (4.4.4.3.2.2 (14))."""
    same_fleet = call.kind == "fleet_wide" and call.fleet_id == waiting.fleet_id
    return waiting.kind != "unknown" and (same_fleet or call.kind == "system_wide")
