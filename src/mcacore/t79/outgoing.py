"""Checking the records that are to be sent, and turning each into octets or bits."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mcacore import _keys
from mcacore._arrays import Bits
from mcacore._keys import Fields, Given
from mcacore.errors import InputError
from mcacore.fields import FieldError, Message, refuse
from mcacore.t79.messages import lapdm, layer3, numbering, words
from mcacore.t79.messages.agreement import check_agreement
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.procedures.segmentation import segment
from mcacore.t79.slots import CONTROL_SLOT, DIRECT_LINKS, INBOUND, OUTBOUND, SLOTS, SUPERFRAME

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
    """Check all records, and leave out failed ones. `direction` is for those that have none."""
    items: list[Item] = []
    for index, record in _keys.undamaged(records):
        with _keys.of_record(index):
            item = _read_item(index, record, direction, items[-1] if items else None)
            if items and (item.direction == OUTBOUND) != (items[0].direction == OUTBOUND):
                raise FieldError("direction", "a downlink and bursts cannot share a carrier")
        items.append(item)
    return items


def _read_item(index: int, record: Given, option: str | None, before: Item | None) -> Item:
    for key in record.keys() - set(_KEYS):
        if meant := get_close_matches(str(key), _KEYS, 1, 0.8):
            raise FieldError(str(key), f"unknown key; is {meant[0]!r} meant?")
    direction, channel = _direction_and_channel(record, option, before)
    slot = _keys.number(record, "slot", SLOTS - 1)
    if channel in CONTROL_CHANNELS and slot not in (None, CONTROL_SLOT):
        raise refuse(slot, f"{CONTROL_SLOT}, the control slot").under("slot")
    is_word = channel in _WORD_CHANNELS
    bits = _word_bits(record, direction, channel) if is_word else np.zeros(0, np.uint8)
    units, messages = ([], []) if is_word else _frame_units(record, direction, channel)
    still_scrambled = channel == "TCH" and record.get("scramble_code", 0) is None
    return Item(
        index=index,
        direction=direction,
        channel=channel,
        time=_keys.quantity(record, "time", LATEST_TIME),
        slot=CONTROL_SLOT if channel in CONTROL_CHANNELS else slot,
        position=_keys.number(record, "position", SUPERFRAME - 1),
        colour_code=_keys.number(record, "colour_code", 63),
        scramble_code=0 if still_scrambled else _keys.number(record, "scramble_code", 255),
        voice=None if record.get("voice") is None else _keys.flag(record, "voice"),
        busy=record.get("busy") is None or _keys.flag(record, "busy"),
        crc6_preset=_keys.choice(record, "crc6_preset", ("ones", "zeros")) or "ones",
        units=units,
        messages=messages,
        bits=bits,
    )


def _direction_and_channel(
    record: Given, option: str | None, before: Item | None
) -> tuple[str, str]:
    name = _keys.required(record, "channel")
    channel = name.upper() if isinstance(name, str) else ""
    direction = _keys.choice(record, "direction", _CHANNELS)
    if direction is None:
        direction = option or (before.direction if before else OUTBOUND)
        if channel in ("DACCH", "DCCH", "PICH") and direction not in DIRECT_LINKS:
            direction = "direct"
    if option and (option == OUTBOUND) != (direction == OUTBOUND):
        raise FieldError("direction", f"the record is {direction}, but {option} was asked for")
    if channel not in _CHANNELS[direction]:
        expected = f"one of {', '.join(_CHANNELS[direction])} for the direction {direction}"
        raise refuse(name, expected).under("channel")
    return direction, channel


def _word_bits(record: Given, direction: str, channel: str) -> Bits:
    if channel == "TCH":
        if len(data := _keys.octets(record, "hex") or b"") != 32:
            raise refuse(record.get("hex"), "the 32 octets of a traffic slot").under("hex")
        return np.unpackbits(np.frombuffer(data, np.uint8))
    _keys.required(record, "fields")
    fields = _keys.table(record, "fields")
    with _keys.inside("fields"):
        if channel == "RCH":
            return words.rch_bits(fields, direction)
        layouts: dict[str, type[Message]] = {"CAC": words.Collision, "PICH": words.Pich}
        return layouts.get(channel, words.sync_burst_of(direction)).from_json(fields).to_bits()


def _frame_units(record: Given, direction: str, channel: str) -> tuple[list[bytes], list[Fields]]:
    raw = _keys.octets(record, "hex")
    key = "hex" if raw else next((key for key in ("layer3", "layer2") if record.get(key)), None)
    if key is None:
        raise FieldError("hex", "missing; a frame needs hex, layer3 or layer2")
    data = raw or _built_frame(record, direction, channel)
    try:
        frame = Frame.from_bytes(data)
        longest = lapdm.N201_BCCH if channel == "BCCH" else lapdm.N201
        if frame.kind != "I'" and len(frame.info) > longest:
            raise InputError(f"the {channel} takes {longest} octets of information at most")
        units = segment(data, channel, direction=INBOUND if direction == INBOUND else OUTBOUND)
    except InputError as error:
        raise FieldError(key, str(error)) from None
    messages = layer3.messages_of(frame)
    with _keys.inside("layer2"):
        check_agreement(record.get("layer2"), frame.to_json())
    if key == "hex" and record.get("layer3"):
        with _keys.inside("layer3"):
            check_agreement(record["layer3"], messages)
    if record.get("station") and frame.address.msi is not None:
        with _keys.inside("station"):
            check_agreement(
                record["station"], numbering.msi_name(frame.address.msi, frame.address.msi_octets)
            )
    return units, messages


def _built_frame(record: Given, direction: str, channel: str) -> bytes:
    """A frame from its parts. Left out, layer 2 is a UI command to `station`, or to all."""
    fields = dict(_keys.table(record, "layer2"))
    is_response = fields.get("frame") in _RESPONSES
    fields.setdefault("cr", int((direction == OUTBOUND) != is_response))
    if not fields.keys() & {"ai", "msi", "msi_parts", "smsi"}:
        if record.get("station"):
            with _keys.inside("station"):
                fields["msi"] = numbering.msi_from_name(record["station"])
        elif channel in (*CONTROL_CHANNELS, "DCCH"):
            fields["msi"] = numbering.GLOBAL_MSI
    if record.get("layer3"):
        with _keys.inside("layer3"):
            fields["info"] = layer3.build(record["layer3"]).hex()
    with _keys.inside("layer2"):
        frame = Frame.from_json(fields)
        if record.get("layer3") and not frame.has_layer3:
            raise FieldError("frame", "layer 3 rides in I, UI and SABMEI frames on SAPI 0")
        return frame.to_bytes()
