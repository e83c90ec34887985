"""Filters and the M16QAM modem beside VOLK, liquid-dsp, SciPy and the arithmetic limit."""

import ctypes
import tracemalloc

import numpy as np
import pytest

from benchmarks.harness import Contender
from mcacore import dsp
from mcacore.dsp.convert import packed
from tests.dsp.signals import MCA, assert_close, noise

TAPS = dsp.rrc_taps(rolloff=0.2, samples_per_symbol=8, span=16)
LENGTH = 1 << 20  # samples on a filter's fast side
MODEM = dsp.M16qam(48_000, **MCA)
LIMIT = "the processor's multiply-adds alone"


@pytest.fixture(scope="module")
def scipy(python_peer):
    return python_peer("scipy.signal")


@pytest.fixture(scope="module")
def limit(c_peer):
    """A contender that does nothing but the `multiply_adds` which a sample needs."""
    # Built on the spot, for this processor's widest vectors. The package itself never is.
    library, count = c_peer("multiply_add", "-march=native", "-ffp-contract=fast"), 1 << 26
    arguments = ctypes.c_long(count), ctypes.c_float(0.5)
    return lambda multiply_adds: Contender(
        lambda: library.multiply_add(*arguments), count / multiply_adds
    )


def c_filter(function, samples, factor, count, wanted):
    """A call of a C peer, whose output has been checked."""
    out = np.zeros(len(wanted), np.complex64)
    arguments = TAPS.ctypes, len(TAPS), samples.ctypes, factor, out.ctypes, ctypes.c_size_t(count)
    function(*arguments)
    assert_close(out, wanted)
    return lambda: function(*arguments)


def after_aligned_zeros(samples, zeros):
    block = np.zeros(zeros + len(samples) + 8, np.complex64)
    aligned = block[-block.ctypes.data % 64 // 8 :][: zeros + len(samples)]
    aligned[zeros:] = samples
    return aligned


def scipy_filter(scipy, samples, up, down):
    """SciPy gets a shorter input, which suits its caches."""
    part = samples[: len(samples) // 8]
    assert_close(scipy.upfirdn(TAPS, part, up, down), dsp.upfirdn(TAPS, part, up, down))
    return Contender(lambda: scipy.upfirdn(TAPS, part, up, down), LENGTH / 8)


def test_decimation(race, c_peer, scipy, limit):
    samples, outputs = noise(LENGTH), LENGTH // 8
    wanted = dsp.upfirdn(TAPS, samples, down=8)[:outputs]
    volk, liquid = c_peer("volk_filter", "-lvolk"), c_peer("liquid_filter", "-lliquid")
    peers = {
        "VOLK": c_filter(volk.decimate, after_aligned_zeros(samples, 128), 8, outputs, wanted),
        "liquid-dsp": c_filter(liquid.decimate, samples, 8, outputs, wanted),
        "SciPy": scipy_filter(scipy, samples, 1, 8),
        LIMIT: limit(2 * len(TAPS) / 8),
    }
    race(
        "129-tap RRC, decimate by 8",
        "samples/s in",
        LENGTH,
        lambda: dsp.upfirdn(TAPS, samples, down=8),
        peers,
        targets={"VOLK": 1.5},
    )


def test_interpolation(race, c_peer, scipy, limit):
    samples, liquid = noise(LENGTH // 8), c_peer("liquid_filter", "-lliquid")
    wanted = dsp.upfirdn(TAPS, samples, up=8)[:LENGTH]
    peers = {
        "liquid-dsp": c_filter(liquid.interpolate, samples, 8, len(samples), wanted),
        "SciPy": scipy_filter(scipy, samples, 8, 1),
        LIMIT: limit(2 * len(TAPS) / 8),
    }
    race(
        "129-tap RRC, interpolate by 8",
        "samples/s out",
        LENGTH,
        lambda: dsp.upfirdn(TAPS, samples, up=8),
        peers,
        targets={"liquid-dsp": 10},
    )


@pytest.fixture(scope="module")
def second():
    """One second of symbols, their samples, and the subcarriers, which SciPy is given for free."""
    symbols = dsp.qam16_map(np.random.default_rng(0).integers(2, size=(4000, 16)))
    samples = MODEM.modulate(symbols)
    turns = np.outer(MCA["subcarriers"], np.arange(len(samples)) - MODEM.delay) / 48_000
    return symbols, samples, np.exp(2j * np.pi * turns).astype(np.complex64)


def test_modulator(race, scipy, limit, second):
    symbols, samples, carriers = second

    def peer():
        return (scipy.upfirdn(MODEM.taps, symbols.T, up=12) * carriers).sum(axis=0)

    assert_close(peer(), samples)
    peers = {"SciPy": peer, LIMIT: limit(4 * (2 * len(MODEM.taps) / 12 + 4))}
    race(
        "M16QAM modulator",
        "samples/s",
        len(samples),
        lambda: MODEM.modulate(symbols),
        peers,
        targets={"SciPy": 30},
    )


def test_filter_bank(race, scipy, limit, second):
    symbols, samples, carriers = second
    conjugates = carriers.conj()

    def ours():
        return MODEM.demodulate(samples, MODEM.delay, len(symbols))

    def peer():
        return scipy.upfirdn(MODEM.taps, samples * conjugates, down=12)[:, 32:-32].T

    assert_close(peer(), ours())
    peers = {"SciPy": peer, LIMIT: limit(4 * (2 * len(MODEM.taps) / 12 + 4))}
    race("M16QAM filter bank", "samples/s", len(samples), ours, peers, targets={"SciPy": 30})


def test_integer_modulator(race, second):
    symbols, samples, _ = second
    levels = (1024 * symbols[..., None].view(np.float32)).astype(np.int16)
    race("M16QAM modulator, int16", "samples/s", len(samples), lambda: MODEM.modulate_int16(levels))


def test_demapper(race):
    symbols, weights = noise((1000, 200)), np.abs(noise((1000, 200), seed=1))
    race(
        "16QAM to int8 soft bits",
        "symbols/s",
        symbols.size,
        lambda: dsp.qam16_demap(symbols, weights, dtype=np.int8),
    )


def test_discriminator(race):
    samples, discriminator = noise(1 << 16), dsp.FmDiscriminator(48_000)

    def peer():
        return np.angle(samples[1:] * samples[:-1].conj())

    assert_close(peer(), dsp.FmDiscriminator(2 * np.pi).feed(samples)[1:])
    race(
        "FM discriminator",
        "samples/s",
        len(samples),
        lambda: discriminator.feed(samples),
        {"NumPy": peer},
    )


def test_resampler(race):
    samples, resampler = noise(1 << 16), dsp.Resampler(250_000, 48_000)
    race("resample 250 to 48 kS/s", "samples/s in", len(samples), lambda: resampler.feed(samples))


def test_tuner(race):
    raw = np.random.default_rng(0).integers(256, size=2 << 18, dtype=np.uint8)
    tuner = dsp.Tuner(2_400_000, 48_000, offset=312_500)
    race(
        "cu8 at 2.4 MS/s: convert and tune to 48 kS/s",
        "samples/s in",
        len(raw) / 2,
        lambda: tuner.feed(packed(raw)),
    )


def test_channeliser(race):
    samples = noise(1 << 17)
    channeliser = dsp.Channeliser(2_400_000, 48_000, (np.arange(80) - 39.5) * 25_000)
    race(
        "channeliser, 80 carriers of 2.4 MS/s to 48 kS/s",
        "× real time",
        len(samples) / 2.4e6,
        lambda: channeliser.feed(samples),
    )


def test_two_threads(race):
    samples = np.resize(noise(1 << 16), (4096, 8192))
    race(
        "129-tap RRC, decimate by 8, two threads",
        "samples/s in",
        samples.size,
        lambda: dsp.upfirdn(TAPS, samples, down=8, workers=2),
        {"one thread": lambda: dsp.upfirdn(TAPS, samples, down=8)},
        targets={"one thread": 1.7},
        laps=10,
    )


def test_filter_bank_on_two_threads(race):
    slots = np.resize(noise(1 << 16), (8192, 1024))
    race(
        "M16QAM filter bank, two threads",
        "slots/s",
        len(slots),
        lambda: MODEM.demodulate(slots, MODEM.delay, 60, workers=2),
        {"one thread": lambda: MODEM.demodulate(slots, MODEM.delay, 60)},
        targets={"one thread": 1.7},
        laps=10,
    )


def test_ten_times_the_input(race, figure):
    samples = np.resize(noise(1 << 16), 10 * LENGTH)
    tracemalloc.start()
    size = dsp.upfirdn(TAPS, samples, down=8).nbytes
    extra = (tracemalloc.get_traced_memory()[1] - size) / 1e6
    tracemalloc.stop()
    work = "129-tap RRC, decimate by 8, ten times the input"
    figure(
        f"{work}: arrays beyond input and output", f"{extra:.2f} MB", target="4 MB", met=extra < 4
    )
    tenth = Contender(lambda: dsp.upfirdn(TAPS, samples[:LENGTH], down=8), LENGTH)
    race(
        work,
        "samples/s in",
        len(samples),
        lambda: dsp.upfirdn(TAPS, samples, down=8),
        {"a tenth": tenth},
    )
