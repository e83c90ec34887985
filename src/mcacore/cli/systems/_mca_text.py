"""Digital MCA's blocks and calls as lines of text."""

from collections.abc import Iterator, Mapping
from typing import Any

from mcacore.mca.assumptions import DEFAULT
from mcacore.mca.calls import called_party
from mcacore.mca.messages.elements import EVERYONE
from mcacore.records import Record


def record_text(record: Record) -> str:
    """Return what follows the time on a record's line."""
    if "call" in record:
        return _call_text(record)
    part = record.get("half") or record.get("subslot")
    channel = f"{record['channel']}-{part}" if part else record["channel"]
    if "failed" in record:
        content = f"failed ({record['failed']}) {record['hex']}"
    elif record["fields"].get("user_assignment") == 0 and not record["fields"]["stolen"]:
        content = "idle"
    elif record["fields"]:
        content = " ".join([record["message"], *_settings(record["fields"])])
    else:
        content = " ".join(filter(None, [record["message"], record["hex"]]))
    if "damaged" in record:
        content = f"[damaged: {record['damaged']}] {content}"
    lcn = "" if record.get("lcn") is None else f"LCN {record['lcn']}  "
    return f"slot {record['slot']:<6} {channel:<8} {record['snr_db']:5.1f} dB  {lcn}{content}"


def _settings(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The fields that are not zero or empty."""
    for name, value in values.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{name}.")
        elif value is True:
            yield f"{prefix}{name}"
        elif value:
            shown = ",".join(map(str, value)) if isinstance(value, list) else value
            yield f"{prefix}{name}={shown}"


def _call_text(record: Record) -> str:
    who = "system-wide call"
    if record["fleet_id"] is not None:
        who = _names(record["fleet_id"], record["unit_id"], record["call"], record["called_id"])
    mode = record["communication_mode"]
    notes = [
        *([] if mode in (None, "simplex") else [str(mode).replace("_", "-")]),
        *["PSTN"] * record["pstn"],
    ]
    if record["queued_s"] is not None:
        notes.append(f"queued {record['queued_s']:.1f} s")
    if record["talkers"]:
        notes.append(f"talkers {' '.join(map(str, record['talkers']))}")
    where = " ".join(map(channel_name, record["channels"]))
    length = "-" if record["duration_s"] is None else f"{record['duration_s']:.1f} s"
    line = f"{who:<28} {where or '-':<8} {length:>7}  {record['ended']:<16} {', '.join(notes)}"
    return line.rstrip()


def channel_name(channel: Mapping[str, Any]) -> str:
    """Write a carrier's slots as in 1/0,3."""
    return f"{channel['frequency_number']}/{','.join(map(str, channel['slots']))}"


def _names(fleet_id: int, unit_id: int | None, kind: str, called: int | None) -> str:
    caller = f"{fleet_id}-{unit_id}" if unit_id else "telephone"
    if kind == "unknown":
        return caller if unit_id else f"fleet {fleet_id}"
    if kind == "individual":
        return f"{caller} to {fleet_id}-{called}" if called else f"{caller} to telephone"
    target = {"group": "group", "fleet_wide": "whole fleet"}.get(kind, f"subgroup {called}")
    return f"{caller} to {target}" + ("" if unit_id else f" of fleet {fleet_id}")


def party_names(subscriber_unit_code: int, called_party_code: int | None) -> str:
    """Write a station as fleet-unit, followed by whom it calls."""
    if subscriber_unit_code == EVERYONE:
        return "system-wide"
    fleet_id, unit_id = (part(subscriber_unit_code) for part in (DEFAULT.fleet_id, DEFAULT.unit_id))
    called = ("unknown", None) if called_party_code is None else called_party(called_party_code)
    return _names(fleet_id, unit_id, *called)
