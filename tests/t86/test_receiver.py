import pickle
import tracemalloc

import numpy as np
import pytest

from mcacore import dsp, fec, t86
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.phy.qam16_bursts import Signal
from mcacore.t86 import coding, messages, modem, slots, tables
from mcacore.t86.slots import ChannelType, Sync
from tests.t86.link import MUNICIPALITY, RATE, Link, receive, send, traffic


@pytest.fixture(scope="module")
def link():
    return Link(40)


def turned(samples, cycles):
    """`cycles` gives the phase to add, from the time in seconds."""
    phase = 2 * np.pi * cycles(np.arange(len(samples)) / RATE)
    return (samples * np.exp(1j * phase)).astype(np.complex64)


def hexes(records):
    return [record["hex"] for record in records if record["hex"]]


def test_sensitivity_with_the_seed_unknown(link):
    idle = Link(60, voice=False)
    assert idle.score(idle.noisy(8)).control >= 0.95
    score = link.score(link.noisy(9))
    assert score.control >= 0.95
    assert score.voice >= 0.97


def test_spare_bits_that_are_set_cost_no_sensitivity(monkeypatch):
    build = slots.build
    # The code is linear, so this is what three spare bits of one add to the end of a codeword.
    added = fec.ConvolutionalCode(6, (0o65, 0o57)).encode(np.ones(3, np.uint8))

    def with_spare_bits(sync, channel_type, bits, filler):
        return build(sync, channel_type, bits ^ np.pad(added, (len(bits) - 16, 0)), filler)

    monkeypatch.setattr(slots, "build", with_spare_bits)
    idle = Link(100, voice=False)
    assert idle.score(idle.noisy(10)).control == 1


IMPAIRMENTS = {
    "2.9 kHz high": lambda x: turned(x, lambda t: 2800 * t),
    "2 kHz low and mirrored": lambda x: turned(x, lambda t: -2100 * t).conj(),
    "drift of 50 Hz/s": lambda x: turned(x, lambda t: 25 * t**2),
    "a new phase in every slot": lambda x: turned(
        x, lambda t: ((t * 11250 - 10) // 150) ** 2 / 7.3
    ),
    "clock 100 ppm slow": lambda x: propagation.clock_offset(x, -100),
    "DC spike": lambda x: x + np.complex64(5 - 3j),
    "a neighbour 20 dB up": lambda x: x + 10 * dsp.mix(np.roll(x, 777), 15_000, RATE),
}


@pytest.mark.parametrize("name", IMPAIRMENTS)
def test_impairments_cost_nothing(link, name):
    impaired = IMPAIRMENTS[name](link.clean)
    samples = link.noisy(11, offset=0 if name == "DC spike" else 100, samples=impaired)
    score = link.score(samples)
    assert (score.control, score.voice, score.wrong) == (1, 1, 0)


def test_slow_fading(link):
    score = link.score(link.noisy(25, samples=propagation.rayleigh(link.clean, RATE, 2, seed=1)))
    assert min(score.control, score.voice) > 0.93


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_any_level(link, scale):
    assert link.score(link.noisy(15) * np.float32(scale)).voice == 1


@pytest.mark.parametrize("rate", [19_200, 33_750, 44_100, 250_000, 96_000.5])
def test_any_rate(rate):
    records = traffic(6)
    assert len(hexes(receive(send(records, rate), rate, voice=True))) == len(records)


def test_samples_that_are_no_numbers_cost_only_their_slots(link):
    samples = link.noisy(20)
    places = [20_000, 50_000, 80_000, 110_000]
    samples[places] = [np.nan, complex(0, np.inf), 1e25, 3e38]
    before = samples.copy()
    score = link.score(samples)
    assert 40 * score.control + 160 * score.voice >= 200 - len(places)
    np.testing.assert_array_equal(samples, before)


def test_dropped_samples_cost_one_burst(link):
    score = link.score(np.delete(link.noisy(20), np.s_[70_000:70_102]))
    assert 40 * score.control + 160 * score.voice >= 198


def test_a_weak_signal_is_found_again_after_retuning(link):
    retuned = turned(link.clean, lambda t: 70 * np.maximum(t - 1.5, 0))
    score = link.score(link.noisy(9, samples=retuned))
    assert min(score.control, score.voice) > 0.9


def test_one_transmitter_after_another():
    first, second = send(traffic(12)), send(traffic(13), municipality=13208)
    samples = np.concatenate([first, np.zeros(1234, "c8"), dsp.mix(second, -900, RATE)])
    seeds = [r["seed"] for r in receive(samples, voice=True) if r["hex"]]
    assert seeds == [289] * 60 + [408] * 65


def test_voice_alone_gives_the_seed(link):
    records = [record for record in traffic(8) if "hex" in record]
    heard = receive(link.noisy(14, samples=send(records)).conj(), voice=True)
    assert [digits[:47] for digits in hexes(heard)] == [r["hex"][:47] for r in records]


def test_seed_zero():
    assert {r["seed"] for r in receive(send(traffic(3), municipality=1024)) if r["hex"]} == {0}


def test_a_wrong_municipality_gives_nothing(link):
    receiver = t86.Receiver(RATE, municipality=MUNICIPALITY + 1, voice=True)
    assert receiver.feed(link.clean) + receiver.flush() == []
    assert receiver.counts["sync_candidates"]


@pytest.mark.parametrize("kind", ["noise", "zeros", "tone", "qam"])
def test_what_is_no_signal_gives_nothing(kind):
    rng = np.random.default_rng(3)
    samples = {
        "noise": lambda: propagation.white_noise(10 * RATE, seed=rng),
        "zeros": lambda: np.zeros(RATE, np.complex64),
        "tone": lambda: dsp.mix(np.ones(RATE, np.complex64), 1125, RATE),
        "qam": lambda: np.concatenate(
            list(modem.modulate([dsp.qam16_map(rng.integers(2, size=135_000))], RATE))
        ),
    }[kind]()
    assert receive(samples, voice=True, keep_failed=True) == []


def test_unknown_traffic_is_not_taken_for_voice():
    """A 7-bit CRC would pass some of these 400 bursts."""
    rng = np.random.default_rng(4)
    idle = coding.CONTROL.encode(np.zeros(104, np.uint8), 289)
    kinds = [ChannelType.TCH_B] * 4 + [ChannelType.IDLE]
    bursts = []
    for _ in range(100):
        bursts.append(slots.build(Sync.CONTROL, None, idle, rng))
        bursts += [slots.build(Sync.TRAFFIC, k, rng.integers(2, size=512), rng) for k in kinds]
    samples = np.concatenate(list(modem.modulate([np.concatenate(bursts)], RATE)))
    receiver = t86.Receiver(RATE, voice=True)
    records = receiver.feed(propagation.add_noise(samples, 0.01, seed=rng)) + receiver.flush()
    assert {record["message"] for record in records} == {"unknown"}
    assert (receiver.counts["voice_failed"], receiver.counts["idle_line"]) == (400, 100)


def control_burst(rng):
    payload = np.unpackbits(np.frombuffer(messages.ScchIdle().to_bytes(), np.uint8))
    return slots.build(Sync.CONTROL, None, coding.CONTROL.encode(payload, 289), rng)


def in_every_frame(burst, frames):
    symbols = np.tile(np.pad(burst, (150, 600)), frames)
    samples = np.concatenate(list(modem.modulate([symbols], RATE)))
    return propagation.add_noise(samples, 0.001, seed=1)


def test_a_pattern_that_mimics_the_sync_word_does_not_hide_the_real_one():
    burst = control_burst(np.random.default_rng(6))
    burst[:60] = np.tile(burst[slots.SYNC_CELLS], 6)
    burst[slots.SYNC_CELLS.start] *= 0.8  # so that every mimic fits better
    assert [r["message"] for r in receive(in_every_frame(burst, 30))] == ["scch_idle"] * 30


def test_a_clear_burst_that_passes_under_some_seed_by_chance_gives_no_lock():
    rng = np.random.default_rng(7)
    while True:  # one in 128 does
        burst = slots.build(Sync.CONTROL, None, rng.integers(2, size=256), rng)
        soft = dsp.qam16_demap(burst[slots.CONTROL_CELLS])
        if coding.CONTROL.find_seeds(soft, np.arange(coding.SEEDS)).any():
            break
    samples = np.concatenate(list(modem.modulate([np.pad(burst, 150)], RATE)))
    assert receive(samples) == []


def test_failed_bursts_are_shown_only_on_request(link):
    samples = link.noisy(6)
    kept = receive(samples, municipality=MUNICIPALITY, voice=True, keep_failed=True)
    failed = [record for record in kept if "failed" in record]
    assert {record["channel"] for record in failed} >= {"CAC", "TCH"}
    assert not any("message" in record for record in failed)
    assert [r for r in kept if "failed" not in r] == receive(
        samples, municipality=MUNICIPALITY, voice=True
    )


@pytest.mark.parametrize("es_n0_db", [7, 20])
def test_records_do_not_depend_on_the_cuts(link, es_n0_db):
    signal = np.delete(propagation.simulcast(link.clean, RATE, 30e-6, -9, 2), np.s_[50_000:50_333])
    signal[20_000:40_000] += 5 * dsp.mix(link.clean[:20_000], 15_000, RATE)
    signal = np.concatenate([signal, np.zeros(7 * RATE // 2, "c8"), link.clean[:30_000]])
    samples = link.noisy(es_n0_db, samples=signal)
    cuts = np.sort(np.random.default_rng(5).integers(len(samples), size=40))
    receiver, records = t86.Receiver(RATE, voice=True, keep_failed=True), []
    for count, piece in enumerate(np.split(samples, [0, 1, 2, *cuts])):
        records += receiver.feed(piece)
        if count == 12:
            receiver = pickle.loads(pickle.dumps(receiver))
    records += receiver.flush()
    assert len(records) > 190
    assert records == receive(samples, voice=True, keep_failed=True)
    assert [record.time for record in records] == sorted(record.time for record in records)


def test_records_come_within_a_tenth_of_a_second_from_the_first_on(link):
    """The carrier drops, and returns on another grid."""
    piece = link.clean[: 4 * 3840 + 50]
    samples = link.noisy(
        20, samples=np.concatenate([np.pad(piece, (n, 0)) for n in (5, 9000, 333)])
    )
    receiver, delays = t86.Receiver(RATE, voice=True), []
    for end in range(240, len(samples), 240):
        delays += [end / RATE - r.time for r in receiver.feed(samples[end - 240 : end]) if r["hex"]]
    assert len(delays) >= 3 * 20 - 2
    assert max(delays) < 0.1
    assert np.median(delays) < 0.02


def test_memory_is_flat():
    piece = np.concatenate([send(traffic(10)), propagation.white_noise(4 * RATE, 0.01, seed=1)])
    receiver, sizes = t86.Receiver(RATE, municipality=MUNICIPALITY), []
    tracemalloc.start()
    for _ in range(4):
        for block in np.array_split(piece, 8):
            receiver.feed(block)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 500_000


def test_flush_starts_a_new_stream(link):
    receiver = t86.Receiver(RATE)
    assert receiver.flush() == []
    first, second = (receiver.feed(link.clean[:30_000]) + receiver.flush() for _ in range(2))
    assert first == second != []


def test_unusual_arrays(link):
    samples = link.clean[:30_000]
    strided = np.repeat(samples, 2).astype(">c16")[::2]
    strided.flags.writeable = False
    assert receive(strided) == receive(samples) != []


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match="at least 16000"):
        t86.Receiver(8000)
    with pytest.raises(ValueError, match="municipality"):
        t86.Receiver(RATE, municipality=402257)
    with pytest.raises(TypeError, match="complex"):
        t86.Receiver(RATE).feed(np.zeros(10))
    with pytest.raises(ValueError, match="one axis"):
        t86.Receiver(RATE).feed(np.zeros((2, 10), complex))


def test_the_burst_kernel_is_not_given_what_would_overrun_it():
    samples = np.zeros(10, np.complex64)
    with pytest.raises(ValueError, match="spacing"):
        Signal(samples, 0, 6.1, tables.layout())
    signal = Signal(samples, 0, 4, tables.layout())
    with pytest.raises(ValueError, match="count"):
        signal.read(0, 0, 151)
    with pytest.raises(TypeError, match="items of"):
        Signal(samples, 0, 4, np.zeros(1)).search(0, 0, 1)
