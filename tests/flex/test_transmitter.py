from array import array
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcacore import flex, pocsag
from mcacore.errors import InputError, RecordError
from mcacore.flex import messages
from tests.flex.frames import items
from tests.flex.signals import MODES, RATE, decode, encode, heard, random_pages, tally, with_noise

EVERY_KIND = [
    {"capcode": 1, "type": "alpha", "text": ""},
    {"capcode": 1933312, "type": "alpha", "text": "a\nb", "mail_drop": True, "retrieval": True},
    {"capcode": 4297068542, "type": "alpha", "text": "long " * 120, "message_number": 63},
    {"capcode": 2101249, "type": "numeric", "text": "U 1-[2]."},
    {"capcode": 12, "type": "special_numeric", "text": "0312345678"},
    {"capcode": 13, "type": "numbered_numeric", "text": "9" * 39, "special_format": True},
    {"capcode": 3000000000, "type": "short_numeric", "text": "12345678"},
    {"capcode": 3000000001, "type": "tone", "source": 7},
    {"capcode": 14, "type": "tone", "address_only": True},
    {"capcode": 15, "type": "binary", "bytes_hex": "ff" * 300, "character_bits": 8, "header": True},
    {"capcode": 16, "type": "binary", "bytes_hex": "15", "bit_length": 5, "right_to_left": True},
    {"capcode": 17, "type": "kanji", "text": "至急ｾﾝﾀｰへ連絡 3F①" * 12},
    {"capcode": 18, "type": "secure", "text": "="},
    {"capcode": 19, "type": "secure", "bytes_hex": "00ff00", "content": 2},
    {"capcode": 2009088, "type": "alpha", "text": "news", "address_kind": "information_service"},
    {"capcode": 2025477, "type": "network_id", "service_area": 9, "address_kind": "network"},
    {"capcode": 2029599, "type": "instruction", "events": ["channel_setup"]},
    {"capcode": 20, "type": "instruction", "instruction": 5, "data": 99},
    {"capcode": 21, "type": "reserved", "data": 4095},
    {"capcode": 22, "type": "alpha", "text": "first", "priority": True},
    {"capcode": None, "type": "alpha", "text": "to all", "audience": "roaming"},
    {"type": "alpha", "text": "to a group", "group_members": [32, 3000000002]},
]


def without_time(records):
    return [{**record, "time": 0} for record in records]


def information(samples):
    return [r for r in decode(samples, system_info=True) if r["type"] == "information"]


@pytest.mark.parametrize("mode", MODES)
def test_every_kind_of_page_and_what_was_decoded_again(mode):
    records = decode(encode(EVERY_KIND, mode=mode), kanji=True, keep_failed=True)
    assert len(records) == len(EVERY_KIND) + 2  # the group's instructions
    assert not any("damaged" in record for record in records)
    for page in EVERY_KIND:
        assert any(page.items() <= record.items() for record in records), page
    again = decode(encode(records), kanji=True)
    assert Counter(heard(again)) == Counter(heard(records))


def test_decoded_pages_keep_their_frames_and_cuts():
    pages = [{"capcode": 7, "text": "x" * 300, "cycle": 14, "frame": 127}, *random_pages(6)]
    records = decode(encode(pages))
    assert without_time(decode(encode(records))) == without_time(records)


@given(st.integers(1, 16), st.data())
def test_binary_data_of_any_size_and_cut(width, data):
    bits = "".join(data.draw(st.lists(st.text("01", min_size=width, max_size=width), max_size=40)))
    page = {"capcode": 1, "bytes_hex": bytes(messages.values_of(bits, 8)).hex()}
    page |= {"bit_length": len(bits), "character_bits": width}
    cuts = [3] if len(bits) > 21 else []
    sent = [item.payload for item in items(page, cuts)]
    fragments = [messages.Fragment(p.type, array("I", p.message)) for p in sent]
    values, _, signature_holds = messages.join(fragments)
    assert signature_holds
    assert (values["bytes_hex"], values["bit_length"]) == (page["bytes_hex"], len(bits))


def test_kanji_goes_trail_byte_first_and_is_an_option():
    (record,) = decode(encode([{"capcode": 1, "type": "kanji", "text": "亜A"}]))
    assert (record["type"], record["text"], record["bytes_hex"]) == ("binary", None, "9f884100")


@pytest.mark.parametrize(("capcode", "most"), [(1, 251), (2101249, 248)])
def test_a_page_is_cut_only_if_no_frame_holds_it(capcode, most):
    for length in (most, most + 1):
        (record,) = decode(encode([{"capcode": capcode, "text": "x" * length}]))
        assert ("fragments" in record) == (length > most)


@pytest.mark.parametrize(
    ("capcode", "collapse", "mode", "place"),
    [
        (1234567, 0, "6400/4", (0, "B")),
        (1234567 + 48, 2, "3200/2", (3, "A")),
        (1234567 + 52, 3, "3200/4", (3, "C")),
        ("1A1234615", 3, "1600/2", (1, "A")),  # the pager's collapse is the smaller
        ("0023X1234567", 7, "6400/4", (2, "D")),
    ],
)
def test_a_page_goes_where_its_pager_listens(capcode, collapse, mode, place):
    (record,) = decode(encode([{"capcode": capcode, "text": "x"}], collapse=collapse, mode=mode))
    assert (record["frame"], record["phase"]) == place


def test_overflow_is_carried_on_and_priority_goes_first():
    pages = [{"capcode": 2048 * n, "text": "x" * 200} for n in range(1, 4)]
    samples = encode([*pages[:2], pages[2] | {"priority": True}], collapse=4)
    assert [(r["capcode"], r["frame"]) for r in decode(samples)] == [
        (6144, 0),
        (2048, 1),
        (4096, 2),
    ]
    assert [(r["collapse"], r["carry_on"]) for r in information(samples)] == [
        (4, 2),
        (4, 1),
        (4, 0),
    ]


def test_one_pager_gets_its_pages_in_order_and_two_a_frame():
    pages = [{"capcode": 9, "text": text} for text in ("a", "b", "c", "d" * 300, "e")]
    records = decode(encode(pages))
    assert heard(records) == heard(pages)
    assert [record["frame"] for record in records] == [0, 0, 1, 2, 3]


def test_more_groups_than_temporary_addresses():
    pages = [{"text": f"group {n}", "group_members": [n + 1, n + 100]} for n in range(20)]
    records = [record for record in decode(encode(pages)) if record["type"] == "alpha"]
    assert {r["text"]: r["group_members"] for r in records} == {
        page["text"]: page["group_members"] for page in pages
    }


def test_block_information_and_roaming():
    keys = {"year": 2025, "month": 12, "day": 31, "hour": 23, "minute": 59, "second": 52.5}
    keys |= {"utc_offset_minutes": 540, "frame_offset": 9, "system_messages": True}
    pages = [{"type": "information", **keys}, {"capcode": 1, "text": "x", "frame": 4, "cycle": 0}]
    pages[0] |= {"cycle": 0, "frame": 0}
    records = information(encode(pages, mode="6400/4", ssid=(300, 17, 440, 5)))
    assert keys.items() <= {k: v for record in records for k, v in record.items()}.items()
    areas = [record for record in records if "local_id" in record]
    assert [record["phase"] for record in areas] == list("ABCDA")
    assert [record.get("country_code") for record in areas] == [440] * 4 + [None]
    assert all((r["local_id"], r["coverage_zone"], r["roaming"]) == (300, 17, True) for r in areas)


def test_emergency_resynchronisation():
    records = decode(encode([{"type": "resync"}, *random_pages(1)], collapse=0), system_info=True)
    assert [record["type"] for record in records] == ["resync", "information", "alpha"]
    assert records[1].time > 1.875


@pytest.mark.parametrize("transmissions", [2, 3, 4])
def test_repeats_are_reported_once_even_if_the_first_is_missed(transmissions):
    pages = [{"capcode": 1, "text": "x" * 150}, {"text": "group", "group_members": [2]}]
    samples = encode(pages, transmissions=transmissions, collapse=1)
    records = decode(samples)
    assert sorted(str(record["text"]) for record in records) == ["None", "group", "x" * 150]
    samples[: 2 * RATE] = 0
    late = decode(samples)
    assert ("x" * 150, None) in [(record["text"], record.get("damaged")) for record in late]
    assert len(late) == 3


def test_copies_are_combined():
    pages = random_pages(6)
    once = tally(pages, heard(decode(with_noise(encode(pages), -8.5))))
    combined = tally(pages, heard(decode(with_noise(encode(pages, transmissions=4), -8.5))))
    assert (once, combined) == ((0, 0), (6, 0))


def test_td_collapse_sets_the_interval():
    samples = encode([{"capcode": 1, "text": "x"}], 8000, transmissions=2, td_collapse=5)
    (record,) = decode(samples[60 * 8000 :], 8000)
    assert (record["frame"], record.time) == (0, pytest.approx(0.2, abs=0.001))


def test_pocsag_between_frames_leaves_the_grid_alone():
    guests = [*random_pages(2, mode="POCSAG512"), *random_pages(2, 1, mode="POCSAG2400")]
    pages = [{"capcode": 1, "text": f"frame {n}", "frame": n} for n in (0, 4, 8)]
    samples = encode(pages, shared_with=pocsag.transmissions(guests))
    records = decode(samples)
    assert heard(records) == heard(pages)
    assert np.diff([record.time for record in records]) == pytest.approx(7.5, abs=0.001)
    assert heard(decode(samples, system=pocsag)) == heard(guests)


def test_damaged_pages_are_not_sent():
    with pytest.warns(UserWarning, match="damaged"):
        assert decode(encode([{"capcode": 1, "text": "a\ufffd", "damaged": "lost fragment"}])) == []


@pytest.mark.parametrize(
    ("key", "record"),
    [
        ("capcode", {"capcode": None}),
        ("capcode", {"capcode": 2000000000000}),
        ("capcode", {"capcode": True}),
        ("capcode", {"group_members": [5]}),
        ("text", {"text": "日本"}),
        ("text", {"text": "x" * 8001}),
        ("text", {"type": "kanji", "text": "😀"}),
        ("text", {"type": "numeric", "text": "12a"}),
        ("text", {"type": "numeric", "text": "1" * 42}),
        ("text", {"type": "short_numeric", "text": "1234"}),
        ("type", {"type": "fax"}),
        ("mode", {"mode": "9600/4"}),
        ("frame", {"frame": 128}),
        ("frame", {"cycle": 1}),
        ("bytes_hex", {"type": "binary", "bytes_hex": "xyz"}),
        ("character_bits", {"type": "binary", "bytes_hex": "00", "character_bits": 3}),
        ("target_frame", {"type": "instruction", "slot": 1}),
        ("group_members", {"capcode": None, "group_members": ["?"]}),
        ("utc_offset_minutes", {"type": "information", "utc_offset_minutes": 7}),
    ],
)
def test_mistakes_name_their_record_and_key(key, record):
    with pytest.raises(RecordError) as raised:
        flex.transmit([*random_pages(1), {"capcode": 1, "text": "1", **record}], RATE)
    assert (raised.value.index, raised.value.key) == (1, key)


ALL_KEYS = sorted({key for page in EVERY_KIND for key in page} | {"fragments", "frame", "phase"})
JUNK = [None, True, -1, 3, 2029568, 1.5, "", "A", "tone", [], [1], [{}], [{"frame": 1}], {}]


def test_any_junk_in_any_key_is_sent_or_refused():
    refused = 0
    for number, page in enumerate(EVERY_KIND):
        for key in [*page, *ALL_KEYS[number % 4 :: 4]]:
            for junk in JUNK:
                try:
                    flex.transmit([page | {key: junk}], RATE)
                except RecordError:
                    refused += 1
    assert refused > 1000


@pytest.mark.parametrize(
    "options",
    [
        {"collapse": 8},
        {"transmissions": 0},
        {"td_collapse": 5},
        {"mode": "fast"},
        {"ssid": (1, 2)},
        {"ssid": (512, 0, 0, 0)},
        {"collapse": 7, "shared_with": pocsag.transmissions(random_pages(1))},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        flex.transmit(random_pages(1), RATE, **options)
