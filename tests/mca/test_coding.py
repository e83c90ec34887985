"""Codings and slot layouts, against the standard's tables and a separate model's vectors."""

import json

import numpy as np
import pytest

from mcacore import fec, mca
from mcacore.mca import blocks, coding, modem, slots
from mcacore.mca.blocks import Block
from mcacore.mca.encoder import encode_slots
from tests.conftest import VECTORS
from tests.mca import signals


def bits_of(text):
    return np.array(list(text), np.uint8)


@pytest.fixture(scope="module")
def vectors():
    return json.loads((VECTORS / "mca/coding.json").read_text())


def test_codings_match_the_vectors(vectors, backend):
    assert {vector["channel"] for vector in vectors} == set(mca.CODINGS)
    for vector in vectors:
        code = mca.CODINGS[vector["channel"]]
        seed = None if vector["lcn"] is None else vector["lcn"] % 512
        steps = code.trace(bits_of(vector["message"]), seed)
        assert np.array_equal(steps["coded"], bits_of(vector["coded"]))


def test_vectors_decode(vectors):
    for vector in vectors:
        code = coding.block_codings(mca.Assumptions())[vector["channel"]]
        soft = 1 - 2 * bits_of(vector["coded"]).astype(np.int8)
        soft[5] *= -1
        decoded = code.decode(soft, None if vector["lcn"] is None else vector["lcn"] % 512)
        assert decoded.ok
        assert np.array_equal(decoded.bits, bits_of(vector["message"]))


TCH, (UPCH_F, UPCH_B) = slots.OUTBOUND_TCH, slots.OUTBOUND_UPCH
BASIC, SUB = slots.INBOUND_TCH, slots.INBOUND_UPCH
ANNEX_3 = {
    "3-1": [slots.RCCH1, *slots.OUTBOUND_CAC],
    "3-2": [slots.INBOUND_CAC],
    "3-3": [slots.RCCH1, TCH.sacch, TCH.facch, TCH.payload],
    "3-4": [
        *(slots.RCCH1, UPCH_F.sacch, UPCH_F.facch, np.arange(336, 456)),
        *(UPCH_B.sacch, UPCH_B.facch, np.arange(680, 800), UPCH_F.payload, UPCH_B.payload),
    ],
    "3-5": [BASIC.sacch, BASIC.facch, BASIC.payload],
    "3-6": [BASIC.sacch, BASIC.payload[:464], BASIC.rcch3],
    "3-7": [SUB.sacch, SUB.facch, SUB.payload],
}


@pytest.mark.parametrize("table", ANNEX_3)
def test_layouts_match_annex_3(table):
    printed = json.loads((VECTORS / "mca/annex3.json").read_text())[table]
    ours = [[] for _ in printed]
    for letter, places in zip("abcdefghi", ANNEX_3[table], strict=False):
        for number, place in enumerate(places, 1):
            ours[place].append(f"{letter}{number:03}")
    assert all(ours)
    legible = {place: label for place, label in enumerate(printed) if label}
    assert legible == {place: "/".join(ours[place]) for place in legible}


def test_sacch_is_where_the_text_lists_it():
    assert list(TCH.sacch[::2] + 1) == [113, 199, 285, 371, 457, 543, 629, 715]  # 4.2.6.4 (8)
    assert list(UPCH_B.sacch[::2] + 1) == [457, 485, 513, 541, 569, 597, 625, 653]


def test_public_codings_end_with_the_slots_interleaving():
    value = signals.random_value(np.random.default_rng(0), 274)
    [slot] = encode_slots([[Block("FACCH1", value, lcn=677)]], modem.INBOUND)
    air = mca.CODINGS["facch1"].encode(blocks.to_bits([value], 274)[0], 677 % 512)
    assert np.array_equal(slot[BASIC.payload], air)


def test_subslot_bits_follow_table_4_2_5():
    first_bit = np.zeros(80, int)
    first_bit[modem.SUBSLOT.data_cells] = np.arange(1, 225, 4)
    table = first_bit.reshape(20, 4).tolist()
    assert table[5] == [0, 37, 41, 0]
    assert table[6] == [33, 53, 57, 45]
    assert table[16] == [177, 0, 0, 189]
    assert table[18] == [209, 213, 217, 221]


CHANGES = [
    {"scrambler_tap": 4},
    {"scrambler_msb_first": True},
    {"scrambler_skip": 9},
    {"crc_preset_ones": True},
    {"crc_inverted": True},
    {"crc_lowest_first": True},
]


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_each_assumption_reaches_both_ends(change):
    other = mca.Assumptions(**change)
    records = [signals.assignment(0), signals.talking(1), signals.traffic(1, "FACCH1", lcn=300)]
    samples = signals.send(records, assumptions=other)
    heard = signals.receive(samples, assumptions=other)
    assert [record["channel"] for record in heard if record["channel"] != "RCCH1"] == [
        "RCCH2",
        "CCCH",
        "SACCH",
        "FACCH1",
    ]
    assert (heard[-1]["hex"], heard[-1]["lcn"]) == (records[-1]["hex"], 300)
    assert not any(r["channel"] == "FACCH1" and r["lcn"] == 300 for r in signals.receive(samples))


def test_scrambler_assumptions_mean_what_they_say():
    def pattern(lcn, **change):
        return fec.pn9(coding.lcn_seeds(mca.Assumptions(**change))[lcn], 32)

    assert "".join(map(str, pattern(511))) == "11111111100000111101111100010111"  # ITU-T V.52
    assert not pattern(512).any()
    assert list(pattern(1)[:9]) == list(pattern(256, scrambler_msb_first=True)[:9]) == [1] + [0] * 8
    assert np.array_equal(pattern(77, scrambler_skip=9), fec.pn9(77, 41)[9:])


COMMON = Block("RCCH1", 0)


@pytest.mark.parametrize(
    ("contents", "direction", "problem"),
    [
        ([], "outbound", "needs an RCCH1"),
        ([COMMON, Block("TCH", 0)], "outbound", "no place for TCH"),
        ([COMMON, Block("CCCH", 0)], "outbound", "RCCH2 goes together"),
        ([COMMON, COMMON], "outbound", "one block of each"),
        ([Block("RCCH1", 1 << 46)], "outbound", "RCCH1 must be from 0"),
        ([Block("BCCH", 0)], "inbound", "inbound channels are"),
        ([Block("FACCH2", 0, lcn=1024)], "inbound", "lcn must be"),
    ],
)
def test_a_slot_that_cannot_be_made_is_refused(contents, direction, problem):
    with pytest.raises(ValueError, match=problem):
        encode_slots([contents], modem.OUTBOUND if direction == "outbound" else modem.SUBSLOT)
