"""The transmitter and the receiver together, on signals that the recordings do not have."""

import numpy as np
import pytest

from mcacore import dsp, t79
from mcacore.dsp import propagation
from mcacore.errors import InputError, RecordError
from mcacore.io import open_recording
from mcacore.t79 import coding, modem, slots
from mcacore.t79.messages import Address, Frame
from mcacore.t79.procedures.retransmission import resend
from mcacore.t79.procedures.segmentation import segment, unit_sizes
from tests.conftest import VECTORS
from tests.t79.signals import (
    BROADCAST,
    RATE,
    SIGNAL_POWER,
    assignment,
    control_blocks,
    frames,
    hexes,
    receive,
    send,
    speech,
    vendor_frame,
    with_noise,
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def of_channel(records, channel):
    return [record for record in records if record["channel"] == channel]


def silence_slot(samples, frame, slot):
    start = 640 * (4 * frame + slot)
    samples[start : start + 640] = 0


def test_the_waveform_is_that_of_the_recordings():
    """Our modulator on a recording's own bits, against its samples."""

    folder = VECTORS / "t79"
    lines = (folder / "control_48k.slots.txt").read_text().splitlines()[:40]
    bits = np.unpackbits(np.frombuffer(bytes.fromhex("".join(x.split()[2] for x in lines)), "u1"))
    ours = np.concatenate(list(modem.modulate([(bits, np.ones(len(bits) // 2, bool))], 48_000)))
    ours = propagation.carrier_offset(propagation.delayed(ours, -0.0031 * 48_000), 48_000, 350)
    with open_recording(folder / "control_48k.wav") as recording:
        theirs = recording.read(15_000)
    likeness = abs(np.vdot(ours[:15_000], theirs)) / np.linalg.norm(ours[:15_000])
    assert likeness / np.linalg.norm(theirs) > 0.985  # the noise in it allows 0.99


def test_level_and_spectrum():
    samples = send(control_blocks(25, seed=1), 128_000)
    assert abs(samples).max() < 1
    assert np.mean(abs(samples) ** 2) == pytest.approx(SIGNAL_POWER, rel=0.01)
    power = abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
    outside = abs(np.fft.fftfreq(len(samples), 1 / 128_000)) > 13_000
    assert power[outside].sum() < 1e-5 * power.sum()


@pytest.mark.parametrize("rate", [24_000, 44_100, 250_000])
def test_any_sample_rate(rate):
    sent = control_blocks(5, seed=1)
    assert hexes(receive(send(sent, rate), rate)) == hexes(sent)


@pytest.mark.parametrize(("offset", "ppm"), [(3000, 50), (-3000, -50)])
@pytest.mark.parametrize("direction", ["outbound", "inbound", "direct"])
def test_the_limits_of_tuning_and_clock(rng, direction, offset, ppm):
    sent = frames(rng, "DACCH" if direction == "direct" else "SCCH", 12)
    samples = propagation.carrier_offset(send(sent, direction=direction), RATE, offset)
    found = receive(with_noise(propagation.clock_offset(samples, ppm), 13, seed=2))
    assert hexes(found) == hexes(sent)
    assert {record["direction"] for record in found} == {direction}


def test_few_blocks_are_lost_at_5_db():
    sent = control_blocks(300, seed=3)
    samples = propagation.clock_offset(propagation.carrier_offset(send(sent), RATE, 2000), 50)
    found = hexes(receive(with_noise(samples, 5, seed=4)))
    assert set(found) <= set(hexes(sent))
    assert len(found) >= 296


def test_no_slot_of_a_weak_carrier_goes_by_before_the_lock():
    samples = propagation.carrier_offset(send(control_blocks(12, seed=3)), RATE, 3000)
    for seed in range(20):
        first, *_ = receive(with_noise(samples, 4, seed), keep_failed=True)
        assert first.time == pytest.approx(0.03, abs=0.001)


def test_a_carrier_that_comes_on_late_has_no_failed_slot_before_it():
    sent = control_blocks(3, seed=1)
    samples = with_noise(np.pad(send(sent), (13_000, 0)), 20, seed=1)
    assert [record.get("hex") for record in receive(samples, keep_failed=True)] == hexes(sent)


def test_few_lone_bursts_are_lost_at_7_db():
    sent = control_blocks(60, seed=1, octets=7)
    timed = [record | {"time": 0.28 * n} for n, record in enumerate(sent)]
    samples = propagation.carrier_offset(send(timed, direction="inbound"), RATE, 2500)
    found = hexes(receive(with_noise(samples, 7, seed=2)))
    assert set(found) <= set(hexes(sent))
    assert len(found) >= 54


def test_a_downlink_is_noticed_after_bursts(rng):
    up, down = frames(rng, "FACCH", 3), control_blocks(3, seed=1)
    samples = np.concatenate([send(up, direction="inbound"), send(down)])
    assert hexes(receive(with_noise(samples, 15, seed=1))) == hexes(up + down)


@pytest.mark.parametrize("seed", range(4))
def test_changing_signals_come_out_in_order_however_they_are_cut(seed):
    """A downlink that is noticed late, after an uplink frame that never ends."""
    rng, everything = np.random.default_rng(seed), {"keep_failed": True, "traffic": True}
    unfinished = send(frames(rng, "SCCH", 1), direction="inbound")[:5200]
    direct = np.pad(send(frames(rng, "DACCH", 2)), (0, 2600 * seed))
    signals = unfinished, direct, send(control_blocks(12, seed=1))
    samples = with_noise(np.concatenate(signals), 7, seed)
    whole, receiver = receive(samples, **everything), t79.Receiver(RATE, **everything)
    found = [record for piece in np.array_split(samples, 150) for record in receiver.feed(piece)]
    assert found + receiver.flush() == whole == sorted(whole, key=lambda record: record.time)
    assert {record["direction"] for record in whole} == {"inbound", "direct", "outbound"}


def test_a_short_msi_is_not_read_by_the_numbering_plan():
    (record,) = receive(send([{"channel": "SCCH", "hex": "110B030402"}]))
    assert record["station"] == "MSI 0x5"
    assert hexes(receive(send([record]))) == [record["hex"]]


def test_few_blocks_are_lost_in_fading():
    sent = control_blocks(200, seed=3)
    samples = with_noise(propagation.rayleigh(send(sent), RATE, 40, seed=5), 20, seed=4)
    assert len(set(hexes(receive(samples))) & set(hexes(sent))) >= 196


def test_a_drifting_carrier_and_a_strong_neighbour():
    sent, time = control_blocks(100, seed=1), np.arange(2 * 102 * 2560) / 128_000
    drifting = send(sent, 128_000) * np.exp(2j * np.pi * (-1000 * time + 150 * time**2))
    neighbour = dsp.mix(send(control_blocks(100, seed=2), 128_000), 25_000, 128_000)
    assert hexes(receive(drifting + 30 * neighbour, 128_000)) == hexes(sent)


@pytest.mark.parametrize("jump", [300, 1500, -2000])
def test_a_jump_in_frequency_is_followed(jump):
    sent = control_blocks(40, seed=1)
    before, after = np.split(send(sent), [50_000])
    samples = np.concatenate([before, dsp.mix(after, jump, RATE)])
    assert len(receive(with_noise(samples, 8, seed=1))) >= len(sent) - 1


@pytest.mark.parametrize("gap", [-1234, -3, 777, 90_000])
def test_lost_or_added_samples_cost_only_their_slots(gap):
    sent, cut = control_blocks(40, seed=1), 20 * 2560 + 300
    samples = send(sent)
    parts = samples[: cut + min(gap, 0)], np.zeros(max(gap, 0), np.complex64), samples[cut:]
    found = hexes(receive(with_noise(np.concatenate(parts), 20, seed=1)))
    assert found == [digits for digits in hexes(sent) if digits in found]
    assert set(hexes(sent)) - set(found) <= {sent[19]["hex"]}


def test_noise_silence_and_a_tone_give_nothing():
    tone = np.exp(0.1j * np.arange(RATE)).astype(np.complex64)
    for samples in (propagation.white_noise(20 * RATE, seed=1), 0 * tone, tone, tone[:0]):
        assert receive(samples, keep_failed=True, layer1=True, traffic=True) == []


def test_interleaved_control_channels_are_read_apart(rng):
    """The SCCH frame spans a superframe, and comes before the first broadcast."""
    sent = [
        {"channel": "PCH", "time": 0.31, "position": 7, "hex": vendor_frame(rng, 20)},
        {"channel": "SCCH", "time": 1.15, "hex": vendor_frame(rng, 90)},
        {"channel": "PCH", "time": 1.03, "hex": vendor_frame(rng, 20)},
        BROADCAST | {"time": 0.83},
    ]
    found = receive(send(sent))
    assert [record["channel"] for record in found] == ["PCH", "BCCH", "PCH", "SCCH"]
    assert hexes(found[::2] + found[3:]) == hexes(sent[::2] + sent[1:2])
    assert not any("channel_assumed" in record for record in found)


def test_without_a_broadcast_the_channel_is_marked_as_assumed():
    (record,) = receive(send([{"channel": "PCH", "layer3": [{"name": "Paging"}]}]))
    assert (record["channel"], record["channel_assumed"], record["hex"]) == (
        "PCH",
        True,
        "11FF030402",
    )


def test_an_assignment_gives_the_code_at_once_but_only_on_this_carrier(rng):
    for fc, code in ((162, 90), (170, None)):
        traffic = speech(rng, 1, range(12, 16), scramble_code=90)
        found = receive(send([BROADCAST, assignment(1, 90, fc), *traffic]), traffic=True)
        assert {record["scramble_code"] for record in of_channel(found, "TCH")} == {code}
        assert (hexes(of_channel(found, "TCH")) == hexes(traffic)) == (code == 90)


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_four_calls_whose_codes_and_superframes_differ(rng, direction):
    sent = []
    for slot in range(4):
        keys = {"slot": slot, "scramble_code": 17 * slot + 1, "colour_code": 9}
        sent += speech(rng, slot, range(40), scramble_code=keys["scramble_code"], colour_code=9)
        sent[-40]["position"] = 4 * slot
        sent += frames(rng, "SACCH", 1, 10, time=1.1, **keys)
    found = receive(with_noise(send(sent, direction=direction), 20, seed=1), traffic=True)
    for channel in ("TCH", "SACCH"):
        assert sorted(hexes(of_channel(found, channel))) == sorted(hexes(of_channel(sent, channel)))
    assert {(r["slot"], r["scramble_code"], r["colour_code"]) for r in found} == {
        (slot, 17 * slot + 1, 9) for slot in range(4)
    }


@pytest.mark.parametrize("es_n0_db", [12, 50])
@pytest.mark.parametrize(("direction", "calls"), [("outbound", 2), ("inbound", 2), ("inbound", 4)])
def test_facch_in_several_slots_does_not_hide_the_direction(rng, direction, calls, es_n0_db):
    sent = []
    for slot in range(4):
        sent += speech(rng, slot, range(20), scramble_code=9)
        if slot < calls:
            sent += frames(rng, "FACCH", 1, 96, slot=slot, time=0.6 + slot / 100, scramble_code=9)
    found = receive(with_noise(send(sent, direction=direction), es_n0_db, seed=1))
    assert hexes(found) == hexes(of_channel(sent, "FACCH"))
    assert {record["direction"] for record in found} == {direction}


def test_one_call_follows_another_under_a_new_code(rng):
    sent = frames(rng, "FACCH", 1, scramble_code=5) + frames(rng, "FACCH", 1, scramble_code=200)
    assert [(r["hex"], r["scramble_code"]) for r in receive(send(sent))] == [
        (record["hex"], record["scramble_code"]) for record in sent
    ]


def test_one_mobile_follows_another_with_a_superframe_of_its_own(rng):
    sent = frames(rng, "SACCH", 1, 30, scramble_code=5) + frames(rng, "SACCH", 1, scramble_code=9)
    assert hexes(receive(send(sent, direction="inbound"))) == hexes(sent)


def test_overlapped_facch_units(rng):
    frame = bytes.fromhex(vendor_frame(rng, 36))
    halves = [
        coding.encode_unit(coding.FACCH, unit).reshape(2, -1) for unit in segment(frame, "FACCH")
    ]
    traffic = np.zeros((6, 256), np.uint8)
    for n, (first, second) in enumerate(halves):
        traffic[n + 1, 0::2], traffic[n + 2, 1::2] = first, second
    layout = slots.DOWN_TRAFFIC
    bits = [
        layout.build(slots.IDLE + number, CI=3, code=255)
        if number
        else layout.build(0, 0 < n < 5, 77, TCH=tch, CI=3)
        for n, tch in enumerate(traffic)
        for number in range(4)
    ]
    samples = np.concatenate(
        list(modem.modulate([(np.array(bits), np.ones(24 * 160, bool))], RATE))
    )
    assert hexes(receive(samples, keep_failed=True)) == [frame.hex().upper()]


def test_a_sacch_unit_survives_a_missing_burst(rng):
    sent = frames(rng, "SACCH", 2, 6, slot=1)
    samples = send(sent, direction="inbound")
    silence_slot(samples, 5, 1)
    silence_slot(samples, 17, 1)
    assert hexes(receive(with_noise(samples, 20, seed=1))) == hexes(sent)


def test_a_damaged_frame_is_repaired_by_a_partial_retransmission():
    original = Frame("I", Address(smsi=33, cr=1), ns=5, info=b"\x04\x99" + bytes(range(30)))
    resent = resend(original, [2], unit_sizes("SCCH"))
    assign = {"ac": 1, "smsi": 33, "msi": 0x1D332D8D200, "frame": "UA"}
    sent = [{"channel": "SCCH", "hex": frame.to_bytes().hex()} for frame in (original, resent)]
    samples = send([{"channel": "SCCH", "layer2": assign}, *sent])
    silence_slot(samples, 3, 3)
    found = receive(with_noise(samples, 20, seed=1), keep_failed=True)
    assert [record["failed"] for record in found if "failed" in record] == [
        "CRC",
        "lost units 2 of a frame",
    ]
    assert (found[-1]["hex"], found[-1]["repaired"]) == (original.to_bytes().hex().upper(), True)
    assert found[-1]["station"] == "13101-105"


def test_a_malformed_layer_3_does_not_cost_the_frame():
    (record,) = receive(send([{"channel": "SCCH", "hex": "010301080045"}]))
    assert (record["layer3"], record["layer3_error"]) == ([], "DISCONNECT lacks its Cause")


def test_collision_control_and_the_other_crc_preset():
    sent = [
        {"channel": "CAC", "fields": {"ib": 0, "rn": 1, "pe": 0xBEEF}},
        {"channel": "SB", "slot": 2, "fields": {"id": 12}, "crc6_preset": "zeros"},
    ]
    collision, burst = receive(send(sent), layer1=True)
    assert collision["fields"] == sent[0]["fields"]
    assert (burst["slot"], burst["station"], burst["crc6_preset"]) == (2, "group 12", "zeros")


@pytest.mark.parametrize("voice", [True, False])
@pytest.mark.parametrize("link", slots.DIRECT_LINKS)
def test_direct_and_relay_links_are_told_apart(rng, link, voice):
    keys = {"direction": link, "voice": voice, "scramble_code": 0x19}
    sent = [{"channel": "PICH", "fields": {"id": 12}, **keys}, *frames(rng, "DACCH", 1, **keys)]
    sent.append(
        {
            "channel": "DCCH",
            "station": "13101-105",
            "layer3": [{"type": 0x46, "entity": "RT"}],
            **keys,
        }
    )
    found = receive(with_noise(send(sent), 15, seed=1), layer1=True)
    assert [record["channel"] for record in found if "hex" in record] == ["DACCH", "DCCH"]
    assert found[0]["fields"]["id"] == 12
    assert all(record.items() >= keys.items() for record in found)


@pytest.mark.parametrize("link", ["inbound", *slots.DIRECT_LINKS])
def test_two_bursts_are_enough(rng, link):
    sent = frames(rng, "FACCH" if link == "inbound" else "DACCH", 1, 8, direction=link, slot=2)
    (record,) = receive(with_noise(send(sent), 15, seed=1))
    assert (record["direction"], record["hex"]) == (link, sent[0]["hex"])


def test_stations_with_their_own_timing_frequency_and_level(rng):
    near, far = (frames(rng, "DACCH", 5, slot=slot) for slot in (0, 1))
    samples = dsp.mix(send(near), 2500, RATE) + 0.03 * np.roll(dsp.mix(send(far), -2000, RATE), 371)
    found = hexes(receive(with_noise(samples, 50, seed=1)))
    assert (found[0::2], found[1::2]) == (hexes(near), hexes(far))


def test_a_direction_narrows_the_search(rng):
    signals = {
        direction: send(frames(rng, channel, 1), direction=direction)
        for direction, channel in (("outbound", "SCCH"), ("inbound", "SCCH"), ("direct", "DACCH"))
    }
    heard = {
        asked: [name for name, samples in signals.items() if receive(samples, direction=asked)]
        for asked in signals
    }
    assert heard == {
        "outbound": ["outbound"],
        "inbound": ["inbound", "direct"],
        "direct": ["direct"],
    }


def test_a_receiver_can_be_used_again():
    samples, receiver = send(control_blocks(3, seed=1)), t79.Receiver(RATE)
    first, second = (receiver.feed(samples) + receiver.flush() for _ in range(2))
    assert first == second != []


def test_failed_records_are_not_sent():
    sent = control_blocks(2, seed=1)
    failed = {"channel": "SCCH", "failed": "CRC"}
    with pytest.warns(UserWarning, match="not sent"):
        assert hexes(receive(send([sent[0], failed, sent[1]]))) == hexes(sent)


def test_wrong_arguments():
    with pytest.raises(InputError, match="24000 samples a second"):
        t79.Receiver(8000)
    with pytest.raises(InputError, match="direction"):
        t79.Receiver(RATE, direction="up")
    with pytest.raises(TypeError, match="complex"):
        t79.Receiver(RATE).feed(np.zeros(9))


@pytest.mark.parametrize(
    ("record", "key"),
    [
        ({"hex": "11FF03"}, "channel"),
        ({"channel": "UDCH", "hex": "11FF03"}, "channel"),
        ({"channel": "SCCH"}, "hex"),
        ({"channel": "SCCH", "hex": " "}, "hex"),
        ({"channel": "SCCH", "hex": "11F"}, "hex"),
        ({"channel": "SCCH", "hex": "0123"}, "hex"),
        ({"channel": "BCCH", "hex": "0103" + "04" * 163}, "hex"),
        ({"channel": "SCCH", "hex": "11FF03", "slot": 1}, "slot"),
        ({"channel": "FACCH", "hex": "0103", "slot": 3}, "slot"),
        ({"channel": "SCCH", "hex": "11FF03", "time": float("nan")}, "time"),
        ({"channel": "SCCH", "hex": "11FF03", "time": 1e9}, "time"),
        ({"channel": "SCCH", "hex": "11FF03", "color_code": 1}, "color_code"),
        ({"channel": "SCCH", "hex": "11FF03", "direction": "inbound"}, "direction"),
        ({"channel": "SCCH", "hex": "11FF03", "layer2": {"pf": 1}}, "layer2.pf"),
        (
            {"channel": "PCH", "hex": "11FF03040207", "layer3": [{"fields": {"paging_id": 8}}]},
            "layer3[0].fields.paging_id",
        ),
        ({"channel": "PCH", "station": "105", "layer3": [{"name": "Paging"}]}, "station"),
        (
            {"channel": "PCH", "layer2": {"frame": "RR"}, "layer3": [{"name": "Paging"}]},
            "layer2.frame",
        ),
        ({"channel": "TCH", "hex": "00"}, "hex"),
        ({"channel": "RCH", "fields": {"kind": "power_control", "power_db": 3}}, "fields"),
        ({"channel": "SB", "fields": {}}, "fields.id"),
    ],
)
def test_a_mistake_names_its_record_and_key(record, key):
    with pytest.raises(RecordError) as caught:
        t79.transmit([BROADCAST, record], RATE)
    assert (caught.value.index, caught.value.key) == (1, key)
