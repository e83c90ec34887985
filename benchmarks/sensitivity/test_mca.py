"""Digital MCA's blind receiver in noise, fading and interference. Es is one data sub-symbol's."""

import numpy as np
import pytest

from mcacore import mca
from mcacore.dsp import propagation
from tests.mca import signals
from tests.mca.signals import RATE

SLOTS = 5000
OFFSET, PPM = 3700, -50
CHANNELS = {
    "static": {},
    "70 Hz": {"doppler": 70},
    "70 Hz, 5 µs": {"doppler": 70, "delay_spread": 5e-6},
}


@pytest.fixture(scope="module")
def carrier():
    contents, bits = signals.common_slots(SLOTS)
    return contents, bits, mca.modulate_slots(bits)


def run(carrier, esn0_db, name, seed=1, antennas=1):
    contents, bits, samples = carrier
    options = {"offset": OFFSET, "ppm": PPM, **CHANNELS[name]}
    heard = [signals.channel(samples, esn0_db, seed=seed + i, **options) for i in range(antennas)]
    return signals.tally(np.stack(heard), contents, bits, PPM)


def crossing(points, rates, wanted):
    """Where a falling error rate reaches the wanted one, between two measured points."""
    assert rates[0] > wanted > rates[1] > 0, (points, rates)
    return float(np.interp(np.log(wanted), np.log(rates[::-1]), points[::-1]))


@pytest.mark.parametrize(
    ("name", "rate", "points", "target"),
    [("static", 0.01, (13.5, 14.5), 14.5), ("70 Hz", 0.03, (17.5, 18.5), 18.5)],
)
def test_raw_bit_errors(figure, carrier, name, rate, points, target):
    needed = crossing(points, [run(carrier, db, name)["bit_errors"] for db in points], rate)
    work = f"Digital MCA, Es/N0 for {rate:.0%} raw bit errors, {name}"
    figure(work, f"{needed:.1f} dB", target=f"{target} dB", met=needed <= target)


@pytest.mark.parametrize(
    ("name", "antennas", "points", "target"),
    [
        ("static", 1, (6, 6.5), 7.5),
        ("70 Hz", 1, (14.5, 17), 17.5),
        ("70 Hz, 5 µs", 1, (14.5, 17), 17.5),
        ("70 Hz", 2, (7.5, 9.5), None),
    ],
)
def test_one_percent_of_blocks_lost(figure, carrier, name, antennas, points, target):
    lost = [run(carrier, db, name, antennas=antennas)["lost"] for db in points]
    needed = crossing(points, lost, 0.01)
    work = f"Digital MCA, Es/N0 for 1% of outbound CAC blocks lost, {name}"
    work += ", on each of two antennas" * (antennas > 1)
    goal = {"target": f"{target} dB", "met": needed <= target} if target else {}
    figure(work, f"{needed:.1f} dB", **goal)


@pytest.mark.parametrize(
    ("name", "esn0_db", "runs"),
    [("static", 7.5, 3), ("70 Hz", 17.5, 3), ("70 Hz, 5 µs", 17.5, 3), ("static", 5, 1)],
)
def test_wrong_messages(figure, carrier, name, esn0_db, runs):
    results = [run(carrier, esn0_db, name, seed) for seed in range(runs)]
    wrong, sent = sum(result["wrong"] for result in results), 2 * SLOTS * runs
    lost, rcch1_lost = (np.mean([r[key] for r in results]) for key in ("lost", "rcch1_lost"))
    where = f"at {esn0_db} dB, {name}"
    value = f"{wrong} in {sent:,} ({lost:.2%} lost)"
    in_range = esn0_db >= 7.5  # the last point shows what happens below the receiver's range
    goal = {"target": "under 1 in 10,000", "met": wrong < sent / 10_000} if in_range else {}
    figure(f"Digital MCA, wrong CAC messages {where}", value, **goal)
    wrong = sum(result["rcch1_wrong"] for result in results)
    figure(f"Digital MCA, wrong RCCH1 {where}", f"{wrong} in {sent // 2:,} ({rcch1_lost:.1%} lost)")


def test_inbound_requests(figure):
    values, samples = signals.requests(4000)
    points, lost = (6.5, 7.5), []
    for esn0_db in points:
        heard = signals.receive(
            signals.channel(samples, esn0_db, offset=OFFSET), direction="inbound"
        )
        lost.append(1 - len({int(r["hex"], 16) >> 6 for r in heard} & set(values)) / len(values))
    work = "Digital MCA, Es/N0 for 1% of inbound CAC blocks lost, static"
    figure(work, f"{crossing(points, lost, 0.01):.1f} dB")


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_an_hour_of_noise(figure, direction):
    receiver, rng = mca.Receiver(RATE, direction=direction), np.random.default_rng(1)
    blocks = (propagation.white_noise(10 * RATE, seed=rng) for _ in range(360))
    records = sum(len(receiver.feed(block)) for block in blocks) + len(receiver.flush())
    work = f"Digital MCA, {direction} records from an hour of noise"
    figure(work, str(records), target="0", met=records == 0)


def test_adjacent_channel(figure):
    """3.4.2 (4): 3 dB above our own sensitivity, the neighbour that brings back 1% of errors."""
    contents, bits = signals.common_slots(300)
    points = (64, 58)
    errors = [signals.beside_neighbour(contents, bits, 17.1, db)["bit_errors"] for db in points]
    ratio = crossing(points, errors, 0.01)
    figure(
        "Digital MCA, adjacent channel selectivity",
        f"{ratio:.0f} dB",
        target="42 dB",
        met=ratio >= 42,
    )


def traffic_of(direction, slots):
    """Samples of a call that fills every slot, and the `hex` of its TCH."""
    records = [signals.traffic(slot, lcn=signals.LCN) for slot in range(1, slots + 1)]
    return signals.send(records, direction=direction), {record["hex"] for record in records}


def heard_traffic(samples, direction):
    records = signals.receive(samples, direction=direction)
    return [record for record in records if record["channel"] == "TCH"]


@pytest.mark.parametrize("direction", ["outbound", "inbound"])
def test_lost_samples(figure, direction):
    """One gap of 1 to 3,000 samples, anywhere in every tenth slot."""
    samples, sent = traffic_of(direction, SLOTS)
    samples, rng = signals.channel(samples, 25, offset=700), np.random.default_rng(1)
    starts = 720 * np.arange(10, SLOTS - 10, 10) + rng.integers(720, size=SLOTS // 10 - 2)
    gaps = [np.arange(start, start + int(3000 ** rng.random())) for start in starts]
    heard = heard_traffic(np.delete(samples, np.concatenate(gaps)), direction)
    wrong = [record for record in heard if record["hex"] not in sent]
    unmarked = sum("damaged" not in record for record in wrong)
    work = f"Digital MCA, wrong {direction} TCH after {len(gaps)} gaps, at 25 dB"
    figure(work, f"{len(wrong)}, of which {unmarked} unmarked")


@pytest.mark.parametrize("name", CHANNELS)
def test_traffic_marked_without_a_gap(figure, name):
    samples, _ = traffic_of("outbound", SLOTS)
    heard = heard_traffic(signals.channel(samples, 20, **CHANNELS[name]), "outbound")
    share = np.mean(["damaged" in record for record in heard])
    figure(f"Digital MCA, TCH marked as damaged at 20 dB, {name}", f"{share:.2%}")
