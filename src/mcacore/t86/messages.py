"""The nine known downlink messages. Their layouts come from symysak/arib.

The clause numbers were matched by title. A default is what we send for a field that is left out.
"""

from mcacore.fields import (
    FieldError,
    Message,
    Registry,
    bits,
    code,
    message,
    octets,
    refuse,
    reserved,
)

__all__ = [
    "BroadcastStart",
    "ForcedRelease",
    "NumberNotification",
    "PchIdle",
    "RadioControlRequest",
    "ScchIdle",
    "StaggeredBroadcastStart",
    "SystemInformation",
    "SystemInformationChange",
    "Unknown",
    "build",
    "parse",
]

VOLUMES = ("normal", "minimum", "maximum", "reserved")
MEDIA = ("none", "voice", "fax", "text", "image", "telemetry", "other", "spare")
CAUSES = (
    "normal",
    "cut_off_by_master",
    "busy",
    "no_answer",
    "time_limit",
    "reserved_5",
    "channel_unusable",
    "service_unavailable",
    "communication_impossible",
    "emergency_call_impossible",
    "invalid_message",
    "sync_lost",
    "timer_expired",
    "reserved_13",
    "number_notification_failed",
    "other_fault",
)
MANUFACTURERS = {  # part of Annex 14
    2: "Oki",
    3: "Toshiba",
    5: "NEC",
    6: "Japan Radio",
    7: "Hitachi Kokusai",
    8: "Fujitsu",
    10: "Matsushita",
    11: "Mitsubishi Electric",
    13: "Fujitsu General",
    171: "Hitachi Kokusai",
}


@message(length=48)
class Header(Message):
    """What every message on the common control channels begins with."""

    lead_octet: int = bits(8, default=0)
    busy: int = bits(1, default=0)
    type: int = code(7, shown=True)
    spare_16: int = reserved(3)
    frame_number: int = bits(5, default=0)
    voice_call_allowed: int = bits(1, default=1)
    data_allowed: int = bits(1, default=1)
    spare_26: int = reserved(1)
    superframe_frames_code: int = bits(5, default=9)  # frames minus one
    emergency_allowed: int = bits(1, default=1)
    non_emergency_allowed: int = bits(1, default=1)
    slots_in_use: int = bits(6, default=0)  # slot 0 is the top bit
    broadcast_active: int = bits(1, default=0)
    media: int = bits(3, default=0)
    protocol: int = bits(2, default=0)
    spare_46: int = reserved(2)


@message(length=104)
class Settings(Header):
    """The master station's settings, which four messages carry."""

    spare_48: int = reserved(4)
    update_number: int = bits(4, default=0)
    master_mode: int = bits(2, default=1)
    spare_58: int = reserved(1)
    superframe_length_code: int = bits(5, default=9)
    licensee_high: int = bits(4, default=0)
    pch_count: int = bits(4, default=4)
    licensee_low: int = bits(4, default=0)
    scch_before_pch: int = bits(4, default=1)
    id_bits_code: int = bits(4, default=8)  # the low 8 + n bits of a station number count
    uplink_loopback: int = bits(1, default=0)
    emergency_time_limit: int = bits(3, default=0)
    manufacturer: int = bits(16, default=0)


@message(type_code=0x10, clause="4.3.4.1")
class SystemInformation(Settings):
    """On the BCCH."""


@message(type_code=0x20, clause="4.3.5.1")
class PchIdle(Settings):
    """Nothing to page."""


@message(type_code=0x21, clause="4.3.5.2")
class SystemInformationChange(Settings):
    """The settings have changed."""


@message(type_code=0x40, clause="4.3.6.1")
class ScchIdle(Settings):
    """Nothing to signal."""


@message(length=104, type_code=0x22, clause="4.3.5.3")
class BroadcastStart(Header):
    """Opens a broadcast, and is repeated while it runs."""

    part_number: int = reserved(4)
    call_number: int = bits(4, default=1)
    station_id_1: int = bits(16, default=0)
    station_id_2: int = bits(16, default=0)
    spare_88: int = reserved(5)
    force_volume: int = bits(1, default=0)
    volume: int = bits(2, default=0)
    id_2_valid: int = bits(1, default=0)
    id_1_valid: int = bits(1, default=1)
    start_position: int = bits(6, default=0)


@message(length=104, type_code=0x23, clause="4.3.5.4")
class StaggeredBroadcastStart(BroadcastStart):
    """Opens one part of a broadcast that areas hear in turn."""

    part_number: int = bits(4, default=0)


@message(length=104, type_code=0x30, clause="4.3.5.13")
class ForcedRelease(Header):
    """Closes one call, or with call number 0 all of them."""

    spare_48: int = reserved(4)
    call_number: int = bits(4, default=0)
    spare_56: int = reserved(4)
    cause: int = bits(4, default=0)
    spare_64: int = reserved(40)


@message(length=232, type_code=0x63, clause="4.3.7.4")
class NumberNotification(Message):
    """On the FACCH: the only message with the whole municipality code."""

    lead_octet: int = bits(8, default=0)
    spare_8: int = reserved(1)
    type: int = code(7, shown=True)
    spare_16: int = reserved(36)
    call_number: int = bits(4, default=1)
    station_id: int = bits(16, default=0)
    municipality_code: int = bits(16)
    manufacturer: int = bits(16, default=0)
    licensee_length: int = bits(16, default=0)
    licensee_data: bytes = octets(14, default=b"")


@message(length=104, type_code=0x78, clause="4.3.8.1")
class RadioControlRequest(Message):
    """In a sync burst: what the slot will carry next."""

    spare_0: int = reserved(1)
    slot_number: int = bits(3, default=0)
    countdown_used: int = bits(1, default=0)
    next_burst: int = bits(3, default=0)
    spare_8: int = reserved(1)
    type: int = code(7, shown=True)
    spare_16: int = reserved(30)
    number_kind: int = bits(2, default=0)
    spare_48: int = reserved(25)
    countdown: int = bits(7, default=0)
    related_kind: int = bits(2, default=0)
    related_slots: int = bits(6, default=0)
    spare_88: int = reserved(16)


@message(length=104, name="unknown")
class Unknown(Message):
    """A type whose layout nobody has published."""

    head: int = bits(9, default=0)
    type: int = bits(7)
    body: bytes = octets(11, default=b"")


@message(length=232, name="unknown")
class UnknownFacch(Unknown):
    """The same on the FACCH."""

    body: bytes = octets(27, default=b"")


CHANNELS: dict[type[Message], str] = {
    SystemInformation: "BCCH",
    PchIdle: "PCH",
    SystemInformationChange: "PCH",
    BroadcastStart: "PCH",
    StaggeredBroadcastStart: "PCH",
    ForcedRelease: "PCH",
    ScchIdle: "SCCH",
    RadioControlRequest: "SYNC",
}
_CONTROL = Registry[Message](CHANNELS, unknown=Unknown)
_FACCH = Registry[Message]([NumberNotification], unknown=UnknownFacch)
_BY_BYTES = {Unknown.LENGTH // 8: _CONTROL, UnknownFacch.LENGTH // 8: _FACCH}
_NAMES = tuple(dict.fromkeys(kind.NAME for kind in (*_CONTROL, *_FACCH)))


def parse(payload: bytes) -> Message:
    """The message in a control or sync burst's 13 bytes, or in the FACCH's 29."""
    if len(payload) not in _BY_BYTES:
        raise FieldError("payload", f"expected 13 bytes, or 29 on the FACCH, got {len(payload)}")
    return _BY_BYTES[len(payload)].parse(int.from_bytes(payload))


def build(name: object, fields: object, *, facch: bool = False) -> Message:
    """The message for a record's `message` and `fields`. Only `unknown` needs to be told `facch`.

    A mistake raises `FieldError` with the key `message`, or one under `fields`.
    """
    if name not in _NAMES:
        raise refuse(name, f"one of {', '.join(_NAMES)}").under("message")
    on_facch = facch if name == Unknown.NAME else name == NumberNotification.NAME
    return (_FACCH if on_facch else _CONTROL).build(name, fields)
