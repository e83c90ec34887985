"""The blind receiver: recordings from a separate model, and what real streams do to it."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest

from mcacore import dsp, mca
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.io import open_recording
from tests.conftest import VECTORS
from tests.mca import signals
from tests.mca.signals import RATE, channel, contents_of, receive


@pytest.fixture(scope="module")
def carrier():
    """Samples of 30 common-use slots, and their blocks."""
    samples = mca.modulate_slots(signals.common_slots(30)[1])
    heard = contents_of(receive(samples))
    assert len(heard) == 150
    return samples, heard


def recording(name):
    expected = json.loads((VECTORS / "mca/expected.json").read_text())[name]
    with open_recording(VECTORS / "mca" / name, sample_rate=expected.get("rate")) as file:
        return file.read(), file.sample_rate, expected


@pytest.mark.parametrize("name", ["control_48k.wav", "fading_250k.cu8", "requests_48k.wav"])
def test_recordings_give_their_blocks_and_nothing_else(name):
    samples, rate, expected = recording(name)
    records = receive(samples, rate, direction=expected["direction"], keep_failed=True)
    records = [record for record in records if record["channel"] != "SACCH"]
    assert contents_of(records) == contents_of(expected["messages"])
    for record, wanted in zip(records, expected["messages"], strict=True):
        assert record["message"] == wanted.get("message", record["message"])
        assert record["slot"] == wanted.get("slot", record["slot"])
        assert record.time == pytest.approx(wanted.get("first_sync_s", record.time), abs=3e-6)
        assert record.get("lcn", expected.get("lcn")) == expected.get("lcn")
        assert record["frequency_offset_hz"] == pytest.approx(expected["offset_hz"], abs=40)


def test_a_listener_who_missed_the_assignment_finds_the_lcn_from_the_crc():
    samples, rate, expected = recording("control_48k.wav")
    records = receive(samples[int(0.28 * rate) :], rate)
    calls = [record for record in records if record["channel"] in ("TCH", "FACCH1")]
    wanted = [each for each in expected["messages"] if each["channel"] in ("TCH", "FACCH1")]
    assert contents_of(calls) == contents_of(wanted)
    assert [record["lcn"] for record in calls] == [None] * 7 + [expected["lcn"]]


def test_every_back_end_reads_the_same(carrier, backend):
    samples, heard = carrier
    assert contents_of(receive(channel(samples[: 192 + 3 * 720], 12, offset=-2000))) == heard[:15]


@pytest.mark.parametrize(("offset", "ppm"), [(4000, 50), (-4000, -50), (2250, 0), (-350, 50)])
@pytest.mark.parametrize("skipped", [0, 333, 700])
def test_acquires_from_the_first_whole_slot(carrier, offset, ppm, skipped):
    samples, heard = carrier
    records = receive(channel(samples, 10, offset=offset, ppm=ppm)[skipped:])
    assert contents_of(records) == heard[5 * (skipped > 192) :]
    assert records[0]["slot"] == 0
    assert records[-1]["frequency_offset_hz"] == pytest.approx(offset, abs=5)
    assert np.mean([record["snr_db"] for record in records]) == pytest.approx(10, abs=0.5)


def test_live_records_come_within_three_slots_and_then_within_one(carrier):
    receiver, delays = mca.Receiver(RATE), []
    samples = channel(carrier[0], 15, offset=3000)
    for end in range(48, len(samples), 48):
        delays += [end / RATE - record.time for record in receiver.feed(samples[end - 48 : end])]
    assert delays[0] <= 0.045
    assert max(delays[15:]) < 0.019  # the slot itself takes 15 ms


def test_tracks_a_drifting_carrier_and_a_poor_clock():
    contents, bits = signals.common_slots(400)
    samples = mca.modulate_slots(bits)
    seconds = np.arange(len(samples)) / RATE
    drifting = samples * np.exp(1j * np.pi * 300 * seconds**2).astype(np.complex64)  # 300 Hz/s
    result = signals.tally(channel(drifting, 10, offset=-900, ppm=150), contents, bits, 150)
    assert result["lost"] == 0
    assert result["bit_errors"] < 0.065  # theory: 0.059


@pytest.mark.parametrize("gap", [0, 96, 4800, 30_001])
@pytest.mark.parametrize("filling", [0, 1])
def test_recovers_after_a_gap_with_a_new_timing_and_frequency(carrier, gap, filling):
    samples, heard = carrier
    between = filling * propagation.white_noise(gap, seed=0)
    parts = [channel(samples, 20, offset=1000), between, channel(samples, 20, offset=-1500)]
    records = receive(np.concatenate(parts))
    assert contents_of(records) == heard * 2
    assert records[150]["slot"] == round((len(samples) + gap) / 720)


@pytest.mark.parametrize("step", [150, 300, -500, 700, 1000])
def test_a_retuning_costs_one_slot_at_most(carrier, step):
    samples, heard = carrier
    retuned = np.r_[samples[:7500], propagation.carrier_offset(samples[7500:], RATE, step)]
    records = contents_of(receive(channel(retuned, 15)))
    assert set(records) <= set(heard)
    assert len(records) >= len(heard) - 5


@pytest.mark.parametrize("dropped", [1, 3, 96, 480, 2000])
def test_dropped_samples_cost_few_slots(carrier, dropped):
    samples, heard = carrier
    records = contents_of(receive(np.delete(channel(samples, 20), slice(7700, 7700 + dropped))))
    assert set(records) <= set(heard)
    assert records[:50] == heard[:50]
    assert records[-80:] == heard[-80:]


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
@pytest.mark.parametrize("rate", [48_000, 50_000])
def test_records_do_not_depend_on_the_cuts(carrier, direction, rate):
    talk = signals.send([signals.traffic(slot) for slot in range(12)], direction="inbound")
    burst = carrier[0][:6000] if direction == "outbound" else np.r_[signals.requests(16)[1], talk]
    clean = np.concatenate([burst, np.zeros(5000, np.complex64), burst])
    samples = channel(clean, 9, doppler=40, offset=777) + 0.5
    samples = dsp.Resampler(RATE, rate).feed(samples)
    options = {"direction": direction, "keep_failed": True}
    whole, receiver = receive(samples, rate, **options), mca.Receiver(rate, **options)
    cuts = np.sort([0, 0, 1, 2, *np.random.default_rng(1).integers(len(samples), size=40)])
    records = []
    for number, piece in enumerate(np.split(samples, cuts)):
        records += receiver.feed(borrowed := piece.copy())
        borrowed[:] = 9
        if number == 20:
            receiver = pickle.loads(pickle.dumps(receiver))
    assert len(whole) > 20
    assert records + receiver.flush() == whole
    assert receiver.feed(samples) + receiver.flush() == whole


@pytest.mark.parametrize("level", [1e-25, 1e-4, 32768, 1e25])
def test_any_level(carrier, level):
    assert contents_of(receive(channel(carrier[0], 15) * np.float32(level))) == carrier[1]


@pytest.mark.parametrize("rate", [24_000, 44_100, 1_024_000])
def test_any_rate(rate):
    records = list(signals.control_carrier(2))
    assert contents_of(receive(signals.send(records, rate), rate)) == contents_of(
        receive(signals.send(records))
    )


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_swapped_i_and_q(carrier, direction):
    samples = channel(
        carrier[0] if direction == "outbound" else signals.requests(9)[1], 12, offset=900
    )
    receiver = mca.Receiver(RATE, direction=direction)
    records = receiver.feed(samples.imag + 1j * samples.real) + receiver.flush()
    assert contents_of(records) == contents_of(receive(samples, direction=direction))
    assert receiver.counts["mirrored"] == len(records) >= 9
    assert records[-1]["frequency_offset_hz"] == pytest.approx(-900, abs=30)


@pytest.mark.parametrize("offset", [0, 2000])
@pytest.mark.parametrize("dc", [0.2, 3j, -100])
def test_a_dc_spike(carrier, offset, dc):
    assert contents_of(receive(channel(carrier[0], 15, offset=offset) + dc)) == carrier[1]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38, 1e12])
@pytest.mark.parametrize("rate", [48_000, 96_000])
def test_bad_samples_cost_only_their_slot(carrier, bad, rate):
    samples = mca.modulate_slots(signals.common_slots(30)[1], rate)
    scale = rate // RATE
    samples[scale * 7500 : scale * 8000] = complex(bad, -bad)
    heard = contents_of(receive(samples, rate))
    assert heard[:50] == carrier[1][:50]
    assert heard[-95:] == carrier[1][-95:]
    assert set(heard) <= set(carrier[1])


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_noise_tones_and_silence_give_nothing(direction):
    noise = propagation.white_noise(10 * RATE, seed=0)
    tones = propagation.carrier_offset(np.ones(RATE, np.complex64), RATE, 2250)
    samples = np.concatenate([noise, np.zeros(RATE), tones, np.ones(RATE)])
    assert receive(samples, direction=direction, keep_failed=True) == []
    assert receive(noise[:0]) == receive(noise[:1]) == []


def test_one_direction_is_not_read_as_the_other(carrier):
    assert receive(channel(carrier[0], 25), direction="inbound") == []
    assert receive(channel(signals.requests(40)[1], 25)) == []


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_memory_is_bounded(carrier, direction):
    receiver = mca.Receiver(RATE, direction=direction)
    signal = carrier[0] if direction == "outbound" else signals.requests(30)[1]
    samples = channel(np.concatenate([signal, np.zeros(RATE, np.complex64)]), 15)
    receiver.feed(samples)
    tracemalloc.start()
    for _ in range(4):
        receiver.feed(samples)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < samples.nbytes


@pytest.mark.parametrize(
    ("esn0_db", "fading", "lost", "bit_errors"),
    [
        (7, {}, 0.004, 0.125),
        (14.5, {}, 0, 0.01),
        (18.5, {"doppler": 70}, 0.008, 0.03),
        (17.5, {"doppler": 70, "delay_spread": 5e-6}, 0.01, 0.042),
    ],
)
def test_sensitivity(esn0_db, fading, lost, bit_errors):
    contents, bits = signals.common_slots(600)
    samples = channel(mca.modulate_slots(bits), esn0_db, offset=3900, ppm=-50, **fading)
    result = signals.tally(samples, contents, bits, -50)
    assert result["lost"] <= lost
    assert result["bit_errors"] <= bit_errors
    assert result["wrong"] == 0


def test_corrected_bits_are_those_received_wrong():
    _contents, bits = signals.common_slots(10)
    samples = channel(mca.modulate_slots(bits), 10)
    errors = (
        np.vstack([slots.soft for slots in signals.demodulate(samples)])
        * (1 - 2 * bits.astype(int))
        < 0
    )
    records = [record for record in receive(samples) if record["channel"] != "RCCH2"]
    assert sum(record["corrected_bits"] for record in records) == errors.sum() > 300


def test_two_antennas_beat_fading_and_survive_a_dead_one():
    contents, bits = signals.common_slots(300)
    samples = mca.modulate_slots(bits)
    first, second = (channel(samples, 11, doppler=70, offset=2000, seed=seed) for seed in (1, 2))
    alone = signals.tally(first, contents, bits)["lost"]
    assert alone > 0.05
    assert signals.tally(np.stack([first, 50j * second]), contents, bits)["lost"] < 0.005
    for dead in (np.zeros_like(first), propagation.white_noise(len(first), 100, seed=0)):
        assert signals.tally(np.stack([dead, first]), contents, bits)["lost"] < alone * 1.2


@pytest.mark.parametrize("offset", [0, 4000])
def test_a_neighbour_42_db_stronger(offset):
    contents, bits = signals.common_slots(40)
    assert signals.beside_neighbour(contents, bits, 17, 42, offset)["bit_errors"] < 0.01


def test_impulses_are_blanked(carrier):
    samples = channel(carrier[0], 20)
    samples[::500] += 30
    assert contents_of(receive(samples)) == carrier[1]


def test_a_talkers_burst_is_found_without_its_sync_symbols():
    records = [signals.traffic(slot, lcn=5) for slot in (1, 7)]
    samples = signals.send(records, direction="inbound")
    samples[7 * 720 : 7 * 720 + 108] *= 0.01
    heard = receive(channel(samples, 25, offset=2000), direction="inbound")
    assert [(record["slot"], record["channel"]) for record in heard] == [(1, "TCH"), (7, "TCH")]


def test_lone_bursts_are_found_wherever_they_fall():
    values, samples = signals.requests(120)
    spaced = np.pad(samples.reshape(120, -1), ((0, 0), (0, 1080 + 6))).ravel()
    for each in (spaced, channel(spaced, 40)):
        assert [int(r["hex"], 16) >> 6 for r in receive(each, direction="inbound")] == values


def test_weak_inbound_bursts_beside_strong_ones():
    values, samples = signals.requests(100)
    levels = np.repeat(np.tile(np.float32([1, 10]), 50), 360)
    records = receive(channel(samples * levels, 12, offset=-3000), direction="inbound")
    assert [int(record["hex"], 16) >> 6 for record in records] == values


def test_failed_blocks_are_counted_and_shown_on_request(carrier):
    samples = channel(carrier[0], 3)
    receiver = mca.Receiver(RATE, keep_failed=True)
    records = receiver.feed(samples) + receiver.flush()
    failed = [record for record in records if "failed" in record]
    assert len(failed) == receiver.counts["failed_crc"] > 30
    assert not any("message" in record for record in failed)
    assert [record for record in records if "failed" not in record] == receive(samples)


def test_editing_a_record_changes_no_other():
    def spoil(value):
        if isinstance(value, dict | list):
            for part in list(value.values() if isinstance(value, dict) else value):
                spoil(part)
            value.clear()

    samples = signals.send(signals.control_carrier(1))
    expected = json.loads(json.dumps([dict(record) for record in receive(samples)]))
    for _ in range(4):  # a message is remembered from its second time on
        records = receive(samples)
        assert records == expected
        for record in records:
            spoil(record["fields"])


def test_a_fading_carrier_is_not_read_as_inbound_traffic():
    samples = channel(mca.modulate_slots(signals.common_slots(200)[1]), 30, doppler=70)
    assert receive(samples, direction="inbound") == []


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match="20000 samples/s or more"):
        mca.Receiver(16_000)
    with pytest.raises(InputError, match="direction"):
        mca.Receiver(RATE, direction="up")
    receiver = mca.Receiver(RATE)
    with pytest.raises(TypeError, match="complex I/Q"):
        receiver.feed(np.zeros(9))
    with pytest.raises(ValueError, match=r"\(2, n\)"):
        receiver.feed(np.zeros((9, 2), complex))
    receiver.feed(np.zeros((2, 9), complex))
    with pytest.raises(ValueError, match="began with 2 antennas"):
        receiver.feed(np.zeros(9, complex))
