"""Words from other encoders, from off the air, or confirmed by another decoder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcacore.errors import InputError
from mcacore.flex import Capcode, capcodes, information, modem
from tests.flex.frames import audio, frame, hex_words, phase
from tests.flex.signals import decode

SHORT, LONG = {"capcode": 1234567}, {"capcode": 123456789}
HELLO = {"type": "alpha", "text": "HELLO"}
EXAMPLES = {
    "000807 135687 00C1D5 001A22 11640B 13E64C": SHORT | HELLO,
    "000C03 003D15 1FF187 00C2D4 001A22 11640B 13E64C": LONG | HELLO,
    "000807 135687 1A41B4 00208C 19812B": SHORT | {"type": "numeric", "text": "32808590"},
    "000C03 003D15 1FF187 0642B8 159E24 182468": LONG | {"type": "numeric", "text": "987654321"},
    "000807 135687 0000A5": SHORT | {"type": "tone", "source": 0},
    "000807 119767 00C1D5 0019A8 197A3F 00FA73": {"capcode": 1120103, "text": "test"},
    "000807 135687 0841C6 085555 199886": SHORT | {"type": "special_numeric", "text": "5551234"},
    "000807 135687 0041FB 155516 188642": SHORT
    | {"type": "numbered_numeric", "text": "5551234", "message_number": 5, "retrieval": True},
    "000807 135687 126A2A": SHORT | {"type": "short_numeric", "text": "539"},
    "000807 135687 199822": SHORT | {"type": "tone", "text": ""},
    "000807 135687 051720": SHORT
    | {"type": "tone", "source": 3, "message_number": 17, "retrieval": True},
    "000807 135687 0101EF 006ED0 1C2010 1A4321 000005": SHORT
    | {"type": "binary", "bytes_hex": "2143ba", "nibbles": "1234AB"},
    "000807 1F6805 1E9223": {"capcode": 2025477, "type": "network_id", "service_area": 9}
    | {"multiplier": 2, "traffic_flags": 15},
    "000807 135687 00C18A 001932 1662CB 00C1B1": SHORT | {"type": "secure", "text": "KEY1"},
}


@pytest.mark.parametrize(("text", "page"), EXAMPLES.items())
def test_both_directions(text, page):
    assert phase(page) == hex_words(text)
    (record,) = decode(audio(frame(0, hex_words(text))))
    assert page.items() <= record.items()


def test_priority_and_collapse():
    built = phase(SHORT | HELLO | {"priority": True}, collapse=4)
    assert built == hex_words("100815 135687 00C1D5 001A22 11640B 13E64C")


def test_a_frame_on_the_air():
    bits = frame(0, phase(SHORT | HELLO)).deviations > 0
    expected = "AAAAAAAA 78F35939 5555 870CA6C6 F0000283 AED845127B EADAE60E 22122662 22564E92"
    expected += "520E6E26 4E460202 4E76AE32 9E162A9E DA0A0A5A"
    assert np.packbits(bits).tobytes().startswith(bytes.fromhex(expected))


def test_four_level_sync_2():
    levels = np.rint(frame(0, mode="3200/4").deviations[144:184] / 1600).tolist()
    c, inverted_c = [1, 3, 1, -1, 3, -3, -1, -3], [-3, -1, -3, 3, -1, 1, 3, 1]
    assert levels == [3, -3] * 6 + c + [-3, 3] * 6 + inverted_c


def test_every_mode_fills_a_frame():
    assert {frame(0, mode=mode).duration for mode in modem.MODES} == {1.875}


def test_date_time_and_zone_words():
    keys = {"year": 2024, "month": 7, "day": 15, "hour": 13, "minute": 12, "second": 15}
    keys |= {"utc_offset_minutes": 540}
    date, time, zone = information.build(keys)
    assert [date, time] == hex_words("0EFF12 08C6AB")
    assert information.announcement("time", keys) == 0x014A5B
    assert keys.items() <= information.describe([date, time, zone]).items()
    assert information.build(keys | {"year": 2026}) == information.build(keys | {"year": 1994})


@pytest.mark.parametrize(
    ("minutes", "code"),
    [(0, 0), (720, 12), (210, 13), (345, 17), (-210, 20), (-660, 21), (-60, 31)],
)
def test_zone_codes(minutes, code):
    built = information.build({"utc_offset_minutes": minutes})
    assert information.describe(built)["zone_code"] == code


@pytest.mark.parametrize(
    ("capcode", "text"),
    [
        (2101249, "000001 1FFFFE"),
        (1075843072, "008000 1F7FFF"),
        (1075843073, "000001 1E0001"),
        (3223326720, "008000 1F0000"),
        (3223326721, "1F8001 1E0001"),
        (4297068542, "1FFFFE 1E8000"),
    ],
)
def test_the_ends_of_each_long_address_set(capcode, text):
    assert list(capcodes.address_words(capcode)) == hex_words(text)
    assert capcodes.long_capcode(*hex_words(text)) == capcode


@given(st.integers(2101249, capcodes.LAST_CAPCODE))
def test_long_addresses_come_back(capcode):
    assert capcodes.long_capcode(*capcodes.address_words(capcode)) == capcode


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("A1234567", Capcode(1234567, 104, "B", 4)),
        (1234567, Capcode(1234567, 104, "B", 4)),
        ("3D0000050", Capcode(50, 2, "D", 3)),
        ("P1225U2234550121", Capcode(2234550121, 122, "A", 5, "P")),
        ("Z123456789", Capcode(123456789, None, None, 4)),
    ],
)
def test_written_capcodes(written, expected):
    assert Capcode.parse(written) == expected


@pytest.mark.parametrize(
    "written",
    [
        0,
        1933313,
        2031615,
        4297068543,
        "A123",
        "M1234567",
        "0015A1234567",
        "1284U1234567",
        "PA1234567",
    ],
)
def test_capcodes_that_do_not_exist(written):
    with pytest.raises(InputError):
        Capcode.parse(written)
