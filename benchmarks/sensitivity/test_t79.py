"""STD-T79 control blocks lost: the blind receiver beside a textbook one that is told the timing."""

import numpy as np
import pytest

from mcacore import dsp, t79
from mcacore.dsp import propagation
from mcacore.t79 import slots, voice
from tests.t79.signals import RATE, control_blocks, hexes, receive, send, voice_slots, with_noise

BLOCKS, ROUNDS = 1000, 8
OFFSET_HZ, CLOCK_PPM = 2500, 50


@pytest.fixture(scope="module")
def downlink():
    records = control_blocks(BLOCKS, seed=1)
    return send(records), set(hexes(records))


def lost_by_ours(samples, sent):
    """The blocks lost and the wrong frames, with the carrier and the clock off."""
    off = propagation.clock_offset(propagation.carrier_offset(samples, RATE, OFFSET_HZ), CLOCK_PPM)
    found = set(hexes(receive(off)))
    return len(sent - found), len(found - sent)


def lost_by_baseline(samples, sent):
    """Perfect timing and frequency, a matched filter, differential detection and hard decisions."""
    taps = dsp.rrc_taps(0.5, 4, 16)
    symbols = dsp.upfirdn(taps, samples[2:], down=4)[8:][: 640 * len(sent)]
    steps = symbols * np.roll(symbols, 1).conj()
    hard = np.sign(np.column_stack([steps.imag, steps.real])).astype(np.int8)
    control = hard.reshape(-1, slots.SLOTS, slots.SLOT_BITS)[:, slots.CONTROL_SLOT]
    decoded = t79.CODINGS["cac_outbound"].decode(
        slots.DOWN_CONTROL.take(control, "CAC", slots.ALL_ONES)
    )
    return np.count_nonzero(~decoded.ok), 0


def measure(count, samples, sent, es_n0_db, rounds, doppler=0):
    """The share of blocks lost, and the number of wrong frames."""
    totals = np.zeros(2, int)
    for seed in range(rounds):
        faded = (
            propagation.rayleigh(samples, RATE, doppler, seed=100 + seed) if doppler else samples
        )
        totals += count(with_noise(faded, es_n0_db, seed), sent)
    return totals[0] / (rounds * len(sent)), totals[1]


def one_percent_point(count, downlink, low, high):
    """Es/N0 for 1 % lost, between two points that must lie on either side of it."""
    (worse, wrong), (better, also_wrong) = (
        measure(count, *downlink, x, ROUNDS) for x in (low, high)
    )
    assert worse > 0.01 > better > 0
    return np.interp(np.log(0.01), np.log([better, worse]), [high, low]), wrong + also_wrong


def test_white_noise(figure, downlink):
    ours, wrong = one_percent_point(lost_by_ours, downlink, 4.4, 4.9)
    baseline, _ = one_percent_point(lost_by_baseline, downlink, 7.8, 8.3)
    figure(
        "T79 control blocks lost 1 %, white noise",
        f"{ours:.1f} dB",
        peer=f"differential, hard decisions: {baseline:.1f} dB",
        target=f"{baseline - 3:.1f} dB",
        met=ours <= baseline - 3,
    )
    figure("T79 wrong frames around that point", f"{wrong} in {2 * ROUNDS * BLOCKS:,}")


@pytest.mark.parametrize("es_n0_db", [8, 12, 16, 20, 24])
def test_fading(figure, downlink, es_n0_db):
    ours, baseline = (
        measure(count, *downlink, es_n0_db, 3, doppler=40)[0]
        for count in (lost_by_ours, lost_by_baseline)
    )
    work = f"T79 control blocks lost, 40 Hz Rayleigh fading, {es_n0_db} dB"
    figure(
        work, f"{100 * ours:.2f} %", peer=f"differential, hard decisions: {100 * baseline:.2f} %"
    )


@pytest.mark.parametrize("es_n0_db", [6, 7, 9])
def test_lone_uplink_bursts(figure, es_n0_db):
    """Each comes too long after the one before to be expected."""
    records = control_blocks(300, seed=1, octets=7)
    timed = [record | {"time": 0.28 * n} for n, record in enumerate(records)]
    samples = send(timed, direction="inbound")
    lost, _ = measure(lost_by_ours, samples, set(hexes(records)), es_n0_db, rounds=1)
    figure(
        f"T79 lone uplink control bursts lost, white noise, {es_n0_db} dB", f"{100 * lost:.1f} %"
    )


@pytest.mark.parametrize("es_n0_db", [4, 6])
def test_voice(figure, es_n0_db):
    """Frames whose protected bits come out wrong, beside hard decisions on the same slots."""
    sent, speech = voice_slots(2000, seed=1, scramble_code=90)
    found = receive(with_noise(send(sent), es_n0_db, seed=1), voice=True, scramble_code=90)
    slots_heard = {round(record.time / 0.04): record for record in found if record["slot"] == 0}
    hard = np.zeros((len(sent), 256), np.int8)
    ours = [""] * len(speech)
    for number, record in slots_heard.items():
        hard[number] = slots.signs(np.unpackbits(np.frombuffer(bytes.fromhex(record["hex"]), "u1")))
        ours[2 * number : 2 * number + 2] = [frame["bits"] for frame in record["speech"]]
    theirs = [frame["bits"] for pair in voice.describe(hard) for frame in pair]
    soft_lost, hard_lost = (
        np.mean([bits[:9] != truth[:9] for bits, truth in zip(heard, speech, strict=True)])
        for heard in (ours, theirs)
    )
    work = f"T79 voice frames wrong, white noise, {es_n0_db} dB"
    figure(work, f"{100 * soft_lost:.2f} %", peer=f"hard decisions: {100 * hard_lost:.2f} %")


@pytest.mark.parametrize("rate", [48_000, 64_000, 192_000])
def test_a_crystal_50_ppm_off(figure, rate):
    records = control_blocks(BLOCKS, seed=1)
    clean, lost = send(records, rate), []
    for ppm in (0, 50):
        samples = with_noise(propagation.crystal_error(clean, rate, ppm, 270e6), 5, 1, rate)
        lost.append(len(set(hexes(records)) - set(hexes(receive(samples, rate)))) / BLOCKS)
    work = f"T79 control blocks lost at 5 dB, 50 ppm off at 270 MHz, {rate // 1000} kS/s"
    figure(work, f"{100 * lost[1]:.1f} %", peer=f"on tune: {100 * lost[0]:.1f} %")
