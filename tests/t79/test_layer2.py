"""Segmentation, LAPDM frames and partial retransmission."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcacore.errors import InputError
from mcacore.t79.messages import Address, Frame, numbering
from mcacore.t79.procedures import DamagedFrame, Reassembler, segment
from mcacore.t79.procedures.retransmission import repair, resend
from mcacore.t79.procedures.segmentation import unit_sizes

CHANNELS = {
    "cac_down": ("SCCH", "outbound"),
    "cac_up": ("SCCH", "inbound"),
    "sacch": ("SACCH", "outbound"),
    "facch": ("FACCH", "outbound"),
}


def reassemble(units):
    """None stands for a unit that failed its CRC."""
    reassembler = Reassembler()
    ended = [reassembler.push(unit) if unit else reassembler.lose() for unit in units]
    return [frame for frames in ended for frame in frames] + reassembler.flush()


def test_segmentation_vectors(expected):
    for vector in expected["segmentation"]:
        channel, direction = CHANNELS[vector["channel"]]
        frame = bytes.fromhex(vector["frame"])
        units = [bytes([unit["w"]]) + bytes.fromhex(unit["data"]) for unit in vector["units"]]
        assert segment(frame, channel, direction=direction) == units
        assert reassemble(units) == [frame]


def test_dummy_and_empty_units_do_not_disturb_a_frame():
    first, middle, last = segment(bytes(range(15)), "SACCH")
    assert reassemble([first, bytes(7), middle, b"\xc0" + bytes(6), last]) == [bytes(range(15))]


def test_a_lost_dummy_costs_nothing_and_a_lost_middle_is_named():
    first, middle, last = segment(bytes(range(15)), "SACCH")
    assert reassemble([first, None, middle, last]) == [bytes(range(15))]
    (damaged,) = reassemble([first, None, last])
    assert damaged.missing == (1,)


def test_the_halves_of_two_frames_are_not_joined():
    one, two = segment(b"a" * 12, "SACCH"), segment(b"b" * 12, "SACCH")
    assert reassemble([one[0], None, None, two[1]]) == [DamagedFrame((b"a" * 6, None))]


def test_a_frame_has_at_most_64_units():
    assert len(segment(bytes(384), "SACCH")) == 64
    with pytest.raises(InputError, match="at most 384 octets"):
        segment(bytes(385), "SACCH")


def test_frame_vectors(expected):
    for vector in expected["layer2"]:
        fields = {key: value for key, value in vector.items() if key not in ("hex", "direction")}
        data = bytes.fromhex(vector["hex"])
        assert Frame.from_bytes(data).to_json() == fields
        assert Frame.from_json(fields).to_bytes() == data
        if "msi_parts" in fields:
            assert numbering.msi_from_parts(fields["msi_parts"]) == fields["msi"]


def test_invalid_frames_say_why(expected):
    reasons = [
        "at least 2 octets",
        "MSI never ends",
        "second control octet",
        "AC 01 needs",
        "0D01 is undefined",
        "23 is undefined",
        "DISC cannot have an information field",
    ]
    for vector, reason in zip(expected["layer2_invalid"], reasons, strict=True):
        with pytest.raises(InputError, match=reason):
            Frame.from_bytes(bytes.fromhex(vector["hex"]))


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (Frame("I", ns=64), "ns"),
        (Frame("RR", info=b"x"), "information"),
        (Frame("REJ'"), "units"),
        (Frame("UI", Address(sapi=3)), "SAPI"),
        (Frame("UI", Address(msi=1 << 44, msi_octets=2)), "msi_octets"),
        (Frame("SREJ"), "one of"),
    ],
)
def test_a_frame_that_cannot_be_sent_is_refused(frame, reason):
    with pytest.raises(InputError, match=reason):
        frame.to_bytes()


@given(st.binary(max_size=16))
def test_any_octets_are_a_frame_or_an_input_error(data):
    try:
        frame = Frame.from_bytes(data)
    except InputError:
        return
    assert Frame.from_bytes(frame.to_bytes()) == frame


@pytest.mark.parametrize("name", ["13101-105", "group 27100-07", "01100-001", "all"])
def test_station_names(name):
    assert numbering.msi_name(numbering.msi_from_name(name)) == name


def test_the_tail_of_a_frame_is_asked_for_by_two_entries():
    original = Frame("I", Address(smsi=33, cr=1), ns=5, info=bytes(range(23)))
    resent = resend(original, [2, 3, 4], unit_sizes("SACCH"))
    assert resent.to_bytes() == bytes.fromhex("212114000401") + bytes(range(8, 23))


@given(st.sampled_from(list(CHANNELS.values())), st.binary(min_size=30, max_size=260), st.data())
def test_any_lost_units_are_repaired(channel, info, data):
    original, sizes = Frame("I", Address(smsi=7), ns=9, info=info), unit_sizes(*channel)
    units = segment(original.to_bytes(), channel[0], direction=channel[1])
    lost = data.draw(st.sets(st.integers(1, len(units) - 1), min_size=1))
    (damaged,) = reassemble([None if n in lost else unit for n, unit in enumerate(units)])
    assert set(damaged.missing) == lost
    resent = Frame.from_bytes(resend(original, damaged.missing, sizes).to_bytes())
    assert repair(damaged, resent, sizes) == original.to_bytes()
