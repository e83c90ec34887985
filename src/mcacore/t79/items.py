"""Checking the records that are to be sent, and turning each into octets or bits."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mcacore._arrays import Bits
from mcacore.errors import InputError, RecordError
from mcacore.fields import FieldError, Message, refuse
from mcacore.t79 import lapdm, numbering, words
from mcacore.t79._given import (
    Fields,
    Given,
    check_agreement,
    inside,
    mapping,
    octets,
    quantity,
    required,
    unsigned,
)
from mcacore.t79.lapdm import Frame
from mcacore.t79.messages import build_layer3, layer3_of
from mcacore.t79.segmentation import segment
from mcacore.t79.slots import CONTROL_SLOT, DIRECT_LINKS, INBOUND, OUTBOUND, SUPERFRAME

LATEST_TIME = 86_400
CONTROL_CHANNELS = ("BCCH", "PCH", "SCCH", "CAC")

_CHANNELS = {
    OUTBOUND: (*CONTROL_CHANNELS, "SACCH", "FACCH", "RCH", "SB", "TCH"),
    INBOUND: ("SCCH", "SACCH", "FACCH", "RCH", "SB", "TCH"),
    **dict.fromkeys(DIRECT_LINKS, ("DACCH", "DCCH", "PICH", "SB", "TCH")),
}
_WORD_CHANNELS = ("CAC", "RCH", "PICH", "SB", "TCH")
_RESPONSES = ("UA", "DM", "FRMR", "RR", "RNR", "REJ", "REJ'")
_KEYS = (
    *("time", "direction", "slot", "channel", "position", "colour_code", "scramble_code"),
    *("hex", "layer2", "layer3", "station", "fields", "crc6_preset", "voice", "busy"),
)


@dataclass(frozen=True, kw_only=True)
class Item:
    """A checked record. What it left open is None."""

    index: int
    direction: str
    channel: str
    time: float | None
    slot: int | None
    position: int | None
    colour_code: int | None
    scramble_code: int | None
    voice: bool | None
    busy: bool
    crc6_preset: str
    units: list[bytes]  # of a frame
    messages: list[Fields]  # of layer 3
    bits: Bits  # of anything but a frame


def read_items(records: Iterable[Given], direction: str | None) -> list[Item]:
    """Check all records. `direction` is for those that have none."""
    items: list[Item] = []
    for index, record in enumerate(records):
        try:
            item = _read_item(index, mapping(record), direction, items[-1] if items else None)
            if items and (item.direction == OUTBOUND) != (items[0].direction == OUTBOUND):
                raise FieldError("direction", "a downlink and bursts cannot share a carrier")
        except FieldError as error:
            raise RecordError(index, error.key, error.problem) from None
        items.append(item)
    return items


def _read_item(index: int, record: Given, option: str | None, before: Item | None) -> Item:
    for key in record.keys() - set(_KEYS):
        if meant := get_close_matches(str(key), _KEYS, 1, 0.8):
            raise FieldError(str(key), f"unknown key; is {meant[0]!r} meant?")
    direction, channel = _direction_and_channel(record, option, before)
    slot = _optional(record, "slot", 2)
    if channel in CONTROL_CHANNELS and slot not in (None, CONTROL_SLOT):
        raise refuse(slot, f"{CONTROL_SLOT}, the control slot").under("slot")
    if (position := _optional(record, "position", 5)) and position >= SUPERFRAME:
        raise refuse(position, f"0 to {SUPERFRAME - 1}").under("position")
    if (preset := record.get("crc6_preset", "ones")) not in ("ones", "zeros"):
        raise refuse(preset, "ones or zeros").under("crc6_preset")
    is_word = channel in _WORD_CHANNELS
    bits = _word_bits(record, direction, channel) if is_word else np.zeros(0, np.uint8)
    units, messages = ([], []) if is_word else _frame_units(record, direction, channel)
    still_scrambled = channel == "TCH" and record.get("scramble_code", 0) is None
    return Item(
        index=index,
        direction=direction,
        channel=channel,
        time=None if record.get("time") is None else quantity(record, "time", 0, LATEST_TIME),
        slot=CONTROL_SLOT if channel in CONTROL_CHANNELS else slot,
        position=position,
        colour_code=_optional(record, "colour_code", 6),
        scramble_code=0 if still_scrambled else _optional(record, "scramble_code", 8),
        voice=None if record.get("voice") is None else bool(unsigned(record, "voice", 1)),
        busy=bool(unsigned(record, "busy", 1, 1)),
        crc6_preset=preset,
        units=units,
        messages=messages,
        bits=bits,
    )


def _optional(record: Given, key: str, width: int) -> int | None:
    return None if record.get(key) is None else unsigned(record, key, width)


def _direction_and_channel(
    record: Given, option: str | None, before: Item | None
) -> tuple[str, str]:
    name = required(record, "channel")
    channel = name.upper() if isinstance(name, str) else ""
    direction = record.get("direction")
    if direction is None:
        direction = option or (before.direction if before else OUTBOUND)
        if channel in ("DACCH", "DCCH", "PICH") and direction not in DIRECT_LINKS:
            direction = "direct"
    if not isinstance(direction, str) or direction not in _CHANNELS:
        raise refuse(direction, f"one of {', '.join(_CHANNELS)}").under("direction")
    if option and (option == OUTBOUND) != (direction == OUTBOUND):
        raise FieldError("direction", f"the record is {direction}, but {option} was asked for")
    if channel not in _CHANNELS[direction]:
        expected = f"one of {', '.join(_CHANNELS[direction])} for the direction {direction}"
        raise refuse(name, expected).under("channel")
    return direction, channel


def _word_bits(record: Given, direction: str, channel: str) -> Bits:
    if channel == "TCH":
        text = required(record, "hex")
        with inside("hex"):
            if len(data := octets(text)) != 32:
                raise refuse(text, "the 32 octets of a traffic slot")
        return np.unpackbits(np.frombuffer(data, np.uint8))
    value = required(record, "fields")
    with inside("fields"):
        fields = mapping(value)
        if channel == "RCH":
            return words.rch_bits(fields, direction == INBOUND)
        layouts: dict[str, type[Message]] = {"CAC": words.Collision, "PICH": words.Pich}
        return layouts.get(channel, words.sync_burst_of(direction)).from_json(fields).to_bits()


def _frame_units(record: Given, direction: str, channel: str) -> tuple[list[bytes], list[Fields]]:
    key = next((key for key in ("hex", "layer3", "layer2") if record.get(key)), None)
    if key is None:
        raise FieldError("hex", "missing; a frame needs hex, layer3 or layer2")
    data = _raw_frame(record) if key == "hex" else _built_frame(record, direction, channel)
    try:
        frame = Frame.from_bytes(data)
        longest = lapdm.N201_BCCH if channel == "BCCH" else lapdm.N201
        if frame.kind != "I'" and len(frame.info) > longest:
            raise InputError(f"the {channel} takes {longest} octets of information at most")
        units = segment(data, channel, uplink=direction == INBOUND)
    except InputError as error:
        raise FieldError(key, str(error)) from None
    messages = layer3_of(frame)
    with inside("layer2"):
        check_agreement(record.get("layer2"), frame.to_json())
    if key == "hex" and record.get("layer3"):
        with inside("layer3"):
            check_agreement(record["layer3"], messages)
    if record.get("station") and frame.address.msi is not None:
        with inside("station"):
            check_agreement(
                record["station"], numbering.msi_name(frame.address.msi, frame.address.msi_octets)
            )
    return units, messages


def _raw_frame(record: Given) -> bytes:
    with inside("hex"):
        return octets(record["hex"])


def _built_frame(record: Given, direction: str, channel: str) -> bytes:
    """A frame from its parts. Left out, layer 2 is a UI command to `station`, or to all."""
    with inside("layer2"):
        fields = dict(mapping(record.get("layer2") or {}))
    is_response = fields.get("frame") in _RESPONSES
    fields.setdefault("cr", int((direction == OUTBOUND) != is_response))
    if not fields.keys() & {"ai", "msi", "msi_parts", "smsi"}:
        if record.get("station"):
            with inside("station"):
                fields["msi"] = numbering.msi_from_name(record["station"])
        elif channel in (*CONTROL_CHANNELS, "DCCH"):
            fields["msi"] = numbering.GLOBAL_MSI
    if record.get("layer3"):
        with inside("layer3"):
            fields["info"] = build_layer3(record["layer3"])
    with inside("layer2"):
        frame = Frame.from_json(fields)
        if record.get("layer3") and not frame.has_layer3:
            raise FieldError("frame", "layer 3 rides in I, UI and SABMEI frames on SAPI 0")
        return frame.to_bytes()
