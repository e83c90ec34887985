"""The elements of radio management messages (4.3.5.3)."""

from mcacore._keys import Fields, as_table, choice, number, quantity, unsigned
from mcacore.fields import FieldError, Message, bit_set, bits, message, reserved, table
from mcacore.t79.messages import meanings, numbering
from mcacore.t79.messages.framing import (
    SURPLUS,
    Converted,
    Element,
    Number,
    Packed,
    Reader,
    Rest,
    Sized,
    Struct,
)

_LEVEL_OFFSET = 44
_LEVELS = range(39, 124)  # the codes beyond mean "less" and "more"
_CONTROL = 0xA  # in the place of a message number's tens


@message(length=8)
class Slots(Message):
    non_voice: tuple[int, ...] = bit_set(4, default=())
    voice: tuple[int, ...] = bit_set(4, default=())


@message(length=8)
class TxPower(Message):
    downlink_uses_assigned_code: int = bits(1, default=0)
    spare: int = reserved(4)
    power: int = bits(3, default=0)


@message(length=8)
class ChannelInformation(Message):
    operator: int = bits(4, default=0)
    privacy: int = bits(2, default=0)
    spare: int = reserved(1)
    traffic: int = bits(1, default=1)


@message(length=8)
class GroupCallType(Message):
    operator: int = bits(7, default=0)
    late_entry: int = bits(1, default=0)


@message(length=24)
class StationType(Message):
    station_class: int = bits(2, default=0)
    max_power: int = bits(3)
    kind: int = bits(3)
    revision: int = bits(3, default=1)
    spare_1: int = reserved(1)
    privacy: int = bits(2, default=0)
    spare_2: int = reserved(3)
    operator: int = bits(7, default=0)


@message(length=8)
class Cause(Message):
    from_network: int = bits(1, default=0)
    value: int = bits(7)


@message(length=8)
class WarningAndDisplay(Message):
    operator: int = bits(4, default=0)
    failed: int = bits(1, default=0)
    display: int = bits(1, default=1)
    alarm: int = bits(2, default=0)


@message(length=8)
class ReceptionPeriod(Message):
    spare: int = reserved(4)
    period_superframes: int = bits(4)


@message(length=8)
class DirectResult(Message):
    spare: int = reserved(7)
    no_free_channel: int = bits(1, default=0)


@message(length=8)
class PrivateChannel(Message):
    slot: int = bits(2)
    spare: int = reserved(1)
    id: int = bits(5)


@message(length=32)
class Zone(Message):
    operator: int = bits(6, default=0)
    manufacturer: int = bits(10, default=0)
    control_zone: int = bits(8, default=0)
    base_station: int = bits(8, default=0)


@message(length=32)
class Restriction(Message):
    zone_selection_barred: int = bits(1, default=0)
    zone_corrected: int = bits(1, default=0)
    zone_access_barred: int = bits(1, default=0)
    access_restricted: int = bits(1, default=0)
    zone_correction_db: int = bits(4, scale=2, default=0)
    restriction_bits: int = bits(8, default=0)
    non_voice_limit_min: int = bits(4, scale=3, default=0)
    voice_limit_min: int = bits(4, scale=3, default=0)
    group_half_duplex: int = bits(1, default=0)
    group_handoff_restricted: int = bits(1, default=0)
    control_station_link: int = bits(2, default=0)
    access_cycle: int = bits(4, default=0)


@message(length=24)
class ControlStructure(Message):
    np: int = bits(4, default=1)
    nc: int = bits(4, default=1)
    ab: int = bits(4)
    ap: int = bits(4)
    as2: int = bits(4)
    as1: int = bits(4)


@message(length=8)
class SwitchingSpacing(Message):
    spare: int = reserved(4)
    switching_spacing_s: int | str = table(
        4, {0: "default", **{n: 10 * n for n in range(1, 15)}, 15: "forbidden"}, default="default"
    )


@message(length=8)
class LocationTimer(Message):
    period_min: int = bits(5, scale=10, default=0)
    initial: int = bits(3, default=0)


@message(length=8)
class ExpandedStructure(Message):
    mutual_aid: int = bits(1, default=0)
    spare: int = reserved(1)
    mutual_aid_kind: int = bits(2, default=0)
    interval_superframes: int = bits(4, default=0)


@message(length=8)
class TurnUp(Message):
    slot: int = bits(2, default=0)
    active: int = bits(1, default=0)
    spare: int = reserved(5)


class NetworkIdentity(Element):
    """The zone, then a system code of three octets, a short one of two, or none."""

    _ZONE = Packed(Zone)
    _RAW = Struct(SURPLUS)

    def read(self, reader: Reader) -> Fields:
        fields = self._ZONE.read(reader) if reader.left >= 4 else {}
        if not fields or reader.left not in (2, 3):
            return fields | self._RAW.read(reader)
        code = reader.rest()
        if len(code) == 3:
            fields["system_code"] = int.from_bytes(code)
        return fields | {"area": int.from_bytes(code[-2:])}

    def write(self, value: object) -> bytes:
        given = as_table(value)
        if given.keys() == {"raw"}:
            return self._RAW.write(given)
        for key, count in (("system_code", 3), ("area", 2)):
            if key in given:
                return self._ZONE.write(given) + unsigned(given, key, 8 * count).to_bytes(count)
        return self._ZONE.write(given) + self._RAW.write(given)


def _show_level(octet: int) -> Fields:
    code = octet & 127
    return {"code": code, "dbuv": code - _LEVEL_OFFSET if code in _LEVELS else None}


def _level_code(value: object) -> int:
    given = {} if value is None else as_table(value)
    low, high = _LEVELS[0] - _LEVEL_OFFSET, _LEVELS[-1] - _LEVEL_OFFSET
    if "code" in given or (dbuv := quantity(given, "dbuv", high, low=low)) is None:
        return unsigned(given, "code", 7, 0)
    return round(dbuv) + _LEVEL_OFFSET


def _show_message_number(octet: int) -> Fields:
    units, tens = divmod(octet, 16)
    if tens == _CONTROL:
        return {"octet": octet, "control": meanings.CONTROL_MESSAGES.get(units, "reserved")}
    if tens < 10 and units < 10:
        return {"octet": octet, "number": 10 * tens + units}
    return {"octet": octet}


def _message_number_octet(value: object) -> int:
    given = as_table(value)
    if "octet" in given:
        return unsigned(given, "octet", 8)
    controls = {name: units for units, name in meanings.CONTROL_MESSAGES.items()}
    if name := choice(given, "control", controls):
        return controls[name] << 4 | _CONTROL
    if (decimal := number(given, "number", 99)) is None:
        raise FieldError("number", "missing")
    return decimal % 10 << 4 | decimal // 10


OCTET = Number()
FREQUENCY = Converted(
    Number(2), numbering.describe_frequency, lambda value: numbering.frequency_code(as_table(value))
)
LEVEL = Converted(OCTET, _show_level, _level_code)
MESSAGE_NUMBER = Converted(OCTET, _show_message_number, _message_number_octet)
NETWORK = Sized(NetworkIdentity(), 4)
EXTENSION = Sized(Rest(), 7, empty="")
