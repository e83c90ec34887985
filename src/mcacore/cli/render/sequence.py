"""The records of a simulation's message sequence as lines of text."""

from collections.abc import Mapping
from typing import Any

from mcacore.cli.systems._mca_text import channel_name, party_names
from mcacore.mca import messages as m
from mcacore.mca.procedures import Event
from mcacore.mca.procedures.air import POWER_STEPS_DB

_Values = Mapping[str, Any]

# The fields worth a place on a line, if they are set.
_TELLING = ("answer", "reason", "dialled", "time_limit_s", "data")
_ZONES = ("zone_1", "zone_2", "zone_3")
# A repeater has many calls at once, so these say which one they mean.
_ABOUT_A_CALL = {
    Event.INCOMING,
    Event.QUEUED,
    Event.DIAL,
    Event.CONNECTED,
    Event.FAILED,
    Event.ENDED,
    Event.MESSAGE,
    Event.STATE,
}


def text(record: _Values) -> str:
    """Return what follows the time and the station on a record's line."""
    if "event" in record:
        return f"{'':15}{_event(record)}"
    arrow = "=>" if record["direction"] == "outbound" else "->"
    place = f"{record['frequency_number']}/{record['slot']}"
    words = _words(record["message"], record["fields"]) if "message" in record else ["traffic"]
    if record.get("repeated"):
        words = [f"{words[0]} again", words[1]]
    return f"{arrow} {place:<4} {record['channel']:<6} {'  '.join(words)}".rstrip()


def _event(record: _Values) -> str:
    detail = f": {record['detail']}" if record["detail"] else ""
    told = f"({record['event'].replace('_', ' ')}{detail})"
    if record["event"] in _ABOUT_A_CALL and "subscriber_unit_code" in record:
        return f"{told}  {party_names(record['subscriber_unit_code'], record['called_party_code'])}"
    return told


def _words(name: str, fields: _Values) -> list[str]:
    if name == m.UserTransmissionControl.NAME:
        return _access_granted(fields)
    code = fields.get("subscriber_unit_code")
    called = None if name == m.TranspondResponse.NAME else fields.get("called_party_code")
    parties = party_names(code, called) if code else ""
    if name == m.CommonAccessControl.NAME:
        return ["poll again" if fields["individual_access_type"] != "regular" else "poll", parties]
    if name == m.UserAccessControl.NAME:
        return _access_requested(fields, parties)
    carriers = [fields[key] for key in ("channel", "second_channel") if key in fields]
    return [
        name,
        parties,
        *(f"on {channel_name(carrier)}" for carrier in carriers),
        *(f"{key}={fields[key]:#x}" for key in _ZONES if fields.get(key)),
        *(f"{key}={_named(name, key, fields[key])}" for key in _TELLING if fields.get(key)),
    ]


def _named(message: str, key: str, value: object) -> object:
    """Say what our repeater means by an optional reason."""
    if key == "reason" and isinstance(value, int):
        return f"{value} ({'withdrawn' if message == m.BusyQueueCancel.NAME else 'time-out'})"
    return value


def _access_granted(fields: _Values) -> list[str]:
    mode, value = fields["inbound_mode"], fields["control_value"]
    user = party_names(fields["user_assignment"], None)
    if mode == "tch_time_alignment":
        return ["individual_access", user, f"time_alignment={value}"]
    if mode == "tch_power_control":
        return ["individual_access", user, f"power_db={POWER_STEPS_DB[value]}"]
    return ["upch_mode" if mode == "upch" else "user_access", user]


def _access_requested(fields: _Values, sender: str) -> list[str]:
    if fields["request"] == "mode_change":
        return ["mode_change_request", sender, f"to {fields['transmission_mode']}"]
    asks = fields["request"] == "individual_access"
    return ["individual_access_request" if asks else fields["request"], sender]
