"""STD-T86 in white noise and on real channels: the share of the bursts sent that come out right.

White noise: 500 frames at 48 kS/s, the carrier 100 Hz off, the seed given. A voice burst counts if
its protected part is right. The peer's figures were measured once by the same method (version of
2026-08-19). The other channels: 50 frames for each case, the seed not given, and the worst case.
"""

import numpy as np
import pytest

from mcacore.dsp import propagation
from tests.t86.link import MUNICIPALITY, RATE, Link, receive

PEER = {"idle": {8: 26.6, 10: 79.2}, "busy": {8: 25.6, 10: 82.4}, "voice": {8: 8.0, 10: 68.6}}
TARGET_DB = {"idle": 8, "busy": 8, "voice": 9}
TITLES = {"idle": "control, idle channel", "busy": "control, during voice", "voice": "voice"}


@pytest.fixture(scope="module")
def links():
    return Link(500, voice=False), Link(500)


@pytest.mark.parametrize("es_n0_db", range(5, 11))
def test_white_noise(figure, links, es_n0_db):
    idle, busy = (link.score(link.noisy(es_n0_db), municipality=MUNICIPALITY) for link in links)
    for kind, share in (("idle", idle.control), ("busy", busy.control), ("voice", busy.voice)):
        is_target, peer = es_n0_db == TARGET_DB[kind], PEER[kind].get(es_n0_db)
        figure(
            f"STD-T86 {TITLES[kind]}, Es/N0 {es_n0_db} dB",
            f"{100 * share:.1f} %",
            peer=f"symysak/arib: {peer} %" if peer else "",
            target="90 %" if is_target else "",
            met=share >= 0.9 if is_target else None,
        )
    figure(f"STD-T86 wrong but accepted, of 2,500, Es/N0 {es_n0_db} dB", str(busy.wrong))


def test_noise_is_not_taken_for_bursts(figure, links):
    noise = propagation.white_noise(300 * RATE, seed=1)
    false = len(receive(noise, voice=True))
    figure("STD-T86 records from 300 s of noise", str(false), target="0", met=false == 0)
    idle, false = links[0], 0
    for es_n0_db in (6, 9, 12, 17):
        records = receive(idle.noisy(es_n0_db, seed=2), voice=True, keep_failed=True)
        false += sum(record.get("channel") == "TCH" for record in records)
    figure("STD-T86 voice bursts in 10,000 empty slots", str(false), target="0", met=false == 0)


PHASES = np.arange(8) * np.pi / 4
# Each has the least share of exact voice frames at 25 dB, and its cases for a link.
CHANNELS = {
    "an echo of -6 dB, 10 to 60 µs late, any phase": (
        0.95,
        lambda link: (
            propagation.echo(link.clean, RATE, 1e-6 * delay, -6, phase)
            for delay in (10, 20, 40, 60)
            for phase in PHASES
        ),
    ),
    "a second transmitter at -6 dB, 10 to 20 µs late, 1 to 2 Hz off": (
        0.97,
        lambda link: (
            propagation.simulcast(link.clean, RATE, 1e-6 * delay, -6, offset, phase)
            for delay in (10, 20)
            for offset in (-2, 1, 2)
            for phase in PHASES[::4]
        ),
    ),
    "a wobble of 25 Hz, 0.7 to 1.4 times a second": (
        0.98,
        lambda link: (
            propagation.wobble(link.clean, RATE, 25, frequency, phase)
            for frequency in (0.7, 1, 1.4)
            for phase in PHASES[:4:2]
        ),
    ),
    "a neighbour 15 kHz away, 30 dB stronger": (
        0.95,
        lambda link: (link.with_neighbour(offset, 30) for offset in (-15e3, 15e3)),
    ),
    "a crystal 80 ppm off at 60 MHz": (
        0.99,
        lambda link: (propagation.crystal_error(link.clean, RATE, ppm, 60e6) for ppm in (-80, 80)),
    ),
}


@pytest.mark.parametrize("name", CHANNELS)
def test_channels(figure, name):
    link, (target, cases) = Link(50), CHANNELS[name]
    strong, weak = (
        [link.score(link.noisy(es_n0_db, samples=x, seed=n)) for n, x in enumerate(cases(link))]
        for es_n0_db in (25, 15)
    )
    exact = min(score.exact for score in strong)
    work, goal = f"STD-T86, {name}", f"{100 * target:.0f} %"
    figure(f"{work}: exact at 25 dB", f"{100 * exact:.1f} %", target=goal, met=exact >= target)
    figure(f"{work}: voice at 15 dB", f"{100 * min(score.voice for score in weak):.1f} %")


@pytest.mark.parametrize(
    ("counts", "target"), [((1, 2, 3, 10, 64, 333, 1000, 4096), 0), ((640, 1920), None)]
)
def test_lost_samples(figure, links, counts, target):
    """640 samples are a slot. With the carrier on tune, losing whole slots keeps the phase."""
    link, rng = links[1], np.random.default_rng(1)
    samples, cuts, wrong = link.noisy(25, offset=0), 0, 0
    for count in counts:
        starts = np.arange(12_000, len(samples) - 12_000, 12_000)
        starts += rng.integers(3840, size=len(starts))
        cuts += len(starts)
        wrong += link.unmarked(np.delete(samples, np.add.outer(starts, np.arange(count))))[1]
    what = "samples" if target == 0 else "whole slots"
    work = f"STD-T86 wrong payloads unmarked, after {cuts:,} losses of {what}"
    figure(work, str(wrong), **({} if target is None else {"target": "0", "met": wrong == 0}))


def test_wrong_symbol_rate(figure):
    link, percents = Link(25), np.arange(-30, 31) / 10
    signals = (propagation.clock_offset(link.clean, 1e4 * percent) for percent in percents)
    right, wrong = np.transpose([link.unmarked(link.noisy(25, samples=x)) for x in signals])
    work = "STD-T86 wrong payloads unmarked, the symbol rate up to 3 % off"
    figure(work, str(wrong.sum()), target="0", met=not wrong.any())
    nearest_failure = abs(percents[right < 0.95 * 5 * 25]).min()
    figure("STD-T86 symbol rate error that loses under 5 %", f"±{nearest_failure - 0.1:.1f} %")
