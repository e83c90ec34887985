"""Lost samples, wrong clocks, lone slots and collisions."""

import tracemalloc

import numpy as np
import pytest

from mcacore import dsp, mca
from mcacore.cli.systems._mca_text import record_text
from mcacore.dsp import propagation
from mcacore.mca import modem
from mcacore.mca.batch import Batch
from mcacore.mca.block_reader import BlockReader
from mcacore.phy.m16qam_slots import code_words
from tests.mca import signals
from tests.mca.signals import RATE, assignment, channel, contents_of, receive, talking, traffic


def call(direction):
    """Eight slots of traffic, and all that they hold."""
    if direction == "outbound":
        records = [assignment(0), *(r for n in range(1, 9) for r in (talking(n), traffic(n)))]
    else:
        records = [traffic(n, "TCH" if n < 6 else "UPCH", lcn=5) for n in range(1, 9)]
    samples = signals.send(records, direction=direction)
    return samples, set(contents_of(receive(samples, direction=direction), leave_out=()))


def believed(records):
    return set(contents_of([each for each in records if not each.get("damaged")], leave_out=()))


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
@pytest.mark.parametrize("count", [1, 2, 7, 100, 1000])
def test_lost_samples_give_no_wrong_block_unmarked(direction, count):
    samples, sent = call(direction)
    samples, marked = channel(samples, 30, offset=700), 0
    for start in range(2360, 3080, 23):
        records = receive(propagation.lost_samples(samples, start, count), direction=direction)
        assert believed(records) <= sent
        assert len(believed(records)) >= len(sent) - 3
        marked += any(record.get("damaged") for record in records)
    assert marked


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
@pytest.mark.parametrize("percent", [0.06, -0.1, 0.3, -0.5, 1, -2, 3])
def test_a_wrong_symbol_rate_gives_no_wrong_block_unmarked(direction, percent):
    samples, sent = call(direction)
    stretched = dsp.Resampler(RATE, RATE * (1 + percent / 100)).feed(samples)
    assert believed(receive(channel(stretched, 30), direction=direction)) <= sent


@pytest.mark.parametrize(
    ("esn0_db", "fading"),
    [(40, {}), (15, {}), (8, {}), (20, {"doppler": 70, "delay_spread": 5e-6})],
)
def test_noise_and_fading_are_not_taken_for_distortion(esn0_db, fading):
    samples = channel(mca.modulate_slots(signals.common_slots(200)[1]), esn0_db, **fading)
    assert sum(slots.distorted.sum() for slots in signals.demodulate(samples)) <= (
        6 if fading else 0
    )


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
@pytest.mark.parametrize("ppm", [80, -80])
def test_a_cheap_crystals_clock_spoils_no_bit(direction, ppm):
    samples, sent = call(direction)
    samples = channel(np.tile(samples, 4), 30, offset=50 * ppm, ppm=ppm)
    records = receive(samples, direction=direction)
    assert believed(records) == sent
    assert not any("damaged" in record for record in records)


@pytest.mark.parametrize("before", [0, 100, 900, 1200, 2200, 48_000, 240_700])
def test_a_recording_of_one_slot(before):
    contents, bits = signals.common_slots(3)
    slot = mca.modulate_slots(bits)[192 + 720 - 6 :][:720]  # cut out of a carrier
    records = receive(channel(np.pad(slot, (before, before % 7)), 15, offset=-2500))
    assert [record["channel"] for record in records] == [block.channel for block in contents[1]]
    assert int(records[-1]["hex"], 16) == contents[1][-1].value


@pytest.mark.parametrize("length", [400, 600, 1100, 1400])
def test_a_recording_that_ends_within_a_slot(length):
    samples = mca.modulate_slots(signals.common_slots(2)[1])[192:][:length]
    assert len(receive(samples)) == 5 * (length // 720)


@pytest.mark.parametrize("kind", ["TCH", "UPCH"])
def test_a_recording_of_one_burst(kind):
    sent = traffic(1, kind, lcn=5)
    burst = signals.send([sent], direction="inbound")[720:][: 720 if kind == "TCH" else 360]
    records = receive(channel(burst, 30, offset=2500), direction="inbound")
    assert contents_of(records) == contents_of([sent])


@pytest.mark.parametrize("lag", [110, 150])
def test_a_far_stronger_burst_is_heard_from_within_another(lag):
    values, samples = signals.requests(2)
    weak, strong = samples.reshape(2, -1)
    both = np.pad(weak, (0, lag)) + 10 * np.pad(strong * (np.arange(360) > 50), (lag, 0))
    [record] = receive(channel(both, 30), direction="inbound")
    assert int(record["hex"], 16) >> 6 == values[1]


def test_a_fade_does_not_make_a_basic_slot_a_subslot():
    """The two have the same pilots up to symbol 14."""
    samples = signals.send([traffic(1, lcn=5)], direction="inbound")
    seconds = (np.arange(len(samples)) - 720 - 78) / RATE
    faded = samples * np.cos(np.pi / 2 * seconds / 4.5e-3).astype(np.float32)
    heard = signals.demodulate(channel(faded, 40), direction="inbound")
    assert [slots.format for slots in heard] == [modem.INBOUND]


def test_two_antennas_do_not_make_a_basic_slot_a_subslot():
    samples = signals.send([traffic(n, lcn=5) for n in range(1, 100)], direction="inbound")
    antennas = np.stack([channel(samples, 18, doppler=70, seed=seed) for seed in (1, 2)])
    heard = signals.demodulate(antennas, direction="inbound")
    assert {slots.format for slots in heard} == {modem.INBOUND}


def test_a_carrier_that_keeps_dropping_needs_no_more_memory():
    def peak(samples):
        receiver = mca.Receiver(RATE)
        tracemalloc.start()
        receiver.feed(samples)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most, receiver.counts["lost"]

    samples, _ = call("outbound")
    steady, _ = peak(mca.modulate_slots(signals.common_slots(400)[1]))
    dropping, lost = peak(np.tile(samples, 42))
    assert lost > 40
    assert dropping < 1.2 * steady


def test_a_contradicted_soft_bit_costs_at_least_its_size():
    """What makes a score's ceiling a bound."""
    *_, evidence, _ = code_words._WORTH[0].T
    sizes = np.arange(128)
    assert np.all(evidence[sizes] - evidence[-sizes] >= sizes)


def test_a_hopeless_block_is_spared_the_list_decoder(monkeypatch):
    samples = signals.send([assignment(0)])  # the slot's other half is FILL
    monkeypatch.delattr(BlockReader, "_second_try")
    [slots] = signals.demodulate(channel(samples, 20))
    assert [failed for *_, failed in Batch(slots).cac[0]] == [None, "crc"]


def test_the_text_says_that_a_block_is_damaged():
    samples, _ = call("outbound")
    records = receive(propagation.lost_samples(samples, 2900, 7))
    assert ["[damaged: distorted]" in record_text(each) for each in records].count(True) == 2
