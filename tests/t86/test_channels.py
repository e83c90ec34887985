"""The receiver on echoes, neighbours, cheap crystals and broken streams."""

import numpy as np
import pytest

from mcacore import t86
from mcacore.dsp import propagation
from mcacore.t86 import acquisition, modem
from tests.t86.link import RATE, Link, receive, send, traffic

SLOT, SYMBOL = 640, RATE / 11_250  # samples
PHASES = np.arange(12) * np.pi / 6


@pytest.fixture(scope="module")
def link():
    return Link(25)


@pytest.fixture(scope="module")
def long():
    return Link(150)


@pytest.fixture(scope="module")
def short():
    return Link(6)


@pytest.mark.parametrize("delay", [15e-6, 40e-6, 60e-6])
def test_an_echo_at_any_phase(short, delay):
    for seed, phase in enumerate(PHASES):
        echoed = propagation.echo(short.clean, RATE, delay, -6, phase)
        score = short.score(short.noisy(27, samples=echoed, seed=seed))
        assert (score.control, score.exact, score.wrong) == (1, 1, 0), phase


def test_a_weak_signal_with_an_echo(link):
    for phase in PHASES[::3]:
        score = link.score(
            link.noisy(12, samples=propagation.echo(link.clean, RATE, 6e-5, -6, phase))
        )
        assert min(score.control, score.voice) >= 0.96


@pytest.mark.parametrize(("delay", "offset"), [(10e-6, 1), (20e-6, 2), (20e-6, -1.5), (50e-6, 1)])
def test_a_second_transmitter(link, delay, offset):
    score = link.score(
        link.noisy(27, samples=propagation.simulcast(link.clean, RATE, delay, -6, offset))
    )
    assert score.control == 1
    assert score.exact >= 0.99


@pytest.mark.parametrize("es_n0_db", [10, 24])
def test_a_carrier_that_wobbles(link, es_n0_db):
    receiver = t86.Receiver(RATE)
    samples = link.noisy(es_n0_db, samples=propagation.wobble(link.clean, RATE, 25, 1.2))
    receiver.feed(samples)
    score = link.score(samples)
    assert (score.control, score.exact if es_n0_db > 20 else score.voice) == (1, 1)
    assert receiver.counts["locks"] == 1


def test_fast_fading(link):
    faded = propagation.rayleigh(link.clean, RATE, 20, seed=1)
    assert link.score(link.noisy(25, samples=faded)).exact > 0.55


@pytest.mark.parametrize("rate", [48_000, 250_000])
@pytest.mark.parametrize(("side", "tuning"), [(1, 0), (-1, 300), (1, -2500)])
def test_a_neighbour_30_db_stronger(rate, side, tuning):
    link = Link(6, rate=rate)
    score = link.score(link.noisy(25, offset=tuning, samples=link.with_neighbour(side * 15e3, 30)))
    assert (score.control, score.exact, score.wrong) == (1, 1, 0)


def test_a_neighbour_that_comes_on_beside_an_echo(link):
    echoed = propagation.echo(link.clean, RATE, 60e-6, -6, 2)
    rising = np.clip(np.arange(len(echoed)) / 200 - 200, 0, 1)
    neighbour = (link.with_neighbour(-15e3, 30, echoed) - echoed) * rising
    assert link.score(link.noisy(27, samples=echoed + neighbour)).exact >= 0.99


@pytest.mark.parametrize("ppm", [-100, -80, 55, 80, 100])
@pytest.mark.parametrize("es_n0_db", [10, 25])
def test_a_crystal_that_is_off(short, ppm, es_n0_db):
    samples = propagation.crystal_error(short.clean, RATE, ppm, 60e6)
    records = receive(short.noisy(es_n0_db, offset=0, samples=samples), voice=True)
    offsets = [record["frequency_offset_hz"] for record in records if record["hex"]]
    assert offsets == pytest.approx([-60 * ppm] * 30, abs=15)


@pytest.mark.parametrize("offset", [-15_000, 7_500, 11_250])
def test_another_channel_is_not_taken(short, offset):
    assert receive(short.noisy(30, offset=offset)) == []


@pytest.mark.parametrize("count", [1, 2, 64, 576, 1000])
def test_lost_samples_give_no_wrong_payload(long, count):
    """The cuts fall all over a voice burst. Multiples of 64 samples are whole symbols."""
    symbols = range(0, 150, 2)
    starts = [
        SLOT * (12 * n + 1) + round(SYMBOL * (12 + symbol)) for n, symbol in enumerate(symbols)
    ]
    lost = np.add.outer(starts, np.arange(count))
    right, wrong = long.unmarked(np.delete(long.noisy(28, offset=0), lost))
    assert wrong == 0
    assert right >= 5 * 150 - len(starts) * (2 + count / SLOT)


def test_a_burst_at_which_the_timing_steps_is_not_believed(short):
    """The step might as well have come within its first, unprotected symbols."""
    assert short.unmarked(np.delete(short.noisy(28), 13 * SLOT + 50)) == (29, 0)


def test_a_seam_mostly_shows_where_whole_slots_were_lost(link):
    """It does not where the two bursts happen to be alike."""
    starts = [SLOT * (12 * n + 1) + round(SYMBOL * (12 + 5.5 + n)) for n in range(12)]
    assert link.unmarked(np.delete(link.clean, np.add.outer(starts, np.arange(SLOT))))[1] <= 1


def test_a_clear_voice_burst_with_many_wrong_symbols_is_not_believed(short):
    """This one would decode, but among its like a wrong word passes the CRC once in 128."""
    symbols = np.zeros(round(len(short.clean) / SYMBOL), np.complex64)
    symbols[12 + 150 * 13 + np.arange(30, 66, 6)] = 2
    damage = np.concatenate(list(modem.modulate([symbols], RATE)))[: len(short.clean)]
    assert short.unmarked(short.noisy(28, samples=short.clean + damage)) == (29, 0)


def test_zeros_in_place_of_lost_samples_give_no_wrong_payload(link):
    samples = link.noisy(28)
    for frame in range(1, 25):
        start = SLOT * (6 * frame + 2) + round(SYMBOL * (12 + 4 * frame))
        samples[start : start + 30] = 0
    right, wrong = link.unmarked(samples)
    assert wrong == 0
    assert right >= 5 * 25 - 24


def test_a_click_among_the_protected_bits_costs_no_frame(link):
    samples = link.noisy(28)
    samples[SLOT * (6 * np.arange(1, 25) + 2) + round(SYMBOL * (12 + 50))] += 2.5
    assert link.score(samples).exact == 1


@pytest.mark.parametrize("percent", [-3, -1.5, -0.9, -0.6, -0.2, 0.1, 0.3, 0.5, 0.8, 1, 2, 3])
def test_a_wrong_symbol_rate_gives_no_wrong_payload(short, percent):
    samples = propagation.clock_offset(short.clean, 1e4 * percent)
    right, wrong = short.unmarked(short.noisy(28, samples=samples))
    assert wrong == 0
    assert right >= 28 or abs(percent) > 0.6


LONE = {
    "control": ({"message": "broadcast_start"}, 0),
    "sync": ({"message": "radio_control_request"}, 1),
    "facch": ({"message": "number_notification", "fields": {"municipality_code": 40225}}, 1),
    "voice": (traffic(1)[-1], 1),
}


@pytest.mark.parametrize("kind", LONE)
@pytest.mark.parametrize(("offset", "mirrored"), [(0, False), (-700, True), (4800, False)])
def test_a_recording_of_one_slot(kind, offset, mirrored):
    record, slot = LONE[kind]
    samples = propagation.carrier_offset(send([record])[49 + SLOT * slot :][:SLOT], RATE, offset)
    samples = propagation.add_noise(samples.conj() if mirrored else samples, 0.005, seed=1)
    [heard] = (r for r in receive(samples, voice=True) if r["hex"])
    assert (heard["message"], heard["seed"]) == (record.get("message", "voice"), 289)
    assert heard["hex"] == record.get("hex", heard["hex"])


def test_one_slot_with_an_echo_mostly_decodes():
    slot = send([LONE["control"][0]])
    heard = [receive(propagation.echo(slot, RATE, 60e-6, -6, phase)) for phase in PHASES]
    assert [records[0]["message"] for records in heard if records].count("broadcast_start") >= 10


def test_a_seed_that_one_weak_message_suggests_is_tried_on_the_next(monkeypatch):
    monkeypatch.setattr(acquisition, "_PAUSE", 10**9)  # so all seeds are tried only once
    idle = Link(6, voice=False)
    assert idle.score(idle.noisy(8.5)).control == 1


def test_trials_of_all_seeds_are_rationed(link, monkeypatch):
    """At the wrong rate every frame shows fresh grids, and none decodes."""
    trials, locks = [], acquisition._locks
    monkeypatch.setattr(acquisition, "_locks", lambda *given: trials.append(0) or locks(*given))
    assert receive(link.noisy(25, samples=propagation.clock_offset(link.clean, 2e4))) == []
    assert 4 <= len(trials) <= 4 * (6 + 25 / 4 + 1)


def test_two_noisy_voice_bursts_do_not_prove_a_seed(short):
    """Among all seeds some pass one short CRC, and now and then the next as well."""
    voice = short.clean[SLOT + 49 : 3 * SLOT + 49]
    for seed in range(30):
        records = receive(short.noisy(3, samples=voice, seed=seed), voice=True)
        assert {record["seed"] for record in records if record["hex"]} <= {289}
