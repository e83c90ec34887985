"""What layer 1 itself says: collision control, sync bursts, the RCH (4.1.14) and the PICH."""

import itertools
import re

from mcacore._arrays import Bits
from mcacore._keys import Fields, Given
from mcacore.fields import Message, bits, message, refuse, reserved
from mcacore.t79.messages.agreement import check_agreement
from mcacore.t79.slots import DIRECT_LINKS, INBOUND, to_bits

KEEP_TIMING = 15
POWER_DB = {0b0000: 0, 0b0010: -10, 0b0100: -20, 0b1010: 10, 0b1100: 20}


@message(length=18)
class Collision(Message):
    """The collision-control bits E that end a downlink control unit."""

    ib: int = bits(1, default=1)
    rn: int = bits(1, default=0)
    pe: int = bits(16, default=0)


@message(length=41, clause="4.1.8.3")
class SyncBurst(Message):
    ci: int = bits(2, default=0)
    colour_code: int = bits(6, default=0)
    b: int = bits(1, default=0)
    ta: int = bits(4, default=0)
    ssc: int = bits(8, default=0)
    id: int = bits(20)


@message(length=41)
class DirectSyncBurst(Message):
    spare: int = reserved(3)
    bi: int = bits(1, default=1)
    ic: int = bits(1, default=1)
    short_system_code: int = bits(16)
    id: int = bits(20)


@message(length=22)
class Pich(Message):
    bi: int = bits(1, default=1)
    ic: int = bits(1, default=0)
    id: int = bits(20)


def sync_burst_of(direction: str) -> type[Message]:
    return DirectSyncBurst if direction in DIRECT_LINKS else SyncBurst


def rch_bits(given: Given, direction: str) -> Bits:
    """Undo `describe_rch`, from the bits or from their meaning."""
    if "bits" in given:
        text = given["bits"]
        if not isinstance(text, str) or not re.fullmatch("[01]{14}", text):
            raise refuse(text, "14 characters 0 or 1").under("bits")
        check_agreement(given, describe_rch(int(text, 2), direction))
        return to_bits(int(text, 2), 14)
    for lead, value in itertools.product(range(3), range(16)):
        word = lead << 12 | value if direction == INBOUND else lead << 10 | value << 6
        if describe_rch(word, direction) == {"bits": f"{word:014b}", **given}:
            return to_bits(word, 14)
    raise refuse(given, "the bits, or a kind with a defined power_db or symbols_earlier")


def describe_rch(word: int, direction: str) -> Fields:
    """The 14 bits of an RCH word and their meaning. Reserved values have no quantity."""
    fields: Fields = {"bits": f"{word:014b}"}
    if direction == INBOUND:
        fields["kind"] = ("idle", "status_report", "operator_specific", "reserved")[word >> 12]
        value = word & 15
    else:
        kinds = ("idle", "power_control", "time_alignment", *["operator_specific"] * 5)
        fields["kind"] = "reserved" if word >> 13 else kinds[word >> 10]
        value = word >> 6 & 15
    if fields["kind"] in ("power_control", "status_report"):
        fields["power_db"] = POWER_DB.get(value)
    elif fields["kind"] == "time_alignment":
        fields["symbols_earlier"] = "keep" if value == KEEP_TIMING else value if value < 8 else None
    return fields
